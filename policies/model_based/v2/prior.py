"""The prior of `model-based-v2`: a mixture of Gaussians that summarises `field-train`."""

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.linalg import block_diag
from scipy.special import logit

from bimodal_env.scenarios.scenario import Scenario
from policies.model_based.curves import CROWDING, START
from policies.model_based.prior import smooth
from policies.model_based.v2.descent import Prior
from policies.model_based.v2.splines import BUS, SPLINES, parameters_of

FILE = Path(__file__).parents[2] / "data" / "prior-v2.json"
_TASTES, _CROWDINGS, _RATES = 12, 3, 3  # clusters
_RATE_SLACK = 0.3
_BROAD_WEIGHT = 0.03
_UNSETTLED = 0.05  # how far the first ridership may be from its equilibrium, as a log standard deviation
_LEAST_CROWDING, _LEAST_SHARE = 0.03, 0.003  # below these, shape makes no difference to ridership
_TAIL_SLOPE, _SLOPES = 0.6, (0.008, 2.5)  # of logit F


def gaussian(mean: np.ndarray, covariance: np.ndarray, surprise: float) -> Prior:
    """`surprise` is minus the log of its weight."""
    return Prior(mean, np.linalg.inv(covariance), float(np.linalg.slogdet(covariance)[1] / 2 + surprise))


def starting_from(component: Prior, mean: np.ndarray, precision: np.ndarray) -> Prior:
    """A component's g and F, with this mean and precision of the first ridership and delta."""
    means, precisions, kept = component.mean.copy(), component.precision.copy(), np.s_[:CROWDING, :CROWDING]
    narrowing = np.log(np.linalg.det(precision) / np.linalg.det(precisions[kept])) / 2
    means[:CROWDING], precisions[kept] = mean, precision
    return Prior(means, precisions, float(component.penalty - narrowing))


@functools.cache
def components() -> tuple[Prior, ...]:
    """Each cluster of tastes with each of crowding, taking those of delta in turn. Last comes a broad one."""
    fitted = json.loads(FILE.read_text(encoding="utf-8"))
    rates = fitted["rate"]
    mixed = [
        gaussian(*_moments(rates[(i + j) % len(rates)], g, f), -np.log((1 - _BROAD_WEIGHT) * g["weight"] * f["weight"]))
        for i, f in enumerate(fitted["taste"])
        for j, g in enumerate(fitted["crowding"])
    ]
    broad = 4 * np.linalg.inv(pooled().precision)
    broad[START, START] = 1.0  # and it need not start from an equilibrium
    return (*mixed, gaussian(pooled().mean, broad, -np.log(_BROAD_WEIGHT)))


@functools.cache
def pooled() -> Prior:
    """One Gaussian with the moments of all the clusters."""
    fitted = json.loads(FILE.read_text(encoding="utf-8"))
    return gaussian(*_moments(*(_pool(fitted[part]) for part in ("rate", "crowding", "taste"))), 0.0)


def _pool(clusters: list[dict[str, Any]]) -> dict[str, Any]:
    weights, means, covariances = (np.array([each[key] for each in clusters]) for key in ("weight", "mean", "cov"))
    between = np.cov(means.T, aweights=weights, bias=True)
    return {"mean": weights @ means, "cov": np.tensordot(weights, covariances, 1) + between}


def _moments(rate: Any, crowding: Any, taste: Any) -> tuple[np.ndarray, np.ndarray]:
    """With some slack, for shapes that the clusters lack."""
    covariance = block_diag(
        _UNSETTLED**2,
        np.add(rate["cov"], _RATE_SLACK**2),
        crowding["cov"] + smooth(SPLINES.crowding.points, 0.05, 0, 0.3, 0.4),
        taste["cov"] + smooth(SPLINES.taste.points, 0.05, 0, 0.04, 3.0),
    )
    return np.r_[0.0, rate["mean"], crowding["mean"], taste["mean"]], covariance


def summarise(scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """The content of FILE, from corridors whose money unit is a tenth of their fare move."""
    loads, advantages = SPLINES.crowding.points, SPLINES.taste.points
    moneys = [scenario.moves.fare / 10 for scenario in scenarios]
    costs = [
        each.crowding.cost(BUS * np.exp(loads), 1.0) / money for each, money in zip(scenarios, moneys, strict=True)
    ]
    shares = np.array([each.taste.cdf(advantages * money) for each, money in zip(scenarios, moneys, strict=True)])
    log_g, logits = np.log(np.array(costs) + _LEAST_CROWDING), logit(shares.clip(_LEAST_SHARE, 1 - _LEAST_SHARE))

    in_tail = (shares[:, :-1] < _LEAST_SHARE) | (shares[:, 1:] > 1 - _LEAST_SHARE)
    slopes = np.diff(logits) / SPLINES.taste.spacing
    slopes = np.where(in_tail, np.maximum(slopes, _TAIL_SLOPE), slopes).clip(*_SLOPES)
    heights = np.c_[np.zeros(len(slopes)), slopes.cumsum(axis=1) * SPLINES.taste.spacing]
    rows, middle = np.arange(len(slopes)), np.abs(shares - 0.35).argmin(axis=1)  # where the curve is to be right
    anchors = logits[rows, middle] + heights[:, SPLINES.taste.anchor] - heights[rows, middle]

    rates = np.log([scenario.adjustment_rate for scenario in scenarios])
    g_slopes = (np.diff(log_g) / SPLINES.crowding.spacing).clip(0.1, 12)
    values = parameters_of(np.c_[0 * rates, rates, log_g[:, SPLINES.crowding.anchor], g_slopes, anchors, slopes])
    crowding, taste = values[:, SPLINES.crowding.first : SPLINES.taste.first], values[:, SPLINES.taste.first :]
    return {
        "format": 1,
        "rate": _clusters(rates[:, None], rates[:, None], _RATES),
        "crowding": _clusters(crowding, np.log(np.array(costs) + 0.3).clip(max=3), _CROWDINGS),
        "taste": _clusters(taste, logit(shares.clip(0.02, 0.85)), _TASTES),
    }


def _clusters(parameters: np.ndarray, looks: np.ndarray, count: int) -> list[dict[str, Any]]:
    """The moments of the parameters, in clusters of curves that look alike."""
    _, labels = kmeans2(looks, count, iter=50, minit="++", rng=0)
    groups = [parameters[labels == label] for label in range(count)]
    return [
        {
            "weight": len(each) / len(labels),
            "mean": each.mean(axis=0).round(4),
            "cov": np.atleast_2d(np.cov(each.T)).round(5),
        }
        for each in groups
    ]
