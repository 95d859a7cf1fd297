"""The two references that `excess` is measured between. They see hidden values, so they are not in `policies`."""

import enum
import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from bimodal_env import optimum
from bimodal_env.corridor.knowledge import public_values
from bimodal_env.corridor.pool import Phases, Pool
from bimodal_env.episodes.controls import Controls
from bimodal_env.model.objectives import OBJECTIVES, as_gain
from bimodal_env.network import oracle
from bimodal_env.network.pool import NetworkPool
from policies.base import Setting
from training.shared.task import Task
from training.workers.attempts import collected_notes

_GRID = np.linspace(0, 1, 33), np.linspace(0, 1, 17) ** 2  # of fare and frequency, from bound to bound
_OWN_OPTIMA = 64  # that are tried beside the grid, which could step over a narrow valley
_REFINED = 3
_APART = 0.05  # of the span between the bounds


class Reference(enum.StrEnum):
    CLAIRVOYANT = "clairvoyant"
    BLIND = "blind"

    def on(self, task: Task, pool: Pool | NetworkPool, knowledge: Controls, indices: Sequence[int]) -> "_Heading":
        """For episodes of the pool's scenarios at `indices`, which share a corridor."""
        if self is Reference.CLAIRVOYANT or len(pool.rows) == 1:
            return _Heading(knowledge, pool, indices, None)
        if isinstance(pool, NetworkPool):
            return _Heading(knowledge, pool, indices, _best_on_network(pool, task.steps))
        return _Heading(knowledge, pool, indices, best_blind(pool, indices[0], task.steps))


class _Heading:
    """Heads for `setting`, or without one for the optimum of the coming step."""

    def __init__(
        self, knowledge: Controls, pool: Pool | NetworkPool, indices: Sequence[int], setting: Setting | None
    ) -> None:
        self._knowledge, self._pool, self._rows, self._setting = knowledge, pool, np.array(indices), setting

    def predict(self, observation: np.ndarray, state: int | None, **_: object) -> tuple[np.ndarray, int]:
        steps, pool, setting = state or 0, self._pool, self._setting
        if setting is None:
            self._rows = rows = pool.for_next_step(self._rows, np.array(steps))
            if isinstance(pool, Pool):
                setting = pool.optima.fare[rows], pool.optima.frequency[rows]
            else:
                optima = [pool.optimum(row) for row in rows]
                setting = np.array([each.fare for each in optima]), np.array([each.frequency for each in optima])
        return self._knowledge.action(self._knowledge.read(observation), *setting), steps + 1


@functools.lru_cache(maxsize=8)
def _best_on_network(pool: NetworkPool, steps: int) -> Any:
    return oracle.best_for_all(pool, _weights(pool, range(len(pool.scenarios)), steps))


@functools.lru_cache(maxsize=16)
def _members(pool: Pool) -> dict[Hashable, list[int]]:
    """The scenarios of each corridor."""
    members: dict[Hashable, list[int]] = {}
    for index, scenario in enumerate(pool.scenarios):
        members.setdefault(public_values(scenario, pool.objective), []).append(index)
    return members


def _weights(pool: Phases, members: Sequence[int], steps: int) -> np.ndarray:
    """Each row's share of all the steps of these scenarios. One that changes has two rows."""
    changes = np.array([change.step if (change := pool.scenarios[row].change) else steps + 1 for row in members])
    before, share = np.array(members), np.minimum(changes - 1, steps) / steps
    rows = np.r_[before, pool.for_next_step(before, changes - 1)]
    return np.bincount(rows, np.r_[share, 1 - share] / len(before), len(pool.rows))


def best_blind(pool: Pool, index: int, steps: int) -> tuple[float, float]:
    """`blind`'s setting on the corridor of this scenario."""
    return _best_on_corridor(pool, public_values(pool.scenarios[index], pool.objective), steps if pool.changes else 1)


@functools.lru_cache(maxsize=2048)
def _best_on_corridor(pool: Pool, corridor: Hashable, steps: int) -> tuple[float, float]:
    """The setting with the least regret. Profit can have several peaks, so the search refines points that lie apart."""
    rows = np.flatnonzero(weights := _weights(pool, _members(pool)[corridor], steps))
    optima = np.c_[pool.optima.fare[rows], pool.optima.frequency[rows]]
    if (optima == optima[0]).all():
        return optima[0, 0], optima[0, 1]
    low, high = pool.bounds[rows[0]].T
    free, code = high > low, OBJECTIVES.index(pool.objective)

    def settings_at(points: np.ndarray) -> np.ndarray:
        settings = np.tile(low, (len(points), 1))
        settings[:, free] += points * (high - low)[free]
        return settings

    def regrets(points: np.ndarray) -> np.ndarray:
        values = pool.corridors.at_fare(pool.objective, rows, *settings_at(points).T[..., None]).objective
        return (weights[rows] * as_gain(code, pool.optima.objective[rows] - values)).sum(axis=1)

    grid = np.stack(np.meshgrid(*(axis for axis, is_free in zip(_GRID, free, strict=True) if is_free)), -1)
    points = np.r_[grid.reshape(-1, free.sum()), (optima[:_OWN_OPTIMA] - low)[:, free] / (high - low)[free]].clip(0, 1)
    scanned = np.concatenate([regrets(part) for part in np.array_split(points, 1 + len(rows) // 256)])
    points, found = points[np.argsort(scanned, kind="stable")], list[OptimizeResult]()
    while len(points) and len(found) < _REFINED:
        start, box = points[0], [(0, 1)] * free.sum()
        simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, 0.03, -0.03))])  # away from the nearer bound
        options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": np.inf}
        found.append(minimize(lambda x: regrets(x[None])[0], start, method="Nelder-Mead", bounds=box, options=options))
        points = points[np.abs(points - start).max(axis=1) > _APART]
    ((fare, frequency),) = settings_at(min(found, key=lambda each: each.fun).x[None])
    return fare, frequency


def best_path(task: Task, steps: np.ndarray) -> dict[str, np.ndarray]:
    """The first scenario's optimum in these steps: its ridership, fare and frequency, as means of a network's lines."""
    scenario = task.scenarios[0]
    with collected_notes():  # the episodes have given them already
        before = optimum(task.objective, scenario.replace(change=None), network=task.network)
        after = optimum(task.objective, scenario.after_change(), network=task.network)
    has_changed: np.ndarray = steps >= (scenario.change.step if scenario.change else np.inf)
    return {
        name: np.where(has_changed, float(np.mean(getattr(after, name))), float(np.mean(getattr(before, name))))
        for name in ("ridership", "fare", "frequency")
    }
