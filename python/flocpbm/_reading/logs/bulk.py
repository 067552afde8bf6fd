"""The rows of a long text file, parsed by pandas."""

import itertools
import re
import warnings
from dataclasses import dataclass, replace
from typing import Any, TextIO

import numpy as np

from ..._checks import Array
from ..._lazy import load
from .. import limits, sheets, text, times, workbooks
from ..cells import WIDTH, Cells
from ..header import Header
from ..numbers import parse_both_marks, parse_with_mark
from ..sheets import Sheet, Source
from .table import Table

#: A file with more lines than this is long.
TOP_LINES = 600
_TOP_BYTES = 2**22
#: The last lines of the top, which show the separator.
_SAMPLE_LINES = 100
_CELLS_AT_ONCE = 2_000_000
#: A decimal mark that no file has, so that pandas leaves every number with a mark as text.
_NO_MARK = "\x01"


class IrregularError(ValueError):
    """The rows of a long file are not laid out as pandas needs them."""


def _opened(source: Source) -> TextIO:
    return open(source.name, encoding=source.encoding, errors="replace")


def top(source: Source) -> tuple[Sheet, Source] | None:
    """The first rows of a long text file, and `source` with its encoding and separator set.

    None for any other file, or one whose encoding `sheets.load` is to report.
    """
    with open(source.name, "rb") as binary:
        data = binary.read(2**17)
    if data.startswith((workbooks.ZIP, workbooks.OLE)) or source.sheet is not None:
        return None
    count, notes = TOP_LINES + (source.header or 0), []
    try:
        encoding = source.encoding or text.marked_encoding(data)
        if encoding is None:
            _, guess = text.decode(source.name, data[: max(map(data.rfind, b"\r\n")) + 1], None)
            encoding = guess if guess and " " not in guess else "utf-8"
            notes += [sheets.code_page_note(guess)] if guess else []
        with _opened(source := replace(source, encoding=encoding)) as stream:
            lines = stream.read(2**16).split("\n")
            if len(lines) <= count + 1:
                lines = ("\n".join(lines) + stream.read(_TOP_BYTES)).split("\n", count + 1)
    except (ValueError, LookupError):
        return None
    if len(lines) <= count + 1:
        return None
    content = "\n".join(lines[:count]).lstrip("\ufeff").replace("\0", "")
    sample = "\n".join(content.split("\n", 1)[:1] + lines[1:count][-_SAMPLE_LINES:])
    source = replace(source, separator=source.separator or text.separator_of(sample))
    rows = text.split(source.name, content, source.separator)
    sheet = sheets.sheet_of(source.name, "", rows, source.decimal, notes, source.separator, True)
    return (sheet, source) if sheet.cells else None


def count_lines(name: str, width: int) -> int:
    """The lines of a log with `width` columns. One past the limits is refused."""
    lines = returns = 0
    with open(name, "rb") as stream:
        if (size := stream.seek(0, 2)) <= limits.LOG_BYTES:
            stream.seek(0)
            while piece := stream.read(2**20):
                feeds = int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
                lines, returns = lines + feeds, returns + (0 if feeds else piece.count(b"\r"))
    limits.check_log(name, size, rows := max(lines, returns), width)
    return rows


@dataclass
class _Texts:
    """A piece of a column that is not all plain numbers. A blank cell has the code -1."""

    codes: np.ndarray
    distinct: np.ndarray


