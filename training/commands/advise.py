"""`bimodal advise` says what to post next, from an operator's own history."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import LEVERS
from bimodal_env.errors import BimodalError
from bimodal_env.records.dates import YEAR
from bimodal_env.records.forms import SUM
from bimodal_env.records.history import HistorySource, read_history
from bimodal_env.records.periods import Periods, periods_of
from bimodal_env.scenarios.sets import ScenarioSource
from policies.model_based.estimates import Band
from policies.model_based.review import Review, review
from training.advice.figures import advice_figure
from training.advice.intervals import band_of, widened
from training.advice.reliability import causes_of_unreliability, monthly_means, recent_ridership
from training.advice.warnings import caveats_of, warnings_of, warnings_on_the_answer
from training.shared.drawing import save_figure
from training.shared.folders import OutputFolder
from training.shared.output import rows_of, write_csv, write_result

FORMAT = 1
_OTHER_DRIVERS = (0.5, 2)  # the sensitivity's rows, as multiples of the commuters who do not ride
_FEWEST_DRIVERS = 0.05  # This share of the demand is taken to drive where the counts leave fewer.
_FARE_STEP = 0.1  # The elasticity's central difference takes this step, in money units.


def advise(
    history: HistorySource,
    objective: str,
    scenario: ScenarioSource,
    *,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    ridership_as: str | None = None,
    frequency_as: str | None = None,
    totals: bool = False,
    service_days: float | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Fit the model-based estimator to a line's history, and say what to post next.

    Args:
        history: "FILE.csv[@YEARS]", a data frame or a dict of arrays, with date, ridership, fare and frequency.
        objective: "time", "profit" or "social".
        scenario: The line as it is today. Only its public values are used.
        columns: The heading of any of those four columns that is called something else, as in `{"fare": "price"}`.
        date_order: "day-first", "month-first" or "year-first", where the dates leave that open.
        ridership_as: What a weekly or monthly row's ridership is: "weekday-mean", "seven-day-mean" or "sum". Such rows
            need it, unless the heading says so, as "riders per weekday" does.
        frequency_as: The same for the runs.
        totals: Short for `ridership_as="sum"`.
        service_days: The working days that a week is worth, from 1 to 7. A sum or a seven-day mean needs it.
        out: A folder for `advice.json`, `fit.csv` and `advice.png`.
        overwrite: Whether to replace an earlier command's files in that folder.

    Returns:
        What `bimodal advise --json` prints: the settings `today`, `next` and `best`, the `gain` of the best, and
        `warnings`. Use none of the settings unless the result is `reliable`.

    Example:
        >>> advise("examples/my_line.csv", "profit", "examples/my_line.toml")["next"]["fare"]
        3.0
    """
    if totals and ridership_as not in (None, SUM):
        raise BimodalError(f"--totals is short for --ridership-as {SUM}, so it cannot go with {ridership_as!r}.")
    knowledge = Knowledge.of(objective, scenario)
    folder = None if out is None else OutputFolder(out, "advise", overwrite)
    rows = read_history(history, columns, date_order)
    periods = periods_of(rows, SUM if totals else ridership_as, frequency_as, service_days)
    found = review(knowledge, periods)

    result = answer(knowledge, periods, found)
    result["sensitivity"] = [_sensitivity(other, periods) for other in _at_other_demands(knowledge, periods, found)]
    result["history"] = _what_was_read(periods)
    result["caveats"] = list(caveats_of(knowledge, periods, found, result))
    if result["reliable"]:  # These warnings name the best setting.
        result["warnings"] += warnings_on_the_answer(knowledge, periods, found, result)
    result["warnings"] += warnings_of(knowledge, periods, found, result)

    if folder:
        settings = {
            "history": rows.source,
            "columns": columns,
            "date_order": date_order,
            "ridership_as": ridership_as,
            "frequency_as": frequency_as,
            "totals": totals,
            "service_days": service_days,
            "scenario": os.fspath(scenario) if isinstance(scenario, str | os.PathLike) else None,
        }
        with folder.writing() as path:
            write_result(path / "advice.json", FORMAT, settings, result)
            _write_fit(path, periods, found)
    return result


