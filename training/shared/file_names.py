"""These regular expressions match the files that each command writes, relative to its output folder."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bimodal_env.errors import BimodalError
from bimodal_env.files import read_bytes
from bimodal_env.model.objectives import OBJECTIVES
from policies.baselines.tuned import BASELINES

MANIFEST = ".bimodal-files.json"


def _any_of(*patterns: str) -> str:
    return f"({'|'.join(patterns)})"


def _figures(*stems: str) -> str:
    return _any_of(*stems) + r"\.(png|pdf|csv)"


def _numbered_figures(*kinds: str) -> str:
    return _figures(rf"figures/\d\d+-{_any_of(*OBJECTIVES)}-{_any_of(*kinds)}")


_SUMMARY = _any_of(r"results\.json", r"report\.html", r"summary\.(md|csv)")
_COMPARISON = _any_of(
    _SUMMARY,
    r"(episodes|scenarios)\.csv",
    r"scorecard\.tex",
    _figures("scorecard"),
    _numbered_figures("regret", "episode", "network"),
)
_GRU_RUN = _any_of(
    r"run\.json",
    r"agent\.npz",
    _figures("curve"),
    r"checkpoints/step-\d{12}\.pt",
    r"tensorboard/events\.out\.tfevents\.[^/]+",
)
_STOCK_RUN = _any_of(_GRU_RUN, r"best_model\.zip", r"vecnormalize\.pkl")
_SWEEP_RUN = r"[a-z]+-[\w-]+-\d+-[0-9a-f]{16}"
_SUBFOLDERS = _any_of("figures", "checkpoints", "tensorboard", "cells", "runs", _SWEEP_RUN, "unfinished", r"rerun-\d+")

WRITTEN_BY = {
    "compare": _COMPARISON,
    "suite": _COMPARISON,
    "sweep": _any_of(_COMPARISON, _figures("curve")),
    "robustness": _any_of(_SUMMARY, r"summary\.tex", _numbered_figures("curves")),
    "train": _STOCK_RUN,
    "train --algo gru": _GRU_RUN,
    "tune": _any_of(*BASELINES) + r"\.json",
    "run": _any_of(r"result\.json", _figures("trajectory", "network", "estimates")),
    "stress": _any_of(r"result\.json", r"worst\.toml", _figures("worst")),
    "optimum": _any_of(r"optimum\.json", _figures("network")),
    "advise": _any_of(r"advice\.json", r"fit\.csv", _figures("advice")),
    "reproduce": _any_of(r"figures\.csv", _figures("figure-[4-9]", "tesco-(surface|paths|convergence)")),
}
# These are named by a digest of their inputs, so no user's file is taken for one.
CELLS = _any_of(
    r"cells/[a-z]+-[0-9a-f]{16}\.npz",
    f"runs/{_SWEEP_RUN}/(unfinished/)?" + _any_of(_STOCK_RUN, re.escape(MANIFEST)),
)
# Other commands read these agents, tunings and scenarios. The key is the command that writes them.
INPUTS = {"train": _STOCK_RUN, "tune": WRITTEN_BY["tune"], "stress": r"worst\.toml", "sweep": "runs/.+"}

_RETIRED = _any_of(_figures("surprises"), _numbered_figures("robustness", "conditions"))


def names_in(folder: Path, prefix: str = "") -> Iterator[str]:
    """Yield the relative path of everything in a folder, and in those of its subfolders that a command may make."""
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.is_dir() and re.fullmatch(_SUBFOLDERS, path.name):
            yield from names_in(path, f"{prefix}{path.name}/")
        else:
            yield prefix + path.name


def recognise(folder: Path) -> Iterator[tuple[str, str]]:
    """Yield each command that left its record in a folder, with the pattern of the files that it wrote.

    This is for a folder that has no list of its files, such as one from a release before 2.0.
    """
    if results := _record(folder / "results.json", "versions", "rows"):
        command = "robustness" if "factors" in results.get("settings", ()) else "compare"
        yield command, _any_of(WRITTEN_BY[command], _RETIRED)
    if _record(folder / "sweep.json", "file"):
        yield "compare", r"sweep\.json"
    if run := _record(folder / "run.json", "versions", "algo"):
        stock = _any_of(_GRU_RUN, r"best_model\.zip") if run["format"] == 1 else _STOCK_RUN
        yield "train", _GRU_RUN if run["algo"] == "gru" else stock
    if result := _record(folder / "result.json", "versions", "settings", "result"):
        command = "stress" if "budget" in result["settings"] else "run"
        yield command, WRITTEN_BY[command]
    for command, name in (("optimum", "optimum.json"), ("advise", "advice.json")):
        if _record(folder / name, "versions", "result"):
            yield command, WRITTEN_BY[command]
    for policy in BASELINES:
        if _record(folder / f"{policy}.json", "policy", "objectives"):
            yield "tune", rf"{policy}\.json"
    if _content(folder / "figures.csv").startswith(b"procedure,quantity,paper,ours,"):
        yield "reproduce", WRITTEN_BY["reproduce"]


def _record(path: Path, *keys: str) -> dict[str, Any] | None:
    """Return the content of a JSON file if it has a format number and these keys, as one of our records does."""
    try:
        content = json.loads(_content(path))
    except (ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) and content.keys() >= {"format", *keys} else None


def _content(path: Path) -> bytes:
    """Return a file's bytes, which are empty if it cannot be read."""
    try:
        return read_bytes(path, 4 * 10**9) if path.is_file() else b""
    except BimodalError:
        return b""
