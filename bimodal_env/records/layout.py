"""Where the table lies in a file: its separator, its header, its dated rows, and what stands around them."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bimodal_env.errors import BimodalError
from bimodal_env.files import read_bytes, read_text
from bimodal_env.records.amounts import is_amount
from bimodal_env.records.dates import spelling_of

MAX_BYTES, MAX_ROWS = 20_000_000, 200_000
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE = 120  # rows that the layout is judged from
_DATE_HEADING = re.compile(r"date|datum|fecha|^(day|week|month|period|data|jour|tag)\b", re.IGNORECASE)
_TOTAL = re.compile(r"\b(sub)?totals?\b|\b(sum|average|mean)\b", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


class Layout(NamedTuple):
    separator: str
    headings: list[str]  # a column without one is called by its number, from 1
    date_columns: list[int]
    rows: list[Row]


def read_layout(path: Path) -> Layout:
    text = _text(path)
    samples = {each: list(itertools.islice(_rows(text, each), _SAMPLE)) for each in _SEPARATORS}
    dated = {each: _dated_columns(sample) for each, sample in samples.items()}
    separator = max(_SEPARATORS, key=lambda each: max(dated[each].values(), default=0) * (0.5 if each == " " else 1))
    if not dated[separator]:
        raise BimodalError(
            f"{path} has no rows with a date and a number. Give a CSV file with a header such as date,ridership "
            "and rows such as 2024-01-31,8200."
        )
    most = max(dated[separator].values())
    date_columns = sorted(column for column, count in dated[separator].items() if count > most / 2)
    rows = list(itertools.islice(_rows(text, separator), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise BimodalError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Give one row for each date.")
    header, body = _split(rows, date_columns[0])
    names = header.cells if header else [""] * max(len(row.cells) for row in body)
    for row in body:
        if any(row.cells[len(names) :]):
            raise BimodalError(
                f"{path}, line {row.line} has {len(row.cells)} cells, and the header has {len(names)}. "
                f"Name every column, and put quotes around any cell that holds {separator!r}."
            )
    headings = [" ".join(name.split()) or str(number) for number, name in enumerate(names, 1)]
    return Layout(separator, headings, date_columns, body)


def _text(path: Path) -> str:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise BimodalError(f"{path} is a workbook or an archive. Save the table as CSV.")
    text = read_text(path, MAX_BYTES)
    if "\ufffd" in text and b"\0" not in data:  # a legacy code page: headings, currency signs and spaces need one
        text = re.sub("\r\n?", "\n", data.decode("cp1252", errors="replace")).replace("\xa0", " ")
    return re.sub("[\0\u200b\u200e\u200f\ufeff]", "", text)


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything. A stray quote spoils its own line alone, where it would swallow those after it."""
    lines = io.StringIO(text).readlines()
    start = 0
    while start < len(lines):
        reader = csv.reader(lines[start : start + 10], delimiter=separator, skipinitialspace=True, strict=True)
        try:
            cells, length = next(reader), reader.line_num
        except csv.Error:
            cells, length = [cell.strip().strip('"') for cell in lines[start].split(separator)], 1
        cells = [cell.strip().removeprefix('="').removesuffix('"') for cell in cells]
        if any(cells) and not cells[0].startswith("# "):
            yield Row(start + 1, cells)
        start += length


def _dated_columns(rows: list[Row]) -> Counter[int]:
    """How many of the rows with a number have a date in each column. Serial numbers count under a date heading."""
    counts: Counter[int] = Counter()
    headed: set[int] = set()
    for row in rows:
        cells = row.cells[:500]
        dates = [column for column, cell in enumerate(cells) if spelling_of(cell, serials=column in headed)]
        if dates and any(is_amount(cell) for column, cell in enumerate(cells) if column not in dates):
            counts.update(dates)
        elif not dates and row.filled > 1:
            headed = {column for column, cell in enumerate(cells) if re.search(r"(?i)date|datum|fecha", cell)}
    return counts


def _split(rows: list[Row], column: int) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of data: those below it, but for totals, notes and further headers."""

    def is_dated(row: Row) -> bool:
        return spelling_of(row.cell(column), serials=True) is not None

    first = next(index for index, row in enumerate(rows) if is_dated(row) and any(map(is_amount, row.cells)))
    last = next(index for index in reversed(range(len(rows))) if is_dated(rows[index]))
    above = [row for row in rows[:first] if row.filled > 1 and not is_dated(row)]
    header = max(
        above,
        key=lambda row: (row.filled >= rows[first].filled - 1, bool(_DATE_HEADING.search(row.cell(column))), row.line),
        default=None,
    )

    def is_data(index: int, row: Row) -> bool:
        if index < first:
            return is_dated(row) and header is not None and row.line > header.line
        if is_dated(row):
            return True
        # What is left has a date that cannot be read, and is kept so that it is reported.
        is_aside = _TOTAL.search(" ".join(row.cells)) or not any(map(is_amount, row.cells))
        is_footer = index > last and not re.search(r"\d", row.cell(column))
        return not (is_aside or is_footer or (header and row.cells == header.cells))

    return header, [row for index, row in enumerate(rows) if is_data(index, row)]
