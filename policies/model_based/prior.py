"""The prior: a mixture of Gaussians over the parameters.

Its familiar components summarise the `train` distribution, and `bimodal tune` fits them. Two broad ones say only that
the curves are smooth. The data weigh them all.
"""

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.linalg import block_diag
from scipy.special import logit

from bimodal_env.scenarios.scenario import Scenario
from policies.model_based.curves import SPLINES

FILE = Path(__file__).parents[1] / "data" / "prior.json"
CROWDING_KNOTS, TASTE_KNOTS = SPLINES.crowding.points, SPLINES.taste.points
_CLUSTERS = 4
_FAMILIAR_WEIGHT = 0.7
_SLOPES = (0.04, 3.0)  # of logit F. Flatter or steeper makes no difference to ridership.


class Gaussian(NamedTuple):
    log_weight: float
    mean: np.ndarray
    precision: np.ndarray


def smooth(knots: np.ndarray, level: float, common: float, local: float, reach: float) -> np.ndarray:
    """The covariance of a spline's parameters: of its anchor, of all log slopes together, and of nearby ones."""
    distance = np.abs(knots[1:, None] - knots[1:]) * np.sqrt(3) / reach
    return block_diag(level**2, common**2 + local**2 * (1 + distance) * np.exp(-distance))


def _component(weight: float, *parts: tuple[Any, Any]) -> Gaussian:
    """From the mean and covariance of log delta, of g's parameters and of F's. The start is left to the data."""
    means, covariances = zip((-1.0, 9.0), *parts, strict=True)
    return Gaussian(np.log(weight), np.hstack(means), np.linalg.inv(block_diag(*covariances)))


def _broad(weight: float, width: float) -> Gaussian:
    crowding = np.r_[0.0, np.full(len(CROWDING_KNOTS) - 1, 0.75)]
    taste = np.r_[0.0, np.full(len(TASTE_KNOTS) - 1, -1.1)]
    return _component(
        weight,
        (np.log(0.012), (0.7 * width) ** 2),
        (crowding, smooth(CROWDING_KNOTS, 1.3 * width, 0.35 * width, 0.35 + 0.1 * width, 1.0)),
        (taste, smooth(TASTE_KNOTS, 1.0 * width, 0.45 * width, 0.3 + 0.2 * width, 8.0)),
    )


@functools.cache
def components() -> tuple[Gaussian, ...]:
    fitted = json.loads(FILE.read_text(encoding="utf-8"))
    crowding = (fitted["crowding"]["mean"], fitted["crowding"]["cov"] + smooth(CROWDING_KNOTS, 0, 0, 0.08, 1.0))
    rate, slack = (fitted["rate"]["mean"], fitted["rate"]["cov"]), smooth(TASTE_KNOTS, 0.05, 0, 0.12, 3.0)
    familiar = [
        _component(_FAMILIAR_WEIGHT * taste["weight"], rate, crowding, (taste["mean"], taste["cov"] + slack))
        for taste in fitted["taste"]
    ]
    return (*familiar, _broad(0.9 * (1 - _FAMILIAR_WEIGHT), 1.0), _broad(0.1 * (1 - _FAMILIAR_WEIGHT), 2.5))


def summarise(scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """The content of FILE, from corridors in the paper's units."""
    log_g = np.log([scenario.crowding.cost(50 * np.exp(CROWDING_KNOTS), 1.0) for scenario in scenarios])
    crowding = np.c_[log_g[:, SPLINES.crowding.anchor], np.log(np.diff(log_g) / np.diff(CROWDING_KNOTS))]
    shares = np.array([scenario.taste.cdf(TASTE_KNOTS) for scenario in scenarios])
    logits = logit(np.clip(shares, 1e-14, 1 - 1e-14))
    saturated = np.maximum(np.abs(logits[:, 1:]), np.abs(logits[:, :-1])) > 30
    slopes = np.where(saturated, np.inf, np.diff(logits) / np.diff(TASTE_KNOTS))
    taste = np.c_[logits[:, SPLINES.taste.anchor], np.log(np.clip(slopes, *_SLOPES))]
    _, labels = kmeans2(taste, taste[:_CLUSTERS], iter=50, minit="matrix")
    return {
        "format": 1,
        "rate": _moments(np.log([[scenario.adjustment_rate] for scenario in scenarios])),
        "crowding": _moments(crowding),
        "taste": [{"weight": np.mean(labels == k), **_moments(taste[labels == k])} for k in range(_CLUSTERS)],
    }


def _moments(samples: np.ndarray) -> dict[str, Any]:
    return {"mean": samples.mean(axis=0).round(5).tolist(), "cov": np.cov(samples.T).round(6).tolist()}
