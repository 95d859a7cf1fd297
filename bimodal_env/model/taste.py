"""The hidden distribution f of commuters' tastes. Each family has scipy.stats' `cdf`, `pdf` and `ppf`."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special
from scipy.optimize import brentq

from bimodal_env.corridor import block
from bimodal_env.errors import BimodalError
from bimodal_env.model import costs as formulas
from bimodal_env.parameters import NonNegative, Number, Parameters, Positive, family_of


class Taste(Parameters):
    def cdf(self, advantage: Any) -> Any:
        """F: the share of commuters who choose the bus at this advantage."""
        raise NotImplementedError

    def pdf(self, advantage: Any) -> Any:
        """f."""
        raise NotImplementedError

    def ppf(self, share: Any) -> Any:
        """The inverse of F."""
        raise NotImplementedError

    def columns(self) -> dict[str, Any]:
        """The parameters as the kernels take them."""
        return {}

    def interpreted(self) -> Callable[[Any], Any] | None:
        """F, if the kernels cannot compute it."""
        return None


def _taste_columns(family: int, weights: Any, locations: Any, scales: Any) -> dict[str, Any]:
    padding = (0.0,) * (block.MAX_COMPONENTS - len(weights))
    lists = {"weights": weights, "locations": locations, "scales": scales}
    return {"taste_family": family, "components": len(weights)} | {k: (*v, *padding) for k, v in lists.items()}


class NormalMixture(Taste):
    family: Literal["normal_mixture"] = "normal_mixture"
    weights: Annotated[tuple[NonNegative, ...], Field(max_length=block.MAX_COMPONENTS)] = (0.5, 0.5)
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
        return np.minimum(sum(w * formulas.normal_share(advantage, m, s) for w, m, s in self._parts()), 1.0)

    def pdf(self, advantage: Any) -> Any:
        bells = (w / s * np.exp(-0.5 * ((advantage - m) / s) ** 2) for w, m, s in self._parts())
        return sum(bells) / math.sqrt(2 * math.pi)

    def ppf(self, share: Any) -> Any:
        if np.ndim(share):
            return np.vectorize(self.ppf, [float])(share)
        quantiles = [mean + std * special.ndtri(share) for _, mean, std in self._parts()]
        low, high = min(quantiles), max(quantiles)
        if not self.cdf(low) < share < self.cdf(high):
            return low if self.cdf(low) >= share else high
        return brentq(lambda advantage: self.cdf(advantage) - share, low, high, xtol=1e-14)

    def columns(self) -> dict[str, Any]:
        return _taste_columns(block.NORMAL_MIXTURE, *zip(*self._parts(), strict=True))


class _LocationScale(Taste):
    """Its `location` and `scale` are those of the scipy.stats distribution `scipy_name`."""

    code: ClassVar[int]
    scipy_name: ClassVar[str]
    location: Number = 0.0
    scale: Positive = 2.0

    def _from_scipy(self, method: str, value: Any) -> Any:
        from scipy import stats  # slow to import, and the environments do not need it

        with np.errstate(over="ignore"):
            return getattr(getattr(stats, self.scipy_name), method)(value, self.location, self.scale)

    def pdf(self, advantage: Any) -> Any:
        return self._from_scipy("pdf", advantage)

    def ppf(self, share: Any) -> Any:
        return self._from_scipy("ppf", share)

    def columns(self) -> dict[str, Any]:
        return _taste_columns(self.code, [1.0], [self.location], [self.scale])


class Logistic(_LocationScale):
    code, scipy_name = block.LOGISTIC, "logistic"
    family: Literal["logistic"] = "logistic"

    def cdf(self, advantage: Any) -> Any:
        return formulas.logistic_share(advantage, self.location, self.scale)


class Gumbel(_LocationScale):
    code, scipy_name = block.GUMBEL, "gumbel_r"
    family: Literal["gumbel"] = "gumbel"

    def cdf(self, advantage: Any) -> Any:
        return formulas.gumbel_share(advantage, self.location, self.scale)


class Cauchy(_LocationScale):
    code, scipy_name = block.CAUCHY, "cauchy"
    family: Literal["cauchy"] = "cauchy"

    def cdf(self, advantage: Any) -> Any:
        return formulas.cauchy_share(advantage, self.location, self.scale)


class CustomTaste(Taste):
    """A user's frozen scipy.stats distribution."""

    distribution: Any

    def cdf(self, advantage: Any) -> Any:
        with np.errstate(over="ignore"):
            share = self.distribution.cdf(advantage)
        if not np.all((share >= 0) & (share <= 1)):
            raise BimodalError("The taste distribution's cdf is not between 0 and 1. Check its parameters.")
        return share

    def pdf(self, advantage: Any) -> Any:
        return self.distribution.pdf(advantage)

    def ppf(self, share: Any) -> Any:
        return self.distribution.ppf(share)

    def interpreted(self) -> Callable[[Any], Any]:
        return self.cdf


def as_taste(value: Any) -> Any:
    if isinstance(value, Taste):
        return value
    if isinstance(value, Mapping):
        return family_of(value, (NormalMixture, Logistic, Gumbel, Cauchy))
    try:
        usable = math.isfinite(value.pdf(value.ppf(0.4)) + value.cdf(0.0))
    except (AttributeError, TypeError):
        usable = False
    if not usable:
        raise BimodalError(
            "Give a table with a family and its parameters, or a frozen continuous scipy.stats distribution with "
            f"valid parameters, such as scipy.stats.norm(0, 2), not {value!r:.60}."
        )
    return CustomTaste(distribution=value)
