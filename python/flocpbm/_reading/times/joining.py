"""From the chosen columns to the records' times."""

import contextlib
import datetime
import math
import re
from dataclasses import replace

import numpy as np

from ..._checks import Array
from .. import words
from ..cells import Cells
from ..numbers import DURATIONS, parse_either_mark
from . import calendar, durations, headings, stamps, zones
from .base import Elapsed, Place, TimeOptions
from .calendar import DAY
from .forms import Columns, form_of, is_parts, rises

#: A spreadsheet's number for 1 January 1970.
_DAYS_TO_1970 = 25569


def elapsed(columns: Columns, ways: list[list[str]], place: Place, options: TimeOptions) -> Elapsed:
    """The records' times, from one or both of the `ways` that `time_columns` found."""
    if len(ways) == 1:
        return _read(columns, ways[0], place, options)
    (key,), by_date = ways
    numbers, is_plain = columns[key].numbers, headings.is_plain(key)
    try:
        dated = _read(columns, by_date, place, replace(options, unit=None))
    except ValueError:
        if not is_plain and (np.isnan(numbers).any() or not rises(numbers)):
            raise
        counted = _read(columns, [key], place, options)
        return counted if is_plain else _warned(counted, by_date[0])
    if not dated.seconds.any():
        counted = _read(columns, [key], place, options)
        if headings.PARTS[3](key) and numbers.max() <= 24:
            return dated._replace(seconds=counted.seconds, note=counted.note, keys=(key, *by_date))
        return counted
    span = float(dated.seconds.max())
    if np.isnan(numbers).any() or not rises(numbers):
        is_own = is_plain and span < DAY
        return _read(columns, [key], place, options) if is_own else dated
    counted = _read(columns, [key], place, options)
    lag = counted.seconds - dated.seconds
    is_timeless = not (dated.seconds % DAY).any()
    if np.ptp(lag) <= max(min(60.0, 0.02 * span), 0.05 * np.median(abs(np.diff(counted.seconds)))):
        shift = datetime.timedelta(seconds=float(lag[0]))
        starts = tuple(start - shift for start in dated.starts) if abs(lag[0]) < 1e9 else ()
        return dated._replace(
            seconds=counted.seconds, note=counted.note, keys=(key, *dated.keys), starts=starts
        )
    if counted.seconds.min() > 100 * max(span, DAY):  # No run starts so long before its records.
        return _warned(dated, key)
    # A logger's dates are evenly spaced, unlike those at which samples were analysed.
    is_even = numbers.size > 2 and np.ptp(np.diff(dated.seconds)) == 0
    is_analysed = not is_even and (span < DAY or np.ptp(lag) < 7200)
    if (is_timeless and np.ptp(lag) < DAY) or (is_plain and is_analysed):
        return counted
    is_logged = is_even or span >= DAY
    return _warned(dated, key) if is_logged and not is_plain else _warned(counted, by_date[0])


def _warned(chosen: Elapsed, other: str) -> Elapsed:
    """`chosen`, with a warning that the column `other` could be the time too."""
    warning = (
        f"{chosen.keys[0]!r} and {other!r} could each be the time. The first was read; "
        f"time={other!r} reads the second."
    )
    return chosen._replace(warnings=(*chosen.warnings, warning))


def _read(columns: Columns, keys: list[str], place: Place, options: TimeOptions) -> Elapsed:
    key, cells = keys[0], columns[keys[0]]
    form = form_of(cells)
    if options.date_format or is_parts(keys) or form == "date":
        return _from_dates(columns, keys, place, options)
    if (wall := _counted_from_epoch(key, cells, options)) is not None:
        if len(keys) > 1:
            wall = wall + durations.time_of_day(keys[1], columns[keys[1]], place)
        is_utc = cells.numbers[0] > 1e8
        stated = {"UTC": np.arange(wall.size)} if is_utc else _zones(columns)[1]
        return calendar.from_wall(wall, keys, place, options, stated)
    if len(keys) > 1:
        raise ValueError(
            f"{place(0)}: {' and '.join(map(repr, keys))} are no date and time of day; say how "
            "they are written, with spaces between them, in `date_format`"
        )
    source = "the headings" if key == headings.HEADINGS else repr(key)
    if form is None and cells.filled.any():
        raise ValueError(
            f"{place(0)}: {cells.sample()[0]!r} under {source} is no time; if it is a date, say "
            "how it is written with `date_format`"
        )
    if form == "clock" or cells.where(durations.CLOCK.fullmatch).any():
        seconds, are_durations, doubts = durations.from_clocks(key, cells, place)
        if not are_durations or (seconds.max() < DAY and not headings.elapsed(key)):
            midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2)
            seconds = seconds + DAY * midnights
            if midnights[-1]:
                doubts.append(f"{source} seems to pass midnight, so it was counted on by days.")
        if not are_durations:
            note = f"Times count from the earliest {source}."
            return Elapsed(seconds - seconds.min(), note, (key,), warnings=tuple(doubts))
    else:
        seconds, doubts = durations.from_numbers(key, cells, place, options)
    found = Elapsed(seconds, f"Times come from {source}.", (key,), warnings=tuple(doubts))
    if origin := headings.origin(key):
        with contextlib.suppress(ValueError):
            zero = _from_dates({key: Cells.of([origin])}, [key], place, options)
            return found._replace(starts=zero.starts, other_reading=zero.other_reading)
    return found


