"""Which environment to run: what the commands' options amount to."""

import os
from dataclasses import dataclass
from typing import Any

import gymnasium
from gymnasium.vector import AutoresetMode

from bimodal_env.envs.engine import Rules
from bimodal_env.errors import BimodalError, choose
from bimodal_env.knowledge import StepLength
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.registration import CORRIDOR_IDS, NETWORK_IDS
from bimodal_env.scenarios.sets import SETS, ScenarioSource

NOISY = 0.04  # the noisy protocol's noise


@dataclass(frozen=True)
class Task:
    objective: str
    scenario: ScenarioSource = "paper"
    noise: float = 0.0
    days_per_step: StepLength = 30
    periods: int | None = 36
    network: Any = None  # None for a corridor
    lines: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "objective", choose("objective", self.objective, OBJECTIVES))
        rules = Rules(self.days_per_step, self.periods, self.noise)
        for name in ("days_per_step", "periods", "noise"):
            object.__setattr__(self, name, getattr(rules, name))
        if self.network is None and self.lines is not None:
            raise BimodalError("lines is an option of networks. Give a network too, or leave it out.")
        if self.network is not None and self.objective not in NETWORK_IDS:
            raise BimodalError("Networks have no social objective, as the paper has none. Choose time or profit.")

    @property
    def env_id(self) -> str:
        return (CORRIDOR_IDS if self.network is None else NETWORK_IDS)[self.objective]

    @property
    def scenario_name(self) -> str:
        if isinstance(self.scenario, str) and self.scenario.strip().lower() in SETS:
            return self.scenario.strip().lower()
        return os.fspath(self.scenario) if isinstance(self.scenario, str | os.PathLike) else "custom"

    def arguments(self) -> dict[str, Any]:
        names = ["scenario", "noise", "days_per_step", "periods"]
        return {name: getattr(self, name) for name in names + ([] if self.network is None else ["network", "lines"])}

    def make(self) -> Any:
        """One environment, unwrapped."""
        return gymnasium.make(self.env_id, **self.arguments()).unwrapped

    def make_vec(self, size: int) -> Any:
        return gymnasium.make_vec(self.env_id, size, autoreset_mode=AutoresetMode.DISABLED, **self.arguments())
