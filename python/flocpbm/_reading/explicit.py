"""What the user says of a size table's sheet: its header, its missing values and its columns."""

from dataclasses import replace

import numpy as np

from . import columns as mapping
from . import header as headers
from . import unused
from .cells import Cells
from .columns import Column
from .sheets import Sheet, Source


def applied(
    pages: list[Sheet], source: Source, entries: list[Column]
) -> tuple[list[Sheet], list[Column]]:
    """`pages` as `source` says they are, and `entries` with a heading for each number."""
    pages = [_without_marks(page, source) for page in pages]
    if source.header:
        pages = [_from_line(page, source.header) for page in pages if source.header in page.lines]
        if not pages:
            raise ValueError(f"{source.name}: line {source.header} is blank; check `header`")
    numbers = {
        entry: number
        for entry in entries
        if (number := mapping.number_of(entry.heading)) is not None
        if not _is_heading(entry.heading, pages, source.header)
    }
    if not numbers:
        return pages, entries
    names: dict[int, str] = {}
    pages = [_headed(page, source.header, list(numbers.values()), names) for page in pages]
    if absent := [number for number in numbers.values() if number not in names]:
        raise ValueError(f"{source.name}: column {absent[0]} in `columns` holds nothing")
    return pages, [replace(e, heading=names[numbers[e]]) if e in numbers else e for e in entries]


def _is_heading(name: str | int, pages: list[Sheet], line: int | None) -> bool:
    """Whether digits are a heading, and not the number of a column."""
    if isinstance(name, int):
        return False
    found = (headers.find(page, None, line) for page in pages)
    return any(name in header.columns for header in found if header)


def _without_marks(sheet: Sheet, source: Source) -> Sheet:
    """`sheet`, with each of the user's marks as the usual one for a missing value."""
    if not source.missing:
        return sheet
    texts = np.array(sheet.cells, dtype=object)
    marked = Cells(sheet.numbers.ravel(), texts.ravel()).among(source.missing).reshape(texts.shape)
    texts[marked & (texts != "")] = "-"
    return replace(sheet, cells=texts.tolist(), numbers=np.where(marked, np.nan, sheet.numbers))


def _from_line(sheet: Sheet, line: int) -> Sheet:
    row = sheet.lines.index(line)
    above = [sheet.lines[at] for at in range(row) if not np.isnan(sheet.numbers[at]).all()]
    notes = [f"Left out {unused.lines(sheet, above)}, above the header."] if above else []
    return replace(
        sheet,
        cells=sheet.cells[row:],
        numbers=sheet.numbers[row:],
        lines=sheet.lines[row:],
        notes=(*sheet.notes, *notes),
    )


def _headed(sheet: Sheet, line: int | None, numbers: list[int], names: dict[int, str]) -> Sheet:
    """`sheet` with a heading of its own over each of these columns, which is put in `names`."""
    if (header := headers.find(sheet, None, line)) is None:
        return sheet
    row, cells, values = header.row, list(sheet.cells), sheet.numbers.copy()
    if header.start == row:
        cells.insert(row, [""] * len(sheet.columns))
        values = np.insert(values, row, np.nan, axis=0)
        sheet = replace(sheet, lines=[*sheet.lines[: row + 1], *sheet.lines[row:]])
    cells[row] = list(cells[row])
    for number in {*numbers} & {*sheet.columns}:
        at = sheet.columns.index(number)
        cells[row][at] = names.setdefault(number, f"column {number} {cells[row][at]}".strip())
        values[row, at] = np.nan
    return replace(sheet, cells=cells, numbers=values)
