"""From the fields of dates to elapsed seconds: the fields' order, missing years and zones."""

import datetime
import re
import warnings
from collections.abc import Sequence

import numpy as np

from ..._checks import Array
from ..._lazy import load
from ..cells import Cells
from . import headings, zones
from .base import AmbiguousDateError, Elapsed, Place, TimeOptions
from .stamps import Stamps, full_year

DAY = 86400.0
#: The places of the year, the month and the day among a date's fields.
_ORDERS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
_DAY_FIRST = "pass day_first=True or day_first=False"


def by_format(cells: Cells, date_format: str, place: Place) -> Stamps:
    """The dates in `cells`, which are written as `date_format` says."""
    pandas, texts = load("pandas"), cells.texts()
    if "%z" in date_format or "%Z" in date_format:
        raise ValueError(
            f"{place(0)}: leave the zone out of `date_format`; it is read where it ends a date"
        )
    zoned: dict[str, list[int]] = {}
    for row, text in enumerate(texts) if _zone_at_end(texts[0]) else ():
        if found := _zone_at_end(text):
            texts[row] = text[: found.start()]
            zoned.setdefault(found[1], []).append(row)
    has_year = re.search("%[YyG]", date_format) is not None
    if not has_year:  # A leap year, which has every day.
        texts, date_format = [f"2000 {text}" for text in texts], f"%Y {date_format}"
    try:
        with warnings.catch_warnings(action="ignore"):
            dates = pandas.to_datetime(pandas.Index(texts), format=date_format, errors="coerce")
    except (ValueError, re.error) as error:
        raise ValueError(f"{place(0)}: `date_format` cannot be used: {error}") from None
    if dates.hasnans:
        row = int(dates.isna().argmax())
        raise ValueError(
            f"{place(row)}: {cells.text(row)!r} is not written as `date_format` says; correct "
            "that, or leave it out"
        )
    fields = np.array([dates.year if has_year else 0 * dates.year, dates.month, dates.day])
    seconds = np.asarray((dates - dates.normalize()).total_seconds())
    has_clock = re.search("%[HI]", date_format) is not None
    stamps = Stamps.of_fields(fields, seconds if has_clock else np.full(seconds.size, np.nan))
    stamps.zones = {name: np.array(rows) for name, rows in zoned.items()}
    return stamps


def _zone_at_end(text: str) -> re.Match[str] | None:
    found = re.search(r"(?<=:\d\d) ?(Z|[A-Z]{3,4}|(?:UTC|GMT)?[-+]\d\d:?\d\d)$", text)
    return found if found and (zones.known(found[1]) or zones.is_abbreviation(found[1])) else None


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Array:
    """Days since 1970, or NaN where there is no such date."""
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    first, after = (own.astype("M8[D]").astype(np.int64) for own in (months, months + 1))
    is_real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= after - first)
    return np.where(is_real & (year > 1600) & (year < 3000), first + day - 1, np.nan)


def _with_years(fields: np.ndarray) -> np.ndarray:
    """Dates with no year, in years that follow one another. February has 29 days only if seen."""
    _, month, day = fields
    steps = np.diff(month, prepend=month[0])
    years = np.cumsum(steps < -6) - np.cumsum(steps > 6)
    leap = years[(month == 2) & (day == 29)]
    return np.array([years + (2000 - leap[0] if leap.size else 2001 - years.min()), month, day])


def _readings(stamps: Stamps, key: str, options: TimeOptions) -> dict[str, Array]:
    """The days since 1970 in each order that the fields may have."""
    # A log has many records a day, so each run of one date is converted once.
    changes = np.append(True, stamps.is_open[1:] != stamps.is_open[:-1])
    for own in stamps.fields:
        changes[1:] |= own[1:] != own[:-1]
    firsts = np.flatnonzero(changes)
    fields, is_open = stamps.fields[:, firsts], stamps.is_open[firsts]
    lengths = np.diff(firsts, append=changes.size)
    if not is_open.any():
        return {"ymd": _days(*(fields if fields[0].any() else _with_years(fields))).repeat(lengths)}
    if options.day_first is not None:
        orders = ["dmy" if options.day_first else "mdy"]
    else:
        orders = ["dmy", "mdy", "ymd"] if stamps.may_lead_with_year else ["dmy", "mdy"]
    found = {}
    for order in orders:
        year, month, day = np.where(is_open, fields[_ORDERS[order]], fields)
        found[order] = _days(np.where(is_open, full_year(year), year), month, day).repeat(lengths)
    stated = headings.field_order(key) or ("dmy" if stamps.is_dotted else None)
    if stated in found and not np.isnan(found[stated]).any():
        is_settled = headings.field_order(key) or "ymd" not in found
        return {stated: found[stated]} | ({} if is_settled else {"ymd": found["ymd"]})
    return found


def _is_ordered(days: Array) -> bool:
    return bool((np.diff(days) >= 0).all() or (np.diff(days) <= 0).all())


