"""Numba decorators with this project's settings.

None of them allows fast-math, so a SIMD lane and a scalar give the same bits, and an episode does not depend on the
batch that it runs in.
"""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

INLINED = {"forceinline": True, "error_model": "numpy"}


def formula(function: F) -> F:
    """A small function that takes NumPy arrays from Python, and is inlined where a kernel calls it."""
    return register_jitable(**INLINED)(function)


def routine(function: F) -> F:
    """A function that is compiled where a kernel calls it, and interpreted where Python does."""
    return register_jitable(error_model="numpy")(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A function that is compiled on first use, and cached on disk if there is anywhere to write."""
    # Numba invalidates its cache by the kernel's own file alone. The cache file is named after the function, so a
    # digest in that name keeps an edit to a formula in another file from being served stale code.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(function, error_model="numpy")


@functools.cache
def _digest(folder: Path) -> str:
    """A digest of the compiled sources that a kernel in `folder` can call."""
    package = Path(__file__).parents[1]
    folders = {folder, *(package / name for name in ("numerics", "model", "corridor"))}
    sources = (path.read_bytes() for each in sorted(folders) for path in sorted(each.glob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"numerics.compiler" in text)).hexdigest()[:8]
