"""The three objectives. The reward, the oracle, the policies and the report all take them from here."""

from typing import Any

from bimodal_env.numerics.compiler import formula

OBJECTIVES = ("time", "profit", "social")
TIME, PROFIT, SOCIAL = range(3)  # the same, as kernels take them


@formula
def system_time(ridership: Any, demand: Any, bus_time: Any, car_time: Any) -> Any:
    """V, eq. 5. `bus_time` is w + t_b."""
    return ridership * bus_time + (demand - ridership) * car_time


@formula
def profit(ridership: Any, fare: Any, operating_cost: Any) -> Any:
    """U, eq. 18."""
    return ridership * fare - operating_cost


@formula
def objective_value(
    objective: int,
    ridership: Any,
    demand: Any,
    fare: Any,
    bus_time: Any,
    car_time: Any,
    crowding: Any,
    operating_cost: Any,
) -> Any:
    """Eq. 5, 18 or A.9, in money a day, with the paper's sign."""
    if objective == PROFIT:
        return profit(ridership, fare, operating_cost)
    time = system_time(ridership, demand, bus_time, car_time)
    return time if objective == TIME else time + ridership * crowding + operating_cost


@formula
def as_gain(objective: int, value: Any) -> Any:
    """`value` signed so that more is better. It is its own inverse."""
    return value if objective == PROFIT else -value
