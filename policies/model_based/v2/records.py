"""What has been posted and counted, as stretches of days at one setting."""

import functools

import numpy as np

YEAR, HARMONICS = 365.25, 5
RECORD = np.dtype(
    [
        ("days", "f8"),  # 0 stands for a jump to the equilibrium, which takes a day
        ("fare", "f8"),
        ("frequency", "f8"),
        ("count", "f8"),  # the mean of the days that were counted
        ("counted", "f8"),  # how many those were
        ("end", "f8"),  # the number of its last day
        ("waves", "f8", (2 * HARMONICS,)),  # the mean cosines and sines of the year's harmonics
    ]
)
_TURNS, _PHASES = np.tile(np.arange(1, HARMONICS + 1) / YEAR, 2), np.repeat([0, np.pi / 2], HARMONICS)
_SHORT_DAYS = 10  # steps at one setting are joined up to this length


@functools.lru_cache(maxsize=64)
def _damping(days: float) -> np.ndarray:
    return np.sinc(days * _TURNS)


def waves(days: float, end: np.ndarray | float) -> np.ndarray:
    """For stretches of `days` that end on the day `end`."""
    return _damping(days) * np.cos(np.multiply.outer(end - max(days - 1, 0) / 2, 2 * np.pi * _TURNS) - _PHASES)


class Log:
    """The records so far. Those that have been taken are never altered."""

    def __init__(self) -> None:
        self._taken = np.empty(0, RECORD)
        self._new: list[list[float]] = []  # the fields of a record, but for its waves
        self.day = -1.0

    def add(self, days: float, fare: float, frequency: float, count: float) -> None:
        """A stretch with the mean `count`, which is NaN if there is none."""
        self.day += max(days, 1)
        count, counted = (0.0, 0.0) if np.isnan(count) else (count, max(days, 1))
        if self._new and days:
            old_days, *setting, old_count, old_counted, _ = self._new[-1]
            is_same = all(
                abs(old - new) <= 1e-6 * abs(new) for old, new in zip(setting, (fare, frequency), strict=True)
            )
            if is_same and old_days and (old_days + days <= _SHORT_DAYS or counted + old_counted == 0):
                self._new.pop()
                count = (count * counted + old_count * old_counted) / max(counted + old_counted, 1)
                days, counted = days + old_days, counted + old_counted
        self._new.append([days, fare, frequency, count, counted, self.day])

    def take(self, since: float) -> np.ndarray:
        """The records that end after the day `since`. Earlier ones are forgotten."""
        old = after(self._taken, since)
        self._taken = np.empty(len(old) + len(self._new), RECORD)
        self._taken[: len(old)] = old
        self._taken[len(old) :] = [(*fields, waves(fields[0], fields[-1])) for fields in self._new]
        self._new = []
        return self._taken


def after(records: np.ndarray, day: float) -> np.ndarray:
    return records[np.searchsorted(records["end"], day, "right") :]
