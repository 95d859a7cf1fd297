"""The picture of `bimodal advise`: the fit against the counts, the settings, the season, and the bands of g and F."""

from typing import Any

import numpy as np

from bimodal_env.model.costs import bus_load
from bimodal_env.records.periods import Periods
from policies.model_based.estimates import Band
from policies.model_based.v2.review import Review
from training.reports.output import new_figure


def advice_figure(periods: Periods, found: Review) -> Any:
    figure, panels = new_figure(3, 3, width=3.9, height=2.7, height_ratios=(3, 1.3, 2.6))
    grid, (season, crowding, taste) = panels[0].get_gridspec(), panels[6:]
    for axes in panels[1:3], panels[4:6]:
        for each in axes:
            each.remove()
    counts, settings = panels[0], panels[3]
    counts.set_subplotspec(grid[0, :])
    settings.set_subplotspec(grid[1, :])
    settings.sharex(counts)
    _draw_counts(counts, periods, found)
    _draw_settings(settings, periods)
    _draw_season(season, periods, found)
    _draw_curves(crowding, taste, periods, found)
    return figure


def _draw_counts(axes: Any, periods: Periods, found: Review) -> None:
    middles = periods.starts + periods.days // 2
    axes.plot(middles, periods.ridership, ".", color="0.6", markersize=2 if len(middles) > 300 else 6, label="counted")
    axes.plot(middles, found.fitted * found.season, label="fit")
    axes.plot(middles, found.fitted, "--", linewidth=1, label="fit, without the season")
    for index, day in enumerate(found.changes):
        axes.axvline(periods.starts[0] + day, color="k", linestyle=":", label=None if index else "corridor changed")
    axes.set(ylabel="riders a day", ylim=(0, None))
    axes.legend(frameon=False, ncols=4, loc="lower left", bbox_to_anchor=(0, 1))


def _draw_settings(axes: Any, periods: Periods) -> None:
    edges = np.r_[periods.starts, periods.starts[-1] + periods.days[-1]]
    for each, lever, values, color in (
        (axes, "fare", periods.fare, "C2"),
        (axes.twinx(), "frequency", periods.frequency, "C4"),
    ):
        each.step(edges, np.r_[values, values[-1]], where="post", color=color)
        each.set_ylabel(lever, color=color)
        each.spines["top"].set_visible(False)


def _draw_season(axes: Any, periods: Periods, found: Review) -> None:
    new_year = (periods.starts[-1].astype("datetime64[Y]") - periods.starts[0]).astype(int) + 1
    axes.plot(found.belief.season(new_year + np.arange(365)))
    axes.axhline(1, color="0.6", linewidth=1)
    axes.set_xticks([0, 90, 181, 273], ["Jan", "Apr", "Jul", "Oct"])
    axes.set(ylabel="season, as a factor", xlim=(0, 364))


def _draw_curves(crowding: Any, taste: Any, periods: Periods, found: Review) -> None:
    belief = found.belief
    seen = periods.days.cumsum() > (found.changes or [0])[-1]
    visited = bus_load(found.fitted[seen], periods.frequency[seen])
    loads = np.linspace(0, max(1.2 * np.quantile(visited, 0.95), belief.known.load), 100)
    _draw_band(crowding, loads, belief.crowding(loads))
    crowding.plot(visited, 0 * visited, "|", color="0.4", label="visited")
    crowding.set(xlabel="load, riders a bus", ylabel="crowding cost g")
    crowding.legend(frameon=False)
    advantages = belief.known.money * np.linspace(-35, 20, 111)
    _draw_band(taste, advantages, belief.taste(advantages))
    shares = found.fitted[seen] / belief.known.demand
    taste.plot(advantages[0] + 0 * shares, shares, "_", color="0.4", markersize=12)
    taste.set(xlabel="advantage of the bus", ylabel="share who choose it, F", ylim=(0, 1))


def _draw_band(axes: Any, points: np.ndarray, band: Band) -> None:
    axes.plot(points, band.median, label="estimate")
    axes.fill_between(points, band.low, band.high, alpha=0.25, linewidth=0, label="90% band")
    axes.set_xlim(points[0], points[-1])
