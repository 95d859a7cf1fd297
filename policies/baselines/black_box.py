"""COBYQA, on the objective as the operator can estimate it from counts."""

import numpy as np
from greenlet import getcurrent, greenlet

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import Reading
from bimodal_env.model.objectives import profit, system_time
from policies.base import Script, Scripted, ScriptState
from policies.trials import Patience, Trials
from policies.units import lever_units


class BlackBox(Scripted):
    """Each evaluation is a trial of `wait_days`. After `budget` of them it holds the best setting found.

    The radii of the first trust region are in `lever_units`. Ridership is still on its way when a trial ends, so the
    count's change over the trial is stretched by `lead`.
    """

    objectives = ("time", "profit")
    needs = Knowledge

    def __init__(
        self,
        knowledge: Knowledge,
        *,
        wait_days: int,
        budget: int,
        fare_radius: float,
        frequency_radius: float,
        lead: float,
    ) -> None:
        super().__init__(knowledge)
        self._patience, self._budget = Patience(wait_days, use_mean=True), budget
        self._lead = lead if knowledge.days_per_step != "equilibrium" else 0.0
        self._units = np.multiply((fare_radius, frequency_radius), lever_units(knowledge))
        self._bounds = knowledge.bounds.T

    def _script(self, reading: Reading, state: ScriptState) -> Script:
        # This is the package that SciPy ships as COBYQA. SciPy's wrapper holds a global lock, which would let only one
        # episode of a batch be under way.
        from cobyqa import minimize

        def search() -> np.ndarray:
            start, bounds = np.array(reading[2:]) / self._units, self._bounds / self._units[:, None]
            return minimize(ask, start, bounds=bounds, options={"maxfev": self._budget, "radius_final": 1e-3}).x

        def ask(point: np.ndarray) -> float:
            return getcurrent().parent.switch(point)

        # The optimiser wants to call us. In a greenlet it can be paused at each call until the trial is over.
        optimiser = greenlet(search)
        trials, before = Trials(self.knowledge, self._patience, reading, state), reading.mean_ridership
        point = optimiser.switch()
        while not optimiser.dead:
            result = yield from trials.run(*self._setting(point))
            ridership = result.ridership + self._lead * (result.ridership - before)
            before, point = result.ridership, optimiser.switch(self._loss(ridership, result))
        state.converged = state.trials < self._budget
        return self._setting(point)

    def _setting(self, point: np.ndarray) -> tuple[float, float]:
        fare, frequency = np.clip(point * self._units, *self._bounds.T).tolist()
        return fare, frequency

    def _loss(self, ridership: float, posted: Reading) -> float:
        known = self.knowledge
        ridership = min(max(ridership, 0.0), known.demand)
        if known.objective == "profit":
            return -profit(ridership, posted.fare, known.running_cost(posted.frequency, ridership)) / known.demand
        bus_trip_time = known.waiting_time(ridership, posted.frequency) + known.bus_time
        return system_time(ridership, known.demand, bus_trip_time, known.car_time(ridership)) / known.demand
