"""The picture of a task's network."""

from typing import Any

from bimodal_env import optimum
from bimodal_env.network.drawing import draw_network
from training.evaluation.task import Task
from training.reports.output import label


def network_figure(task: Task, caption: str = "the best known setting", lines: Any = None) -> Any:
    """`lines` holds the fares and the riderships. By default they are the first scenario's optimum."""
    from matplotlib.figure import Figure

    assert task.network is not None
    if lines is None:
        best = optimum(task.objective, task.scenarios[0], network=task.network)
        lines = best.fare, best.ridership
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    draw_network(figure, task.network, *lines)
    figure.suptitle(label(f"{task.network.name}, {task.objective}: {caption}"), x=0.01, ha="left")
    return figure
