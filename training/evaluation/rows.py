"""Turn results into rows, with one for each policy on each task."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bimodal_env.errors import note
from bimodal_env.scenarios.generator import THIRDS, third_of
from bimodal_env.scenarios.worlds import CITY, world_of
from training.evaluation.episodes import MAX_TRIALS
from training.evaluation.jobs import Result
from training.evaluation.references import Reference
from training.evaluation.scores import Scale, reward_units
from training.evaluation.statistics import LEAST_UNITS, Sample
from training.shared.task import Task, noise_text

Row = dict[str, Any]
SCORES = ("final_regret", "mean_regret", "booked")


@dataclass(frozen=True)
class Comparison:
    """A comparison holds the results on one task, by policy, with one result for each training seed."""

    task: Task
    episodes: int
    results: dict[str, list[Result]] = field(default_factory=dict)
    references: dict[Reference, Result] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return title_of(labels_of(self.task))

    @functools.cached_property
    def units(self) -> np.ndarray:
        """Return each episode's unit of the City reward."""
        return reward_units(self.task, self.episodes)

    @functools.cached_property
    def corridor_of(self) -> np.ndarray:
        numbers = np.empty(self.episodes, int)
        for number, (_, places) in enumerate(self.task.corridors(range(self.episodes))):
            numbers[places] = number
        return numbers

    @property
    def corridors(self) -> int:
        return int(self.corridor_of.max()) + 1

    @functools.cached_property
    def sampled(self) -> tuple[str, np.ndarray]:
        """Return the sampling unit, which is the widest that has enough members, and each episode's group."""
        episodes = np.arange(self.episodes)
        scenarios = len(self.task.scenarios)
        if self.corridors >= LEAST_UNITS:
            return "corridors", self.corridor_of
        return ("scenarios", episodes % scenarios) if scenarios >= LEAST_UNITS else ("episodes", episodes)

    def about(self, policy: str) -> Row:
        """Return what a row says of a policy's episodes and seeds, beside its scores."""
        seeds = self.results[policy]
        entrant = seeds[0].job.entrant
        errors = [seed.error for seed in seeds if seed.error]
        trained = [seed.job.entrant.training_seed for seed in seeds if seed.episodes]
        # A policy that is named as text is loaded only where it plays, so its episodes tell what it sees.
        sees = list(dict.fromkeys(name for seed in seeds if seed.episodes for name in seed.episodes.sees))
        return {
            "given": ", ".join([*entrant.given, *sees]) or "nothing",
            "episodes": self.episodes,
            "corridors": self.corridors,
            "failed": bool(errors),
            "error": errors[0] if errors else None,
            "training_seeds": [seed for seed in trained if seed is not None],
            "agents": len(seeds) if len(seeds) > 1 else int(entrant.may_be_trained),
            "failed_seeds": len(errors),
            "ranked": self.is_whole(policy) and not sees,
            "intervals_over": self.sampled[0],
            "built_in": str(entrant.source) if isinstance(entrant.source, str) else None,
        }

    def is_whole(self, policy: str) -> bool:
        """Return whether every one of its training seeds has a result."""
        return all(seed.episodes and not seed.job.entrant.is_short_of_runs for seed in self.results[policy])

    def sample(self, *policies: str) -> Sample:
        """Return the sample for estimates about these policies.

        If a seed has failed, the others are no fair sample, and the estimates get no interval.
        """
        return Sample(self.sampled[1] if all(map(self.is_whole, policies)) else np.zeros(self.episodes))

    @functools.cached_property
    def scale(self) -> Scale | None:
        if Reference.BLIND not in self.references:
            return None
        clairvoyant, blind = self.references[Reference.CLAIRVOYANT], self.references[Reference.BLIND]
        if clairvoyant.episodes and blind.episodes:
            return Scale.between(clairvoyant.episodes, blind.episodes, self.task)
        note(f"There is no excess for {self.title}, since a reference failed: {clairvoyant.error or blind.error}")
        return None

    @property
    def finished(self) -> list[str]:
        """Return the policies with a result. A seed that failed is left out, and its row says so."""
        return [name for name, seeds in self.results.items() if any(seed.episodes for seed in seeds)]

    def scores(self, policy: str, name: str) -> np.ndarray:
        return np.array([getattr(seed.episodes, name) for seed in self.results[policy] if seed.episodes])


def comparisons_of(results: Sequence[Result]) -> list[Comparison]:
    comparisons: dict[int, Comparison] = {}
    for result in results:
        job = result.job
        comparison = comparisons.setdefault(id(job.task), Comparison(job.task, job.episodes))
        if isinstance(job.entrant.source, Reference):
            comparison.references[job.entrant.source] = result
        if job.has_row:
            comparison.results.setdefault(job.entrant.name, []).append(result)
    return list(comparisons.values())


