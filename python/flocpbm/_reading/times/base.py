"""What is asked of the readers of times, and what they give."""

import datetime
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from ..._checks import Array
from .. import words
from ..options import flag
from . import zones

#: A record's place in its file, by its number, to open a message.
Place: TypeAlias = Callable[[int], str]


class AmbiguousDateError(ValueError):
    """Dates give different elapsed times with their day, month and year in different orders."""


@dataclass(frozen=True)
class TimeOptions:
    """The arguments `time`, `time_unit`, `day_first`, `date_format` and `timezone`, checked."""

    #: The headings or numbers of the columns that make up the time.
    names: tuple[str | int, ...] = ()
    unit: str | None = None
    day_first: bool | None = None
    date_format: str | None = None
    zone: datetime.tzinfo | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any], names: object, unit: object) -> "TimeOptions":
        """Those among a reader's `options`, with the `names` and the `unit` of the times."""
        day_first, date_format = options.get("day_first"), options.get("date_format")
        timezone = options.get("timezone")
        listed = () if names is None else names if isinstance(names, tuple) else (names,)
        if not all(type(name) is int or isinstance(name, str) for name in listed):
            raise ValueError(f"time must be the name or the number of a column, not {names!r}")
        if date_format is not None and not (
            isinstance(date_format, str) and re.search("%[a-zA-Z]", date_format)
        ):
            raise ValueError(f'date_format must be like "%d-%m-%y %H:%M", not {date_format!r}')
        return cls(
            listed,
            words.unit_argument("time_unit", unit, True),
            flag("day_first", day_first),
            date_format,
            None if timezone is None else zones.checked(timezone),
        )


class Elapsed(NamedTuple):
    """Seconds for each record, and a note on their source."""

    seconds: Array
    note: str
    #: The headings of the columns that were used.
    keys: tuple[str, ...] = ()
    #: If they are dates, time 0; and after it the other readings, if the fields' order is open.
    starts: tuple[datetime.datetime, ...] = ()
    warnings: tuple[str, ...] = ()
    #: How to read the dates as the last of `starts`.
    other_reading: str = ""
    is_month_first: bool = False
    #: Whether the file has no dates, and the user has said when its time 0 was.
    is_dated_by_user: bool = False
    #: Why the records must not be sorted, if their times go back.
    disorder: str = ""
