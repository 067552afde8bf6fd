"""Choosing the columns that hold a table's times."""

import re

import numpy as np

from .. import words
from ..cells import Cells
from ..columns import named
from ..numbers import parse_either_mark, suffix
from . import durations, headings
from .base import Place, TimeOptions
from .forms import Columns, form_of, is_parts, is_surely_date, is_timeless, rises

#: Columns further right than this hold times only if their heading says so.
_LAST_UNHEADED = 30


def _parts(columns: Columns) -> list[str]:
    """The columns of the year, the month, the day and any smaller parts."""
    found: list[str] = []
    for names in headings.PARTS:
        if len(found) == 1 and (day := next(filter(headings.day_of_year, columns), None)):
            found += [day, day]
        elif len(found) != 3 or names is not headings.PARTS[2]:
            key = next((key for key in columns if names(key) and key not in found), None)
            if key is None or (len(found) > 2 and form_of(columns[key]) != "number"):
                break
            found.append(key)
    return list(dict.fromkeys(found)) if len(found) >= 3 else []


def _only(keys: list[str], columns: Columns, place: Place) -> list[str]:
    """The first of `keys`, whose columns must be alike."""
    for key in keys[1:]:
        if columns[key].texts() != columns[keys[0]].texts():
            raise ValueError(
                f"{place(0)}: {' and '.join(map(repr, keys[:10]))} could each be the time; name "
                f"one with `time`"
            )
    return keys[:1]


def _is_constant(keys: list[str], columns: Columns) -> bool:
    """Whether all records have the same date."""
    if any(columns[key].text(0) != columns[key].text(-1) for key in keys):
        return False
    return all(len({*columns[key].texts()} - {""}) == 1 for key in keys)


def _is_time_of_day(key: str, cells: Cells, unit: str | None, is_one_day: bool) -> bool:
    """Whether numbers beside dates are the time of day, and not a time that runs on."""
    is_hour = headings.PARTS[3](key)
    if not is_hour and not re.fullmatch(r"(?i)\W*(?:time|zeit|hh:?mm)\W*(?:hh:?mm\W*)?", key):
        return False
    own = durations.unit_of_day(key, cells.numbers)
    if own is None or unit not in (None, own) or own == "d":
        return own == "d" and unit in (None, own)
    if not rises(cells.numbers):
        return True
    return is_hour and not is_one_day and bool(np.nanmax(cells.numbers) < 24)


def _with_clock(
    dates: list[str], columns: Columns, forms: dict[str, str | None], unit: str | None
) -> list[str]:
    """The columns of `dates`, and that of the time of day if they lack it."""
    if len(dates) > 3 or (not is_parts(dates) and not is_timeless(columns[dates[0]])):
        return dates
    keys = [key for key in columns if key not in dates and not headings.elapsed(key)]
    following = list(columns)[list(columns).index(dates[-1]) + 1 :][:1]
    headed = sorted((key for key in keys if key in forms), key=lambda key: key not in following)
    for key in [*headed, *(key for key in following if key in keys and not headings.setting(key))]:
        form, cells = forms.get(key) or form_of(columns[key]), columns[key]
        if form == "number" and _is_time_of_day(key, cells, unit, _is_constant(dates, columns)):
            return [*dates, key]
        if form == "clock" or (form == "date" and re.match(r"1(?:899|90[04])-", cells.sample()[0])):
            return [*dates, key]
    return dates


def time_columns(columns: Columns, place: Place, options: TimeOptions) -> list[list[str]]:
    """The ways in which the records give their times, each as its columns; dates come last."""
    forms = {key: form_of(cells) for key, cells in columns.items() if headings.heads_time(key)}

    def of_form(form: str) -> list[str]:
        return [key for key, own in forms.items() if own == form]

    numbers = of_form("number")
    serial = [
        key
        for key in numbers
        if headings.dated(key) and 20_000 < parse_either_mark(columns[key].sample()[0]) < 80_000
    ]
    dates = of_form("date") or serial
    dates = dates or [
        key
        for key, cells in list(columns.items())[:_LAST_UNHEADED]
        if key not in forms and not headings.setting(key)
        if (top := cells.sample()) and all(map(is_surely_date, top))
    ]
    dates = [key for key in dates if not headings.analysis(key)] or dates
    if options.names:
        chosen = [named(list(columns), name, place(0), "time") for name in options.names]
        form = form_of(columns[chosen[0]])
        if len(chosen) == 1 and (form == "date" or chosen[0] in serial):
            return [_with_clock(chosen, columns, forms, options.unit)]
        timeless = [key for key in dates if is_timeless(columns[key])]
        if len(chosen) == 1 and form == "clock" and timeless and not headings.elapsed(chosen[0]):
            return [[timeless[0], *chosen]]
        return [chosen]
    parts = [] if dates else _parts(columns)
    numbers = [key for key in numbers if key not in (*parts, *serial)]
    with_unit = [k for k in numbers if words.time_unit(f"{k} {suffix(columns[k].sample()[0])}")]
    counted = with_unit or (numbers if options.unit else [])
    if not (dates or parts):
        if of_form("clock"):  # Beside it, "Min" over numbers in no order is a least value.
            counted = [key for key in counted if rises(columns[key].numbers)]
        found = counted or of_form("clock") or numbers
        found = found or ([key for key in forms if options.date_format or len(forms) == 1])
        return [_only(found, columns, place)] if found else []
    if len(dates) > 1:
        if counted:
            return [_only(counted, columns, place)]
        timed = [key for key in dates if not is_timeless(columns[key])]
        dates = timed if len(timed) == 1 else dates
    dated = _with_clock(parts or _only(dates, columns, place), columns, forms, options.unit)
    if not counted and _is_constant(dated, columns):
        counted = [key for key in numbers if headings.is_plain(key)]
    counted = [key for key in counted if key not in dated]
    if len(counted) > 1:  # Such as the times of two pumps, or a weekday and an hour.
        counted = [key for key in counted if rises(columns[key].numbers)]
    return [_only(counted, columns, place), dated] if counted else [dated]
