"""Whatever picks actions. Every policy has Stable-Baselines3's `predict`, and is built from what the operator knows."""

from policies.model_based.policy import ModelBased
from policies.model_based.v2.policy import ModelBasedV2
from policies.paper.procedures import TEPM, TESCO, TESTO
from policies.registry import make_policy

__all__ = ["TEPM", "TESCO", "TESTO", "ModelBased", "ModelBasedV2", "make_policy"]
