"""A log's file, which is parsed once however many of its columns are asked for."""

import contextlib
from collections.abc import Callable, Collection, Sequence

import numpy as np

from .. import header as headers
from .. import sheets, times, unused
from ..header import Header
from ..sheets import Sheet, Source
from . import bulk
from .table import Table, records

Test = Callable[[str], object] | None


class LogFile:
    """The sheets of a file; or, if it is a long text file, its first rows."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._long: Source | None = None
        self._tables: dict[tuple[str, bool, int], Table] = {}
        #: The headings that some reading has used.
        self._used: set[str] = set()
        try:
            top = bulk.top(source)
        except ValueError as error:  # The rest of the file may settle what its top leaves open.
            if not self._load_whole():
                raise ValueError(str(error)) from None
            return
        if top is None:
            self.pages = sheets.load(source)
        else:
            self.pages, self._long = [top[0]], top[1]
            bulk.count_lines(source.name, len(top[0].columns))

    def _load_whole(self) -> bool:
        """Read a long file as a short one is read; False if it is too long, or is refused."""
        with contextlib.suppress(ValueError):
            self.pages, self._long = sheets.load(self.source), None
            return True
        return False

    def header(self, tests: Sequence[Test], transpose: bool = False) -> Header | None:
        """The header with a heading that passes the first of `tests` that any does.

        A test of None takes any table. With `transpose`, the records may be in columns.
        """
        for wanted in tests:
            found = self._headers(self.pages, wanted)
            if transpose and wanted and not (found or self._long or self.source.header is not None):
                pages = [page for page in self.pages if _may_name_rows(page, wanted)]
                found = self._headers([page.transposed() for page in pages], wanted)
            if len(found) > 1:
                titles = [own.sheet.title for own in found]
                raise ValueError(
                    f"{found[0].sheet.name}: the sheet {titles[1]!r} holds such a table too; "
                    f"choose one of {unused.listed(list(map(repr, titles[:30])))}, as in "
                    f"sheet={max(found, key=_size).sheet.title!r}"
                )
            if found:
                return found[0]
        # A long file with no table at its top may have its records in columns.
        if transpose and self._long and any(t and _may_name_rows(self.pages[0], t) for t in tests):
            return self.header(tests, transpose) if self._load_whole() else None
        return None

    def main_header(self) -> Header | None:
        """The header of the largest sheet's table, whatever its headings are."""
        found = self._headers(self.pages, None)
        return max(found, key=_size, default=None)

    def _headers(self, pages: list[Sheet], wanted: Test) -> list[Header]:
        return [own for page in pages if (own := headers.find(page, wanted, self.source.header))]

    def table(self, header: Header) -> Table:
        """The records under `header`."""
        key = header.sheet.name, header.sheet.is_transposed, header.start
        if key not in self._tables:
            self._tables[key] = records(self._rows(header))
        if not self._tables[key].lines.size:
            raise ValueError(f"{header.where()}: there are no records under this header")
        return self._tables[key]

    def _rows(self, header: Header) -> Table:
        if self._long is None:
            return Table.of_sheet(header)
        try:
            return bulk.read(header, self._long)
        except bulk.IrregularError as error:
            line = header.sheet.lines[header.row] if header.start > header.row else 0
            if self._load_whole() and (whole := headers.find(self.pages[0], None, line)):
                return Table.of_sheet(whole)
            raise ValueError(str(error)) from None

    def not_used(self, table: Table, keys: Collection[str]) -> str:
        """The note on the numbers of the file that no reading has used, now that `keys` are."""
        header, sheet = table.header, table.header.sheet
        self._used |= set(keys)
        columns = {
            header.numbers.get(key, at + 1): key
            for at, (key, cells) in enumerate(table.columns.items())
            if key not in self._used
            if not np.isnan(cells.numbers).all() or len({*cells.sample(200)}) > 1
        }
        above = np.flatnonzero(~np.isnan(sheet.numbers[: header.row]).all(axis=1))
        others = [repr(page.title) for page in self.pages if page.name != sheet.name]
        return unused.note(
            [
                unused.columns(sheet, columns),
                f"{unused.lines(sheet, (sheet.lines[row] for row in above))}, above the table"
                if above.size
                else "",
                f"the sheet{'s' * (len(others) > 1)} {unused.listed(others)}" if others else "",
            ]
        )

    def records_above(self, table: Table, keys: Collection[str]) -> list[str]:
        """A warning if rows above the header have a date, and numbers in the columns `keys`."""
        header, sheet = table.header, table.header.sheet
        places = [header.columns[key] for key in keys if key in header.columns]
        lines = [
            sheet.lines[row]
            for row in range(header.row)
            if not np.isnan(sheet.numbers[row, places]).all() and times.is_time(sheet.cells[row][0])
        ]
        if len(lines) < 2 or self.source.header:
            return []
        return [
            f"Left out {unused.lines(sheet, lines)}, which look like records but are above the "
            "header; `header` can name another."
        ]


def _may_name_rows(sheet: Sheet, wanted: Callable[[str], object]) -> bool:
    """Whether a `wanted` heading stands before numbers in some row."""
    numeric = ~np.isnan(sheet.numbers)
    is_named = ~numeric & np.logical_or.accumulate(numeric[:, ::-1], axis=1)[:, ::-1]
    names = {sheet.cells[row][at] for row, at in np.argwhere(is_named).tolist()}
    return any(wanted(name) for name in names if name and not times.is_time(name))


def _size(header: Header) -> int:
    return int((~np.isnan(header.sheet.numbers)).sum())
