"""Where to go next: the fitted optimum, or a probe whose information is worth its cost."""

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import FARE, FREQUENCY
from policies.legacy.model_based import replay
from policies.legacy.model_based.fit import Fit, log_ridership, whitener
from policies.legacy.model_based.replay import DAYS, POSTED_FARE, POSTED_FREQUENCY, SIZE, SPLINES
from policies.model_based.curves import Known

_LOOKAHEAD = 3  # decisions for which a probe is imagined to be held
_FARE_PROBES = np.array([0, -1, 1, -3, 3, -6, 6])  # in money units
_FREQUENCY_PROBES = np.log([1, 0.88, 1.12, 0.72, 1.4, 0.55, 2.0, 0.4])
_STENCIL = np.array([1.0, 0.15])  # the steps of the finite differences
_SIDES = np.array([-1, 0, 1])
_ENOUGH = 2e-4  # an expected regret, in money units a commuter, that is not worth a probe


def _grid(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.array([np.tile(first, len(second)), np.repeat(second, len(first))]).T


def _value_of_information(design: np.ndarray, covariance: np.ndarray, regret_root: np.ndarray) -> np.ndarray:
    """For each probe: by how much its counts should lower the regret |S e|^2 of an error e in the coefficients.

    With H its `design` (probes, counts, SIZE) and P the `covariance` (SIZE, SIZE), a Kalman update would lower P by
    P H' inverse(H P H' + I) H P. The value is the trace of that between S and S', as in L-optimal design.
    """
    cross_covariance = design @ covariance
    innovation_covariance = cross_covariance @ design.transpose(0, 2, 1) + np.eye(design.shape[1])
    projected = cross_covariance @ regret_root.T
    return (projected * np.linalg.solve(innovation_covariance, projected)).sum(axis=(1, 2))


class Planner:
    """Settings are points of fare in money units and log frequency."""

    def __init__(self, knowledge: Knowledge, known: Known, days: int, moves: np.ndarray) -> None:
        self._known, self._days, self._moves = known, days, moves
        self._bounds = knowledge.bounds
        self._least_frequency = 1e-3 * known.demand / known.load
        self._low, self._high = (self._point(*bound) for bound in self._bounds)
        self._free = self._high > self._low
        lines = [np.linspace(low, high, size) for low, high, size in zip(self._low, self._high, (17, 9), strict=True)]
        self._coarse = np.unique(_grid(*lines), axis=0)[::-1]
        self._cell = (self._high - self._low) / [16, 8]
        self._zoom = _grid(*(np.linspace(-1, 1, 5) if free else np.zeros(1) for free in self._free))
        self._probes = np.unique(_grid(_FARE_PROBES, _FREQUENCY_PROBES) * self._free, axis=0)

    def _point(self, fare: float, frequency: float) -> np.ndarray:
        return np.array([fare / self._known.money, np.log(frequency + self._least_frequency)])

    def _settings(self, points: np.ndarray) -> np.ndarray:
        """From (..., 2) to fares and frequencies, (2, ...)."""
        fares = points[..., FARE] * self._known.money
        frequencies = np.maximum(np.exp(points[..., FREQUENCY]) - self._least_frequency, 0)
        return np.array([fares, frequencies])

    def setting(self, point: np.ndarray) -> tuple[float, float]:
        fare, frequency = np.clip(self._settings(point), *self._bounds).tolist()
        return fare, frequency

    def _expected_loss(self, models: list[tuple[float, np.ndarray]], points: np.ndarray) -> np.ndarray:
        fares, frequencies = self._settings(points)
        losses = [weight * replay.steady_states(self._known, model, fares, frequencies)[0] for weight, model in models]
        return np.sum(losses, 0)

    def optimum(self, fits: list[tuple[float, Fit]], previous: np.ndarray | None) -> np.ndarray:
        """The point with the least loss, averaged over the fits: a coarse grid, then finer ones around the best."""
        models = [(weight, SPLINES.coefficients(fit.parameters)) for weight, fit in fits if weight > 0.05 * fits[0][0]]
        points = self._coarse if previous is None else np.vstack([self._coarse, previous])
        best, reach = points[self._expected_loss(models, points).argmin()], self._cell / 2
        for _ in range(20):
            points = np.clip(best + reach * self._zoom, self._low, self._high)
            winner = points[self._expected_loss(models, points).argmin()]
            if (np.abs(winner - best) <= 0.75 * reach).all():  # otherwise it lies on the rim: walk on at this scale
                reach = reach / 3
            best = winner
            if (reach <= _STENCIL / 40).all():
                break
        return best

    def probe(self, fit: Fit, noise: float, optimum: np.ndarray, posted: np.ndarray, worth: float) -> np.ndarray:
        """The point near `optimum` that does best by: `worth` x the regret that its counts remove, less its own."""
        model, chain = SPLINES.coefficients(fit.parameters), SPLINES.chain_rule(fit.parameters)
        covariance = chain @ fit.covariance @ chain.T
        regret_root = self._regret_root(model, optimum)
        expected_regret = np.trace(regret_root @ covariance @ regret_root.T)
        if expected_regret < _ENOUGH * self._known.money * self._known.demand:
            return optimum
        points = np.clip(optimum + self._probes, self._low, self._high)
        design = self._design(fit, model, points, posted) / noise
        values = _value_of_information(design, covariance, regret_root)
        costs = replay.steady_states(self._known, model, *self._settings(points))[0]
        return points[(worth * values - _LOOKAHEAD * costs).argmax()]

    def _design(self, fit: Fit, model: np.ndarray, points: np.ndarray, posted: np.ndarray) -> np.ndarray:
        """The Jacobian by the coefficients of the whitened counts on the way to each point: (points, counts, SIZE)."""
        reach = np.arange(1, _LOOKAHEAD + 1)[:, None] * self._moves
        distances = self._settings(points).T[:, None] - posted
        plans = np.zeros((len(points), _LOOKAHEAD, replay.COLUMNS))
        plans[..., DAYS] = self._days
        plans[..., [POSTED_FARE, POSTED_FREQUENCY]] = posted + np.clip(distances, -reach, reach)
        _, derivatives = log_ridership(self._known, replay.run(self._known, model, fit.state, posted[FREQUENCY], plans))
        return (whitener(self._days) @ derivatives).reshape(len(points), -1, SIZE)

    def _regret_root(self, model: np.ndarray, optimum: np.ndarray) -> np.ndarray:
        """A matrix S, (2, SIZE), such that an error e in the coefficients costs a regret of about |S e|^2.

        With C the loss's Hessian in the setting, and G the Jacobian of its gradient by the coefficients, that regret
        is e' G' inverse(C) G e / 2. Both come from central differences.
        """
        around = optimum + _grid(_SIDES, _SIDES) * _STENCIL * self._free
        losses, jacobians = replay.steady_states(self._known, model, *self._settings(around))
        loss, jacobian = losses.reshape(3, 3), jacobians.reshape(3, 3, SIZE)  # by frequency, and then by fare
        in_fare = loss[1, 0] - 2 * loss[1, 1] + loss[1, 2]
        in_frequency = loss[0, 1] - 2 * loss[1, 1] + loss[2, 1]
        mixed = (loss[0, 0] - loss[0, 2] - loss[2, 0] + loss[2, 2]) / 4
        curvatures, axes = np.linalg.eigh([[in_fare, mixed], [mixed, in_frequency]])
        curvatures = np.maximum(curvatures, 1e-3 * self._known.money * self._known.demand)
        gradients = np.array([jacobian[1, 2] - jacobian[1, 0], jacobian[2, 1] - jacobian[0, 1]]) / 2
        return axes.T @ gradients / np.sqrt(2 * curvatures)[:, None]
