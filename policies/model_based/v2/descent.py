"""Gauss-Newton for one hypothesis, with the counting errors integrated out.

It is not SciPy's least_squares, because a warm start needs one or two iterations, which cost less than that function's
set-up, and the last Cholesky factor is wanted too, for the draws and the evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from bimodal_env.numerics.compiler import kernel
from policies.model_based.curves import PADDING, Known
from policies.model_based.v2.errors import STATES, Errors, first_covariance, whiten
from policies.model_based.v2.leaps import trace
from policies.model_based.v2.splines import SIZE, SUMS, WIDTH, coefficients

_ITERATIONS = 8
_LONGEST_STEP = 3.0  # in the prior's standard deviations


class Prior(NamedTuple):
    mean: np.ndarray
    precision: np.ndarray
    penalty: float  # minus the log of its weight and of its density at the mean


class Opening(NamedTuple):
    """Where a fit's records take over from earlier ones."""

    is_first: bool  # if so, they start from an equilibrium, and nothing is known of the season
    day: float
    frequency: float
    errors: np.ndarray  # the mean of their state, linear about parameters of 0
    covariance: np.ndarray  # of that state, given the parameters


FIRST = Opening(True, 0.0, 0.0, np.zeros((STATES, WIDTH)), np.zeros((STATES, STATES)))


class Solution(NamedTuple):
    """The posterior, with the model taken as linear about some parameters."""

    about: np.ndarray
    logs: np.ndarray  # of the ridership in each record, and then on the last day: linear
    cost: float  # minus the log posterior at `about`
    step: np.ndarray  # from there to the posterior's mean
    promise: float  # by how much that should lower the cost
    surprise: float  # minus the log of the prior weight times the evidence, if it does
    factor: np.ndarray  # the lower Cholesky factor of the posterior's precision
    errors: np.ndarray  # the mean of their state after the last record: linear
    covariance: np.ndarray  # of that state, given the parameters


@kernel
def log_riderships(known: Known, records: np.ndarray, opening: Opening, parameters: np.ndarray) -> np.ndarray:
    curves, changes = coefficients(parameters)
    riders = trace(known, curves, opening.frequency, opening.is_first, records)
    logs = riders @ SUMS
    for r in range(len(logs)):
        padded = max(riders[r, SIZE], 0.0) + PADDING * known.demand
        for k in range(WIDTH):
            logs[r, k] *= changes[k] * (1 / padded)
        logs[r, SIZE] = math.log(padded)
    return logs


@kernel
def solve(
    known: Known,
    records: np.ndarray,
    errors: Errors,
    prior: Prior,
    opening: Opening,
    about: np.ndarray,
    logs: np.ndarray,
) -> Solution:
    state = opening.errors.copy()
    for i in range(STATES):
        for k in range(SIZE):
            state[i, SIZE] += opening.errors[i, k] * about[k]
    covariance = first_covariance(errors) if opening.is_first else opening.covariance.copy()
    white, cost = whiten(errors, records, PADDING * known.demand, logs, opening.day, state, covariance)
    products, precision, step = white.T @ white, prior.precision.copy(), np.empty(SIZE)
    for i in range(SIZE):
        pull = 0.0
        for k in range(SIZE):
            pull += prior.precision[k, i] * (about[k] - prior.mean[k])
        for k in range(SIZE):
            precision[i, k] += products[i, k]
        cost, step[i] = cost + pull * (about[i] - prior.mean[i]) / 2, -products[SIZE, i] - pull
    factor, promise, narrowing = np.linalg.cholesky(precision), 0.0, 0.0
    for i in range(SIZE):
        step[i] /= factor[i, i]
        promise, narrowing = promise + step[i] ** 2 / 2, narrowing + math.log(factor[i, i])
        for k in range(i + 1, SIZE):
            step[k] -= factor[k, i] * step[i]
    for i in range(SIZE - 1, -1, -1):
        step[i] /= factor[i, i]
        for k in range(i):
            step[k] -= factor[i, k] * step[i]
    cost += prior.penalty
    return Solution(about, logs, cost, step, promise, cost - promise + narrowing, factor, state, covariance)


@kernel
def descend(
    known: Known, records: np.ndarray, errors: Errors, prior: Prior, opening: Opening, start: np.ndarray, trust: float
) -> Solution:
    """From `start`, shortening any step that does not help, until one promises less than `trust`."""
    best = solve(known, records, errors, prior, opening, start, log_riderships(known, records, opening, start))
    share = 1.0
    for _ in range(_ITERATIONS):
        if best.promise < trust:
            break
        share = min(share, _LONGEST_STEP / math.sqrt(best.step @ (prior.precision @ best.step)))
        trial = best.about.copy()
        for k in range(SIZE):
            trial[k] += share * best.step[k]
        tried = solve(known, records, errors, prior, opening, trial, log_riderships(known, records, opening, trial))
        best, share = (tried, 1.0) if tried.cost < best.cost else (best, share / 3)
    return best
