"""The times of a table's records, their order, and the date that they count from."""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ..._checks import Array
from ..._data import clock
from .. import header as headers
from .. import times, words
from ..columns import advice, known
from ..numbers import DURATIONS, parse_both_marks, parse_number
from ..times import Elapsed, TimeOptions
from .table import Table

_DAY = DURATIONS["d"]
#: The most series that one table is searched for.
_MOST_SERIES = 200


def timed(
    table: Table,
    options: TimeOptions,
    used: Collection[str],
    taken: Collection[str],
    missing: Sequence[str | float],
) -> tuple[Table, Elapsed]:
    """The records that have a time, and those times.

    The columns `used` hold their values, and none that is `taken` holds a time.
    """
    options = replace(options, names=tuple(table.key(name, "time") for name in options.names))
    if not options.names and len(owners := {*own_times(table, used).values()}) == 1:
        options = replace(options, names=tuple(owners))
    others = {
        k: cells for k, cells in table.columns.items() if k not in taken or k in options.names
    }
    ways = times.time_columns(others, table.where, options)
    if not ways:
        raise _no_time(table, taken)
    table = _without_untimed(table, ways, used, missing, options)
    others = {key: table.columns[key] for key in others}
    return table, times.elapsed(others, ways, table.where, options)


def own_times(table: Table, keys: Collection[str]) -> dict[str, str]:
    """The column of dates before each of `keys`, if several that differ stand among values."""
    found, dated, last = dict[str, str](), list[str](), ""
    for key, cells in table.columns.items():
        if (top := cells.sample(3)) and all(map(times.is_date, top)):
            last = key
        elif last and not np.isnan(cells.numbers).all():
            dated += [last] if last not in dated else []
            found |= {key: last} if key in keys else {}
    differ = any(table.columns[key].texts() != table.columns[dated[0]].texts() for key in dated[1:])
    return found if differ else {}


def misplaced(table: Table, found: Elapsed, keys: Collection[str]) -> dict[str, str]:
    """A remark for each of `keys` that has other dates beside it than those that were `found`."""
    return {
        key: f"{key!r} has times of its own, which time={table.header.numbers[own]} reads"
        for key, own in own_times(table, keys).items()
        if found.starts and own not in found.keys
        if table.columns[own].texts() != table.columns[found.keys[0]].texts()
    }


def _no_time(table: Table, used: Collection[str]) -> ValueError:
    rising = [
        key
        for key, cells in table.columns.items()
        if key not in used and len(cells) > 1 and (np.diff(cells.numbers) > 0).all()
    ]
    example = ""
    if len(rising) == 1 and not table.header.written(rising[0]):
        number = table.header.numbers[rising[0]]
        example = f" Column {number} rises; if it is in days, add {advice(number, 'time', 'd')}."
    return ValueError(
        f"{table.header.where()}: no heading names a time; pass `time` with the heading or the "
        f"number of that column, or with a list of the records' times.{example} "
        f"Here {known(table.header.numbers)}"
    )


def _without_untimed(
    table: Table,
    ways: list[list[str]],
    used: Collection[str],
    missing: Sequence[str | float],
    options: TimeOptions,
) -> Table:
    """`table` less the rows that have no time and are harmless, or that the user has marked."""
    has_time, is_marked = np.zeros((2, table.lines.size), bool)
    has_digits = np.zeros(table.lines.size, bool)
    for keys in ways:
        for key in keys[:2]:
            cells = table.columns[key]
            has_time |= ~np.isnan(cells.numbers) | cells.where(times.is_time)
            has_digits |= cells.where(lambda shape: "0" in shape)
            marks = [own for own in missing if isinstance(own, str) and (own or key == keys[-1])]
            if marks:
                is_marked |= cells.among(marks) & (np.isnan(cells.numbers) | ~cells.filled)
    if options.date_format:
        has_time |= has_digits & ~table.first_cell(headers.is_comment)
    if (has_time.all() and not is_marked.any()) or not has_time.any():
        return table
    is_remark = ~has_time & (~table.has_numbers(used) | table.first_cell(headers.is_comment))
    is_last = np.arange(has_time.size) > np.flatnonzero(has_time)[-1]
    is_footer = is_last & ~has_digits & ~is_remark & ~is_marked
    harmless = is_remark | is_marked
    table = table.without(harmless, "Left out {}, with no time.")
    table = table.without(is_footer[~harmless], "Left out {}, with values but no time.", True)
    if not table.lines.size:
        raise ValueError(f"{table.name}: `missing` leaves no record with a time")
    return table


