"""The fitted model's parameters: two monotone splines, delta, and the ridership that the data start from.

log g is a quadratic B-spline in log load, and logit F one in the advantage. Both go on in straight lines beyond their
knots. So g rises from 0 in an empty bus, F rises from 0 to 1, and neither is tied to a family. Money and load are in
the corridor's own units (see `policies.units`), so one prior serves any currency and any demand.
"""

from typing import NamedTuple

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.numerics.compiler import formula
from policies.units import load_unit, money_unit

CROWDING_KNOTS = np.linspace(-2.0, 1.2, 9)  # of log load
TASTE_KNOTS = np.linspace(-16.0, 16.0, 21)
START, RATE, CROWDING = 0, 1, 2  # the first two hold logarithms
TASTE = CROWDING + len(CROWDING_KNOTS)
SIZE = TASTE + len(TASTE_KNOTS)
ANCHORS = (5, 10)  # the knots at a load of 1 and an advantage of 0


class Known(NamedTuple):
    """The operator's knowledge, as the kernels take it."""

    objective: int
    demand: float
    auto_toll: float
    bus_time: float
    free_flow: float
    road_scale: float
    capacity: float
    road_power: float
    waiting_scale: float
    waiting_power: float
    per_rider: float
    per_run: float
    fixed_cost: float
    money: float
    load: float

    @classmethod
    def of(cls, knowledge: Knowledge) -> "Known":
        road, waiting, cost = knowledge.road, knowledge.waiting, knowledge.operating_cost
        return cls(
            OBJECTIVES.index(knowledge.objective),
            knowledge.demand,
            knowledge.auto_toll,
            knowledge.bus_time,
            *(road.free_flow, road.scale, road.capacity, road.power),
            *(waiting.scale, waiting.power),
            *(cost.per_rider, cost.per_run, cost.fixed),
            money_unit(knowledge),
            load_unit(knowledge),
        )


def _summing_matrix() -> np.ndarray:
    matrix = np.eye(SIZE)
    for first, knots, anchor in zip((CROWDING, TASTE), (CROWDING_KNOTS, TASTE_KNOTS), ANCHORS, strict=True):
        below = np.tri(len(knots), len(knots) - 1, -1) * (knots[1] - knots[0])
        matrix[first : first + len(knots), first : first + len(knots)] = np.c_[
            np.ones(len(knots)), below - below[anchor]
        ]
    return matrix


_SUMS = _summing_matrix()
_IS_SLOPE = ~np.isin(np.arange(SIZE), [START, RATE, CROWDING, TASTE])


def coefficients(parameters: np.ndarray) -> np.ndarray:
    """The splines' coefficients. A spline's parameters are its value at the anchor, then its log slopes."""
    return _SUMS @ np.where(_IS_SLOPE, np.exp(parameters), parameters)


def chain_rule(parameters: np.ndarray) -> np.ndarray:
    """The derivatives of the coefficients by the parameters."""
    return _SUMS * np.where(_IS_SLOPE, np.exp(parameters), 1.0)


class Piece(NamedTuple):
    """A spline at a point: `weights` are those of the three coefficients from `index` on."""

    value: float
    slope: float
    index: int  # type: ignore[assignment]
    weights: tuple[float, float, float]


@formula
def spline(values: np.ndarray, first: int, knots: np.ndarray, at: float) -> Piece:
    per_knot = 1.0 / (knots[1] - knots[0])
    position = (at - knots[0]) * per_knot - 0.5
    inside = min(max(position, 0.0), len(knots) - 2.0)
    cell = min(int(inside), len(knots) - 3)
    t, beyond, index = inside - cell, position - inside, first + cell
    low, high = (1 - t) * (0.5 * (1 - t) - beyond), t * (0.5 * t + beyond)
    below, above = values[index + 1] - values[index], values[index + 2] - values[index + 1]
    value = values[index + 1] - low * below + high * above
    return Piece(value, ((1 - t) * below + t * above) * per_knot, index, (low, 1 - low - high, high))
