"""The first versions are tuned for final regret on `train`, and the second for mean regret on `field-train`."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from bimodal_env import Knowledge
from bimodal_env.corridor.pool import load_pool
from bimodal_env.model.objectives import OBJECTIVES, as_gain
from bimodal_env.scenarios.worlds import FIELD, PAPER
from policies.registry import BASELINES
from policies.units import units_of
from training.evaluation.episodes import Builder, play
from training.shared.task import Task
from training.tuning.search import Criterion, Search, Space, builder, mean_regret


def _final_regret(build: Builder, task: Task, episodes: int) -> float:
    return round(float(play(build, task, range(episodes), 0).final_regret.mean()), 3)


_FAMILIAR = Criterion(_final_regret, PAPER.train, PAPER.validation, PAPER.noise)
_FIELD = Criterion(mean_regret, FIELD.train, FIELD.validation, FIELD.noise)
_WAITS = [30, 60, 90, 120, 150, 180, 240]
_ONE_LEVER: Space = {
    "wait_days": _WAITS,
    "use_mean": [False, True],
    "fare_step": (0.05, 3),
    "fare_probe": (0.01, 2),
    "fare_tolerance": (0.01, 3),
}
_TWO_LEVERS: Space = _ONE_LEVER | {
    "frequency_step": (0.1, 6),
    "frequency_probe": (0.02, 4),
    "frequency_tolerance": (0.02, 6),
}
_OPTIMISER: Space = {
    "wait_days": _WAITS,
    "budget": list(range(3, 31)),
    "fare_radius": (0.1, 2),
    "lead": (0.03, 5),
}
_GAINS: Space = {"proportional": (0.3, 40), "integral": (0.3, 20), "fade_days": (15, 2000), "floor": (0.01, 1)}
_RESTS: Space = {"start_days": [30, 60, 120], "rest_days": [30, 120, 360, 720]}
_WARM: Space = _RESTS | {"wait_days": [30, 60, 90, 120], "use_mean": [True]}
_WARM_FARE: Space = _WARM | {"fare_step": (0.1, 1.5), "fare_probe": (0.1, 1.2), "fare_tolerance": (0.05, 1.5)}
_WARM_BOTH: Space = _WARM_FARE | {
    "frequency_step": (0.1, 3),
    "frequency_probe": (0.1, 3),
    "frequency_tolerance": (0.1, 6),
}
_WARM_OPTIMISER: Space = _RESTS | {
    "wait_days": [30, 60, 90],
    "budget": list(range(3, 15)),
    "fare_radius": (0.1, 1.5),
    "lead": (0.03, 2),
}
_SECANT: Space = {"secant_above": [0.0, 0.9]}
_FARE_ALONE: Space = {"frequency_radius": [1.0]}
_RADIUS: Space = {"frequency_radius": (0.2, 3)}
_WARM_RADIUS: Space = {"frequency_radius": (0.1, 2)}
_NO_RESTS: Space = {"start_days": [30], "rest_days": [30]}  # the controller never stops
SEARCHES = {
    ("time", "testo-tuned"): Search(_FAMILIAR, _ONE_LEVER),
    ("profit", "tepm-tuned"): Search(_FAMILIAR, _TWO_LEVERS),
    ("social", "tesco-tuned"): Search(_FAMILIAR, _TWO_LEVERS | _SECANT, episodes=128),
    ("time", "feedback"): Search(_FAMILIAR, _GAINS),
    ("time", "black-box"): Search(_FAMILIAR, _OPTIMISER | _FARE_ALONE, candidates=144, episodes=48),
    ("profit", "black-box"): Search(_FAMILIAR, _OPTIMISER | _RADIUS, candidates=144, episodes=48),
    ("time", "testo-tuned-v2"): Search(_FIELD, _WARM_FARE, candidates=120, episodes=160),
    ("profit", "tepm-tuned-v2"): Search(_FIELD, _WARM_BOTH, candidates=120, episodes=160),
    ("social", "tesco-tuned-v2"): Search(_FIELD, _WARM_BOTH | _SECANT, candidates=120, episodes=128),
    ("time", "feedback-v2"): Search(_FIELD, _GAINS | _NO_RESTS, candidates=120, episodes=160),
    ("time", "black-box-v2"): Search(_FIELD, _WARM_OPTIMISER | _FARE_ALONE, candidates=48, episodes=64),
    ("profit", "black-box-v2"): Search(_FIELD, _WARM_OPTIMISER | _WARM_RADIUS, candidates=30, episodes=48, finalists=3),
}


def best_fixed(objective: str) -> dict[str, Any]:
    """The one setting with the least mean regret over `train`."""
    pool, known = load_pool(_FAMILIAR.train, objective), Knowledge.of(objective)
    units = np.array(units_of(known).levers)

    def regret(point: np.ndarray) -> float:
        values = pool.corridors.at_fare(objective, np.arange(len(pool.rows)), *point * units).objective
        return float(as_gain(OBJECTIVES.index(objective), pool.optima.objective - values).mean())

    start = np.median([pool.optima.fare, pool.optima.frequency], axis=1) / units
    found = minimize(regret, start, method="L-BFGS-B", jac="3-point", bounds=(known.bounds / units).T)
    parameters = dict(zip(("fare", "frequency"), found.x.round(4).tolist(), strict=True))
    build, episodes = builder(BASELINES["best-fixed"].build, parameters), _FAMILIAR.validation_episodes
    score = _final_regret(build, _FAMILIAR.task(objective, _FAMILIAR.validation, episodes), episodes)
    return {"parameters": parameters, "validation": score}
