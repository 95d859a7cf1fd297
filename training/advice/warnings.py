"""What `bimodal advise` has reason to doubt, in the history, the scenario or the answer, which may still be of use."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import LEVERS
from bimodal_env.model.costs import bus_load
from bimodal_env.parameters import Parameters
from bimodal_env.records.dates import YEAR
from bimodal_env.records.periods import Periods
from bimodal_env.records.summary import rounded
from bimodal_env.scenarios.scenario import Scenario
from policies.model_based.review import Review
from training.advice.reliability import FAR, log_ratio, recent_ridership

_LEAST_FARE_CHANGE, _LEAST_FREQUENCY_CHANGE = 0.1, 0.02  # in money units, and as a share
_FULLEST_BUS = 300  # riders a run
Advice = Mapping[str, Any]  # what `advise` returns

_BEYOND = 2  # a setting this many times the highest tried, or as many times less than the lowest, is far beyond them


def public_keys(objective: str) -> list[str]:
    """The scenario's keys and tables that the advice depends on."""
    costs = "frequency" if objective == "time" else "operating_cost"
    return ["demand", "auto_toll", "bus_time", "road", "waiting", costs, f"bounds.{objective}", "moves"]


def left_at_the_papers(scenario: Scenario, objective: str) -> list[str]:
    """The public keys that the scenario does not set. A table of which it sets nothing is named whole."""
    left = []
    for key in public_keys(objective):
        owner, name = (scenario.bounds, objective) if key.startswith("bounds") else (scenario, key)
        value = getattr(owner, name)
        if name not in owner.model_fields_set or (isinstance(value, Parameters) and not value.model_fields_set):
            left.append(key)
        elif isinstance(value, Parameters):
            left += [f"{key}.{inner}" for inner, _ in value if inner not in value.model_fields_set]
    return left


def warnings_of(knowledge: Knowledge, left: list[str], periods: Periods, found: Review) -> list[str]:
    """`left` are the public keys that were left at the paper's."""
    return [
        *_on_the_papers_values(knowledge, left, recent_ridership(periods, found)),
        *_on_scenario(knowledge, periods),
        *_on_evidence(knowledge, periods, found),
    ]


def _on_the_papers_values(knowledge: Knowledge, left: list[str], ridership: float) -> Iterator[str]:
    if not left or left == public_keys(knowledge.objective):  # the paper's own corridor is no oversight
        return
    warning = f"The scenario leaves these at the paper's values: {', '.join(left)}. Set them for your line."
    if "road" in left:
        warning += (
            f" On the paper's road, the time of a car trip costs {knowledge.car_time(ridership):,.1f} today, against "
            f"{knowledge.bus_time:,.1f} by bus."
        )
    yield warning


def _on_scenario(knowledge: Knowledge, periods: Periods) -> Iterator[str]:
    counts = periods.ridership[np.isfinite(periods.ridership)]
    if over := int((counts > knowledge.demand).sum()):
        mend = " If a row holds the total of its week or month, pass --totals." if periods.row_days > 1 else ""
        yield (
            f"{over:,} of {len(counts):,} counts exceed the stated demand of {knowledge.demand:,.0f}, up to "
            f"{counts.max():,.0f}. The demand is all commuters, by bus and by car: check it in the scenario.{mend}"
        )
    load = np.nanmedian(bus_load(periods.ridership, periods.frequency))
    if load > _FULLEST_BUS:
        yield (
            f"A run typically carries {load:,.0f} riders. Check that the ridership is a day's, and that the frequency "
            "is runs a day, not runs an hour or minutes between buses."
        )
    for lever, value, (low, high), move in zip(LEVERS, periods.today, knowledge.bounds.T, knowledge.moves, strict=True):
        if not low - move / 100 <= value <= high + move / 100:
            allowed = f"bounds of {low:g} to {high:g}" if low < high else f"fixed {low:g}"
            yield f"Today's {lever} of {value:g} is outside the scenario's {allowed}, which the advice keeps to."


