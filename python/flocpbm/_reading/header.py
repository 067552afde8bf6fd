"""Finding the header of a plain table, which has a heading over each column."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import times, words
from .numbers import is_gap
from .sheets import Sheet

_LAST_HEADER = 500
#: The most rows of units, formats and rules between a header and its records.
_MOST_SUBHEADS = 8
_COMMENT = re.compile(r"#(?![A-Z/0!?-]+$)|//|[%!;] ")
_RULE = re.compile(r"[-=_*~+| ]*")
#: The widths and types that USGS files list under their headings, such as "14n".
_FORMAT = re.compile(r"\d*[sdn]")
summary = words.Keywords(
    r"^(?:average|avg|mean|median|std\.?(?: ?dev)?|sd|rsd|min(?:imum)?|max(?:imum)?)\W*$"
)


@dataclass(frozen=True)
class Header:
    """The rows from `row` up to `start` head the records. There are none if the two are equal."""

    sheet: Sheet
    row: int
    start: int
    #: The place in the sheet of each heading, with its unit.
    columns: dict[str, int]

    @property
    def numbers(self) -> dict[str, int]:
        """The number of each heading's column in the file."""
        return {key: self.sheet.columns[at] for key, at in self.columns.items()}

    def where(self, key: str | None = None) -> str:
        """The header's place in the file, or that of one heading."""
        return self.sheet.where(self.row, None if key is None else self.columns[key])

    def group(self, key: str) -> str:
        """The title, such as "Influent", that spans the column of `key` with some others."""
        row = (
            self.row
            if "" in self.sheet.cells[self.row] and self.start > self.row + 1
            else self.row - 1
        )
        titles = self.sheet.cells[row] if row >= 0 else []
        if (
            not 1 < sum(map(bool, titles)) < len(titles)
            or not np.isnan(self.sheet.numbers[row]).all()
        ):
            return ""
        title = next(filter(None, reversed(titles[: self.columns[key] + 1])), "")
        return "" if title in key else title

    def written(self, key: str) -> str:
        """A heading without the unit that stands below it."""
        return self.sheet.cells[self.row][self.columns[key]] if self.start > self.row else ""


def is_comment(text: str) -> bool:
    """Whether a line that starts with this cell is marked as a comment."""
    return _COMMENT.match(text) is not None


def is_rule(text: str) -> bool:
    """Whether a cell is blank or part of a ruled line."""
    return _RULE.fullmatch(text) is not None


def sums_up(text: str) -> bool:
    """Whether a row that starts with this cell holds totals or statistics."""
    return words.total(text) or summary(text)


def _data(sheet: Sheet, row: int) -> np.ndarray:
    """Whether each cell of a row is a number, a date or a time of day."""
    found = ~np.isnan(sheet.numbers[row])
    for at in np.flatnonzero(~found[:200]).tolist():
        found[at] = bool(text := sheet.cells[row][at]) and times.is_time(text)
    return found


def _has_time(sheet: Sheet, row: int) -> bool:
    return bool((_data(sheet, row) & np.isnan(sheet.numbers[row])).any())


def _is_subhead(sheet: Sheet, row: int, head: int) -> bool:
    """Whether a row under the header in row `head` is no record yet."""
    cells, data = sheet.cells[row], _data(sheet, row)
    filled = list(filter(None, cells))
    if not data.any() or (len(filled) > 1 and all(map(_FORMAT.fullmatch, filled))):
        return not (len(filled) > 1 and all(map(is_gap, filled[1:])) and not is_rule(filled[0]))
    if is_comment(cells[0]) and not data[1:].all():
        return True
    if row == head + 1 and data.sum() > 9 and not any(cells[:2]):
        return True  # The sizes of a whole distribution, beside the columns of its statistics.
    # A program that numbers the rows may number that of the units too.
    is_numbered = not sheet.cells[head][0] and not data[1:].any() and not _has_time(sheet, row)
    return is_numbered and any(text[0] in "([" for text in filled)


def _units(sheet: Sheet, rows: range) -> list[str] | None:
    """The first of `rows` that could hold units, without their brackets."""
    for row in rows:
        cells = sheet.cells[row]
        filled = list(filter(None, cells))
        is_remark = len(filled) == 1 and (is_comment(filled[0]) or len(filled[0]) > 12)
        if is_remark or all(map(is_rule, cells)) or max(map(len, cells)) > 24:
            continue
        if len(filled) == 1 or not all(map(_FORMAT.fullmatch, filled)) or filled[0].isalpha():
            units = (re.sub(r"^[(\[](.*)[)\]]$", r"\1", text.lstrip("#. ")) for text in cells)
            return ["" if is_gap(text) or text.isdigit() else text.strip("'") for text in units]
    return None


