"""Drawn models, pinned to the counts.

Laplace's approximation is right where the model is linear in its parameters, and g and F are not. So a draw that should
explain today's ridership as the fit does, with more crowding and keener riders, would miss it, and mostly one way.
"""

import math

import numpy as np

from bimodal_env.numerics.compiler import kernel
from policies.model_based.curves import Known
from policies.model_based.simulation import add_piece, choose
from policies.model_based.v2.splines import SIZE, SUMS, WIDTH, coefficients

_LOOSE = 0.7  # a draw that is meant to be this far from the fit, in logit F, is pinned by half
_LONGEST_SHIFT = 6.0  # in money units


@kernel
def pinned(
    known: Known, parameters: np.ndarray, deviations: np.ndarray, ridership: float, fare: float, frequency: float
) -> np.ndarray:
    """The coefficients at each deviation, with F moved so that today's choice is as the linear model has it."""
    fitted, changes = coefficients(parameters)
    fit, knots = choose(known, fitted, ridership, fare, frequency), known.taste_knots
    by_g, by_f = np.zeros(WIDTH), np.zeros(WIDTH)
    add_piece(by_g, fit.g, 1.0)
    add_piece(by_f, fit.f, 1.0)
    by_g, by_f = by_g @ SUMS, by_f @ SUMS
    models, own = np.empty((len(deviations), SIZE)), np.empty(SIZE)
    for m in range(len(models)):
        more_crowding = more_logit = 0.0
        for k in range(SIZE):
            own[k] = parameters[k] + deviations[m, k]
            more_crowding += by_g[k] * changes[k] * deviations[m, k] * fit.crowding
            more_logit += by_f[k] * changes[k] * deviations[m, k]
        more_logit -= fit.f.slope * more_crowding / known.money
        drawn, model, hold = coefficients(own)[0], models[m], 1 / (1 + (more_logit / _LOOSE) ** 2)

        # F moves sideways by the crowding that the linear model lacks, and then up or down by the rest.
        lacking = (
            choose(known, drawn, ridership, fare, frequency).crowding - fit.crowding - more_crowding
        ) / known.money
        shift = hold * min(max(lacking, -_LONGEST_SHIFT), _LONGEST_SHIFT) / knots.spacing
        for k in range(knots.first):
            model[k] = drawn[k]
        for k in range(knots.size):
            cell = min(max(math.floor(k + shift), 0), knots.size - 2)
            low, high = drawn[knots.first + cell], drawn[knots.first + cell + 1]
            model[knots.first + k] = low + (k + shift - cell) * (high - low)
        rest = fit.f.value + more_logit - choose(known, model, ridership, fare, frequency).f.value
        for k in range(knots.first, SIZE):
            model[k] += hold * rest
    return models
