"""The hidden crowding cost g."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from bimodal_env.corridor import block
from bimodal_env.errors import BimodalError
from bimodal_env.model import costs as formulas
from bimodal_env.parameters import LARGEST, NonNegative, Parameters, Positive, family_of

Load = Annotated[float, Field(strict=True, ge=1e-3, le=LARGEST)]


class Crowding(Parameters):
    def cost(self, ridership: Any, frequency: Any) -> Any:
        """g(x, y), in money a rider."""
        return self._of_load(formulas.bus_load(ridership, frequency))

    def _of_load(self, load: Any) -> Any:
        raise NotImplementedError

    def columns(self) -> dict[str, Any]:
        """The parameters as the kernels take them."""
        return {}

    def interpreted(self) -> Callable[[Any, Any], Any] | None:
        """g, if the kernels cannot compute it."""
        return None


class _Family(Crowding):
    scale: NonNegative = 0.75
    reference_load: Load = 50.0

    def _columns(self, family: int, shape: float) -> dict[str, Any]:
        scales = {"crowding_scale": self.scale, "reference_load": self.reference_load}
        return {"crowding_family": family, "crowding_shape": shape, **scales}


class PowerCrowding(_Family):
    family: Literal["power"] = "power"
    power: Annotated[float, Field(strict=True, gt=0, le=10)] = 2.0

    def _of_load(self, load: Any) -> Any:
        return formulas.power_crowding(load, self.scale, self.power, self.reference_load)

    def columns(self) -> dict[str, Any]:
        return self._columns(block.POWER, self.power)


class ExponentialCrowding(_Family):
    family: Literal["exponential"] = "exponential"
    rate: Positive = 1.0

    def _of_load(self, load: Any) -> Any:
        return formulas.exponential_crowding(load, self.scale, self.rate, self.reference_load)

    def columns(self) -> dict[str, Any]:
        return self._columns(block.EXPONENTIAL, self.rate)


class ThresholdCrowding(_Family):
    family: Literal["threshold"] = "threshold"
    seats: NonNegative = 40.0
    smoothing: Load = 5.0

    def _of_load(self, load: Any) -> Any:
        return formulas.threshold_crowding(load, self.scale, self.seats, self.smoothing, self.reference_load)

    def columns(self) -> dict[str, Any]:
        return {**self._columns(block.THRESHOLD, self.seats), "smoothing": self.smoothing}


class CustomCrowding(Crowding):
    """A user's g(load) or g(ridership, frequency). It need not take arrays."""

    function: Callable[..., Any]
    of_load: bool
    takes_arrays: bool

    def cost(self, ridership: Any, frequency: Any) -> Any:
        ridership, frequency = np.broadcast_arrays(np.array(ridership, float), np.array(frequency, float))
        arguments = (formulas.bus_load(ridership, frequency),) if self.of_load else (ridership, frequency)
        with np.errstate(over="ignore"):
            cost = self.function(*arguments) if self.takes_arrays else np.vectorize(self._one, [float])(*arguments)
        cost = np.broadcast_to(np.asarray(cost, float), ridership.shape)
        if not (cost >= 0).all():
            at = np.argmin(cost >= 0)
            raise BimodalError(
                f"The crowding function gives {cost.flat[at]} for {ridership.flat[at]:g} riders on "
                f"{frequency.flat[at]:g} buses. It must give a cost of 0 or more at every load."
            )
        return np.minimum(cost, 1e30)

    def _one(self, *arguments: float) -> float:
        try:
            return self.function(*arguments)
        except OverflowError:
            return np.inf

    def interpreted(self) -> Callable[[Any, Any], Any]:
        return self.cost


def as_crowding(value: Any) -> Any:
    if isinstance(value, Crowding):
        return value
    if isinstance(value, Mapping):
        return family_of(value, (PowerCrowding, ExponentialCrowding, ThresholdCrowding))
    if not callable(value):
        raise BimodalError(f"Give a table with a family and its parameters, or a function, not {value!r:.60}.")
    of_load = _required_arguments(value.pyfunc if isinstance(value, np.vectorize) else value) < 2
    sample = [np.array([10.0, 20.0])] * (1 if of_load else 2)
    try:
        takes_arrays = np.shape(value(*sample)) == (2,)
    except Exception:  # any failure that is not about arrays comes back at the first real call
        takes_arrays = False
    return CustomCrowding(function=value, of_load=of_load, takes_arrays=takes_arrays)


def _required_arguments(function: Callable[..., Any]) -> int:
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in with no signature
        return 1
    required = sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)
    if required > 2 or not parameters:
        raise BimodalError("A crowding function takes either (load) or (ridership, frequency).")
    return required