def _on_evidence(knowledge: Knowledge, periods: Periods, found: Review) -> Iterator[str]:
    since = ""
    if found.last_change:
        date = periods.starts[0] + found.last_change
        since = f" since {date}"
        yield f"The corridor seems to have changed around {date}. The advice rests on the counts since then."
    elif found.likeliest_change:
        date = periods.starts[0] + found.likeliest_change
        yield f"The corridor may have changed around {date}, and the advice allows for that."
    is_evidence = np.isfinite(periods.ridership) & (periods.days.cumsum() > found.last_change)
    fare_varied = _spread(periods.fare[is_evidence]) >= _LEAST_FARE_CHANGE * found.belief.known.money
    frequency_varied = _spread(np.log(periods.frequency[is_evidence])) >= _LEAST_FREQUENCY_CHANGE
    from_the_prior = "That part of the answer is the prior's, which comes from simulated corridors."
    if not fare_varied:
        yield f"The fare has not varied{since}, so the counts do not show how riders respond to it. {from_the_prior}"
    if knowledge.sets_frequency and not frequency_varied:
        yield f"The frequency has not varied{since}, so the counts do not tell crowding from taste. {from_the_prior}"
    if periods.days.sum() < YEAR:
        yield "The history is shorter than a year, so the season cannot yet be told from the effect of a setting."


def _spread(values: np.ndarray) -> float:
    return float(np.ptp(values)) if len(values) else 0.0


class _Lever(NamedTuple):
    name: str
    bounds: tuple[float, float]
    tried: np.ndarray
    least_distance: float  # from what was tried, for a value to be far. A ratio says little near 0.

    def bound_at(self, value: float) -> str | None:
        low, high = self.bounds
        slack = 1e-6 * (high - low)
        if value >= high - slack:
            return "the scenario's upper bound"
        return "the scenario's lower bound" if value <= low + slack else None

    def beyond_tried(self, value: float) -> str | None:
        lowest, highest = self.tried.min(), self.tried.max()
        if value - highest > max((_BEYOND - 1) * abs(highest), self.least_distance):
            if highest <= 0:
                return f"far above the highest {self.name} tried, {rounded(highest)}"
            times = value / highest
            return f"{times:,.{1 if times < 5 else 0}f} times any {self.name} tried"
        if lowest - value > max(abs(lowest) / _BEYOND, self.least_distance):
            return f"far below the lowest {self.name} tried, {rounded(lowest)}"
        return None

    def describe(self, value: float) -> str:
        """Such as "the scenario's upper bound, and 8 times any fare tried". Empty for an ordinary value."""
        return ", and ".join(filter(None, [self.bound_at(value), self.beyond_tried(value)]))


def _free_levers(knowledge: Knowledge, periods: Periods, found: Review) -> list[_Lever]:
    is_counted = np.isfinite(periods.ridership)
    levers = [
        _Lever("fare", knowledge.fare_bounds, periods.fare[is_counted], least_distance=found.belief.known.money),
        _Lever("frequency", knowledge.frequency_bounds, periods.frequency[is_counted], least_distance=0),
    ]
    return [lever for lever in levers if lever.bounds[0] < lever.bounds[1]]


def warnings_on_the_answer(knowledge: Knowledge, periods: Periods, found: Review, advice: Advice) -> Iterator[str]:
    for lever in _free_levers(knowledge, periods, found):
        best = advice["best"][lever.name]
        finding = f"The best {lever.name}, {rounded(best)}, is {lever.describe(best)}."
        if lever.bound_at(best):
            yield f"{finding} The bound decides it, more than the counts do."
        elif lever.beyond_tried(best):
            warning = f"{finding} The prior decides it, more than the counts do."
            if best > lever.tried.max():
                limit = lever.bounds[1]
                warning += f" It could have gone to {rounded(limit)}: {lever.describe(limit)}."
            yield warning
    settled, recent = advice["today"]["ridership"], recent_ridership(periods, found)
    if abs(log_ratio(settled, recent, knowledge.demand)) > np.log(FAR):
        yield (
            f"Riders have yet to adjust to today's setting: the model expects {settled:,.0f} a day in the end, against "
            f"recent counts of {recent:,.0f}. The gain is measured from the former."
        )


def caveats_of(knowledge: Knowledge, left: list[str], periods: Periods, found: Review, advice: Advice) -> Iterator[str]:
    """What holds of most answers, and so is no warning. `left` are the public keys that were left at the paper's."""
    exact = "The intervals take the scenario as exact, and the model as right."
    if left == public_keys(knowledge.objective):
        exact += f" The scenario is the paper's own corridor, in all of {', '.join(left)}."
    yield exact
    bests = [advice["best"], *(row["best"] for row in advice["sensitivity"] if row["reliable"])]
    for lever in _free_levers(knowledge, periods, found):
        lowest = min(best[f"{lever.name}_low"] for best in bests)
        highest = max(best[f"{lever.name}_high"] for best in bests)
        has_warning = bool(lever.describe(advice["best"][lever.name]))
        for end in lowest, highest:
            if lever.bound_at(end) and not has_warning:
                yield f"An interval stops at a {lever.name} of {rounded(end)}, which is {lever.describe(end)}."
