"""`bimodal advise`: what to post next, from an operator's own history."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.files import write_atomically
from bimodal_env.records.history import read_history
from bimodal_env.records.periods import Periods, periods_of
from bimodal_env.scenarios.sets import ScenarioSource
from policies.model_based.v2.review import Review, review
from training.reports.advice_figures import advice_figure
from training.reports.advice_warnings import warnings_of
from training.reports.output import checked_folder, csv_text, json_text, save_figure
from training.reports.versions import versions

FORMAT = 1
_LEVERS = ("fare", "frequency")


def advise(
    history: Any,
    objective: str,
    scenario: ScenarioSource,
    *,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    totals: bool = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Fit `model-based-v2` to a history, and return the `next` setting, the `best` one, its `gain`, and `warnings`.

    `history` is a file's path, a data frame or a dict of arrays, with date, ridership, fare and frequency. `columns`
    maps any of those to another heading. Ridership is in riders a day, or with `totals` the sum over a row's week or
    month. Of `scenario`, only the public values are used.
    """
    knowledge = Knowledge.of(objective, scenario)
    folder = None if out is None else checked_folder(out, overwrite)
    read = read_history(history, columns, date_order)
    periods = periods_of(read, totals)
    found = review(knowledge, periods)
    result = {"objective": knowledge.objective, **_advice(knowledge, periods, found), **_estimates(periods, found)}
    result["warnings"] = warnings_of(knowledge, periods, found)
    if folder:
        settings = {"history": read.source, "columns": columns, "date_order": date_order, "totals": totals}
        settings["scenario"] = os.fspath(scenario) if isinstance(scenario, str | os.PathLike) else None
        content = {"format": FORMAT, "versions": versions(), "settings": settings, "result": result}
        write_atomically(folder / "advice.json", json_text(content))
        _write_fit(folder, periods, found)
    return result


def _advice(knowledge: Knowledge, periods: Periods, found: Review) -> dict[str, Any]:
    # With both levers free, the posterior's middle 90% held the optimum in 82% of simulated `field-validation`
    # histories, and its middle 95% in 90%.
    tail = 0.025 if knowledge.sets_frequency else 0.05
    decision, best = found.decision, dict[str, float]()
    for lever, value, optima in zip(_LEVERS, decision.best.tolist(), found.optima.T, strict=True):
        low, high = np.quantile(optima, [tail, 1 - tail]).tolist()
        # The setting that is best on average can be more cautious than any one corridor's optimum.
        best |= {lever: value, f"{lever}_low": min(low, value), f"{lever}_high": max(high, value)}
    low, high = np.quantile(found.gains, [tail, 1 - tail]).tolist()
    return {
        "today": {"fare": float(periods.fare[-1]), "frequency": float(periods.frequency[-1])},
        "next": {**dict(zip(_LEVERS, decision.next.tolist(), strict=True)), "probe": decision.is_probe},
        "best": best,
        "gain": {"expected": float(found.gains.mean()), "low": low, "high": high},
    }


def _estimates(periods: Periods, found: Review) -> dict[str, Any]:
    belief, first = found.belief, periods.starts[0]
    season = belief.season(np.arange(365))
    return {
        "history": {
            "first": str(first),
            "last": str(periods.starts[-1] + periods.days[-1] - 1),
            "counts": int(np.isfinite(periods.ridership).sum()),
            "row_days": periods.row_days,
            "days_off": periods.days_off,
        },
        "estimates": {
            "adjustment_rate": belief.adjustment_rate()._asdict(),
            "season": {"low": float(season.min()), "high": float(season.max())},
            "scatter": belief.errors.scatter,
            "wander": belief.errors.wander,
            "persistence_days": belief.errors.persistence,
            "changes": [str(first + day) for day in found.changes],
        },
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
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    write_atomically(folder / "fit.csv", csv_text([dict(zip(columns, row, strict=True)) for row in rows]))
    save_figure(advice_figure(periods, found), folder / "advice.png")