def order(table: Table, found: Elapsed, sort: bool | None) -> tuple[slice | np.ndarray, str]:
    """What puts the records in the order of their times, and a note if they were not."""
    steps = np.diff(found.seconds)
    if (steps >= 0).all():
        return slice(None), ""
    if (steps <= 0).all():
        return slice(None, None, -1), "The records run backwards in time and were reversed."
    if sort:
        return np.argsort(found.seconds, kind="stable"), "The records were sorted by time."
    raise goes_back(table, found, may_sort=True)


def goes_back(table: Table, found: Elapsed, may_sort: bool) -> ValueError:
    """The error for records that go back in time, with the remedy that fits its cause."""
    seconds = found.seconds
    row = int(np.argmax(np.diff(seconds) < 0)) + 1
    before, after = (f"{seconds[at]:g} s" for at in (row - 1, row))
    repeats = 1 - np.unique(seconds).size / seconds.size
    if found.starts:
        zero = found.starts[0].replace(tzinfo=None)
        before, after = (str(zero + datetime.timedelta(seconds=seconds[k])) for k in (row - 1, row))
    series = _one_series(table, found) if repeats or not found.starts else ""
    remedy = found.disorder or (
        series and f"it holds several series, so choose one, as in {series}"
    )
    if not remedy and may_sort and (found.starts or not repeats):
        remedy = "if the times are right and of one series, pass sort=True"
    remedy = remedy or "correct the time, or keep each run in a file of its own"
    text = [table.columns[key].text(at) for key in found.keys[:1] for at in (row - 1, row)]
    if any(parse_number(own) < parse_both_marks(own)[1] for own in text):
        remedy = f'if its points mark thousands, pass decimal=","; or else {remedy}'
    return ValueError(f"{table.where(row)}: the time goes back from {before} to {after}; {remedy}")


def _one_series(table: Table, found: Elapsed, named_only: bool = False) -> str:
    """The option that picks one of several series, if some column tells them apart.

    With `named_only`, that column's heading must be one such as "Site" or "Tag".
    """
    count = found.seconds.size
    for key, cells in table.columns.items():
        if named_only and not words.names_source(key):
            continue
        is_name = np.isnan(cells.numbers).all() or words.names_series(key)
        if key in found.keys or not is_name or not cells.filled.all():
            continue
        if len(set(cells.sample(5000))) > _MOST_SERIES:
            continue
        series = cells.distinct(cells.filled)
        if 1 < len(series) <= min(_MOST_SERIES, (count + 1) / 2) and all(
            named_only or (np.diff(found.seconds[rows]) > 0).all() for rows in series.values()
        ):
            others = ", ".join(map(repr, list(series)[1:10]))
            return f"where={{{key!r}: {next(iter(series))!r}}} (the others are {others})"
    return ""


def repeated(table: Table, found: Elapsed, seconds: Array) -> list[str]:
    """A warning if the records seem to be of several series. `seconds` are in order."""
    count = int((np.diff(seconds) == 0).sum())
    series = _one_series(table, found, named_only=not count)
    choice = f" If they are several series, choose one, as in {series}." if series else ""
    if not count:
        return (
            [f"The records name several sources, and were read as one.{choice}"] if series else []
        )
    return [f"{count} of the records repeat the time before them; all were kept.{choice}"]


def counted_from(name: str, found: Elapsed, start: object, zone: datetime.tzinfo | None) -> Elapsed:
    """`found`, with the user's `start` as time 0. It is in `zone` if it states none."""
    zero = clock.moment("start", start)
    if zone is not None and zero.tzinfo is None:
        zero = clock.moment("start", zero.replace(tzinfo=zone))
    if not found.starts:
        first = clock.date_at(str(zero), float(found.seconds[0]))
        note = f"{found.note} Time 0 is {zero}, so the first record is at {first}."
        return found._replace(starts=(zero,), note=note.strip(), is_dated_by_user=True)
    # Where the order of a date's fields is open, the reading that is nearest is meant.
    distances = [abs(own.replace(tzinfo=None) - zero.replace(tzinfo=None)) for own in found.starts]
    nearest, *others = sorted(distances)
    if others and nearest.days >= 1 and others[0].days < 366:
        raise times.AmbiguousDateError(f"{name}: {open_date(found)}")
    own = found.starts[distances.index(nearest)]
    lag = clock.seconds_after(str(zero), str(own))
    zero = zero.replace(tzinfo=zero.tzinfo or own.tzinfo)
    return found._replace(
        seconds=found.seconds + lag, starts=(zero,), note=f"Times count from {zero}."
    )


def open_date(found: Elapsed) -> str:
    """The question about a date that has several readings."""
    first, *_, other = (f"{own:%Y-%m-%d}" for own in found.starts)
    usual = "day_first=False" if "%" in found.other_reading and found.is_month_first else ""
    return (
        f"its date could be {first} or {other}; pass {usual or 'day_first=True'} for the first, "
        f"or {found.other_reading} for the second"
    )
