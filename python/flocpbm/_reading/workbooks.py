"""From the bytes of an XLSX or XLS workbook to rows of cells."""

import io
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from . import cell_formats, limits, xls, xlsx, xlsx_top
from .extents import Extent

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Rows = list[tuple[int, list[str | float]]]

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    RuntimeError,
    OSError,
    IndexError,
    ValueError,
)


def read(name: str, data: bytes, sheet: str | int | None) -> list[tuple[str, Rows]]:
    """The chosen sheet, or every sheet, by name."""
    from python_calamine import CalamineWorkbook

    try:
        scanned = xlsx.scan(name, data) if data.startswith(ZIP) else xls.scan(name, data)
    except _DAMAGE as error:
        if str(error).startswith(f"{name}: "):  # A refusal with its own advice.
            raise
        raise _damaged(name, error) from None
    book = _call_calamine(name, CalamineWorkbook.from_filelike, io.BytesIO(data))
    titles: list[str] = book.sheet_names
    extents = scanned if isinstance(scanned, dict) else dict(zip(titles, scanned, strict=False))
    sheets, cells = [], 0
    for title in titles if sheet is None else [_chosen(name, titles, sheet)]:
        page = _call_calamine(name, book.get_sheet_by_name, title)
        if page.end is None:
            continue
        extent = extents.get(title, Extent(name, 0))
        if not extent.cells:
            raise _damaged(name, ValueError(f"the formats of the sheet {title!r} are unreadable"))
        height, width = page.end[0] + 1, page.end[1] + 1
        limits.check_cells(f"{name}, sheet {title!r}", height, width, cells, limits.SHEET_ROWS)
        cells += height * width
        stored = _call_calamine(name, page.to_python, False)
        rows = cell_formats.shown(stored, extent.formats(height, width))
        sheets.append((title, list(enumerate(rows, 1))))
    return sheets


def tops(
    name: str, data: bytes, sheet: str | int | None, count: int
) -> Iterator[tuple[str, Rows, Callable[[int], list[str]]]]:
    """For each long sheet of an XLSX file: its title, first `count` rows, and numbers by column.

    This takes a fraction of the time of `read`, which is left to report any fault.
    """
    if not data.startswith(ZIP):
        return
    try:
        if (shortened := xlsx_top.shortened(data, count)) is None:
            return
        for title, rows in read(name, shortened.data, sheet):
            if (column := shortened.columns(title)) is not None:
                yield title, rows, column
    except _DAMAGE:
        return


def _chosen(name: str, titles: list[str], sheet: str | int) -> str:
    if isinstance(sheet, str) and sheet in titles:
        return sheet
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise ValueError(
        f"{name}: there is no sheet {sheet!r}; "
        f"pass `sheet` with one of {', '.join(map(repr, titles))}, or its number counting from 1"
    )


def _call_calamine(name: str, action: Any, argument: Any) -> Any:
    try:
        return action(argument)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is no Exception.
        raise _damaged(name, error) from None


def _damaged(name: str, error: BaseException) -> ValueError:
    reason = " ".join(str(error).split())[:100]
    return ValueError(
        f"{name}: the workbook is damaged or locked ({reason}); save it again as XLSX or CSV"
    )
