"""The one place where files are opened: any file becomes rectangles of text and numbers."""

import functools
import math
import os
import re
import stat
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from numbers import Real
from typing import Any, Protocol

import numpy as np

from .._checks import Array
from .._errors import warn
from . import limits, text, workbooks
from .cell_formats import Percent, Seconds
from .numbers import parse_both_marks

FilePath = str | os.PathLike[str]
Marks = str | float | Sequence[str | float]

_SUFFIXES: dict[type, str] = {Percent: "%", Seconds: " s"}


@dataclass(frozen=True)
class Sheet:
    """The cells of a text file or worksheet, less its blank rows and columns."""

    name: str
    title: str
    cells: list[list[str]]
    numbers: Array  # NaN where a cell is no number
    lines: list[int]
    columns: list[int]
    notes: tuple[str, ...]
    #: The decimal mark that the user gave or that some number shows.
    decimal: str | None = None
    #: Whether a number such as 17.250 may have been meant in thousands, as its separator suggests.
    may_group_by_points: bool = False
    is_transposed: bool = False

    @property
    def nouns(self) -> tuple[str, str]:
        """What messages call its rows and its columns."""
        down = "row" if self.title else "line"
        return ("column", down) if self.is_transposed else (down, "column")

    def where(self, row: int, column: int | None = None) -> str:
        """A cell's place in the file, to open a message."""
        down, across = self.nouns
        place = f"{self.name}, {down} {self.lines[row]}"
        return place if column is None else f"{place}, {across} {self.columns[column]}"

    def is_text(self, row: int, column: int) -> bool:
        """Whether a cell is neither blank nor a number."""
        return bool(self.cells[row][column]) and math.isnan(self.numbers[row, column])

    def transposed(self) -> "Sheet":
        """The sheet with rows for columns."""
        cells = [list(column) for column in zip(*self.cells, strict=True)]
        lines, columns, numbers = self.columns, self.lines, self.numbers.T
        return replace(
            self, cells=cells, numbers=numbers, lines=lines, columns=columns, is_transposed=True
        )


Rows = Sequence[tuple[int, Sequence[str | float]]]
_TOP_ROWS = 200
_TOP_BYTES = 2**17


class Preview(Protocol):
    """Is shown a corner of each very long or very wide sheet, before all its cells are parsed."""

    def check_long(self, top: Sheet, column: Callable[[int], list[str]]) -> None:
        """`column` gives all the cells of a column, counting from 0."""

    def check_wide(self, left: Sheet, row: Callable[[int], list[str]]) -> None:
        """`row` gives all the cells on a line."""


@dataclass(frozen=True)
class Source:
    """A file, and the user's options for opening it."""

    name: str
    sheet: str | int | None
    encoding: str | None
    decimal: str | None
    separator: str | None
    #: The line of the header, or 0 if there is none.
    header: int | None = None
    #: The texts and numbers that mark a missing value.
    missing: tuple[str | float, ...] = ()

    @classmethod
    def of(cls, path: FilePath, options: Mapping[str, Any]) -> "Source":
        """The file at `path`, with those among a reader's `options` that concern it."""
        names = ("sheet", "encoding", "decimal", "separator", "thousands", "header", "missing")
        sheet, encoding, decimal, separator, thousands, header, missing = map(options.get, names)
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"path must be the name of a file, not a {type(path).__name__}")
        if decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ",", not {decimal!r}')
        if thousands not in (None, ".", ",", " ", "'") or (thousands and thousands == decimal):
            raise ValueError(
                'thousands must be ".", ",", " " or an apostrophe, and differ from `decimal`, '
                f"not {thousands!r}"
            )
        decimal = decimal or {".": ",", ",": "."}.get(thousands or "")
        if header is not None and (type(header) is not int or not 0 <= header <= limits.ROWS):
            raise ValueError(
                f"header must be the number of a line, from 1, or 0 for none, not {header!r}"
            )
        if encoding is not None and not isinstance(encoding, str):
            raise ValueError(f"encoding must be a name such as 'cp1252', not {encoding!r}")
        separator = "\t" if separator in ("tab", r"\t") else separator
        if separator is not None and not (
            isinstance(separator, str) and re.fullmatch(r'[^\w"\r\n\0]|_', separator)
        ):
            raise ValueError(f"separator must be one character, such as ';', not {separator!r}")
        name = os.fsdecode(path)
        mode = os.stat(name).st_mode
        if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
            raise ValueError(f"{name}: this is a pipe or a device; save the data to a file")
        if not isinstance(sheet, str | int | None):
            raise ValueError(f"sheet must be a name, or a number from 1, not {sheet!r:.80}")
        listed = () if missing is None else marks("missing", missing)
        return cls(name, sheet, encoding, decimal, separator, header, listed)


