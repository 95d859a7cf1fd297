"""An operator's history: dated counts with the fare and frequency that were posted, from a file or from arrays."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bimodal_env.errors import BimodalError, choose
from bimodal_env.records.dates import ORDERS, order_in, read_dates
from bimodal_env.records.layout import MAX_ROWS
from bimodal_env.records.table import DatedTable, find_column, one_row_a_date

# The headings that each column is found by, in order of preference.
HEADINGS = {
    "date": ("date", "service date", "day", "week", "month"),
    "ridership": ("ridership", "riders", "boardings", "passengers"),
    "fare": ("fare",),
    "frequency": ("frequency", "runs"),
}
_VALUES = ("ridership", "fare", "frequency")
_ORDER_MEND = "Pass --date-order day-first or month-first, or write the dates like 2024-01-31."
_LARGEST = 1e12


class History(NamedTuple):
    """One row a date, in order. NaN marks what is missing."""

    source: str
    dates: np.ndarray
    ridership: np.ndarray
    fare: np.ndarray
    frequency: np.ndarray


def read_history(history: Any, columns: Mapping[str, str] | None = None, date_order: str | None = None) -> History:
    """From a file's path, or a data frame, a dict of arrays or a structured array. `columns` gives other headings."""
    named = {choose("column", role, HEADINGS): str(heading) for role, heading in (columns or {}).items()}
    order = None if date_order is None else choose("date order", date_order, ORDERS)
    read = _from_file if isinstance(history, str | os.PathLike) else _from_arrays
    source, lines, dates, values = read(history, named, order)
    for role, column in zip(_VALUES, values.T, strict=True):
        lowest = -_LARGEST if role == "fare" else 0
        if (wrong := (column < lowest) | (column > _LARGEST)).any():
            raise BimodalError(
                f"{source}, line {lines[wrong][0]}: the {role} cannot be {column[wrong][0]:g}. Correct it."
            )
    kept = one_row_a_date(dates, values, lines, source)
    return History(source, dates[kept], *values[kept].T)


def _find(headings: list[str], role: str, named: Mapping[str, str], source: str) -> int:
    names = [named[role]] if role in named else HEADINGS[role]
    return find_column(headings, names, source, f"Name the column with --{role}-column.")


def _find_values(headings: list[str], named: Mapping[str, str], source: str) -> list[int]:
    found = [_find(headings, role, named, source) for role in _VALUES]
    if len(set(found)) < len(found):
        raise BimodalError(f"{source}: ridership, fare and frequency each need a column of their own. Check the names.")
    return found


def _from_file(
    path: Any, named: Mapping[str, str], order: str | None
) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    table = DatedTable(path)
    date, *other_dates = table.date_columns
    if other_dates or "date" in named:
        date = _find(table.headings, "date", named, table.source)
    columns = _find_values(table.headings, named, table.source)
    values = [table.numbers(column, counts=role == "ridership") for role, column in zip(_VALUES, columns, strict=True)]
    return table.source, table.lines, table.dates(date, order, _ORDER_MEND), np.column_stack(values)


def _from_arrays(
    table: Any, named: Mapping[str, str], order: str | None
) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    source = "The history"
    if np.asarray(getattr(table, "index", None)).ndim == 1 and hasattr(table, "reset_index"):
        is_dated = table.index.dtype.kind in "MO" and "date" not in map(str.lower, map(str, table.columns))
        table = table.reset_index(names=table.index.name or "date") if is_dated else table
    keys = list(table) if isinstance(table, Mapping) else getattr(table, "columns", None)
    keys = getattr(getattr(table, "dtype", None), "names", None) if keys is None else list(keys)
    if not keys:
        raise BimodalError(
            "history must be a file's path, a data frame, or a dict of arrays under the keys date, ridership, fare and "
            f"frequency, not {table!r:.60}."
        )
    headings = [str(key) for key in keys]
    date = _find(headings, "date", named, source)
    cells = [str(each) for each in np.ravel(table[keys[date]])[: MAX_ROWS + 1]]
    if not 0 < len(cells) <= MAX_ROWS:
        raise BimodalError(f"{source} must have from 1 to {MAX_ROWS:,} rows. Give one row for each date.")
    values = np.empty((len(cells), len(_VALUES)))
    for index, column in enumerate(_find_values(headings, named, source)):
        given = table[keys[column]]
        try:
            values[:, index] = np.ma.filled(np.ma.asarray(given).astype(float), np.nan)
            if np.ndim(given) and len(given) != len(cells):
                raise ValueError
        except (TypeError, ValueError):
            raise BimodalError(
                f"{source}: {headings[column]!r} must hold a number for each of the {len(cells):,} dates, or one for "
                "all. Use NaN for what is missing."
            ) from None
    lines = np.arange(1, len(cells) + 1)
    return (
        source,
        lines,
        read_dates(cells, lines.tolist(), source, order or order_in(headings[date]), _ORDER_MEND),
        values,
    )
