"""What kind of time a cell or a column holds."""

import functools
import math
import re
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ..._checks import Array
from ..cells import Cells
from ..numbers import parse_either_mark
from . import durations, headings, stamps

Columns: TypeAlias = Mapping[str, Cells]

_COMPACT = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:\d{4}|\d{6})?")


def is_time(text: str) -> bool:
    """Whether a cell, or a shape, is a date or a time of day."""
    return _is_time(stamps.shape_of(text))


@functools.lru_cache(maxsize=4096)
def _is_time(shape: str) -> bool:
    return stamps.is_date(shape) or is_clock(shape)


def is_clock(text: str) -> bool:
    """Whether a cell is written like a time of day."""
    return durations.CLOCK.fullmatch(text) is not None


def is_day(text: str) -> bool:
    """Whether a cell is a whole date with no time of day."""
    return is_surely_date(text) and ":" not in text.removesuffix(" 00:00:00")


def form_of(cells: Cells) -> str | None:
    """Whether most of a column's first cells are dates, clock times or numbers."""

    def of(text: str) -> str | None:
        if _COMPACT.fullmatch(text) or stamps.is_date(text):
            return "date"
        if not math.isnan(parse_either_mark(text)):
            return "number"
        return "clock" if durations.CLOCK.fullmatch(text) else None

    forms = list(map(of, cells.sample()))
    return max(forms, key=forms.count, default=None)


def is_surely_date(text: str) -> bool:
    """Whether a cell is a date with its day and its year."""
    found = stamps.match(stamps.shape_of(text))
    fields = found.groupdict() if found and stamps.is_date(text) else {}
    return bool(fields.get("c") or (fields.get("y") and fields.get("d")))


def is_timeless(cells: Cells) -> bool:
    """Whether dates have no time of day, or all have midnight as a spreadsheet adds it."""
    spread = np.unique(np.linspace(0, len(cells) - 1, 50).astype(int))
    for text in [*cells.sample(), *cells.take(spread).texts()]:
        found = stamps.match(stamps.shape_of(text))
        if (
            found
            and found["H"]
            and not re.search(r"[ T](?:00?:00(?::00)?|12:00(?::00)? AM)$", text)
        ):
            return False
    return True


def is_parts(keys: list[str]) -> bool:
    """Whether columns hold the parts of a date, from its year on."""
    return len(keys) > 1 and headings.PARTS[0](keys[0])


def rises(values: Array) -> bool:
    """Whether values run one way, as times do."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
