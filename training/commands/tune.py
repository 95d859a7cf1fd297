"""Tune the baselines for the noisy protocol: search on `train`, and choose among the finalists on `validation`."""

import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import differential_evolution, minimize

from bimodal_env import Knowledge, scenario_set
from bimodal_env.corridor.pool import load_pool
from bimodal_env.files import write_atomically
from bimodal_env.model.objectives import OBJECTIVES, as_gain
from policies.baselines.tuned import build_tuned
from policies.model_based import prior
from policies.units import lever_units
from training.evaluation.episodes import play
from training.evaluation.task import NOISY, Task
from training.reports.output import json_text
from training.reports.progress import Progress, silent

_FINALISTS = 8


class Search(NamedTuple):
    """A parameter is a list of choices, or a range that is searched on a log scale."""

    space: Mapping[str, Sequence[Any]]
    candidates: int = 400
    episodes: int = 256


_WAITS = [30, 60, 90, 120, 150, 180, 240]
_ONE_LEVER: dict[str, Sequence[Any]] = {
    "wait_days": _WAITS,
    "use_mean": [False, True],
    "fare_step": (0.05, 3),
    "fare_probe": (0.01, 2),
    "fare_tolerance": (0.01, 3),
}
_TWO_LEVERS = _ONE_LEVER | {"frequency_step": (0.1, 6), "frequency_probe": (0.02, 4), "frequency_tolerance": (0.02, 6)}
_OPTIMISER: dict[str, Sequence[Any]] = {
    "wait_days": _WAITS,
    "budget": list(range(3, 31)),
    "fare_radius": (0.1, 2),
    "lead": (0.03, 5),
}
SEARCHES = {
    ("time", "testo-tuned"): Search(_ONE_LEVER),
    ("profit", "tepm-tuned"): Search(_TWO_LEVERS),
    ("social", "tesco-tuned"): Search(_TWO_LEVERS | {"secant_above": [0.0, 0.9]}, episodes=128),
    ("time", "feedback"): Search(
        {"proportional": (0.3, 40), "integral": (0.3, 20), "fade_days": (15, 2000), "floor": (0.01, 1)}
    ),
    ("time", "black-box"): Search(_OPTIMISER | {"frequency_radius": [1.0]}, candidates=144, episodes=48),
    ("profit", "black-box"): Search(_OPTIMISER | {"frequency_radius": (0.2, 3)}, candidates=144, episodes=48),
}


def tune(out: Path, *, effort: float = 1.0, workers: int = 1, progress: Progress = silent) -> dict[str, Any]:
    """Write tuned.json and prior.json, as policies/data holds them. `effort` scales the candidates and episodes."""
    tuned: dict[str, Any] = {objective: {"best-fixed": best_fixed(objective)} for objective in OBJECTIVES}
    jobs = (delayed(_search)(*key, search, effort) for key, search in SEARCHES.items())
    progress("tuning", 0, len(SEARCHES))
    results = Parallel(workers, return_as="generator")(jobs)
    for done, ((objective, name), result) in enumerate(zip(SEARCHES, results, strict=True), start=1):
        tuned[objective][name] = result
        progress("tuning", done, len(SEARCHES))
    write_atomically(out / "tuned.json", json_text({"format": 1, **tuned}))
    write_atomically(out / "prior.json", json_text(prior.summarise(scenario_set("train")), indent=None))
    return tuned


def best_fixed(objective: str) -> dict[str, Any]:
    """The one setting with the least mean regret over `train`."""
    pool, known = load_pool("train", objective), Knowledge.of(objective)
    units = np.array(lever_units(known))

    def regret(point: np.ndarray) -> float:
        values = pool.corridors.at_fare(objective, np.arange(len(pool.rows)), *point * units).objective
        return float(as_gain(OBJECTIVES.index(objective), pool.optima.objective - values).mean())

    start = np.median([pool.optima.fare, pool.optima.frequency], axis=1) / units
    found = minimize(regret, start, method="L-BFGS-B", jac="3-point", bounds=(known.bounds / units).T)
    parameters = dict(zip(("fare", "frequency"), found.x.round(4).tolist(), strict=True))
    return {"parameters": parameters, "validation": _score(objective, "best-fixed", parameters, "validation", 256)}


def _score(objective: str, name: str, parameters: Mapping[str, Any], scenarios: str, episodes: int) -> float:
    def build(knowledge: Knowledge, corridors: Sequence[Any]) -> Any:
        return build_tuned(name, knowledge, parameters, [corridor.taste for corridor in corridors])

    return round(float(play(build, Task(objective, scenarios, NOISY), range(episodes), 0).final_regret.mean()), 3)


def _search(objective: str, name: str, search: Search, effort: float) -> dict[str, Any]:
    def decode(point: Sequence[float]) -> dict[str, Any]:
        return {key: _value(span, share) for (key, span), share in zip(search.space.items(), point, strict=True)}

    score, episodes = functools.partial(_score, objective, name), math.ceil(search.episodes * effort)
    size = max(round(math.sqrt(search.candidates * effort * 1.5)), 5)
    found = differential_evolution(
        lambda point: score(decode(point), "train", episodes),
        [(0, 1)] * len(search.space),
        init=np.random.default_rng(0).random((size, len(search.space))),
        maxiter=max(int(search.candidates * effort / size) - 1, 0),
        tol=0,
        polish=False,
        rng=0,
    )
    finalists = [decode(found.population[index]) for index in np.argsort(found.population_energies)[:_FINALISTS]]
    scores = [score(parameters, "validation", min(math.ceil(256 * effort), 256)) for parameters in finalists]
    return {"parameters": finalists[int(np.argmin(scores))], "validation": min(scores), "candidates": found.nfev}


def _value(span: Sequence[Any], share: float) -> Any:
    if isinstance(span, list):
        return span[min(int(share * len(span)), len(span) - 1)]
    return float(f"{span[0] * (span[1] / span[0]) ** share:.3g}")
