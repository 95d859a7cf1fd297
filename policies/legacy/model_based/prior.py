"""The prior: a mixture of Gaussians over the parameters.

Its familiar components summarise the `train` distribution, and `bimodal tune` fits them. Two broad ones say only that
the curves are smooth. The data weigh them all.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.linalg import block_diag
from scipy.special import logit

from bimodal_env.scenarios.scenario import Scenario
from policies.base import DATA, shipped
from policies.legacy.model_based.replay import SPLINES
from policies.model_based.prior import matern_covariance

FILE = DATA / "prior.json"
CROWDING_KNOTS, TASTE_KNOTS = SPLINES.crowding.points, SPLINES.taste.points
_CLUSTERS = 4
_FAMILIAR_WEIGHT = 0.7
_SLOPES = (0.04, 3.0)  # of logit F. Flatter or steeper makes no difference to ridership.


class Gaussian(NamedTuple):
    log_weight: float
    mean: np.ndarray  # (SIZE,)
    precision: np.ndarray  # (SIZE, SIZE)


class _Moments(NamedTuple):
    """Of the parameters of delta, of g or of F."""

    mean: np.ndarray | float
    covariance: np.ndarray | float


def _component(weight: float, rate: _Moments, crowding: _Moments, taste: _Moments) -> Gaussian:
    start = _Moments(-1.0, 9.0)  # it is left to the data
    means, covariances = zip(start, rate, crowding, taste, strict=True)
    return Gaussian(np.log(weight), np.hstack(means), np.linalg.inv(block_diag(*covariances)))


def _broad(weight: float, width: float) -> Gaussian:
    rate = _Moments(np.log(0.012), (0.7 * width) ** 2)
    crowding = _Moments(
        np.r_[0.0, np.full(len(CROWDING_KNOTS) - 1, 0.75)],
        matern_covariance(CROWDING_KNOTS, level=1.3 * width, common=0.35 * width, local=0.35 + 0.1 * width, length=1.0),
    )
    taste = _Moments(
        np.r_[0.0, np.full(len(TASTE_KNOTS) - 1, -1.1)],
        matern_covariance(TASTE_KNOTS, level=1.0 * width, common=0.45 * width, local=0.3 + 0.2 * width, length=8.0),
    )
    return _component(weight, rate, crowding, taste)


@functools.cache
def components() -> tuple[Gaussian, ...]:
    """The familiar ones have some slack, for shapes that `train` lacks."""
    stored = shipped(FILE)
    crowding_slack = matern_covariance(CROWDING_KNOTS, local=0.08, length=1.0)
    taste_slack = matern_covariance(TASTE_KNOTS, level=0.05, local=0.12, length=3.0)
    rate = _Moments(stored["rate"]["mean"], stored["rate"]["cov"])
    crowding = _Moments(stored["crowding"]["mean"], stored["crowding"]["cov"] + crowding_slack)
    familiar = [
        _component(_FAMILIAR_WEIGHT * each["weight"], rate, crowding, _Moments(each["mean"], each["cov"] + taste_slack))
        for each in stored["taste"]
    ]
    rest = 1 - _FAMILIAR_WEIGHT
    return (*familiar, _broad(0.9 * rest, width=1.0), _broad(0.1 * rest, width=2.5))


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
