"""Results as rows: one for each policy on each task, and one for each episode."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from training.evaluation.episodes import episode_seed
from training.evaluation.jobs import Result
from training.evaluation.statistics import Bootstrap, Estimate
from training.evaluation.task import Task

Row = dict[str, Any]
SCORES = ("final_regret", "mean_regret", "booked")
REFERENCE = "best-fixed"


@dataclass(frozen=True)
class Contest:
    """The results on one task, by policy, with one for each training seed."""

    task: Task
    results: dict[str, list[Result]]

    @property
    def title(self) -> str:
        task = self.task
        where = task.scenario_name + (f" on {task.network.name}" if task.network else "")
        return f"{task.objective}, {where}, noise {task.noise:g}"

    @functools.cached_property
    def bootstrap(self) -> Bootstrap:
        return Bootstrap(next(iter(self.results.values()))[0].job.episodes, len(self.task.scenarios))

    @property
    def finished(self) -> list[str]:
        """The policies with a result. A seed that failed is left out, and its row says so."""
        return [name for name, seeds in self.results.items() if any(seed.episodes for seed in seeds)]

    def scores(self, policy: str, name: str) -> np.ndarray:
        return np.array([getattr(seed.episodes, name) for seed in self.results[policy] if seed.episodes])


def contests_of(results: Sequence[Result]) -> list[Contest]:
    contests: dict[int, Contest] = {}
    for result in results:
        contest = contests.setdefault(id(result.job.task), Contest(result.job.task, {}))
        contest.results.setdefault(result.job.entrant.name, []).append(result)
    return list(contests.values())


def _labels(result: Result) -> Row:
    task = result.job.task
    where = {"objective": task.objective, "scenario": task.scenario_name, "network": task.network and task.network.name}
    return {**where, "noise": task.noise, "policy": result.job.entrant.name}


def summary_rows(contest: Contest) -> Iterator[Row]:
    for policy, seeds in contest.results.items():
        errors = [seed.error for seed in seeds if seed.error]
        row = _labels(seeds[0]) | {"given": seeds[0].job.entrant.given, "episodes": seeds[0].job.episodes}
        row |= {"failed": bool(errors), "error": errors[0] if errors else None}
        trained = [seed.job.entrant.training_seed for seed in seeds if seed.episodes]
        row["training_seeds"] = [seed for seed in trained if seed is not None]
        yield row | (_statistics(contest, policy) if policy in contest.finished else dict.fromkeys(SCORES))


def _statistics(contest: Contest, policy: str) -> Row:
    bootstrap, row = contest.bootstrap, Row()
    for name in SCORES:
        scores = contest.scores(policy, name)
        worst = (0.0, 0.1) if (name, contest.task.objective) == ("booked", "profit") else (0.9, 1.0)
        middle, tail = bootstrap.slice_means(scores, (0.25, 0.75), worst)
        row |= (
            _columns(name, bootstrap.mean(scores)) | _columns(f"{name}_iqm", middle) | _columns(f"{name}_worst", tail)
        )
    days, final = contest.scores(policy, "days_to_settle"), contest.scores(policy, "final_regret")
    row |= _columns("settled", bootstrap.mean(np.isfinite(days)))
    row["median_days_to_settle"] = float(np.median(days)) if np.isfinite(np.median(days)) else None
    row["final_regret_by_seed"] = final.mean(axis=1).tolist()
    reference = contest.scores(REFERENCE, "final_regret").mean() if REFERENCE in contest.finished else 0
    row["relative_regret"] = float(final.mean() / reference) if reference else None
    row["improves_on"] = {
        rival: _columns("probability", bootstrap.improvement(final, contest.scores(rival, "final_regret")))
        for rival in contest.finished
        if rival != policy
    }
    return row


def _columns(name: str, estimate: Estimate) -> Row:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def episode_rows(result: Result) -> Iterator[Row]:
    if (played := result.episodes) is None:
        return
    job, labels, scenarios = result.job, _labels(result), len(result.job.task.scenarios)
    columns = {name: getattr(played, name).tolist() for name in (*SCORES, "days_to_settle")}
    columns |= {name: getattr(played, name)[:, -1].tolist() for name in ("fare", "frequency", "optimum")}
    for episode in range(job.episodes):
        row = {"training_seed": job.entrant.training_seed, "episode": episode, "scenario_index": episode % scenarios}
        row["episode_seed"] = episode_seed(job.seed, episode)
        yield (
            labels
            | row
            | {name: None if (value := values[episode]) == np.inf else value for name, values in columns.items()}
        )
