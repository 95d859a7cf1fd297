"""What the counts say so far: weighted eras, which differ in the date of the last change, each with weighted fits."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from policies.model_based.curves import PADDING, Known
from policies.model_based.estimates import Estimates
from policies.model_based.v2.descent import log_riderships
from policies.model_based.v2.draws import Draws
from policies.model_based.v2.eras import Era, pooled_surprise
from policies.model_based.v2.errors import STATES, WANDER, Errors, usual_surprise
from policies.model_based.v2.fit import Fit
from policies.model_based.v2.pinning import pinned
from policies.model_based.v2.records import Log, after, waves
from policies.model_based.v2.splines import SIZE

_HAZARD = 0.008  # the prior chance of a change between two fits
_LOOKBACK = 5  # fits: how long after a change it can still be dated rightly
_SUSPICION = 2.0  # how much more surprising than usual the counts since a date must be, for it to get a scout
_MOST_ERAS, _MARGIN = 4, 6.0  # eras this far behind the best, in log evidence, are dropped
_PROMISING = 2.0  # a scout this close to the best era spreads
_CONFIRMING_DAYS = 120  # how long after a change it is reported at the earliest
_TUNING = 3  # the errors are estimated anew at every so many fits
_MOST_RECORDS = 120


@dataclass
class _Date:
    """How things stood at an earlier fit."""

    era: Era
    last: np.void
    surprise: float
    bar: float = _SUSPICION  # it rises with each scout that is sent


@functools.cache
def _normals(count: int) -> np.ndarray:
    """Always the same, and in opposite pairs, so that plans do not jitter."""
    half = np.random.default_rng(0).standard_normal((count // 2, 1, SIZE))
    return (half * [[1], [-1]]).reshape(count, -1)


class Belief(Estimates):
    """`model-based-v2`'s current estimates. Besides those of `model-based` it has `season(day)` and `errors`."""

    def __init__(self, known: Known, fare: float, frequency: float, count: float, *, keeps_all: bool = False) -> None:
        """The line starts near the equilibrium of this setting, with this count on day 0, or NaN.

        With `keeps_all` it forgets no record, so that it can `reconsider`.
        """
        self.known, self.log, self._keeps_all = known, Log(), keeps_all
        self.log.add(0, fare, frequency, count)
        self._records, self._lessons = self.log.take(-1), 0
        self.eras = [Era.unchanged(known, self._records)]  # the best first
        self._dates: list[_Date] = []

    @property
    def change_day(self) -> int | None:
        """The likeliest date of the last change, once an unchanged corridor is ruled out and some months bear it out.

        The policy acts on a change sooner, by its chance.
        """
        began = self.eras[0].began
        is_sure = (
            all(era.began for era in self.eras)
            and self.log.day - min(era.began for era in self.eras) >= _CONFIRMING_DAYS
        )
        return int(began) if is_sure else None

    @property
    def errors(self) -> Errors:
        return self.eras[0].errors

    @property
    def noise(self) -> float:
        return self.errors.scatter

    @property
    def leader(self) -> Fit:
        return self.eras[0].fits[0]

    def season(self, day: np.ndarray) -> np.ndarray:
        """The factor by which the season multiplies the count on these days."""
        return np.exp(waves(1, np.asarray(day, float)) @ self.leader.today()[1 : 1 + WANDER, SIZE])

    def fitted(self) -> tuple[np.ndarray, np.ndarray]:
        """The records that the best fit covers, and its mean ridership in each."""
        records, fit = after(self._records, self.eras[0].since), self.leader
        logs = log_riderships(self.known, records, fit.opening, fit.parameters)[:-1, SIZE]
        return records, np.exp(logs) - PADDING * self.known.demand

    def _surprise(self) -> float:
        return pooled_surprise(era.surprise for era in self.eras)

    def learn(self) -> None:
        """Fit what has been added to the log, and consider that the corridor changed of late."""
        last = self._records[-1]
        if self._lessons:
            self._dates = [*self._dates[1 - _LOOKBACK :], _Date(self.eras[0], last, self._surprise())]
        eras = [era.folded(last) if len(after(self._records, era.since)) > _MOST_RECORDS else era for era in self.eras]
        since = min([era.since for era in eras] + [date.last["end"] for date in self._dates])
        records = self._records = self.log.take(-1 if self._keeps_all else since)
        self._lessons += 1
        tune = self._lessons % _TUNING == 0
        self.eras = [era.refitted(records, tune=tune and not era.is_scout) for era in eras]
        self.eras = sorted(self.eras + self._scouts(), key=lambda era: era.surprise)
        least = self.eras[0].surprise
        for index, era in enumerate(self.eras):
            if era.is_scout and era.surprise < least + _PROMISING:
                self.eras[index] = era.spread(records)
                self.eras.sort(key=lambda era: era.surprise)
                break
        least = self.eras[0].surprise
        self.eras = [era for era in self.eras[:_MOST_ERAS] if era.surprise < least + _MARGIN]

    def reconsider(self) -> None:
        """With hindsight, take up again what was dropped to save time: fits, and that the corridor never changed."""
        eras = [era.widened(self._records) for era in self.eras]
        if all(era.since >= 0 for era in eras):
            eras.append(Era.unchanged(self.known, self._records, eras[0].point).refitted(self._records, tune=True))
            eras[-1] = eras[-1].widened(self._records)
        eras.sort(key=lambda era: era.surprise)
        self.eras = [era for era in eras if era.surprise < eras[0].surprise + _MARGIN]

    def _scouts(self) -> list[Era]:
        now, errors, taken, scouts = self._surprise(), self.errors, {era.began for era in self.eras}, []
        for date in self._dates:
            excess = now - date.surprise - usual_surprise(errors, after(self._records, date.last["end"]))
            if excess > date.bar and date.last["end"] not in taken:
                date.bar = excess + _SUSPICION
                scouts.append(date.era.changed(date.last, date.surprise - math.log(_HAZARD), self._records))
        return scouts

    def draw(self, count: int) -> tuple[Draws, np.ndarray]:
        """Corridors from the posterior, and for each the mean of the errors' state."""
        fits, whole = [fit for era in self.eras for fit in era.fits], self._surprise()
        shares = itertools.accumulate(math.exp(whole - each) for era in self.eras for each in era.surprises)
        edges = itertools.pairwise([0, *(2 * round(share * count / 2) for share in shares)])
        models, today = np.empty((count, SIZE)), np.empty((count, 1 + STATES))
        last, demand = self._records[-1], self.known.demand
        for fit, (first, end) in zip(fits, edges, strict=True):
            if end > first:
                deviations, linear = fit.deviations(_normals(count)[first:end]), fit.today()
                ridership = math.exp(linear[0, SIZE]) - PADDING * demand
                models[first:end] = pinned(
                    self.known, fit.parameters, deviations, ridership, last["fare"], last["frequency"]
                )
                today[first:end] = linear[:, SIZE] + deviations @ linear[:, :SIZE].T
        riderships = np.exp(np.minimum(today[:, 0], math.log(demand))) - PADDING * demand
        return Draws(self.known, models, np.maximum(riderships, 0)), today[:, 1:]

    def _samples(self) -> np.ndarray:
        return self.draw(2000)[0].models
