"""One hypothesis about the corridor, fitted to the counts by Gauss-Newton and weighed by Laplace's approximation.

With r the n whitened residuals of the log counts, J their Jacobian, s the noise, and the prior N(m, inverse(A)):

    cost(p) = |r(p)|^2 / s^2 + (p - m)' A (p - m)                    the fit is the p that minimises it
    covariance = inverse(A + J' J / s^2)
    -log evidence = cost / 2 + n log s + log det(inverse(A covariance)) / 2 - log(the prior's weight)

So the evidence is the prior's weight times the marginal likelihood, and fits are weighed in proportion to it.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bimodal_env.model.counting import AUTOCORRELATION
from policies.legacy.model_based import replay
from policies.legacy.model_based.prior import Gaussian
from policies.legacy.model_based.replay import DAYS, LAST, MEAN, SIZE, SPLINES, VALUE
from policies.model_based.curves import PADDING, START, Known

_ITERATIONS = 12
_LONGEST_MOVE = 1.5  # of any parameter in one iteration
_TOLERANCE = 0.02  # it stops at a step that should lower the cost by less than this


@functools.lru_cache(maxsize=1024)
def whitener(days: int) -> np.ndarray:
    """The matrix that makes the errors of a record's mean count and last count independent, with unit variance."""
    if days <= 1:
        return np.array([[1.0, 0.0], [0.0, 0.0]])  # they are one count
    lags = np.arange(min(days, 60))
    correlation = AUTOCORRELATION**lags
    mean_variance = (2 * ((days - lags) * correlation).sum() - days) / days**2
    covariance = correlation.sum() / days
    return np.linalg.inv(np.linalg.cholesky([[mean_variance, covariance], [covariance, 1.0]]))


def log_ridership(known: Known, replayed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Replayed riderships on the scale of the fit, and their Jacobian by the coefficients, (..., SIZE)."""
    padded = replayed[..., VALUE] + PADDING * known.demand
    return np.log(padded), replayed[..., :SIZE] / padded[..., None]


class Counts:
    """Records, (records, COLUMNS), as a fit takes them. They follow the record `before`."""

    def __init__(self, known: Known, before: np.ndarray, records: np.ndarray) -> None:
        self.records, self.frequency = records, before[replay.POSTED_FREQUENCY]
        self.logs = np.log(records[:, [MEAN, LAST]] + PADDING * known.demand)
        self.whiteners = np.array([whitener(int(days)) for days in records[:, DAYS]]).reshape(-1, 2, 2)
        self.size = len(records) + int((records[:, DAYS] > 1).sum())


class Evidence(NamedTuple):
    """The terms of minus the log evidence, kept apart so that it can be had for any noise."""

    constant: float = 0.0
    squares: float = 0.0  # |r|^2
    degrees_of_freedom: float = 0.0  # the counts, less the effective number of parameters

    def plus(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.constant + other.constant,
            self.squares + other.squares,
            self.degrees_of_freedom + other.degrees_of_freedom,
        )


@dataclass
class Fit:
    prior: Gaussian
    first: int  # the index of its first record
    change_day: float  # on which this corridor is held to have begun, or 0
    earlier: Evidence  # of the counts before its first record
    parameters: np.ndarray  # (SIZE,)
    # The rest is set by `refit`.
    covariance: np.ndarray = field(init=False)  # (SIZE, SIZE)
    state: np.ndarray = field(init=False)  # today's ridership, as `replay.run` takes it
    evidence: Evidence = field(init=False)  # of all counts, the earlier ones too

    def neg_log_evidence(self, noise: float) -> float:
        terms = self.evidence
        return terms.constant + terms.squares / (2 * noise**2) + terms.degrees_of_freedom * math.log(noise)

    def residuals(
        self, known: Known, counts: Counts, parameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """r (2 x records,), J (2 x records, SIZE), and the state after the last record."""
        start = np.zeros(SIZE + 1)
        start[START] = start[VALUE] = known.demand * min(math.exp(parameters[START]), 1.0)
        replayed = replay.run(known, SPLINES.coefficients(parameters), start, counts.frequency, counts.records[None])[0]
        logs, derivatives = log_ridership(known, replayed)
        residuals = (counts.whiteners @ (logs - counts.logs)[..., None]).ravel()
        jacobian = (counts.whiteners @ derivatives).reshape(-1, SIZE) @ SPLINES.chain_rule(parameters)
        return residuals, jacobian, replayed[-1, replay.LAST_DAY] if len(replayed) else start

    def refit(self, known: Known, counts: Counts, noise: float) -> None:
        """Find the mode from the last one, and then Laplace's approximation there."""
        weight, precision = noise**-2, self.prior.precision
        cost, squares, cholesky = self._gauss_newton(known, counts, weight)
        inverse = lapack.dtrtri(np.triu(cholesky))[0]
        self.covariance = inverse @ inverse.T

        effective_parameters = SIZE - (self.covariance * precision).sum()
        prior_cholesky = lapack.dpotrf(precision)[0]
        occam = np.log(cholesky.diagonal()).sum() - np.log(prior_cholesky.diagonal()).sum()
        # The Occam term grows as the noise shrinks. That part moves from the constant to the degrees of freedom.
        constant = (
            (cost - weight * squares) / 2 + occam + effective_parameters * math.log(noise) - self.prior.log_weight
        )
        self.evidence = self.earlier.plus(Evidence(constant, squares, counts.size - effective_parameters))

    def _gauss_newton(self, known: Known, counts: Counts, weight: float) -> tuple[float, float, np.ndarray]:
        """Set `parameters` and `state`, halving any step that does not help. `weight` is 1 / s^2.

        It returns the cost, |r|^2, and the upper Cholesky factor of the posterior's precision. It is not SciPy's
        least_squares: a warm start needs two or three iterations, which cost less than that function's set-up.
        """
        mean, precision = self.prior.mean, self.prior.precision
        least_cost, trial, step = math.inf, self.parameters, np.zeros(SIZE)
        for _ in range(_ITERATIONS):
            residuals, jacobian, state = self.residuals(known, counts, trial)
            squares = residuals @ residuals
            prior_gradient = precision @ (trial - mean)
            cost = weight * squares + prior_gradient @ (trial - mean)
            if cost < least_cost:
                least_cost, its_squares = cost, squares
                self.parameters, self.state = trial, state
                gradient = weight * (residuals @ jacobian) + prior_gradient
                cholesky, step, _ = lapack.dposv(precision + weight * (jacobian.T @ jacobian), -gradient)
                step = step * min(1.0, _LONGEST_MOVE / (np.abs(step).max() + 1e-12))
            else:
                step = step / 2
            if -(gradient @ step) < _TOLERANCE:
                break
            trial = self.parameters + step
        return least_cost, its_squares, cholesky


def with_marginal(prior: Gaussian, index: int, mean: float, variance: float) -> Gaussian:
    """`prior` with one parameter replaced by an independent one."""
    means, column = prior.mean.copy(), prior.precision[index]
    precision = prior.precision - np.outer(column, column) / column[index]
    means[index] = mean
    precision[index, index] = 1 / variance
    return Gaussian(prior.log_weight, means, precision)
