"""`bimodal run` plays one episode with one policy."""

import contextlib
import dataclasses
import functools
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from bimodal_env.episodes.results import INFO_KEYS
from bimodal_env.episodes.rules import StepLength
from bimodal_env.errors import BimodalError, whole_number
from bimodal_env.model.counting import Noise
from bimodal_env.network.network import NetworkSource
from bimodal_env.scenarios.sets import ScenarioSource
from bimodal_env.scenarios.worlds import CITY, usual_noise
from policies.learned.agent import AGENT_FILE
from training.evaluation.blind import TOO_FEW_DRAWS, has_enough_draws
from training.evaluation.entrants import Entrant, PolicySource, entrants_of
from training.evaluation.episodes import Builder, Players, Rollout
from training.evaluation.references import Reference, best_path
from training.evaluation.scores import optimum_of, settled_since
from training.models.base import UserPolicy
from training.reports.run_figures import estimates_figure, network_figure, trajectory_figure
from training.shared.drawing import save_figure
from training.shared.folders import OutputFolder
from training.shared.output import rows_of, write_result
from training.shared.progress import Progress, reporter, silent
from training.shared.runs import is_model_of_run
from training.shared.task import MAX_SEED, Task, announce, built_network
from training.workers.attempts import Place, collected_notes, failure
from training.workers.executor import call_in_worker

FORMAT = 1
# A procedure that has not stopped by its own rule ends at whichever of these comes first.
MAX_STEPS = 10_000_000
MAX_TRIALS = 200_000
MAX_NOISY_TRIALS = 200  # Noisy counts never settle, so each trial takes the longest wait.
_MOST_KEPT_STEPS = 4000


@dataclasses.dataclass
class Trace:
    """This is the record of an episode. Of a long one it keeps every second step, then every fourth, and so on."""

    objective: str
    info: dict[str, Any] = dataclasses.field(default_factory=dict)  # This is the latest step's.
    state: Any = None  # This is a built-in policy's state at the end.
    kept: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    steps: int = 0
    stride: int = 1
    days_to_settle: float = math.inf

    def add(self, batch: dict[str, np.ndarray]) -> None:
        """Record the `info` of a batch of one episode, first at its start and then after each step."""
        previous = self.info
        self.info = info = {key: batch[key].item() if batch[key].ndim == 1 else batch[key][0] for key in INFO_KEYS}
        if not previous:
            return
        if self.steps % self.stride == 0:
            self.kept.append(previous)
        if len(self.kept) > _MOST_KEPT_STEPS:
            self.kept = self.kept[::2]
            self.stride *= 2
        optimum = optimum_of(info, self.objective)
        self.days_to_settle = float(settled_since(self.days_to_settle, previous["day"], info["regret"], optimum))
        self.steps += 1

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [*self.kept, self.info]


def run(
    policy: PolicySource,
    objective: str,
    scenario: ScenarioSource | None = None,
    *,
    fare: Any = None,
    frequency: Any = None,
    days_per_step: StepLength = 30,
    periods: int | None = None,
    noise: Noise | None = None,
    seed: int = 0,
    network: NetworkSource | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | bool = False,
) -> dict[str, Any]:
    """Play one episode with one policy, and return where it ended.

    Args:
        policy: A built-in's name, a path, `"FILE.py:name"`, a factory, a model or a loop, as in `compare`.
        objective: `"time"`, `"profit"` or `"social"`.
        scenario: A scenario, or several, of which `seed` picks one. The default is the test set of the world that the
            policy was built for, or else `paper`.
        fare: The starting fare, which is random by default. On a network it may be one for each line.
        frequency: The starting frequency, likewise.
        days_per_step: The days between two decisions, or `"equilibrium"`.
        periods: The number of steps. By default a procedure of the paper goes on until it stops by its own rule or
            reaches a cap, and any other policy takes 36.
        noise: The noise in the counts of riders: a log standard deviation, `"seasonal"`, or a file of real daily
            counts. The default is `"seasonal"`, and 0 on the paper's sets.
        seed: The seed of the start, the counts and the policy's random draws.
        network: A network to play on, in place of a corridor.
        out: A folder for the result and the figures.
        overwrite: Whether to replace what an earlier command wrote to `out`.
        progress: True for a progress bar, or a function of the stage, the work done and the total.

    Returns:
        The last step's `fare`, `frequency`, `ridership`, `objective` and `regret`, the numbers of `days`, `steps` and
        `trials`, whether a procedure has `converged` by its own rule, and the `days_to_settle` or None.

    Example:
        >>> round(run("testo", "time", fare=10, days_per_step="equilibrium")["fare"], 2)
        -5.05
    """
    seed = whole_number("seed", seed, 0, MAX_SEED)
    folder = None if out is None else OutputFolder(out, "run", overwrite)
    entrant, *others = entrants_of(policy)
    if others:
        raise BimodalError(f"{entrant.name} holds several training runs. Name one of them, or use `bimodal compare`.")
    if scenario is None:
        scenario = "paper" if network is not None else _usual_scenario(_agent_beside(policy) or entrant)
    if noise is None:
        noise = usual_noise(scenario, on_paper=0.0)
    task = Task(objective, scenario, noise, days_per_step, periods, built_network(network))
    if entrant.source is Reference.BLIND and not has_enough_draws(task):
        raise BimodalError(TOO_FEW_DRAWS)
    announce(f"Running {entrant.name}", [task])
    start = {"fare": fare, "frequency": frequency}
    if entrant.place is Place.OWN_WORKER:
        trace = call_in_worker(entrant.name, functools.partial(trace_episode, entrant, task, seed, start, silent))
    else:
        trace = trace_episode(entrant, task, seed, start, reporter(progress))
    is_named = isinstance(task.scenario, str)
    task = _picked(task, seed)

    script = trace.state[0] if isinstance(trace.state, list) else None
    in_days = task.days_per_step != "equilibrium"
    result = {key: trace.info[key] for key in ("fare", "frequency", "ridership", "objective", "regret")}
    result |= {"days": trace.info["day"] if in_days else None, "steps": trace.steps}
    result |= {"trials": script.trials if script else 0, "converged": bool(script and script.converged)}
    result["days_to_settle"] = int(trace.days_to_settle) if in_days and trace.days_to_settle < math.inf else None
    if folder:
        about = {"policy": entrant.name, "seed": seed, **task.described()}
        with folder.writing() as path:
            write_result(path / "result.json", FORMAT, about, result)
            with collected_notes() if is_named else contextlib.nullcontext():
                _write_trace(path, task, entrant, trace)
    return result


