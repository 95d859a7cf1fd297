"""A column of numbers, with any thousands mark, decimal mark or currency sign."""

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = {"", "-", "--", ".", "..", "...", ":", "?", "*", "x", "\u2013", "\u2014"}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nil", "missing", "\\n"}
_CURRENCY = r"(?:[a-z]{0,2}[$€£¥₹₩₽₺円元]|usd|eur|gbp|chf|jpy|cad|aud|hkd|kr\.?)"
_DECORATION = re.compile(rf"^'|{_CURRENCY} ?| ?{_CURRENCY}$|\*+$|(?<=\d)[ '\u2019_](?=\d{{3}}(?!\d))")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands}]\d{{2,3}})*[{thousands}]\d{{3}}"  # pairs as in 12,34,567
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d{{1,3}})?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
MARKS = tuple(_PATTERNS)


def _bare(cell: str) -> str:
    return _DECORATION.sub("", unicodedata.normalize("NFKC", cell).lower().replace("\u2212", "-")).strip()


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def amount(cell: str, decimal: str) -> float | None:
    """The cell's number if the decimal mark is `decimal`: NaN where it is marked as missing, None where it is none."""
    if is_missing(cell):
        return math.nan
    text = _bare(cell[:60])
    if len(cell) > 60 or not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(text.replace("," if decimal == "." else ".", "").replace(",", "."))
    return value if math.isfinite(value) else None


def is_amount(cell: str) -> bool:
    return not is_missing(cell) and any(amount(cell, mark) is not None for mark in MARKS)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells allow. None if they allow both alike, as 12 and 1,234 do."""
    marked = [cell for cell in set(cells) if "." in cell or "," in cell]
    point, comma = (sum(amount(cell, mark) is not None for cell in marked) for mark in MARKS)
    return None if point == comma else "." if point > comma else ","
