"""Numbers as they are typed in cells: decimal marks, thousands marks and trailing units."""

import math
import re

#: Metres in each unit of length, and seconds in each unit of time.
LENGTHS = {"nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
DURATIONS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

#: Longer cells are neither numbers nor labels.
MAX_CELL_LENGTH = 200

_NUMBER = re.compile(
    r"([-+−]?(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)(?:e[-+−]?\d+)?)"
    r" ?[(\[]?(%|[µμunmc]?m|microns?|мкм|ms|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|days?"
    r"|hz|1?/s|s\^?[-−]1)?[)\]]?",
    re.IGNORECASE,
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_GAP = re.compile(r"|-+|[–—?.]|[-+]?nan|n[/.]?[ad]\.?|null|none|missing|#\S+", re.IGNORECASE)


def looks_numeric(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return not all(map(math.isnan, parse_both_marks(text)))


def parse_both_marks(text: str) -> tuple[float, float]:
    """The value of `text` with a decimal point and with a decimal comma; NaN where it has none."""
    match = _NUMBER.fullmatch(text) if len(text) < MAX_CELL_LENGTH else None
    if match is None:
        return math.nan, math.nan
    digits = match[1]
    if not digits.replace(".", "").isdigit():
        digits = re.sub("[ '’]", "", digits).replace("−", "-")
    return _value(digits, ".", ","), _value(digits, ",", ".")


def parse_number(text: str) -> float:
    """The value of a number that stands alone, where a comma is likelier to mark decimals."""
    point, comma = parse_both_marks(text)
    return comma if math.isnan(point) or ("," in text and not math.isnan(comma)) else point


def parse_either_mark(text: str) -> float:
    """The value of `text` with a decimal point or, failing that, with a decimal comma."""
    point, comma = parse_both_marks(text)
    return comma if math.isnan(point) else point


def parse_with_mark(text: str, decimal: str | None) -> float:
    """The value of `text`. One such as 1,250 follows `decimal`, and is NaN if that is unknown."""
    point, comma = parse_both_marks(text)
    if math.isnan(point) or math.isnan(comma) or point == comma:
        return comma if math.isnan(point) else point
    return {".": point, ",": comma, None: math.nan}[decimal]


def _value(digits: str, mark: str, thousands: str) -> float:
    if thousands in digits:
        if not _GROUPED[mark].fullmatch(digits):
            return math.nan
        digits = digits.replace(thousands, "")
    try:
        value = float(digits.replace(mark, "."))
    except ValueError:
        return math.nan
    return value if abs(value) < 1e60 else math.nan


def suffix(text: str) -> str:
    """The unit typed after the number in `text`, if any."""
    match = None if text[-1:].isdigit() else _NUMBER.fullmatch(text[:MAX_CELL_LENGTH])
    return (match[2] or "") if match else ""


def is_gap(text: str) -> bool:
    """Whether `text` is blank or one of the usual marks for a missing value."""
    return _GAP.fullmatch(text) is not None
