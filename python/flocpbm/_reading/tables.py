"""A size table as cells of a sheet, before units and conventions are applied."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._checks import Array
from . import words
from .numbers import LENGTHS, MAX_CELL_LENGTH, parse_number, suffix
from .sheets import Sheet


@dataclass(eq=False)
class Strip:
    """Cells along a row or down a column, with their heading."""

    sheet: Sheet
    rows: Sequence[int]
    columns: Sequence[int]
    heading: str = ""
    label: str = ""
    metadata: dict[str, str] = field(default_factory=dict)
    #: What the values count, where the heading does not say it in the usual words.
    basis: str | None = None
    #: The instrument's statistics in m, and their basis, where `metadata` is not to be searched.
    stated: dict[str, float] | None = None
    stated_basis: str | None = None

    @functools.cached_property
    def numbers(self) -> Array:
        return np.asarray(self.sheet.numbers[self.rows, self.columns])

    def __len__(self) -> int:
        return len(self.rows)

    def text(self, index: int) -> str:
        return self.sheet.cells[self.rows[index]][self.columns[index]]

    def where(self, index: int = 0) -> str:
        return self.sheet.where(self.rows[index], self.columns[index])

    def within(self) -> str:
        """The first cell's place, without the file's name."""
        return self.where().removeprefix(f"{self.sheet.name}, ")

    def extended(self, other: "Strip") -> "Strip":
        rows, columns = [*self.rows, *other.rows], [*self.columns, *other.columns]
        return Strip(self.sheet, rows, columns, self.heading, self.label, self.metadata)


def down(sheet: Sheet, rows: Sequence[int], column: int, heading: str = "") -> Strip:
    """Cells of one column."""
    return Strip(sheet, rows, [column] * len(rows), heading)


def along(sheet: Sheet, row: int, columns: Sequence[int], heading: str = "") -> Strip:
    """Cells of one row."""
    return Strip(sheet, [row] * len(columns), columns, heading)


@dataclass(eq=False)
class Table:
    """Strips of sizes (several if both edges are listed) and the curves that share them."""

    sizes: list[Strip]
    curves: list[Strip]
    #: Whether every curve is a sample. Columns beside a size column may be anything.
    records: bool = False
    metadata: dict[str, str] = field(default_factory=dict)
    label: str = ""
    notes: list[str] = field(default_factory=list)
    #: Notes on what the file left open, which are also raised as a warning.
    warnings: list[str] = field(default_factory=list)
    header: range = range(0)
    #: Whether the table is one sample of a long form, so that its label is that sample's name.
    keyed: bool = False
    #: The curves that became samples; and other views of those, which were knowingly passed over.
    read: list[Strip] = field(default_factory=list)
    passed: list[Strip] = field(default_factory=list)

    def continue_with(self, other: "Table") -> bool:
        """Take in `other` if it is another part of this table, cut to fit a page."""
        first, second = positions(self.sizes[0]), positions(other.sizes[0])
        order = direction(first)
        follows = order * (second[0] - first[-1]) >= 0
        if not order or not (follows or order * (first[0] - second[-1]) >= 0):
            return False
        shared = {s.heading for s in self.curves} & {s.heading for s in other.curves}
        mine, theirs = (
            table.sizes + [curve for curve in table.curves if _is_required(curve, shared)]
            for table in (self, other)
        )
        if len(mine) != len(theirs) or not all(map(_headed_alike, mine, theirs)):
            return False
        parts = zip(mine, theirs, strict=True)
        joined = [a.extended(b) if follows else b.extended(a) for a, b in parts]
        self.sizes, self.curves = joined[: len(self.sizes)], joined[len(self.sizes) :]
        return True


def _is_required(curve: Strip, shared: set[str]) -> bool:
    """Whether a curve must be in every part of a table, unlike row numbers and remarks."""
    if np.isnan(curve.numbers).all():
        return bool(curve.heading) and curve.heading in shared
    return not (words.unrelated(curve.heading) or (np.diff(curve.numbers) == 1).all())


def _headed_alike(a: Strip, b: Strip) -> bool:
    """Whether two headings are the same, but for a title that stands over one of them."""
    return a.heading == b.heading or a.heading.endswith(f" {b.heading}")


_SIEVE_NAME = re.compile(r"(?:no\.? ?|#)?\d[\d/ .]*(?:\"|in\.?|mesh)? ?\([^()]+\)", re.IGNORECASE)
_DIGITS = r"(\d[\d.,]*(?:e-?\d+)?) ?(?:[unm]m)?"


@functools.lru_cache(maxsize=4096)
def class_range(text: str) -> tuple[float, float] | None:
    """The two ends of a class written as "10-20", "<2", ">2000" or "Pan"."""
    if not text or len(text) > MAX_CELL_LENGTH:
        return None
    text = words.normalise(text)
    between = r"(?:[-–—~]|to|bis|\.\.\.?" + ("|[,;] )" if text[:1] in ("(", "[") else ")")
    if match := re.fullmatch(rf"[(\[]?{_DIGITS} ?{between} ?{_DIGITS}[)\]]?", text):
        ends = sorted((parse_number(match[1]), parse_number(match[2])))
    elif match := re.fullmatch(rf"([<≤>≥])=? ?{_DIGITS}", text):
        size = parse_number(match[2])
        ends = [0.0, size] if match[1] in "<≤" else [size, math.inf]
    elif words.pan(text):
        ends = [0.0, 0.0]
    else:
        return None
    return None if any(map(math.isnan, ends)) else (ends[0], ends[1])


@functools.lru_cache(maxsize=4096)
def prefixed_size(text: str) -> float:
    """The size in a column name such as "X0.5" or "bin_20um"; otherwise NaN."""
    pattern = r"(?:(x)|size|bin|class|vol|volume|dp?) ?(\d+(\.\d+)?) ?([unm]m)?"
    match = re.fullmatch(pattern, words.normalise(text))
    return float(match[2]) if match and (match[1] or match[3] or match[4]) else math.nan


@functools.lru_cache(maxsize=4096)
def worded_size(text: str) -> tuple[float, str]:
    """The size in a column name such as "Q3(20 µm) / %", and the name without it."""
    text = re.sub("[μµΜ]", "u", text[:MAX_CELL_LENGTH])
    found = list(re.finditer(words.ONE_SIZE, text, re.IGNORECASE))
    if len(found) != 1 or words.statistic(text):
        return math.nan, ""
    return parse_number(found[0][1]), f"{text[: found[0].start()]} {text[found[0].end() :]}".strip()


def own_unit(text: str) -> str | None:
    """The unit of length that a cell gives with its size."""
    return None if text[-1:].isdigit() else words.length_unit(suffix(text) or text)


def is_duration(text: str) -> bool:
    """Whether a cell is a number with a unit of time, as a sample's title often is."""
    return not text[-1:].isdigit() and words.time_unit(suffix(text)) is not None


