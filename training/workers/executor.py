"""The one executor of every command that plays episodes. It hands each outcome over as soon as it is there."""

import contextlib
import contextvars
import functools
import queue
import threading
import time
import warnings
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import Any, Self, TypeVar

from joblib import cpu_count

from bimodal_env.errors import PolicyFailure, note, whole_number
from training.workers.attempts import Attempt, Work, attempt, failure, seal
from training.workers.hosting import TURN
from training.workers.pools import Cluster, Processes

SLOW_SECONDS = 15  # after which a user's policy is named
_DIED = "Its worker process died twice. Check whether it exits, crashes or runs out of memory."
W = TypeVar("W", bound=Work)


def worker_count(workers: int | None) -> int:
    return cpu_count() if workers is None else whole_number("workers", workers, 1, 1024)


class Executor:
    """Its workers start afresh, so none holds a module or a file's content from an earlier command."""

    def __init__(self, workers: int | None = 1, scheduler: str | None = None) -> None:
        self._count, self._is_local = worker_count(workers), scheduler is None
        self._workers = Processes(self._count) if scheduler is None else Cluster(scheduler)
        self._failed = set[int]()  # groups
        self._warm = set[str]()  # the names that have finished a piece
        self.tell, self._warned_of = functools.cache(note), set[tuple[str, str]]()  # each note once
        self.running: dict[Any, tuple[Any, float]] = {}  # each piece of work that is under way, and since when

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._workers.close()

    def run(self, works: Sequence[W]) -> Iterator[tuple[W, Attempt]]:
        """Ours go first, so that a user's policy that hangs holds none of them up."""
        works, self._failed = sorted(works, key=lambda work: work.is_users), set()
        alone = self._is_local and self._count == 1
        for work in works if alone else ():
            if not work.needs_a_process and work.group not in self._failed:
                yield self._noted(work, self._here(work))
        yield from self._elsewhere([work for work in works if work.needs_a_process or not alone])

    def _noted(self, work: W, outcome: Attempt) -> tuple[W, Attempt]:
        if outcome.error is not None:
            self._failed.add(work.group)
            self._warn(work.name, outcome.error, outcome.traceback)
        self._warm.add(work.name)
        for text in outcome.notes:
            self.tell(text)
        return work, outcome

    def _warn(self, name: str, error: str, traceback: str | None) -> None:
        """Once, however many conditions it fails under."""
        if (name, error) not in self._warned_of:
            self._warned_of.add((name, error))
            # Unlike `warn`, this is not silent when the next command meets the same failure.
            warnings.warn_explicit(f"The policy {name} failed.\n{traceback or error}", PolicyFailure, "bimodal-env", 0)

    def _here(self, work: Work) -> Attempt:
        alarm = threading.Timer(SLOW_SECONDS, contextvars.copy_context().run, (self.tell, _slow(work)))
        self.running[None] = work, time.monotonic()
        try:
            with TURN:  # so that a wait for another thread does not count as slowness
                if work.is_users:
                    alarm.start()
                outcome = attempt(work)
        finally:
            alarm.cancel()
        del self.running[None]
        return outcome

    def _elsewhere(self, works: Sequence[W]) -> Iterator[tuple[W, Attempt]]:
        waiting, ended, retried = defaultdict[str, deque[W]](deque), queue.SimpleQueue[Any](), set[int]()
        ranks = {id(work): rank for rank, work in enumerate(works)}
        for work in works:
            waiting[work.name].append(work)
        while waiting or self.running:
            capacity = self._workers.capacity()
            while waiting and len(self.running) < capacity:
                if (work := self._next(waiting, ranks)).group in self._failed:
                    continue
                try:
                    sealed = seal(work)
                except Exception as error:
                    unsent = Attempt(
                        error=f"It cannot be sent to a worker ({failure(error)}). Name it as FILE.py:NAME."
                    )
                    yield self._noted(work, self._here(work) if self._is_local else unsent)
                    continue
                future: Any = self._workers.submit(sealed)
                self.running[future] = work, time.monotonic()
                future.add_done_callback(ended.put)
            for work, since in self.running.values():
                if work.is_users and time.monotonic() - since > SLOW_SECONDS:
                    self.tell(_slow(work))
            future = None
            with contextlib.suppress(queue.Empty):
                future = ended.get(block=bool(self.running), timeout=1)
            if future is not None:
                outcome, (work, _) = self._workers.collect(future), self.running.pop(future)
                if outcome is None and id(work) not in retried:
                    retried.add(id(work))
                    waiting[work.name].appendleft(work)
                else:
                    yield self._noted(work, outcome or Attempt(error=_DIED))

    def _next(self, waiting: dict[str, deque[W]], ranks: dict[int, int]) -> W:
        """Some policies get a second worker only when nothing else waits.

        A user's might hang and take them all, and one of ours that has finished nothing yet may still be compiling.
        """
        busy = {work.name for work, _ in self.running.values() if work.is_users or work.name not in self._warm}
        name = min(waiting, key=lambda name: (name in busy, ranks[id(waiting[name][0])]))
        work = waiting[name].popleft()
        if not waiting[name]:
            del waiting[name]
        return work


def _slow(work: Work) -> str:
    return (
        f"The policy {work.name} has been on one batch of episodes for over {SLOW_SECONDS} seconds. "
        "If it hangs, Ctrl-C stops it, and keeps the rows that are finished."
    )
