"""The factors of a real series of daily counts: what is left of them without the week's pattern and the trend."""

import os
import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bimodal_env.errors import BimodalError
from bimodal_env.records.table import DatedTable, find_column, one_row_a_date, plain

YEAR = 365
MAX_YEARS = 150
_LONG_WEEKEND = 4  # days by which a year of working days can fall short of a year
_NOT_COUNTS = re.compile(r"unnamed.*|index|id|row|year|month|week|day|weekday|day of week|day type|holiday")


def read_factors(spec: str | os.PathLike[str]) -> np.ndarray:
    """The factor of each calendar day of "FILE.csv" or "FILE.csv#COLUMN", for at least a year, with a mean of 1.

    It is the day's count over its weekday's median, then over the centred 365-day median of that.
    """
    path, name = os.fspath(spec), ""
    if "#" in path and not os.path.isfile(path):
        cuts = [index for index, letter in enumerate(path) if letter == "#"]
        cut = next((index for index in cuts if os.path.isfile(path[:index])), cuts[-1])
        path, name = path[:cut], path[cut + 1 :]
    table = DatedTable(path)
    column = find_column(table.headings, [name], path) if name else _only_counts(table)
    dates, counts = table.dates(table.date_columns[0]), table.numbers(column, counts=True)
    kept = one_row_a_date(dates, counts[:, None], table.lines, path)
    kept = kept[np.isfinite(counts[kept])]
    _check_span(dates[kept], counts[kept], path)
    days = (dates[kept] - dates[kept][0]).astype(int)
    series = np.full(max(days[-1] + 1, YEAR), np.nan)
    series[days] = counts[kept]
    return factors_of(series)


def _only_counts(table: DatedTable) -> int:
    columns = table.number_columns()
    likely = [each for each in columns if not _NOT_COUNTS.fullmatch(plain(table.headings[each]))]
    columns = [each for each in likely if (each, table.headings[each]) != (0, "1")] or columns  # a data frame's index
    if not columns:
        raise BimodalError(f"{table.source} has no column of counts. Give one number for each date.")
    if len(columns) > 1:
        names = [table.headings[each] for each in columns]
        raise BimodalError(
            f"{table.source} has several columns that could be the counts: {', '.join(names[:40])}. "
            f"Choose one, as in '{table.source}#{names[0]}'."
        )
    return columns[0]


def _check_span(dates: np.ndarray, counts: np.ndarray, source: str) -> None:
    if not (counts > 0).any():
        raise BimodalError(f"{source} has no count above 0. Check the column.")
    span, gaps = int(np.ptp(dates).astype(int)) + 1, np.diff(dates).astype(int)
    if span < YEAR - _LONG_WEEKEND:
        raise BimodalError(
            f"{source} covers {span} days, from {dates[0]} to {dates[-1]}. Give at least a year, so that it holds "
            "every season, or use 'seasonal'."
        )
    if np.median(gaps) > 3:
        raise BimodalError(f"{source} has a count every {np.median(gaps):g} days or so. Give daily counts.")
    if (counts > 0).sum() < span / 3:
        raise BimodalError(
            f"{source} has counts above 0 on {(counts > 0).sum():,} of its {span:,} days, and needs them on a third. "
            f"Its longest gap is from {dates[gaps.argmax()]} to {dates[gaps.argmax() + 1]}: check those dates."
        )
    if span > MAX_YEARS * YEAR:
        raise BimodalError(f"{source} covers more than the limit of {MAX_YEARS} years. Give a part of it.")


def factors_of(series: np.ndarray) -> np.ndarray:
    """From a count for each day, NaN where there is none. A 0 stays 0, unless its weekday mostly has no service."""
    relative = np.full(len(series), np.nan)
    for weekday in range(7):
        counts = series[weekday::7]
        if (counts > 0).sum() > (counts == 0).sum():
            relative[weekday::7] = counts / np.median(counts[counts > 0])
    if np.isnan(relative).all():
        raise BimodalError("Most of the counts are 0 on every day of the week. Leave days without a count empty.")
    factors = _filled(relative / _interpolated(_running_median(relative, YEAR)))
    return factors / factors.mean()


def _running_median(values: np.ndarray, width: int) -> np.ndarray:
    """Of the values above 0 in a centred window. NaN where it has none."""
    padded = np.pad(np.where(values > 0, values, np.nan), width // 2, constant_values=np.nan)
    windows = np.sort(sliding_window_view(padded, width))  # NaN sorts last
    sizes, rows = np.isfinite(windows).sum(axis=1), np.arange(len(values))
    return (windows[rows, (sizes - 1) // 2] + windows[rows, sizes // 2]) / 2


def _interpolated(values: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _filled(factors: np.ndarray) -> np.ndarray:
    """A gap takes the median of the fortnight around it, or failing that the same days of the nearest year."""
    filled = np.where(np.isnan(factors), _running_median(factors, 15), factors)
    known = filled.copy()
    for years in range(1, len(factors) // YEAR + 1):
        shift = round(years * 365.25)
        filled[shift:] = np.where(np.isnan(filled[shift:]), known[:-shift], filled[shift:])
        filled[:-shift] = np.where(np.isnan(filled[:-shift]), known[shift:], filled[:-shift])
    return _interpolated(filled)
