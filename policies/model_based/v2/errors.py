"""How counts differ from ridership: by a yearly season, a slow wander, daily scatter and outliers.

On a log scale the first two are the state of a Kalman filter, so their cost is linear in the number of records.
"""

import math
from typing import NamedTuple

import numpy as np

from bimodal_env.numerics.compiler import formula, kernel
from policies.model_based.v2.records import HARMONICS
from policies.model_based.v2.splines import SIZE, WIDTH

# The state: the season's waves, the wander, and how far a typical day is above a mean that takes in the bad days.
WANDER, TYPICAL, STATES = range(2 * HARMONICS, 2 * HARMONICS + 3)
_AMPLITUDES = np.tile(np.minimum(1, 2 / np.arange(1, HARMONICS + 1)), 2)
_SHARES = 2 * _AMPLITUDES**2 / (_AMPLITUDES @ _AMPLITUDES)
_ALIKE_DAYS = 3.0  # a long mean scatters as if the days came in runs of this many
_MISFIT = 0.002  # what the splines cannot fit, however exact the counts
_OUTLIER_DAY, _OUTLIER_MEAN, _LEAST_OUTLIER = 1.7, 3.0, 0.1  # in standard deviations, twice, and as a log ratio
_TAIL = 2.9  # the power by which an outlier's density falls


class Errors(NamedTuple):
    """Log standard deviations, but for the last."""

    scatter: float  # of one day
    season: float
    wander: float
    persistence: float  # the days in which the wander forgets all but 1/e

    @classmethod
    def at(cls, point: tuple[float, ...]) -> "Errors":
        """From the logs of the scatter, of the next two over the scatter, and of the persistence."""
        scatter, season, wander, persistence = map(math.exp, point)
        return cls(scatter, season * scatter, wander * scatter, persistence)


# Where the search for a line's `Errors.at` begins, how far from there it is thought to be, and its limits.
USUAL, DOUBT = tuple(np.log([0.06, 0.8, 0.3, 45.0]).tolist()), (0.4, 0.5, 0.4, 0.7)
LIMITS = np.log([(5e-4, 3.0), (0.02, 50.0), (0.02, 20.0), (10.0, 3000.0)]).tolist()


@kernel
def first_covariance(errors: Errors) -> np.ndarray:
    """Of the state, before any count."""
    covariance = np.zeros((STATES, STATES))
    for i in range(WANDER):
        covariance[i, i] = errors.season**2 * _SHARES[i]
    covariance[WANDER, WANDER], covariance[TYPICAL, TYPICAL] = errors.wander**2, (0.3 * errors.scatter) ** 2
    return covariance


@kernel
def usual_surprise(errors: Errors, records: np.ndarray) -> float:
    """What these records should add to minus the log likelihood, if the corridor and the season were known."""
    total = 0.0
    for record in records:
        if record.counted:
            total += (1 + math.log(scatter_variance(errors, record.counted) + errors.wander**2)) / 2
    return total


@formula
def scatter_variance(errors: Errors, counted: float) -> float:
    """Of the mean of `counted` days."""
    return errors.scatter**2 * _ALIKE_DAYS / (counted + _ALIKE_DAYS - 1) + _MISFIT**2


@kernel
def whiten(
    errors: Errors,
    records: np.ndarray,
    padding: float,
    logs: np.ndarray,
    day: float,
    mean: np.ndarray,
    covariance: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The errors made independent and of unit variance, with outliers weighed down, and minus the log likelihood.

    `logs` are a model's log riderships. They, the result and the state's `mean` are linear in the parameters. The mean
    and `covariance` are those on `day`, and are moved on to the last record in place.
    """
    white, cost = np.zeros((len(records), WIDTH)), 0.0
    design, link = np.zeros(STATES), np.zeros(STATES)
    for r in range(len(records)):
        record, news = records[r], white[r]
        middle = record.end - max(record.days - 1, 0) / 2
        kept, day = math.exp((day - middle) / errors.persistence), middle
        for k in range(WIDTH):
            mean[WANDER, k] *= kept
        for i in range(STATES):
            covariance[WANDER, i] *= kept
            covariance[i, WANDER] *= kept
        covariance[WANDER, WANDER] += (1 - kept**2) * errors.wander**2
        if record.counted == 0:
            continue

        for i in range(WANDER):
            design[i] = record.waves[i]
        design[WANDER], design[TYPICAL] = 1.0, record.counted == 1
        variance = scatter_variance(errors, record.counted)
        for k in range(WIDTH):
            news[k] = -logs[r, k]
        news[SIZE] += math.log(record.count + padding)
        for i in range(STATES):
            total, weight = 0.0, design[i]
            for j in range(STATES):
                total += covariance[i, j] * design[j]
            link[i], variance = total, variance + weight * total
            for k in range(WIDTH):
                news[k] -= weight * mean[i, k]

        # The density is normal up to a limit, and falls as a power beyond it.
        limit = (_OUTLIER_DAY if record.counted == 1 else _OUTLIER_MEAN) ** 2
        limit, square = max(limit, _LEAST_OUTLIER**2 / variance), news[SIZE] ** 2 / variance
        is_outlier = square > limit
        cost += (math.log(variance) + (limit + _TAIL * math.log(square / limit) if is_outlier else square)) / 2
        inverse = (_TAIL / square if is_outlier else 1.0) / variance
        for i in range(STATES):
            gain = link[i] * inverse
            for k in range(WIDTH):
                mean[i, k] += gain * news[k]
            for j in range(STATES):
                covariance[i, j] -= gain * link[j]
        scale = math.sqrt(inverse)
        for k in range(WIDTH):
            news[k] *= scale
    return white, cost
