"""`read_series` and `read_schedule`: measurements, and shear, against time."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._data.schedule import Schedule
from .._errors import warn
from .._lazy import xr
from . import columns as mapping
from . import quantities, sheets, times, words
from .columns import Column, ColumnMap
from .numbers import DURATIONS, LENGTHS, is_gap, parse_both_marks, parse_number, suffix
from .records import Records, find_records
from .sheets import FilePath

_NOT_SHEAR = words.Keywords(r"stress|pa|rpm|gt|time|g ?/ ?m?l|(?<=/ )min|(?<=/)min|min ?\^?[-−]1")
_MEANS = {"d43": "volume-weighted mean diameter", "d32": "Sauter mean diameter"}
_SIZE_NAME = re.compile(r"(?:\w+_)?(d\d\d?(?:\.\d+)?)")
_BY_AREA = words.Keywords(r"^(?:surface[- ]?)?(?:area|surface)[- ]weighted (?:mean|average)")

#: Values in SI, and their attributes.
_Variable = tuple[Array, dict[str, str]]


def read_series(
    path: FilePath,
    *,
    columns: ColumnMap | None = None,
    time: str | Sequence[float] | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
    day_first: bool | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    start: str | datetime.date | None = None,
) -> xr.Dataset:
    """Read summary sizes, turbidity, suspended solids or flow against time.

    Parameters
    ----------
    path : str or path-like
        A CSV, TSV, TXT, XLSX or XLS file with a record in each row, or in each column.
    columns : dict, optional
        Maps headings to variables, as in ``{"Eff. SS": "overflow_tss"}``, or to variables and
        units, as in ``{"Mean size": ["d43", "um"]}``. Any name may be given; ``"time"`` marks
        the times, and ``"ignore"`` leaves a column out. Known headings need no entry.
    time : str or sequence of float, optional
        The heading of the times; needed if several columns could be meant. For a file without
        times, a list with one for each record, in s or in `time_unit`.
    time_unit, unit, day_first, sheet, encoding, decimal, separator
        As for `read_psd`.
    start : str or datetime.datetime, optional
        For a file with dates, the one that is time 0, such as ``"2025-03-14 06:00"``; by default
        the earliest. Give it to put several files on one clock. ``time.attrs["start"]`` holds it.

    Returns
    -------
    xarray.Dataset
        The coordinate ``time`` (s) and variables such as ``d50`` and ``d43`` (m), ``turbidity``
        (NTU), ``tss`` (kg/m³) and ``flow`` (m³/s), with NaN for gaps. In a file with sizes, the
        last three are coordinates, which a fit passes over, unless `columns` names them. The
        attribute ``notes`` says what was decided.

    Examples
    --------
    The file's units are converted to SI:

    >>> import pathlib, flocpbm as fp
    >>> _ = pathlib.Path("sizes.csv").write_text("Time (min),D50 (um)\\n0,40\\n5,62\\n10,71\\n")
    >>> sizes = fp.read_series("sizes.csv")
    >>> print(sizes.time.values, sizes.d50.values)
    [  0. 300. 600.] [4.0e-05 6.2e-05 7.1e-05]
    """
    entries = mapping.checked(columns)
    time, time_unit = mapping.with_time(entries, time, time_unit)
    listed = (
        None
        if time is None or isinstance(time, str)
        else checks.vector("time", time, unit=time_unit if time_unit in DURATIONS else "s")
    )
    time_options = times.TimeOptions.checked(time if listed is None else None, time_unit, day_first)
    unit = words.unit_argument("unit", unit)
    pages = sheets.load(sheets.Source.checked(path, sheet, encoding, decimal, separator))
    records = _find(str(path), pages, [entry for entry in entries if entry.variable != "time"])
    named = mapping.matched(entries, list(records.columns), records.sheet.where(records.head))
    warnings: list[str] = []
    keys = _keys(records, named, warnings)
    size_keys = [key for name, key in keys.items() if _SIZE_NAME.fullmatch(name)]
    variables: dict[str, _Variable] = {}
    for name, key in keys.items():
        given = named[key].unit if key in named else None
        variables[name] = _variable(records, name, key, given, unit, size_keys, warnings)
    others = _other_variables(records, named, keys, unit, warnings)
    if not variables and not others:
        raise _nothing_found(str(path), pages)
    besides = [*keys.values(), *(key for key, entry in named.items() if entry.variable != "time")]
    seconds, dated = _series_times(records, time_options, listed, besides, start)
    order = _time_order(records, seconds)
    if (repeats := int((np.diff(seconds) == 0).sum())) > 0:
        warnings.append(f"{repeats} records repeat the time before them; all were kept.")
    warnings = list(dict.fromkeys(warnings))
    if warnings:
        warn(f"{path}: {' '.join(warnings)}", UserWarning)

    def in_order(found: dict[str, _Variable]) -> dict[str, Any]:
        return {name: ("time", values[order], labels) for name, (values, labels) in found.items()}

    coordinates = in_order({"time": (seconds, {"units": "s", "long_name": "time", **dated})})
    if size_keys:
        coordinates |= in_order(others)
    else:
        variables |= others
    notes = " ".join(records.notes + warnings)
    return xr.Dataset(in_order(variables), coordinates, {"notes": notes})


def _find(name: str, pages: list[sheets.Sheet], entries: list[Column]) -> Records:
    """The table with the headings in `entries`; else one of sizes; else one of other variables."""
    tests: list[Callable[[str], object]] = [words.statistic, _other_variable]
    if entries:
        tests.insert(0, lambda text: mapping.is_named(text, entries))
    for wanted in tests:
        if records := find_records(pages, wanted, transpose=True):
            return records
    raise _nothing_found(name, pages, entries)


def _nothing_found(
    name: str, pages: list[sheets.Sheet], entries: Sequence[Column] = ()
) -> ValueError:
    records = find_records(pages[:1], bool)
    headings = [key for key in (records.columns if records else ()) if not times.heads_time(key)]
    if entries and entries[0].variable != mapping.IGNORE:
        known = f"; the columns are {', '.join(map(repr, headings[:20]))}" if headings else ""
        return ValueError(f"{name}: found no numbers under {entries[0].heading!r}{known}")
    message = (
        f"{name}: found no summary sizes, turbidity, TSS or flow; head their columns like "
        "'D50 (um)', 'D[4,3] (um)' or 'Turbidity (NTU)'"
    )
    if headings:
        heading = next(filter(words.length_unit, headings), headings[-1])
        example = mapping.advice(heading, "d43", words.length_unit(heading) or "um")
        message += f", or say what a column holds, as in {example}"
    return ValueError(message)


def _keys(records: Records, named: dict[str, Column], warnings: list[str]) -> dict[str, str]:
    """The heading of each variable that `columns` names, and of each summary size."""
    keys: dict[str, str] = {}
    for key, entry in named.items():
        if entry.variable not in ("time", mapping.IGNORE):
            if keys.setdefault(entry.variable, key) != key:
                raise ValueError(
                    f"columns maps both {keys[entry.variable]!r} and {key!r} to "
                    f"{entry.variable}; keep one"
                )
            records.notes.append(f"{key!r} was read as {entry.variable}.")
    for key, column in records.columns.items():
        name = words.statistic(key) or words.statistic(records.sheet.cells[records.head][column])
        if name and key not in named and keys.setdefault(name, key) not in named:
            first = records.columns[keys[name]]
            a, b = (records.sheet.numbers[records.rows, at] for at in (first, column))
            if not np.allclose(a, b, rtol=0.01, equal_nan=True):
                warnings.append(f"{keys[name]!r} was read as {name}, and {key!r} left out.")
    by_area = [key for key in records.columns if key not in named and _BY_AREA(key)]
    if by_area and not any(map(_SIZE_NAME.fullmatch, keys)):
        keys["d32"] = by_area[0]
        records.notes.append(f"{by_area[0]!r} was read as d32.")
    return keys


def _other_variable(heading: str) -> str | None:
    return "d32" if _BY_AREA(heading) else quantities.variable_of(heading)


def _other_variables(
    records: Records,
    named: dict[str, Column],
    keys: dict[str, str],
    unit: str | None,
    warnings: list[str],
) -> dict[str, _Variable]:
    """The known variables besides `keys`. Where there are `keys`, a fault in these is a note."""
    headings: dict[str, list[str]] = {}
    for key, column in records.columns.items():
        name = None if key in named or key in keys.values() else _other_variable(key)
        if name and name not in keys and any(records.sheet.cells[r][column] for r in records.rows):
            headings.setdefault(name, []).append(key)
    found = {}
    for name, (key, *more) in headings.items():
        try:
            if more:
                raise ValueError(
                    f"{records.sheet.where(records.head)}: {key!r} and {more[0]!r} could each be "
                    f"{name}; choose one, as in {mapping.advice(key, name)}"
                )
            own = records.notes if keys else warnings
            found[name] = _variable(records, name, key, None, unit, [key], own)
            records.notes.append(f"{key!r} was read as {name}.")
        except ValueError as error:
            if not keys:
                raise
            fault = str(error).removeprefix(f"{records.sheet.name}, ")
            records.notes.append(f"No {name} was read: {fault}.")
    return found


def _variable(
    records: Records,
    name: str,
    key: str,
    given: str | None,
    unit: str | None,
    size_keys: list[str],
    warnings: list[str],
) -> _Variable:
    """One column in SI. `given` is its own unit from `columns`, and `unit` that of all sizes."""
    if match := _SIZE_NAME.fullmatch(name):
        unit = words.unit_argument(f"unit of {name}", given) or unit
        long_name = _MEANS.get(match[1], f"{match[1][1:]}th percentile by volume")
        values = _sizes(records, key, unit, size_keys, warnings)
        return values, {"units": "m", "long_name": long_name}
    quantity = quantities.read(records, key, name, given)
    records.notes += quantity.notes
    warnings += quantity.warnings
    return quantity.values, quantity.attributes


def _sizes(
    records: Records, key: str, unit: str | None, keys: list[str], warnings: list[str]
) -> Array:
    sheet, column = records.sheet, records.columns[key]
    values = sheet.numbers[records.rows, column]
    texts = [sheet.cells[row][column] for row in records.rows]
    for index in np.flatnonzero(~(values >= 0)):
        if not is_gap(texts[index]):
            raise ValueError(
                f"{sheet.where(records.rows[index], column)}: {texts[index]!r} is no size; "
                "correct it, or leave the cell blank"
            )
    if zeros := int((values == 0).sum()):
        warnings.append(f"{zeros} sizes of 0 under {key!r} were read as gaps.")
        values = np.where(values == 0, np.nan, values)
    if gaps := int(np.isnan(values).sum()):
        records.notes.append(f"{key!r} has {gaps} gap{'s' * (gaps > 1)}.")
    own = [unit or words.length_unit(suffix(text)) for text in texts]
    usual = unit or words.length_unit(key) or next(filter(None, own), None)
    if usual is None and len(others := set(map(words.length_unit, keys)) - {None}) == 1:
        usual = others.pop()
    if usual is None:
        if gaps < values.size and not 2 <= np.nanmax(values) <= 20_000:
            raise ValueError(
                f"{sheet.where(records.head, column)}: {key!r} has no unit; "
                'pass unit="um", "mm", "nm" or "m"'
            )
        usual = "um"
        warnings.append("The sizes have no unit and were taken as µm; `unit` overrides this.")
    metres = values * np.array([LENGTHS[cell or usual] for cell in own])
    for index in np.flatnonzero(metres > 0.5):
        raise ValueError(
            f"{sheet.where(records.rows[index], column)}: {texts[index]} {usual} is no particle "
            "size; correct it, or pass the right `unit`"
        )
    return metres


def _series_times(
    records: Records,
    time_options: times.TimeOptions,
    listed: Array | None,
    sizes: list[str],
    start: Any,
) -> tuple[Array, dict[str, str]]:
    """The records' seconds and, if they have dates, the attribute `start`."""
    found = None if listed is not None else records.seconds(time_options, sizes)
    if start is not None and not (found and found.starts):
        raise ValueError(f"{records.sheet.name}: it has no dates to count from start; leave it out")
    if listed is not None:
        if listed.size != len(records.rows):
            raise ValueError(
                f"{records.sheet.name}: it has {len(records.rows)} records, but time lists "
                f"{listed.size}; give one time for each"
            )
        return listed * DURATIONS[time_options.unit or "s"], {}
    if found is None:
        raise ValueError(
            f"{records.sheet.where(records.head)}: no heading names a time; pass `time` with the "
            "heading of that column, or with a list of the records' times"
        )
    if not found.starts:
        records.notes.append(found.note)
        return np.array(found.seconds), {}
    zero = found.starts[0] if start is None else _timestamp(start)
    first = min(found.starts, key=lambda own: abs(own - zero))
    if len({*found.starts}) > 1 and abs(first - zero) >= DURATIONS["d"]:
        raise times.AmbiguousDateError(
            f"{records.sheet.name}: its date could have the day or the month first; pass "
            "day_first=True or day_first=False"
        )
    date = _date(zero)
    records.notes.append(found.note if start is None else f"Times count from {date}.")
    return np.array(found.seconds) + (first - zero), {"start": date}


