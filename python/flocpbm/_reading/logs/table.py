"""The records under a header, less the rows that are no records."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import header as headers
from .. import times, unused, words
from ..cells import Cells
from ..columns import named
from ..header import Header

_MOST_REMARKS = 5


@dataclass(frozen=True)
class Table:
    """A column of cells for each heading, and the line of each record."""

    header: Header
    columns: dict[str, Cells]
    lines: np.ndarray
    #: The decimal mark that the file shows or the user gave, if any.
    decimal: str | None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of_sheet(cls, header: Header) -> "Table":
        """The rows under `header`, in a sheet that has been read whole."""
        sheet, start = header.sheet, header.start
        texts = np.array(sheet.cells[start:], dtype=object)
        columns = {
            key: Cells(sheet.numbers[start:, at], texts[:, at])
            for key, at in header.columns.items()
        }
        return cls(header, columns, np.array(sheet.lines[start:]), sheet.decimal)

    @property
    def name(self) -> str:
        """The file and any worksheet."""
        return self.header.sheet.name

    def where(self, row: int, key: str | None = None) -> str:
        """The place of a record, or of its cell under `key`, to open a message."""
        down, across = self.header.sheet.nouns
        column = f", {across} {self.header.numbers[key]}" if key in self.header.columns else ""
        return f"{self.name}, {down} {self.lines[row]}{column}"

    def key(self, name: str | int, argument: str) -> str:
        """The heading that the user means by `name`, which was given as `argument`."""
        return named(self.header.numbers, name, self.header.where(), argument)

    def rows(self, mask: np.ndarray) -> str:
        """The lines of the records in `mask`, for a message."""
        return unused.lines(self.header.sheet, self.lines[mask])

    def without(self, mask: np.ndarray, note: str = "", is_warning: bool = False) -> "Table":
        """The table less the rows in `mask`, with a `note` in which {} stands for their lines."""
        if not mask.any():
            return self
        said = [note.replace("{}", self.rows(mask), 1)] if note else []
        return replace(
            self,
            columns={key: cells.take(~mask) for key, cells in self.columns.items()},
            lines=self.lines[~mask],
            notes=self.notes + ([] if is_warning else said),
            warnings=self.warnings + (said if is_warning else []),
        )

    def first_cell(self, test: Callable[[str], object]) -> np.ndarray:
        """Whether each row's first filled cell is text that passes `test`."""
        found, is_blank = np.zeros(self.lines.size, bool), np.ones(self.lines.size, bool)
        for cells in self.columns.values():
            found |= is_blank & np.isnan(cells.numbers) & cells.where(test)
            if not (is_blank := is_blank & ~cells.filled).any():
                break
        return found

    def has_numbers(self, keys: Any) -> np.ndarray:
        """Whether each row has a number under one of `keys`."""
        found = np.zeros(self.lines.size, bool)
        for key in keys:
            found |= ~np.isnan(self.columns[key].numbers)
        return found

    def chosen(self, where: Mapping[str | int, list[str | float]]) -> "Table":
        """The records that have one of the listed values under each heading of `where`."""
        kept = np.ones(self.lines.size, bool)
        for name, values in where.items():
            cells = self.columns[key := self.key(name, "where")]
            if not (kept := kept & cells.among(values)).any():
                known = ", ".join(map(repr, list(cells.distinct(cells.filled))[:20]))
                raise ValueError(
                    f"{self.header.where()}: no record is as `where` says; {key!r} holds {known}"
                )
        return self.without(~kept, "`where` left out {}.")


