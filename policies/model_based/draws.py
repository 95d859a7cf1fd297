"""Planning asks many models at once for their losses at equilibrium, and for rollouts of plans.

Each model has a SIMD lane of a `block`. A spline's look-up cannot run in lanes, so it has a loop to itself between
those that can.
"""

from typing import NamedTuple

import numpy as np

from bimodal_env.episodes.controls import FARE, FREQUENCY
from bimodal_env.numerics.compiler import formula, kernel
from bimodal_env.numerics.lanes import floats, in_lanes, integers, record
from policies.model_based.curves import RATE, Knots, Known, Piece, spline
from policies.model_based.exponential_integrator import adjustment_rate, substep_from
from policies.model_based.simulation import Choice, choice_at, log_load, loss_at, newton_step, rider_loss
from policies.model_based.splines import SIZE

_ROLLOUT_TOLERANCE = 1.5  # how far Delta may move in a substep of a rollout, in money units
# An equilibrium is found to this share of the demand. One more Newton step is then taken to first order.
_TOLERANCE = 5e-4
_INPUTS = (*integers("model"), *floats("ridership", "frequency", "rate", "days_left", "low", "high", "last_step"))
_WORK = floats("at", "g", "g_slope", "f", "f_slope", "riders", "gap", "step", "loss", "fare", "mean", "days")
_BLOCK = record(in_lanes((*_INPUTS, *_WORK)))


class Draws(NamedTuple):
    """These are corridors drawn from a posterior. The kernels take up to LANES of them."""

    known: Known
    models: np.ndarray  # coefficients, (draws, SIZE)
    ridership: np.ndarray  # today's, (draws,)
    workspace: np.ndarray  # one block, which keeps nothing from call to call

    @classmethod
    def of(cls, known: Known, models: np.ndarray, ridership: np.ndarray) -> "Draws":
        return cls(known, models, ridership, np.zeros(1, _BLOCK))

    def part(self, rows: slice) -> "Draws":
        return Draws(self.known, self.models[rows].copy(), self.ridership[rows].copy(), self.workspace)


@formula
def piece_of(models: np.ndarray, model: int, knots: Knots, at: float) -> Piece:
    """Return one model's spline at a point, from the flattened `models`."""
    return spline(models, Knots(model * SIZE + knots.first, knots.low, knots.spacing, knots.size), at)


@formula
def lane_choice(known: Known, block: np.record, i: int, fare: float) -> Choice:
    """Return the choice in lane `i`, without its derivatives by the coefficients."""
    g = Piece(block.g[i], block.g_slope[i], index=0, weights=(0.0, 0.0, 0.0))
    f = Piece(block.f[i], block.f_slope[i], index=0, weights=(0.0, 0.0, 0.0))
    return choice_at(known, block.ridership[i], fare, block.frequency[i], g, f)


@kernel
def look_up_g(known: Known, models: np.ndarray, block: np.record, used: int) -> None:
    for i in range(used):
        block.at[i] = log_load(known, block.ridership[i], block.frequency[i])
    for i in range(used):
        g = piece_of(models, block.model[i], known.crowding_knots, block.at[i])
        block.g[i], block.g_slope[i] = g.value, g.slope


@kernel
def _look_up(known: Known, models: np.ndarray, block: np.record, used: int, fare: float) -> None:
    """Look up all that `lane_choice` needs."""
    look_up_g(known, models, block, used)
    for i in range(used):
        block.at[i] = lane_choice(known, block, i, fare).advantage / known.money
    for i in range(used):
        f = piece_of(models, block.model[i], known.taste_knots, block.at[i])
        block.f[i], block.f_slope[i] = f.value, f.slope


@formula
def _fill_lanes(block: np.record, riders: np.ndarray, frequency: float) -> int:
    """Give each model a lane, with its entry of `riders`, and return the number of lanes in use."""
    for m in range(len(riders)):
        block.model[m] = m
        block.ridership[m] = riders[m]
        block.frequency[m] = frequency
    return len(riders)


