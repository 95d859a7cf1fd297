"""The environment ids. An id's version rises whenever its dynamics or rewards change."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from bimodal_env.episodes.rules import PERIODS
from bimodal_env.scenarios.worlds import CITY, FIELD, PAPER, WORLDS

CORRIDOR_IDS = PAPER.ids
NETWORK_IDS = {"time": "Bimodal/NetworkSystemTime-v0", "profit": "Bimodal/NetworkProfit-v0"}
OBJECTIVE_OF = {each: name for ids in (*(world.ids for world in WORLDS), NETWORK_IDS) for name, each in ids.items()}
SHOWING_PUBLIC_VALUES = frozenset(each for world in WORLDS if world is not PAPER for each in world.ids.values())


def register_all() -> None:
    """Stored specs name these entry points, so the classes stay where they are."""
    _register(CORRIDOR_IDS, "corridor:Corridor")
    _register(NETWORK_IDS, "network:Network")
    for world, path in ((CITY, "city:City"), (FIELD, "field:Field")):
        _register(world.ids, path, PERIODS, scenario=world.train, noise=world.noise)


def _register(ids: Mapping[str, str], path: str, limit: int | None = None, **defaults: Any) -> None:
    for objective, env_id in ids.items():
        if env_id not in gymnasium.registry:
            gymnasium.register(
                env_id,
                entry_point=f"bimodal_env.envs.{path}Env",
                vector_entry_point=f"bimodal_env.envs.{path}VectorEnv",
                max_episode_steps=limit,
                kwargs={"objective": objective, **defaults},
            )
