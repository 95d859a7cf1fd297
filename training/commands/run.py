"""`bimodal run`: one policy, one episode."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from bimodal_env.episodes.rules import StepLength
from bimodal_env.errors import BimodalError, whole_number
from bimodal_env.files import write_atomically
from bimodal_env.network.network import NetworkSource
from bimodal_env.scenarios.sets import ScenarioSource
from policies import ModelBased
from policies.base import Scripted
from policies.registry import POLICIES
from training.evaluation.entrants import Entrant, PolicySource, entrants_of
from training.evaluation.episodes import act, is_unsettled, optimum_of
from training.evaluation.jobs import failure, hosting
from training.evaluation.task import MAX_SEED, Task, built_network
from training.reports.network_map import network_figure
from training.reports.output import checked_folder, csv_text, json_text, save_figure
from training.reports.progress import Progress, silent
from training.reports.run_figures import estimates_figure, trajectory_figure
from training.reports.versions import versions

FORMAT = 1
# A procedure that has not stopped by its own rule ends at whichever of these comes first.
MAX_STEPS, MAX_TRIALS, MAX_NOISY_TRIALS = 10_000_000, 200_000, 200
_DEFAULT_PERIODS = 36
_POINTS = 4000


@dataclasses.dataclass
class Trace:
    """An episode as it goes. Of a long one it keeps every second step, then every fourth, and so on."""

    objective: str
    info: dict[str, Any]
    state: Any = None
    kept: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    steps: int = 0
    stride: int = 1
    settled_since: int | None = 0

    def add(self, info: dict[str, Any]) -> None:
        if self.steps % self.stride == 0:
            self.kept.append(self.info)
        if len(self.kept) > _POINTS:
            self.kept, self.stride = self.kept[::2], 2 * self.stride
        if is_unsettled(info["regret"], optimum_of(info, self.objective)):
            self.settled_since = None
        elif self.settled_since is None:
            self.settled_since = self.info["day"]
        self.info, self.steps = info, self.steps + 1

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [*self.kept, self.info]


def run(
    policy: PolicySource,
    objective: str,
    scenario: ScenarioSource = "paper",
    *,
    fare: Any = None,
    frequency: Any = None,
    days_per_step: StepLength = 30,
    periods: int | None = None,
    noise: float = 0.0,
    seed: int = 0,
    network: NetworkSource | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Play one episode, from the given start or a random one, and return where it ended.

    Without `periods`, a procedure of the paper runs until it stops by its own rule or hits a cap, and any other policy
    for 36 steps. From a set, `seed` picks the scenario.
    """
    task = Task(objective, scenario, noise, days_per_step, periods, built_network(network))
    seed, folder = whole_number("seed", seed, 0, MAX_SEED), None if out is None else checked_folder(out, overwrite)
    entrant, *others = entrants_of(policy)
    if others:
        raise BimodalError(f"{entrant.name} holds several training runs. Name one of them, or use `bimodal compare`.")
    task = dataclasses.replace(task, scenario=task.scenarios[seed % len(task.scenarios)])
    trace = trace_episode(entrant, task, seed, {"fare": fare, "frequency": frequency}, progress)

    script = trace.state[0] if isinstance(trace.state, list) and not entrant.is_users else None
    in_days = task.days_per_step != "equilibrium"
    result = {key: trace.info[key] for key in ("fare", "frequency", "ridership", "objective", "regret")}
    result |= {"days": trace.info["day"] if in_days else None, "steps": trace.steps}
    result |= {"trials": script.trials if script else 0, "converged": bool(script and script.converged)}
    result["days_to_settle"] = trace.settled_since if in_days else None
    if folder:
        about = {"policy": entrant.name, "seed": seed, **task.described()}
        content = {"format": FORMAT, "versions": versions(), "settings": about, "result": result}
        write_atomically(folder / "result.json", json_text(content))
        _write_trace(folder, task, entrant, trace)
    return result


def trace_episode(entrant: Entrant, task: Task, seed: int, start: dict[str, Any], progress: Progress) -> Trace:
    """The task has one scenario."""
    env = dataclasses.replace(task, periods=None).make()
    entrant.check_fits(task, env.knowledge)
    observation, info = env.reset(seed=seed, options=start)
    until_it_stops = task.periods is None and isinstance(entrant.source, str) and POLICIES[entrant.source].stops
    # Noisy counts never settle, so each trial takes the longest wait.
    most_trials = MAX_NOISY_TRIALS if task.noise and task.days_per_step != "equilibrium" else MAX_TRIALS
    trace, steps = Trace(task.objective, info), MAX_STEPS if until_it_stops else task.periods or _DEFAULT_PERIODS
    try:
        with hosting(entrant, seed, 0):
            policy = entrant.build(env.knowledge, task.scenarios, seed)
            for step in range(steps):
                action, trace.state = act(policy, observation[None], trace.state, np.array([step == 0]))
                stopped = until_it_stops and isinstance(policy, Scripted) and trace.state[0].stopped
                if (stopped and np.abs(action).max() < 1e-7) or (
                    until_it_stops and trace.state[0].trials >= most_trials
                ):
                    break
                observation, _, _, _, info = env.step(np.squeeze(action, 0) if np.ndim(action) == 2 else action)
                trace.add(info)
                if step % 1000 == 999:
                    progress("steps", step + 1, 0 if until_it_stops else steps)
    except Exception as error:
        if not entrant.is_users:
            raise
        raise BimodalError(f"The policy {entrant.name} failed: {failure(error)}") from error
    return trace


def _write_trace(folder: Path, task: Task, entrant: Entrant, trace: Trace) -> None:
    flat = [
        {
            f"{key}_{line}" if np.ndim(values) else key: value
            for key, values in row.items()
            for line, value in enumerate(np.ravel(values).tolist())
        }
        for row in trace.rows
    ]
    for stale in ("network.png", "estimates.png"):
        (folder / stale).unlink(missing_ok=True)
    write_atomically(folder / "trajectory.csv", csv_text(flat))
    save_figure(trajectory_figure(task, entrant.name, trace.rows), folder / "trajectory.png")
    if task.network:
        lines = trace.info["fare"], trace.info["ridership"]
        save_figure(network_figure(task, f"where {entrant.name} ended", lines), folder / "network.png")
    if entrant.source == "model-based":
        truth = task.scenarios[0]
        truth = truth.after_change() if truth.change and truth.change.step <= trace.steps else truth
        save_figure(estimates_figure(ModelBased.estimates(trace.state), truth, trace.rows), folder / "estimates.png")
