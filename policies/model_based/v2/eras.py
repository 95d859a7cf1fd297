"""An era is the hypothesis that the corridor has been as it is since a given day, with the fits that share it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from policies.model_based.curves import CROWDING, Known
from policies.model_based.v2 import prior
from policies.model_based.v2.descent import FIRST, Opening, Prior, solve
from policies.model_based.v2.errors import DOUBT, LIMITS, USUAL, Errors
from policies.model_based.v2.fit import Fit
from policies.model_based.v2.records import after
from policies.model_based.v2.splines import SIZE

_MARGIN = 5.0  # fits this far behind their era's best, in log evidence, are dropped
_FEWEST_FITS, _MOST_FITS, _SPARE_FITS = 3, 8, 48  # the last, over the number of records, are kept beyond the most
_NUDGE = 0.6  # of DOUBT: a step in the search for the errors


def pooled_surprise(surprises: Iterable[float]) -> float:
    """Of the hypothesis that one of several is right."""
    least = min(surprises := list(surprises))
    return least - math.log(sum(math.exp(least - each) for each in surprises))


@dataclass(frozen=True)
class Era:
    known: Known
    fits: tuple[Fit, ...]  # the best first
    began: float  # the day of the change, or 0
    since: float  # the fits take the records that end after this day
    past: float  # minus the log of its prior chance and of the earlier records' evidence
    usual: tuple[float, ...]  # what its errors were expected to be, for `Errors.at`
    point: tuple[float, ...]  # and what they are found to be

    @classmethod
    def unchanged(cls, known: Known, records: np.ndarray, point: tuple[float, ...] = USUAL) -> "Era":
        return cls(known, (), 0.0, -1.0, 0.0, USUAL, point)._begun(records, prior.components(), FIRST)

    @cached_property
    def errors(self) -> Errors:
        return Errors.at(self.point)

    @property
    def is_scout(self) -> bool:
        """Whether it has one fit for the whole prior, to see whether the components are worth their time."""
        return len(self.fits) == 1

    @cached_property
    def surprises(self) -> list[float]:
        shared = self.past + self._strain(self.point)
        return [fit.surprise + shared for fit in self.fits]

    @cached_property
    def surprise(self) -> float:
        return pooled_surprise(self.surprises)

    def _strain(self, point: Iterable[float]) -> float:
        """Minus the log prior of the errors: Student's t, so that exact counts are soon believed."""
        axes = zip(point, self.usual, DOUBT, strict=True)
        return 2 * sum(math.log1p(((value - usual) / doubt) ** 2 / 3) for value, usual, doubt in axes)

    def _begun(self, records: np.ndarray, priors: Iterable[Prior], opening: Opening) -> "Era":
        records, errors = after(records, self.since), self.errors
        return self._with([Fit.to(self.known, records, errors, each, opening, each.mean) for each in priors], records)

    def _with(self, fits: list[Fit], records: np.ndarray) -> "Era":
        fits.sort(key=lambda fit: fit.surprise)
        close = sum(fit.surprise < fits[0].surprise + _MARGIN for fit in fits)
        most = _MOST_FITS + _SPARE_FITS // max(len(records), 1)
        return replace(self, fits=tuple(fits[: min(max(close, _FEWEST_FITS), most)]))

    def refitted(self, records: np.ndarray, *, tune: bool) -> "Era":
        """With `tune`, it first finds the errors that give the best fit the most evidence."""
        records, (leader, *others) = after(records, self.since), self.fits
        leader = leader.again(self.known, records, self.errors)
        era = replace(self, point=self._tuned(leader, records)) if tune else self
        errors = era.errors
        if era.point != self.point:
            leader = leader.again(self.known, records, errors)
        return era._with([leader, *(fit.again(self.known, records, errors) for fit in others)], records)

    def _tuned(self, fit: Fit, records: np.ndarray) -> tuple[float, ...]:
        """A search along each axis in turn. The next one goes on from where it stops."""
        linearised = (fit.prior, fit.opening, fit.solution.about, fit.solution.logs)
        best, least = self.point, fit.solution.surprise + self._strain(self.point)
        for axis, (doubt, (low, high)) in enumerate(zip(DOUBT, LIMITS, strict=True)):
            before = best
            for step in (_NUDGE * doubt, -_NUDGE * doubt):
                while True:
                    point = (*best[:axis], min(max(best[axis] + step, low), high), *best[axis + 1 :])
                    tried = solve(self.known, records, Errors.at(point), *linearised).surprise + self._strain(point)
                    if not tried < least - 0.01:
                        break
                    best, least, step = point, tried, 1.5 * step
                if best is not before:
                    break
        return best

    def changed(self, last: np.void, past: float, records: np.ndarray) -> "Era":
        """A scout of the era that begins with a new g and F after the record `last`, which this one ends with."""
        mean, covariance, opening = self.fits[0].handover(self.known, last, CROWDING)
        era = Era(self.known, (), last["end"], last["end"], past, self.point, self.point)
        return era._begun(records, [prior.starting_from(prior.pooled(), mean, np.linalg.inv(covariance))], opening)

    def spread(self, records: np.ndarray) -> "Era":
        """A scout's era, with a fit for each of the prior's components."""
        (scout,) = self.fits
        start = scout.prior.mean[:CROWDING], scout.prior.precision[:CROWDING, :CROWDING]
        return self._begun(records, [prior.starting_from(each, *start) for each in prior.components()], scout.opening)

    def widened(self, records: np.ndarray) -> "Era":
        """With the components that were dropped on the way fitted again, unless their records have been folded."""
        if self.is_scout or self.since > self.began:
            return self
        records, fits, leader = after(records, self.since), list(self.fits), self.fits[0]
        start = leader.prior.mean[:CROWDING], leader.prior.precision[:CROWDING, :CROWDING]
        for each in prior.components():
            each = prior.starting_from(each, *start) if self.began else each
            if not any(np.array_equal(each.mean, fit.prior.mean) for fit in self.fits):
                fit = Fit.to(self.known, records, self.errors, each, leader.opening, each.mean)
                fits.append(fit.again(self.known, records, self.errors))
        return replace(self, fits=tuple(sorted(fits, key=lambda fit: fit.surprise)))

    def folded(self, last: np.void) -> "Era":
        """With each fit as its own prior and no records, so that a long history costs no more a month."""
        fits, errors, no_records = [], self.errors, np.empty(0, last.dtype)
        for fit in self.fits:
            mean, covariance, opening = fit.handover(self.known, last, SIZE)
            folded = prior.gaussian(mean, covariance, fit.surprise)
            fits.append(Fit.to(self.known, no_records, errors, folded, opening, mean))
        past = self.past + self._strain(self.point)
        return replace(self, fits=tuple(fits), since=last["end"], past=past, usual=self.point)
