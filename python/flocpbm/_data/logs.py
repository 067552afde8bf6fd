"""Measured inputs, such as a plant's flow, as schedules that know their date and their end."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks as checks
from .._errors import warn
from .schedule import Log

#: A log has a gap where its rows are this many times further apart than is usual in it.
_LONG_GAP = 3.5


def is_series(value: Any) -> bool:
    """Whether `value` is a labelled array over time, such as a variable from `read_series`."""
    return getattr(value, "dims", None) == ("time",) and "time" in value.coords


def start_of(log: Any) -> str | None:
    """The date that is time 0 in a series from `read_series`, or in a `Log` made from one."""
    if "time" in getattr(log, "coords", ()):
        start: str | None = log["time"].attrs.get("start")
        return start
    return log.start if isinstance(log, Log) else None


def warn_of_clocks(logs: Iterable[Any]) -> None:
    """Warn if some of `logs` count their times from different dates."""
    if len(dates := sorted({date for log in logs if (date := start_of(log))})) > 1:
        warn(
            f"some logs count their times from {dates[0]} and some from {dates[-1]}, so they are "
            f"shifted against each other; read them all with start={dates[0]!r}.",
            UserWarning,
        )


def bridged(
    name: str, series: Any, unit: str, kind: str = "ramps", file: str = ""
) -> tuple[Log, str | None]:
    """A `series` as a `Log`, and a note if it has gaps."""
    times = checks.vector(f"the times of {name}", series["time"], unit="s")
    values = checks.floats(name, series, unit)
    if (gaps := np.isnan(values)).all():
        raise ValueError(f"{name} has no values")
    if (negative := values < 0).any():
        k = int(negative.argmax())
        raise ValueError(f"{name} is negative at t = {times[k]:g} s: {values[k]:g}")
    first, known, notes = times[0], times[~gaps], []
    if gaps.any():
        notes.append(
            f"no value at {gaps.sum()} of its {gaps.size} times, first at {times[gaps][0]:g} s"
        )
    if (steps := np.diff(times)).size > 2 and steps.max() > _LONG_GAP * np.median(steps) > 0:
        notes.append(f"no rows for {steps.max():g} s after {times[steps.argmax()]:g} s")
    if start_of(series) and first > 0:
        notes.append(f"no rows before {first:g} s")
        first = 0.0
    values = values[~gaps]
    if known[0] > first:
        known, values = np.append(first, known), np.append(values[0], values)
    note = f"{name} has {', and '.join(notes)}; the nearest values bridge the gaps."
    return Log(known, values, kind, start_of(series), file), note if notes else None


def as_log(name: str, value: Any, unit: str) -> Any:
    """A series as the straight lines between its samples; anything else as it is."""
    if not is_series(value):
        return value
    log, note = bridged(name, value, unit)
    if note:
        warn(note, UserWarning)
    return log