def marks(name: str, given: object) -> tuple[str | float, ...]:
    """The argument `name`, which is a text, a number or a list of them."""
    listed: Any = given if isinstance(given, list | tuple | set) else [given]
    if not all(isinstance(own, str | Real) and type(own) is not bool for own in listed):
        raise ValueError(
            f'{name} must list texts or numbers, as in ["Bad", 9999], not {given!r:.80}'
        )
    return tuple(clean(own) if isinstance(own, str) else float(own) for own in listed)


def code_page_note(guess: str) -> str:
    """The note on a text that was read in the code page `guess`."""
    return f"The text is not UTF-8 and was read as {guess}; `encoding` overrides this."


def top_of_long_text(source: Source) -> tuple[Sheet, Source] | None:
    """The first rows of a long text file, and `source` with its encoding and separator set.

    None for a short file, a workbook, or one whose faults `load` is to report.
    """
    with open(source.name, "rb") as stream:
        data = stream.read(_TOP_BYTES)
    if len(data) < _TOP_BYTES or data.startswith((workbooks.ZIP, workbooks.OLE)) or source.sheet:
        return None
    encoding = source.encoding or text.marked_encoding(data)
    try:
        if encoding:
            content = re.sub("\r\n?", "\n", data.decode(encoding, "replace")).lstrip("\ufeff")
        else:
            content, guess = text.decode(
                source.name, data[: max(map(data.rfind, b"\r\n")) + 1], None
            )
            encoding = guess if guess and " " not in guess else "utf-8"
        content = "\n".join(content.split("\n")[:-1][:_TOP_ROWS])
        separator = source.separator or text.separator_of(content)
        top = sheet_of(
            source.name, "", text.split(source.name, content, separator), source.decimal, []
        )
    except (ValueError, LookupError):
        return None
    return (top, replace(source, encoding=encoding, separator=separator)) if top.cells else None


def load(source: Source, preview: Preview | None = None) -> list[Sheet]:
    """The sheets of a file that hold anything. The content decides the format, not the name."""
    name, sheet, encoding, decimal, separator, *_ = astuple(source)

    def show(place: str, title: str, rows: Rows, column: Callable[[int], list[str]]) -> None:
        if preview:
            preview.check_long(sheet_of(place, title, rows[:_TOP_ROWS], decimal or ".", []), column)

    data = bytes_of(name)
    notes: list[str] = []
    pages: list[tuple[str, str, Rows]]
    if data.startswith((workbooks.ZIP, workbooks.OLE)):
        for title, top, column in workbooks.tops(name, data, sheet, _TOP_ROWS) if preview else ():
            show(f"{name}, sheet {title!r}", title, top, column)
        book = workbooks.read(name, data, sheet)
        pages = [(f"{name}, sheet {title!r}", title, rows) for title, rows in book]
    elif sheet is not None:
        raise ValueError(f"{name}: a text file has no sheets; leave out `sheet`")
    else:
        if b"\0" not in data[:2000]:
            limits.check_cells(name, data.count(b"\n"), 1)
        content, guess = text.decode(name, data, encoding)
        del data
        if guess:
            notes.append(code_page_note(guess))
            if text.looks_garbled(content, guess):
                warn(f"{name}: Its words look garbled. {notes[-1]}", UserWarning)
        separator = separator or text.separator_of(content)
        pages = [(name, "", text.split(name, content, separator))]
        del content
    is_long = sum(len(rows) for _, _, rows in pages) > limits.SAMPLES
    for place, title, rows in pages:
        if is_long and len(rows) > limits.SAMPLES / 20:
            show(place, title, rows, functools.partial(_column, rows))
        elif preview and any(len(row) > limits.SAMPLES for _, row in rows):
            left = sheet_of(
                place, title, [(at, row[:_TOP_ROWS]) for at, row in rows], decimal or ".", []
            )
            preview.check_wide(left, functools.partial(_row, rows))
    found = [sheet_of(*page, decimal, notes, separator) for page in pages]
    if not (filled := [page for page in found if page.cells]):
        raise ValueError(f"{name}: there is nothing in it; export the data again")
    return filled


