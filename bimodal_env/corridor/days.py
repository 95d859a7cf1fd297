"""The day loop, eq. 26, with each day's count and bookings."""

from typing import Any

from bimodal_env.corridor.block import update_costs, update_share, update_value
from bimodal_env.model.costs import next_ridership
from bimodal_env.numerics import streams
from bimodal_env.numerics.compiler import kernel, routine


@routine
def run_days(block: Any, days: int, objective: int, noise: float, custom: Any) -> None:
    """Run `days` days at the block's setting.

    The first day's choice uses the advantage that the block already holds. It must be that of yesterday's frequency
    and today's fare: a new fare acts at once, and a new frequency a day later.
    """
    for _ in range(days):
        update_share(block, custom)
        _adjust(block)
        update_costs(block, custom)
        close_day(block, objective, noise)


@kernel
def _adjust(block: Any) -> None:
    for i in range(block.used):
        riders = next_ridership(block.ridership[i], block.demand[i] * block.share[i], block.adjustment_rate[i])
        block.ridership[i] = min(max(riders, 0.0), block.demand[i])


@kernel
def close_day(block: Any, objective: int, noise: float) -> None:
    """Count the day's riders, and add that count and the day's objective to the step's totals."""
    update_value(block, objective)
    if noise > 0.0:
        for i in range(block.used):
            block.error[i] = streams.counting_error(block.error[i], block.key[i], block.day[i] + 1)
    for i in range(block.used):
        riders = block.ridership[i]
        block.count[i] = streams.count(riders, block.demand[i], block.error[i], noise) if noise > 0.0 else riders
        block.counted[i] += block.count[i]
        block.booked[i] += block.value[i]
        block.day[i] += 1
