"""`bimodal sweep`: train what the file asks for, evaluate it, and merge all into one report."""

import contextlib
import functools
import inspect
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.envs.ids import CORRIDOR_IDS, NETWORK_IDS
from bimodal_env.errors import BimodalError, choose
from bimodal_env.files import check_format, write_atomically
from bimodal_env.network.network import Network
from bimodal_env.scenarios.sets import SETS
from policies.learned.agent import AGENT_FILE
from training.commands.compare import gather, match_up
from training.commands.train import require_extra
from training.evaluation.entrants import Entrant
from training.evaluation.jobs import Job, Result, episode_count, worker_count
from training.evaluation.rows import Row, contests_of, summary_rows
from training.evaluation.task import Task
from training.learning.settings import algorithm_name, settings_for
from training.reports.output import checked_folder, json_text
from training.reports.progress import Progress, silent
from training.reports.report import write_report
from training.sweeps.cells import FORMAT, EvaluationCell, TrainingCell
from training.sweeps.executors import Runner, cluster, run_locally
from training.sweeps.file import SweepFile

_MARK = "sweep.json"  # tells this sweep's folder, which a rerun may go on in, from any other


def sweep(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> list[Row]:
    """Run a sweep file's grid, skipping the cells that `out` already holds, and return the report's rows.

    `out` is `results/NAME` by default. `scheduler` is a Dask scheduler's address; without it, `workers` local
    processes do the work, by default one a core.
    """
    path = Path(file)
    plan, workers = SweepFile.read(path), worker_count(workers)
    out = default_folder(path) if out is None else out
    folder = checked_folder(out, overwrite or _is_own(Path(out), path))
    try:
        tasks, trainings = _expand(plan, path.parent)
        entrants = gather(plan.policies, folder=path.parent) if plan.policies else []
        pairs = match_up(tasks, entrants)
        counts = {id(task): episode_count(plan.episodes, task) for task in tasks}
    except BimodalError as fault:
        raise BimodalError(f"{path}: {fault}") from None
    if scheduler is None and any(cell.load(folder) is None for cell in trainings):
        require_extra()

    local = contextlib.nullcontext(functools.partial(run_locally, workers=workers))
    with local if scheduler is None else cluster(scheduler) as run:
        write_atomically(folder / _MARK, json_text({"format": FORMAT, "file": path.name}))
        untrained = {}
        for cell, (agent, error) in zip(
            trainings, _complete(trainings, folder, run, "training", progress), strict=True
        ):
            name = f"{cell.algo} (trained)"
            entrant = Entrant(name, cell.task.scenario_name, agent or b"", cell.seed)
            pairs += [(task, entrant) for task in tasks if task.objective == cell.task.objective]
            untrained[id(entrant)] = error
        jobs = [
            Job(task, each, counts[id(task)], plan.seed) for task in tasks for paired, each in pairs if paired is task
        ]
        cells = [EvaluationCell(job) for job in jobs if not untrained.get(id(job.entrant))]
        outcomes = iter(_complete(cells, folder, run, "evaluating", progress))
    results = [
        Result(job, None, error) if (error := untrained.get(id(job.entrant))) else Result(job, *next(outcomes))
        for job in jobs
    ]
    contests = contests_of(results)
    rows = [row for contest in contests for row in summary_rows(contest)]
    agents = [str(cell.path(Path()) / AGENT_FILE) for cell in trainings]
    write_report(folder, plan.model_dump() | {"agents": agents}, contests, rows, [], progress)
    return rows


def _is_own(folder: Path, file: Path) -> bool:
    try:
        mark = json.loads((folder / _MARK).read_bytes())
        if mark["file"] != file.name:
            return False
    except (OSError, ValueError, KeyError, TypeError):
        return False
    check_format(mark.get("format"), FORMAT, folder / _MARK)
    return True


def default_folder(file: Path) -> Path:
    return Path("results", file.stem)


def _complete(cells: Sequence[Any], folder: Path, run: Runner, what: str, progress: Progress) -> list[tuple[Any, Any]]:
    """Each cell's stored value, or else why it has none. A failure is not stored, so a rerun tries it again."""
    missing, errors = [cell for cell in cells if cell.load(folder) is None], {}
    if missing:
        progress(what, len(cells) - len(missing), len(cells))
    for done, outcome in enumerate(run(missing), start=len(cells) - len(missing) + 1):
        errors[id(outcome.cell)] = outcome.error
        if outcome.error is None:
            outcome.cell.store(folder, outcome.value)
        progress(what, done, len(cells))
    return [(cell.load(folder), errors.get(id(cell))) for cell in cells]


def _expand(plan: SweepFile, home: Path) -> tuple[list[Task], list[TrainingCell]]:
    """Paths in the file are relative to `home`, the folder that it is in."""
    network = None if plan.network is None else _network(plan.network, home)
    objectives = plan.objectives or (NETWORK_IDS if network else CORRIDOR_IDS)

    def task_of(objective: str, scenario: str, noise: float) -> Task:
        is_file = scenario.strip().lower() not in SETS and (Path(scenario).suffix or (home / scenario).exists())
        return Task(objective, home / scenario if is_file else scenario, noise, network=network, scenario_name=scenario)

    grid = [
        task_of(each, scenario, noise) for each in objectives for scenario in plan.scenarios for noise in plan.noises
    ]
    tasks = list({(task.objective, task.scenario_name, task.noise): task for task in grid}.values())
    if (training := plan.training) is None:
        return tasks, []
    shared = {key: value for key, value in training.settings.items() if not isinstance(value, dict)}
    shared |= {"steps": training.steps} if training.steps else {}
    own = {algorithm_name(key): value for key, value in training.settings.items() if isinstance(value, dict)}
    trainings = [
        TrainingCell(
            task_of(objective, training.scenario, training.noise),
            algo,
            settings_for(algo, objective, network is not None, shared | own.get(algo, {})),
            seed,
        )
        for objective in dict.fromkeys(task.objective for task in tasks)
        for algo in dict.fromkeys(map(algorithm_name, training.algorithms))
        for seed in dict.fromkeys(training.seeds)
    ]
    for cell in {cell.task.objective: cell for cell in trainings}.values():
        trained_for = Knowledge.of(cell.task.objective, cell.task.scenario)
        for task in tasks:
            if task.objective == cell.task.objective and Knowledge.of(task.objective, task.scenario) != trained_for:
                raise BimodalError(
                    f"An agent trained on {training.scenario} does not fit {task.scenario_name}, whose public values "
                    "differ. Give that scenario a sweep of its own, and train on it."
                )
    return tasks, trainings


def _network(table: dict[str, Any], home: Path) -> Network:
    for key in table:
        choose("key of [network]", key, inspect.signature(Network).parameters)
    source = str(table.get("source", "town"))
    options = {key: value for key, value in table.items() if key != "source"}
    return Network(home / source if Path(source).suffix else source, **options)