def _date(timestamp: float) -> str:
    return str(datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=timestamp))


def _timestamp(start: Any) -> float:
    """Seconds since 1970, with a time that names no zone taken as it stands."""
    try:
        moment = datetime.datetime.fromisoformat(str(start))
    except ValueError:
        raise ValueError(f"start must be a date like 2025-03-14 06:00, not {start!r}") from None
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()


def _time_order(records: Records, seconds: Array) -> slice:
    """Forwards, or backwards for a file with its newest record first."""
    steps = np.diff(seconds)
    if (steps <= 0).all() and steps.any():
        records.notes.append("The records run backwards in time and were reversed.")
        return slice(None, None, -1)
    _check_forwards(records, seconds)
    return slice(None)


def _check_forwards(records: Records, seconds: Array) -> None:
    for step in np.flatnonzero(np.diff(seconds) < 0):
        row = records.rows[step + 1]
        advice = "sort the records, and keep each run in a file of its own"
        if any(parse_number(text) < parse_both_marks(text)[1] for text in records.sheet.cells[row]):
            advice += '; if its points mark thousands, pass decimal=","'
        raise ValueError(
            f"{records.sheet.where(row)}: the time goes back from "
            f"{seconds[step]:g} s to {seconds[step + 1]:g} s; {advice}"
        )


