"""Its splines, and eq. 26 day by day under them."""

import math

import numpy as np

from bimodal_env.model.dynamics import next_ridership
from bimodal_env.model.objectives import SOCIAL
from bimodal_env.numerics.compiler import kernel
from policies.model_based.curves import RATE, Known, Splines
from policies.model_based.simulation import add_piece, choose, loss_at, rider_loss, settle

SPLINES = Splines(np.linspace(-2.0, 1.2, 9), np.linspace(-16.0, 16.0, 21))
SIZE = SPLINES.size
VALUE = SIZE  # where a quantity stands in a row that begins with its SIZE derivatives
# The columns of a record: a stretch of days at one setting. 0 days stands for a jump to the equilibrium.
COLUMNS = 5
DAYS, POSTED_FARE, POSTED_FREQUENCY, MEAN, LAST = range(COLUMNS)
MEAN_DAY, LAST_DAY = 0, 1  # what `run` gives of each record


@kernel
def steady_states(
    known: Known, curves: np.ndarray, fares: np.ndarray, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The loss at each setting's equilibrium, (settings,), and its Jacobian, (settings, coefficients)."""
    losses, derivatives = np.empty(len(fares)), np.empty((len(fares), len(curves)))
    riders = 0.4 * known.demand
    for i in range(len(fares)):
        choice = settle(known, curves, riders, fares[i], frequencies[i], derivatives[i])
        riders = choice.riders
        losses[i] = loss_at(known, choice, riders, fares[i], frequencies[i])
        by_riders = rider_loss(known, choice, fares[i])
        for k in range(len(curves)):
            derivatives[i, k] *= by_riders
        if known.objective == SOCIAL:
            add_piece(derivatives[i], choice.g, riders * choice.crowding)
    return losses, derivatives


@kernel
def run(known: Known, curves: np.ndarray, start: np.ndarray, frequency: float, plans: np.ndarray) -> np.ndarray:
    """Run eq. 26 day by day through each plan, from `start`, after a day at `frequency`.

    `plans` is (plans, records, COLUMNS). `start` is (SIZE + 1,): a ridership's derivatives, and then its VALUE. The
    result has such a row for each record's mean and last day: (plans, records, 2, SIZE + 1).
    """
    results = np.zeros((plans.shape[0], plans.shape[1], 2, SIZE + 1))
    rate = min(math.exp(curves[RATE]), 1.0)
    for p in range(plans.shape[0]):
        state, yesterday = start.copy(), frequency
        for r in range(plans.shape[1]):
            days = int(plans[p, r, DAYS])
            fare, today = plans[p, r, POSTED_FARE], plans[p, r, POSTED_FREQUENCY]
            total, day = results[p, r, MEAN_DAY], 0
            if days == 0:
                state[VALUE] = settle(known, curves, state[VALUE], fare, today, state).riders
            while day < days:
                ridership = state[VALUE]
                choice = choose(known, curves, ridership, fare, yesterday)
                # Where eq. 26 is unstable the derivatives would grow without bound.
                kept = max(1.0 - rate * (1.0 - choice.slope), -1.0)
                for k in range(SIZE):
                    state[k] *= kept
                add_piece(state, choice.f, rate * choice.by_logit)
                add_piece(state, choice.g, rate * choice.by_crowding)
                state[RATE] += rate * (choice.riders - ridership)
                state[VALUE] = next_ridership(ridership, choice.riders, rate)
                yesterday = today
                for k in range(SIZE + 1):
                    total[k] += state[k]
                day += 1
                if day > 100 and abs(choice.riders - ridership) < 1e-9 * known.demand:
                    break
            for k in range(SIZE + 1):
                total[k] = (total[k] + (days - day) * state[k]) / days if days else state[k]
                results[p, r, LAST_DAY, k] = state[k]
    return results
