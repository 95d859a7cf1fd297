"""The suite's conditions, and the policies that it takes by default."""

from collections.abc import Iterable, Sequence
from typing import Any

from bimodal_env.errors import BimodalError, choose
from bimodal_env.scenarios.worlds import LEGACY, WORLDS
from policies.registry import LITERAL, names_for
from training.shared.task import Task

CONDITIONS: dict[str, dict[str, Any]] = {
    name: {"noise": world.noise, **values} for world in WORLDS for name, values in world.conditions.items()
}
# For each training set, the sets whose g, f and delta are drawn as its own are.
DRAWN_ALIKE = {world.train: (world.train, world.validation, *world.held_out) for world in WORLDS}


def tasks_under(conditions: str | Sequence[str] | None, objectives: Iterable[str]) -> list[Task]:
    """In the order of CONDITIONS. None and `all` stand for every one."""
    words = conditions.split(",") if isinstance(conditions, str) else ["all"] if conditions is None else conditions
    chosen = {choose("condition", word, [*CONDITIONS, "all"], LEGACY) for word in words if str(word).strip()}
    if not chosen:
        raise BimodalError("No condition is named. Name some, or leave the option out for all.")
    tasks = [
        Task(objective, condition=name, **values)
        for objective in objectives
        for name, values in CONDITIONS.items()
        if chosen & {name, "all"}
    ]
    return list(dict.fromkeys(tasks))


def usual_names(task: Task) -> list[str]:
    """The default policies of the task's world that serve it."""
    serving = names_for(task.objective, task.network is not None)
    return [name for name in task.world.policies if name in serving]


def newest_names(task: Task) -> list[str]:
    """Of the usual names: the paper's procedures, and the newest version of each other policy."""
    versions: dict[str, dict[int, str]] = {}
    for name in usual_names(task):
        stem, _, number = name.partition("-v")
        versions.setdefault(name if name in LITERAL else f"{stem}-vN", {})[int(number or 1)] = name
    return [names[max(names)] for names in versions.values()]
