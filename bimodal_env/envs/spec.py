"""The spec, from which recorders such as Minari's make an environment again. It follows what is assigned."""

import copy
import dataclasses
import enum
import os
import sys
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from gymnasium.envs.registration import EnvSpec

from bimodal_env.episodes.rules import PERIODS
from bimodal_env.model.counting import Counts
from bimodal_env.scenarios.scenario import Scenario

# These store a spec, or make an environment from it, which would then have a TimeLimit that `periods` cannot lift.
_MAKERS = ("gymnasium.envs.registration", "dataclasses", "bimodal_env.envs.")


@dataclasses.dataclass
class Current:
    """What an environment shares with every copy of its spec."""

    assigned: dict[str, Any] = dataclasses.field(default_factory=dict)
    max_episode_steps: int | None = None
    periods: int | None = None


class OwnLimit(int):
    """The limit of a TimeLimit that the environment keeps at its own length. The spec has that length already."""


class LiveSpec(EnvSpec):
    """Each wrapper keeps a deep copy of the spec, so the copies must follow too. A field that is set stops doing so."""

    _kwargs_from: Current
    _limit_from: Current

    @classmethod
    def of(cls, spec: EnvSpec, current: Current) -> Self:
        fields = {field.name: getattr(spec, field.name) for field in dataclasses.fields(spec) if field.init}
        live = cls(**fields | {"kwargs": storable(spec.kwargs)})
        live._kwargs_from = live._limit_from = current
        return live

    @property
    def kwargs(self) -> dict[str, Any]:
        self._kwargs.update(self._kwargs_from.assigned)
        if self.max_episode_steps == PERIODS and "periods" in self._kwargs and self.name.startswith("Field"):
            # A Field id would take this limit for its default, and let a longer `periods` lift it.
            self._kwargs["periods"] = min(self._kwargs["periods"] or PERIODS, PERIODS)
        return self._kwargs

    @kwargs.setter
    def kwargs(self, kwargs: dict[str, Any]) -> None:
        self._kwargs, self._kwargs_from = kwargs, Current()

    @property
    def max_episode_steps(self) -> int | None:
        """Without a time limit, the environment's own `periods`: wrappers read the episode's length here."""
        is_for_making = sys._getframe(1).f_globals.get("__name__", "").startswith(_MAKERS)
        return self._limit_from.max_episode_steps or (None if is_for_making else self._limit_from.periods)

    @max_episode_steps.setter
    def max_episode_steps(self, limit: int | None) -> None:
        if not isinstance(limit, OwnLimit):
            self._limit_from = Current(max_episode_steps=limit)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """It follows the same environment, unless that is being copied too."""
        twin = copy.copy(self)
        twin._kwargs = copy.deepcopy(self._kwargs, memo)
        twin._kwargs_from = memo.get(id(self._kwargs_from), self._kwargs_from)
        twin._limit_from = memo.get(id(self._limit_from), self._limit_from)
        return twin

    def __eq__(self, other: object) -> bool:
        names = [field.name for field in dataclasses.fields(self)]
        return isinstance(other, EnvSpec) and all(getattr(self, name) == getattr(other, name) for name in names)


def storable(value: Any) -> Any:
    """As plain values, since recorders store the spec as JSON."""
    if isinstance(value, Scenario) and not value.has_python_functions:
        return value.model_dump(mode="json")
    if isinstance(value, Counts):
        return value.label
    if isinstance(value, np.generic | np.ndarray):
        return storable(value.tolist())
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, Mapping):
        return {key: storable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [storable(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
