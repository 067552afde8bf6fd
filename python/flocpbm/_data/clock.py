"""The date that is time 0, called a start. It is text such as "2025-06-02 06:00:00+02:00".

A start has the offset from UTC of its first record if its log states a zone, and otherwise none.
"""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checks import Array
from .._errors import warn
from .._lazy import load

#: The seconds from 1970 that numpy's dates in nanoseconds can reach.
_LATEST = 9e9


def moment(name: str, value: Any) -> datetime.datetime:
    """A user's date, with any zone as a fixed offset."""
    text = str(value.astype("datetime64[us]") if isinstance(value, np.datetime64) else value)
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{name} must be a date like 2025-03-14 06:00, not {value!r}") from None


def seconds_after(start: str, other: str) -> float:
    """How long `other` is after `start`. If one alone has a zone, both are taken to be in it."""
    first, second = map(datetime.datetime.fromisoformat, (start, other))
    if (first.tzinfo is None) != (second.tzinfo is None):
        warn(
            f"of the dates {start} and {other} only one has a time zone, so the other was given "
            "the same offset from UTC, which is an hour off beyond a clock change; give every log "
            "and every date its zone, as by `timezone`.",
            UserWarning,
        )
        first, second = first.replace(tzinfo=None), second.replace(tzinfo=None)
    return (second - first).total_seconds()


def earliest(starts: Iterable[str | None]) -> str | None:
    """The first of those `starts` that are known."""
    known = {datetime.datetime.fromisoformat(start): start for start in starts if start}
    if any(date.tzinfo is None for date in known):
        return known[min(known, key=lambda date: date.replace(tzinfo=None))]
    return known[min(known)] if known else None


def are_dates(times: Any) -> bool:
    """Whether `times` holds dates, and not durations."""
    kind = getattr(getattr(times, "dtype", None), "kind", None)
    if kind == "O" or isinstance(times, list | tuple):
        first = next(iter(times if kind is None else np.ravel(times)), None)
        is_written = isinstance(first, str) and re.match(r"\d{4}-\d\d-\d\d", first) is not None
        return is_written or isinstance(first, datetime.date | np.datetime64)
    return kind == "M"


def start_of(times: Any) -> str | None:
    """The start of `times`: the earliest if they are dates, or the one in their attributes."""
    if are_dates(times):
        return str(_index("the times", times).min().to_pydatetime(warn=False))
    start = getattr(times, "attrs", {}).get("start")
    return None if start is None else str(moment("the attribute start", start))


def on_clock(name: str, times: Any, start: str | None) -> Any:
    """Dated `times` as seconds from `start`. Any others, and all if it is None, are as given."""
    if start is None or (own := start_of(times)) is None:
        return times
    if are_dates(times):
        index = _index(name, times)
        return np.asarray((index - index.min()).total_seconds()) + seconds_after(start, own)
    return times if own == start else np.asarray(times) + seconds_after(start, own)


def _index(name: str, times: Any) -> Any:
    pandas = load("pandas")
    given = times if isinstance(times, list | tuple | pandas.Index | pandas.Series) else None
    try:
        index = pandas.DatetimeIndex(np.ravel(times) if given is None else given)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name} are not all dates in one zone: {error}") from None
    if index.hasnans or not len(index):
        raise ValueError(f"{name} must all be dates, but one is missing")
    return index


def dates(start: str, seconds: Array) -> np.ndarray | None:
    """The dates at `seconds`, as the clock of `start` shows them; None if numpy has none such."""
    zero = np.datetime64(datetime.datetime.fromisoformat(start).replace(tzinfo=None), "ms")
    if not (abs(zero.astype(float) / 1e3 + seconds) < _LATEST).all():
        return None
    return np.asarray(zero + np.round(1e3 * seconds).astype("m8[ms]"), "M8[ns]")


def date_at(start: str, seconds: float) -> str:
    """The date at `seconds`, in the form of a start; empty if that is beyond any calendar."""
    try:
        return str(datetime.datetime.fromisoformat(start) + datetime.timedelta(seconds=seconds))
    except OverflowError:
        return ""


def zone_of(start: str) -> str:
    """The offset of `start`, as in "UTC+02:00"; empty if it has none."""
    return datetime.datetime.fromisoformat(start).tzname() or ""
