"""This module scores policies at each point of some factors, on the episodes of one base."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bimodal_env.corridor.pool import Pool, Solved
from bimodal_env.errors import notes_to
from training.evaluation.episodes import play
from training.evaluation.factors import Point
from training.evaluation.jobs import Job, Result
from training.evaluation.references import Reference
from training.evaluation.rows import Comparison, Row
from training.evaluation.scores import Episodes
from training.evaluation.statistics import Estimate
from training.shared.progress import Progress
from training.shared.stated import Misreport, Stated
from training.shared.task import Task
from training.workers.attempts import Work
from training.workers.executor import Executor

SCORES = ("excess", "loss", "change", "mean_regret", "final_regret")


def jobs_at(points: Sequence[Point], jobs: Sequence[Job]) -> list[Job]:
    """Return each job again on each point's task, once where points share a task."""
    tasks = {id(point.task): point.task for point in points}.values()
    return [
        dataclasses.replace(job, task=task) for task in tasks for job in jobs if job.task.objective == task.objective
    ]


def needed(task: Task, episodes: int) -> Task:
    """Keep the episodes' scenarios, and without fresh draws the others of their corridors, which `blind` needs."""
    if task.fresh:
        return task if task.size <= episodes else task.with_scenarios(task.scenarios[:episodes])
    corridors = task.corridors(range(len(task.scenarios)))
    kept = sorted(index for _, indices in corridors if indices[0] < episodes for index in indices)
    return task if len(kept) == len(task.scenarios) else task.with_scenarios([task.scenarios[index] for index in kept])


class _Prepared(NamedTuple):
    optima: np.ndarray | None  # A named set and a network keep their own.
    misreport: Misreport | None
    played: list[Episodes]  # These are the references' episodes.


@dataclasses.dataclass(frozen=True)
class _Solving(Work):
    """This work finds a point's optima and what its policies are told, and plays its references' episodes."""

    task: Task
    references: Sequence[Job]
    episodes: int
    seed: int
    name = Reference.CLAIRVOYANT.value

    def compute(self) -> _Prepared:
        episodes = range(self.episodes)
        with notes_to(lambda _: None):  # The base has given them, and an outer level is meant to be extreme.
            pool = self.task.pool()
            optima = Solved.optima_of(pool) if isinstance(pool, Pool) and not pool.name else None
            task = _solved(self.task, optima)
            played = [play(job.entrant.builder(self.seed), task, episodes, self.seed) for job in self.references]
            if task.stated == Stated():
                return _Prepared(optima, None, played)
            starts = play(Reference.CLAIRVOYANT, dataclasses.replace(task, periods=1), episodes, self.seed)
        return _Prepared(optima, Misreport(task.stated, tuple(starts.ridership[:, 0].tolist())), played)


def _solved(task: Task, optima: np.ndarray | None) -> Task:
    return task if optima is None else task.with_scenarios(Solved(task.scenarios, optima))


def with_optima(jobs: Sequence[Job], executor: Executor, progress: Progress) -> tuple[list[Job], list[Result]]:
    """Return the policies' jobs, which now carry their optima and what they are told, and the results so far.

    Those are the references', and the failures of the jobs on a task that could not be solved.
    """
    by_task: dict[int, list[Job]] = {}
    for job in jobs:
        by_task.setdefault(id(job.task), []).append(job)
    works = [
        _Solving(own[0].task, [job for job in own if job.entrant.is_reference], own[0].episodes, own[0].seed)
        for own in by_task.values()
    ]
    ready: list[Job] = []
    results: list[Result] = []
    progress("optima", 0, len(works))
    for done, (work, outcome) in enumerate(executor.run(works), start=1):
        own = by_task[id(work.task)]
        if outcome.error is not None:
            results += [Result(job, None, outcome.error) for job in own]
        else:
            prepared = outcome.value
            results += map(Result, work.references, prepared.played)
            solved = dataclasses.replace(_solved(work.task, prepared.optima), misreport=prepared.misreport)
            ready += [dataclasses.replace(job, solved=solved) for job in own if not job.entrant.is_reference]
        progress("optima", done, len(works))
    return ready, results


def curve_rows(point: Point, comparison: Comparison, base: Comparison) -> Iterator[Row]:
    """Yield a row for each policy. One that failed here has no scores, and one that failed at the base no `change`."""
    where = {"objective": point.task.objective, "factor": point.factor, "level": point.level}
    for policy in base.results:
        row = where | {"policy": policy, "is_base": comparison is base} | comparison.about(policy)
        estimates = dict.fromkeys((*SCORES, "blind_loss"), Estimate(np.nan)) | dict(
            _estimates(comparison, base, policy)
        )
        for name, estimate in estimates.items():
            row |= estimate.columns(name)
        yield row


def _estimates(comparison: Comparison, base: Comparison, policy: str) -> Iterator[tuple[str, Estimate]]:
    if policy not in comparison.finished:
        return
    sample = comparison.sample(policy)
    scale = comparison.scale
    unperturbed = base.scale
    for name in ("mean_regret", "final_regret"):
        yield name, sample.mean(comparison.scores(policy, name)).from_zero()
    if scale is None or unperturbed is None:
        return
    above = scale.above_floor(comparison.scores(policy, "mean_regret"))
    yield "excess", sample.ratio(above, scale.gap)
    yield "loss", sample.ratio(above, unperturbed.gap)
    yield "blind_loss", sample.ratio(scale.gap, unperturbed.gap)
    if comparison.is_whole(policy) and base.is_whole(policy):
        yield (
            "change",
            sample.ratio(above - unperturbed.above_floor(base.scores(policy, "mean_regret")), unperturbed.gap),
        )
