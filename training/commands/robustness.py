"""`bimodal robustness` measures how each policy's loss grows as one thing moves."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from bimodal_env.episodes.rules import StepLength
from bimodal_env.errors import whole_number
from bimodal_env.model.counting import Noise, counts_of
from bimodal_env.network.network import NetworkSource
from bimodal_env.scenarios.sets import ScenarioSource
from bimodal_env.scenarios.worlds import SEASONAL
from training.commands.compare import check_size, tasks_of
from training.evaluation.entrants import PolicySource
from training.evaluation.factors import chosen_levels, points_of, total_steps
from training.evaluation.jobs import BATCH_SIZE, MAX_EPISODES, episode_count, evaluate
from training.evaluation.lineup import gather, match_up, with_references
from training.evaluation.ranges import ranges_of
from training.evaluation.robustness import curve_rows, jobs_at, needed, with_optima
from training.evaluation.rows import Row, comparisons_of
from training.reports import curves
from training.reports.report import is_worth_writing
from training.shared.folders import OutputFolder
from training.shared.output import versions
from training.shared.progress import Interrupted, Progress, reporter
from training.shared.task import MAX_SEED, announce
from training.workers.executor import Executor


def robustness(
    objective: str | None = None,
    policies: Sequence[PolicySource] | Mapping[str, PolicySource] | None = None,
    *,
    factors: Sequence[str] | Mapping[str, Sequence[Any] | None] | None = None,
    scenario: ScenarioSource | None = None,
    noise: Noise = SEASONAL,
    episodes: int | None = None,
    seed: int = 0,
    days_per_step: StepLength = 30,
    periods: int = 36,
    network: NetworkSource | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = 1,
    batch_size: int = BATCH_SIZE,
    progress: Progress | bool = False,
) -> list[Row]:
    """Measure how each policy's regret grows as one thing changes at a time.

    A level of a factor changes one thing, and keeps the corridors, starts, seeds and counts. So each point is paired
    with the base, which changes nothing and is added to every factor's levels.

    Args:
        objective: `"time"`, `"profit"` or `"social"`. The default is all of them.
        policies: The policies, in any form that `compare` takes. The default is the built-in ones that fit.
        factors: A list of names, or a dict from each name to its levels, or to None for its default levels. The
            default is `crowding`, `crowding-shape`, `taste-shift`, `taste-spread`, `taste-shape`, `speed`, `noise` and
            `horizon`. The name `"model"` stands for the six under which the policies' model is wrong: `memory`,
            `pace-spread`, `leaving`, `count-drift`, `stated-delay` and `stated-demand`.
        scenario: The scenarios of the base. The default is `city-test`, and on a network `paper`.
        noise: The noise in the base's counts: a log standard deviation, `"seasonal"`, or a file of daily counts.
        episodes: The number of episodes at each level. The default is one for each scenario, and at least 32.
        seed: The seed of the starts and the counts.
        days_per_step: The days between two decisions, or `"equilibrium"`.
        periods: The steps of an episode at the base.
        network: A network to play on, in place of corridors.
        out: A folder for the rows, the figures and the report.
        overwrite: Whether to replace earlier results in that folder.
        workers: The number of processes, or None for one on each core.
        batch_size: The most episodes that a policy plays at once.
        progress: True for progress bars, or a function of the stage, the work done and the total.

    Returns:
        A row for each objective, factor, level and policy. Its `excess` is measured against the references at that
        level, its `loss` is on the base's scale, and its `change` is the loss less the base's. Each comes with the
        ends of its 95% interval, such as `loss_low` and `loss_high`.

    Example:
        >>> rows = robustness("profit", ["gru-city", "tepm-city"], factors={"memory": [10, 60]}, episodes=64)
        >>> [row["level"] for row in rows if row["policy"] == "gru-city"]
        [1.0, 10.0, 60.0]
    """
    progress = reporter(progress)
    levels = chosen_levels(factors)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    batch_size = whole_number("batch_size", batch_size, 1, MAX_EPISODES)
    folder = None if out is None else OutputFolder(out, "robustness", overwrite)
    tasks = tasks_of(objective, scenario, noise, days_per_step, periods, network)
    check_size(episode_count(episodes, tasks[0]), total_steps(tasks[0], levels))
    announce("Measuring robustness", tasks)
    asked = match_up(tasks, gather(policies), episodes, seed)
    played = {job.task.objective: job.task for job in asked}
    bases = {name: needed(task, asked[0].episodes) for name, task in played.items()}
    points = [point for base in bases.values() for point in points_of(base, levels)]
    jobs = jobs_at(points, with_references(asked))
    ranges = ranges_of(tasks[0], points) if folder else {}

    for name, task in played.items():
        if not isinstance(task.scenario, str):
            bases[name].pool()  # This gives its notes, which the levels do not repeat.
    with Executor(workers) as executor:
        ready, results = with_optima(jobs, executor, progress)
        results += evaluate(ready, executor, progress, batch_size)
    ranks = {id(job.entrant): rank for rank, job in enumerate(asked)}
    results.sort(key=lambda result: ranks.get(id(result.job.entrant), -1))
    comparisons = {id(comparison.task): comparison for comparison in comparisons_of(results)}
    rows = [
        row
        for point in points
        for row in curve_rows(point, comparisons[id(point.task)], comparisons[id(bases[point.task.objective])])
    ]
    if folder and is_worth_writing(folder, rows):
        settings: Row = {"seed": seed, "episodes": asked[0].episodes, "batch_size": batch_size, "factors": levels}
        counted = [point.task for point in points if point.factor == "noise" and counts_of(point.task.noise).digest]
        # The tasks record the digests of files of counts.
        settings["tasks"] = [task.described() for task in tasks + counted]
        with folder.writing() as path:
            curves.write_report(path, {"versions": versions(), "settings": settings}, rows, ranges)
    if any(result.interrupted for result in results):
        raise Interrupted(rows)
    return rows
