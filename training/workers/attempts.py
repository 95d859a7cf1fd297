"""This module defines a piece of work, and the attempt to do it, which returns its errors and notes as values."""

import contextlib
import enum
import pickle
import traceback
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import cloudpickle

from bimodal_env.errors import BimodalError, notes_to
from training.workers.hosting import TURN, users_modules_by_value

_OUR_PACKAGES = ("training.shared", "training.workers", "training.evaluation")


class Place(enum.Enum):
    """A place says where a piece of work runs."""

    CALLER = enum.auto()  # A user's object runs in the calling process.
    ANYWHERE = enum.auto()  # Our policies run in the caller with one worker, and otherwise in shared workers.
    SHARED_WORKER = enum.auto()  # Training never runs in the caller.
    OWN_WORKER = enum.auto()  # A user's code that is named as text gets processes that run nothing else.


class Work:
    """A piece of work holds all that it needs, so that a worker needs no file system in common with the caller."""

    # These are typed Any so that a subclass may make them properties.
    is_users: Any = False
    place: Any = Place.ANYWHERE

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def group(self) -> int:
        """Return the key of the piece's group. Once one piece of a group has failed, the others are not begun."""
        return id(self)

    @property
    def owner(self) -> Hashable:
        """Return the piece's owner.

        Only pieces with the same owner share a process. None stands for the shared pool.
        """
        return self.name if self.place is Place.OWN_WORKER else None

    def compute(self) -> Any:
        raise NotImplementedError


class Attempt(NamedTuple):
    value: Any = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    traceback: str | None = None


def failure(error: BaseException) -> str:
    """Describe an error in one line, for a row."""
    text = str(error) if isinstance(error, BimodalError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:400]


def traceback_of(error: BaseException) -> str:
    """Format the traceback without the framework's own leading frames, unless it has no others."""
    first = error.__traceback__
    while first and first.tb_frame.f_globals.get("__package__") in _OUR_PACKAGES:
        first = first.tb_next
    return "".join(traceback.format_exception(type(error), error, first or error.__traceback__)).rstrip()


@contextlib.contextmanager
def collected_notes() -> Iterator[dict[str, None]]:
    """Collect this thread's notes, in order, as the keys of the dict that is yielded."""
    notes: dict[str, None] = {}
    with notes_to(notes.setdefault):
        yield notes


def attempt(work: Work) -> Attempt:
    with TURN, collected_notes() as notes:
        try:
            return Attempt(work.compute(), notes=tuple(notes))
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return Attempt(error=failure(error), notes=tuple(notes), traceback=traceback_of(error))


def attempt_pickled(pickled: bytes) -> Attempt:
    """Unpickle a piece of work in a worker, and attempt it."""
    try:
        with TURN:
            return attempt(pickle.loads(pickled))
    except BaseException as error:
        return Attempt(error=failure(error), traceback=traceback_of(error))


def pickle_work(work: Work) -> bytes:
    """Pickle a piece of work. A user's g and f go by value, since their files may have changed or be absent."""
    with contextlib.suppress(Exception), users_modules_by_value():  # They may use what cannot be pickled.
        return cloudpickle.dumps(work)
    return cloudpickle.dumps(work)
