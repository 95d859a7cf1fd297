"""`bimodal optimum`."""

from pathlib import Path
from typing import Any

from bimodal_env import Network, analysis
from bimodal_env.files import write_atomically
from training.evaluation.task import Task
from training.reports.network_map import network_figure
from training.reports.output import checked_folder, json_text, save_figure

FORMAT = 1


def optimum(
    objective: str, scenario: str, network: Network | None, out: Path | None, overwrite: bool
) -> dict[str, Any]:
    task, folder = Task(objective, scenario, network=network), out and checked_folder(out, overwrite)
    best = analysis.optimum(objective, task.scenario, network=network)._asdict()
    if folder:
        write_atomically(
            folder / "optimum.json", json_text({"format": FORMAT, "settings": task.described(), "result": best})
        )
        if network:
            save_figure(network_figure(task), folder / "network.png")
    return best
