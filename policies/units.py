"""A corridor's own scales, so that what was tuned on the paper's corridor carries over to any currency and demand.

Each is the median of three public signs of scale, so that one odd value does not mislead it.
"""

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge


def money_unit(knowledge: Knowledge) -> float:
    """1 on the paper's corridor."""
    trip = knowledge.bus_time + knowledge.road.free_flow
    return _median(trip / 18, knowledge.fare_move / 10, max(map(abs, knowledge.fare_bounds)) / 50)


def load_unit(knowledge: Knowledge) -> float:
    """50 on the paper's corridor."""
    money, waiting = money_unit(knowledge), knowledge.waiting
    runs = knowledge.frequency_bounds[1] * {"time": 2, "profit": 1, "social": 0.4}[knowledge.objective]
    by_waiting = waiting.scale and (1.25 * money / waiting.scale) ** (1 / waiting.power)
    return _median(knowledge.operating_cost.per_run / money, by_waiting, runs and knowledge.demand / runs)


def lever_units(knowledge: Knowledge) -> tuple[float, float]:
    """Of fare and frequency: 10 and 50 on the paper's corridor. Tuned lengths are stored in these."""
    return 10 * money_unit(knowledge), knowledge.demand / load_unit(knowledge) / 8


def _median(*signs: float) -> float:
    return float(np.median([sign for sign in signs if sign > 0] or [1.0]))
