"""Draw learning curves: the validation score against environment steps, with the procedures as horizontal lines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from training.reports.palette import Palette
from training.shared.drawing import band, new_figure
from training.shared.runs import Curve

RIVAL = "score_of_"  # in a run's curve.csv, this begins the heading of a procedure's column
Panel = Mapping[str, Sequence[Curve]]  # for each algorithm, the curves of its seeds


def learning_figure(panels: Mapping[str, Panel]) -> Any:
    """Draw a panel under each title."""
    width, height = (5.2, 5.6) if len(panels) > 1 else (6.4, 4.4)
    figure, all_axes = new_figure(1, len(panels), width=width, height=height)
    for axes, (title, panel) in zip(all_axes, panels.items(), strict=True):
        _draw_panel(axes, panel)
        axes.set_title(title)
    if any(len(curves) > 1 for panel in panels.values() for curves in panel.values()):
        figure.suptitle("A line is the mean of the seeds, and its band runs from the best seed to the worst")
    return figure


def _draw_panel(axes: Any, panel: Panel) -> None:
    from matplotlib.ticker import EngFormatter, FormatStrFormatter, LogLocator, NullFormatter

    last = next(iter(panel.values()))[0][-1]
    score = "mean_regret" if last.get("excess") is None else "excess"
    rivals = {key.removeprefix(RIVAL): value for key, value in last.items() if key.startswith(RIVAL)}
    rivals |= {"blind": 1.0} if score == "excess" else {}
    looks = {algo: f"{algo}-city" for algo in panel} | {name: name for name in rivals}
    palette = Palette([{"policy": name, "built_in": look} for name, look in looks.items()])
    for name, curves in panel.items():
        steps = [point["steps"] for point in curves[0]]
        scores = np.array([[point[score] for point in curve] for curve in curves])
        style = palette.style(name, marked=True) | {"linestyle": "-", "linewidth": 1, "markersize": 3}
        axes.plot(steps, scores.mean(axis=0), **style)  # A thicker line would hide a narrow band.
        if len(curves) > 1:
            band(axes, steps, scores.min(axis=0), scores.max(axis=0), alpha=0.25)
    ends = axes.dataLim.intervalx.tolist()
    for name, value in rivals.items():
        axes.plot(ends, [value, value], **palette.style(name) | {"linestyle": ":" if name == "blind" else "--"})

    axes.set_xlabel("environment steps")
    if score == "excess":
        axes.set_ylabel("excess regret on validation\n(1 = never looking at ridership)")
    else:
        axes.set_ylabel("mean regret on validation\n(in the reward's unit)")
    axes.set_xscale("log" if len(panel) > 1 else "linear")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    if axes.dataLim.ymin > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False)
