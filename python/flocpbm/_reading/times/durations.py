"""Times that are numbers or clock times."""

import math
import re

import numpy as np

from ..._checks import Array
from .. import words
from ..cells import Cells
from ..numbers import DURATIONS, parse_either_mark, suffix
from . import headings
from .base import Place, TimeOptions

CLOCK = re.compile(
    r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?)|[.,]\d+)? ?(?:([ap])\.? ?m\.?)?", re.I
)
#: Such as 05:30.5, whose decimals show that it is minutes and seconds.
_WITH_TENTHS = re.compile(r"\d+:\d\d[.,]\d")
_HOURS_FIRST = words.Keywords(r"hh? ?: ?m\w*")
#: Under a heading with a unit, times that start before this many seconds are durations.
_EARLIEST_TIME_OF_DAY = 5 * 3600


def _no_time(key: str, text: str, place: str, form: str = "") -> ValueError:
    return ValueError(
        f"{place}: {text!r} under {key!r} is no time{form}; correct it, or pass "
        f"missing=[{text!r}] to leave its row out"
    )


def _own_units(cells: Cells) -> Array:
    """The seconds in the unit that is typed after each number; NaN where there is none."""
    factors = np.full(len(cells), np.nan)
    for shape, rows in cells.shapes.items():
        factors[rows] = DURATIONS.get(words.time_unit(suffix(shape.strip())) or "", np.nan)
    return factors


def from_numbers(
    key: str, cells: Cells, place: Place, options: TimeOptions
) -> tuple[Array, list[str]]:
    """Seconds from numbers in the unit of their cells, `options` or heading; and any warning."""
    values, factors = cells.numbers, _own_units(cells)
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        raise _no_time(key, cells.text(row), place(row))
    has_own, unit = not np.isnan(factors).all(), options.unit or words.time_unit(key)
    factors[np.isnan(factors) & ((values == 0) & has_own | bool(unit))] = DURATIONS[unit or "s"]
    if np.isnan(factors).any():
        advice = 'pass time_unit="s", "min", "h" or "d", whichever it is'
        if are_serial_dates(values):
            advice = 'its numbers look like a spreadsheet\'s dates; if so, pass time_unit="d"'
        raise ValueError(f"{place(int(np.isnan(factors).argmax()))}: {key!r} has no unit; {advice}")
    finding = _stored_as_days(key, values, has_own, options)
    return values * factors, [f"The times under {key!r} {finding}."] if finding else []


def are_serial_dates(values: Array) -> bool:
    """Whether numbers could be days since 1900, as spreadsheets store dates: 1954 to 2119."""
    return bool(((values > 20_000) & (values < 80_000)).all())


def _stored_as_days(key: str, values: Array, has_units: bool, options: TimeOptions) -> str | None:
    """A warning if a spreadsheet's count of days seems to be mixed up with the heading's unit."""
    unit, least, most = words.time_unit(key), values.min(), values.max()
    if unit not in ("s", "min", "h") or least == most:
        return None
    if has_units:
        if unit != "h" and not (values % DURATIONS["d"]).any():
            return f"are whole days; if they are numbers of {unit}, format the cells as numbers"
        return None
    if options.unit:
        return None
    advice = f'and were read in {unit}; pass time_unit="d" or time_unit="{unit}" to settle it'

    def are_whole(factor: float) -> bool:
        return bool((abs(values * factor - np.round(values * factor)) < 0.01).all())

    if least > 36_500 and most < min(least + 31, 55_000) and not are_whole(10):
        return f"look like a spreadsheet's dates, {advice}"
    if unit != "h" and most < 1 and are_whole(8640) and not are_whole(600):
        return f"look like a spreadsheet's fractions of a day, {advice}"
    return None


