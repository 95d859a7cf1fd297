"""Which environment to run: what the commands' options amount to."""

import functools
import hashlib
import os
import re
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.envs.ids import CORRIDOR_IDS, NETWORK_IDS
from bimodal_env.episodes.rules import Rules, StepLength
from bimodal_env.errors import BimodalError, choose
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.network.network import Network, NetworkSource, load_network
from bimodal_env.scenarios.scenario import Scenario
from bimodal_env.scenarios.sets import SETS, ScenarioSource, load_scenarios

NOISY = 0.04  # the noisy protocol's noise
MAX_SEED = 2**32 - 1


def built_network(source: NetworkSource | None) -> Network | None:
    return None if source is None else load_network(source)


@dataclass(frozen=True)
class Task:
    """It holds the content of any file that it names, so a worker needs no file system in common."""

    objective: str
    scenario: ScenarioSource = "paper"
    noise: float = 0.0
    days_per_step: StepLength = 30
    periods: int | None = 36
    network: Network | None = None
    scenario_name: str = ""

    def __post_init__(self) -> None:
        settle = functools.partial(object.__setattr__, self)
        settle("objective", choose("objective", self.objective, OBJECTIVES))
        rules = Rules(self.days_per_step, self.periods, self.noise)
        for name in ("days_per_step", "periods", "noise"):
            settle(name, getattr(rules, name))
        if self.network is not None and self.objective not in NETWORK_IDS:
            raise BimodalError("Networks have no social objective, as the paper has none. Choose time or profit.")
        if isinstance(self.scenario, str) and self.scenario.strip().lower() in SETS:
            settle("scenario", self.scenario.strip().lower())
            settle("scenario_name", self.scenario)
        else:
            path = os.fspath(self.scenario) if isinstance(self.scenario, str | os.PathLike) else "custom"
            settle("scenario_name", self.scenario_name or path)
            settle("scenario", load_scenarios(self.scenario))

    @property
    def env_id(self) -> str:
        return (CORRIDOR_IDS if self.network is None else NETWORK_IDS)[self.objective]

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return load_scenarios(self.scenario)

    @property
    def knowledge(self) -> Any:
        """Without building a corridor's environment, which would solve for its optima."""
        return (
            self.make().knowledge if self.network else Knowledge.of(self.objective, self.scenario, self.days_per_step)
        )

    def arguments(self) -> dict[str, Any]:
        names = ["scenario", "noise", "days_per_step", "periods"] + ([] if self.network is None else ["network"])
        return {name: getattr(self, name) for name in names}

    def make(self) -> Any:
        """One environment, unwrapped."""
        return gymnasium.make(self.env_id, **self.arguments()).unwrapped

    def make_vec(self, size: int) -> Any:
        return gymnasium.make_vec(self.env_id, size, autoreset_mode=AutoresetMode.DISABLED, **self.arguments())

    def described(self) -> dict[str, Any]:
        """As JSON values, with a digest of the content of what files or Python objects gave."""
        described = {"objective": self.objective, "env_id": self.env_id, **self.arguments()}
        described |= {"scenario": self.scenario_name, "network": None}
        if not isinstance(self.scenario, str):
            described["scenario_digest"] = _digest(re.sub(r" at 0x[0-9a-fA-F]+", "", repr(self.scenario)).encode())
        if network := self.network:
            arrays = [value for value in vars(network._roads).values() if isinstance(value, np.ndarray | int)]
            described["network"] = {"name": network.name, "lines": len(network.demand), **network.options}
            described["network_digest"] = _digest(np.hstack(arrays).astype("<f8").tobytes())
        return described


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
