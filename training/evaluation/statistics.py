"""Compute estimates with 95% intervals. No score is clipped.

The training seeds and the units (corridors, scenarios or episodes) are crossed random effects. An estimate is
linearised, and gets a t interval from the variance that each of them adds. `benchmarks/verdicts.py` measures how often
the intervals hold, and is what the constants here were chosen by.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, stdtrit

LEAST_UNITS = 8  # fewer tell too little of their own tails, and give no interval
_LEAST_IN_SLICE = 4  # episodes
_LEVEL, _Z = 0.975, 1.959964
_UPPER_QUARTILE = 0.75
# These are skews over the coefficient of variation. A log-normal has 3, and a few seeds understate it.
_UNIT_SKEW, _SEED_SKEW = 3, 6
# Beyond these two, the Cornish-Fisher expansion only inflates.
_MOST_SKEW = 2.0
_MOST_T = 4.5


class Estimate(NamedTuple):
    """An estimate has a value and an interval, whose ends are NaN if there is none, and infinite if it is unbounded."""

    value: float
    low: float = math.nan
    high: float = math.nan

    def from_zero(self) -> Self:
        """Cut the interval off at 0, below which a regret cannot lie."""
        return self._replace(low=0.0) if self.low < 0 <= self.value else self

    def columns(self, name: str) -> dict[str, float | None]:
        """Return the estimate as a row's columns, with None for an end that is missing or unbounded."""
        # Twelve digits, because the last ones depend on how the linear algebra library splits its sums.
        value, low, high = (float(f"{number:.12g}") if math.isfinite(number) else None for number in self)
        return {name: value, f"{name}_low": low, f"{name}_high": high}


class _Linear(NamedTuple):
    """This is a linearised estimate, with the parts of its error."""

    value: float
    by_unit: np.ndarray  # the jackknife's effects, whose squares add up to a variance
    weights: np.ndarray | float = 0.0  # each unit's share of the reference
    lean: float = 0.0  # 1 / value for scores of one sign, and about 0 for scores on both sides of 0
    seeds: int = 1
    between_seeds: float = 0.0  # the variance by the spread of the seeds' own estimates
    of_seeds: float = 0.0  # This is `between_seeds` less its interaction with the units, which `by_unit` holds already.


class Sample:
    """A sample labels each episode of a comparison with its unit, the group that it is not independent of.

    Every method takes arrays over all these episodes, or of seeds by episodes.
    """

    def __init__(self, units: ArrayLike, kept: ArrayLike = True) -> None:
        self._labels = np.asarray(units)
        self._kept = np.broadcast_to(np.asarray(kept, bool), self._labels.shape)
        names, self._units = np.unique(self._labels[self._kept], return_inverse=True)
        self._size = len(names)

    def where(self, kept: ArrayLike) -> "Sample":
        """Return the sample of the episodes that a mask keeps.

        The scores of the others do not count, and may be NaN.
        """
        return Sample(self._labels, self._kept & np.asarray(kept, bool))

    def mean(self, scores: np.ndarray) -> Estimate:
        return _student([self._linear(scores)], self._size)

    def ratio(self, scores: np.ndarray, reference: np.ndarray) -> Estimate:
        """Estimate the ratio of two means over the same seeds.

        One policy's paired change is therefore `ratio(after - before, reference)`.
        """
        return _student([self._linear(scores, reference)], self._size)

    def difference(self, scores: np.ndarray, rival: np.ndarray, reference: ArrayLike = 1.0) -> Estimate:
        """Estimate the difference of two policies' means, divided by the mean of `reference`.

        The episodes are paired, and each side has its own seeds.
        """
        return _student([self._linear(scores, reference), self._linear(-rival, reference)], self._size)

    def slice_mean(self, scores: np.ndarray, low: float, high: float) -> Estimate:
        """Estimate the mean between two quantiles. Its error is that of the winsorised scores, as in Yuen's test."""
        ordered = np.sort(scores[..., self._kept], axis=None)
        share = high - low
        value = float(np.diff(np.linspace(0, 1, ordered.size + 1).clip(low, high)) @ ordered / share)
        if (episodes := round(share * len(self._units), 9)) < _LEAST_IN_SLICE:
            return Estimate(value)
        first, last = ordered[int(low * ordered.size)], ordered[-1 - int((1 - high) * ordered.size)]
        origin = first if high == 1 else last if low == 0 else 0  # a tail is skewed away from where it begins
        part = self._linear((scores.clip(first, last) - origin) / share)
        return _student([part._replace(value=value)], min(self._size, episodes))

    def share(self, happened: np.ndarray) -> Estimate:
        return self._wilson([self._linear(happened)])

    def improvement(self, regrets: np.ndarray, rival: np.ndarray) -> Estimate:
        """Estimate the chance of a lower regret than the rival's on the same episode, with a tie counting half."""
        wins = (np.sign(np.atleast_2d(rival)[None] - np.atleast_2d(regrets)[:, None]) + 1) / 2
        own, other = self._linear(wins.mean(axis=1)), self._linear(wins.mean(axis=0))
        return self._wilson([own, other._replace(by_unit=np.zeros(self._size))])

    def _linear(self, scores: np.ndarray, reference: ArrayLike = 1.0) -> _Linear:
        """Linearise the ratio of the mean of `scores` to the mean of `reference`."""
        kept = [np.atleast_2d(each)[:, self._kept] for each in np.broadcast_arrays(scores, reference)]
        above, below = (np.array([np.bincount(self._units, seed, self._size) for seed in each]) for each in kept)
        seeds, units = above.shape
        weights = below.sum(axis=0)
        total = below.sum()
        value = float(above.sum() / total) if total > 0 else math.nan
        if units < LEAST_UNITS:
            return _Linear(value, np.full(units, math.nan))
        if total - weights.max() <= _Z * np.linalg.norm(weights.clip(max=0)):  # the reference may be 0
            return _Linear(value, np.full(units, math.inf))
        residuals = (above - value * below) / total
        magnitude = np.abs(kept[0]).sum() / total
        left_out = residuals.sum(axis=0) / (1 - weights / total)
        by_unit = (left_out - left_out.mean()) * math.sqrt(1 - 1 / units)
        lean = value / magnitude**2 if magnitude else 0.0
        if seeds == 1:
            return _Linear(value, by_unit, weights / total, lean)
        by_seed = residuals.sum(axis=1)
        cells = residuals - residuals.mean(axis=0) - np.outer(by_seed, weights / total)
        between = by_seed @ by_seed * seeds / (seeds - 1)
        interaction = (cells**2).sum() * seeds / (seeds - 1) * units / (units - 1)
        return _Linear(value, by_unit, weights / total, lean, seeds, between, max(between - interaction, 0.0))

    def _wilson(self, parts: Sequence[_Linear]) -> Estimate:
        """Return Wilson's interval for a share, with Korn and Graubard's effective sample size.

        A share of 0 or 1 hides how alike a unit's or a seed's episodes are. So near those ends, an episode's worth of
        weight goes to their being all alike, and the sample is only as large as the units or the seeds are many.
        """
        share = min(parts[0].value, 1.0)
        by_unit = parts[0].by_unit
        if self._size < LEAST_UNITS:
            return Estimate(share)
        error, t = _error_and_t(by_unit, self._size, parts)
        episodes = len(self._units)
        alike = max(1 / self._size, sum(1 / part.seeds for part in parts if part.seeds > 1))
        doubt = (1 - 2 * share) ** 2 / episodes
        per_draw = ((error * t / _Z) ** 2 + alike * doubt) / (share * (1 - share) + doubt)
        pull = _Z**2 * max(per_draw, 1 / (episodes * max(part.seeds for part in parts)))
        centre, reach = share + pull / 2, math.sqrt(pull * share * (1 - share) + pull**2 / 4)
        return Estimate(share, max((centre - reach) / (1 + pull), 0.0), min((centre + reach) / (1 + pull), 1.0))


