"""This module defines the hidden crowding cost g.

A family is a class, a formula, and a branch of `update_crowding`, all in this file.
"""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bimodal_env.model.costs import bus_load
from bimodal_env.numerics import curves
from bimodal_env.numerics.compiler import formula, kernel
from bimodal_env.numerics.elementary import exp, power, softplus
from bimodal_env.numerics.lanes import Fields, floats, integers
from bimodal_env.parameters import LARGEST, POINTS, NonNegative, Parameters, Positive, check_points

POWER, EXPONENTIAL, THRESHOLD, CURVE = range(4)
MAX_EXPONENT = 50.0  # exponential crowding levels off here, where no one rides, so that costs stay finite
Load = Annotated[float, Field(strict=True, ge=1e-3, le=LARGEST)]


class Crowding(Parameters):
    """This is a crowding cost g.

    The kernels compute it from its `columns`, or else its `curve`, or else they call `cost`.
    """

    is_python: ClassVar[bool] = True  # whether it may give other values the next time that it is asked

    def cost(self, ridership: Any, frequency: Any) -> Any:
        """Return g(x, y), in money a rider."""
        return self._of_load(bus_load(ridership, frequency))

    def slopes(self, ridership: Any, frequency: Any) -> tuple[Any, Any]:
        """Return g's slopes in ridership and in frequency, as differences, since a user's g has no derivative."""
        by_ridership = _slope(lambda x: self.cost(x, frequency), ridership)
        return by_ridership, _slope(lambda y: self.cost(ridership, y), frequency)

    def _of_load(self, load: Any) -> Any:
        raise NotImplementedError

    def columns(self) -> dict[str, Any] | None:
        return None

    def curve(self) -> np.ndarray | None:
        """Return g as a piecewise polynomial of the load, or None if it has no such form."""
        return None


def _slope(function: Any, at: Any) -> Any:
    """Return a central difference, whose points stay at or above 0."""
    step = 1e-5 * np.maximum(at, 1e-6)
    low = np.maximum(at - step, 0)
    return (function(at + step) - function(low)) / (at + step - low)


@formula
def power_crowding(load: Any, scale: Any, exponent: Any, reference_load: Any) -> Any:
    return scale * power(load / reference_load, exponent)


@formula
def exponential_crowding(load: Any, scale: Any, rate: Any, reference_load: Any) -> Any:
    return scale * (exp(np.minimum(rate * load / reference_load, MAX_EXPONENT)) - 1.0)


@formula
def threshold_crowding(load: Any, scale: Any, seats: Any, smoothing: Any, reference_load: Any, when_empty: Any) -> Any:
    """Return g of the `threshold` family. `when_empty` is `standing` at a load of 0."""
    return scale * smoothing * (standing(load, seats, smoothing) - when_empty) / reference_load


@formula
def standing(load: Any, seats: Any, smoothing: Any) -> Any:
    """Return the riders without a seat, smoothed, and in units of the smoothing."""
    return softplus((load - seats) / smoothing)


class _Formula(Crowding):
    is_python = False
    code: ClassVar[int]
    scale: NonNegative = 0.75
    reference_load: Load = 50.0

    def _columns(self, shape: float, smoothing: float = 0.0) -> dict[str, Any]:
        scales = {"crowding_scale": self.scale, "reference_load": self.reference_load}
        return {"crowding_family": self.code, "crowding_shape": shape, "smoothing": smoothing, **scales}


class PowerCrowding(_Formula):
    """Crowding costs scale * (load / reference_load)^power."""

    code = POWER
    family: Literal["power"] = "power"
    power: Annotated[float, Field(strict=True, gt=0, le=10)] = 2.0

    def _of_load(self, load: Any) -> Any:
        return power_crowding(load, self.scale, self.power, self.reference_load)

    def columns(self) -> dict[str, Any]:
        return self._columns(self.power)


class ExponentialCrowding(_Formula):
    """Crowding costs scale * (exp(rate * load / reference_load) - 1)."""

    code = EXPONENTIAL
    family: Literal["exponential"] = "exponential"
    rate: Positive = 1.0

    def _of_load(self, load: Any) -> Any:
        return exponential_crowding(load, self.scale, self.rate, self.reference_load)

    def columns(self) -> dict[str, Any]:
        return self._columns(self.rate)


