"""Draws that are the same on every machine: from Python's `random.random`, whose stream is guaranteed across
versions, and rounded to five digits."""

import math
import random
from typing import Any

Values = dict[str, Any]  # a Scenario's keywords


class Dice:
    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed).random

    def uniform(self, low: float, high: float) -> float:
        return rounded(low + (high - low) * self._random())

    def log_uniform(self, low: float, high: float) -> float:
        return rounded(low * (high / low) ** self._random())

    def whole(self, low: int, high: int) -> int:
        return low + int((high - low + 1) * self._random())

    def chance(self, probability: float) -> bool:
        return self._random() < probability

    def dirichlet(self, size: int, concentration: int) -> list[float]:
        """Weights that sum to 1, but for rounding."""
        draws = [-math.log(math.prod([1 - self._random() for _ in range(concentration)])) for _ in range(size)]
        total = math.fsum(draws)
        return [round(draw / total, 6) for draw in draws]


def rounded(value: float) -> float:
    return float(f"{value:.5g}")
