"""Every command uses this executor. It sends each piece of work to its place, and yields outcomes as they come."""

import contextlib
import dataclasses
import queue
import time
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, Self, TypeVar

from joblib import cpu_count

from bimodal_env.errors import BimodalError, PolicyFailure, note, whole_number
from training.workers.attempts import Attempt, Place, Work, attempt, failure, pickle_work, traceback_of
from training.workers.pools import Cluster, Processes

SLOW_SECONDS = 15  # A note names a user's policy whose worker takes longer than this over one batch.
_DIED = "Its worker process died twice. Check whether it exits, crashes or runs out of memory."
T = TypeVar("T")
W = TypeVar("W", bound=Work)


def worker_count(workers: int | None) -> int:
    return cpu_count() if workers is None else whole_number("workers", workers, 1, 1024)


class Executor:
    """This is a context manager whose workers start afresh, and end with it.

    `spare` is how many idle workers may be kept beyond `workers`, for policies that take turns again and again.
    """

    def __init__(self, workers: int | None = 1, scheduler: str | None = None, *, spare: int = 0) -> None:
        self._count = worker_count(workers)
        self._is_local = scheduler is None
        self._workers = Processes(self._count, spare) if scheduler is None else Cluster(scheduler)
        self._failed_groups = set[int]()
        self._names_with_an_outcome = set[str]()
        self._warned_of = set[tuple[str, str]]()
        self.told = set[str]()  # These notes are not given again.
        self.running: dict[Any, tuple[Any, float]] = {}  # Each value is a piece of work and the time when it began.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._workers.close()

    def tell(self, text: str) -> None:
        """Give a note, unless it has been given already."""
        if text not in self.told:
            self.told.add(text)
            note(text)

    def run(self, works: Sequence[W]) -> Iterator[tuple[W, Attempt]]:
        """Yield each piece of work with its outcome. Ours go first, so a user's policy that hangs delays none."""
        self._failed_groups.clear()
        is_alone = self._is_local and self._count == 1
        first, sent, last = list[W](), list[W](), list[W]()
        for work in sorted(works, key=lambda work: work.is_users):
            if work.place is Place.CALLER:
                last.append(work)
            elif work.place is Place.ANYWHERE and is_alone:
                first.append(work)
            else:
                sent.append(work)
        yield from self._run_here(first)
        yield from self._run_in_workers(sent)
        yield from self._run_here(last)

    def _run_here(self, works: Iterable[W]) -> Iterator[tuple[W, Attempt]]:
        for work in works:
            if work.group not in self._failed_groups:
                self.running[None] = work, time.monotonic()
                outcome = attempt(work)
                del self.running[None]
                yield self._reported(work, outcome)

    def _run_in_workers(self, works: Sequence[W]) -> Iterator[tuple[W, Attempt]]:
        """Run the work in workers. If a worker dies, its piece is tried once more."""
        works = _grouped_by_owner(works)
        ranks = {id(work): rank for rank, work in enumerate(works)}
        waiting = defaultdict[str, deque[W]](deque)
        for work in works:
            waiting[work.name].append(work)
        ended = queue.SimpleQueue[Any]()
        retried = set[int]()
        while waiting or self.running:
            capacity = self._workers.capacity()
            while waiting and len(self.running) < capacity:
                if (work := self._next(waiting, ranks)).group not in self._failed_groups:
                    yield from self._submit(work, ended.put)
            self._name_the_slow()
            future = None
            with contextlib.suppress(queue.Empty):
                future = ended.get(block=bool(self.running), timeout=1)
            if future is None:
                continue
            outcome = self._workers.collect(future)
            work, _ = self.running.pop(future)
            if outcome is None and id(work) not in retried:
                retried.add(id(work))
                waiting[work.name].appendleft(work)
            else:
                yield self._reported(work, outcome or Attempt(error=_DIED))

    def _submit(self, work: W, on_end: Callable[[Any], None]) -> Iterator[tuple[W, Attempt]]:
        """Start the work in a worker. If it cannot be pickled, yield its outcome at once."""
        try:
            pickled = pickle_work(work)
        except Exception as error:
            if self._is_local and work.place is not Place.OWN_WORKER:
                yield from self._run_here([work])
            else:
                cause = f"It cannot be sent to a worker ({failure(error)}). Use a g and an f that can be pickled."
                yield self._reported(work, Attempt(error=cause))
            return
        future: Any = self._workers.submit(pickled, work.owner)
        self.running[future] = work, time.monotonic()
        future.add_done_callback(on_end)

    def _next(self, waiting: dict[str, deque[W]], ranks: dict[int, int]) -> W:
        """Take the next piece of work. Some policies get a second worker only when nothing else waits.

        A user's might hang and take them all, and one of ours that has finished nothing yet may still be compiling.
        """
        busy = {
            work.name
            for work, _ in self.running.values()
            if work.is_users or work.name not in self._names_with_an_outcome
        }
        name = min(waiting, key=lambda name: (name in busy, ranks[id(waiting[name][0])]))
        work = waiting[name].popleft()
        if not waiting[name]:
            del waiting[name]
        return work

    def _name_the_slow(self) -> None:
        for work, since in self.running.values():
            if work.is_users and time.monotonic() - since > SLOW_SECONDS:
                self.tell(
                    f"The policy {work.name} has been on one batch of episodes for over {SLOW_SECONDS} seconds. "
                    "If it hangs, Ctrl-C stops it, and keeps the rows that are finished."
                )

    def _reported(self, work: W, outcome: Attempt) -> tuple[W, Attempt]:
        """Give the outcome's notes, and warn of a failure once, however many conditions it recurs under."""
        self._names_with_an_outcome.add(work.name)
        if outcome.error is not None:
            self._failed_groups.add(work.group)
            if (work.name, outcome.error) not in self._warned_of:
                self._warned_of.add((work.name, outcome.error))
                message = f"The policy {work.name} failed.\n{outcome.traceback or outcome.error}"
                # Unlike `warn`, this is not silent when the next command meets the same failure.
                warnings.warn_explicit(message, PolicyFailure, "bimodal-env", 0)
        for text in outcome.notes:
            self.tell(text)
        return work, outcome


def _grouped_by_owner(works: Sequence[W]) -> list[W]:
    """Put together the work that can share a process, so that few processes have to be started."""
    groups: dict[Hashable, list[W]] = {None: []}
    for work in works:
        groups.setdefault(work.owner, []).append(work)
    return [work for group in groups.values() for work in group]


def call_in_worker(policy: str, function: Callable[[], T]) -> T:
    """Call a function that runs a user's policy in a fresh process, and raise any failure as a BimodalError."""
    with Executor() as executor:
        ((_, outcome),) = executor.run([_Call(policy, function)])
    if outcome.error is not None:
        raise BimodalError(f"The policy {policy} failed: {outcome.error}")
    if isinstance(outcome.value, BimodalError):
        raise outcome.value
    return outcome.value


@dataclasses.dataclass(frozen=True)
class _Call(Work):
    policy: str
    function: Callable[[], Any]
    place = Place.OWN_WORKER

    @property
    def name(self) -> str:
        return self.policy

    def compute(self) -> Any:
        try:
            return self.function()
        except BimodalError as error:
            refusal = BimodalError(str(error))  # The error's cause may not pickle, so it goes as text.
            refusal.add_note(traceback_of(error.__cause__ or error))
            return refusal
