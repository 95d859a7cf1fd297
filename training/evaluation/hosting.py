"""A user's code as a guest in our process: its own neighbours, seeded generators, and no say on standard output."""

import contextlib
import functools
import importlib
import os
import random
import sys
import sysconfig
import types
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from typing import Any

import numpy as np

WORKING_FOLDER = "_working_folder"  # a user's module runs inside this package, so their `policies/` is not ours
_RESERVED = sys.stdlib_module_names | {"__main__", "__mp_main__", "bimodal_env", "policies", "training"}


def is_users_module(name: str, module: Any) -> bool:
    """Whether it is Python source that is neither installed nor ours."""
    file = vars(module).get("__file__") if type(module) is types.ModuleType and module.__name__ == name else None
    return isinstance(file, str) and name.partition(".")[0] not in _RESERVED and _is_users_file(file)


@functools.cache
def _is_users_file(file: str) -> bool:
    installed = "site-packages" in file or "dist-packages" in file or file.startswith(_library_folder())
    return file.endswith(".py") and not installed


@functools.cache
def _library_folder() -> str:
    return sysconfig.get_path("stdlib") + os.sep


class _Uncached(SourceFileLoader):
    """Python's bytecode cache misses an edit that keeps a file's size and second."""

    def get_code(self, fullname: str) -> types.CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Neighbours:
    """Finds a module in the guest's folders before any other of that name, as Python does for a script."""

    def __init__(self, folders: Sequence[str]) -> None:
        self._folders = list(folders)

    def holds(self, name: str) -> bool:
        return name not in _RESERVED and PathFinder.find_spec(name, self._folders) is not None

    def owns(self, file: str) -> bool:
        return _is_users_file(file) and any(Path(file).is_relative_to(folder) for folder in self._folders)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = None if name.partition(".")[0] in _RESERVED else PathFinder.find_spec(name, path or self._folders)
        if spec is None or not self.owns(spec.origin or ""):
            return None
        spec.loader = _Uncached(name, str(spec.origin))
        return spec


@contextlib.contextmanager
def neighbours(folders: Sequence[str]) -> Iterator[None]:
    """Inside, imports from these folders are made afresh. Afterwards no trace of them is left for the next guest."""
    importlib.invalidate_caches()
    finder: Any = _Neighbours(folders)

    def take_out() -> dict[str, Any]:
        roots = {name.partition(".")[0] for name, each in list(sys.modules.items()) if is_users_module(name, each)}
        roots = {root for root in roots if finder.holds(root)} | {WORKING_FOLDER}
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in roots}

    hidden, search_path = take_out(), list(sys.path)
    sys.meta_path.insert(0, finder)
    sys.path += folders  # for folders without an __init__.py
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        sys.path[:] = search_path
        take_out()
        sys.modules.update(hidden)


class _SeedsTorch:
    """Seeds torch as soon as it is imported, which a policy may put off until it is built."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name) if name == "torch" else None
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_seed(module: Any) -> None:
                execute(module)
                module.manual_seed(self._seed)

            vars(spec.loader)["exec_module"] = execute_and_seed
        return spec


@contextlib.contextmanager
def seeded(*seeds: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and put them back afterwards."""
    with contextlib.ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(repr(seeds))
        np.random.seed([seed % 2**32 for seed in seeds])  # noqa: NPY002
        torch_seed = int(np.random.SeedSequence(seeds).generate_state(1)[0])
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            torch.manual_seed(torch_seed)
        else:
            hook: Any = _SeedsTorch(torch_seed)
            sys.meta_path.insert(0, hook)
            undo.callback(sys.meta_path.remove, hook)
        yield


@contextlib.contextmanager
def output_diverted() -> Iterator[None]:
    """Send to standard error what Python prints, and what a child process or a C library writes."""
    sys.stdout.flush()
    output = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(output, 1)
        os.close(output)