def _without_unlikely(readings: dict[str, Array], is_dotted: bool) -> dict[str, Array]:
    """Two digits are the year at the end of a date, unless the records then leap by years."""
    others = {order: days for order, days in readings.items() if order != "ymd"}
    if "ymd" not in readings or not others:
        return readings
    first = readings["ymd"]
    spans = [np.ptp(days) for days in others.values()]
    if min(spans) > 10 * np.ptp(first) > 0 and _is_ordered(first):
        return {"ymd": first}
    is_alike = np.ptp(first) == 0 and not is_dotted
    is_tidier = _is_ordered(first) and not any(map(_is_ordered, others.values()))
    return readings if is_alike or (is_tidier and np.ptp(first) <= min(spans)) else others


def _year_first(text: str) -> str:
    """The option that reads dates like `text` with the year first."""
    fields = iter(("%y", "%m", "%d", "%I" if re.search(r"(?i)[ap]m", text) else "%H", "%M", "%S"))
    pattern = re.sub(r"\d+", lambda _: next(fields, "%f"), text.replace("%", "%%"))
    return f'date_format="{re.sub(r"(?i)[ap]m", "%p", pattern)}"'


def _decided(
    stamps: Stamps, cells: Cells, key: str, place: Place, options: TimeOptions
) -> dict[str, Array]:
    """The `_readings` that are real dates and give the same elapsed times."""
    readings = _readings(stamps, key, options)
    faults = {order: np.isnan(days) | ~stamps.is_read for order, days in readings.items()}
    real = {order: days for order, days in readings.items() if not faults[order].any()}
    if not real:
        row = max(int(own.argmax()) for own in faults.values())
        text = cells.text(row)
        advice = f"pass missing=[{text!r}] to leave its row out"
        if stamps.is_read[row] and stamps.is_open[row] and options.day_first is not None:
            advice = "change `day_first`"
        elif row == 0:
            advice = "say how the dates are written with `date_format`"
        raise ValueError(
            f"{place(row)}: {text!r} is no date like the others; write it like "
            f"2024-03-31 14:05, or {advice}"
        )
    if len(real := _without_unlikely(real, stamps.is_dotted)) == 1:
        return real
    first, *others = (days - days[0] for days in real.values())
    if differing := [own != first for own in others if (own != first).any()]:
        row = int(differing[0].argmax())
        advice = f"could have the day or the month first; {_DAY_FIRST}"
        if "ymd" in real:
            advice += f", or if the year is first {_year_first(cells.text(row))}"
        raise AmbiguousDateError(f"{place(row)}: {cells.text(row)!r} {advice}")
    return real


def elapsed(
    stamps: Stamps, cells: Cells, keys: Sequence[str], place: Place, options: TimeOptions
) -> Elapsed:
    """The seconds from the earliest of `stamps`, which were read from `cells` under `keys`."""
    if _are_months(stamps):
        _, months, years = stamps.fields
        stamps.fields = np.array([full_year(years), months, np.ones_like(months)])
    readings = _decided(stamps, cells, keys[0], place, options)
    days, *_ = readings.values()
    doubts = []
    if (restored := _unswapped(stamps, days)) is not None:
        doubts.append(
            f"A spreadsheet has swapped the day and the month in {(restored != days).sum()} dates, "
            "as their order among the others shows; they were swapped back."
        )
        readings, days = {"": restored}, restored
    wall = DAY * days + np.fmax(stamps.seconds, 0)
    if (rolled := _past_midnight(stamps, wall)) is not None:
        doubts.append(
            f"The clock passes midnight while the date stays, so {(rolled != wall).sum()} of the "
            "records were put on the next day."
        )
        wall = rolled
    if not stamps.fields[0].any() and not stamps.is_open.any():
        warning = "The dates have no year, so they were taken to follow one another."
        return from_wall(wall, keys, place, TimeOptions())._replace(starts=(), warnings=(warning,))
    found = from_wall(wall, keys, place, options, stamps.zones)
    shifts = dict.fromkeys(float(own[0] - days[0]) for own in readings.values())
    starts = tuple(found.starts[0] + datetime.timedelta(days=shift) for shift in shifts)
    other = "day_first=False" if len(shifts) > 1 else ""
    if len(shifts) > 1 and list(readings)[-1] == "ymd":
        other = _year_first(cells.text(0))
    return found._replace(
        starts=starts,
        warnings=(*found.warnings, *doubts),
        other_reading=other,
        is_month_first=next(iter(readings)) == "mdy",
        disorder=found.disorder or _disorder(stamps, wall),
    )


def _are_months(stamps: Stamps) -> bool:
    """Whether dates like Jan-24 are months: each is the next, and the number changes in January."""
    if stamps.fields[0].any() or stamps.is_open.any() or not np.isnan(stamps.seconds).all():
        return False
    steps = np.diff(12 * stamps.fields[2] + stamps.fields[1])
    return bool(steps.size and (steps == 1).all())