def positions(strip: Strip) -> Array:
    """`written`, with the cells that have units of their own in the first of those units."""
    sizes = written(strip)
    known = np.flatnonzero(sizes > 0).tolist()
    if known and not all(strip.text(at)[-1].isdigit() for at in (known[0], known[-1])):
        units = {at: unit for at in known if (unit := own_unit(strip.text(at)))}
        for at, unit in units.items():
            sizes[at] *= LENGTHS[unit] / LENGTHS[next(iter(units.values()))]
    return sizes


def written(strip: Strip) -> Array:
    """A size for each cell of a strip, good enough to tell their order; NaN for other cells."""
    sizes = strip.numbers.copy()
    across = strip.rows[0] == strip.rows[-1]
    for index in np.flatnonzero(np.isnan(sizes)).tolist():
        if text := strip.text(index):
            ends = class_range(text)
            if ends is not None:
                sizes[index] = 2 * ends[0] if math.isinf(ends[1]) else sum(ends) / 2
            elif (across or _SIEVE_NAME.fullmatch(text)) and worded_size(text)[1]:
                sizes[index] = worded_size(text)[0]
            else:
                sizes[index] = prefixed_size(text)
    return sizes


def direction(sizes: Array, share: float = 1.0) -> int:
    """1 if at least `share` of the steps between the known sizes rise, -1 if they fall, else 0."""
    steps = np.diff(sizes[~np.isnan(sizes)])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if rises == falls or max(rises, falls) < share * steps.size:
        return 0
    return 1 if rises > falls else -1


def is_geometric(sizes: Array) -> bool:
    """Whether ascending sizes grow by nearly one ratio, as far as their rounding shows."""
    if sizes.size < 3 or not sizes.min() > 0:
        return False
    steps = np.diff(np.log(sizes))
    typical = float(np.median(steps))
    even = np.ptp(np.diff(sizes)) < 0.01 * abs(sizes[1] - sizes[0])
    return bool(not even and np.mean(abs(steps - typical) < 0.2 * typical) >= 0.8)


def is_counter(values: Array) -> bool:
    """Whether values number their rows: 0, 1, 2… or 1, 2, 3…"""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def runs(mask: Sequence[bool] | np.ndarray) -> list[range]:
    """The stretches in which `mask` is true."""
    ends = np.flatnonzero(np.diff(np.concatenate([[0], mask, [0]]))).tolist()
    return [range(start, stop) for start, stop in zip(ends[::2], ends[1::2], strict=True)]


def is_complete(values: Array) -> bool:
    """Whether values make a whole distribution: shares of 100 or 1, or a curve that rises to it."""
    values = values[~np.isnan(values)]
    if values.size < 2 or values.min() < 0:
        return False
    return any(abs(values.sum() / full - 1) < 0.03 for full in (1, 100)) or is_full_curve(values)


def is_full_curve(values: Array) -> bool:
    """Whether values, with no NaN, run one way between little and 100 or 1."""
    steps, top = np.diff(values), values.max()
    return bool(
        ((steps >= 0).all() or (steps <= 0).all())
        and any(abs(top / full - 1) < 0.03 for full in (1, 100))
        and values.min() < top / 2
        and values.sum() > 1.03 * top
    )
