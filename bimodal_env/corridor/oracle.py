"""The full-information optimum within the bounds.

The search is nested, frequency outside and Delta inside, because profit has a peak for each mode of f and all three
objectives have narrow curved valleys. Each level scans a grid and then refines its best few local minima.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_minimum
from scipy.special import expit

from bimodal_env.corridor.corridors import Corridors
from bimodal_env.model.objectives import OBJECTIVES, as_gain

_CANDIDATES = 3
_CHUNK = 512  # scenarios searched at once, which bounds the memory
# A point just inside each end tells a minimum on the bound from one that is near it.
_ENDS = np.array([0, 1e-7, 1 - 1e-7, 1])
_FREQUENCY_GRID = np.sort(np.r_[_ENDS, np.linspace(0, 1, 31)[1:-1] ** 2])
_ADVANTAGE_GRID = np.r_[_ENDS, np.linspace(0, 1, 15)[1:-1]]
_SHARES = np.r_[expit([-18, -9, -6, -4.5, -3.5]), np.linspace(0.06, 0.94, 16), expit([3.5, 5, 9, 18])]
_SPARE_GRID = (np.arange(len(_SHARES)) + 0.382) / len(_SHARES)


class Optimum(NamedTuple):
    """The best setting within the bounds, its equilibrium ridership, and the objective there in money a day."""

    fare: Any
    frequency: Any
    ridership: Any
    objective: Any


def find_optima(corridors: Corridors, objective: str, fares: np.ndarray, frequencies: np.ndarray) -> Optimum:
    """The optimum of every row. `fares` and `frequencies` hold each row's lower and upper bound."""
    search = _Search(corridors, objective, fares, frequencies)
    rows = np.arange(len(fares))
    parts = [search.solve(rows[start : start + _CHUNK]) for start in range(0, len(rows), _CHUNK)]
    return Optimum(*np.concatenate(parts, axis=1))


class _Search:
    def __init__(self, corridors: Corridors, objective: str, fares: np.ndarray, frequencies: np.ndarray) -> None:
        self.corridors, self.objective, self.fares, self.frequencies = corridors, objective, fares, frequencies
        self.quantiles = np.empty((len(fares), len(_SHARES)))

    def solve(self, rows: np.ndarray) -> np.ndarray:
        self.quantiles[rows] = self._quantiles(rows)
        low, high = self.frequencies[rows].T
        frequency = low
        if (high > low).any():
            grid = _between(low, high, _FREQUENCY_GRID)
            frequency = _minimise(lambda y, rows: self._best_advantage(y, rows)[1], grid, rows)[0]
        advantage = self._best_advantage(frequency, rows)[0]
        fare = self.corridors.at_advantage(self.objective, rows, advantage, frequency).fare
        # An optimum on a bound of the fare is reported on it, not a rounding error away.
        for bound in self.fares[rows].T:
            fare = np.where(np.abs(fare - bound) < 1e-9 * np.ptp(self.fares[rows], axis=1), bound, fare)
        fare = np.clip(fare, *self.fares[rows].T)
        state = self.corridors.at_fare(self.objective, rows, fare, frequency)
        return np.array([fare, frequency, state.ridership, state.objective])

    def _quantiles(self, rows: np.ndarray) -> np.ndarray:
        """Where F passes each of _SHARES, by bisection, so that the grid cannot step over a narrow f.

        SciPy's root finders want a sign change, and here a share is often out of reach within the bounds.
        """
        corners = self.corridors.at_fare(self.objective, rows[:, None], self.fares[rows], self.frequencies[rows, ::-1])
        high, low = corners.advantage.T[:, :, None] + np.zeros(len(_SHARES))
        wanted = _SHARES * self.corridors.table["demand"][rows, None]
        for _ in range(40):
            middle = (low + high) / 2
            below = self.corridors.at_advantage(self.objective, rows[:, None], middle, 1.0).ridership < wanted
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return middle

    def _best_advantage(self, frequency: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best Delta at each frequency, and the loss there."""
        shape = np.broadcast(frequency, rows).shape
        frequency, rows = (np.broadcast_to(array, shape).ravel() for array in (frequency, rows))
        high, low = self.corridors.at_fare(self.objective, rows, self.fares[rows].T, frequency).advantage
        quantiles, margin = self.quantiles[rows], 1e-6 * (high - low)
        inside = (quantiles > (low + margin)[:, None]) & (quantiles < (high - margin)[:, None])
        inside[:, 1:] &= np.diff(quantiles) > margin[:, None]
        quantiles = np.where(inside, quantiles, _between(low, high, _SPARE_GRID))
        grid = np.sort(np.c_[_between(low, high, _ADVANTAGE_GRID), quantiles])
        advantage, loss = _minimise(self._loss, grid, frequency, rows)
        return advantage.reshape(shape), loss.reshape(shape)

    def _loss(self, advantage: np.ndarray, frequency: np.ndarray, rows: np.ndarray) -> np.ndarray:
        value = self.corridors.at_advantage(self.objective, rows, advantage, frequency).objective
        return -as_gain(OBJECTIVES.index(self.objective), value)


def _between(low: np.ndarray, high: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    return np.where(fractions == 1, high[:, None], low[:, None] + (high - low)[:, None] * fractions)


def _minimise(loss: Callable[..., np.ndarray], grid: np.ndarray, *args: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each line of `grid`, the point with the least `loss(point, *args)`, and that loss."""
    values = loss(grid, *(arg[:, None] for arg in args))
    inner = values[:, 1:-1]
    dips = np.where((inner <= values[:, :-2]) & (inner < values[:, 2:]), inner, np.inf)
    ranked = np.argsort(dips, axis=1, kind="stable")[:, :_CANDIDATES]
    line, rank = np.nonzero(np.isfinite(np.take_along_axis(dips, ranked, axis=1)))
    if len(line):
        column = ranked[line, rank] + 1
        bracket = tuple(grid[line, column + offset] for offset in (-1, 0, 1))
        found = find_minimum(
            loss, bracket, args=tuple(arg[line] for arg in args), tolerances={"xatol": 1e-12, "frtol": 1e-15}
        )
        better = found.f_x < values[line, column]
        line, column, grid = line[better], column[better], grid.copy()
        grid[line, column], values[line, column] = found.x[better], found.f_x[better]
    best = np.arange(len(grid)), values.argmin(axis=1)
    return grid[best], values[best]
