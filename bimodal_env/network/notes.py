"""What a user should know of a network's optimum, where it tells more of the settings than of the network."""

from collections.abc import Iterator

import numpy as np

from bimodal_env.corridor.oracle import Optimum
from bimodal_env.episodes.controls import FARE, LEVERS
from bimodal_env.network.knowledge import NetworkKnowledge

_EMPTY = 0.01  # of a line's commuters


def notes_on(known: NetworkKnowledge, best: Optimum) -> Iterator[tuple[str, str]]:
    """Each note's topic, and its text."""
    empty = best.ridership < _EMPTY * known.demand
    if empty.mean() > 0.5:
        yield (
            "empty",
            f"The best setting for {known.objective} leaves {empty.sum():,} of {known.lines:,} lines nearly empty. If "
            "that is not expected, check --time-unit and --value-of-time (time_unit and value_of_time in Python and "
            "sweep files), and that the scenario is in the same money.",
        )
    for lever, name in enumerate(LEVERS):
        low, high = known.bounds[:, lever]
        for end, bound in (("lower", low), ("upper", high)):
            pinned = (np.abs(getattr(best, name) - bound) <= 1e-6 * (high - low)) & (low < high)
            # No wider bound would help an empty line, or a fare of 0, below which networks do not go.
            pinned &= ~empty & ((lever != FARE) | (bound > 0))
            if pinned.any():
                scaled = "" if lever == FARE else ", which each line takes in proportion to its demand"
                yield (
                    f"{end} {name}",
                    f"The best {name} for {known.objective} sits on its {end} bound on {pinned.sum():,} of "
                    f"{known.lines:,} lines, and regret is measured from there. Unless that limit is meant, widen "
                    f"bounds.{known.objective}.{name} in the scenario{scaled}.",
                )
