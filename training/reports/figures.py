"""A comparison's figures. A policy has one colour in all of them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from policies.registry import LITERAL, POLICIES
from training.evaluation.rows import Contest, Row
from training.reports.output import label, new_figure

_OURS = {
    "hold": "0.65",
    "random": "0.8",
    "best-fixed": "0.15",
    "feedback": "#17becf",
    "black-box": "#8c564b",
    "model-based": "#2ca02c",
    "ppo": "#1f5fd4",
}
_SPARE = ("#9467bd", "#e377c2", "#bcbd22", "#006d77", "#7f1d1d", "#f4a6a3", "#003f88")
_FLOOR = 0.1  # money a day. A log axis stops here, and the scores do not.


class Palette:
    def __init__(self, names: Iterable[str]) -> None:
        self._others = [name for name in dict.fromkeys(names) if name not in POLICIES]

    def style(self, name: str) -> dict[str, Any]:
        if name in self._others:
            return {"color": _SPARE[self._others.index(name) % len(_SPARE)], "label": label(name)}
        literal = name in LITERAL
        colour = _OURS.get(name, "#d62728" if literal else "#ff8c1a")
        return {"color": colour, "label": name, "linestyle": "--" if literal else "-"}


def _finish(figure: Any, axes: Any, title: str) -> Any:
    figure.suptitle(label(title), x=0.01, ha="left")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def _day_axis(contest: Contest) -> tuple[np.ndarray, str]:
    unit = "equilibrium" if contest.task.days_per_step == "equilibrium" else "day"
    return contest.scores(contest.finished[0], "day")[0, 0], unit


def regret_figure(contest: Contest, palette: Palette) -> Any:
    """Mean regret over the days with its interval, and the performance profile of final regret."""
    figure, (over_days, profile) = new_figure(1, 2, width=5.4, height=3.8)
    days, unit = _day_axis(contest)
    for policy in contest.finished:
        style, regrets = palette.style(policy), contest.scores(policy, "regret")
        means = np.array([contest.bootstrap.mean(regrets[..., step]) for step in range(len(days))]).clip(_FLOOR)
        over_days.plot(days, means[:, 0], **style)
        over_days.fill_between(days, means[:, 1], means[:, 2], color=style["color"], alpha=0.18, linewidth=0)
        profile.ecdf(contest.scores(policy, "final_regret").ravel().clip(_FLOOR), **style)
    over_days.set(xlabel=unit, ylabel="mean regret, money a day", yscale="log")
    profile.set(xlabel="final regret, money a day", ylabel="share of episodes at or below", xscale="log")
    return _finish(figure, over_days, contest.title)


def episode_figure(contest: Contest, palette: Palette) -> Any:
    """The first episode, as each policy played it."""
    names = ["ridership", "fare", *(["frequency"] if contest.task.objective != "time" else []), "regret"]
    figure, panels = new_figure(1, len(names), width=12 / len(names), height=3.2)
    days, unit = _day_axis(contest)
    for axes, name in zip(panels, names, strict=True):
        for policy in contest.finished:
            values = contest.scores(policy, name)[0, 0]
            steps = "default" if name == "ridership" else "steps-pre"
            values = values.clip(_FLOOR) if name == "regret" else values
            axes.plot(days, values, drawstyle=steps, linewidth=1.2, **palette.style(policy))
        mean = ", mean of the lines" if contest.task.network and name != "regret" else ""
        axes.set(xlabel=unit, ylabel=name + mean, yscale="log" if name == "regret" else "linear")
    return _finish(figure, panels[0], f"{contest.title}: the first episode")


def robustness_figure(rows: Sequence[Row], palette: Palette) -> Any:
    """One objective's maps."""
    factors = list(dict.fromkeys(row["factor"] for row in rows))
    figure, panels = new_figure(1, len(factors), width=2.5, height=3.4, sharey=True)
    for axes, factor in zip(panels, factors, strict=True):
        for policy in dict.fromkeys(row["policy"] for row in rows):
            line = [row for row in rows if (row["factor"], row["policy"]) == (factor, policy)]
            regrets = np.array([row["final_regret"] for row in line], float).clip(_FLOOR)
            axes.plot(regrets, marker=".", **palette.style(policy))
        axes.set_xticks(range(len(line)), [f"{row['level']:.3g}" for row in line], fontsize=8)
        axes.set(xlabel=factor + (", as a multiple" if factor.endswith(("strength", "spread")) else ""), yscale="log")
        axes.xaxis.label.set_fontsize(9)
    panels[0].set_ylabel("mean final regret, money a day")
    title = f"{rows[0]['objective']}: one factor at a time, {max(row['episodes'] for row in rows)} episodes a point"
    return _finish(figure, panels[0], title)
