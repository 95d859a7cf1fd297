"""What the single and the vector environment share: an engine, its spaces, and its arguments as attributes."""

import dataclasses
import os
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec

from bimodal_env.episodes.engine import Engine
from bimodal_env.episodes.rules import MAX_PERIODS, PERIODS
from bimodal_env.errors import whole_number
from bimodal_env.model.counting import Counts
from bimodal_env.scenarios.scenario import Scenario

UNSET: Any = "default"  # in place of `periods`, whose None means no end


def _rule(name: str) -> Any:
    def get(self: "Driver") -> Any:
        return _storable(getattr(self._engine.rules, name))

    def change(self: "Driver", value: Any) -> None:
        self._engine.set_rules(dataclasses.replace(self._engine.rules, **{name: value}))

    return property(get, change, doc="As the argument. A new value holds from the next step on.")


class Driver:
    _engine: Engine
    _spec: EnvSpec | None = None
    days_per_step, periods, noise, reward = map(_rule, ("days_per_step", "periods", "noise", "reward"))

    @property
    def scenario(self) -> Any:
        """As the argument. A new value holds from the next reset on."""
        return self._engine.scenario

    @scenario.setter
    def scenario(self, scenario: Any) -> None:
        self._engine.set_scenario(scenario)

    @property
    def knowledge(self) -> Any:
        """What the operator knows, from which policies are built."""
        return self._engine.knowledge

    @property
    def spec(self) -> Any:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Recorders store the spec as JSON, so scenarios and paths go into it as plain values."""
        self._spec = spec and dataclasses.replace(spec, kwargs={key: _storable(v) for key, v in spec.kwargs.items()})

    def _spaces(self) -> tuple[spaces.Box, spaces.Box]:
        """Of one environment's observations and actions."""
        low, high = self._engine.observation_bounds
        return spaces.Box(low, high, dtype=low.dtype.type), spaces.Box(-1, 1, self._engine.action_shape, np.float32)


def _storable(value: Any) -> Any:
    if isinstance(value, Scenario) and not value.has_python_functions:
        return value.model_dump(mode="json")
    if isinstance(value, Counts):
        return value.label
    if isinstance(value, list | tuple):
        return [_storable(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def episode_length(periods: Any, max_episode_steps: Any) -> Any:
    """The `periods` of a vector environment, which Gymnasium does not wrap in a time limit. With both, the shorter."""
    if max_episode_steps in (None, -1):
        return PERIODS if periods is UNSET else periods
    limit = whole_number("max_episode_steps", max_episode_steps, 1, MAX_PERIODS)
    return (
        limit if periods is UNSET or periods is None else min(whole_number("periods", periods, 1, MAX_PERIODS), limit)
    )
