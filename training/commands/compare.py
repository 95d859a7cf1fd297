"""`bimodal compare`: policies on the same episodes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bimodal_env.envs.ids import CORRIDOR_IDS, NETWORK_IDS
from bimodal_env.episodes.rules import StepLength
from bimodal_env.errors import BimodalError, whole_number
from bimodal_env.network.network import NetworkSource
from bimodal_env.scenarios.sets import ScenarioSource
from policies.registry import names_for
from training.evaluation import robustness
from training.evaluation.entrants import Entrant, PolicySource, entrants_of
from training.evaluation.jobs import BATCH_SIZE, MAX_EPISODES, Job, episode_count, evaluate, worker_count
from training.evaluation.rows import Row, contests_of, summary_rows
from training.evaluation.task import MAX_SEED, NOISY, Task, built_network
from training.reports.output import checked_folder
from training.reports.progress import Progress, silent
from training.reports.report import write_report

MAX_STEPS = 20_000_000  # of one policy on one task, all of which are kept


def compare(
    objective: str | None = None,
    scenario: ScenarioSource | None = None,
    policies: Sequence[PolicySource] | Mapping[str, PolicySource] | None = None,
    *,
    noise: float = NOISY,
    episodes: int | None = None,
    seed: int = 0,
    days_per_step: StepLength = 30,
    periods: int = 36,
    network: NetworkSource | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = 1,
    batch_size: int = BATCH_SIZE,
    progress: Progress = silent,
) -> list[Row]:
    """A row of scores for each policy and objective. With `out`, also every episode, the figures and the report.

    By default it takes every objective, the `test` set (on a network, `paper`), and every built-in policy that fits.
    A policy is a name, a training run's folder, a folder of runs that differ in their seed, `"module:factory"`, or a
    function that builds one from what the operator knows. A mapping names the rows. `workers=None` uses every core.
    """
    seed, roads = whole_number("seed", seed, 0, MAX_SEED), built_network(network)
    workers, batch_size = worker_count(workers), whole_number("batch_size", batch_size, 1, MAX_EPISODES)
    folder = None if out is None else checked_folder(out, overwrite)
    objectives = [objective] if objective is not None else list(NETWORK_IDS if roads else CORRIDOR_IDS)
    scenario = ("paper" if roads else "test") if scenario is None else scenario
    periods = whole_number("periods", periods, 1, MAX_STEPS)
    tasks = [Task(each, scenario, noise, days_per_step, periods, roads) for each in objectives]
    if episode_count(episodes, tasks[0]) * periods > MAX_STEPS:
        raise BimodalError(f"episodes times periods is above the limit of {MAX_STEPS:,}. Lower one of them.")

    jobs = [Job(task, each, episode_count(episodes, task), seed) for task, each in match_up(tasks, gather(policies))]
    mapped = [task for task in tasks if folder and not roads and any(job.task is task for job in jobs)]
    points = [point for task in mapped for point in robustness.points_around(task)]
    results = evaluate(
        jobs + robustness.map_jobs(points, jobs), workers=workers, batch_size=batch_size, progress=progress
    )
    contests = contests_of(results[: len(jobs)])
    rows = [row for contest in contests for row in summary_rows(contest)]
    if folder:
        settings = {"seed": seed, "episodes": jobs[0].episodes, "batch_size": batch_size}
        write_report(folder, settings, contests, rows, robustness.map_rows(points, results[len(jobs) :]), progress)
    return rows


def gather(policies: Any, **where: Any) -> list[Entrant] | None:
    if policies is None:
        return None
    if isinstance(policies, str):
        policies = [name for name in policies.split(",") if name.strip()]
    if not isinstance(policies, Iterable) or callable(policies):
        policies = [policies]
    named = policies.items() if isinstance(policies, Mapping) else [(None, source) for source in policies]
    groups: dict[str, list[Entrant]] = {}
    for name, source in named:
        entrants = entrants_of(source, name, **where)
        if groups.setdefault(entrants[0].name, entrants) != entrants:
            raise BimodalError(f"Two policies are called {entrants[0].name}. Pass a dict that gives each its own name.")
    if not groups:
        raise BimodalError("No policy is named. Name some, or leave the option out for all that fit.")
    return [entrant for entrants in groups.values() for entrant in entrants]


def match_up(tasks: Sequence[Task], entrants: Sequence[Entrant] | None) -> list[tuple[Task, Entrant]]:
    """Each entrant on each task that it fits. One that was asked for must fit at least one."""
    pairs, misfits = [], dict[Entrant, BimodalError]()
    for task in tasks:
        knowledge = task.knowledge
        defaults = [entrants_of(name)[0] for name in names_for(task.objective, task.network is not None)]
        for entrant in defaults if entrants is None else entrants:
            try:
                entrant.check_fits(task, knowledge)
                pairs.append((task, entrant))
            except BimodalError as error:
                misfits.setdefault(entrant, error)
    for entrant in entrants or ():
        if all(entrant is not paired for _, paired in pairs):
            raise misfits[entrant]
    return pairs