def _past_midnight(stamps: Stamps, wall: Array) -> Array | None:
    """The wall times, if they are in order once each night is counted to the next date.

    An operator's day may run from one morning to the next.
    """
    if not (back := np.diff(wall) < 0).any() or back.all() or _disorder(stamps, wall):
        return None
    is_new = np.append(True, np.diff(wall // DAY) != 0)
    nights = np.cumsum(np.append(False, (np.diff(wall) <= -8 * zones.HOUR) & ~is_new[1:]))
    rolled = wall + DAY * (nights - np.maximum.accumulate(np.where(is_new, nights, 0)))
    return rolled if (np.diff(rolled) > 0).all() else None


def _unswapped(stamps: Stamps, days: Array) -> Array | None:
    """The days, if they are in order only with day and month swapped in a spreadsheet's own dates.

    One that is set to the other order converts the dates up to the 12th, and leaves the rest text.
    """
    if stamps.is_open.all() or not stamps.is_open.any() or _is_ordered(days):
        return None
    swapped = np.where(stamps.is_open, days, _days(*stamps.fields[[0, 2, 1]]))
    return swapped if not np.isnan(swapped).any() and _is_ordered(swapped) else None


def _disorder(stamps: Stamps, wall: Array) -> str:
    """What, other than their order, may make records go back in time."""
    if not (back := np.diff(wall) < 0).any():
        return ""
    if not stamps.has_am_pm and (np.diff(wall // DAY)[back] == 0).all():
        hours = wall % DAY // zones.HOUR
        if hours.min() >= 1 and hours.max() == 12:
            return "the clock shows 1 to 12 with no AM or PM; export the times with 24 hours"
    is_mixed = stamps.is_open.any() and not stamps.is_open.all()
    if is_mixed and (stamps.fields[2, ~stamps.is_open] <= 12).all():
        return (
            "some dates are text and others were converted by a spreadsheet, which may have "
            "swapped their day and month; write them all alike"
        )
    return ""


def from_wall(
    wall: Array,
    keys: Sequence[str],
    place: Place,
    options: TimeOptions,
    stated: dict[str, np.ndarray] | None = None,
) -> Elapsed:
    """The seconds from the earliest wall time. `stated` has the rows of each zone in the cells."""
    note = f"Times count from the earliest {' and '.join(map(repr, keys))}."
    offsets, doubts = _offsets(wall, keys, place, options, stated or {})
    instants = wall if offsets is None else wall - offsets
    first = int(instants.argmin())
    start, disorder = zones.date_of(wall[first]), ""
    if offsets is not None:
        start = start.replace(tzinfo=datetime.timezone(datetime.timedelta(seconds=offsets[first])))
    elif wall.size > 1 and (change := zones.clock_change(wall)):
        advice = f'pass the log\'s zone, as in timezone="{change.zone}"'
        when = f"{zones.date_of(wall[change.row]):%Y-%m-%d}"
        if change.is_back:
            disorder = f"an hour comes twice on {when}, as at the autumn clock change; {advice}"
        doubts.append(
            f"An hour {'comes twice' if change.is_back else 'is missing'} on {when}, as at a "
            f"clock change. If it is one, {advice}."
        )
    seconds = np.round(instants - instants[first], 6)
    return Elapsed(seconds, note, tuple(keys), (start,), tuple(doubts), disorder=disorder)


def _offsets(
    wall: Array,
    keys: Sequence[str],
    place: Place,
    options: TimeOptions,
    stated: dict[str, np.ndarray],
) -> tuple[Array | None, list[str]]:
    """Each record's seconds ahead of UTC, if a zone is known; and any warnings."""
    names = frozenset(name.upper() for name in stated)
    known = {name: zone for name in stated if (zone := zones.known(name, names))}
    usual = options.zone or zones.known(next(filter(None, map(zones.in_heading, keys)), ""))
    if usual is None and len(names) > 1 and (unknown := [n for n in stated if n not in known]):
        raise ValueError(
            f"{place(stated[unknown[0]][0])}: the time zone {unknown[0]!r} is not known; name the "
            "log's zone with `timezone`"
        )
    if usual is None and not known:
        return None, []
    offsets, rest, doubts = np.full(wall.size, np.nan), np.ones(wall.size, bool), []
    for name, zone in known.items():
        offsets[stated[name]], rest[stated[name]] = zones.offsets(zone, wall[stated[name]]), False
    if rest.any() and usual is not None:
        offsets[rest] = zones.offsets(usual, wall[rest])
    elif rest.any():
        rows = np.arange(wall.size)
        before = np.maximum.accumulate(np.where(rest, rest.argmin(), rows))
        offsets = offsets[before]
        doubts.append(
            f"{rest.sum()} of the times have no zone, and were given that of their neighbours; "
            "`timezone` overrides this."
        )
    if np.isnan(offsets).any():
        row = int(np.isnan(offsets).argmax())
        raise ValueError(
            f"{place(row)}: the clocks of that time zone skipped {zones.date_of(wall[row])}. If "
            "the logger keeps one time all year, give `timezone` as its offset from UTC, written "
            "like UTC+01:00"
        )
    return offsets, doubts