def _column(rows: Rows, at: int) -> list[str]:
    return [clean(row[at]) for _, row in rows if len(row) > at]


def _row(rows: Rows, line: int) -> list[str]:
    return list(map(clean, dict(rows)[line]))


def bytes_of(name: str) -> bytes:
    """The content of a file that is within the limit."""
    with open(name, "rb") as stream:
        data = stream.read(limits.FILE_BYTES + 1)
    if len(data) > limits.FILE_BYTES:
        raise ValueError(
            f"{name}: larger than the limit of {limits.FILE_BYTES >> 20} MiB; {limits.ADVICE}"
        )
    return data


def clean(cell: str | float) -> str:
    """A cell as plain text, with single spaces and no control characters."""
    if not isinstance(cell, str):
        return f"{cell:.15g}{_SUFFIXES.get(type(cell), '')}"
    if not (cell.isascii() and cell.isprintable()):
        cell = re.sub(r"\x1b\[[\d;]*m|[\0\u200b-\u200f\ufeff]", "", cell)
        cell = re.sub(r"[\x01-\x1f\x7f]", " ", unicodedata.normalize("NFKC", cell))
    return " ".join(cell.split())


def sheet_of(
    name: str,
    title: str,
    rows: Rows,
    decimal: str | None,
    notes: list[str],
    separator: str | None = None,
    keep_blank: bool = False,
) -> Sheet:
    """The sheet with these `rows`. Its blank columns stay only with `keep_blank`."""
    width = max((len(row) for _, row in rows), default=0)
    cleaned = [(line, row, list(map(clean, row))) for line, row in rows]
    cleaned = [entry for entry in cleaned if any(entry[2])]
    lines = [line for line, _, _ in cleaned]
    cells = [row + [""] * (width - len(row)) for _, _, row in cleaned]
    point: Array = np.full((len(cells), width), np.nan)
    comma = point.copy()
    typed = np.zeros(point.shape, dtype=bool)
    known: dict[str, tuple[float, float]] = {}
    for at, (_, raw, row) in enumerate(cleaned):
        known.update((cell, parse_both_marks(cell)) for cell in row if cell not in known)
        point[at, : len(row)], comma[at, : len(row)] = zip(*map(known.get, row), strict=True)
        typed[at, : len(row)] = [isinstance(cell, str) for cell in raw]
    comma = np.where(typed, comma, point)
    if decimal is None:
        numbers, unclear, decimal = _detect_decimal_marks(point, comma)
        for at, column in np.argwhere(unclear):
            if "," in (cell := cells[at][column]):
                raise ValueError(
                    f"{name}, {'row' if title else 'line'} {lines[at]}: the comma in {cell!r} "
                    'could mark decimals or thousands; pass decimal="," or decimal="."'
                )
    else:
        numbers = comma if decimal == "," else point
    used = [at for at, column in enumerate(zip(*cells, strict=True)) if keep_blank or any(column)]
    if len(used) < width:
        cells, numbers = [[row[at] for at in used] for row in cells], numbers[:, used]
    columns, may_group = [at + 1 for at in used], separator not in (None, ",")
    return Sheet(name, title, cells, numbers, lines, columns, tuple(notes), decimal, may_group)


def _detect_decimal_marks(point: Array, comma: Array) -> tuple[Array, np.ndarray, str | None]:
    """Each cell's number from its two readings, the cells that stay ambiguous, and the usual mark.

    Few cells, such as 1,250, have both readings. They follow the sheet's decimal mark. Where
    data from two sources were pasted together, they follow their column, if that is clear and
    their row is not; otherwise either mark is taken for a decimal one.
    """
    votes = np.isnan(point).astype(np.int8) - np.isnan(comma)
    points, commas = int((votes < 0).sum()), int((votes > 0).sum())
    if min(points, commas) > 0.05 * max(points, commas):
        down, along = votes.sum(axis=0), votes.sum(axis=1, keepdims=True)
        by_column = (abs(down) >= 5) & (abs(along) < 5)
        by_comma = np.where(by_column, down > 0, abs(comma) < abs(point))
    else:
        by_comma = np.full(point.shape, commas > points)
    numbers = np.where(np.isnan(point) | (by_comma & ~np.isnan(comma)), comma, point)
    mark = "," if commas > points else "." if points else None
    return numbers, (mark is None) & (abs(point - comma) > 0), mark
