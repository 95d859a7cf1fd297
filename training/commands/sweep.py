"""`bimodal sweep` trains the agents that a file asks for, scores them, and writes one report."""

import os
from pathlib import Path

from bimodal_env.errors import BimodalError
from policies.learned.agent import AGENT_FILE
from training.commands.compare import conclude
from training.evaluation.entrants import Entrant
from training.evaluation.jobs import Job, Result, episode_count
from training.evaluation.lineup import gather, match_up, with_references
from training.evaluation.rows import Row
from training.shared.progress import Progress, reporter
from training.shared.runs import Curve, read_curve, require_extra
from training.shared.task import Task, announce
from training.sweeps.cells import TrainingCell
from training.sweeps.file import SweepFile, tasks_of, trainings_of
from training.sweeps.folder import CellFolder
from training.workers.attempts import Attempt
from training.workers.executor import Executor


def sweep(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress | bool = False,
) -> list[Row]:
    """Train and score the grid of a sweep file.

    Args:
        file: The sweep file.
        out: The folder of its agents and report, by default `results/` and the file's stem. A rerun skips the cells
            that it holds, and never drops or changes a finished row.
        scheduler: The address of a Dask scheduler, which then does the work.
        workers: The number of local processes. The default is one on each core.
        overwrite: Whether to replace what earlier commands wrote to `out`. Cells that still apply are used again.
        progress: True for progress bars, or a function of the stage, the work done and the total.

    Returns:
        The rows of `compare`, for each task of the grid.

    Example:
        >>> rows = sweep("examples/sweep.toml", "results/mine")
    """
    progress = reporter(progress)
    path = Path(file)
    plan = SweepFile.read(path)
    folder = CellFolder(default_folder(path) if out is None else out, "sweep", overwrite)
    try:
        tasks = tasks_of(plan, path.parent)
        trainings = trainings_of(plan, path.parent, tasks)
        announce("Comparing", tasks)
        if trainings:
            algorithms = ", ".join(dict.fromkeys(cell.algo for cell in trainings))
            announce(f"Training {algorithms}", [cell.task for cell in trainings])
        entrants = None if plan.takes_the_suites else gather(plan.policies or None, path.parent) or []
        jobs = match_up(tasks, entrants, plan.episodes, plan.seed)
    except BimodalError as fault:
        raise BimodalError(f"{path}: {fault}") from None
    stored = [(cell, cell.load(folder.path)) for cell in trainings]
    folder.check_nothing_is_lost(
        jobs + [job for cell, agent in stored if agent for job in _jobs_of(cell, Attempt(agent), tasks, plan)]
    )
    if scheduler is None and any(agent is None for _, agent in stored):
        require_extra()

    with Executor(workers, scheduler) as executor:
        untrained = dict[int, Result]()
        attempts = folder.train(trainings, executor, progress, is_local=scheduler is None)
        for cell, trained in zip(trainings, attempts, strict=True):
            own = _jobs_of(cell, trained, tasks, plan)
            jobs += own
            untrained |= {id(job): Result(job, None, trained.error) for job in own if trained.error}
        place = {id(task): index for index, task in enumerate(tasks)}
        jobs = with_references(sorted(jobs, key=lambda job: place[id(job.task)]))
        played = iter(folder.evaluate([job for job in jobs if id(job) not in untrained], executor, progress))
    results = [untrained.get(id(job)) or next(played) for job in jobs]
    agents = [str(cell.path(Path()) / AGENT_FILE) for cell in trainings]
    learning: dict[str, dict[str, list[Curve]]] = {}
    for cell, trained in zip(trainings, attempts, strict=True):
        if not trained.error:
            curves = learning.setdefault(cell.task.objective, {}).setdefault(cell.algo, [])
            curves.append(read_curve(cell.path(folder.path)))
    return conclude(results, folder, plan.model_dump() | {"agents": agents}, progress, learning)


def default_folder(file: Path) -> Path:
    """Return the folder of a sweep for which none is named."""
    return Path("results", file.stem)


def _jobs_of(cell: TrainingCell, trained: Attempt, tasks: list[Task], plan: SweepFile) -> list[Job]:
    """Return the jobs that score a cell's agent. If its training failed, they only stand for its failed rows."""
    tasks = [task for task in tasks if task.objective == cell.task.objective]
    if trained.error:
        entrant = Entrant(cell.name, (cell.task.scenario_name,), b"", cell.seed)
        return [Job(task, entrant, episode_count(plan.episodes, task), plan.seed) for task in tasks]
    return match_up(tasks, [Entrant.of_agent(cell.name, trained.value, Path(cell.name))], plan.episodes, plan.seed)