def _agent_beside(policy: PolicySource) -> Entrant | None:
    """Return the agent of the training run that a zip belongs to, since only the agent records its scenarios."""
    if isinstance(policy, str | os.PathLike) and is_model_of_run(Path(policy)):
        return entrants_of(Path(policy).with_name(AGENT_FILE))[0]
    return None


def _usual_scenario(entrant: Entrant) -> str:
    """Return the test set of the world that a policy was built for, or `paper` if it was built for none."""
    if isinstance(entrant.source, UserPolicy):
        return CITY.test if entrant.source.is_for_city else "paper"
    if entrant.worlds:
        return entrant.worlds[0].test
    if entrant.entry is None and not entrant.is_users:
        made_for = next(name for name in entrant.given if name != "f")
        raise BimodalError(f"{entrant.name} was made for {made_for}. Name its scenarios with --scenario.")
    return "paper"


def _picked(task: Task, seed: int) -> Task:
    """Return the task with only the scenario that `seed` picks."""
    return dataclasses.replace(task, scenario=task.scenarios[seed % len(task.scenarios)])


def trace_episode(entrant: Entrant, task: Task, seed: int, start: dict[str, Any], progress: Progress) -> Trace:
    """Play the scenario that `seed` picks, from the fare and the frequency in `start`."""
    is_named = isinstance(task.scenario, str)
    if not entrant.is_reference:  # `blind` is fitted to the other scenarios too.
        task = _picked(task, seed)
    # A trial reset keeps a bad start from being blamed on the policy. A named set gets no notes on its bounds.
    with collected_notes() if is_named else contextlib.nullcontext():
        Rollout(task, [seed], 0, lambda _: None, start)
    entrant.check_fits(task, task.knowledge_of(task.index_of(seed)))
    work = functools.partial(_traced, entrant=entrant, task=task, seed=seed, start=start, progress=progress)
    try:
        return entrant.host(work, task, seed, 0)
    except (Exception, SystemExit) as error:
        if not entrant.is_users:
            raise
        raise BimodalError(f"The policy {entrant.name} failed: {failure(error)}") from error


def _traced(
    build: Builder | UserPolicy, *, entrant: Entrant, task: Task, seed: int, start: dict[str, Any], progress: Progress
) -> Trace:
    trace = Trace(task.objective)
    until_it_stops = task.periods is None and entrant.stops
    most_trials = MAX_NOISY_TRIALS if task.noise and task.days_per_step != "equilibrium" else MAX_TRIALS

    def record(info: dict[str, np.ndarray]) -> None:
        trace.add(info)
        if trace.steps and trace.steps % 1000 == 0:
            progress("steps", trace.steps, 0 if until_it_stops else task.steps)

    def has_stopped(players: Players, actions: Any) -> bool:
        script = players.states[0][0]
        return (script.stopped and np.abs(actions).max() < 1e-7) or script.trials >= most_trials

    with collected_notes():  # The trial reset has given them.
        rollout = Rollout(task, [seed], 0, record, start)
    players = rollout.play(build, MAX_STEPS, has_stopped) if until_it_stops else rollout.play(build, task.steps)
    if players and not entrant.is_users:
        (trace.state,) = players.states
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
    best = best_path(task, np.array([*range(0, trace.steps, trace.stride), trace.steps]))
    flat = [row | own for row, own in zip(flat, rows_of({f"best_{key}": best[key] for key in best}), strict=True)]
    save_figure(trajectory_figure(task, entrant.name, trace.rows, best), folder / "trajectory.png", flat)
    if task.network:
        lines = trace.info["fare"], trace.info["ridership"]
        figure, numbers = network_figure(task, f"where {entrant.name} ended", lines)
        save_figure(figure, folder / "network.png", numbers)
    if entrant.entry and entrant.entry.has_estimates:
        truth = task.scenarios[0]
        truth = truth.after_change() if truth.change and truth.change.step <= trace.steps else truth
        save_figure(estimates_figure(trace.state[0].belief, truth, trace.rows), folder / "estimates.png")
