"""This module defines the hidden distribution f of commuters' tastes.

Each family has scipy.stats' `cdf`, `pdf` and `ppf`.
"""

import functools
import math
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from bimodal_env.errors import BimodalError
from bimodal_env.numerics import curves
from bimodal_env.numerics.compiler import formula, kernel
from bimodal_env.numerics.elementary import exp, normal_cdf
from bimodal_env.numerics.lanes import Fields, floats, integers
from bimodal_env.parameters import POINTS, NonNegative, Number, Parameters, Positive, check_points

NORMAL_MIXTURE, LOGISTIC, GUMBEL, CAUCHY, CURVE = range(5)
MAX_COMPONENTS = 8
_NO_ONE = 700.0  # a logit beyond which the share is 0, and exp would soon overflow


class Taste(Parameters):
    """This is a distribution f.

    The kernels compute it from its `columns`, or else its `curve`, or else they call `cdf`.
    """

    is_python: ClassVar[bool] = False  # whether it may give other values the next time that it is asked

    def cdf(self, advantage: Any) -> Any:
        """Return F, the share of commuters who choose the bus at this advantage."""
        raise NotImplementedError

    def pdf(self, advantage: Any) -> Any:
        """Return f, the density of tastes at this advantage."""
        raise NotImplementedError

    def ppf(self, share: Any) -> Any:
        """Return the advantage at which F is `share`, or at which it comes nearest to that."""
        from scipy.optimize import brentq  # This is slow to import, and the environments do not need it.

        if np.ndim(share):
            return np.vectorize(self.ppf, [float])(share)
        low, high = self._bracket(share)
        cdf = self._scalar_cdf()
        if not cdf(low) < share < cdf(high):
            return low if cdf(low) >= share else high
        return brentq(lambda advantage: cdf(advantage) - share, low, high, xtol=1e-14, maxiter=500)

    def _scalar_cdf(self) -> Callable[[float], float]:
        return self.cdf

    def _bracket(self, share: float) -> tuple[float, float]:
        raise NotImplementedError

    def columns(self) -> dict[str, Any] | None:
        return None

    def curve(self) -> np.ndarray | None:
        """Return F as a piecewise curve of the advantage, or None if it has no such form."""
        return None


@formula
def normal_share(advantage: Any, mean: Any, std: Any) -> Any:
    return normal_cdf((advantage - mean) / std)


@formula
def logistic_share(advantage: Any, location: Any, scale: Any) -> Any:
    against = (location - advantage) / scale
    return (against < _NO_ONE) / (1.0 + exp(np.minimum(against, _NO_ONE)))


@formula
def gumbel_share(advantage: Any, location: Any, scale: Any) -> Any:
    return exp(-exp(np.minimum((location - advantage) / scale, 10.0)))


@formula
def cauchy_share(advantage: Any, location: Any, scale: Any) -> Any:
    return np.arctan2(scale, location - advantage) / np.pi


def _columns(family: int, weights: Any, locations: Any, scales: Any) -> dict[str, Any]:
    padding = (0.0,) * (MAX_COMPONENTS - len(weights))
    lists = {"weights": weights, "locations": locations, "scales": scales}
    return {"taste_family": family, "components": len(weights)} | {k: (*v, *padding) for k, v in lists.items()}


