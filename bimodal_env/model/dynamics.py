"""Ridership follows the commuters' choices from day to day by eq. 26, or by three departures from it.

With a memory of M days, commuters act on m in place of the day's advantage Delta. They come in two halves, whose paces
are delta times and over the spread. The code's x_k is twice that half's riders, and so twice that of docs/model.md:

    m'   = m + (Delta - m) / M
    x_k' = x_k + pace_k a (d F(m') - x_k)
    x'   = (x_1' + x_2') / 2

The factor a is `leaving` on a day when that half's ridership falls, and 1 / `leaving` when it rises. At rest m = Delta
and x_k = d F(Delta), so the equilibrium is that of eq. 26.
"""

from typing import Annotated, Any

from pydantic import Field

from bimodal_env.errors import BimodalError
from bimodal_env.numerics.compiler import formula, kernel
from bimodal_env.numerics.lanes import Fields, floats, integers, record
from bimodal_env.parameters import Parameters

_LARGEST = 1e6


class Commuters(Parameters):
    """This is a scenario's `[commuters]` table. Its defaults are eq. 26."""

    memory_days: Annotated[float, Field(strict=True, ge=1, le=_LARGEST)] = 1.0
    pace_spread: Annotated[float, Field(strict=True, ge=1, le=_LARGEST)] = 1.0
    leaving: Annotated[float, Field(strict=True, ge=1 / _LARGEST, le=_LARGEST)] = 1.0

    @property
    def departures(self) -> list[str]:
        """Return the full names of the keys that depart from eq. 26."""
        return [f"commuters.{key}" for key, value in self if value != 1]

    def check_pace(self, adjustment_rate: float) -> None:
        """Refuse a pace at which more than all commuters would reconsider in a day."""
        pace = adjustment_rate * self.pace_spread * max(self.leaving, 1 / self.leaving)
        if pace > 1 + 1e-12:  # A pace of exactly 1 may round up.
            raise BimodalError(
                f"The quickest commuters would have a pace of {pace:g} a day, and a pace is at most 1. That is from "
                f"adjustment_rate {adjustment_rate:g}, commuters.pace_spread {self.pace_spread:g} and "
                f"commuters.leaving {self.leaving:g}. Lower the first, or bring the others nearer to 1."
            )


# Commuters keep m and (x_1 - x_2) / 2 from step to step.
_KEPT = floats("remembered", "quick_lead")
HABITS = record(_KEPT)
FIELDS = Fields(
    parameters=floats(*Commuters.model_fields),
    work=(*_KEPT, *floats("memory_kept", "slow_pace", "quick_pace", "returning")),
)
SETTINGS = integers("departs")  # It is set if the commuters of any lane depart from eq. 26.


@formula
def next_ridership(ridership: Any, choosing_bus: Any, adjustment_rate: Any) -> Any:
    """Return eq. 26, where `choosing_bus` is d F(Delta). It is written as a step, so that a fixed point stays put."""
    return ridership + adjustment_rate * (choosing_bus - ridership)


@formula
def departs(row: Any) -> bool:
    """Return whether the commuters of a scenario's row depart from eq. 26."""
    return row.memory_days != 1.0 or row.pace_spread != 1.0 or row.leaving != 1.0


@formula
def resume_habits(block: Any, i: int, row: Any, habits: Any) -> None:
    """Put a scenario's commuters in lane i, as the last step left them."""
    block.memory_kept[i] = 1.0 - 1.0 / row.memory_days
    block.quick_pace[i] = row.adjustment_rate * row.pace_spread
    block.slow_pace[i] = row.adjustment_rate / row.pace_spread
    block.leaving[i] = row.leaving
    block.returning[i] = 1.0 / row.leaving
    block.remembered[i] = habits.remembered
    block.quick_lead[i] = habits.quick_lead


@formula
def keep_habits(block: Any, i: int, habits: Any) -> None:
    habits.remembered = block.remembered[i]
    habits.quick_lead = block.quick_lead[i]


@kernel
def come_to_rest(block: Any) -> None:
    """Set the memory to the day's advantage, and share the riders equally between the halves."""
    for i in range(block.used):
        block.remembered[i] = block.advantage[i]
        block.quick_lead[i] = 0.0


@kernel
def remember(block: Any) -> None:
    """Take the day's advantage into the memory, and put the memory in its place for the day's choice."""
    for i in range(block.used):
        today = block.advantage[i]
        block.remembered[i] = block.advantage[i] = today + block.memory_kept[i] * (block.remembered[i] - today)


@kernel
def adjust(block: Any) -> None:
    """Move ridership a day towards the share who would choose the bus, by eq. 26."""
    for i in range(block.used):
        riders = next_ridership(block.ridership[i], block.demand[i] * block.share[i], block.adjustment_rate[i])
        block.ridership[i] = min(max(riders, 0.0), block.demand[i])


@kernel
def adjust_halves(block: Any) -> None:
    """Move each half a day on. A lane with the default keys gets the bits of `adjust`, so a block may mix both."""
    for i in range(block.used):
        quick = _next_of_half(block, i, block.ridership[i] + block.quick_lead[i], block.quick_pace[i])
        slow = _next_of_half(block, i, block.ridership[i] - block.quick_lead[i], block.slow_pace[i])
        block.ridership[i] = 0.5 * (quick + slow)
        block.quick_lead[i] = 0.5 * (quick - slow)


@formula
def _next_of_half(block: Any, i: int, riders: float, pace: float) -> float:
    choosing = block.demand[i] * block.share[i]
    leaving, returning = block.leaving[i], block.returning[i]
    riders = next_ridership(riders, choosing, pace * (leaving if choosing < riders else returning))
    return min(max(riders, 0.0), block.demand[i])