def records(table: Table) -> Table:
    """`table` less its blank rows, repeated headers, remarks, totals and any other table."""
    filled = sum(cells.filled.astype(np.int32) for cells in table.columns.values())
    has_data = table.has_numbers(table.columns)
    for cells in table.columns.values() if not has_data.all() else ():
        has_data |= cells.where(times.is_time)
    is_head, is_other = _headers(table, has_data)
    is_remark = ~has_data & ~is_head & ~is_other & (filled == 1)
    is_remark &= ~table.first_cell(lambda shape: shape[:1] == "0")
    is_summary = table.first_cell(headers.sums_up) & ~is_other & ~is_head
    left = is_head | is_other | is_remark | is_summary | (filled == 0)
    averages = np.zeros(left.size, bool)
    for cells in table.columns.values():
        averages |= ~left & cells.where(words.average_record)
    notes = [*table.notes, *_left_out(table, is_remark, is_summary)]
    if averages.any() and not (averages | left).all():
        first = next(text for text in _row(table, averages.argmax()) if words.average_record(text))
        more = f", with {averages.sum() - 1} more like it" if averages.sum() > 1 else ""
        notes.append(f"The row {first[:60]!r} was left out{more}: {table.rows(averages)}.")
        left |= averages
    warnings = [*table.warnings, *_shifted(table, ~left)]
    if (is_other & has_data).any():
        warnings.append(
            f"Left out {table.rows(is_other & (filled > 0))}, under another header; "
            f"header={table.lines[is_other.argmax()]} reads that table."
        )
    return replace(table, notes=notes, warnings=warnings).without(left)


def _row(table: Table, row: Any) -> list[str]:
    return [cells.text(row) for cells in table.columns.values()]


def _headers(table: Table, has_data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that repeat what stands above the records, and those under another header."""
    header, sheet = table.header, table.header.sheet
    above = {_words(sheet.cells[row]): row for row in range(header.start)}
    leads = {times.shape_of(text) for texts in above for text in texts[:1]}
    doubtful = table.first_cell(lambda shape: shape.casefold() in leads or times.names_time(shape))
    for cells in table.columns.values() if not has_data.all() else ():
        doubtful |= ~has_data & cells.where(times.names_time)
    for row in range(header.row, header.start):  # Such as "5s", which is a number with a unit.
        doubtful |= next(iter(table.columns.values())).among([sheet.cells[row][0] or "\0"])
    is_head, is_other, opened = np.zeros(has_data.size, bool), np.zeros(has_data.size, bool), None
    for row in np.flatnonzero(doubtful).tolist():
        texts = _words(written := _row(table, row))
        if texts in above and (above[texts] != header.row or _is_aligned(written, header)):
            is_head[row] = True
            if opened is not None and above[texts] == header.row:
                is_other[opened:row], opened = True, None
        elif opened is None and not has_data[row] and _is_header(texts):
            opened = row
    if opened is not None:
        is_other[opened:] = True
    return is_head, is_other


def _is_header(texts: tuple[str, ...]) -> bool:
    return len(texts) > 1 and not headers.is_comment(texts[0]) and any(map(times.names_time, texts))


def _words(cells: list[str]) -> tuple[str, ...]:
    return tuple(" ".join(text.casefold().split()) for text in cells if text)


def _is_aligned(cells: list[str], header: Header) -> bool:
    own = header.sheet.cells[header.row]
    return list(map(bool, cells[: len(own)])) == list(map(bool, own))


def _left_out(table: Table, is_remark: np.ndarray, is_summary: np.ndarray) -> Iterator[str]:
    for noun, mask in (("row", is_summary), ("remark", is_remark & ~is_summary)):
        rows = np.flatnonzero(mask)
        for row in rows[:_MOST_REMARKS]:
            text = next(filter(None, _row(table, row)), "")
            yield f"The {noun} {text[:40]!r} on {table.rows(np.array([row]))} was left out."
        if rows.size > _MOST_REMARKS:
            yield f"More {noun}s like those were left out: {table.rows(rows[_MOST_REMARKS:])}."


def _shifted(table: Table, kept: np.ndarray) -> Iterator[str]:
    """A warning if a few records of a text file have a number beyond the others' last cell."""
    header, keys = table.header, list(table.columns)
    usual = [
        at
        for at, key in enumerate(keys)
        if (key in header.columns and header.written(key))
        or table.columns[key].filled[kept].sum() > kept.sum() / 2
    ]
    if usual and not header.sheet.title:
        longer = kept & table.has_numbers(keys[usual[-1] + 1 :])
        if longer.any():
            yield (
                f"There are more cells than the table has columns on {table.rows(longer)}; check "
                "that no separator within a cell has shifted the values there."
            )
