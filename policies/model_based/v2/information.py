"""What a probe's counts are worth: by how much they should improve the choices that come after them."""

import numpy as np

from bimodal_env.numerics.compiler import kernel
from policies.model_based.curves import PADDING
from policies.model_based.v2.belief import Belief
from policies.model_based.v2.draws import Draws, equilibria, rehearse
from policies.model_based.v2.errors import STATES, WANDER, scatter_variance
from policies.model_based.v2.records import waves

DRAWS = 48
PERIODS = 4  # the longest that a probe is imagined to be held
_SCATTER = np.random.default_rng(1).standard_normal((PERIODS, DRAWS))


def gains(
    belief: Belief, draws: Draws, errors: np.ndarray, plans: np.ndarray, days: int, losses: np.ndarray
) -> np.ndarray:
    """By plan and period: what choosing anew on the counts so far should gain.

    `losses` is by choice and draw, and above those of today's choice. Each choice's are regressed, over the draws, on
    the counts that they would give.
    """
    design, noise = _future_errors(belief, max(days, 1))
    if days:
        riders = rehearse(draws, plans, float(days))
    else:
        riders = equilibria(draws, plans.reshape(-1, 2))[1].reshape(-1, PERIODS, DRAWS)
    signals = np.log(np.maximum(riders, 0) + PADDING * belief.known.demand) + design @ errors.T
    signals -= signals.mean(axis=2, keepdims=True)
    # A triangular whitener keeps each period's news apart from the later ones'.
    whiteners = np.linalg.inv(np.linalg.cholesky(signals @ signals.transpose(0, 2, 1) / DRAWS + noise))
    news = whiteners @ (signals + np.linalg.cholesky(noise) @ _SCATTER)
    losses = losses[losses.min(axis=1) < 0]  # the rest would never be chosen
    return _gains(whiteners @ signals @ losses.T / DRAWS, news, losses.mean(axis=1), losses.min(axis=1))


@kernel
def _gains(lessons: np.ndarray, news: np.ndarray, means: np.ndarray, floors: np.ndarray) -> np.ndarray:
    result, expected = np.zeros((len(news), PERIODS)), np.empty(DRAWS)
    for plan in range(len(news)):
        least = np.zeros((PERIODS, DRAWS))
        for choice in range(len(means)):
            expected[:], floor = means[choice], floors[choice]
            for period in range(PERIODS):
                lesson = lessons[plan, period, choice]
                for draw in range(DRAWS):
                    expected[draw] += lesson * news[plan, period, draw]
                    least[period, draw] = min(least[period, draw], max(expected[draw], floor))
        for period in range(PERIODS):
            result[plan, period] = -least[period].sum() / DRAWS
    return result


def _future_errors(belief: Belief, days: int) -> tuple[np.ndarray, np.ndarray]:
    """How the coming periods' errors follow from today's state, and their covariance given the corridor."""
    errors, ends = belief.errors, days * np.arange(1.0, PERIODS + 1)
    kept, design = np.exp(((days - 1) / 2 - ends) / errors.persistence), np.zeros((PERIODS, STATES))
    design[:, :WANDER], design[:, WANDER] = waves(days, belief.log.day + ends), kept
    wander = np.exp(np.abs(ends[:, None] - ends) / -errors.persistence) - kept[:, None] * kept
    own = errors.wander**2 * wander + scatter_variance(errors, days) * np.eye(PERIODS)
    return design, design @ belief.leader.solution.covariance @ design.T + own
