"""`bimodal suite` scores policies under every condition, in one scorecard."""

import os
from collections.abc import Mapping, Sequence

from bimodal_env.errors import whole_number
from bimodal_env.model.objectives import OBJECTIVES
from training.commands.compare import conclude
from training.evaluation.conditions import tasks_under
from training.evaluation.entrants import PolicySource
from training.evaluation.jobs import MAX_EPISODES, evaluate
from training.evaluation.lineup import gather, match_up, with_references
from training.evaluation.rows import Row
from training.shared.progress import Progress, reporter
from training.shared.task import MAX_SEED, announce
from training.sweeps.folder import CellFolder
from training.workers.executor import Executor


def suite(
    objective: str | None = None,
    policies: Sequence[PolicySource] | Mapping[str, PolicySource] | None = None,
    *,
    conditions: str | Sequence[str] | None = None,
    episodes: int = 64,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = 1,
    progress: Progress | bool = False,
) -> list[Row]:
    """Score policies under the benchmark's named conditions.

    Args:
        objective: `"time"`, `"profit"` or `"social"`. The default is all of them.
        policies: The policies, as `compare` takes them. The default is the built-in ones.
        conditions: Any of `"city"`, `"wide"` and `"exact"`. The default is all three.
        episodes: The number of episodes under each condition.
        seed: The seed of the episodes' starts and counting errors.
        out: A folder for the report. A rerun skips the cells that it holds, and never drops or changes a finished row.
        overwrite: Whether to replace what earlier commands wrote to `out`. Cells that still apply are used again.
        scheduler: The address of a Dask scheduler, which then does the work.
        workers: The number of local processes, or None for one on each core.
        progress: True for progress bars, or a function of the stage, the work done and the total.

    Returns:
        The rows of `compare`, each with its `condition`.

    Example:
        >>> rows = suite("time", ["gru-city", "testo-city"], conditions=["city"])
    """
    progress = reporter(progress)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    folder = None if out is None else CellFolder(out, "suite", overwrite)
    tasks = tasks_under(conditions, OBJECTIVES if objective is None else [objective])
    announce("Comparing", tasks)
    jobs = with_references(match_up(tasks, gather(policies), episodes, seed))
    if folder:
        folder.check_nothing_is_lost(jobs)
    with Executor(workers, scheduler) as executor:
        results = (folder.evaluate if folder else evaluate)(jobs, executor, progress)
    return conclude(results, folder, {"seed": seed, "episodes": episodes}, progress)
