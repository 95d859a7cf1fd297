"""Evaluate entrants on tasks, in batches, in this process or in several."""

import contextlib
import functools
import random
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, cpu_count, delayed

from bimodal_env.errors import BimodalError, whole_number
from training.evaluation.entrants import Entrant
from training.evaluation.episodes import Episodes, play
from training.evaluation.task import Task
from training.reports.progress import Progress

BATCH_SIZE = 32
MAX_EPISODES = 20_000
_LEAST_EPISODES = 32


@dataclass(frozen=True)
class Job:
    task: Task
    entrant: Entrant
    episodes: int
    seed: int

    def batches(self, size: int) -> list[range]:
        return [range(self.episodes)[first : first + size] for first in range(0, self.episodes, size)]


@dataclass(frozen=True)
class Result:
    job: Job
    episodes: Episodes | None
    error: str | None = None


def episode_count(episodes: int | None, task: Task) -> int:
    """By default each scenario once, or a small set several times."""
    if episodes is None:
        return min(len(task.scenarios) * -(-_LEAST_EPISODES // len(task.scenarios)), MAX_EPISODES)
    return whole_number("episodes", episodes, 1, MAX_EPISODES)


def worker_count(workers: int | None) -> int:
    return cpu_count() if workers is None else whole_number("workers", workers, 1, 1024)


def failure(error: BaseException) -> str:
    text = str(error) if isinstance(error, BimodalError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:400]


def evaluate(jobs: Sequence[Job], *, workers: int, batch_size: int, progress: Progress) -> list[Result]:
    """A policy that raises or returns NaN fails its own job, and no other."""
    batches = [(index, episodes) for index, job in enumerate(jobs) for episodes in job.batches(batch_size)]
    parts: list[list[Episodes | str]] = [[] for _ in jobs]
    done, total = 0, sum(job.episodes for job in jobs)
    progress("episodes", done, total)
    calls = (delayed(_play_batch)(jobs[index], episodes) for index, episodes in batches)
    outcomes = Parallel(min(workers, max(len(batches), 1)), return_as="generator", batch_size=1, max_nbytes=None)(calls)
    for (index, episodes), outcome in zip(batches, outcomes, strict=True):
        parts[index].append(outcome)
        progress("episodes", done := done + len(episodes), total)
    return [_joined(job, outcomes) for job, outcomes in zip(jobs, parts, strict=True)]


def evaluate_here(job: Job) -> Result:
    return _joined(job, [_play_batch(job, episodes) for episodes in job.batches(BATCH_SIZE)])


def _joined(job: Job, outcomes: list[Episodes | str]) -> Result:
    if errors := [outcome for outcome in outcomes if isinstance(outcome, str)]:
        return Result(job, None, errors[0])
    return Result(job, Episodes.join([outcome for outcome in outcomes if isinstance(outcome, Episodes)]))


def _play_batch(job: Job, episodes: range) -> Episodes | str:
    try:
        with hosting(job.entrant, job.seed, episodes.start):
            return play(functools.partial(job.entrant.build, seed=job.seed), job.task, episodes, job.seed)
    except (Exception, SystemExit) as error:
        return failure(error)


@contextlib.contextmanager
def hosting(entrant: Entrant, *seeds: int) -> Iterator[None]:
    """For a user's policy: send its prints to standard error, and seed the global generators in case it uses them."""
    if not entrant.is_users:
        yield
        return
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(repr(seeds))
    np.random.seed(seeds)  # noqa: NPY002
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
