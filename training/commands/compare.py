"""`bimodal compare` scores policies on the same episodes. The other comparisons share its first and last steps."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from bimodal_env.envs.ids import CORRIDOR_IDS, NETWORK_IDS
from bimodal_env.episodes.rules import StepLength
from bimodal_env.errors import BimodalError, whole_number
from bimodal_env.model.counting import Noise, counts_of
from bimodal_env.network.network import NetworkSource
from bimodal_env.scenarios.sets import ScenarioSource
from bimodal_env.scenarios.worlds import CITY, usual_noise
from training.evaluation.entrants import PolicySource
from training.evaluation.jobs import BATCH_SIZE, MAX_EPISODES, Result, episode_count, evaluate
from training.evaluation.lineup import gather, match_up, with_references
from training.evaluation.rows import Row, comparisons_of, summary_rows
from training.reports.learning_curves import Panel
from training.reports.report import Rows, is_worth_writing, write_report
from training.shared.folders import OutputFolder
from training.shared.output import versions
from training.shared.progress import Interrupted, Progress, reporter
from training.shared.task import MAX_SEED, MOST_PERIODS, Task, announce, built_network
from training.sweeps.folder import CellFolder
from training.sweeps.reruns import digests_of
from training.workers.executor import Executor, worker_count

MAX_STEPS = 20_000_000  # This limits one policy on one task, whose steps are all kept in memory.


def compare(
    objective: str | None = None,
    scenario: ScenarioSource | None = None,
    policies: Sequence[PolicySource] | Mapping[str, PolicySource] | None = None,
    *,
    noise: Noise | None = None,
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
    """Score policies on the same episodes.

    Args:
        objective: `"time"`, `"profit"` or `"social"`. The default is all of them.
        scenario: A set's name, a TOML file, or one or more scenarios. The default is `city-test`, and on a network
            `paper`.
        policies: A list of policies, or a mapping from each row's name to its policy. The default is the built-in
            policies that fit. A policy is a built-in's name, a training run's folder, a folder of runs that differ
            in their seed, a file that `bimodal tune` wrote, `"module:factory"` or `"FILE.py:NAME"`, a function that
            builds one from what the operator knows, a Stable-Baselines3 model or its zip, a result of `from_loop` or
            `as_policy`, or a list of any of these with one for each training seed.
        noise: The noise in the counts of riders: a log standard deviation, `"seasonal"`, or a file of real daily
            counts. The default is `"seasonal"`, and 0.04 on the paper's sets.
        episodes: The number of episodes. The default is one for each scenario, and at least 32.
        seed: The seed of the episodes' starts and counting errors.
        days_per_step: The days between two decisions, or `"equilibrium"`.
        periods: The number of steps in an episode.
        network: A network to play on, in place of corridors.
        out: A folder for the report, its figures and every episode's scores.
        overwrite: Whether to replace what earlier commands wrote to `out`.
        workers: The number of processes, or None for one on each core.
        batch_size: The number of episodes that are played at once.
        progress: True for progress bars, or a function of the stage, the work done and the total.

    Returns:
        A list with a dict for each objective and policy. Its keys include `policy`, `excess`, `excess_low`,
        `excess_high`, `mean_regret` and `final_regret`. docs/benchmark.md lists them all.

    Example:
        >>> rows = compare("profit", policies=["gru-city", "tepm-city"], episodes=64)
    """
    progress = reporter(progress)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    workers = worker_count(workers)
    batch_size = whole_number("batch_size", batch_size, 1, MAX_EPISODES)
    folder = None if out is None else OutputFolder(out, "compare", overwrite)
    tasks = tasks_of(objective, scenario, noise, days_per_step, periods, network)
    check_size(episode_count(episodes, tasks[0]), periods)

    announce("Comparing", tasks)
    jobs = with_references(match_up(tasks, gather(policies), episodes, seed))
    with Executor(workers) as executor:
        results = evaluate(jobs, executor, progress, batch_size)
    settings = {"seed": seed, "episodes": jobs[0].episodes, "batch_size": batch_size}
    return conclude(results, folder, settings, progress)


def tasks_of(
    objective: str | None,
    scenario: ScenarioSource | None,
    noise: Noise | None,
    days_per_step: StepLength,
    periods: int,
    network: NetworkSource | None,
) -> list[Task]:
    """Return a task for each objective. Without a `scenario` it takes `city-test`, or on a network `paper`."""
    roads = built_network(network)
    periods = whole_number("periods", periods, 1, MOST_PERIODS)
    objectives = [objective] if objective is not None else list(NETWORK_IDS if roads else CORRIDOR_IDS)
    if scenario is None:
        scenario = "paper" if roads else CITY.test
    counts = counts_of(usual_noise(scenario) if noise is None else noise)
    return [Task(each, scenario, counts, days_per_step, periods, roads) for each in objectives]


def check_size(episodes: int, periods: int) -> None:
    """Refuse a comparison whose steps would not fit in memory."""
    if episodes * periods > MAX_STEPS:
        raise BimodalError(f"episodes times periods is above the limit of {MAX_STEPS:,}. Lower one of them.")


def conclude(
    results: Sequence[Result],
    folder: OutputFolder | None,
    settings: Row,
    progress: Progress,
    learning: Mapping[str, Panel] | None = None,
) -> list[Row]:
    """Return the rows of the results, and write their report. After Ctrl-C, raise `Interrupted` with the rows."""
    comparisons = comparisons_of(results)
    rows = Rows(row for comparison in comparisons for row in summary_rows(comparison))
    if folder and is_worth_writing(folder, rows):
        about = {
            "versions": versions(),
            "settings": settings | {"tasks": [each.task.described() for each in comparisons]},
        }
        writing: AbstractContextManager[Path | None]
        if isinstance(folder, CellFolder):
            about["digests"] = digests_of(results)
            writing = folder.writing_report(results)
        else:
            writing = folder.writing()
        with writing as path:
            if path:
                write_report(path, about, comparisons, rows, progress, learning)
                rows.report = path / "report.html"
    if any(result.interrupted for result in results):
        raise Interrupted(rows)
    return rows
