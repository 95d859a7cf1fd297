"""The belief is what the counts say so far. It uses Bayesian online changepoint detection, over a few hypotheses.

A change after day d has the prior chance _HAZARD, and inherits the evidence of all hypotheses as they stood on that
day. To save time it is proposed only once the counts since d fit worse than expected, and weak hypotheses are pruned.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from policies.model_based.changepoints import BEST_FIRST, Hypothesis, neg_log_sum
from policies.model_based.curves import PADDING, Known
from policies.model_based.draw_correction import corrected_models
from policies.model_based.draws import Draws
from policies.model_based.estimates import QUANTILES, Band, Estimates
from policies.model_based.fit import Fit
from policies.model_based.gauss_newton import AT_START, AT_START_WITH_TREND, log_riderships
from policies.model_based.kalman import TREND, WANDER, Errors, expected_neg_log_likelihood
from policies.model_based.records import Log, after, waves
from policies.model_based.splines import SIZE, VALUE

_HAZARD = 0.008  # the prior chance of a change between two updates
_LOOKBACK = 5  # A change can still be dated rightly for this many updates.
_MOST_HYPOTHESES = 4
# These three are in log evidence.
_PROPOSAL_THRESHOLD = 2.0  # how much worse than expected the counts since a date must fit, for a change to be proposed
_UNPOOLING_MARGIN = 2.0  # a pooled hypothesis this close to the best gets a fit for each component
_PRUNING_MARGIN = 6.0  # hypotheses this far behind the best are dropped
_CONFIRMING_DAYS = 120  # how long after a change it is reported at the earliest
_TUNING_INTERVAL = 3  # the errors' hyperparameters are estimated anew at every so many updates
_MOST_RECORDS = 120
_SAMPLES = 2000  # draws, for a band


@dataclass
class _Candidate:
    """A candidate records how things stood at an earlier update, after which the corridor may have changed."""

    best: Hypothesis
    last: np.void  # the last record
    neg_log_evidence: float  # of all hypotheses together
    threshold: float = _PROPOSAL_THRESHOLD  # it rises with each proposal


@functools.cache
def _antithetic_normals(count: int) -> np.ndarray:
    """Return (count, SIZE) normals. They are always the same, and in opposite pairs, so that plans do not jitter."""
    half = np.random.default_rng(0).standard_normal((count // 2, 1, SIZE))
    return (half * [[1], [-1]]).reshape(count, -1)


class Belief(Estimates):
    """A belief holds the current estimates, which include `season(day)` and `errors`."""

    def __init__(
        self,
        known: Known,
        prior_file: Path,
        fare: float,
        frequency: float,
        count: float,
        *,
        last_day: int | None = None,
    ) -> None:
        """Start the line near the equilibrium of this setting, with this count on day 0, or NaN.

        Give `last_day` for a past history that ends on that day. The belief then forgets no record, so that it can
        `reconsider`, and it fits a trend whose factor is 1 on that day, so that the corridor it describes is today's.
        """
        self.known = known
        self._is_history = last_day is not None
        self._start = AT_START_WITH_TREND if self._is_history else AT_START
        self.log = Log(trend_origin=last_day or 0)
        self.log.add(0, fare, frequency, count)
        self._records = self.log.take(-1)
        self.hypotheses = [Hypothesis.unchanged(known, prior_file, self._start, self._records)]  # the best first
        self._candidates: list[_Candidate] = []
        self._updates = 0

    @property
    def change_day(self) -> int | None:
        """Return the likeliest day of the last change, once a change is certain and some months bear it out.

        The policy acts on a change sooner, by its chance.
        """
        days = [each.change_day for each in self.hypotheses]
        is_sure = all(days) and self.log.day - min(days) >= _CONFIRMING_DAYS
        return int(days[0]) if is_sure else None

    @property
    def errors(self) -> Errors:
        return self.hypotheses[0].errors

    @property
    def noise(self) -> float:
        return self.errors.scatter

    @property
    def best_fit(self) -> Fit:
        return self.hypotheses[0].fits[0]

    def season(self, day: np.ndarray) -> np.ndarray:
        """Return the factor by which the season multiplies the count on these days."""
        error_state = self.best_fit.today()[1:, VALUE]
        return np.exp(waves(1, np.asarray(day, float)) @ error_state[:WANDER])

    def trend(self, day: np.ndarray) -> np.ndarray:
        """Return the factor by which the trend of a history multiplies the count on these days."""
        error_state = self.best_fit.today()[1:, VALUE]
        return np.exp(error_state[TREND] * self.log.years(1, day))

    def growth(self) -> Band[float]:
        """Return the trend of a history, as the share by which it raises the count in a year."""
        _, error_states = self.draw(_SAMPLES)
        means = error_states[:, TREND]  # each is conditional on its corridor, and leaves the filter's variance
        variance = means.var() + self.best_fit.linearisation.error_state.covariance[TREND, TREND]
        return Band(*np.expm1(means.mean() + math.sqrt(variance) * ndtri(QUANTILES)).tolist())

    def fitted(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the records that the best fit covers, and its mean ridership in each."""
        records = after(self._records, self.hypotheses[0].fitted_after)
        fit = self.best_fit
        logs = log_riderships(self.known, records, fit.problem.initial, fit.parameters)[:-1, VALUE]
        return records, np.exp(logs) - PADDING * self.known.demand

    def learn(self) -> None:
        """Make one update: fit what has been added to the log, and consider that the corridor changed of late."""
        if self._updates:
            candidate = _Candidate(self.hypotheses[0], self._records[-1], self._neg_log_evidence())
            self._candidates = [*self._candidates, candidate][-_LOOKBACK:]
        self._updates += 1
        self._take_records()
        tune = self._updates % _TUNING_INTERVAL == 0
        self.hypotheses = [each.refitted(self._records, tune=tune and not each.is_pooled) for each in self.hypotheses]
        self.hypotheses += self._proposals()
        self._unpool_one()
        self.hypotheses = _pruned(self.hypotheses)[:_MOST_HYPOTHESES]

    def reconsider(self) -> None:
        """Restore the fits that were dropped to save time, and the hypothesis that the corridor never changed."""
        records = self._records
        hypotheses = [each.unpruned(records) for each in self.hypotheses]
        if all(each.fitted_after >= 0 for each in hypotheses):
            best = hypotheses[0]
            unchanged = Hypothesis.unchanged(self.known, best.prior_file, self._start, records, best.hyperparameters)
            hypotheses.append(unchanged.refitted(records, tune=True).unpruned(records))
        self.hypotheses = _pruned(hypotheses)

    def draw(self, count: int) -> tuple[Draws, np.ndarray]:
        """Return corridors from the posterior, and for each the mean of the errors' state, (count, states).

        Each fit gets its share of the draws by systematic sampling, in whole pairs.
        """
        fits = [fit for each in self.hypotheses for fit in each.fits]
        whole = self._neg_log_evidence()
        weights = (math.exp(whole - own) for each in self.hypotheses for own in each.neg_log_evidences)
        edges = [0, *(2 * round(share * count / 2) for share in itertools.accumulate(weights))]

        models = np.empty((count, SIZE))
        today = np.empty((count, 1 + len(self._start.error_state.mean)))
        fare, frequency = self._records[-1]["fare"], self._records[-1]["frequency"]
        demand = self.known.demand
        for fit, (first, end) in zip(fits, itertools.pairwise(edges), strict=True):
            if end > first:
                deviations = fit.deviations(_antithetic_normals(count)[first:end])
                rows = fit.today()
                ridership = math.exp(rows[0, VALUE]) - PADDING * demand
                models[first:end] = corrected_models(self.known, fit.parameters, deviations, ridership, fare, frequency)
                today[first:end] = rows[:, VALUE] + deviations @ rows[:, :SIZE].T
        riderships = np.exp(np.minimum(today[:, 0], math.log(demand))) - PADDING * demand
        return Draws.of(self.known, models, np.maximum(riderships, 0)), today[:, 1:]

    def _samples(self) -> np.ndarray:
        draws, _ = self.draw(_SAMPLES)
        return draws.models

    def _neg_log_evidence(self) -> float:
        return neg_log_sum(each.neg_log_evidence for each in self.hypotheses)

    def _take_records(self) -> None:
        """Take the new records from the log, and let go of those that no hypothesis or candidate needs."""
        for index, each in enumerate(self.hypotheses):
            if len(after(self._records, each.fitted_after)) > _MOST_RECORDS:
                self.hypotheses[index] = each.posterior_as_prior(self._records[-1])
        needed = [each.fitted_after for each in self.hypotheses] + [each.last["end"] for each in self._candidates]
        self._records = self.log.take(-1 if self._is_history else min(needed))

    def _proposals(self) -> list[Hypothesis]:
        """Propose a changepoint at each candidate date after which the counts have fitted worse than expected."""
        now = self._neg_log_evidence()
        proposals = []
        taken = {each.change_day for each in self.hypotheses}
        for candidate in self._candidates:
            day = candidate.last["end"]
            expected = expected_neg_log_likelihood(self.errors, after(self._records, day))
            shortfall = now - candidate.neg_log_evidence - expected
            if shortfall > candidate.threshold and day not in taken:
                candidate.threshold = shortfall + _PROPOSAL_THRESHOLD
                earlier = candidate.neg_log_evidence - math.log(_HAZARD)
                proposals.append(candidate.best.changed_after(candidate.last, earlier, self._records))
        return proposals

    def _unpool_one(self) -> None:
        """Unpool the best pooled hypothesis, if it is close to the best of all."""
        self.hypotheses.sort(key=BEST_FIRST)
        cutoff = self.hypotheses[0].neg_log_evidence + _UNPOOLING_MARGIN
        for index, each in enumerate(self.hypotheses):
            if each.is_pooled and each.neg_log_evidence < cutoff:
                self.hypotheses[index] = each.unpooled(self._records)
                return


def _pruned(hypotheses: list[Hypothesis]) -> list[Hypothesis]:
    """Return the best hypothesis, and then those that are not far behind it."""
    ranked = sorted(hypotheses, key=BEST_FIRST)
    return [each for each in ranked if each.neg_log_evidence < ranked[0].neg_log_evidence + _PRUNING_MARGIN]