class NormalMixture(Taste):
    """Tastes follow a mixture of normal distributions, with one entry of each list for each component."""

    family: Literal["normal_mixture"] = "normal_mixture"
    weights: Annotated[tuple[NonNegative, ...], Field(max_length=MAX_COMPONENTS)] = (0.5, 0.5)
    means: tuple[Number, ...] = (-3.0, 4.0)
    stds: tuple[Positive, ...] = (2.0, 2.0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not len(self.weights) == len(self.means) == len(self.stds):
            lengths = f"{len(self.weights)}, {len(self.means)} and {len(self.stds)}"
            raise BimodalError(f"weights, means and stds have {lengths} entries. Give each one entry a component.")
        if abs(sum(self.weights) - 1) > 1e-6:
            raise BimodalError(f"weights sum to {sum(self.weights):.7g}. Scale them so that they sum to 1.")
        return self

    def _parts(self) -> list[tuple[float, float, float]]:
        total = sum(self.weights)
        return [(w / total, m, s) for w, m, s in zip(self.weights, self.means, self.stds, strict=True)]

    def cdf(self, advantage: Any) -> Any:
        return np.minimum(sum(w * normal_share(advantage, m, s) for w, m, s in self._parts()), 1.0)

    def pdf(self, advantage: Any) -> Any:
        bells = (w / s * np.exp(-0.5 * ((advantage - m) / s) ** 2) for w, m, s in self._parts())
        return sum(bells) / math.sqrt(2 * math.pi)

    def _scalar_cdf(self) -> Callable[[float], float]:
        """Return F for single numbers, without NumPy's slow dispatch, since TESCO inverts F at every trial."""
        parts = self._parts()
        return lambda advantage: min(sum([w * special.ndtr((advantage - m) / s) for w, m, s in parts]), 1.0)

    def _bracket(self, share: float) -> tuple[float, float]:
        quantiles = [mean + std * special.ndtri(share) for _, mean, std in self._parts()]
        return min(quantiles), max(quantiles)

    def columns(self) -> dict[str, Any]:
        return _columns(NORMAL_MIXTURE, *zip(*self._parts(), strict=True))


class _LocationScale(Taste):
    """Its `location` and `scale` are those of the scipy.stats distribution `scipy_name`."""

    code: ClassVar[int]
    scipy_name: ClassVar[str]
    location: Number = 0.0
    scale: Positive = 2.0

    def _from_scipy(self, method: str, value: Any) -> Any:
        from scipy import stats  # This is slow to import, and the environments do not need it.

        with np.errstate(over="ignore"):
            return getattr(getattr(stats, self.scipy_name), method)(value, self.location, self.scale)

    def pdf(self, advantage: Any) -> Any:
        return self._from_scipy("pdf", advantage)

    def ppf(self, share: Any) -> Any:
        return self._from_scipy("ppf", share)

    def columns(self) -> dict[str, Any]:
        return _columns(self.code, [1.0], [self.location], [self.scale])


class Logistic(_LocationScale):
    code = LOGISTIC
    scipy_name = "logistic"
    family: Literal["logistic"] = "logistic"

    def cdf(self, advantage: Any) -> Any:
        return logistic_share(advantage, self.location, self.scale)


class Gumbel(_LocationScale):
    code = GUMBEL
    scipy_name = "gumbel_r"
    family: Literal["gumbel"] = "gumbel"

    def cdf(self, advantage: Any) -> Any:
        return gumbel_share(advantage, self.location, self.scale)


class Cauchy(_LocationScale):
    code = CAUCHY
    scipy_name = "cauchy"
    family: Literal["cauchy"] = "cauchy"

    def cdf(self, advantage: Any) -> Any:
        return cauchy_share(advantage, self.location, self.scale)


class TableTaste(Taste):
    """Beyond its points F approaches 0 and 1 exponentially, from the slope that it has there. A flat end stays flat."""

    family: Literal["table"] = "table"
    advantages: Annotated[tuple[Number, ...], POINTS]
    shares: Annotated[tuple[Annotated[float, Field(strict=True, ge=0, le=1)], ...], POINTS]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_points("advantages", self.advantages, "shares", self.shares)
        if self.shares[0] == self.shares[-1]:
            raise BimodalError(
                "shares never rise, so no fare would move anyone. Give the share who ride at each point."
            )
        return self

    def cdf(self, advantage: Any) -> Any:
        return np.clip(curves.evaluate(self.curve(), advantage)[0], 0.0, 1.0)

    def pdf(self, advantage: Any) -> Any:
        return np.maximum(curves.evaluate(self.curve(), advantage)[1], 0.0)

    def _bracket(self, share: float) -> tuple[float, float]:
        ends = (tail.origin - 700 / tail.stretch if tail.stretch else tail.origin for tail in self.curve()[[0, -1]])
        return next(ends), next(ends)

    def curve(self) -> np.ndarray:
        return _table_curve(self.advantages, self.shares)


@functools.lru_cache(maxsize=256)  # TESCO asks for `ppf` at every trial
def _table_curve(advantages: tuple[float, ...], shares: tuple[float, ...]) -> np.ndarray:
    pieces = curves.through_points(advantages, shares)
    curves.level_off(pieces, 0, 0.0)
    curves.level_off(pieces, -1, 1.0)
    return pieces


FAMILIES = (NormalMixture, Logistic, Gumbel, Cauchy, TableTaste)


FIELDS = Fields(
    kind=("taste_family", "components"),
    parameters=(
        *floats("weights", "locations", "scales", shape=(MAX_COMPONENTS,)),
        *integers("taste_first", "taste_last"),  # These are the indices of a curve's first and last piece.
    ),
    work=(*floats("share"), *integers("taste_piece"), *floats("taste_held", shape=(curves.HELD,))),
)


def curve_columns(first: int, last: int) -> dict[str, Any]:
    return {"taste_family": CURVE, "taste_first": first, "taste_last": last}


@formula
def put_taste(block: Any, i: int, row: Any) -> None:
    block.taste_family = row.taste_family
    block.components = row.components
    if row.taste_family == CURVE:
        block.taste_piece[i] = block.taste_first[i] = row.taste_first
        block.taste_last[i] = row.taste_last
        curves.drop_piece(block.taste_held, i)
    for k in range(row.components):
        block.weights[k, i], block.locations[k, i], block.scales[k, i] = row.weights[k], row.locations[k], row.scales[k]


@kernel
def update_share(block: Any, pieces: Any) -> None:
    """Compute F(Delta), the share who would choose the bus, from the advantage."""
    advantage = block.advantage
    share = block.share
    locations = block.locations
    scales = block.scales
    if block.taste_family == NORMAL_MIXTURE:
        for k in range(block.components):
            for i in range(block.used):
                part = block.weights[k, i] * normal_share(advantage[i], locations[k, i], scales[k, i])
                share[i] = min(part + share[i], 1.0) if k else part
    elif block.taste_family == LOGISTIC:
        for i in range(block.used):
            share[i] = logistic_share(advantage[i], locations[0, i], scales[0, i])
    elif block.taste_family == GUMBEL:
        for i in range(block.used):
            share[i] = gumbel_share(advantage[i], locations[0, i], scales[0, i])
    elif block.taste_family == CAUCHY:
        for i in range(block.used):
            share[i] = cauchy_share(advantage[i], locations[0, i], scales[0, i])
    elif block.taste_family == CURVE:
        first = block.taste_first
        last = block.taste_last
        piece = block.taste_piece
        held = block.taste_held
        curves.hold_pieces(pieces, first, last, piece, held, advantage, block.used)
        for i in range(block.used):
            share[i] = min(max(curves.held_value(held, i, advantage[i]), 0.0), 1.0)
    else:
        raise ValueError("This taste family has no branch in update_share.")
