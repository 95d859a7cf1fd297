"""`model-based` and `model-based-v2`: fit, then probe or exploit."""

import math
import statistics

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import Reading
from bimodal_env.errors import real_number
from policies.base import Script, Scripted, ScriptState
from policies.legacy.model_based.belief import Belief
from policies.legacy.model_based.planning import Planner
from policies.legacy.model_based.replay import SPLINES
from policies.legacy.units import units_by_limits
from policies.model_based.curves import Known
from policies.model_based.policy import DECISION_DAYS, ModelBasedCity
from policies.model_based.prior import FIELD_FILE
from policies.model_based.splines import known_of
from policies.units import BUS


class ModelBased(Scripted):
    """Fits g, F and delta to all counts so far, and moves to the fitted optimum unless a probe is worth more.

    A probe is worth the daily regret that it is expected to remove, times `payback_days`. That weight falls to 0 over
    `learning_days`, and after a change of the corridor over `relearning_days`.
    """

    needs = Knowledge

    def __init__(
        self,
        knowledge: Knowledge,
        *,
        payback_days: float = 30_000,
        learning_days: float = 870,
        relearning_days: float = 300,
    ) -> None:
        super().__init__(knowledge)
        self._payback = real_number("payback_days", payback_days, 0) / DECISION_DAYS
        self._learning = real_number("learning_days", learning_days, 0)
        self._relearning = real_number("relearning_days", relearning_days, 0)
        self._days = 0 if knowledge.days_per_step == "equilibrium" else knowledge.days_per_step
        self._steps = math.ceil(DECISION_DAYS / self._days) if self._days else 1
        self._known = Known.of(knowledge, units_by_limits(knowledge), SPLINES)
        moves = self._steps * knowledge.moves
        self._planner = Planner(knowledge, self._known, self._steps * self._days, moves)

    @staticmethod
    def estimates(state: list[ScriptState], episode: int = 0) -> Belief:
        """The current estimates of g, F and delta, with their uncertainty, from the state that `predict` returned."""
        return state[episode].belief

    def _script(self, reading: Reading, state: ScriptState) -> Script:
        belief = state.belief = Belief(self._known, reading)
        optimum = change_day = None
        age = 0  # the days since the start, or since the last change
        while True:
            fits = belief.weighted_fits()
            point = optimum = self._planner.optimum(fits, optimum)
            if (belief.change_day or 0) > (change_day or 0):
                age, change_day = 0, belief.change_day
            # Each decision counts as a month, however long its step.
            time_left = 1 - age / max(self._relearning if belief.change_day else self._learning, 1e-9)
            if time_left > 0:
                posted = np.array([reading.fare, reading.frequency])
                _, best_fit = fits[0]
                point = self._planner.probe(best_fit, belief.noise, optimum, posted, self._payback * time_left)
            state.trials += not np.array_equal(point, optimum)
            for _ in range(self._steps):
                reading = yield self._planner.setting(point)
                belief.add(self._days, reading)
            belief.learn()
            age += DECISION_DAYS


class ModelBasedV2(ModelBasedCity):
    """The code of `model-based-city`, with the field's prior, and scales that come partly from the limits."""

    prior_file = FIELD_FILE

    @staticmethod
    def _in_own_units(knowledge: Knowledge) -> Known:
        units, by_move = units_by_limits(knowledge), knowledge.demand / (8 * knowledge.frequency_move)
        return known_of(knowledge, units._replace(load=statistics.median([BUS, by_move, units.load])))
