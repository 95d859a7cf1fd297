"""One piece of work, done so that whatever goes wrong in it, and whatever it notes, comes back as a value."""

import contextlib
import pickle
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import cloudpickle

from bimodal_env.errors import BimodalError, Note
from training.evaluation.hosting import is_users_module

_TURN = threading.Lock()


class Work:
    """It takes all that it needs with it."""

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def group(self) -> int:
        """Once one piece of a group has failed, the others are not begun."""
        return id(self)

    @property
    def is_users(self) -> bool:
        return False

    @property
    def needs_a_process(self) -> bool:
        """Whether it gets a worker even where there is to be only one process at work."""
        return False

    def compute(self) -> Any:
        raise NotImplementedError


class Attempt(NamedTuple):
    value: Any = None
    error: str | None = None
    notes: tuple[str, ...] = ()


def failure(error: BaseException) -> str:
    text = str(error) if isinstance(error, BimodalError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:400]


@contextlib.contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Notes go into the list, each once. Other warnings are shown as ever."""
    notes: list[str] = []
    with warnings.catch_warnings(action="always", category=Note):
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *where: Any) -> None:
            if not issubclass(category, Note):
                show(message, category, *where)
            elif str(message) not in notes:
                notes.append(str(message))

        vars(warnings)["showwarning"] = collect
        yield notes


def attempt(work: Work) -> Attempt:
    with collected_notes() as notes:
        try:
            return Attempt(work.compute(), None, tuple(notes))
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return Attempt(None, failure(error), tuple(notes))


def attempt_sealed(sealed: bytes) -> Attempt:
    """In a worker. Torch and Stable-Baselines3 draw on global generators, so its threads must take turns."""
    with _TURN:
        try:
            return attempt(pickle.loads(sealed))
        except BaseException as error:
            return Attempt(error=failure(error))


def seal(work: Work) -> bytes:
    """A user's classes and functions travel as they are in memory, since their files may have changed or be absent."""
    registered = cloudpickle.list_registry_pickle_by_value()
    own = {name: module for name, module in list(sys.modules.items()) if is_users_module(name, module)}
    modules = [module for name, module in own.items() if name not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        with contextlib.suppress(Exception):  # such a module may hold what cannot be pickled
            return cloudpickle.dumps(work)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return cloudpickle.dumps(work)
