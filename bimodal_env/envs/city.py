"""The three City environments are the benchmark, in a form that any RL library takes as it is."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from bimodal_env.corridor.context import SIZES
from bimodal_env.corridor.engine import CityEngine, ContextEngine
from bimodal_env.envs.corridor import CorridorEnv, CorridorVectorEnv
from bimodal_env.errors import BimodalError


class CityEnv(CorridorEnv):
    """An operator sets the fare and frequency of a bus line, on any corridor, which is shown in its own units.

    ## Action
    The action is float32 in [-1, 1]. It is the change of the fare and, unless the objective is `time`, of the
    frequency. An action of 1 is the largest change that the scenario allows in a step, which is called a move.

    ## Observation
    There are 17 float32 numbers. The first four are the last day's count and the step's mean count, as shares of the
    demand, and the fare and the frequency, as shares of their bounds. The rest are the corridor's known costs and
    bounds, each from -1 to 1. With `context=True` the observation is a dict. Those numbers are its `observation`.
    Its `context` has delta, the true ridership, g and f, and its `optimum` has the distances to the best setting.

    ## Reward
    By default it is minus the regret of the setting at equilibrium, per commuter, in tenths of the fare's move.

    ## Start
    A reset draws a scenario and a setting, and puts ridership at their equilibrium. The options `fare`, `frequency`,
    `ridership` and `scenario` (an index) override that. `knowledge` is that of the corridor that was drawn.

    ## End
    An episode is truncated after `max_episode_steps`, which is 36 by default. It never terminates.

    ## Arguments
    They are those of CorridorEnv, and `context`. By default `scenario` is `"city-train"`, and `noise` is `"seasonal"`.
    """

    def __init__(self, *positional: Any, context: bool = False, **arguments: Any) -> None:
        self._engine_class = _engine_class(context)
        super().__init__(*positional, **arguments)


class CityVectorEnv(CorridorVectorEnv, VectorEnv):
    """This steps `num_envs` copies of CityEnv in one compiled loop."""

    def __init__(self, *positional: Any, context: bool = False, **arguments: Any) -> None:
        self._engine_class = _engine_class(context)
        super().__init__(*positional, **arguments)


def context_of(env: Any) -> dict[str, np.ndarray]:
    """Return what `context=True` would now add to the observations of any corridor environment, with a row for each."""
    columns = env.unwrapped._engine.context_columns()
    return dict(zip(SIZES, np.split(columns, [SIZES["context"]], axis=1), strict=True))


def _engine_class(context: object) -> type[CityEngine]:
    if not isinstance(context, bool):
        raise BimodalError(f"context must be True or False, not {context!r:.60}.")
    return ContextEngine if context else CityEngine
