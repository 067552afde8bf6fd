"""Time zones in any spelling, and the clock changes of logs that state none.

A *wall time* is what the local clock shows, in seconds since 1970.
"""

import datetime
import re
import zoneinfo
from typing import NamedTuple

import numpy as np

from ..._checks import Array

HOUR = 3600.0
#: Hours ahead of UTC. CST is the American one only beside CDT, since it is also China's.
_NAMED = {
    **dict.fromkeys(("Z", "UT", "TU", "UTC", "GMT", "WET"), 0),
    **dict.fromkeys(("BST", "WEST", "CET", "MEZ"), 1),
    **dict.fromkeys(("CEST", "MESZ", "EET", "SAST"), 2),
    "EEST": 3,
    "MSK": 3,
    "HKT": 8,
    "SGT": 8,
    "AWST": 8,
    "JST": 9,
    "KST": 9,
    "ACST": 9.5,
    "AEST": 10,
    "ACDT": 10.5,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "BRT": -3,
    "HST": -10,
    "EDT": -4,
    "EST": -5,
    "CDT": -5,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
    "ADT": -3,
    "AKDT": -8,
    "AKST": -9,
}
_BESIDE = {"CST": ("CDT", -6), "AST": ("ADT", -4)}
_OFFSET = r"(?:UTC|GMT)? ?([-+−]) ?(\d\d?)(?::?([0-5]\d))?"
#: One zone for each common rule of clock changes.
_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_EPOCH = datetime.datetime(1970, 1, 1)
_MOST_STEPS_CHECKED = 2000


def known(text: str, others: frozenset[str] = frozenset()) -> datetime.tzinfo | None:
    """The zone that `text` names, beside the `others` of its file; None if that is not certain."""
    name = text.strip().upper()
    partner, hours = _BESIDE.get(name, ("", 0))
    if name in _NAMED or partner in others:
        return datetime.timezone(datetime.timedelta(hours=_NAMED.get(name, hours)))
    if match := re.fullmatch(_OFFSET, name):
        offset = datetime.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        is_real = offset <= datetime.timedelta(hours=14)
        return datetime.timezone(offset if match[1] == "+" else -offset) if is_real else None
    if re.fullmatch(r"[A-Za-z]+(?:/[\w+-]{1,30}){1,2}", text.strip(), re.ASCII):
        try:
            return zoneinfo.ZoneInfo(text.strip())
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            return None
    return None


def checked(value: object) -> datetime.tzinfo:
    """The argument `timezone`."""
    zone = known(value) if isinstance(value, str) else value
    if not isinstance(zone, datetime.tzinfo):
        raise ValueError(
            f'timezone must be a name like "Europe/Amsterdam" or an offset like "UTC+01:00", '
            f"not {value!r:.80}"
        )
    return zone


def is_abbreviation(text: str) -> bool:
    """Whether a cell is one such as EST."""
    return len(text) > 2 and text.upper() in (*_NAMED, *_BESIDE)


def in_heading(key: str) -> str:
    """The zone in a heading such as "Date Time, GMT+02:00"; empty if it has none."""
    if match := re.search(rf"(?=UTC|GMT){_OFFSET}", key.upper()):
        return match[0]
    names = re.findall(r"[A-Z][a-z]+/[A-Z]\w+|[A-Za-z]+", key)
    named = (
        n
        for n in names
        if (len(n) > 2 or n == "TU") and (n.isupper() or "/" in n or n in ("utc", "gmt"))
    )
    return next(filter(known, named), "")


def date_of(wall: float) -> datetime.datetime:
    """A wall time as a date with no zone."""
    return _EPOCH + datetime.timedelta(seconds=round(wall, 4))


def _offsets_at(zone: datetime.tzinfo, wall: float) -> list[float]:
    """The offsets before and after any clock change that `wall` lies within."""
    each = (date_of(wall).replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1))
    return [offset.total_seconds() if offset else 0.0 for offset in each]


def offsets(zone: datetime.tzinfo, wall: Array) -> Array:
    """The seconds ahead of UTC at each wall time; NaN at one that the clocks skipped.

    In the hour that comes twice, the records' order says which is meant.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(wall.size, fixed.total_seconds())
    days, day_of = np.unique(wall // 86400, return_inverse=True)
    ends = np.array(
        [[_offsets_at(zone, 86400 * (d + k))[k] for k in (0, 1)] for d in days.tolist()]
    )
    found = ends[day_of, 0]
    is_reversed = wall[0] > wall[-1]
    for day in np.flatnonzero(ends[:, 0] != ends[:, 1]).tolist():
        rows = np.flatnonzero(day_of == day)[:: -1 if is_reversed else 1]
        before, after = np.transpose([_offsets_at(zone, time) for time in wall[rows].tolist()])
        twice = np.flatnonzero(before > after)
        steps = np.diff(wall[rows[twice]])
        # Records that were sorted by their wall times have the two hours interleaved.
        second = twice[steps.argmin() + 1 :] if (steps < 0).any() else twice[1:][steps == 0]
        before[second] = after[second]
        found[rows] = np.where(before < after, np.nan, before)
    return np.asarray(found)


class ClockChange(NamedTuple):
    """The record after a clock change, and a zone whose clocks changed then."""

    row: int
    zone: str
    is_back: bool


def clock_change(wall: Array) -> ClockChange | None:
    """The first step between records that is off by an hour when some zone's clocks changed."""
    if is_reversed := wall[0] > wall[-1]:
        wall = wall[::-1]
    steps = np.diff(wall)
    spread = steps[:: 1 + steps.size // 1000]
    rises = spread[spread > 0]
    usual = float(np.median(rises)) if rises.size else HOUR
    if usual > HOUR:
        return None
    odd = np.flatnonzero((steps <= 0) | (steps > max(1.5 * usual, HOUR - 1)))
    odd = odd[(abs(steps[odd]) <= HOUR + 1.5 * usual) & (wall[odd] % 86400 < 4 * HOUR)]
    odd = odd[steps[odd] > -HOUR]
    found = []
    for step in odd[:_MOST_STEPS_CHECKED].tolist():
        # The hour that was skipped or repeated holds the middle of the step.
        middle = (wall[step] + wall[step + 1]) / 2
        for name in _RULES:
            zone = known(name)
            before, after = (0, 0) if zone is None else _offsets_at(zone, middle)
            if before != after and (before > after) == (steps[step] <= 0):
                row = wall.size - 1 - step if is_reversed else step + 1
                found.append(ClockChange(row, name, before > after))
    return max(found, key=lambda change: change.is_back, default=None)