@kernel
def settle_all(draws: Draws, fare: float, frequency: float, riders: np.ndarray, losses: np.ndarray) -> float:
    """Return the mean loss at the setting's equilibrium, by safeguarded Newton's method in each lane.

    It fills in each model's `losses`, and replaces guesses of its `riders`. Both are (draws,).
    """
    known = draws.known
    models = draws.models.reshape(-1)
    block = draws.workspace[0]
    used = _fill_lanes(block, riders, frequency)
    for m in range(used):
        block.low[m] = 0.0
        block.high[m] = known.demand
        block.last_step[m] = 4 * known.demand
    for _ in range(60):
        _look_up(known, models, block, used, fare)
        for i in range(used):
            choice = lane_choice(known, block, i, fare)
            ridership = block.ridership[i]
            bracket = block.low[i], block.high[i], block.last_step[i]
            block.gap[i], block.step[i], bracket = newton_step(ridership, choice.riders, choice.slope, bracket)
            block.low[i], block.high[i], block.last_step[i] = bracket
            rest = block.gap[i] * rider_loss(known, choice, fare)
            block.loss[i] = loss_at(known, choice, ridership, fare, frequency) + rest
        left = 0  # the lanes that have yet to settle move up
        for i in range(used):
            m = block.model[i]
            ridership = block.ridership[i]
            gap = block.gap[i]
            losses[m] = block.loss[i]
            riders[m] = ridership + gap
            block.model[left] = m
            block.ridership[left] = ridership + block.step[i]
            block.low[left], block.high[left], block.last_step[left] = block.low[i], block.high[i], block.last_step[i]
            # In a nearly empty bus a concave g is so steep that Newton's step is short, even far from the root.
            left += abs(gap) > _TOLERANCE * known.demand or gap > 0.5 * ridership
        used = left
        if used == 0:
            break
    return losses.mean()


@kernel
def equilibria(draws: Draws, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the loss and the ridership at equilibrium, each (settings, draws). `settings` is (settings, 2)."""
    shape = len(settings), len(draws.models)
    losses, riders = np.empty(shape), np.empty(shape)
    for s in range(len(settings)):
        for m in range(len(draws.models)):
            riders[s, m] = riders[0, m] if s else draws.ridership[m]
        settle_all(draws, settings[s, FARE], settings[s, FREQUENCY], riders[s], losses[s])
    return losses, riders


@kernel
def rollouts(draws: Draws, plans: np.ndarray, days: float) -> np.ndarray:
    """Return the mean ridership in each period of `days`, (plans, periods, draws). `plans` is (plans, periods, 2)."""
    means = np.zeros((plans.shape[0], plans.shape[1], len(draws.models)))
    for p in range(plans.shape[0]):
        riders = draws.ridership.copy()
        for period in range(plans.shape[1]):
            fare, frequency = plans[p, period, FARE], plans[p, period, FREQUENCY]
            _run_period(draws, fare, frequency, days, riders, means[p, period])
    return means


@formula
def _run_period(
    draws: Draws, fare: float, frequency: float, days: float, riders: np.ndarray, means: np.ndarray
) -> None:
    """Move `riders` on by `days`, and add their means to `means`. Both are (draws,)."""
    known = draws.known
    models = draws.models.reshape(-1)
    block = draws.workspace[0]
    used = _fill_lanes(block, riders, frequency)
    for m in range(used):
        block.days_left[m] = days
    while used:
        _look_up(known, models, block, used, fare)
        for i in range(used):
            block.rate[i] = models[block.model[i] * SIZE + RATE]
        for i in range(used):
            choice = lane_choice(known, block, i, fare)
            ridership = block.ridership[i]
            rate = adjustment_rate(block.rate[i])
            substep = substep_from(known, choice, ridership, rate, block.days_left[i], _ROLLOUT_TOLERANCE)
            block.days[i] = substep.days
            block.mean[i] = ridership + substep.gap * (1.0 - substep.mean_left)
            block.riders[i] = ridership + substep.gap * (1.0 - substep.left)
        left = 0  # the lanes that have days to go move up
        for i in range(used):
            m = block.model[i]
            days_left = block.days_left[i] - block.days[i]
            means[m] += block.days[i] / days * block.mean[i]
            riders[m] = block.ridership[left] = block.riders[i]
            block.model[left] = m
            block.days_left[left] = days_left
            left += days_left > 1e-6
        used = left
