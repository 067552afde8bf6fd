"""`read_series`: measurements against time."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ... import _checks as checks
from ..._data import clock
from ..._errors import warn
from ..._lazy import xr
from .. import columns as mapping
from .. import words
from ..columns import Column, ColumnMap
from ..header import Header
from ..numbers import DURATIONS
from ..options import flag
from ..sheets import FilePath, Marks, Source
from ..times import Elapsed, TimeOptions
from . import quantities, request, timing, variables
from .files import LogFile, Test
from .request import Opened, Where
from .table import Table
from .variables import Variable


def read_series(
    path: FilePath,
    *,
    columns: ColumnMap | None = None,
    time: str | int | Sequence[float] | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
    day_first: bool | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    start: str | datetime.date | None = None,
    header: int | None = None,
    missing: Marks | None = None,
    date_format: str | None = None,
    timezone: str | datetime.tzinfo | None = None,
    thousands: str | None = None,
    where: Where | None = None,
    sort: bool | None = None,
) -> xr.Dataset:
    """Read summary sizes, turbidity, suspended solids or flow against time.

    Words such as ``Bad``, a logger's codes and flagged values become gaps, and ``<2`` becomes 2,
    with one warning that counts them. The notes name each row and column that was not used.

    Parameters
    ----------
    path : str or path-like
        A CSV, TSV, TXT, XLSX or XLS file with a record in each row, or in each column.
    columns : dict, optional
        Maps headings, or the numbers of columns from 1, to variables, as in
        ``{"Eff. SS": "overflow_tss"}``, or to variables and units, as in
        ``{16: ["flow", "m3/d"]}``. Any name may be given; ``"time"`` marks each column of the
        times, and ``"ignore"`` leaves a column out. Known headings need no entry.
    time : str, int or sequence of float, optional
        The heading or number of the times; needed if several columns could be meant. For a file
        without times, a list with one for each record: dates, or in s or `time_unit`.
    time_unit, unit, day_first, sheet, encoding, decimal, separator
        As for `read_psd`.
    start : str or datetime.datetime, optional
        The date that is time 0, such as ``"2025-03-14 06:00"``; by default the file's earliest, if
        it has dates. ``time.attrs["start"]`` holds it.
    header, missing, date_format, timezone, thousands
        As for `read_psd`.
    where : dict, optional
        Keeps the records that have a value, or one of a list, under each heading, as in
        ``{"Site": "inlet"}``.
    sort : bool, optional
        Whether to sort records that are out of order, which are otherwise refused.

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

    A table with no header is read by the numbers of its columns:

    >>> _ = pathlib.Path("influent.txt").write_text("0 211 17280\\n0.5 230 21600\\n")
    >>> log = fp.read_series("influent.txt", columns={1: ["time", "d"], 3: ["flow", "m3/d"]})
    >>> print(log.time.values, log.flow.values)
    [    0. 43200.] [0.2  0.25]
    """
    options = dict(locals())
    series = read(options.pop("path"), options, {})
    series.warn()
    return series.dataset()


@dataclass
class Series:
    """What `read_series` gives, before it is labelled."""

    name: str
    times: Elapsed
    variables: dict[str, Variable]
    #: Those that stand beside sizes, and that a fit is to pass over.
    besides: dict[str, Variable]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: The note on the rows and columns that were not used.
    unused: str = ""

    def doubts(self) -> list[str]:
        """The warnings, with that of a date which has several readings."""
        if len(self.times.starts) < 2:
            return self.warnings
        first = self.times.starts[0].date()
        return [
            *self.warnings,
            f"The earliest record was taken to be on {first}, but {timing.open_date(self.times)}.",
        ]

    def warn(self) -> None:
        """Raise the warnings, as one."""
        if doubts := self.doubts():
            warn(f"{self.name}: {' '.join(doubts)}", UserWarning)

    def sentences(self) -> list[str]:
        """All notes but that on what was not used."""
        return [text for text in (*self.notes, self.times.note, *self.doubts()) if text]

    def dataset(self) -> xr.Dataset:
        """The variables over the coordinate ``time``."""

        def labelled(found: dict[str, Variable]) -> dict[str, Any]:
            return {name: ("time", own.values, own.attributes) for name, own in found.items()}

        dated = {"start": str(self.times.starts[0])} if self.times.starts else {}
        time = "time", self.times.seconds, {"units": "s", "long_name": "time", **dated}
        notes = " ".join([*self.sentences(), self.unused]).strip()
        coordinates = {"time": time, **labelled(self.besides)}
        return xr.Dataset(labelled(self.variables), coordinates, {"notes": notes})


def read(path: FilePath, options: dict[str, Any], opened: Opened, only: str = "") -> Series:
    """`read_series` with these `options`. With `only`, no other variable is looked for."""
    given = options.get
    entries = mapping.checked(given("columns"))
    time, time_unit = mapping.with_time(entries, given("time"), given("time_unit"))
    listed = None
    if given("time") is not None and not isinstance(time, str | int):
        listed = time
    time_options = TimeOptions.of(options, time if listed is None else None, time_unit)
    unit, sort = words.unit_argument("unit", given("unit")), flag("sort", given("sort"))
    where = request.checked_where(given("where"))
    file = request.opened(source := Source.of(path, options), opened)
    table = file.table(_header(file, entries)).chosen(where)
    named = mapping.matched(entries, table.header.numbers, table.header.where())
    keys, notes, warnings = variables.chosen(table, named)
    others = variables.candidates(table, named, keys)
    if only:
        keys = {name: key for name, key in keys.items() if name == only}
        others = {name: own for name, own in others.items() if name == only}
    if not keys and not others:
        raise _nothing_found(source.name, table.header, only)
    used = [*keys.values(), *(key for own in others.values() for key in own)]
    if listed is None:
        taken = [*used, *(key for key, entry in named.items() if entry.variable != "time")]
        table, found = timing.timed(table, time_options, used, taken, source.missing)
    else:
        found = _listed(table, listed, time_options, time_unit)
    for key, remark in timing.misplaced(table, found, used).items():
        is_named = key in keys.values()
        warnings.append(f"{remark}; it was {'read at the others' if is_named else 'left out'}.")
        others = {
            name: rest for name, own in others.items() if (rest := [k for k in own if k != key])
        }
    if not keys and not others:
        raise ValueError(f"{table.name}: {warnings[-1]}")
    sizes = [key for name, key in keys.items() if variables.SIZE_NAME.fullmatch(name)]
    reader = variables.Reader(table, named, source.missing, unit, sizes)
    own = {name: reader.read(name, key) for name, key in keys.items()}
    warnings += [text for variable in own.values() for text in variable.warnings]
    extra = _others(reader, others, notes if keys else warnings, has_main=bool(keys))
    order, sorting = timing.order(table, found, sort)
    warnings += [*table.warnings, *found.warnings, *file.records_above(table, used)]
    warnings += timing.repeated(table, found, found.seconds[order])
    found = found._replace(seconds=found.seconds[order])
    if given("start") is not None:
        found = timing.counted_from(table.name, found, given("start"), time_options.zone)
    for variable in (read := own | extra).values():
        variable.values = variable.values[order]
        notes += variable.notes
    heeded = [table.key(name, "where") for name in where]
    heeded += [*found.keys, *(key for variable in read.values() for key in variable.keys)]
    return Series(
        str(path),
        found,
        own if sizes else read,
        extra if sizes else {},
        [*table.header.sheet.notes, *table.notes, *notes, sorting],
        list(dict.fromkeys(warnings)),
        file.not_used(table, heeded),
    )


def _header(file: LogFile, entries: list[Column]) -> Header:
    """The header with the headings in `entries`; else with sizes; else with other variables."""
    asked = [entry for entry in entries if entry.variable != "time"]
    tests: list[Test] = [words.statistic, variables.other_variable]
    if any(mapping.number_of(entry.heading) is None for entry in asked):
        tests.insert(0, lambda text: mapping.is_named(text, asked))
    if found := file.header(tests, transpose=True):
        return found
    if found := file.header([None]) if asked else file.main_header():
        return found
    line = file.source.header
    raise ValueError(
        f"{file.source.name}: found no records"
        + (
            f" under a header on line {line}; check `header`"
            if line
            else "; if it has some, check `separator`"
        )
    )


def _others(
    reader: variables.Reader, headings: dict[str, list[str]], remarks: list[str], has_main: bool
) -> dict[str, Variable]:
    """The variables that only their headings name. A fault in one is a remark, if any is read."""
    found, faults = {}, []
    for name, keys in headings.items():
        try:
            found[name] = reader.only(name, keys)
            remarks += found[name].warnings
        except ValueError as error:
            faults.append((name, error))
    if faults and not (found or has_main):
        raise ValueError(f"{faults[0][1]}. Here {mapping.known(reader.table.header.numbers)}")
    for name, fault in faults:
        remarks.append(f"No {name} was read: {str(fault).removeprefix(f'{reader.table.name}, ')}.")
    return found


def _nothing_found(name: str, header: Header, only: str) -> ValueError:
    """The refusal of a table with no known heading. Its example is one that a unit bears out."""
    example = "columns={HEADING: [VARIABLE, UNIT]}, with its heading or its number from 1"
    for key in header.columns:
        length = words.length_unit(key) if words.heads_sizes(key) else None
        if (kind := quantities.kind_of_unit(key)) and only in ("", kind):
            example = f"{mapping.advice(key, kind)} if that is the {kind}"
        elif not only and (length == "um" or words.names_size(key)) and "/" not in key:
            example = f"{mapping.advice(key, 'd43', length or 'um')} if that is the mean by volume"
        else:
            continue
        break
    if header.start == header.row:
        example += ", and do the same for the time"
    what = (
        f"no heading names a {only}" if only else "found no summary sizes, turbidity, TSS or flow"
    )
    return ValueError(
        f"{name}: {what}; {mapping.known(header.numbers)}. Say what a column holds, as in {example}"
    )


def _listed(table: Table, given: Any, options: TimeOptions, unit: Any) -> Elapsed:
    """The user's own times, which may be dates."""
    start = clock.start_of(given) if clock.are_dates(given) else None
    unit = unit if unit in DURATIONS else "s"
    listed = checks.vector("time", clock.on_clock("time", given, start), unit=unit)
    if listed.size != table.lines.size:
        raise ValueError(
            f"{table.name}: it has {table.lines.size} records, but time lists {listed.size}; "
            "give one time for each"
        )
    if start:
        return Elapsed(listed, "", starts=(clock.moment("time", start),))
    return Elapsed(listed * DURATIONS[options.unit or "s"], "")
