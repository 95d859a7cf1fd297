"""Checkpoints: all that is needed to go on, as tensors and plain values. Loading one runs no code from the file."""

import io
import pickle
import zipfile
import zlib
from pathlib import Path
from typing import Any

import torch

from bimodal_env.errors import BimodalError
from bimodal_env.files import check_format, write_atomically

FORMAT = 1
_KEPT = 2
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


def save(model: Any, curve: list[dict[str, float]], best: dict[str, bytes], folder: Path) -> None:
    """`best` holds the files of the best model so far, by name."""
    state = {"format": FORMAT, "curve": curve, "parameters": model.get_parameters()}
    state |= {"steps": model.num_timesteps, "updates": model._n_updates}
    state["best"] = {name: torch.frombuffer(bytearray(data), dtype=torch.uint8) for name, data in best.items()}
    state["log_ent_coef"] = getattr(model, "log_ent_coef", None)
    if buffer := getattr(model, "replay_buffer", None):
        state["replay"] = {name: torch.tensor(getattr(buffer, name)[: buffer.size()]) for name in _REPLAY}
        state["replay_position"] = (buffer.pos, buffer.full)
    data = io.BytesIO()
    torch.save(state, data)
    write_atomically(folder / f"step-{model.num_timesteps:012d}.pt", data.getvalue())
    for old in sorted(folder.glob("step-*.pt"))[:-_KEPT]:
        old.unlink()


def is_sound(archive: Path) -> bool:
    """Whether it is a zip file whose every member has its checksum."""
    try:
        with zipfile.ZipFile(archive) as opened:
            return opened.testzip() is None and bool(opened.namelist())
    except (OSError, EOFError, ValueError, NotImplementedError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def restore(model: Any, folder: Path) -> tuple[list[dict[str, float]], dict[str, bytes]]:
    """Put `model` where the last checkpoint left it, if there is one, and return what `save` was given."""
    path = max(folder.glob("step-*.pt"), default=None)
    if path is None:
        return [], {}
    try:
        if not is_sound(path):  # torch would load it without a look at the checksums
            raise OSError
        state = torch.load(path, weights_only=True)
    except (RuntimeError, pickle.UnpicklingError, EOFError, OSError, KeyError, IndexError):
        raise BimodalError(f"{path} is damaged. Delete it, and resume from the checkpoint before it.") from None
    check_format(state["format"], FORMAT, path)
    model.set_parameters(state["parameters"])
    model.num_timesteps, model._n_updates = state["steps"], state["updates"]
    if state["log_ent_coef"] is not None:
        model.log_ent_coef.data = state["log_ent_coef"].data
    if "replay" in state:
        for name, values in state["replay"].items():
            getattr(model.replay_buffer, name)[: len(values)] = values.numpy()
        model.replay_buffer.pos, model.replay_buffer.full = state["replay_position"]
    return state["curve"], {name: data.numpy().tobytes() for name, data in state.get("best", {}).items()}
