"""Where to go next: to the setting that is best on average over the posterior, or to a probe that should earn more."""

from typing import NamedTuple

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from policies.model_based.curves import Known
from policies.model_based.v2.belief import Belief
from policies.model_based.v2.draws import Draws, equilibria, polish, rough_optima
from policies.model_based.v2.information import DRAWS, PERIODS, gains

_FEW = slice(None, None, 3)  # of the draws, where a rough answer will do
_RIVALS = np.linspace(0, DRAWS // 2 - 1, 6).round().astype(int)  # ranks, by fare, of the draws' own optima
_TRIPS = 3  # the rivals that are thought of as probes
# Probes near the best setting: money units to add to the fare, and factors of the frequency.
_NEARBY = np.array([
    (0, 1), (-1, 1), (1, 1), (-3, 1), (3, 1), (0, 0.8), (0, 1.25),
    (-2.5, 1.2), (2.5, 0.8), (-6, 1.4), (6, 0.65), (-2, 0.7),
])  # fmt: skip
_ENOUGH = 1e-3  # an expected regret, in money units a commuter, that is not worth a probe


class Decision(NamedTuple):
    """Each setting is a fare and a frequency."""

    best: np.ndarray
    next: np.ndarray  # within one move of what is posted
    is_probe: bool


class Planner:
    """For periods of `days`, in which the setting can change by `moves`. A lesson pays for `payback` of them."""

    def __init__(self, knowledge: Knowledge, known: Known, days: int, moves: np.ndarray, payback: float) -> None:
        self._known, self._days, self._moves, self._payback = known, days, moves, payback
        self._bounds = np.array(knowledge.bounds, float)
        self._reach = np.arange(1, PERIODS + 1)[:, None] * moves

    def decide(self, belief: Belief, posted: np.ndarray) -> Decision:
        known, (draws, errors), (low, high) = self._known, belief.draw(DRAWS), self._bounds
        optima = rough_optima(draws.part(slice(None, None, 2)), self._bounds)
        rivals = np.concatenate([[posted.clip(low, high)], optima[optima[:, 0].argsort()[_RIVALS]]])
        rival_losses = equilibria(draws, rivals)[0]
        precision = min(max(0.1 * (rivals[-2, 0] - rivals[2, 0]) / known.money, 0.015), 0.5)
        best = polish(draws, rivals[rival_losses.sum(axis=1).argmin()], self._bounds, precision)

        nearby = (_NEARBY * [known.money, best[1]] + [best[0], 0]).clip(low, high)
        nearby = np.array(list(dict.fromkeys(map(tuple, nearby.tolist()))))
        choices = np.concatenate([nearby, (best + rivals[2:-1]) / 2])
        losses = np.concatenate([equilibria(draws, choices)[0], rival_losses[1:]])
        losses -= losses[0]
        if not self._payback or -losses.min(axis=0).mean() < _ENOUGH * known.money * known.demand:
            return Decision(best, self._waypoint(draws, posted, best), False)
        # The rivals that would gain most where they are right are worth the thought of a trip.
        hopes = np.minimum(losses[len(choices) :], 0).sum(axis=1)
        rows = [*range(len(nearby)), *(len(choices) + hopes.argsort()[:_TRIPS])]
        targets = np.concatenate([choices, rivals[1:]])[rows]
        plans = targets[:, None].clip(posted - self._reach, posted + self._reach)
        worth = self._payback * gains(belief, draws, errors, plans, self._days, losses)
        scores = worth - self._costs(draws, plans, targets, losses[rows].mean(axis=1)).cumsum(axis=1)
        chosen = int((scores - scores[0]).max(axis=1).argmax())  # the first target is the best setting
        plain, probe = (self._waypoint(draws, posted, target) for target in (best, targets[chosen]))
        return Decision(best, probe, bool((plain != probe).any()))

    def _costs(self, draws: Draws, plans: np.ndarray, targets: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """The mean loss by plan and period. Like the targets' own `costs`, it is above the first target's."""
        path_costs = costs[:, None].repeat(PERIODS, axis=1)
        if (on_the_way := (plans != targets[:, None]).any(axis=2)).any():
            settings = np.concatenate([targets[:1], plans[on_the_way]])
            table = equilibria(draws.part(_FEW), settings)[0]
            path_costs[on_the_way] = (table[1:] - table[0]).mean(axis=1)
        return path_costs

    def _waypoint(self, draws: Draws, posted: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The best setting within one move from which the target is reached as soon as it can be."""
        steps = np.ceil((np.abs(target - posted) / self._moves).max() - 1e-9)
        if steps <= 1:
            return target
        low = np.max([posted - self._moves, target - (steps - 1) * self._moves, self._bounds[0]], axis=0)
        high = np.min([posted + self._moves, target + (steps - 1) * self._moves, self._bounds[1]], axis=0)
        box = np.array([low, np.maximum(low, high)])
        return polish(draws.part(_FEW), target.clip(*box), box, 1.0)