def _keys(sheet: Sheet, headings: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at, heading in enumerate(headings):
        if not heading or heading in columns:
            heading = f"{heading} (column {sheet.columns[at]})".strip()
        columns[heading] = at
    return columns


def _under(sheet: Sheet, row: int) -> Header | None:
    """The header that starts in `row`, if records follow it."""
    rows = range(row + 1, min(row + 2 + _MOST_SUBHEADS, len(sheet.cells)))
    start = next((own for own in rows if not _is_subhead(sheet, own, row)), None)
    if start is None:
        return None
    headings = list(sheet.cells[row])
    if is_comment(headings[0]):
        headings[0] = headings[0].lstrip("#/%!;. ") or headings[0]
    if units := _units(sheet, range(row + 1, start)):
        pairs = zip(headings, units, strict=True)
        headings = [f"{a} ({b})" if a and b else a or b for a, b in pairs]
    return Header(sheet, row, start, _keys(sheet, headings))


def _rank(header: Header, wanted: Callable[[str], object] | None) -> tuple[int, ...] | None:
    """How well a header heads a table with `wanted` headings; None if it does not."""
    sheet, cells = header.sheet, header.sheet.cells[header.row]
    is_text = np.array([sheet.is_text(header.row, at) for at in range(len(cells))])
    below = [_data(sheet, row) for row in range(header.start, len(sheet.cells))[:3]]
    data = np.any(below, axis=0)
    fit, run = int((is_text & data).sum()), int(np.cumprod(np.any(below, axis=1)).sum())
    for subhead in sheet.cells[header.row + 1 : header.start]:
        for upper, lower in zip(cells, subhead, strict=True):
            if upper and times.names_time(lower) and not times.heads_time(upper):
                return None  # This is a title, and the header is below it.
    if is_comment(cells[0]) and fit < max(data.sum(), 2):
        return None
    timed = any(times.heads_time(key) and data[at] for key, at in header.columns.items())
    has_time = timed or _has_time(sheet, header.start)
    if wanted is None:
        is_header = fit >= max(data.sum() / 2, 1) or (timed and fit > 1)
        return (min(fit, 2), run, has_time, timed, fit) if is_header else None
    own = [at for at in np.flatnonzero(is_text).tolist() if wanted(cells[at])]
    named = [at for key, at in header.columns.items() if at in own or (is_text[at] and wanted(key))]
    numeric = ~np.isnan(sheet.numbers[header.start : header.start + 50])
    is_pair = len(named) == 1 and _data(sheet, header.row)[named[0] + 1 : named[0] + 2].any()
    if not named or is_pair or not (numeric[:, named].any() or (timed and len(cells) > 1)):
        return None
    return min(max(fit, timed + 1), 2), has_time, run, len(own), fit


def _on_line(sheet: Sheet, line: int) -> Header | None:
    return _under(sheet, sheet.lines.index(line)) if line in sheet.lines else None


def _headless(sheet: Sheet) -> Header | None:
    """The records from the first row that is as full of numbers and dates as most are."""
    rows = range(min(len(sheet.cells), _LAST_HEADER))
    counts = np.array([0 if is_comment(sheet.cells[r][0]) else _data(sheet, r).sum() for r in rows])
    if not counts.any():
        return None
    start = int(np.argmax(counts > np.median(counts[counts > 0]) / 2))
    return Header(sheet, start, start, _keys(sheet, [""] * len(sheet.columns)))


def find(
    sheet: Sheet, wanted: Callable[[str], object] | None, line: int | None = None
) -> Header | None:
    """The header that has a `wanted` heading over numbers, on the user's `line` if one is given.

    With no `wanted`, it is the header of the main table, which may have none; `line` 0 says so.
    """
    if line == 0:
        return None if wanted else _headless(sheet)
    if line is not None:
        found = _on_line(sheet, line)
        texts = (*found.columns, *sheet.cells[found.row]) if found else ()
        return found if wanted is None or any(map(wanted, filter(None, texts))) else None
    best: tuple[tuple[int, ...], int] | None = None
    units_end = 0
    texts_in = np.isnan(sheet.numbers[:_LAST_HEADER]).any(axis=1)
    for row in np.flatnonzero(texts_in).tolist():
        if any(map(times.is_time, (cells := sheet.cells[row])[:3])):
            continue
        data = _data(sheet, row)
        words_in = sum(not is_gap(text) for text in cells) - data.sum()
        if row < units_end or not words_in or all(map(is_rule, cells)) or _has_time(sheet, row):
            continue
        if wanted is None and words_in <= data.sum() and data[0]:
            continue
        if (found := _under(sheet, row)) is None:
            continue
        if (rank := _rank(found, wanted)) and (best is None or rank > best[0]):
            best = rank, row
        if any(map(times.names_time, cells)) and all(cells[:2]) and _rank(found, None):
            units_end = found.start
    if best is None:
        return None if wanted else _headless(sheet)
    # A header that is repeated further down holds from its first place.
    return _under(sheet, sheet.cells.index(sheet.cells[best[1]])) or _under(sheet, best[1])
