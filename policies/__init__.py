"""Whatever picks actions. Every policy has Stable-Baselines3's `predict`, and is built from what the operator knows."""

from policies.legacy.model_based.policy import ModelBased, ModelBasedV2
from policies.paper.procedures import TEPM, TESCO, TESTO
from policies.registry import make_policy

__all__ = ["TEPM", "TESCO", "TESTO", "ModelBased", "ModelBasedV2", "make_policy"]
