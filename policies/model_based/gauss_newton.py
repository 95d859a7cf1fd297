"""Gauss-Newton finds the posterior's mode from one Gaussian prior, with the counting errors integrated out.

About a point p, the Kalman filter gives minus the log likelihood, the standardised innovations r, and their Jacobian J.
With the prior's mean m and precision A, and minus the log posterior called the cost:

    cost = -log likelihood + (p - m)' A (p - m) / 2 + the prior's log normaliser
    gradient = J' r + A (p - m)
    posterior precision = J' J + A = L L'
    step = -inverse(L L') gradient,  which should lower the cost by |inverse(L) gradient|^2 / 2

It is not SciPy's least_squares, because a warm start needs one or two iterations, which cost less than that function's
set-up, and the last Cholesky factor L is wanted too, for the draws and the evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from bimodal_env.numerics.compiler import formula, kernel
from policies.model_based.curves import PADDING, Known
from policies.model_based.exponential_integrator import integrate
from policies.model_based.kalman import STATES, TREND, Errors, ErrorState, initial_covariance, run_filter
from policies.model_based.splines import SIZE, SUMS, VALUE, WIDTH, coefficients

TOLERANCE = 0.5  # The search stops at a step that should lower the cost by less than this.
_ITERATIONS = 8
_GROWTH_SCALE = 0.1  # the prior standard deviation of a trend, as the growth of the log count in a year
_LONGEST_STEP = 3.0  # in the prior's standard deviations


class Prior(NamedTuple):
    mean: np.ndarray  # (SIZE,)
    precision: np.ndarray  # (SIZE, SIZE)
    log_normaliser: float  # minus the log of its weight and of its density at the mean


class InitialConditions(NamedTuple):
    """These say where a fit's records take over from earlier ones."""

    is_first: bool  # if so, they start from an equilibrium, and nothing is known of the season
    day: float
    frequency: float
    error_state: ErrorState  # affine about parameters of 0


AT_START = InitialConditions(
    is_first=True,
    day=0.0,
    frequency=0.0,
    error_state=ErrorState(np.zeros((STATES, WIDTH)), np.zeros((STATES, STATES))),
)
AT_START_WITH_TREND = AT_START._replace(
    error_state=ErrorState(np.zeros((TREND + 1, WIDTH)), np.diag([0.0] * TREND + [_GROWTH_SCALE**2]))
)


class Problem(NamedTuple):
    known: Known
    records: np.ndarray
    errors: Errors
    prior: Prior
    initial: InitialConditions


class Linearisation(NamedTuple):
    """This is the posterior, with the model taken as affine about `point`."""

    point: np.ndarray  # (SIZE,)
    log_riderships: np.ndarray  # (records + 1, WIDTH)
    cost: float  # at `point`
    step: np.ndarray  # (SIZE,)
    predicted_decrease: float  # That step should lower the cost by this much.
    cholesky: np.ndarray  # L, (SIZE, SIZE)
    neg_log_evidence: float  # by Laplace's approximation after the step: cost - predicted_decrease + log det L
    error_state: ErrorState  # after the last record


@kernel
def log_riderships(known: Known, records: np.ndarray, initial: InitialConditions, parameters: np.ndarray) -> np.ndarray:
    """Return log(ridership + padding) in each record and then on the last day, as (records + 1, WIDTH) affine rows."""
    curves, chain_factors = coefficients(parameters)
    riders = integrate(known, curves, initial.frequency, initial.is_first, records)
    logs = riders @ SUMS
    for r in range(len(logs)):
        padded = max(riders[r, VALUE], 0.0) + PADDING * known.demand
        for k in range(WIDTH):
            logs[r, k] *= chain_factors[k] * (1 / padded)
        logs[r, VALUE] = math.log(padded)
    return logs


