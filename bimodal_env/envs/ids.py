"""The environment ids. An id's version rises whenever its dynamics or rewards change."""

from typing import Any

import gymnasium

from bimodal_env.episodes.rules import PERIODS

CORRIDOR_IDS = {"time": "Bimodal/SystemTime-v0", "profit": "Bimodal/Profit-v0", "social": "Bimodal/SocialCost-v0"}
NETWORK_IDS = {"time": "Bimodal/NetworkSystemTime-v0", "profit": "Bimodal/NetworkProfit-v0"}
FIELD_IDS = {objective: env_id.replace("/", "/Field") for objective, env_id in CORRIDOR_IDS.items()}


def register_all() -> None:
    """Stored specs name these entry points, so the classes stay where they are."""
    _register(CORRIDOR_IDS, "corridor:Corridor")
    _register(NETWORK_IDS, "network:Network")
    _register(FIELD_IDS, "field:Field", PERIODS, scenario="field-train", noise="seasonal")


def _register(ids: dict[str, str], path: str, limit: int | None = None, **defaults: Any) -> None:
    for objective, env_id in ids.items():
        if env_id not in gymnasium.registry:
            gymnasium.register(
                env_id,
                entry_point=f"bimodal_env.envs.{path}Env",
                vector_entry_point=f"bimodal_env.envs.{path}VectorEnv",
                max_episode_steps=limit,
                kwargs={"objective": objective, **defaults},
            )
