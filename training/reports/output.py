"""Output folders, CSV, JSON and pictures."""

import csv
import io
import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bimodal_env.errors import BimodalError
from bimodal_env.files import write_atomically


def checked_folder(out: str | os.PathLike[str], overwrite: bool, mend: str = "--overwrite") -> Path:
    """A folder that results may go into. Call it before the work, so that a bad path costs nothing."""
    folder = Path(out)
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise BimodalError(f"Cannot write to {folder}: {existing} is not a writable folder. Choose another.")
    if not overwrite and existing == folder and any(folder.iterdir()):
        raise BimodalError(f"{folder} already holds files. Choose another folder, or pass {mend}.")
    return folder


def write_text(path: Path, text: str) -> None:
    """A file's name may hold bytes that are not UTF-8."""
    write_atomically(path, text.encode(errors="backslashreplace"))


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else value


def json_text(value: Any, indent: int | None = 2) -> str:
    """Strict JSON: arrays become lists, and infinity and NaN become null."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def new_figure(rows: int, columns: int, *, width: float = 4.2, height: float = 3.0, **shared: Any) -> tuple[Any, Any]:
    """A figure and its axes, flat, each of the given size in inches. It needs no screen, and leaves pyplot alone."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for each in axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def png_of(figure: Any, dpi: int = 110) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi)
    return picture.getvalue()


def save_figure(figure: Any, path: Path) -> None:
    write_atomically(path, png_of(figure))


def label(text: str) -> str:
    """A user's text for Matplotlib, which would read dollars as mathematics and hide a leading underscore."""
    text = text.encode(errors="backslashreplace").decode()
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")
