"""Read a training run's folder."""

import csv
import importlib.util
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bimodal_env.errors import BimodalError
from bimodal_env.files import read_json, read_text
from policies.learned.agent import AGENT_FILE

FORMAT = 2  # in format 1, every algorithm but gru stands for a retired trainer
RUN_FILE = "run.json"
MODEL_FILE = "best_model.zip"
NORMALISER_FILE = "vecnormalize.pkl"
Curve = Sequence[Mapping[str, Any]]  # the rows of a run's curve.csv


def require_extra() -> None:
    for module in ("stable_baselines3", "sb3_contrib", "torch", "tensorboard", "threadpoolctl"):
        if importlib.util.find_spec(module) is None:
            raise BimodalError(
                f"Training needs {module}, which is not installed. "
                'Install the train extra, from a clone: pip install ".[train]"'
            )


def read_run(folder: Path) -> dict[str, Any]:
    """Return a run's settings and versions."""
    return read_json(folder / RUN_FILE, 10**7, FORMAT, "train into another folder")


def is_model_of_run(file: Path) -> bool:
    """Return whether a zip is the one that `bimodal train` wrote to its folder."""
    return file.name == MODEL_FILE and all(file.with_name(each).exists() for each in (RUN_FILE, AGENT_FILE))


def read_curve(folder: Path) -> Curve:
    rows = csv.DictReader(read_text(folder / "curve.csv", 10**7).splitlines())
    return [{key: float(value) if value else None for key, value in row.items()} for row in rows]


def is_finished(folder: Path) -> bool:
    """Return whether the run has taken all its steps. A folder with an agent alone is taken to be finished."""
    if not (folder / RUN_FILE).exists():
        return True
    steps = read_run(folder).get("settings", {}).get("steps", 0)
    try:
        return read_curve(folder)[-1]["steps"] >= steps
    except (ValueError, KeyError, IndexError, TypeError):
        return False