class ThresholdCrowding(_Formula):
    """Crowding costs scale * (load - seats) / reference_load once the seats fill, with the corner smoothed."""

    code = THRESHOLD
    family: Literal["threshold"] = "threshold"
    seats: NonNegative = 40.0
    smoothing: Load = 5.0

    def _of_load(self, load: Any) -> Any:
        when_empty = standing(0.0, self.seats, self.smoothing)
        return threshold_crowding(load, self.scale, self.seats, self.smoothing, self.reference_load, when_empty)

    def columns(self) -> dict[str, Any]:
        return self._columns(self.seats, self.smoothing)


class TableCrowding(Crowding):
    """An empty bus costs nothing unless a point says so. Beyond the last point g goes on in a straight line."""

    is_python = False
    family: Literal["table"] = "table"
    loads: Annotated[tuple[NonNegative, ...], POINTS]
    costs: Annotated[tuple[NonNegative, ...], POINTS]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_points("loads", self.loads, "costs", self.costs)
        return self

    def _of_load(self, load: Any) -> Any:
        return np.maximum(curves.evaluate(self.curve(), load)[0], 0.0)

    def curve(self) -> np.ndarray:
        empty = (0.0,) if self.loads[0] > 1e-9 else ()
        return curves.through_points(empty + self.loads, empty + self.costs)


FAMILIES = (PowerCrowding, ExponentialCrowding, ThresholdCrowding, TableCrowding)


FIELDS = Fields(
    kind=("crowding_family",),
    parameters=(
        *floats("crowding_scale", "crowding_shape", "smoothing", "reference_load"),
        *integers("crowding_first", "crowding_last"),  # These are the indices of a curve's first and last piece.
    ),
    work=(
        *floats("crowding", "when_empty"),
        *integers("crowding_piece"),
        *floats("crowding_held", shape=(curves.HELD,)),
    ),
)


def curve_columns(first: int, last: int) -> dict[str, Any]:
    return {"crowding_family": CURVE, "crowding_first": first, "crowding_last": last}


@formula
def put_crowding(block: Any, i: int, row: Any) -> None:
    block.crowding_family = row.crowding_family
    if row.crowding_family == CURVE:
        block.crowding_piece[i] = block.crowding_first[i] = row.crowding_first
        block.crowding_last[i] = row.crowding_last
        curves.drop_piece(block.crowding_held, i)
    else:
        block.crowding_scale[i], block.crowding_shape[i] = row.crowding_scale, row.crowding_shape
        block.smoothing[i], block.reference_load[i] = row.smoothing, row.reference_load
    if row.crowding_family == THRESHOLD:
        block.when_empty[i] = standing(0.0, row.crowding_shape, row.smoothing)


@kernel
def update_crowding(block: Any, pieces: Any) -> None:
    """Compute g from the load."""
    load = block.load
    scale = block.crowding_scale
    shape = block.crowding_shape
    reference = block.reference_load
    if block.crowding_family == POWER:
        for i in range(block.used):
            block.crowding[i] = power_crowding(load[i], scale[i], shape[i], reference[i])
    elif block.crowding_family == EXPONENTIAL:
        for i in range(block.used):
            block.crowding[i] = exponential_crowding(load[i], scale[i], shape[i], reference[i])
    elif block.crowding_family == THRESHOLD:
        for i in range(block.used):
            smoothing = block.smoothing[i]
            when_empty = block.when_empty[i]
            block.crowding[i] = threshold_crowding(load[i], scale[i], shape[i], smoothing, reference[i], when_empty)
    elif block.crowding_family == CURVE:
        first = block.crowding_first
        last = block.crowding_last
        piece = block.crowding_piece
        held = block.crowding_held
        curves.hold_pieces(pieces, first, last, piece, held, load, block.used)
        for i in range(block.used):
            block.crowding[i] = max(curves.held_value(held, i, load[i]), 0.0)
    else:
        raise ValueError("This crowding family has no branch in update_crowding.")
