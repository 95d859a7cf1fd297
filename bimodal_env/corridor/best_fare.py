"""This is the oracle's inner search, which finds the best Delta within the fare's bounds at a given frequency.

Each lane searches one corridor at one frequency. The solvers are our own, because SciPy's cannot run in lanes, and
calling them takes longer than the model does.
"""

import math
from typing import Any

import numpy as np
from scipy.special import expit

from bimodal_env.corridor.block import fill, update_share
from bimodal_env.corridor.corridors import settle_at_advantage
from bimodal_env.corridor.equilibrium import settle
from bimodal_env.model.objectives import as_gain, update_value
from bimodal_env.numerics.compiler import kernel, routine
from bimodal_env.numerics.lanes import LANES, floats, integers, record

CANDIDATES = 3  # This many local minima of a grid are refined.
ENDS = np.array([0, 1e-7, 1 - 1e-7, 1])  # a point just inside each end tells a minimum on the bound from one near it
X_TOLERANCE = 1e-12  # absolute
F_TOLERANCE = 1e-15  # relative
# The grid has even steps, and the points where F passes these shares, so that it cannot step over a narrow f.
SHARES = np.r_[expit([-18, -9, -6, -4.5, -3.5]), np.linspace(0.06, 0.94, 16), expit([3.5, 5, 9, 18])]
_EVEN = np.r_[ENDS, np.linspace(0, 1, 15)[1:-1]]
_SPARE = (np.arange(len(SHARES)) + 0.382) / len(SHARES)  # These replace any share that is out of reach.
_POINTS = len(_EVEN) + len(SHARES)
_GOLDEN = 2 - (0.5 + 0.5 * 5**0.5)
_RESOLUTION = math.sqrt(np.finfo(float).eps)

QUANTILE = record(floats("riders", "low", "high", "advantage"))
SEARCH = record(floats("frequency", "least_fare", "most_fare", "advantage", "loss"))
# A bracket has three points around a minimum, of which `far` is the further from `best`.
_BRACKET = record([*floats("near", "best", "far", "near_loss", "best_loss", "far_loss", "vertex"), *integers("open")])


@kernel
def find_quantiles(
    blocks: Any, table: Any, rows: np.ndarray, members: np.ndarray, pieces: Any, custom: Any, wanted: Any
) -> None:
    """Find, for each entry of `wanted`, the Delta between `low` and `high` that comes nearest to drawing its riders."""
    block = blocks[0]
    for first in range(0, len(members), LANES):
        lanes = members[first : first + LANES]
        fill(block, table, rows, lanes)
        for iteration in range(41):
            _bisect(block, lanes, wanted, iteration > 0, iteration < 40)
            update_share(block, pieces, custom)


@kernel
def _bisect(block: Any, lanes: np.ndarray, wanted: Any, narrow: bool, go_on: bool) -> None:
    for i, member in enumerate(lanes):
        each = wanted[member]
        if narrow:
            below = block.demand[i] * block.share[i] < each.riders
            each.low = each.advantage if below else each.low
            each.high = each.high if below else each.advantage
        if go_on:
            block.advantage[i] = each.advantage = (each.low + each.high) / 2


@kernel
def find_best_advantages(
    blocks: Any,
    table: Any,
    rows: np.ndarray,
    members: np.ndarray,
    pieces: Any,
    custom: Any,
    objective: int,
    quantiles: np.ndarray,
    searches: Any,
) -> None:
    """Fill in the `advantage` and `loss` of each of `searches`. `quantiles` has a line for each row."""
    block = blocks[0]
    brackets = np.zeros(LANES, _BRACKET)
    ends = np.empty((2, LANES))
    grid = np.empty((_POINTS, LANES))
    losses = np.empty((_POINTS, LANES))
    trial = np.empty(LANES)
    trial_losses = np.empty(LANES)
    refined = np.empty((_POINTS, LANES), np.bool_)
    for first in range(0, len(members), LANES):
        lanes = members[first : first + LANES]
        fill(block, table, rows, lanes)
        for end in range(2):
            _post_bound(block, lanes, searches, end)
            settle(block, pieces, custom)
            _copy(block.advantage, ends[end])
        _lay_grid(rows, lanes, quantiles, ends, grid, refined)
        for point in range(_POINTS):
            _losses(block, pieces, custom, objective, grid[point], losses[point])
        _keep_best_point(lanes, grid, losses, searches)
        for _ in range(CANDIDATES):
            _bracket_next_dips(lanes, grid, losses, searches, refined, brackets)
            for _ in range(100):
                if not _propose(brackets, len(lanes), trial):
                    break
                _losses(block, pieces, custom, objective, trial, trial_losses)
                _narrow(brackets, lanes, trial, trial_losses, searches)


@routine
def _losses(block: Any, pieces: Any, custom: Any, objective: int, advantages: np.ndarray, losses: np.ndarray) -> None:
    _copy(advantages, block.advantage)
    settle_at_advantage(block, pieces, custom)
    _read_losses(block, objective, losses)


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(LANES):
        target[i] = source[i]


@kernel
def _read_losses(block: Any, objective: int, losses: np.ndarray) -> None:
    update_value(block, objective)
    for i in range(block.used):
        losses[i] = -as_gain(objective, block.value[i])


