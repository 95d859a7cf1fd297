"""The advice's 90% intervals are the posterior's, widened so that they hold the truth as often as they say."""

import math

import numpy as np

from policies.model_based.estimates import QUANTILES, Band

# Laplace's approximation is too narrow for these. Choose the factors again for a new prior, on both validation sets,
# with `python benchmarks/advice.py coverage`. The frequency and the trend need none.
WIDENING = {"fare": 1.12, "frequency": 1.0, "gain": 1.1, "elasticity": 1.32, "adjustment_rate": 1.22}


def band_of(draws: np.ndarray) -> Band[float]:
    """Return the 5% point, the median and the 95% point of draws from the posterior."""
    return Band(*np.quantile(draws, QUANTILES).tolist())


def widened(name: str, band: Band[float], lowest: float = -math.inf, highest: float = math.inf) -> Band[float]:
    """Stretch a band of the posterior about its median, and keep it within the values that are possible."""
    stretched = band.median + WIDENING[name] * (np.array(band) - band.median)
    return Band(*stretched.clip(lowest, highest).tolist())
