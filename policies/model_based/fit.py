"""One hypothesis about the corridor, fitted to the counts by regularised least squares."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack

from bimodal_env.model.counting import AUTOCORRELATION
from policies.model_based.curves import PADDING, SIZE, SPLINES, START, Known
from policies.model_based.prior import Gaussian
from policies.model_based.simulation import DAYS, LAST, MEAN, POSTED_FREQUENCY, replay

_ITERATIONS = 12
_LONGEST_MOVE = 1.5  # of any parameter in one iteration


@functools.lru_cache(maxsize=1024)
def whitener(days: int) -> np.ndarray:
    """The matrix that makes the errors of a record's mean count and last count independent, with unit variance."""
    if days <= 1:
        return np.array([[1.0, 0.0], [0.0, 0.0]])  # they are one count
    lags = np.arange(min(days, 60))
    correlation = AUTOCORRELATION**lags
    of_mean, between = (2 * ((days - lags) * correlation).sum() - days) / days**2, correlation.sum() / days
    return np.linalg.inv(np.linalg.cholesky([[of_mean, between], [between, 1.0]]))


def log_ridership(known: Known, replayed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Replayed riderships on the scale of the fit, and their derivatives by the coefficients."""
    padded = replayed[..., SIZE] + PADDING * known.demand
    return np.log(padded), replayed[..., :SIZE] / padded[..., None]


class Counts:
    """Records as a fit takes them. They follow the record `before`, whose last count tells where they start."""

    def __init__(self, known: Known, before: np.ndarray, records: np.ndarray) -> None:
        self.records, self.frequency = records, before[POSTED_FREQUENCY]
        self.logs = np.log(records[:, [MEAN, LAST]] + PADDING * known.demand)
        self.whiteners = np.array([whitener(int(days)) for days in records[:, DAYS]]).reshape(-1, 2, 2)
        self.size = len(records) + int((records[:, DAYS] > 1).sum())


@dataclass
class Past:
    """What a hypothesis owes to the counts before its first record, which an earlier corridor explains."""

    penalty: float = 0.0
    squares: float = 0.0
    freedom: float = 0.0


@dataclass
class Fit:
    prior: Gaussian
    first: int  # the index of its first record
    began: float  # the day on which this corridor is held to have begun
    past: Past
    parameters: np.ndarray
    # The rest is set by `refit`.
    covariance: np.ndarray = field(init=False)
    state: np.ndarray = field(init=False)  # today's ridership, as `replay` takes it
    squares: float = 0.0  # of the whitened residuals
    freedom: float = 0.0  # the counts, less the parameters that they have paid for
    penalty: float = 0.0  # the rest of minus the log evidence, but for the noise's part

    def surprise(self, noise: float) -> float:
        """Minus the log of the prior weight times the evidence, by Laplace's approximation."""
        whole = self.whole()
        return whole.penalty + whole.squares / (2 * noise**2) + whole.freedom * math.log(noise)

    def whole(self) -> Past:
        past = self.past
        return Past(past.penalty + self.penalty, past.squares + self.squares, past.freedom + self.freedom)

    def residuals(self, known: Known, counts: Counts, parameters: np.ndarray) -> tuple[np.ndarray, ...]:
        """The whitened residuals, their derivatives by the parameters, and the state after the last record."""
        start = np.zeros(SIZE + 1)
        start[START] = start[SIZE] = known.demand * min(math.exp(parameters[START]), 1.0)
        replayed = replay(known, SPLINES.coefficients(parameters), start, counts.frequency, counts.records[None])[0]
        logs, derivatives = log_ridership(known, replayed)
        residuals = (counts.whiteners @ (logs - counts.logs)[..., None]).ravel()
        jacobian = (counts.whiteners @ derivatives).reshape(-1, SIZE) @ SPLINES.chain_rule(parameters)
        return residuals, jacobian, replayed[-1, 1] if len(replayed) else start

    def refit(self, known: Known, counts: Counts, noise: float) -> None:
        """Gauss-Newton from the last fit, halving any step that does not help."""
        # Not SciPy's least_squares: a warm start needs two or three iterations, which cost less than that function's
        # set-up, and the last Cholesky factor is wanted too, for the covariance and the evidence.
        mean, precision, weight = self.prior.mean, self.prior.precision, noise**-2
        best, trial, step = math.inf, self.parameters, np.zeros(SIZE)
        for _ in range(_ITERATIONS):
            residuals, jacobian, state = self.residuals(known, counts, trial)
            pull = precision @ (trial - mean)
            squares, strain = residuals @ residuals, pull @ (trial - mean)
            if weight * squares + strain < best:
                best, self.parameters, self.state, self.squares = weight * squares + strain, trial, state, squares
                gradient = weight * (residuals @ jacobian) + pull
                factor, step, _ = lapack.dposv(precision + weight * (jacobian.T @ jacobian), -gradient)
                step = step * min(1.0, _LONGEST_MOVE / (np.abs(step).max() + 1e-12))
            else:
                step = step / 2
            if -(gradient @ step) < 0.02:
                break
            trial = self.parameters + step
        inverse = lapack.dtrtri(np.triu(factor))[0]
        self.covariance = inverse @ inverse.T
        paid_for = SIZE - (self.covariance * precision).sum()
        narrowing = np.log(factor.diagonal()).sum() - np.log(lapack.dpotrf(precision)[0].diagonal()).sum()
        self.freedom = counts.size - paid_for
        # The narrowing grows as the noise shrinks. That part is kept apart, so that `surprise` takes any noise.
        self.penalty = (
            (best - weight * self.squares) / 2 + narrowing + paid_for * math.log(noise) - self.prior.log_weight
        )


def with_marginal(prior: Gaussian, index: int, mean: float, variance: float) -> Gaussian:
    """`prior` with one parameter replaced by an independent one."""
    means, column = prior.mean.copy(), prior.precision[index]
    precision = prior.precision - np.outer(column, column) / column[index]
    means[index], precision[index, index] = mean, 1 / variance
    return Gaussian(prior.log_weight, means, precision)
