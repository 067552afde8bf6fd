"""The argument `columns`, which maps a file's headings to variables and units."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from . import words

#: The variable of a column that is to be left out.
IGNORE = "ignore"

ColumnMap = Mapping[Any, str | Sequence[str]]
#: The headings of a table, alone or with the numbers of their columns.
Headings = Sequence[str] | Mapping[str, int]
_MOST_LISTED = 60


@dataclass(frozen=True)
class Column:
    """One entry of `columns`. Without `unit`, the heading must name it."""

    #: A heading, or the number of a column from 1.
    heading: str | int
    variable: str
    unit: str | None = None


def checked(columns: object, known: Sequence[str] | None = None) -> list[Column]:
    """The entries of `columns`, whose variables must be among `known` if that is given."""
    if columns is None:
        return []
    if not isinstance(columns, Mapping):
        raise ValueError(
            "columns must map headings to variables, as in "
            f'{{"Mean size": ["d43", "um"]}}, not {columns!r:.200}'
        )
    entries = []
    for heading, value in columns.items():
        parts = [value] if isinstance(value, str) else value
        if not (
            (isinstance(heading, str) or type(heading) is int)
            and isinstance(parts, list | tuple)
            and len(parts) in (1, 2)
            and all(isinstance(part, str) for part in parts)
            and re.fullmatch(r"[A-Za-z][\w.]{0,60}", parts[0], re.ASCII)
        ):
            raise ValueError(
                "columns must map each heading or number to the name of a variable, or to a name "
                f'and a unit such as ["d43", "um"], not {heading!r:.99} to {value!r:.99}'
            )
        if known is not None and parts[0] not in (*known, IGNORE):
            raise ValueError(
                f"columns maps {heading!r} to the unknown variable {parts[0]!r}. "
                f"Known: {', '.join(known)}, {IGNORE}; others belong to series "
                "(in Python, read_series)"
            )
        entries.append(Column(heading, *parts))
    return entries


def with_time(entries: Iterable[Column], time: Any, time_unit: Any) -> tuple[Any, Any]:
    """The arguments `time` and `time_unit`, from the entries for the times if there are any."""
    if not (listed := [entry for entry in entries if entry.variable == "time"]):
        return time, time_unit
    if time is not None:
        raise ValueError("the times are named twice; name them in `time` or in `columns`")
    return tuple(entry.heading for entry in listed), listed[0].unit or time_unit


def is_named(text: str, entries: Iterable[Column]) -> bool:
    """Whether a cell could be the heading of one of `entries`, with or without its unit."""
    return any(
        isinstance(entry.heading, str) and _stem(text) == _stem(entry.heading) for entry in entries
    )


def number_of(name: str | int) -> int | None:
    """The number of a column, which a TOML key or a flag can only give as text."""
    if isinstance(name, int):
        return name
    return int(name) if re.fullmatch("[0-9]{1,6}", name) else None


def _stem(heading: str) -> str:
    return re.split(r"(?<=.) ?[(\[]", words.normalise(heading))[0]


def named(headings: Headings, name: str | int, place: str, argument: str) -> str:
    """The heading that the user means by `name`, with or without its case and unit.

    If `headings` gives each one's number, `name` may be that.
    """
    wanted, numbers = words.normalise(str(name)), headings if isinstance(headings, Mapping) else {}
    by_heading = list(headings) if isinstance(name, str) else []
    for matches in (
        [key for key in by_heading if key == name],
        [key for key in by_heading if words.normalise(key) == wanted],
        [key for key in by_heading if _stem(key) == wanted],
        [key for key, number in numbers.items() if number == number_of(name)],
    ):
        if len(matches) == 1:
            return matches[0]
    given = f"{name!r} in `{argument}`" if argument in ("columns", "where") else ""
    raise ValueError(
        f"{place}: {given or f'{argument}={name!r}'} names no one column; {known(headings)}"
    )


def known(headings: Headings) -> str:
    """The clause that lists a table's columns in a refusal."""
    keys = [key for key in headings if not key.startswith("(column ")]
    if not keys and isinstance(headings, Mapping) and headings:
        return (
            f"the table has no header, and its columns are numbered 1 to {max(headings.values())}"
        )
    more = f" and {len(keys) - _MOST_LISTED} more" if len(keys) > _MOST_LISTED else ""
    listed = ", ".join(repr(key[:80]) for key in keys[:_MOST_LISTED])
    return f"the columns are {listed or 'none'}{more}"


def matched(entries: Iterable[Column], headings: Headings, place: str) -> dict[str, Column]:
    """Each of `entries` by the heading, among `headings`, that it means."""
    found: dict[str, Column] = {}
    for entry in entries:
        heading = named(headings, entry.heading, place, "columns")
        if found.setdefault(heading, entry) is not entry:
            raise ValueError(f"{place}: `columns` names {heading!r} twice; keep one entry")
    return found


def advice(heading: str | int, variable: str, unit: str | None = None) -> str:
    """The argument that maps one heading, for a message."""
    target = f'"{variable}"' if unit is None else f'["{variable}", "{unit}"]'
    return f"columns={{{heading!r}: {target}}}"