@kernel
def linearise(problem: Problem, point: np.ndarray, logs: np.ndarray) -> Linearisation:
    """Linearise about `point`, whose `log_riderships` are `logs`. Those do not depend on the errors."""
    known, records, errors, prior, initial = problem
    error_state = _initial_error_state(errors, initial, point)
    innovations, cost = run_filter(errors, error_state, initial.day, records, logs, PADDING * known.demand)

    products = innovations.T @ innovations  # J' J, and in the row VALUE J' r
    prior_gradient = _prior_gradient(prior, point)
    precision = np.empty((SIZE, SIZE))
    step = np.empty(SIZE)
    for i in range(SIZE):
        for k in range(SIZE):
            precision[i, k] = prior.precision[i, k] + products[i, k]
        cost += prior_gradient[i] * (point[i] - prior.mean[i]) / 2
        step[i] = -products[VALUE, i] - prior_gradient[i]
    cost += prior.log_normaliser

    cholesky = np.linalg.cholesky(precision)
    _forward_substitute(cholesky, step)
    decrease = log_determinant = 0.0
    for i in range(SIZE):
        decrease += step[i] ** 2 / 2
        log_determinant += math.log(cholesky[i, i])
    _back_substitute(cholesky, step)
    return Linearisation(
        point=point,
        log_riderships=logs,
        cost=cost,
        step=step,
        predicted_decrease=decrease,
        cholesky=cholesky,
        neg_log_evidence=cost - decrease + log_determinant,
        error_state=error_state,
    )


@kernel
def gauss_newton(problem: Problem, start: np.ndarray) -> Linearisation:
    """Step from `start` until a step is within TOLERANCE, and shorten any step that does not help."""
    known, records, _, prior, initial = problem
    best = linearise(problem, start, log_riderships(known, records, initial, start))
    step_size = 1.0
    for _iteration in range(_ITERATIONS):
        if best.predicted_decrease < TOLERANCE:
            break
        step_size = min(step_size, _LONGEST_STEP / math.sqrt(best.step @ (prior.precision @ best.step)))
        point = best.point.copy()
        for k in range(SIZE):
            point[k] += step_size * best.step[k]
        tried = linearise(problem, point, log_riderships(known, records, initial, point))
        if tried.cost < best.cost:
            best = tried
            step_size = 1.0
        else:
            step_size /= 3
    return best


@formula
def _initial_error_state(errors: Errors, initial: InitialConditions, point: np.ndarray) -> ErrorState:
    """Return a copy of the errors' first state for the filter to work on, affine about `point`."""
    given = initial.error_state
    mean = given.mean.copy()
    covariance = given.covariance.copy()
    if initial.is_first:
        untrended = initial_covariance(errors)
        for i in range(STATES):
            covariance[i, i] = untrended[i, i]
        return ErrorState(mean, covariance)
    for i in range(len(mean)):
        for k in range(SIZE):
            mean[i, VALUE] += given.mean[i, k] * point[k]
    return ErrorState(mean, covariance)


@formula
def _prior_gradient(prior: Prior, point: np.ndarray) -> np.ndarray:
    """Return A (p - m)."""
    gradient = np.zeros(SIZE)
    for k in range(SIZE):
        deviation = point[k] - prior.mean[k]
        for i in range(SIZE):
            gradient[i] += prior.precision[k, i] * deviation
    return gradient


@formula
def _forward_substitute(lower: np.ndarray, vector: np.ndarray) -> None:
    """Replace `vector` by inverse(L) `vector`. Numba has no triangular solver."""
    for i in range(SIZE):
        vector[i] /= lower[i, i]
        for k in range(i + 1, SIZE):
            vector[k] -= lower[k, i] * vector[i]


@formula
def _back_substitute(lower: np.ndarray, vector: np.ndarray) -> None:
    """Replace `vector` by inverse(L') `vector`."""
    for i in range(SIZE - 1, -1, -1):
        vector[i] /= lower[i, i]
        for k in range(i):
            vector[k] -= lower[i, k] * vector[i]
