"""The figure of `robustness` has a panel for each factor, and a line for each policy."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from training.evaluation.factors import FACTORS, Level, is_ordered
from training.evaluation.ranges import Ranges
from training.evaluation.rows import Row
from training.reports.palette import BLIND, Palette
from training.shared.drawing import band, label, new_figure
from training.shared.task import noise_text

Style = dict[str, Any]  # It holds Matplotlib's keywords for a line.

_AXES = {"loss": "excess regret\n(1 = blind, unperturbed)", "mean_regret": "mean regret, in money a day"}
_BLIND = "blind (the best fixed guess)"
_SHADED = "range of the given scenarios"
_MOST_COLUMNS = 4
_LEGEND_COLUMN = 2.2  # inches
_LINEAR_BELOW = 0.1
_SPAN_OF_POINTS = 0.7  # A named level's points stand side by side, over this share of the distance to the next.


def grouped(rows: Sequence[Row], key: str) -> dict[Any, list[Row]]:
    """Return the rows by their value of `key`, in the order in which the values first appear."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def level_text(row: Row) -> str:
    """Return a row's level as `--levels` takes it."""
    return "exact" if (row["factor"], row["level"]) == ("noise", 0) else noise_text(row["level"])


def curves_figure(rows: Sequence[Row], palette: Palette, ranges: Ranges) -> Any:
    """Draw one objective's rows. Levels stand at equal distances, and each panel has its own vertical scale."""
    factors = grouped(rows, "factor")
    score = "loss" if any(row["loss"] is not None for row in rows) else "mean_regret"
    styles = _styles(list(grouped(rows, "policy")), palette)
    tiers = math.ceil(len(factors) / _MOST_COLUMNS)
    columns = math.ceil(len(factors) / tiers)
    figure, panels = new_figure(tiers, columns, width=max(3.5, 7.2 / columns), height=3.1 + 1.2 / tiers)
    for axes, (name, own) in zip(panels, factors.items(), strict=False):
        levels = next(iter(grouped(own, "policy").values()))
        _draw_policies(axes, own, score, styles)
        _label_levels(axes, levels)
        _fit_scale(axes, np.array([row[key] for row in own for key in (score, "blind_loss")], float))
        if name in ranges:
            _shade(axes, ranges[name], [row["level"] for row in levels])
    for axes in panels[len(factors) :]:
        axes.remove()
    for axes in panels[::columns]:
        axes.set_ylabel(_AXES[score])
    _add_legend(figure, styles, has_blind=score == "loss")
    title = f"Objective: {rows[0]['objective']}. Each point has {rows[0]['episodes']} episodes and a 95% interval."
    figure.suptitle(
        f"{title}\nLower is better. The bold level is unperturbed, and each panel has its own scale.", fontsize=11
    )
    return figure


def _styles(policies: Sequence[str], palette: Palette) -> dict[str, Style]:
    """Return each policy's style, with twins such as `gru-city` and `gru-wide` first and next to each other."""
    methods = sorted(palette.by_method(policies), key=len, reverse=True)
    return {policy: palette.style(policy, marked=True) for method in methods for policy in method}


def _draw_policies(axes: Any, rows: Sequence[Row], score: str, styles: dict[str, Style]) -> None:
    """Draw lines with bands over numbers, and points with bars over names, which have no order to join them in."""
    lines = grouped(rows, "policy")
    has_order = is_ordered(row["level"] for row in rows)
    places = np.arange(len(rows) // len(lines))
    offsets = (np.arange(len(styles)) - (len(styles) - 1) / 2) * _SPAN_OF_POINTS / len(styles)
    for offset, (policy, style) in zip(offsets, styles.items(), strict=True):
        value, low, high = np.array(
            [[row[score + end] for row in lines[policy]] for end in ("", "_low", "_high")], float
        )
        if has_order:
            axes.plot(places, value, **style)
            band(axes, places, low, high, alpha=0.12)
        else:
            axes.plot(places + offset, value, **style | {"linestyle": "none"})
            axes.vlines(places + offset, low, high, color=style["color"], linewidth=1)
    if score == "loss":
        blind = np.fmax.reduce(np.array([[row["blind_loss"] for row in line] for line in lines.values()], float))
        if not has_order:  # Each level gets a short rule of its own, and NaN breaks the line between them.
            places = np.add.outer(places, [-0.4, 0.4, np.nan]).ravel()
            blind = blind.repeat(3)
        axes.plot(places, blind, **BLIND.style(_BLIND, marked=False))


def _label_levels(axes: Any, line: Sequence[Row]) -> None:
    name = line[0]["factor"]
    texts = [f"{100 * row['level']:g}%" if name == "count-drift" else level_text(row) for row in line]
    wrapped = ["\n".join(textwrap.fill(word, 9) for word in text[-24:].split()) for text in texts]
    axes.set_xticks(range(len(line)), map(label, wrapped))
    axes.tick_params(axis="x", labelsize=8.5)
    base = next(place for place, row in enumerate(line) if row["is_base"])
    axes.get_xticklabels()[base].set_fontweight("bold")
    axes.get_xgridlines()[base].set(color="black", alpha=0.45)
    axes.set_title(FACTORS[name].title, fontsize=10.5)
    axes.set_xlabel(FACTORS[name].axis, fontsize=9.5)
    margin = 0.3 if is_ordered(row["level"] for row in line) else 0.5
    axes.set_xlim(-margin, len(line) - 1 + margin)


def _shade(axes: Any, span: tuple[float, float], levels: Sequence[Level]) -> None:
    numbers, places = zip(
        *sorted((level, place) for place, level in enumerate(levels) if is_ordered([level])), strict=True
    )
    axes.axvspan(*np.interp(span, numbers, places), color="#f6f1dc", linewidth=0, zorder=0)


def _fit_scale(axes: Any, values: np.ndarray) -> None:
    """Make the scale logarithmic, but for values near 0 and below. The bands may run off it."""
    from matplotlib.ticker import SymmetricalLogLocator

    axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.4)
    # This least span gives the axis three ticks.
    low, high = np.fmin.reduce(values, initial=0.7), np.fmax.reduce(values, initial=1.5)
    axes.set_ylim(0.7 * low if low > _LINEAR_BELOW else min(1.5 * low, 0), 1.4 * high)
    subs = (1, 2, 5) if high < 20 else (1, 3) if high < 1000 else (1,)
    axes.yaxis.set_major_locator(SymmetricalLogLocator(linthresh=_LINEAR_BELOW, base=10, subs=subs))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.minorticks_off()


def _add_legend(figure: Any, styles: dict[str, Style], *, has_blind: bool) -> None:
    """Give the legend an even number of rows, so that twins stand one above the other."""
    from matplotlib.lines import Line2D

    lines = [*styles.values(), *[BLIND.style(_BLIND, marked=False)] * has_blind]
    handles = [Line2D([], [], **style) for style in lines]
    handles += [patch for axes in figure.axes for patch in axes.patches][:1]
    labels = [*(style["label"] for style in lines), _SHADED][: len(handles)]
    most_columns = figure.get_figwidth() // _LEGEND_COLUMN
    depth = 2 * math.ceil(len(handles) / most_columns / 2)
    blanks = -len(handles) % depth  # Matplotlib would even out the columns, and part the twins.
    handles += [Line2D([], [], visible=False)] * blanks
    labels += [""] * blanks
    figure.legend(
        handles, labels, loc="outside lower center", ncols=len(handles) // depth, frameon=False, handlelength=4
    )
