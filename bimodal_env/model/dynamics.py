"""How ridership follows the commuters' choices from day to day."""

from typing import Any

from bimodal_env.numerics.compiler import formula


@formula
def next_ridership(ridership: Any, choosing_bus: Any, adjustment_rate: Any) -> Any:
    """Eq. 26, where `choosing_bus` is d F(Delta). Written as a step, so that an equilibrium stays put to the bit."""
    return ridership + adjustment_rate * (choosing_bus - ridership)