def _counted_from_epoch(key: str, cells: Cells, options: TimeOptions) -> Array | None:
    """The wall times of a spreadsheet's days since 1900, or of Unix time."""
    values, unit = cells.numbers, options.unit or words.time_unit(key)
    if headings.origin(key) or cells.where(lambda shape: shape[-1:].isalpha()).any():
        return None
    is_days = unit == "d" or (headings.dated(key) and not options.unit)
    if is_days and durations.are_serial_dates(values):
        return np.asarray(np.round((values - _DAYS_TO_1970) * DAY, 2))
    if unit is None or headings.epoch(key):
        for factor in (DURATIONS["s"], DURATIONS["ms"]):
            if ((values * factor > 6e8) & (values * factor < 4e9)).all():
                return values * factor
    return None


def _zones(columns: Columns) -> tuple[list[str], dict[str, np.ndarray]]:
    """The column of zones or offsets if there is one, and the rows of each of its zones."""
    for key, cells in columns.items():
        top = cells.sample(5)
        if top and (headings.zone(key) or all(map(zones.is_abbreviation, top))):
            found = {_as_zone(text): rows for text, rows in cells.distinct(cells.filled).items()}
            is_named = re.search("(?i)tz|time|zeit|utc|gmt", key)
            if (is_named or any(map(zones.is_abbreviation, top)) or re.search("[:/]", top[0])) and (
                is_named or any(zones.known(name, frozenset(found)) for name in found)
            ):
                return [key], found
    return [], {}


def _as_zone(text: str) -> str:
    """A cell of a column of zones, in which a number may be of hours or minutes, or be hhmm."""
    if math.isnan(number := parse_either_mark(text)) or re.fullmatch(r"[-+]\d{4}", text):
        return text
    size = abs(number)
    is_hhmm = size >= 100 and size % 100 in (0, 30) and size % 60
    minutes = 60 * size if size <= 14 else 60 * (size // 100) + size % 100 if is_hhmm else size
    return f"{'-' if number < 0 else '+'}{int(minutes // 60):02d}:{int(minutes % 60):02d}"


def _from_dates(columns: Columns, keys: list[str], place: Place, options: TimeOptions) -> Elapsed:
    cells, clocks = columns[keys[0]], keys[1:]
    if options.date_format:
        if len(keys) > 1 and (len(keys) > 2 or re.search("%[HI]| ", options.date_format)):
            each = zip(*(columns[key].texts() for key in keys), strict=True)
            cells, clocks = Cells(np.full(len(cells), np.nan), list(map(" ".join, each))), []
        found = calendar.by_format(cells, options.date_format, place)
    elif is_parts(keys):
        found, clocks = _from_parts(columns, keys, place)
    else:
        if clocks and not cells.filled.all():  # A date may be given only where it changes.
            rows = np.arange(len(cells))
            cells = cells.take(np.maximum.accumulate(np.where(cells.filled, rows, 0)))
        found = stamps.parse(cells)
    if len(clocks) > 1:
        raise ValueError(
            f"{place(0)}: say how {' and '.join(map(repr, keys))} are written, with spaces "
            "between them, in `date_format`"
        )
    if clocks:
        found.seconds = durations.time_of_day(clocks[0], columns[clocks[0]], place)
        found.has_am_pm = bool(columns[clocks[0]].where(re.compile("(?i)m").search).any())
    zone_keys, stated = ([], found.zones) if found.zones else _zones(columns)
    found.zones = stated
    result = calendar.elapsed(found, cells, keys, place, options)
    return result._replace(keys=(*keys, *zone_keys))


def _from_parts(columns: Columns, keys: list[str], place: Place) -> tuple[stamps.Stamps, list[str]]:
    """The dates of columns of years, months and days, and the column that is left for the time."""
    by_day = headings.day_of_year(keys[1])
    count = 2 if by_day else 3
    dated, rest = (keys[:count], keys[count:]) if len(keys) <= count + 1 else (keys, [])
    parts = []
    for key in dated:
        values = columns[key].numbers.copy()
        for text, rows in columns[key].distinct(np.isnan(values)).items():
            values[rows] = (headings.PARTS[1](key) and stamps.month_of(text)) or np.nan
        if (faults := ~((values >= 0) & (values < 10_000) & (values % 1 == 0))).any():
            row = int(faults.argmax())
            raise ValueError(f"{place(row)}: {columns[key].text(row)!r} is no {key}; correct it")
        parts.append(values.astype(np.int64))
    ones = np.ones_like(parts[0])
    fields = [stamps.full_year(parts[0]), *([ones, ones] if by_day else [*parts[1:3], ones][:2])]
    seconds = np.zeros(ones.size)
    for part, unit in zip(parts[count:], ("h", "min", "s"), strict=False):
        seconds += part * DURATIONS[unit]
    if by_day:
        dates = (fields[0] - 1970).astype("M8[Y]").astype("M8[D]") + (parts[1] - 1)
        months = dates.astype("M8[M]")
        fields[1:] = months.astype(np.int64) % 12 + 1, (dates - months).astype(np.int64) + 1
    return stamps.Stamps.of_fields(np.array(fields), seconds), rest
