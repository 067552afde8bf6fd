"""`read_schedule`: a shear rate against time."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _checks as checks
from ..._checks import Array
from ..._data.schedule import Schedule
from .. import columns as mapping
from .. import times, words
from ..numbers import DURATIONS
from ..options import flag
from ..sheets import FilePath, Marks, Source
from ..times import Elapsed, TimeOptions
from . import request, timing
from .request import Opened, Where
from .series import Series
from .table import Table
from .variables import Variable

_NOT_SHEAR = words.Keywords(r"stress|pa|rpm|gt|time|g ?/ ?m?l|(?<=/ )min|(?<=/)min|min ?\^?[-−]1")
_DURATION = words.Keywords(r"duration|dauer|duree|duracion|length")


def read_schedule(
    path: FilePath,
    *,
    time: str | int | None = None,
    time_unit: str | None = None,
    shear: str | int | None = None,
    kind: str | None = None,
    day_first: bool | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    durations: bool | None = None,
    start: str | datetime.date | None = None,
    header: int | None = None,
    missing: Marks | None = None,
    date_format: str | None = None,
    timezone: str | datetime.tzinfo | None = None,
    thousands: str | None = None,
    where: Where | None = None,
) -> Schedule:
    """Read a shear rate (1/s) against time. A time given twice is a step.

    Parameters
    ----------
    path : str or path-like
        A CSV, TSV, TXT, XLSX or XLS file with a column of times and one of shear rates.
    time, shear : str or int, optional
        The headings or numbers of those columns, if they are not plain from the file.
    kind : str, optional
        ``"steps"`` (the default) or ``"ramps"``, as for `Schedule`. Needed for a file that has
        both repeated times and changes between different times.
    durations : bool, optional
        Whether each time is how long its stage lasts, as under a heading such as "Duration (min)",
        and not when it begins.
    start, where
        As for `read_series`.
    time_unit, day_first, sheet, encoding, decimal, separator
        As for `read_psd`.
    header, missing, date_format, timezone, thousands
        As for `read_psd`. A row whose shear is `missing` is left out.

    Returns
    -------
    Schedule
        G in 1/s against time in s, to pass as a run's `shear`. It keeps the file's dates.

    Examples
    --------
    >>> import pathlib, flocpbm as fp
    >>> _ = pathlib.Path("shear.csv").write_text("Time (min),G (1/s)\\n0,150\\n1,30\\n")
    >>> shear = fp.read_schedule("shear.csv")
    >>> shear(30), shear(90)
    (150.0, 30.0)
    """
    options = dict(locals())
    series = read(options.pop("path"), options, {})
    series.warn()
    return schedule_of(series, kind)


def schedule_of(series: Series, kind: str | None) -> Schedule:
    """The schedule that `read` has found."""
    schedule = Schedule(series.times.seconds, series.variables["shear"].values, kind or "steps")
    return schedule._dated(str(series.times.starts[0])) if series.times.starts else schedule


def read(path: FilePath, options: dict[str, Any], opened: Opened) -> Series:
    """`read_schedule` with these `options`, as a series of the one variable "shear"."""
    given = options.get
    time, shear, kind = given("time"), given("shear"), given("kind")
    time_options = TimeOptions.of(options, time, given("time_unit"))
    durations, where = flag("durations", given("durations")), request.checked_where(given("where"))
    if kind is not None:
        checks.choice("kind", kind, ("steps", "ramps"))
    if not (shear is None or type(shear) is int or isinstance(shear, str)):
        raise ValueError(f"shear must be the name or the number of a column, not {shear!r}")
    file = request.opened(source := Source.of(path, options), opened)
    names = [mapping.Column(name, "") for name in (time, shear) if name]
    header = file.header(
        [lambda t: _heads_shear(t) or mapping.is_named(t, names), times.heads_time]
    )
    if (header := header or file.main_header()) is None:
        raise ValueError(f"{path}: found no schedule; head its columns 'Time (min)' and 'G (1/s)'")
    table = file.table(header).chosen(where)
    keys = (
        list(filter(_heads_shear, table.columns)) if shear is None else [table.key(shear, "shear")]
    )
    if len(keys) != 1:
        raise ValueError(
            f"{header.where()}: {'several columns' if keys else 'no column'} could be the shear "
            f"rate in 1/s; pass `shear` with a heading or a number. Here "
            f"{mapping.known(keys or header.numbers)}"
        )
    if source.missing:
        is_missing = table.columns[keys[0]].among(source.missing)
        table = table.without(is_missing, "Left out {}, with no shear.")
        if not table.lines.size:
            raise ValueError(f"{table.name}: `missing` leaves no shear rate")
    lengths = [key for key in table.columns if _DURATION(key) and key != keys[0]]
    if time is None and lengths and not any(map(times.heads_time, {*table.columns} - {*lengths})):
        time_options, durations = replace(time_options, names=(lengths[0],)), durations is not False
    table, found = timing.timed(table, time_options, keys, keys, source.missing)
    values = _shears(table, keys[0])
    found = _from_lengths(table, found) if durations else _checked(table, found, values, kind)
    warnings = [*table.warnings, *found.warnings]
    if durations is None and not found.starts and found.seconds[0] > 0:
        warnings.append(
            f"The first time is {found.seconds[0]:g} s, and not 0. If the times are how long the "
            "stages last, pass durations=True; if they are when they begin, durations=False."
        )
    if given("start") is not None:
        found = timing.counted_from(table.name, found, given("start"), time_options.zone)
    unused = file.not_used(table, [*keys, *found.keys])
    return Series(
        str(path), found, {"shear": Variable(values, {}, keys)}, {}, table.notes, warnings, unused
    )


def _heads_shear(text: str) -> bool:
    return words.shear(text) and not _NOT_SHEAR(text)


def _shears(table: Table, key: str) -> Array:
    cells = table.columns[key]
    if (faults := ~(cells.numbers >= 0)).any():
        text = cells.text(row := int(faults.argmax()))
        raise ValueError(
            f"{table.where(row, key)}: {text!r} is no shear rate; give a number, 0 or more, or "
            f"pass missing=[{text!r}] to leave its row out"
        )
    return cells.numbers


def _from_lengths(table: Table, found: Elapsed) -> Elapsed:
    """The times at which stages of these lengths begin."""
    if found.starts or (found.seconds[:-1] <= 0).any() or found.seconds[-1] < 0:
        raise ValueError(f"{table.name}: with `durations`, each time must be a length above 0")
    begins = np.append(0.0, np.cumsum(found.seconds[:-1]))
    return found._replace(seconds=begins, note=f"{found.keys[0]!r} is how long each stage lasts.")


def _checked(table: Table, found: Elapsed, values: Array, kind: str | None) -> Elapsed:
    """`found`, if its times are those of a schedule."""
    seconds = found.seconds
    if (np.diff(seconds) < 0).any():
        if seconds.min() > 0 and seconds.max() <= DURATIONS["d"] and not found.starts:
            found = found._replace(
                disorder="if the times are how long the stages last, pass durations=True"
            )
        raise timing.goes_back(table, found, may_sort=False)
    if (thrice := seconds[2:] == seconds[:-2]).any():
        raise ValueError(
            f"{table.where(int(thrice.argmax()) + 2)}: this time is given a third time; "
            "keep the values before and after the step"
        )
    repeats, changes = np.diff(seconds) == 0, np.diff(values) != 0
    if kind is None and (repeats & changes).any() and (slopes := ~repeats & changes).any():
        raise ValueError(
            f"{table.where(int(slopes.argmax()) + 1)}: the shear changes here without a repeated "
            'time, unlike elsewhere; pass kind="ramps" or kind="steps"'
        )
    return found
