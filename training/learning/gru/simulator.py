"""Simulate batches of episodes on the training scenarios, in the agent's units."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bimodal_env.corridor import public
from bimodal_env.corridor.block import BLOCK
from bimodal_env.corridor.gradients import OBJECTIVE, step_with_gradients
from bimodal_env.corridor.pool import Pool
from bimodal_env.model.objectives import OBJECTIVES, as_gain
from policies.learned import gru

# This share of the episodes has other move limits, on this share of their levers.
_LOOSENED_EPISODES, _LOOSENED_LEVERS = 0.5, 0.6
_LOOSENING = (0.5, 8.0)  # A limit's factor is log-uniform in this range.
_FARES = 12
GUESSES = _FARES + 2  # The network guesses the demand curve at so many fares, delta, and the true ridership.


class Rows(NamedTuple):
    """Each field has an entry for each row of the pool.

    A triple is ridership, fare and frequency, and a pair is the last two.
    """

    units: np.ndarray  # the agent's triple, in the scenario's own units
    regret_unit: np.ndarray  # the demand times a tenth of the agent's money, signed so that more is worse
    best_value: np.ndarray
    best: np.ndarray  # this and the rest are in the agent's units
    bounds: np.ndarray
    starts: np.ndarray
    moves: np.ndarray
    costs: np.ndarray


class Episodes(NamedTuple):
    """This is the state of a batch. Each field has a row for each episode."""

    rows: np.ndarray  # This is the pool row of each coming step.
    moves: np.ndarray
    series: np.ndarray  # This is the index of its series of counting factors.
    day: np.ndarray  # in that series
    age: np.ndarray  # in steps
    ridership: np.ndarray
    readings: np.ndarray  # the two counts and the setting, as `gru.levels_of` takes them
    levels: np.ndarray  # These are the levels of the reading before.
    hidden: np.ndarray


class Simulator:
    """This steps episodes with gradients. `days` is 0 for steps to the equilibrium."""

    def __init__(self, pool: Pool, steps: int, days: int) -> None:
        self._pool = pool
        self._steps = steps
        self._days = days
        self._objective = OBJECTIVES.index(pool.objective)
        self._block = np.zeros(1, BLOCK)
        self.rows = self._rows_of(pool)
        self.auxiliary_targets = self._auxiliary_targets(pool)
        self.span = steps * max(days, 1)  # An episode takes this many counting factors.

    def _rows_of(self, pool: Pool) -> Rows:
        demand = pool.corridors.table["demand"]
        own = gru.units_of(public.Public(*pool.public_values.T), demand / gru.USUAL_LOAD / pool.moves[:, 1])
        levers = np.column_stack([own.money / public.MONEY_UNITS_A_MOVE, own.frequency]) * pool.moves
        return Rows(
            units=np.column_stack([demand, levers]),
            regret_unit=-as_gain(self._objective, demand * levers[:, 0] / 10),
            best_value=pool.optima.objective,
            best=np.column_stack([pool.optima.fare, pool.optima.frequency]) / levers,
            bounds=pool.bounds / levers[..., None],
            starts=pool.starts / levers[..., None],
            moves=pool.moves / levers,
            costs=own.costs.astype(np.float32),
        )

    def _auxiliary_targets(self, pool: Pool) -> np.ndarray:
        """Return what the network is asked to guess of each row: its demand curve and its delta, each of order 1."""
        lowest, highest = np.quantile(self.rows.best[:, 0], [0.01, 0.99])
        fares = np.linspace(lowest, highest, _FARES)
        frequency = np.median(self.rows.best[:, 1])
        demand, money, runs = self.rows.units.T[..., None]
        rows = np.arange(len(demand))[:, None]
        riders = pool.corridors.at_fare(pool.objective, rows, fares * money, frequency * runs).ridership
        curve = 4 * np.maximum(fares, 1) * riders / demand - 1  # a rider counts for more at a high fare
        return np.column_stack([curve, np.log(pool.corridors.table["adjustment_rate"] / 0.015)]).astype(np.float32)

    def start(self, size: int, hidden_size: int, factors: np.ndarray, rng: np.random.Generator) -> Episodes:
        """Return new episodes, which begin as the environment's do, at the equilibrium of a random setting."""
        rows = self._draw_rows(size, rng)
        first = rows[:, 0]
        setting = rng.uniform(*np.moveaxis(self.rows.starts[first], 2, 0))
        state = np.column_stack([np.zeros(size), setting])
        ridership = self.step(first, state, setting[:, 1], np.empty((size, 0)))[0][:, 0]
        series = rng.integers(len(factors), size=size)
        day = rng.integers(factors.shape[1] - self.span, size=size)
        count = ridership * factors[series, day]
        readings = np.column_stack([count, count, setting]).astype(np.float32)
        return Episodes(
            rows=rows,
            moves=self.rows.moves[first] * _loosening(size, rng),
            series=series,
            day=day + 1,
            age=np.zeros(size, int),
            ridership=ridership,
            readings=readings,
            levels=gru.levels_of(readings),
            hidden=np.zeros((size, hidden_size), np.float32),
        )

    def _draw_rows(self, size: int, rng: np.random.Generator) -> np.ndarray:
        rng.random(size)  # Without these unused draws, a seed would no longer repeat a shipped or a stored run.
        scenarios = rng.integers(self._pool.size, size=size)
        changed = self._pool.for_next_step(scenarios[:, None], np.arange(self._steps))
        return np.maximum.accumulate(changed, axis=1)  # A changed row comes later in the pool.

    def factors_of(self, episodes: Episodes, factors: np.ndarray) -> np.ndarray:
        """Return the episodes' counting factors, by step, episode and day. A series that has run out begins again."""
        windows = sliding_window_view(factors, self.span, axis=1)
        taken = windows[episodes.series, episodes.day % windows.shape[1]]
        return np.ascontiguousarray(taken.reshape(len(taken), self._steps, -1).swapaxes(0, 1))

    def step(
        self, rows: np.ndarray, inputs: np.ndarray, old_frequency: np.ndarray, factors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run `step_with_gradients` in the agent's units, with the regret in place of the objective."""
        units = self.rows.units[rows]
        outputs = np.empty((len(rows), 3))
        jacobians = np.empty((len(rows), 3, 3))
        daily = factors if self._days else np.empty((len(rows), 0))
        arguments = (self._objective, inputs * units, old_frequency * units[:, 2], daily, outputs, jacobians)
        # A copy is contiguous, so the kernel is compiled for one layout alone.
        self._pool.corridors.run(step_with_gradients, self._block, rows.copy(), np.arange(len(rows)), *arguments)
        outputs[:, OBJECTIVE] -= self.rows.best_value[rows]
        scale = np.column_stack([1 / units[:, 0], 1 / units[:, 0], 1 / self.rows.regret_unit[rows]])
        if factors.size and not self._days:  # the one count is of the equilibrium
            scale[:, 1] *= factors[:, 0]
        return outputs * scale, jacobians * scale[:, :, None] * units[:, None, :]


def _loosening(size: int, rng: np.random.Generator) -> np.ndarray:
    """Draw factors for the move limits.

    With them the agent learns to output the setting that it wants, and not to count on a limit to hold it back.
    """
    chosen = (rng.random((size, 1)) < _LOOSENED_EPISODES) & (rng.random((size, 2)) < _LOOSENED_LEVERS)
    low, high = np.log(_LOOSENING)
    return np.exp(chosen * rng.uniform(low, high, (size, 2)))


def go_on(ended: Episodes, new: Episodes, chosen: np.ndarray) -> Episodes:
    """Continue the chosen episodes in place of new ones. A g and f that have changed then change back."""
    rows = ended.rows[:, :1] + ended.rows[:, -1:] - ended.rows
    for kept, replaced in zip(ended._replace(rows=rows), new, strict=True):
        replaced[chosen] = kept[chosen]
    return new
