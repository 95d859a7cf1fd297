"""One piece of work, done so that whatever goes wrong in it, and whatever it notes, comes back as a value."""

import contextlib
import pickle
import traceback
from collections.abc import Iterator
from typing import Any, NamedTuple

import cloudpickle

from bimodal_env.errors import BimodalError, notes_to
from training.workers.hosting import TURN, users_modules_by_value

_PLUMBING = ("training.shared", "training.workers", "training.evaluation")


class Work:
    """It takes all that it needs with it."""

    is_users: Any = False
    needs_a_process: Any = False  # whether it gets a worker even where there is to be only one process at work

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def group(self) -> int:
        """Once one piece of a group has failed, the others are not begun."""
        return id(self)

    def compute(self) -> Any:
        raise NotImplementedError


class Attempt(NamedTuple):
    value: Any = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    traceback: str | None = None  # of the error, where it was an exception


def failure(error: BaseException) -> str:
    text = str(error) if isinstance(error, BimodalError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:400]


def traceback_of(error: BaseException) -> str:
    """From where the work leaves the rooms that only hand it on, if it does."""
    first = error.__traceback__
    while first and first.tb_frame.f_globals.get("__package__") in _PLUMBING:
        first = first.tb_next
    return "".join(traceback.format_exception(type(error), error, first or error.__traceback__)).rstrip()


@contextlib.contextmanager
def collected_notes() -> Iterator[dict[str, None]]:
    """This thread's notes become the keys, in order."""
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


def attempt_sealed(sealed: bytes) -> Attempt:
    """In a worker."""
    try:
        with TURN:
            return attempt(pickle.loads(sealed))
    except BaseException as error:
        return Attempt(error=failure(error), traceback=traceback_of(error))


def seal(work: Work) -> bytes:
    """A user's classes and functions travel as they are in memory, since their files may have changed or be absent."""
    with contextlib.suppress(Exception), users_modules_by_value():  # such a module may hold what cannot be pickled
        return cloudpickle.dumps(work)
    return cloudpickle.dumps(work)
