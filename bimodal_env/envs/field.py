"""The three Field environments: corridors as they come, in a form that any RL library takes as it is."""

import dataclasses
import inspect
import sys
from typing import Any

import numpy as np
from gymnasium.wrappers import TimeLimit

from bimodal_env.corridor.engine import FieldEngine
from bimodal_env.envs.corridor import CorridorEnv, CorridorVectorEnv
from bimodal_env.envs.driver import UNSET, Driver
from bimodal_env.episodes.rules import PERIODS


class FieldEnv(CorridorEnv):
    """CorridorEnv in each corridor's own units, by default on `field-train` with seasonal counts.

    ## Action
    As CorridorEnv's.

    ## Observation
    17 float32 numbers, free of units: CorridorEnv's four, with counts capped at twice the demand, then the corridor's
    public values, each from -1 to 1.

    ## Reward
    CorridorEnv's, over the corridor's money unit, which is a tenth of its fare move.

    ## Start
    As CorridorEnv's. `knowledge` is that of the corridor that the reset drew.

    ## End
    Truncated after `max_episode_steps`, 36 by default, or after `periods`. Never terminated.

    ## Arguments
    CorridorEnv's.
    """

    _engine_class = FieldEngine

    def __init__(self, objective: str, *, periods: int | None = UNSET, **arguments: Any) -> None:
        super().__init__(objective, periods=None if periods is UNSET else periods, **arguments)
        self._endless = periods is None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, Any]:
        if self._endless or (self.periods or 0) > PERIODS:
            self._lift_default_limit()
        return super().reset(seed=seed, options=options)

    def _lift_default_limit(self) -> None:
        """`gymnasium.make` adds the id's time limit whatever `periods` is, and gives no handle on it but this call."""
        frame = inspect.currentframe()
        while frame := frame and frame.f_back:
            wrapper = frame.f_locals.get("self") if frame.f_code is TimeLimit.reset.__code__ else None
            if wrapper and wrapper.unwrapped is self and wrapper._max_episode_steps == PERIODS:
                wrapper._max_episode_steps = sys.maxsize


class FieldVectorEnv(CorridorVectorEnv):
    """`num_envs` of FieldEnv in one compiled loop."""

    _engine_class = FieldEngine

    def __init__(
        self, objective: str, *, periods: int | None = UNSET, max_episode_steps: int | None = None, **arguments: Any
    ) -> None:
        if periods is UNSET and max_episode_steps == -1:  # Gymnasium's word for no limit
            periods = None
        limit = None if periods is not UNSET and max_episode_steps == PERIODS else max_episode_steps
        super().__init__(objective, periods=periods, max_episode_steps=limit, **arguments)

    @Driver.spec.setter  # type: ignore[attr-defined]
    def spec(self, spec: Any) -> None:
        Driver.spec.fset(self, spec and dataclasses.replace(spec, max_episode_steps=self.periods))  # type: ignore[attr-defined]