def read(header: Header, source: Source) -> Table:
    """The rows under `header`, which was found in the `top` of `source`."""
    sheet, first = header.sheet, header.sheet.lines[header.start]
    width = len(sheet.columns) + 1  # The spare column shows a row that is too long.
    tops = list(zip(*sheet.cells[header.start :][:50], strict=True))
    # Dates are kept as bytes, with room for some that are longer than the first.
    stamped = {
        at: min(max(map(len, cells)) // 8 * 8 + 8, WIDTH)
        for at, cells in enumerate(tops)
        if _mostly(times.is_time, cells)
    }
    kept = {at for at, cells in enumerate(tops) if any(map(_must_stay_text, cells))}
    if source.separator == " " and any(" " in cell or not cell for own in tops for cell in own):
        raise IrregularError(f"{sheet.name}: save it with commas or tabs between its cells")
    for _ in range(4):
        lines = count_lines(source.name, width - 1)
        try:
            pieces = _pieces(source, first, width, sheet.decimal, stamped, kept)
        except ValueError as error:
            reason = " ".join(str(error).split())[:100]
            if longer := re.search(r"saw (\d+)", reason):
                width = max(int(longer[1]) + 1, width + 8)
                continue
            raise _irregular(sheet, reason) from None
        if not (cut := [at for at in stamped if stamped[at] < WIDTH and _is_cut(pieces[at])]):
            break
        stamped |= dict.fromkeys(cut, WIDTH)
    else:
        raise _irregular(sheet, "its rows grow ever longer")
    decimal = sheet.decimal or _decimal_mark(pieces)
    keys = [*header.columns, *(f"(column {at + 1})" for at in range(len(sheet.columns), width))]
    columns = {key: _joined(pieces.pop(0), decimal, at in kept) for at, key in enumerate(keys)}
    table = Table(header, columns, first + np.arange(len(columns[keys[0]])), decimal)
    if table.lines[-1] < lines:
        _check_quotes(table, str(source.separator))
    if source.separator == " " and (columns[keys[0]].filled != columns[keys[-2]].filled).any():
        raise IrregularError(f"{sheet.name}: save it with commas or tabs between its cells")
    return table


def _is_cut(pieces: list[np.ndarray]) -> bool:
    """Whether some cell fills all the bytes that were set aside for it."""
    return any(piece.view(np.uint8)[piece.itemsize - 1 :: piece.itemsize].any() for piece in pieces)


def _mostly(test: Any, cells: tuple[str, ...]) -> bool:
    return sum(map(test, filter(None, cells))) > sum(map(bool, cells)) / 2


def _must_stay_text(cell: str) -> bool:
    """Whether a whole number is a code or a compact date, whose digits all count."""
    return cell.isdecimal() and len(cell) > 1 and (cell[0] == "0" or len(cell) in (12, 14))


def _irregular(sheet: Sheet, reason: str) -> IrregularError:
    return IrregularError(
        f"{sheet.name}: cannot read its rows ({reason}); look for an unclosed quote"
    )


def _pieces(
    source: Source,
    first: int,
    width: int,
    decimal: str | None,
    stamped: dict[int, int],
    kept: set[int],
) -> list[list[Any]]:
    """For each column, its pieces from the line `first` on: numbers, dates or `_Texts`."""
    pandas, pieces = load("pandas"), list[list[Any]]([] for _ in range(width))
    with _opened(source) as stream, warnings.catch_warnings(action="ignore"):
        for _ in range(first - 1):
            stream.readline()
        for frame in pandas.read_csv(
            stream,
            sep=r"\s+" if source.separator == " " else source.separator,
            decimal=decimal or ("." if source.separator == "," else _NO_MARK),
            header=None,
            names=range(width),
            dtype=dict.fromkeys(kept, object) | {at: f"S{own}" for at, own in stamped.items()},
            keep_default_na=False,
            na_values={at: [""] for at in range(width) if at not in stamped},
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            chunksize=max(_CELLS_AT_ONCE // max(width, 10), 1),
        ):
            for at, own in enumerate(pieces):
                own.append(_piece(frame[at], stamped.get(at)))
    return pieces


def _piece(column: Any, width: int | None) -> Any:
    if width:
        return np.ascontiguousarray(column.to_numpy(), f"S{width}")
    if column.dtype.kind in "fiu" and not (abs(numbers := column.to_numpy(float)) >= 1e60).any():
        return numbers
    codes, distinct = load("pandas").factorize(column.to_numpy(object))
    return _Texts(codes.astype(np.int32), np.array(list(map(str, distinct)), dtype=object))


def _decimal_mark(pieces: list[list[Any]]) -> str | None:
    """The mark that the first of a file's numbers with only one reading shows."""
    each = (piece.distinct for own in pieces for piece in own if isinstance(piece, _Texts))
    marked = (cell for cell in itertools.chain.from_iterable(each) if "." in cell or "," in cell)
    for point, comma in map(parse_both_marks, itertools.islice(marked, 100_000)):
        if np.isnan(point) != np.isnan(comma):
            return "," if np.isnan(point) else "."
    return None


def _numbers(distinct: np.ndarray, decimal: str | None, keep: bool) -> tuple[Array, np.ndarray]:
    """The number in each text, and the texts that are needed besides."""
    plain = distinct
    if decimal != ".":
        swap = str.maketrans(".,", "x." if decimal else "xx")
        plain = np.array([cell.translate(swap) for cell in distinct], dtype=object)
    numbers = np.array(load("pandas").to_numeric(plain, errors="coerce"), dtype=float)
    is_odd = ~(abs(numbers) < 1e60)
    texts = np.where(is_odd | keep, distinct, "")
    for at in np.flatnonzero(is_odd).tolist():
        texts[at] = cell = sheets.clean(texts[at])
        numbers[at] = parse_with_mark(cell, decimal or ("." if "," not in cell else None))
    return numbers, texts


def _joined(pieces: list[Any], decimal: str | None, keep: bool) -> Cells:
    """The cells of one column. With `keep`, even its plain numbers have their text."""
    if not any(isinstance(piece, _Texts) for piece in pieces):
        whole = np.concatenate(pieces)
        return (
            Cells(whole) if whole.dtype.kind == "f" else Cells(np.full(whole.size, np.nan), whole)
        )
    numbers, texts = [], []
    for piece in pieces:
        if isinstance(piece, _Texts):
            values, written = _numbers(piece.distinct, decimal, keep)
            numbers.append(np.append(values, np.nan)[piece.codes])
            texts.append(np.append(written, "")[piece.codes])
        else:
            numbers.append(piece)
            texts.append(np.full(piece.size, "", object))
    return Cells(np.concatenate(numbers), np.concatenate(texts))


def _check_quotes(table: Table, separator: str) -> None:
    """Refuse a quoted cell that has swallowed rows."""
    rows = re.compile(
        rf"(?s)(?:0{re.escape(separator)}[-0].*){{2}}|\n.*0{re.escape(separator)}[-0]"
    )
    for cells in table.columns.values():
        if (swallows := cells.where(rows.search)).any():
            raise IrregularError(
                f"{table.where(int(swallows.argmax()))}: a quoted cell swallows rows of numbers; "
                "look for an unclosed quote"
            )
