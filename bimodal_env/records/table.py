"""A file's dated rows, from which columns are taken by name."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bimodal_env.errors import BimodalError, note, suggest
from bimodal_env.records.amounts import MARKS, amount, decimal_mark, is_amount, is_missing
from bimodal_env.records.dates import order_in, read_dates
from bimodal_env.records.layout import read_layout

ORDER_MEND = "Write the dates like 2024-01-31, or head their column 'date (dd/mm/yyyy)' or 'date (mm/dd/yyyy)'."
_MOST_REVISED = 0.2  # of the dates. Where more have rows that differ, those are several series and not corrections.


def plain(heading: str) -> str:
    """A heading without its letter case, punctuation and spacing."""
    return " ".join(re.findall(r"[^\W_]+", heading.casefold()))


def find_column(headings: Sequence[str], names: Sequence[str], source: str, mend: str = "") -> int:
    """The column headed by the first of `names` that heads any: as written, in any case, or before a bracket."""
    forms = [(each.strip(), plain(each), plain(re.sub(r"[(\[].*", "", each))) for each in headings]
    for name in names:
        for form, wanted in enumerate((name.strip(), plain(name), plain(name))):
            found = [column for column, spellings in enumerate(forms) if spellings[form] == wanted]
            if len(found) > 1:
                raise BimodalError(f"{source} has {len(found)} columns called {name!r}. Rename all but one.")
            if found:
                return found[0]
    raise BimodalError(f"{source} has no column {names[0]!r}. {suggest(names[0], headings[:40])} {mend}".strip())


class DatedTable:
    """The rows are in the file's order, and columns are given by their index in `headings`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.source = os.fspath(path)
        self._separator, self.headings, self.date_columns, self._rows = read_layout(Path(path).expanduser())
        self.lines = np.array([row.line for row in self._rows])

    def _cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self._rows]

    def number_columns(self) -> list[int]:
        """Those in which most of what is filled in is numbers."""
        sample, found = self._rows[:: len(self._rows) // 200 + 1], []
        for column in range(len(self.headings)):
            cells = [row.cell(column) for row in sample if not is_missing(row.cell(column))]
            if column not in self.date_columns and sum(map(is_amount, cells)) > len(cells) / 2:
                found.append(column)
        return found

    def dates(self, column: int, order: str | None = None, mend: str = ORDER_MEND) -> np.ndarray:
        order = order or order_in(self.headings[column])
        return read_dates(self._cells(column), self.lines.tolist(), self.source, order, mend)

    def numbers(self, column: int, *, counts: bool) -> np.ndarray:
        """NaN where one is missing. In a column of `counts`, a mark that could be either marks thousands."""
        cells = self._cells(column)
        mark = decimal_mark(cells) or self._open_mark(column, cells, counts)
        values = {cell: amount(cell, mark) for cell in set(cells)}
        for cell, line in zip(cells, self.lines, strict=True):
            value = values[cell]
            if value is None or (counts and value < 0):
                kind = "a count" if counts else "a number"
                raise BimodalError(
                    f"{self.source}, line {line}: {cell[:40]!r} under {self.headings[column]!r} is not {kind} like the "
                    "others. Correct it, or leave the cell empty."
                )
        return np.array([values[cell] for cell in cells], float)

    def _open_mark(self, column: int, cells: list[str], counts: bool) -> str:
        """The decimal mark of a column whose own cells, such as 1.250, do not tell it."""
        marked = next((cell for cell in cells if is_amount(cell) and set(cell) & set(MARKS)), None)
        if marked is None:
            return "."
        if mark := decimal_mark(row.cell(other) for other in self.number_columns() for row in self._rows[:1000]):
            return mark
        if counts:
            return "," if "." in marked else "."
        if self._separator == ",":
            return "."
        raise BimodalError(
            f"{self.source}, line {self.lines[cells.index(marked)]}: {marked!r} under {self.headings[column]!r} is "
            "ambiguous, as its mark could be for decimals or thousands. Write it like 1250 or 1.25."
        )


def one_row_a_date(dates: np.ndarray, values: np.ndarray, lines: np.ndarray, source: str) -> np.ndarray:
    """The rows to keep, in the order of their dates. Of rows that share a date, the last of the fullest is kept."""
    order = np.lexsort((lines, np.isfinite(values).sum(axis=1), dates))
    is_kept = np.r_[dates[order][1:] != dates[order][:-1], True]
    kept = order[is_kept]
    keeper = kept[np.searchsorted(dates[kept], dates)]
    differing = np.flatnonzero((np.abs(values - values[keeper]) > 0).any(axis=1))
    if len(differing):
        row, revised = differing[0], len(np.unique(dates[differing]))
        where = f"{source}: lines {lines[row]} and {lines[keeper[row]]} give different values for {dates[row]}"
        if revised > _MOST_REVISED * len(kept):
            raise BimodalError(
                f"{where}, and {revised:,} dates are like that. Give one line's total, in one row a date."
            )
        note(f"{where}. The later line is used, on all {revised:,} such dates.")
    return kept
