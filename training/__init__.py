"""Training, comparing and reporting: the functions behind the `bimodal` command.

Each name is imported on first use, so that `bimodal --help` is instant and torch is loaded only to train.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from training.benchmark.report import load_results
    from training.comparison import compare
    from training.learning.vec_env import NativeVecEnv
    from training.reproduction import reproduce
    from training.single_run import run
    from training.sweeps.sweep import sweep
    from training.training_run import train

__all__ = ["NativeVecEnv", "compare", "load_results", "reproduce", "run", "sweep", "train"]

_HOMES = {
    "NativeVecEnv": "learning.vec_env",
    "compare": "comparison",
    "load_results": "benchmark.report",
    "reproduce": "reproduction",
    "run": "single_run",
    "sweep": "sweeps.sweep",
    "train": "training_run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'training' has no attribute {name!r}")
    if name == "NativeVecEnv":
        importlib.import_module("training.training_run").require_extra()
    return getattr(importlib.import_module(f"training.{_HOMES[name]}"), name)
