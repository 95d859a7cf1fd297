"""Seed a user's code, find the modules that it imports, and pickle it for another process."""

import contextlib
import functools
import importlib
import os
import random
import sys
import sysconfig
import threading
import types
from collections.abc import Iterator, Sequence
from importlib.machinery import PathFinder

import cloudpickle
import numpy as np

TURN = threading.RLock()  # The global random generators belong to the whole process, so its threads take turns.
WORKING_FOLDER = "_working_folder"  # A user's module runs in this package, so that their `policies/` is not ours.
_RESERVED = sys.stdlib_module_names | {"__main__", "__mp_main__", "bimodal_env", "policies", "training"}


def _users_modules() -> dict[str, types.ModuleType]:
    """Return the imported modules whose Python source is neither installed nor ours."""
    return {name: module for name, module in list(sys.modules.items()) if _is_users(name, module)}


def _is_users(name: str, module: object) -> bool:
    file = vars(module).get("__file__") if type(module) is types.ModuleType and module.__name__ == name else None
    return isinstance(file, str) and name.partition(".")[0] not in _RESERVED and _is_users_file(file)


@functools.cache
def _is_users_file(file: str) -> bool:
    return file.endswith(".py") and not _is_installed(file) and not _is_standard(file)


def _is_installed(path: str) -> bool:
    return "site-packages" in path or "dist-packages" in path


def _is_standard(path: str) -> bool:
    return (path + os.sep).startswith(sysconfig.get_path("stdlib") + os.sep) and not _is_installed(path)


@contextlib.contextmanager
def users_modules_by_value() -> Iterator[None]:
    """Make cloudpickle take a user's classes and functions as they are in memory, and not by their names."""
    with TURN, contextlib.ExitStack() as undo:
        registered = cloudpickle.list_registry_pickle_by_value()
        for name, module in _users_modules().items():
            if name not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def is_found_in(folders: Sequence[str], module: str) -> bool:
    """Return whether a module, or the package that it is part of, would be imported from one of these folders."""
    root = module.partition(".")[0]
    spec = PathFinder.find_spec(root, folders) if root.isidentifier() and root not in _RESERVED else None
    return spec is not None and (spec.has_location or module != root)  # A bare folder holds no code of its own.


def import_from(folders: Sequence[str]) -> None:
    """Make the next imports read these folders afresh. Call this only in a worker that serves one policy alone.

    Otherwise a module's variables would carry over between batches, and a score would depend on the number of workers.
    """
    sys.path[:] = dict.fromkeys([*filter(_is_standard, sys.path), *folders, *sys.path])
    sys.dont_write_bytecode = True  # Bytecode misses an edit that keeps a file's size and its time in seconds.
    importlib.invalidate_caches()
    roots = {name.partition(".")[0] for name in _users_modules() if is_found_in(folders, name)} | {WORKING_FOLDER}
    for name in [name for name in sys.modules if name.partition(".")[0] in roots]:
        del sys.modules[name]


def has_torch() -> bool:
    return "torch" in sys.modules


@contextlib.contextmanager
def seeded(*seeds: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and, if it is imported, torch. Put them back afterwards."""
    with TURN, contextlib.ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(repr(seeds))
        np.random.seed([seed % 2**32 for seed in seeds])  # noqa: NPY002
        if has_torch():
            import torch

            undo.callback(torch.set_rng_state, torch.get_rng_state())
            if torch.cuda.is_initialized():
                undo.callback(torch.cuda.set_rng_state_all, torch.cuda.get_rng_state_all())
            torch.manual_seed(int(np.random.SeedSequence(seeds).generate_state(1)[0]))
        yield