def read_schedule(
    path: FilePath,
    *,
    time: str | None = None,
    time_unit: str | None = None,
    shear: str | None = None,
    kind: str | None = None,
    day_first: bool | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
) -> Schedule:
    """Read a shear rate (1/s) against time. A time given twice is a step.

    Parameters
    ----------
    path : str or path-like
        A CSV, TSV, TXT, XLSX or XLS file with a column of times and one of shear rates.
    time, shear : str, optional
        The headings of those columns, if they are not plain from the file.
    kind : str, optional
        ``"steps"`` (the default) or ``"ramps"``, as for `Schedule`. Needed for a file that has
        both repeated times and changes between different times.
    time_unit, day_first, sheet, encoding, decimal, separator
        As for `read_psd`.

    Returns
    -------
    Schedule
        G in 1/s against time in s, to pass as a run's `shear`.

    Examples
    --------
    >>> import pathlib, flocpbm as fp
    >>> _ = pathlib.Path("shear.csv").write_text("Time (min),G (1/s)\\n0,150\\n1,30\\n")
    >>> shear = fp.read_schedule("shear.csv")
    >>> shear(30), shear(90)
    (150.0, 30.0)
    """
    time_options = times.TimeOptions.checked(time, time_unit, day_first)
    if kind is not None:
        checks.choice("kind", kind, ("steps", "ramps"))
    if shear is not None and not isinstance(shear, str):
        raise ValueError(f"shear must be the name of a column, not {shear!r}")
    pages = sheets.load(sheets.Source.checked(path, sheet, encoding, decimal, separator))
    names = [words.normalise(name) for name in (time, shear) if name]
    records = find_records(
        pages,
        lambda text: _heads_shear(text) or times.heads_time(text) or words.normalise(text) in names,
    )
    if records is None:
        raise ValueError(f"{path}: found no schedule; head its columns 'Time (min)' and 'G (1/s)'")
    page, header = records.sheet, records.sheet.where(records.head)
    keys = list(filter(_heads_shear, records.columns))
    if shear is not None:
        keys = [times.named(list(records.columns), shear, header, "shear")]
    if len(keys) != 1:
        raise ValueError(
            f"{header}: {'several columns' if keys else 'no column'} could be the shear rate in "
            f"1/s; pass `shear` with one of {list(keys or records.columns)[:20]}"
        )
    column = records.columns[keys[0]]
    values = page.numbers[records.rows, column]
    for index in np.flatnonzero(~(values >= 0)):
        row = records.rows[index]
        raise ValueError(
            f"{page.where(row, column)}: {page.cells[row][column]!r} is no shear rate; "
            "give a number, 0 or more"
        )
    found = records.seconds(time_options, keys)
    if found is None:
        raise ValueError(
            f"{header}: no heading names a time; pass `time` with that column's heading"
        )
    seconds = np.array(found[0])
    _check_forwards(records, seconds)
    for index in np.flatnonzero(seconds[2:] == seconds[:-2]):
        raise ValueError(
            f"{page.where(records.rows[index + 2])}: this time is given a third time; "
            "keep the values before and after the step"
        )
    repeats, changes = np.diff(seconds) == 0, np.diff(values) != 0
    if kind is None and (repeats & changes).any() and (slopes := ~repeats & changes).any():
        raise ValueError(
            f"{page.where(records.rows[int(slopes.argmax()) + 1])}: the shear changes here "
            'without a repeated time, unlike elsewhere; pass kind="ramps" or kind="steps"'
        )
    schedule = Schedule(seconds, values, kind or "steps")
    # Scenario files put it on the clock of their other dated files.
    vars(schedule)["_dates"] = [_date(own) for own in found.starts]
    return schedule


def _heads_shear(text: str) -> bool:
    return words.shear(text) and not _NOT_SHEAR(text)
