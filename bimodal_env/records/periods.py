"""A history as unbroken periods of days, each with a setting and, if it was counted, riders a working day."""

from typing import NamedTuple

import numpy as np

from bimodal_env.errors import BimodalError
from bimodal_env.records.history import History

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_A_MONDAY = np.datetime64("2001-01-01")
_UNLIKE = 0.15  # by how much, on a log scale, the counts of a day off differ from a working day's
_LONGEST_ROW, MAX_YEARS = 100, 150


class Periods(NamedTuple):
    starts: np.ndarray
    days: np.ndarray
    ridership: np.ndarray  # NaN in a gap
    fare: np.ndarray
    frequency: np.ndarray
    row_days: int  # how long a row of the history usually is
    days_off: list[str]  # the weekdays that were left out


def periods_of(history: History, totals: bool = False) -> Periods:
    """A row lasts from its date to the next row's, or as long as rows usually do. With `totals` its count is a sum.

    A count or a frequency of 0 is a day without service. There, and wherever none is given, the last setting holds.
    """
    source, dates, ridership, fare, frequency = history
    gaps = np.diff(dates).astype(int)
    row_days = round(np.median(gaps)) if len(gaps) else 1
    row_days = 1 if row_days < 7 or np.mean(gaps == 1) > 0.3 else row_days
    if row_days > _LONGEST_ROW:
        raise BimodalError(f"{source} has a row every {row_days} days or so. Give daily, weekly or monthly rows.")
    if np.ptp(dates).astype(int) > MAX_YEARS * 365:
        raise BimodalError(
            f"{source} runs from {dates[0]} to {dates[-1]}, over the limit of {MAX_YEARS} years. Check those."
        )
    months = dates.astype("datetime64[M]")
    is_monthly = row_days >= 28 and row_days <= 31 and ((dates == months) | (dates + 4 > months + 1)).all()
    if is_monthly and len(np.unique(months)) == len(months):  # dated by their first or last days
        dates = months.astype(dates.dtype)
        days = ((months + 1).astype(dates.dtype) - dates).astype(int)
    else:
        days = np.r_[np.where(gaps <= 1.2 * row_days, gaps, row_days), row_days]

    runs = frequency != 0
    ridership = np.where(runs & (ridership > 0), ridership / (days if totals else 1), np.nan)
    weekdays = (dates - _A_MONDAY).astype(int) % 7
    days_off = _days_off(dates, weekdays, ridership) if row_days == 1 else []
    works = runs & ~np.isin(weekdays, days_off)
    ridership = np.where(works, ridership, np.nan)
    fare, frequency = _held(fare, works), _held(frequency, works)
    usable = np.isfinite(fare) & np.isfinite(frequency)
    if not np.isfinite(ridership[usable]).any():
        raise BimodalError(f"{source} has no count above 0 with a fare and a frequency. Check the columns.")

    # Each row is followed by the gap before the next, which is mostly empty.
    lengths = np.c_[days, np.r_[np.diff(dates).astype(int) - days[:-1], 0]] * usable[:, None]
    rows, is_gap = np.nonzero(lengths)
    return Periods(
        dates[rows] + is_gap * days[rows],
        lengths[rows, is_gap],
        np.where(is_gap, np.nan, ridership[rows]),
        fare[rows],
        frequency[rows],
        row_days,
        [WEEKDAYS[weekday] for weekday in days_off],
    )


def _days_off(dates: np.ndarray, weekdays: np.ndarray, ridership: np.ndarray) -> list[int]:
    """The weekdays whose counts are unlike most days' in the same week."""
    weeks = (dates - _A_MONDAY).astype(int) // 7
    logs = np.full((np.ptp(weeks) + 1, 7), np.nan)
    logs[weeks - weeks[0], weekdays] = np.log(ridership)
    logs = logs[np.isfinite(logs).sum(axis=1) >= 3]
    unlike = [each[np.isfinite(each)] for each in (logs - np.nanmedian(logs, axis=1, keepdims=True)).T]
    # A few holidays do not make a day off of a Monday.
    return [
        day for day, each in enumerate(unlike) if len(each) >= (1 if day > 4 else 5) and abs(np.median(each)) > _UNLIKE
    ]


def _held(values: np.ndarray, works: np.ndarray) -> np.ndarray:
    """The last value that was given for a working day. One for a day off counts if the next working day keeps it."""
    index, is_given = np.arange(len(values)), np.isfinite(values)
    following = np.minimum.accumulate(np.where(works, index, index[-1])[::-1])[::-1]
    lasts = works[following] & ((values == values[following]) | ~is_given[following])
    latest = np.maximum.accumulate(np.where(is_given & lasts, index, -1))
    return np.where(latest >= 0, values[latest], np.nan)
