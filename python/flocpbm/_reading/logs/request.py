"""The arguments that `read_series` and `read_schedule` share."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from ..sheets import Source, marks
from .files import LogFile

Where: TypeAlias = Mapping[Any, Any]
#: The files that have been parsed, for readings that are to share them.
Opened: TypeAlias = dict[Source, LogFile]


def opened(source: Source, known: Opened) -> LogFile:
    """The file of `source`, which is parsed unless it is among those `known`."""
    if source not in known:
        known[source] = LogFile(source)
    return known[source]


def checked_where(where: object) -> dict[str | int, list[str | float]]:
    """The argument `where`, with a list of values for each column."""
    if where is None:
        return {}
    if not isinstance(where, Mapping) or not all(type(key) in (str, int) for key in where):
        raise ValueError(
            f'where must map headings to values, as in {{"Site": "inlet"}}, not {where!r:.100}'
        )
    return {key: list(marks(f"where[{key!r}]", values)) for key, values in where.items()}