def labels_of(task: Task) -> Row:
    labels: Row = {"objective": task.objective} | ({"condition": task.condition} if task.condition else {})
    labels |= {"scenario": task.scenario_name, "network": task.network and task.network.name, "noise": task.noise_label}
    return labels


def title_of(row: Row) -> str:
    where = row["scenario"] + (f" on {Path(row['network']).name}" if row["network"] else "")
    condition = f"{row['condition']}: " if "condition" in row else ""
    return f"{row['objective']}, {condition}{where}, noise {noise_text(row['noise'])}"


def summary_rows(comparison: Comparison) -> Iterator[Row]:
    for policy, seeds in comparison.results.items():
        row = labels_of(comparison.task) | {"policy": policy, "given": None}  # `about` fills it in, at this place.
        row["in_distribution"] = seeds[0].job.entrant.is_in_distribution(comparison.task)
        row |= comparison.about(policy)
        row |= dict.fromkeys(("excess", "excess_low", "excess_high", *SCORES))
        yield row | (
            _excess(comparison, policy) | _statistics(comparison, policy) if policy in comparison.finished else {}
        )


def _excess(comparison: Comparison, policy: str) -> Row:
    """Return a row's columns of excess.

    Where there is no excess, the policies are compared by mean regret, which on several corridors is in the reward's
    unit.
    """
    scale = comparison.scale
    regrets = comparison.scores(policy, "mean_regret")
    sample = comparison.sample(policy)
    if scale is None or scale.excess(regrets) is None:
        units = comparison.units if comparison.corridors > 1 else 1.0
        scores = {name: comparison.scores(name, "mean_regret") / units for name in comparison.finished}
        return {"excess_against": {}, "mean_regret_against": _against(comparison, policy, scores)}
    scores = {name: scale.above_floor(comparison.scores(name, "mean_regret")) for name in comparison.finished}
    own = scores[policy]
    row: Row = sample.ratio(own, scale.gap).columns("excess")
    row["excess_by_seed"] = [scale.excess(seed) for seed in regrets]
    row["excess_against"] = _against(comparison, policy, scores, scale.gap)
    if world_of(comparison.task.scenario) is CITY and not comparison.task.network:
        row["excess_by_delta"] = dict(_by_delta(comparison, sample, own, scale.gap))
    return row


def _against(comparison: Comparison, policy: str, scores: dict[str, np.ndarray], reference: ArrayLike = 1.0) -> Row:
    return {
        rival: comparison.sample(policy, rival).difference(scores[policy], theirs, reference).columns("difference")
        for rival, theirs in scores.items()
        if rival != policy
    }


def _by_delta(
    comparison: Comparison, sample: Sample, above_floor: np.ndarray, gap: np.ndarray
) -> Iterator[tuple[str, Row]]:
    """Measure each third of delta's range against the references on its own episodes."""
    task = comparison.task
    thirds = np.array([third_of(task.scenarios[task.index_of(episode)]) for episode in range(comparison.episodes)])
    for name in THIRDS:
        met = thirds == name
        if gap[met].sum() > 0:
            yield name, sample.where(met).ratio(above_floor, gap).columns("excess") | {"episodes": int(met.sum())}


def _statistics(comparison: Comparison, policy: str) -> Row:
    sample = comparison.sample(policy)
    row = Row()
    for name in SCORES:
        scores = comparison.scores(policy, name)
        worst = (0.0, 0.1) if (name, comparison.task.objective) == ("booked", "profit") else (0.9, 1.0)
        estimates = sample.mean(scores), sample.slice_mean(scores, 0.25, 0.75), sample.slice_mean(scores, *worst)
        for key, estimate in zip((name, f"{name}_iqm", f"{name}_worst"), estimates, strict=True):
            row |= (estimate if name == "booked" else estimate.from_zero()).columns(key)
    days = comparison.scores(policy, "days_to_settle")
    final = comparison.scores(policy, "final_regret")
    row |= sample.share(np.isfinite(days)).columns("settled")
    row["settled_at_start"] = float(comparison.scores(policy, "starts_settled").mean())
    row["median_days_to_settle"] = float(np.median(days)) if np.isfinite(np.median(days)) else None
    if comparison.task.days_per_step == "equilibrium":
        row["median_trials_to_settle"] = row["median_days_to_settle"]
        row["most_trials"] = MAX_TRIALS if comparison.results[policy][0].job.until_stopped else comparison.task.steps
    row["final_regret_by_seed"] = final.mean(axis=1).tolist()
    row["improves_on"] = {
        rival: comparison.sample(policy, rival)
        .improvement(final, comparison.scores(rival, "final_regret"))
        .columns("probability")
        for rival in comparison.finished
        if rival != policy
    }
    return row