def _error_and_t(by_unit: np.ndarray, units: float, parts: Sequence[_Linear]) -> tuple[float, float]:
    """Return the standard error, and Student's t with Satterthwaite's degrees of freedom.

    Two or three seeds often agree by chance, and would then seem not to matter. So in the degrees of freedom, each
    variance counts at the upper quartile of what it may be.
    """
    variance = by_unit @ by_unit
    seeded = [part for part in parts if part.seeds > 1]
    freedoms = np.array([units, *(part.seeds for part in seeded)]) - 1
    weights = freedoms / chdtri(freedoms, _UPPER_QUARTILE) * [variance, *(part.between_seeds for part in seeded)]
    if not weights.any():
        return 0.0, _Z
    freedom = 1 / ((weights / weights.sum()) ** 2 / freedoms).sum()
    return math.sqrt(variance + sum(part.of_seeds for part in seeded)), float(stdtrit(freedom, _LEVEL))


def _student(parts: Sequence[_Linear], units: float) -> Estimate:
    """Return a t interval for the sum of the parts.

    A sample that lacks its rare bad episodes or seeds is both too low and too narrow, and shows no skew. So the skew is
    taken to be a log-normal's of that spread, and the far end is moved out by the Cornish-Fisher term for a t ratio.
    """
    value = sum(part.value for part in parts)
    by_unit = np.sum([part.by_unit for part in parts], axis=0)
    if math.isnan(value) or not np.isfinite(by_unit).all():
        return Estimate(value, -math.inf, math.inf) if np.isinf(by_unit).any() else Estimate(value)
    error, t = _error_and_t(by_unit, units, parts)
    if not error:
        return Estimate(value, value, value)
    skew = sum(
        part.lean * (_UNIT_SKEW * (by_unit @ part.by_unit / error) ** 2 + _SEED_SKEW * (part.of_seeds / error) ** 2)
        for part in parts
    )
    stretch = float(np.clip(skew / error, -_MOST_SKEW, _MOST_SKEW)) * (2 * min(t, _MOST_T) ** 2 + 1) / 6
    near = _fieller(by_unit if value > 0 else -by_unit, parts, t)
    if math.isinf(near):  # The denominator may be 0, so Fieller's set is the whole line.
        return Estimate(value, -math.inf, math.inf)
    below, above = (near, t * error) if value > 0 else (t * error, near)
    return Estimate(value, value - below + error * min(stretch, 0), value + above + error * max(stretch, 0))


def _fieller(by_unit: np.ndarray, parts: Sequence[_Linear], t: float) -> float:
    """Return how far Fieller's interval reaches toward 0.

    A linearised interval would put the sign in doubt where the reference is uncertain.
    """
    rest = 1 - np.broadcast_to(parts[0].weights, len(by_unit))
    scale = math.sqrt(len(by_unit) / (len(by_unit) - 1))
    own = (by_unit - by_unit @ rest / rest.sum()) * rest * scale**2  # the residuals, without the jackknife's leverage
    slope = (rest.mean() - rest) * scale
    variance = own @ own + sum(part.of_seeds for part in parts)
    cross = own @ slope
    square = cross**2 + variance * (1 / t**2 - slope @ slope)
    return variance / (math.sqrt(square) - cross) if square > max(cross, 0) ** 2 else math.inf