@kernel
def _post_bound(block: Any, lanes: np.ndarray, searches: Any, end: int) -> None:
    """Post the bound of the fare that gives one `end` of Delta's range. The highest fare gives the low end."""
    for i, member in enumerate(lanes):
        search = searches[member]
        block.fare[i] = search.least_fare if end else search.most_fare
        block.frequency[i] = search.frequency


@kernel
def _lay_grid(
    rows: np.ndarray, lanes: np.ndarray, quantiles: np.ndarray, ends: np.ndarray, grid: np.ndarray, refined: np.ndarray
) -> None:
    for i, member in enumerate(lanes):
        low = ends[0, i]
        high = ends[1, i]
        own = quantiles[rows[member]]
        margin = 1e-6 * (high - low)
        for size in range(_POINTS):
            k = size - len(_EVEN)
            if k < 0:
                point = high if _EVEN[size] == 1 else low + (high - low) * _EVEN[size]
            elif low + margin < own[k] < high - margin and (k == 0 or own[k] - own[k - 1] > margin):
                point = own[k]
            else:
                point = low + (high - low) * _SPARE[k]
            place = size
            refined[size, i] = False
            while place and grid[place - 1, i] > point:
                grid[place, i] = grid[place - 1, i]
                place = place - 1
            grid[place, i] = point


@kernel
def _keep_best_point(lanes: np.ndarray, grid: np.ndarray, losses: np.ndarray, searches: Any) -> None:
    for i, member in enumerate(lanes):
        best = 0
        for point in range(_POINTS):
            best = point if losses[point, i] < losses[best, i] else best
        searches[member].advantage, searches[member].loss = grid[best, i], losses[best, i]


@kernel
def _bracket_next_dips(
    lanes: np.ndarray, grid: np.ndarray, losses: np.ndarray, searches: Any, refined: np.ndarray, brackets: Any
) -> None:
    """Bracket each lane's lowest local minimum that is not yet refined, unless it is too shallow to be the best."""
    for i, member in enumerate(lanes):
        x = grid[:, i]
        loss = losses[:, i]
        bracket = brackets[i]
        dip = 0
        for k in range(1, _POINTS - 1):
            if loss[k - 1] >= loss[k] < loss[k + 1] and not refined[k, i] and (dip == 0 or loss[k] < loss[dip]):
                ratio = (x[k + 1] - x[k]) / (x[k] - x[k - 1])
                depth = max((loss[k - 1] - loss[k]) * ratio, (loss[k + 1] - loss[k]) / ratio)
                dip = dip if loss[k] - 2 * depth > searches[member].loss else k
        bracket.open = dip > 0
        refined[dip, i] = True
        k = max(dip, 1)
        bracket.near, bracket.best, bracket.far, bracket.vertex = x[k - 1], x[k], x[k + 1], x[k + 1]
        bracket.near_loss, bracket.best_loss, bracket.far_loss = loss[k - 1], loss[k], loss[k + 1]


@kernel
def _propose(brackets: Any, used: int, trial: np.ndarray) -> bool:
    """Propose each lane's next point by Chandrupatla's method, and return whether any search is still open.

    The point is the parabola's vertex if that has stopped jumping, and otherwise a golden section.
    """
    any_open = False
    for i in range(used):
        b = brackets[i]
        if abs(b.far - b.best) < abs(b.best - b.near):
            b.near, b.far, b.near_loss, b.far_loss = b.far, b.near, b.far_loss, b.near_loss
        short = b.best - b.near
        long = b.far - b.best
        tolerance = abs(b.best) * _RESOLUTION + X_TOLERANCE
        flat = b.near_loss - 2 * b.best_loss + b.far_loss <= 2 * F_TOLERANCE * abs(b.best_loss)
        b.open = b.open != 0 and not flat and abs(long) > 2 * tolerance
        trial[i] = b.best
        if b.open:
            toward_near, toward_far = short * (b.far_loss - b.best_loss), long * (b.near_loss - b.best_loss)
            vertex = 0.5 * (toward_near / (toward_near + toward_far) * (b.near - b.far) + b.best + b.far)
            if not abs(vertex - b.vertex) < 0.5 * abs(short):
                trial[i] = b.best + _GOLDEN * long
            else:
                trial[i] = vertex if abs(vertex - b.best) > tolerance else b.best + math.copysign(tolerance, long)
            b.vertex = vertex
            any_open = True
    return any_open


@kernel
def _narrow(brackets: Any, lanes: np.ndarray, trial: np.ndarray, losses: np.ndarray, searches: Any) -> None:
    for i, member in enumerate(lanes):
        b = brackets[i]
        search = searches[member]
        if b.open:
            x = trial[i]
            loss = losses[i]
            on_far_side = (trial[i] > b.best) == (b.far > b.best)
            if loss <= b.best_loss:  # the old best becomes the end on the other side
                x, b.best = b.best, x
                loss, b.best_loss = b.best_loss, loss
                on_far_side = not on_far_side
                if b.best_loss <= search.loss:
                    search.advantage, search.loss = b.best, b.best_loss
            if on_far_side:
                b.far, b.far_loss = x, loss
            else:
                b.near, b.near_loss = x, loss
