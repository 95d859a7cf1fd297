"""The splines of `model-based-v2`: finer in load than those of `model-based`, and wide enough for captive riders."""

from typing import Any

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.numerics.compiler import formula
from bimodal_env.numerics.elementary import exp, softplus
from policies.model_based.curves import Known, Splines

BUS = 50.0  # riders


@formula
def soft_slope(parameter: Any, bend: Any) -> Any:
    """Linear in its parameter, which suits a Gaussian, except where it nears 0 on a shelf."""
    return bend * softplus(parameter / bend)


@formula
def soft_slope_change(parameter: Any, bend: Any) -> Any:
    return 1.0 / (1.0 + exp(-parameter / bend))


class SoftSplines(Splines):
    def _slopes(self, parameters: np.ndarray) -> np.ndarray:
        return soft_slope(parameters, BENDS)

    def _slope_changes(self, parameters: np.ndarray) -> np.ndarray:
        return soft_slope_change(parameters, BENDS)

    def parameters(self, values: np.ndarray) -> np.ndarray:
        """From anchors and slopes."""
        slopes = np.where(self.is_slope, values, 1.0)
        return np.where(self.is_slope, slopes + BENDS * np.log(-np.expm1(-slopes / BENDS)), values)


SPLINES = SoftSplines(np.linspace(-1.4, 1.0, 13), np.linspace(-42.0, 20.0, 32))
SIZE = SPLINES.size
WIDTH = SIZE + 1  # of a "linear" row: derivatives by the parameters, and then a value. 48 fills whole SIMD registers.
BENDS = np.where(np.arange(SIZE) < SPLINES.taste.first, 0.4, 0.1)


def known_of(knowledge: Knowledge) -> Known:
    """The load unit is the median of a usual bus, the one that the frequency's move implies, and `load_unit`."""
    known = Known.of(knowledge, SPLINES)
    return known._replace(load=sorted([BUS, knowledge.demand / (8 * knowledge.frequency_move), known.load])[1])