def from_clocks(key: str, cells: Cells, place: Place) -> tuple[Array, bool, list[str]]:
    """Seconds from cells such as 0:05:30, whether they are durations, and any warning."""
    in_minutes, unit = words.minutes_first(key), words.time_unit(key)
    seconds, has_durations = np.empty(len(cells)), False
    texts = cells.distinct(np.ones(len(cells), bool))
    for text, rows in texts.items():
        own, number = words.time_unit(suffix(text)), parse_either_mark(text)
        if (own and not math.isnan(number)) or number == 0:
            value, has_durations = number * DURATIONS[own or "s"], has_durations or bool(own)
        elif text.count(":") == 1 and (in_minutes or _WITH_TENTHS.match(text)):
            value, has_durations = _minutes_and_seconds(text), True
        else:
            value = _clock(text)
        if math.isnan(value):
            raise _no_time(key, text, place(rows[0]), f" like {'05:30' if in_minutes else '14:05'}")
        seconds[rows] = value
    pairs = [text for text in texts if re.fullmatch(r"\d+:\d\d", text)]
    triples = [text for text in texts if text.count(":") == 2]
    bare_unit = unit in ("min", "s") and not re.search(r"\w ?: ?\w", key)
    early = seconds.min() < _EARLIEST_TIME_OF_DAY and not any(text[-1] in "mM." for text in texts)
    doubts, is_long = [], seconds.max() >= 3600
    if bare_unit and pairs and early and is_long:
        doubts.append(
            f"Times such as {pairs[-1]!r} under {key!r} were read as hours and minutes; head them "
            "'Time (mm:ss)' or 'Time (h:mm)' to say which they are."
        )
    elif in_minutes and is_long and triples and all(text[-3:] == ":00" for text in triples):
        doubts.append(
            f"Times such as {triples[-1]!r} under {key!r} were read as hours, minutes and seconds; "
            "if they were typed as minutes and seconds, format the cells as h:mm."
        )
    headed = in_minutes or (early and (unit is not None or _HOURS_FIRST(key)))
    return seconds, bool(has_durations or headed or headings.elapsed(key)), doubts


def _minutes_and_seconds(text: str) -> float:
    match = re.fullmatch(r"(\d{1,4}):([0-5]\d(?:[.,]\d+)?)", text)
    return 60 * int(match[1]) + float(match[2].replace(",", ".")) if match else math.nan


def _clock(text: str) -> float:
    if not (match := CLOCK.fullmatch(text)) or _WITH_TENTHS.match(text):
        return math.nan
    hours = int(match[1])
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "p")
    return 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def unit_of_day(key: str, values: Array) -> str | None:
    """How numbers beside dates give the time of day: "d", "h" or "hhmm"; None if they cannot."""
    values, unit = values[~np.isnan(values)], words.time_unit(key)
    if not values.size or values.min() < 0:
        return None
    is_whole = not (values % 1).any()
    if values.max() <= 1 and not is_whole and unit in (None, "d"):
        return "d"
    if unit in (None, "h") and values.max() <= 24:
        return "h"
    is_hhmm = is_whole and 100 <= values.max() <= 2400 and (values % 100 < 60).all()
    return "hhmm" if is_hhmm and unit in (None, "h") else None


def time_of_day(key: str, cells: Cells, place: Place) -> Array:
    """Seconds from midnight, from the column that stands beside one of dates."""
    own = _own_units(cells)
    plain = np.where(np.isnan(own), cells.numbers, np.nan)
    seconds, unit = cells.numbers * own, unit_of_day(key, plain)
    if unit == "hhmm":
        seconds = np.fmin(seconds, 3600 * (plain // 100) + 60 * (plain % 100))
    elif unit is not None:
        seconds = np.fmin(seconds, np.round(plain * DURATIONS[unit], 2))
    for text, rows in cells.distinct(np.isnan(seconds)).items():
        # A spreadsheet may put its day 0 before a time of day.
        seconds[rows] = _clock(re.sub(r"^1(?:899|900|904)-\d\d-\d\d ", "", text))
        if np.isnan(seconds[rows[0]]):
            raise _no_time(key, text, place(rows[0]), " like 14:05")
    return np.asarray(seconds)
