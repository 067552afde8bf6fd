"""Dates as they are written, split into their fields."""

import functools
import re
from dataclasses import dataclass, field

import numpy as np

from ..._checks import Array
from .. import words
from ..cells import WIDTH, Cells

_MONTHS = (
    *("jan|ene|gen", "fe[bv]", "maa?r|mrz|mrt", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "d[ei][cz]"),
)
_ZEROED = str.maketrans("123456789", "0" * 9)
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<d>00?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<y>0000|00(?![:0]))"
#: The groups a, b and c are fields whose order is open.
_DATES = (
    r"(?P<y>0000)(?:[-/. ]|年)(?P<m>00?)(?:[-/. ]|月)(?P<d>00?)[.日]?",
    r"(?P<a>00?)(?P<mark>[-/. ]|\. )(?P<b>00?)(?P=mark)(?P<c>0000|00)\.?",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)",
    rf"(?P<y>0000)[-/ ]{_NAME}[-/ ](?P<d>00?)",
    rf"{_DAY}[-/ ]?(?:de )?{_NAME}(?:,?[-/ ]?(?:de )?{_YEAR})?",
    rf"{_NAME}[-/ ]{_DAY}(?:,?[-/ ]?(?<!0){_YEAR})?",
    rf"{_NAME}[-/ ](?P<y>0000)",
    r"(?P<y>0000)[-/](?P<m>00)",
)
#: A weekday, or a mark such as the "D-" of "D-1/3/90".
_PREFIX = r"(?P<prefix>[^\W\d_][^\W\d]{0,11}(?:-feira)?[.,-]{0,2} ?)??"
_CLOCK = (
    r"(?P<H>00?)(?:(?P<colon>[:.h_-]?)(?P<M>00)"
    r"(?:(?P=colon)(?P<S>00)(?:[.,:](?P<f>0{1,9}))?)?)?(?: ?(?P<half>[ap])\.? ?m\.?)?"
)
_ZONE = r" ?[(\[]?(?P<zone>(?:utc|gmt)? ?[-+−]00?(?::?00)?|[a-z]{1,5}|[a-z]+/[\w/-]+)[)\]]?"
_AFTER = rf"(?:(?:[ T,_:-]{{0,3}}(?<!0)| at |(?<=0{{8}})){_CLOCK}(?:{_ZONE})?(?: (?P<late>0000))?)?"


@functools.cache
def _patterns() -> list[re.Pattern[str]]:
    forms = [f"{_PREFIX}{date}{_AFTER}" for date in _DATES]
    forms += [f"(?=00?:){_CLOCK},? {date}" for date in _DATES[:2]]
    return [re.compile(rf"\s*{form}\s*", re.IGNORECASE) for form in forms]


def month_of(name: str) -> int:
    """The number of a month that is named in a European language; 0 for any other word."""
    text = words.normalise(name)
    return next((k for k, names in enumerate(_MONTHS, 1) if re.match(names, text)), 0)


@functools.lru_cache(maxsize=1024)
def match(shape: str) -> re.Match[str] | None:
    """The fields of a shape that is a date."""
    for pattern in _patterns() if "0" in shape else ():
        found = pattern.fullmatch(re.sub(r"\s", " ", shape))
        if found and ("name" not in pattern.groupindex or month_of(found["name"])):
            return found
    return None


def shape_of(text: str) -> str:
    """`text` with each digit as 0."""
    return text[:WIDTH].translate(_ZEROED)


def is_date(text: str) -> bool:
    """Whether a cell, or a shape, is written like a date and not like a number or a class."""
    found = match(shape_of(text))
    if found is None or text.isdecimal():
        return False
    fields = found.groupdict()
    return fields.get("mark") != " " or fields["H"] is not None


@dataclass
class Stamps:
    """For each cell: its year, month and day, or its fields a, b and c, as `fields`."""

    fields: np.ndarray
    #: Seconds from midnight, or NaN where the cell has no time of day.
    seconds: Array
    is_read: np.ndarray
    #: Where the fields' order is open, and where the first of them could be a year.
    is_open: np.ndarray
    may_lead_with_year: bool = True
    has_short_year: bool = False
    is_dotted: bool = False
    has_am_pm: bool = False
    #: The rows of each zone, as it is written.
    zones: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of_fields(cls, fields: np.ndarray, seconds: Array) -> "Stamps":
        """Stamps whose `fields` are known to be the year, the month and the day."""
        count = seconds.size
        return cls(fields, seconds, np.ones(count, bool), np.zeros(count, bool))


def parse(cells: Cells) -> Stamps:
    """The dates in `cells`. One with no year has the year 0."""
    cells, count = cells.written(), len(cells)
    stamps = Stamps(
        np.zeros((3, count), np.int32), np.full(count, np.nan), *np.zeros((2, count), bool)
    )
    for shape, rows in cells.shapes.items():
        if (found := match(shape)) is None:
            break  # The first cell that is no date is all that will be reported.
        _read_shape(stamps, cells, found, shape, rows)
    return stamps


def _read_shape(
    stamps: Stamps, cells: Cells, found: re.Match[str], shape: str, rows: np.ndarray
) -> None:
    groups = {name: text for name, text in found.groupdict().items() if text}

    def number(name: str, absent: int = 0) -> np.ndarray:
        if name not in groups:
            return np.full(rows.size, absent, np.int32)
        return cells.digits(shape, found.span(name))

    at = slice(None) if rows.size == len(cells) else rows
    stamps.is_read[at] = True
    if "a" in groups:
        fields = [number(name) for name in "abc"]
        stamps.is_open[at] = True
        stamps.has_short_year |= len(groups["c"]) == 2
        stamps.may_lead_with_year &= len(groups["a"]) == len(groups["c"]) == 2
        stamps.is_dotted |= "." in groups["mark"]
    else:
        year = number("late" if "late" in groups else "y")
        month = number("m", month_of(groups.get("name", "")))
        fields = [full_year(year) if len(groups.get("y", "")) == 2 else year, month, number("d", 1)]
    for place, values in enumerate(fields):
        stamps.fields[place, at] = values
    if "H" in groups:
        hours, minutes, seconds = map(number, "HMS")
        stamps.is_read[at] = (hours <= 24) & (minutes < 60) & (seconds <= 60)
        if "half" in groups:
            hours = np.where(hours > 12, hours, hours % 12 + 12 * (groups["half"].lower() == "p"))
            stamps.has_am_pm = True
        stamps.seconds[at] = 3600 * hours + 60 * minutes + seconds
        if "f" in groups:
            stamps.seconds[at] += number("f") / 10 ** len(groups["f"])
    if "zone" in groups:
        _note_zones(stamps, cells, shape, found.span("zone"), rows)


def _note_zones(
    stamps: Stamps, cells: Cells, shape: str, span: tuple[int, int], rows: np.ndarray
) -> None:
    code = np.zeros(rows.size, np.int64)
    for run in re.compile("0{1,4}").finditer(shape, *span):
        code = 10_000 * code + cells.digits(shape, run.span())
    blanks = len(shape) - len(shape.lstrip())
    for value in np.unique(code).tolist():
        own = rows[code == value]
        text = cells.text(own[0])[span[0] - blanks : span[1] - blanks]
        stamps.zones[text] = np.append(stamps.zones.get(text, own[:0]), own)


def full_year(years: np.ndarray) -> np.ndarray:
    """Years of two digits, as 1970 to 2069."""
    return np.asarray(years + np.where(years > 99, 0, np.where(years < 70, 2000, 1900)))
