"""The two references that `excess` is measured between. They see hidden values, so they are not in `policies`."""

import enum
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from bimodal_env.model.objectives import OBJECTIVES, as_gain
from bimodal_env.network import oracle
from training.evaluation.task import Task

_GRID = np.linspace(0, 1, 33), np.linspace(0, 1, 17) ** 2  # of fare and frequency, from bound to bound
_OWN_OPTIMA = 64  # that are tried beside the grid, which could step over a narrow valley
_REFINED = 3


class Reference(enum.StrEnum):
    CLAIRVOYANT = "clairvoyant"
    BLIND = "blind"

    def on(self, task: Task, pool: Any, knowledge: Any, indices: Sequence[int]) -> "_Heading":
        """For episodes of the pool's scenarios at `indices`, which share a corridor."""
        if self is Reference.CLAIRVOYANT or len(pool.rows) == 1:
            return _Heading(knowledge, pool, indices, None)
        setting = _best_on_network(pool, task.steps) if task.network else _best_settings(pool, task)(knowledge)
        return _Heading(knowledge, pool, indices, setting)


class _Heading:
    """Heads for `setting`, or without one for the optimum of the coming step."""

    def __init__(self, knowledge: Any, pool: Any, indices: Sequence[int], setting: Any) -> None:
        self._knowledge, self._pool, self._rows, self._setting = knowledge, pool, np.array(indices), setting

    def predict(self, observation: np.ndarray, state: Any, **_: Any) -> tuple[np.ndarray, int]:
        steps, pool, setting = state or 0, self._pool, self._setting
        if setting is None:
            self._rows = rows = pool.for_next_step(self._rows, steps)
            if hasattr(pool, "optima"):
                setting = pool.optima.fare[rows], pool.optima.frequency[rows]
            else:
                optima = [pool.optimum(row) for row in rows]
                setting = np.array([each.fare for each in optima]), np.array([each.frequency for each in optima])
        return self._knowledge.action(self._knowledge.read(observation), *setting), steps + 1


@functools.lru_cache(maxsize=8)
def _best_on_network(pool: Any, steps: int) -> tuple[Any, Any]:
    fares, frequencies = oracle.best_for_all(pool, _weights(pool, range(len(pool.scenarios)), steps))
    return fares, frequencies


@functools.lru_cache(maxsize=32)
def _best_settings(pool: Any, task: Task) -> Any:
    """A function that finds each corridor's setting when it is first asked for."""
    members = dict(task.corridors(range(len(pool.scenarios))))
    return functools.cache(lambda known: best_in_hindsight(pool, known, members[known], task.steps))


def _weights(pool: Any, members: Sequence[int], steps: int) -> np.ndarray:
    """Each row's share of all the steps of these scenarios. One that changes has two rows."""
    changes = np.array([change.step if (change := pool.scenarios[row].change) else steps + 1 for row in members])
    before, share = np.array(members), np.minimum(changes - 1, steps) / steps
    rows = np.r_[before, pool.for_next_step(before, changes - 1)]
    return np.bincount(rows, np.r_[share, 1 - share] / len(before), len(pool.rows))


def best_in_hindsight(pool: Any, knowledge: Any, members: Sequence[int], steps: int) -> tuple[float, float]:
    """The setting with the least regret over these scenarios of one corridor."""
    rows = np.flatnonzero(weights := _weights(pool, members, steps))
    optima = np.c_[pool.optima.fare[rows], pool.optima.frequency[rows]]
    if (optima == optima[0]).all():
        return optima[0, 0], optima[0, 1]
    low, high = knowledge.bounds
    free, code = high > low, OBJECTIVES.index(knowledge.objective)

    def setting_at(point: np.ndarray) -> np.ndarray:
        setting = np.array(low, float)
        setting[free] += point * (high - low)[free]
        return setting

    def regret(point: np.ndarray) -> float:
        values = pool.corridors.at_fare(knowledge.objective, rows, *setting_at(point)).objective
        return (
            float((weights[rows] * as_gain(code, pool.optima.objective[rows] - values)).sum()) / knowledge.reward_unit
        )

    grid = np.stack(np.meshgrid(*(axis for axis, is_free in zip(_GRID, free, strict=True) if is_free)), -1)
    points = np.r_[grid.reshape(-1, free.sum()), (optima[:_OWN_OPTIMA] - low)[:, free] / (high - low)[free]]
    found = [
        minimize(regret, start, method="Nelder-Mead", bounds=[(0, 1)] * len(start), options=_options(start))
        for start in points[np.argsort([regret(point) for point in points], kind="stable")[:_REFINED]].clip(0, 1)
    ]
    fare, frequency = setting_at(min(found, key=lambda each: each.fun).x)
    return fare, frequency


def _options(start: np.ndarray) -> dict[str, Any]:
    """A first simplex as wide as the grid, which leans away from the nearer bound."""
    simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, 0.03, -0.03))])
    return {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-9}
