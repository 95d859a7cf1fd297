"""What a sweep file amounts to: tasks to evaluate on, and agents to train. Its paths are relative to its folder."""

import dataclasses
import inspect
from pathlib import Path
from typing import Any

from bimodal_env.envs.ids import CORRIDOR_IDS, NETWORK_IDS
from bimodal_env.errors import BimodalError, choose
from bimodal_env.model.counting import Noise, counts_of
from bimodal_env.network.network import Network
from bimodal_env.scenarios.sets import SETS
from training.evaluation.conditions import tasks_under
from training.evaluation.task import Task
from training.learning.settings import algorithm_name, settings_for
from training.sweeps.cells import TrainingCell
from training.sweeps.file import SweepFile


def tasks_of(plan: SweepFile, home: Path) -> list[Task]:
    network = None if plan.network is None else _network(plan.network, home)
    objectives = plan.objectives or (NETWORK_IDS if network else CORRIDOR_IDS)
    if plan.conditions is not None:
        return tasks_under(plan.conditions, objectives)
    noises = [_noise(noise, home) for noise in plan.noises]
    grid = [
        Task(objective, _scenario(scenario, home), noise, network=network, scenario_name=scenario)
        for objective in objectives
        for scenario in plan.scenarios
        for noise in noises
    ]
    return list({(task.objective, task.scenario_name, task.noise_label): task for task in grid}.values())


def trainings_of(plan: SweepFile, home: Path, tasks: list[Task]) -> list[TrainingCell]:
    if (training := plan.training) is None:
        return []
    shared = {key: value for key, value in training.settings.items() if not isinstance(value, dict)}
    shared |= {"steps": training.steps} if training.steps else {}
    own = {algorithm_name(key): value for key, value in training.settings.items() if isinstance(value, dict)}
    scenario, noise, network = _scenario(training.scenario, home), _noise(training.noise, home), tasks[0].network
    cells = []
    for objective in dict.fromkeys(task.objective for task in tasks):
        task = Task(objective, scenario, noise, network=network, scenario_name=training.scenario)
        _check_fits(task, [each for each in tasks if each.objective == objective])
        for algo in dict.fromkeys(map(algorithm_name, training.algorithms)):
            settings = settings_for(algo, objective, network is not None, shared | own.get(algo, {}))
            cells += [TrainingCell(task, algo, settings, seed) for seed in dict.fromkeys(training.seeds)]
    return cells


def _check_fits(trained_on: Task, tasks: list[Task]) -> None:
    """An agent trained on one corridor fits no other. Under the suite's conditions it gets a blank there."""

    def corridors(task: Task) -> set[Any]:
        on_a_corridor = dataclasses.replace(task, network=None)
        return {knowledge for knowledge, _ in on_a_corridor.corridors(range(len(task.scenarios)))}

    if len(known := corridors(trained_on)) == 1:
        misfits = [task for task in tasks if corridors(task) != known]
        if misfits and (misfits[0].condition is None or len(misfits) == len(tasks)):
            raise BimodalError(
                f"An agent trained on {trained_on.scenario_name} does not fit "
                f"{misfits[0].condition or misfits[0].scenario_name}, whose public values differ. "
                "Give that a sweep of its own, or train on field-train."
            )


def _scenario(scenario: str, home: Path) -> str | Path:
    is_file = scenario.strip().lower() not in SETS and (Path(scenario).suffix or (home / scenario).exists())
    return home / scenario if is_file else scenario


def _noise(noise: float | str, home: Path) -> Noise:
    """A file keeps the name that the sweep file gives it."""
    if not isinstance(noise, str) or not (Path(noise).suffix[1:2].isalpha() or (home / noise).exists() or "#" in noise):
        return noise
    file, mark, column = noise.partition("#")
    return dataclasses.replace(counts_of(f"{home / file}{mark}{column}"), label=noise)


def _network(table: dict[str, Any], home: Path) -> Network:
    for key in table:
        choose("key of [network]", key, inspect.signature(Network).parameters)
    source = str(table.get("source", "town"))
    options: dict[str, Any] = {
        key: home / str(value) if key == "trips" else value for key, value in table.items() if key != "source"
    }
    return Network(home / source if Path(source).suffix else source, **options)
