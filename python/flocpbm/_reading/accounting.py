"""Accounting for every number of a file whose size tables have been read."""

from collections.abc import Iterator, Sequence

import numpy as np

from . import in_rows, unused, words
from .sheets import Sheet
from .tables import Strip, Table, direction, is_complete, runs

#: Cells look like a table's if this share of them do.
_ALIKE = 0.75
_FEWEST_SIZES = 3
#: The tables whose sizes and columns are looked for elsewhere.
_MOST_TABLES = 20


def _mask(sheet: Sheet, strips: Sequence[Strip]) -> np.ndarray:
    mask = np.zeros(sheet.numbers.shape, bool)
    for strip in strips:
        mask[strip.rows, strip.columns] = True
    return mask


def account(pages: Sequence[tuple[Sheet, list[Table]]]) -> tuple[str, list[str]]:
    """The note that names what the tables of each sheet left, and warnings of lost samples."""
    parts, warnings = [], []
    models = [table for _, tables in pages for table in tables if table.read][:_MOST_TABLES]
    for sheet, tables in pages:
        numeric, of = ~np.isnan(sheet.numbers), f" of the sheet {sheet.title!r}" * (len(pages) > 1)
        used = _mask(sheet, [strip for table in tables for strip in (*table.sizes, *table.read)])
        seen = used | _mask(sheet, [s for table in tables for s in (*table.curves, *table.passed)])
        if lost := sorted({*_lost_rows(sheet, models, numeric & ~seen, seen.any(axis=1))}):
            warnings.append(
                f"The numbers on {unused.lines(sheet, lost)}{of} look like more samples or "
                "classes, and were not read; `header`, `columns` or `sheet` can point to them."
            )
        if not used.any():
            parts += [f"the sheet {sheet.title!r}"] if numeric.any() else []
            continue
        in_table = used.any(axis=1)
        # The other cells of a record are kept as its metadata.
        is_recorded = any(map(_is_in_rows, tables))
        left = (seen if is_recorded else True) & numeric & ~used
        columns = np.flatnonzero(left[in_table].any(axis=0))
        headings = {s.columns[0]: s.heading for t in tables if not t.records for s in t.curves}
        if columns.size:
            named = {sheet.columns[at]: headings.get(at, "") for at in columns.tolist()}
            parts.append(unused.columns(sheet, named) + of)
        if (rows := np.flatnonzero(numeric.any(axis=1) & ~in_table)).size:
            parts.append(unused.lines(sheet, (sheet.lines[row] for row in rows)) + of)
    return unused.note(parts, "Not used as sizes or values"), warnings


def _is_in_rows(table: Table) -> bool:
    return bool(table.read) and table.read[0].rows[0] == table.read[0].rows[-1]


def _lost_rows(
    sheet: Sheet, models: list[Table], left: np.ndarray, is_seen: np.ndarray
) -> Iterator[int]:
    """The lines whose `left` numbers are laid out like the values of one of the `models`."""
    free = np.where(left, sheet.numbers, np.nan)
    searched = set()
    for table in models:
        first = table.read[0]
        sizes = table.sizes[0].numbers if table.sizes else np.empty(0)
        if (key := (first.sheet.name, *first.columns[:2], sizes.tobytes())) in searched:
            continue
        searched.add(key)
        if not _is_in_rows(table):
            yield from _lost_blocks(sheet, free, sizes)
            yield from _lost_ends(sheet, table, free) if first.sheet is sheet else ()
        elif first.sheet is sheet:
            is_alike = left[:, first.columns].mean(axis=1) >= _ALIKE
            for row in np.flatnonzero(is_alike & ~is_seen).tolist():
                own = sheet.numbers[row, first.columns]
                is_sizes = np.isin(own, sizes).mean() >= _ALIKE
                if (
                    (row > first.rows[0] or is_complete(own))
                    and not is_sizes
                    and not in_rows.sums_up(sheet, row)
                ):
                    yield sheet.lines[row]
        elif not is_seen.any() and sizes.size >= _FEWEST_SIZES:
            rows = np.flatnonzero(np.isin(free, sizes).sum(axis=1) >= _ALIKE * sizes.size)
            yield from (sheet.lines[row + 1] for row in rows.tolist() if row + 1 < len(sheet.lines))


def _lost_blocks(sheet: Sheet, free: np.ndarray, sizes: np.ndarray) -> Iterator[int]:
    """The lines of any stretch that lists `sizes` again, beside values that were not read."""
    sizes = sizes[sizes > 0]
    if sizes.size < _FEWEST_SIZES:
        return
    again = np.isin(free[:, :-1], sizes) & ~np.isnan(free[:, 1:])
    for column in np.flatnonzero(again.sum(axis=0) >= _ALIKE * sizes.size).tolist():
        for run in runs(again[:, column]):
            own = free[run.start : run.stop, column]
            if np.unique(own).size >= _ALIKE * sizes.size and direction(own, _ALIKE):
                yield from sheet.lines[run.start : run.stop]


def _lost_ends(sheet: Sheet, table: Table, free: np.ndarray) -> Iterator[int]:
    """The line next to a table, if it has a size that carries the order on, and a value."""
    if not table.sizes or len(sizes := table.sizes[0]) < _FEWEST_SIZES:
        return
    row, values = sizes.rows[-1] + 1, table.read[0].columns[-1]
    if row < len(sheet.cells) and free[row, values] > 0:
        is_next = direction(np.append(sizes.numbers[-2:], free[row, sizes.columns[-1]]))
        if is_next and not np.isnan(free[row, sizes.columns[-1]]):
            yield from () if any(map(words.total, sheet.cells[row])) else [sheet.lines[row]]