def answer(knowledge: Knowledge, periods: Periods, found: Review) -> dict[str, Any]:
    """Return the advice at one demand. Its only `warnings` are those that make it unreliable."""
    decision = found.decision
    settings = {"today": periods.today, "next": decision.next, "best": decision.best}
    losses, riderships = found.at_equilibrium(np.array(list(settings.values())))
    today_loss, _, best_loss = losses
    gains = today_loss - best_loss
    causes = causes_of_unreliability(knowledge, periods, found)

    result: dict[str, Any] = {"objective": knowledge.objective, "reliable": not causes}
    for (name, setting), ridership in zip(settings.items(), riderships, strict=True):
        result[name] = dict(zip(LEVERS, setting.tolist(), strict=True), ridership=float(ridership.mean()))
    result["next"]["probe"] = decision.is_probe
    for lever, optima in zip(LEVERS, found.optima.T, strict=True):
        best = result["best"][lever]
        interval = widened(lever, band_of(optima), optima.min(), optima.max())  # It stays where some corridor is best.
        # The setting that is best on average can be more cautious than any one corridor's optimum.
        result["best"][f"{lever}_low"] = min(interval.low, best)
        result["best"][f"{lever}_high"] = max(interval.high, best)
    gain = widened("gain", band_of(gains))
    result["gain"] = {"expected": float(gains.mean()), "low": gain.low, "high": gain.high}
    result["elasticity"] = _elasticity(periods, found)._asdict()
    result["estimates"] = _estimates(periods, found)
    result["warnings"] = causes
    return result


def _elasticity(periods: Periods, found: Review) -> Band[float]:
    """Return (dx / dp) (p / x) at today's equilibrium, with its 90% interval."""
    fare, frequency = periods.today
    step = _FARE_STEP * found.belief.known.money
    settings = np.array([(fare, frequency), (fare - step, frequency), (fare + step, frequency)])
    _, (ridership, if_cheaper, if_dearer) = found.at_equilibrium(settings)
    slopes = (if_dearer - if_cheaper) / (2 * step)
    draws = np.divide(slopes * fare, ridership, out=np.zeros_like(slopes), where=ridership > 0)
    band = band_of(draws)
    # The elasticity's sign is opposite to the fare's. Only the end that is far from 0 is stretched.
    return widened("elasticity", band, highest=band.high) if fare > 0 else widened("elasticity", band, lowest=band.low)


def _at_other_demands(knowledge: Knowledge, periods: Periods, found: Review) -> list[Knowledge]:
    """Return the line with fewer and with more drivers, on a road that is scaled to keep today's car time.

    Drivers are counted in the busiest month, so that the lower demand still holds all who rode.
    """
    most_riders = (1 - _FEWEST_DRIVERS) * knowledge.demand
    busiest = min(monthly_means(periods, periods.ridership).max(), most_riders)
    today = min(recent_ridership(periods, found), busiest)
    others = []
    for multiple in _OTHER_DRIVERS:
        demand = float(busiest + multiple * (knowledge.demand - busiest))
        capacity = knowledge.road.capacity * (demand - today) / (knowledge.demand - today)
        road = knowledge.road.model_copy(update={"capacity": float(capacity)})
        others.append(dataclasses.replace(knowledge, demand=demand, road=road))
    return others


def _sensitivity(knowledge: Knowledge, periods: Periods) -> dict[str, Any]:
    result = answer(knowledge, periods, review(knowledge, periods))
    return {"demand": knowledge.demand, **{key: result[key] for key in ("reliable", "best", "gain")}}


def _what_was_read(periods: Periods) -> dict[str, Any]:
    return {
        "first": str(periods.starts[0]),
        "last": str(periods.last_date),
        "counts": int(np.isfinite(periods.ridership).sum()),
        "typical": float(np.nanmedian(periods.ridership)),
        "row_days": periods.row_days,
        "days_off": periods.days_off,
        "passed_over": [each._asdict() for each in periods.passed_over],
    }


def _estimates(periods: Periods, found: Review) -> dict[str, Any]:
    belief = found.belief
    season = belief.season(np.arange(YEAR))
    log_rate = widened("adjustment_rate", Band(*np.log(belief.adjustment_rate())), highest=0)
    return {
        "adjustment_rate": Band(*np.exp(log_rate).tolist())._asdict(),
        "trend": belief.growth()._asdict(),
        "season": {"low": float(season.min()), "high": float(season.max())},
        "scatter": belief.errors.scatter,
        "wander": belief.errors.wander,
        "persistence_days": belief.errors.persistence,
        "changes": [str(periods.starts[0] + day) for day in found.changes],
    }


def _write_fit(folder: Path, periods: Periods, found: Review) -> None:
    columns = {
        "date": periods.starts.astype(str),
        "days": periods.days,
        "fare": periods.fare,
        "frequency": periods.frequency,
        "ridership": np.where(np.isnan(periods.ridership), np.array(None), periods.ridership),
        "fitted": found.fitted.round(1),
        "season": found.season.round(4),
        "trend": found.trend.round(4),
    }
    write_csv(folder / "fit.csv", rows_of(columns))
    save_figure(advice_figure(periods, found), folder / "advice.png")
