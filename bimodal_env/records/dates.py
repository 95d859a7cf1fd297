"""A column of dates in any ordinary spelling.

The order of day and month is settled once for the whole column. A parser of single dates, such as dateutil's, would
read 01/02 and 13/02 of one file in different orders.
"""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bimodal_env.errors import BimodalError, note

ORDERS = ("day-first", "month-first", "year-first")

# In English, French, German, Spanish, Italian, Portuguese and Dutch, without accents. A name starts with one of these.
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_MONTH_OF = {stem: number for number, stems in enumerate(_MONTHS, 1) for stem in stems.split()}
_CLOCK = re.compile(r"(?:t|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[+-]\d\d:?(?:\d\d)?)?$")
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?"
_FILLERS = re.compile(rf"^{_WEEKDAY},? +|,? +\(?{_WEEKDAY}\)?$|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b|^'|[日일.]$")
_PART, _GAP = r"(\d{1,4}|[a-z]{3,10})", r"(?:[-/., 年月년월']+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_PARTS = re.compile(rf"{_PART}{_GAP}{_PART}(?:{_GAP}{_PART})?月?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)|((?:19|20)\d\d)m(\d\d)")
_WEEK = re.compile(r"(\d{4})-?w(\d\d)")
_SERIAL = re.compile(r"[2-6]\d{4}(?:[.,]0+)?")  # a spreadsheet's count of days, from 1954 to 2091
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_YEARLY_GAP = 300  # days


class Spelling(NamedTuple):
    """The numbers of a date as written, and the orders that they could be in."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]

    def date(self, order: str) -> datetime.date | None:
        """None if there is no such day. A spelling that can be in one order alone is read in that."""
        order = self.orders[0] if len(self.orders) == 1 else order
        if order not in self.orders:
            return None
        a, b, c = self.numbers
        year, month, day = {"day-first": (c, b, a), "month-first": (c, a, b), "year-first": (a, b, c)}[order]
        if year < 100:
            year += 2000 if year < 69 else 1900
        try:
            return datetime.date(year, month, day) if 1800 <= year <= 2200 else None
        except ValueError:
            return None


def spelling_of(cell: str, serials: bool = False) -> Spelling | None:
    """None for what does not look like a date. A month stands for its first day, and a week for its Monday."""
    if len(cell) > 60:
        return None
    text = "".join(c for c in unicodedata.normalize("NFD", cell.lower()) if not unicodedata.combining(c))
    text = _FILLERS.sub("", _CLOCK.sub("", unicodedata.normalize("NFKC", text).replace("\u2013", "-"))).strip()
    if serials and _SERIAL.fullmatch(text):
        return _certain(*(_SERIAL_ZERO + datetime.timedelta(int(text[:5]))).timetuple()[:3])
    if found := _COMPACT.fullmatch(text):
        return _certain(*(int(part) for part in found.groups() if part))
    if found := _WEEK.fullmatch(text):
        try:
            return _certain(*datetime.date.fromisocalendar(int(found[1]), int(found[2]), 1).timetuple()[:3])
        except ValueError:
            return None
    found = _PARTS.fullmatch(text)
    return _from_parts([part for part in found.groups() if part], text) if found else None


def _certain(year: int, month: int, day: int = 1) -> Spelling:
    return Spelling((year, month, day), ("year-first",))


def _from_parts(parts: list[str], text: str) -> Spelling | None:
    words = [part for part in parts if part.isalpha()]
    digits = [part for part in parts if part.isdigit()]
    if words:
        month = _MONTH_OF.get(words[0][:4]) or _MONTH_OF.get(words[0][:3])
        if month is None or len(words) > 1:
            return None
        if len(digits) == 1:
            return _certain(int(digits[0]), month) if len(digits[0]) == 4 or parts[0] == words[0] else None
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        return _certain(int(year), month, int(day))
    if len(parts) == 2:
        short, long = sorted(parts, key=len)
        is_month = len(long) == 4 and len(short) <= 2 and not re.search("[., ]", text)
        return _certain(int(long), int(short)) if is_month else None
    a, b, c = map(int, parts)
    if len(parts[1]) > 2 or len(parts[0]) == 3 or len(parts[2]) == 3:
        return None  # a number, such as 1.234.567
    if len(parts[0]) == 4:
        return _certain(a, b, c)
    return Spelling((a, b, c), ORDERS[:2] if len(parts[2]) == 4 else ORDERS)


def order_in(heading: str) -> str | None:
    """The order that a heading such as "date (dd/mm/yyyy)" states."""
    found = re.search(r"\b(dd?\W?mm?\W?yy|mm?\W?dd?\W?yy|yy(?:yy)?\W?mm?\W?d)", heading.lower())
    return {"d": "day-first", "m": "month-first", "y": "year-first"}[found[1][0]] if found else None


def read_dates(cells: Sequence[str], lines: Sequence[int], source: str, order: str | None, mend: str) -> np.ndarray:
    """The cells as datetime64 days. `mend` tells the user how to give the `order`, where the dates leave it open."""
    spellings = []
    for cell, line in zip(cells, lines, strict=True):
        if (spelling := spelling_of(cell, serials=True)) is None:
            raise BimodalError(f"{source}, line {line}: {cell[:40]!r} is not a date. Write it like 2024-01-31.")
        spellings.append(spelling)
    is_open = any(len(spelling.orders) > 1 for spelling in spellings)
    orders = [order] if order else ORDERS if is_open else ORDERS[:1]
    tried = {each: [spelling.date(each) for spelling in spellings] for each in orders}
    readings = {each: np.array(dates, "datetime64[D]") for each, dates in tried.items() if None not in dates}
    if not readings:
        closest = min(tried, key=lambda each: tried[each].count(None))
        row = tried[closest].index(None)
        how = f" when read {closest}" if len(spellings[row].orders) > 1 else ""
        raise BimodalError(
            f"{source}, line {lines[row]}: there is no day {cells[row]!r}{how}. "
            "Correct it, and write all dates in one order."
        )
    readings = _plausible(readings)
    (first, dates), *others = readings.items()
    for other, rival in others:
        if (dates != rival).any():
            row = int((dates != rival).argmax())
            unbroken = [
                each for each, days in readings.items() if np.diff(np.unique(days)).max(initial=0) < _YEARLY_GAP
            ]
            if len(unbroken) == 1:  # such as the first of each month, against 1 to 12 January of each year
                message = f"{source}: the dates were read {unbroken[0]}, as any other order leaves most of a year out."
                note(message)
                return readings[unbroken[0]]
            raise BimodalError(
                f"{source}, line {lines[row]}: the order of day and month is ambiguous. {cells[row]!r} is "
                f"{dates[row]} if {first}, and {rival[row]} if {other}. {mend}"
            )
    return dates


def _plausible(readings: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A year of two digits is at whichever end leaves the rows in the order of time, if only one end does."""

    def in_order(dates: np.ndarray) -> bool:
        return bool(np.abs(np.diff(dates)).sum().astype(int) <= 1.5 * np.ptp(dates).astype(int))

    ends = {each == "year-first" for each, dates in readings.items() if in_order(dates)}
    return {each: dates for each, dates in readings.items() if len(ends) != 1 or (each == "year-first") in ends}
