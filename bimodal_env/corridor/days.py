"""The day loop, eq. 26, with each day's count and bookings."""

from typing import Any

import numpy as np

from bimodal_env.corridor.block import update_costs, update_share
from bimodal_env.model.counting import count_day
from bimodal_env.model.dynamics import next_ridership
from bimodal_env.model.objectives import update_value
from bimodal_env.numerics.compiler import kernel, routine


@routine
def run_days(block: Any, pieces: Any, custom: Any, days: int, objective: int, factors: np.ndarray) -> None:
    """Run `days` days at the block's setting.

    The first day's choice uses the advantage that the block already holds. It must be that of yesterday's frequency
    and today's fare: a new fare acts at once, and a new frequency a day later.
    """
    for _ in range(days):
        update_share(block, pieces, custom)
        _adjust(block)
        update_costs(block, pieces, custom)
        close_day(block, objective, factors)


@kernel
def _adjust(block: Any) -> None:
    for i in range(block.used):
        riders = next_ridership(block.ridership[i], block.demand[i] * block.share[i], block.adjustment_rate[i])
        block.ridership[i] = min(max(riders, 0.0), block.demand[i])


@kernel
def close_day(block: Any, objective: int, factors: np.ndarray) -> None:
    """Count the day's riders, and book the day's objective."""
    update_value(block, objective)
    count_day(block, factors)
    for i in range(block.used):
        block.booked[i] += block.value[i]
