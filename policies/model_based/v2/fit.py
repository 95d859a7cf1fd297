"""One hypothesis about g, F and delta, and what the records make of it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from policies.model_based.curves import PADDING, START, Known
from policies.model_based.v2.descent import Opening, Prior, Solution, descend
from policies.model_based.v2.errors import STATES, Errors
from policies.model_based.v2.splines import SIZE, WIDTH

_TRUST = 0.5  # a step that promises less than this, in log evidence, is taken without being tried


class Fit(NamedTuple):
    prior: Prior
    opening: Opening
    solution: Solution
    parameters: np.ndarray
    surprise: float  # minus the log of the prior weight times the evidence, by Laplace's approximation

    @classmethod
    def to(
        cls, known: Known, records: np.ndarray, errors: Errors, prior: Prior, opening: Opening, start: np.ndarray
    ) -> "Fit":
        found = descend(known, records, errors, prior, opening, start, _TRUST)
        if found.promise < _TRUST:
            return cls(prior, opening, found, found.about + found.step, found.surprise)
        return cls(prior, opening, found, found.about, found.surprise + found.promise)

    def again(self, known: Known, records: np.ndarray, errors: Errors) -> "Fit":
        return self.to(known, records, errors, self.prior, self.opening, self.parameters)

    def today(self) -> np.ndarray:
        """The log ridership and then the errors' state, each linear about the parameters."""
        linear = np.concatenate([self.solution.logs[-1:], self.solution.errors])
        linear[:, SIZE] += linear[:, :SIZE] @ (self.parameters - self.solution.about)
        return linear

    def deviations(self, normals: np.ndarray) -> np.ndarray:
        """Draws of the parameters less the fitted ones, by Laplace's approximation, from rows of standard normals."""
        return lapack.dtrtrs(self.solution.factor, normals.T, lower=1, trans=1)[0].T

    def handover(self, known: Known, last: np.void, kept: int) -> tuple[np.ndarray, np.ndarray, Opening]:
        """The mean and covariance of the first `kept` parameters, and the opening, for a fit that goes on from here."""
        today, padding = self.today(), PADDING * known.demand
        ridership = max(math.exp(today[0, SIZE]) - padding, padding / 10)
        linear = np.concatenate([np.eye(kept, SIZE), today[1:, :SIZE]])
        linear[START] = today[0, :SIZE] * min(1 + padding / ridership, 2.0)
        roots = lapack.dtrtrs(self.solution.factor, linear.T, lower=1)[0]
        joint, mean = roots.T @ roots, self.parameters[:kept].copy()
        mean[START] = math.log(min(ridership / known.demand, 1.0))
        joint[START, START] += 0.003**2  # or it would follow from the rest, and the covariance be singular
        errors = np.zeros((STATES, WIDTH))
        errors[:, :kept] = slopes = np.linalg.solve(joint[:kept, :kept], joint[:kept, kept:]).T
        errors[:, SIZE] = today[1:, SIZE] - slopes @ mean
        left = self.solution.covariance + joint[kept:, kept:] - slopes @ joint[:kept, kept:]
        day = float(last["end"] - max(last["days"] - 1, 0) / 2)
        return mean, joint[:kept, :kept], Opening(False, day, float(last["frequency"]), errors, left)
