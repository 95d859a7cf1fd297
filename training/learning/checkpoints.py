"""A checkpoint holds all that a run needs to go on, as tensors and plain values.

Loading one runs no code from the file.
"""

import io
import math
import pickle
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from bimodal_env.errors import BimodalError
from bimodal_env.files import check_format, write_atomically

FORMAT = 1
_KEPT = 2
_NAMES = f"step-{'[0-9]' * 12}.pt"  # A file of any other name is the user's.


def save(state: dict[str, Any], curve: list[dict[str, float]], best: dict[str, bytes], folder: Path) -> None:
    """Write a checkpoint, and delete the oldest.

    `state` is the trainer's, and `best` holds the files of the best model so far, by name.
    """
    files = {name: torch.frombuffer(bytearray(data), dtype=torch.uint8) for name, data in best.items()}
    data = io.BytesIO()
    torch.save({"format": FORMAT, "curve": curve, "best": files, **state}, data)
    write_atomically(folder / f"step-{state['steps']:012d}.pt", data.getvalue())
    for old in sorted(folder.glob(_NAMES))[:-_KEPT]:
        old.unlink()


def _is_sound(archive: Path) -> bool:
    """Return whether it is a zip file whose every member has its checksum."""
    try:
        with zipfile.ZipFile(archive) as opened:
            return opened.testzip() is None and bool(opened.namelist())
    except (OSError, EOFError, ValueError, NotImplementedError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def restore(take_up: Callable[[dict[str, Any]], None], folder: Path) -> tuple[list[dict[str, float]], dict[str, bytes]]:
    """Hand the last checkpoint's state to `take_up`, if there is one, and return its curve and its best files."""
    path = max(folder.glob(_NAMES), default=None)
    if path is None:
        return [], {}
    try:
        if not _is_sound(path):  # torch would load it without a look at the checksums
            raise OSError
        state = torch.load(path, weights_only=True)
    except (RuntimeError, pickle.UnpicklingError, EOFError, OSError, KeyError, IndexError):
        raise BimodalError(f"{path} is damaged. Delete it, and resume from the checkpoint before it.") from None
    check_format(state["format"], FORMAT, path)
    take_up(state)
    return state["curve"], {name: data.numpy().tobytes() for name, data in state["best"].items()}


def segment_ends(steps: int, batch: int, checkpoints: int) -> list[int]:
    """Return the steps taken at each checkpoint, in a run of at least `steps` steps that takes `batch` at a time."""
    batches = math.ceil(steps / batch)
    segments = min(checkpoints, batches)
    return [batch * (batches * (index + 1) // segments) for index in range(segments)]
