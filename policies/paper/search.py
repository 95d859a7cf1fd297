"""TESTO, TEPM and TESCO share this search, which brackets and then bisects, one lever at a time."""

import math
from collections.abc import Generator
from typing import Any

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import FARE, FREQUENCY, LEVERS, Reading
from bimodal_env.errors import Misfit, note, real_number
from policies.base import Script, Scripted, ScriptState, Setting
from policies.trials import Patience, Trials, inward
from policies.units import are_far_apart, units_of

_PAPERS_STEPS, _PAPERS_UNITS = (5.0, 10.0), (10.0, 50.0)  # of fare and frequency


class TrialAndError(Scripted):
    """This is the search that the paper's three procedures share. Its defaults are those of Section 4.

    The `state` that `predict` returns has an entry for each episode, with `trials`, `converged` and `stopped`.
    """

    needs = Knowledge

    def __init__(
        self,
        knowledge: Knowledge,
        *,
        fare_step: float = _PAPERS_STEPS[FARE],
        frequency_step: float = _PAPERS_STEPS[FREQUENCY],
        fare_probe: float = 0.1,
        frequency_probe: float = 0.1,
        fare_tolerance: float = 1e-10,
        frequency_tolerance: float = 1e-10,
        round_tolerance: float = 1e-5,
        wait_days: int | None = Patience.wait_days,
        settled: float = Patience.settled,
        max_wait_days: int = Patience.max_wait_days,
        use_mean: bool = Patience.use_mean,
    ) -> None:
        """Build the procedure for one corridor.

        Args:
            knowledge: What the operator knows, from `env.unwrapped.knowledge` or `Knowledge.of`.
            fare_step: The fare's step until the optimum is bracketed, which is alpha_0, beta_p0 or gamma_p0.
            frequency_step: The same for the frequency, which is beta_y0 or gamma_y0.
            fare_probe: The change of fare that measures a direction, Delta p.
            frequency_probe: The change of frequency that measures a direction, Delta y.
            fare_tolerance: The epsilon that ends the search along the fare.
            frequency_tolerance: The epsilon that ends the search along the frequency.
            round_tolerance: The epsilon of Step 4, which ends the procedure.
            wait_days: The days that a trial waits, or None to wait until ridership has settled.
            settled: Ridership has settled once it moves by less than this many riders a day.
            max_wait_days: The longest wait for ridership to settle.
            use_mean: Whether a trial reads its last step's mean count in place of the last day's.
        """
        super().__init__(knowledge)
        self._steps = _for_both("step", fare_step, frequency_step)
        self._probes = _for_both("probe", fare_probe, frequency_probe)
        self._tolerances = _for_both("tolerance", fare_tolerance, frequency_tolerance)
        self._round_tolerance = real_number("round_tolerance", round_tolerance, 1e-15)
        self._patience = Patience(wait_days, settled, max_wait_days, use_mean)
        self._bounds = (knowledge.fare_bounds, knowledge.frequency_bounds)
        self._note_step_scale()

    def _note_step_scale(self) -> None:
        """Give a note if a lever has the paper's step on a corridor of quite another scale."""
        name = type(self).__name__
        units = units_of(self.knowledge).levers
        for lever, (low, high), step, papers_step, unit, papers_unit in zip(
            LEVERS, self._bounds, self._steps, _PAPERS_STEPS, units, _PAPERS_UNITS, strict=True
        ):
            if low < high and step == papers_step and are_far_apart(unit, papers_unit):
                note(
                    f"{name} keeps the paper's {lever} step of {step:g}, which does not suit this corridor's scale. "
                    f"Use {name.lower()}-city, whose steps are in each corridor's own units, or give {lever}_step.",
                    Misfit,
                )

    def _direction(self, lever: int, base: Reading, probe: Reading, state: ScriptState) -> float:
        """Return the paper's G, which is positive where raising the lever improves the objective."""
        raise NotImplementedError

    def _script(self, reading: Reading, state: ScriptState) -> Script:
        trials = Trials(self.knowledge, self._patience, reading, state)
        levers = [lever for lever, (low, high) in enumerate(self._bounds) if low < high]
        setting = (reading.fare, reading.frequency)
        state.iterates.append(setting)
        while not state.converged:
            before = setting
            for lever in levers:
                setting = yield from self._search(lever, setting, trials, state)
            state.converged = len(levers) < 2 or math.dist(setting, before) < self._round_tolerance  # Step 4
        return setting

    def _search(
        self, lever: int, setting: Setting, trials: Trials, state: ScriptState
    ) -> Generator[Setting, Reading, Setting]:
        """Search along one lever, by TESTO's Steps 2 to 7, or the others' Steps 2.1 to 2.7 and 3.1 to 3.7."""
        low, high = self._bounds[lever]
        first_sign = None
        bracketed = False
        moved = math.inf
        while moved >= self._tolerances[lever]:
            value = setting[lever]
            base = yield from trials.run(*setting)
            probe = yield from trials.run(*_with(setting, lever, inward(value, self._probes[lever], low, high)))
            # The paper's f is never 0, but a float underflows, and then no direction can be measured.
            deserted = lever == FARE and base.ridership == 0
            sign = -1 if deserted or self._direction(lever, base, probe, state) < 0 else 1
            first_sign = first_sign or sign
            bracketed = bracketed or sign != first_sign
            step = moved / 2 if bracketed else self._steps[lever]
            setting = _with(setting, lever, min(max(value + sign * step, low), high))
            moved = abs(setting[lever] - value)
            state.iterates.append(setting)
        return setting


def change_of(lever: int, base: Reading, probe: Reading) -> float:
    """Return Delta p or Delta y as it was posted. It differs from the one asked for, since actions are float32."""
    return (probe.frequency - base.frequency if lever == FREQUENCY else probe.fare - base.fare) or math.inf


def _with(setting: Setting, lever: int, value: Any) -> Setting:
    return (float(value), setting[FREQUENCY]) if lever == FARE else (setting[FARE], float(value))


def _for_both(name: str, fare: float, frequency: float) -> tuple[float, float]:
    return real_number(f"fare_{name}", fare, 1e-15), real_number(f"frequency_{name}", frequency, 1e-15)
