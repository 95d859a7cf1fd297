"""The three Field environments: corridors as they come, in a form that any RL library takes as it is."""

from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from bimodal_env.envs.city import CityEnv, CityVectorEnv
from bimodal_env.envs.driver import UNSET, episode_length
from bimodal_env.envs.legacy.time_limit import MadeLimit
from bimodal_env.episodes.rules import PERIODS


class FieldEnv(CityEnv):
    """CityEnv, but by default on `field-train`, and with another end.

    ## End
    Truncated after `max_episode_steps`, 36 by default, or after `periods`. Never terminated.
    """

    def __init__(self, objective: str, *, periods: int | None = UNSET, **arguments: Any) -> None:
        limit, has_periods = MadeLimit.coming(), periods is not UNSET
        if has_periods and not limit.is_users and limit.steps != PERIODS:  # a stored spec's limit
            periods = episode_length(periods, limit.steps)
        super().__init__(objective, periods=periods if has_periods else None, **arguments)
        self._limit, self._has_periods = limit, has_periods

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, Any]:
        self._keep_limit()
        return super().reset(seed=seed, options=options)

    def _rule(self, name: str) -> Any:
        return self._limit.steps if name == "periods" and not self._has_periods else super()._rule(name)

    def _set_rule(self, name: str, value: Any) -> None:
        super()._set_rule(name, value)
        if name == "periods":
            self._has_periods = True
            self._current.max_episode_steps = self._length
            self._limit.move_to(self._length)

    def _present_spec(self) -> EnvSpec | None:
        self._keep_limit()
        return self._spec

    def _spec_limit(self, given: int | None) -> int | None:
        return self._length

    @property
    def _length(self) -> int | None:
        return episode_length(self.periods, self._limit.steps if self._limit.is_users else None)

    def _keep_limit(self) -> None:
        if self._limit.find(self):
            self._limit.move_to(self._length)


class FieldVectorEnv(CityVectorEnv):
    """`num_envs` of FieldEnv in one compiled loop."""

    def __init__(
        self, objective: str, *, periods: int | None = UNSET, max_episode_steps: int | None = None, **arguments: Any
    ) -> None:
        if periods is UNSET and max_episode_steps == -1:  # Gymnasium's word for no limit
            periods = None
        limit = None if periods is not UNSET and max_episode_steps == PERIODS else max_episode_steps
        super().__init__(objective, periods=periods, max_episode_steps=limit, **arguments)
