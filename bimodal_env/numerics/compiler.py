"""Numba decorators with this project's settings.

None of them allows fast-math, so a SIMD lane and a scalar give the same bits, and an episode does not depend on the
batch that it runs in.
"""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

INLINED = {"forceinline": True, "error_model": "numpy"}
_LAYERS = ("numerics", "model", "episodes", "corridor", "network")  # a kernel calls into its own and earlier ones
_CALLED_FROM_OUTSIDE = _LAYERS[:2]


def formula(function: F) -> F:
    """A small function that takes NumPy arrays from Python, and is inlined where a kernel calls it."""
    return register_jitable(**INLINED)(function)


def routine(function: F) -> F:
    """A function that is compiled where a kernel calls it, and interpreted where Python does."""
    return register_jitable(error_model="numpy")(function)


def kernel(function: Callable[..., Any]) -> Any:
    """A function that is compiled on first use, and cached on disk if there is anywhere to write."""
    if numba.config.DISABLE_JIT:  # compiled code overflows and divides by zero in silence, and kernels rely on it
        return np.errstate(all="ignore")(function)
    # Numba invalidates its cache by the kernel's own file alone. The cache file is named after the function, so a
    # digest in that name keeps an edit to a formula in another file from being served stale code.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
    compiled = numba.njit(function, error_model="numpy")
    with contextlib.suppress(RuntimeError):  # neither the install nor the user's cache folder is writable
        compiled._cache = _ForgivingCache(function)
    return compiled


def interpreted(compiled: Any) -> Any:
    """A kernel's own body as plain Python. The kernels that it calls stay compiled."""
    return getattr(compiled, "py_func", compiled)


class _ForgivingCache(FunctionCache):
    """A cache that a crash or a full disk has damaged is only a reason to compile again."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


@functools.cache
def _digest(folder: Path) -> str:
    """A digest of the compiled sources that a kernel in `folder` can call."""
    package = Path(__file__).parents[1]
    layers = _LAYERS[: _LAYERS.index(folder.name)] if folder.name in _LAYERS else _CALLED_FROM_OUTSIDE
    above = [each for each in folder.parents if package.parent in each.parents[1:]]  # a room's room calls into it
    folders = [*(package / layer for layer in layers), *above, folder]
    sources = (path.read_bytes() for each in folders for path in sorted(each.glob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"numerics.compiler" in text)).hexdigest()[:8]
