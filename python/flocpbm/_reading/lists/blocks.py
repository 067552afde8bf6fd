"""The cells of a list of flocs, from a sheet or, in pieces, from a long text file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array
from ..._lazy import load
from .. import limits
from ..cells import Cells
from ..numbers import parse_both_marks, parse_with_mark, suffix
from ..sheets import Source, clean
from .layout import Layout

_CELLS_AT_ONCE = 2_000_000
_SUMMARY_NAMES = (
    "mean average median sd std stdev min max minimum maximum total sum count 25% 50% 75%"
)
#: What the first cells of a row that sums up the flocs say, as after ImageJ's Summarize.
_SUMMARY = frozenset(
    spelling for name in _SUMMARY_NAMES.split() for spelling in (name, name.title(), name.upper())
)


@dataclass
class Block:
    """Some rows of a list."""

    lines: np.ndarray
    #: A column for each column of sizes, with NaN where a cell is no plain number.
    sizes: Array
    #: The cells that are neither blank nor plain numbers, by their place in `sizes`.
    texts: dict[tuple[int, int], str]
    #: For each key, the distinct cells and each row's place among them.
    keys: list[tuple[list[str], np.ndarray]]
    is_summary: np.ndarray
    is_blank: np.ndarray


def _leading(found: Layout) -> list[int]:
    """The columns in which a row of means may be named."""
    return list(range(min(2, found.sizes[0])))


def of_sheet(found: Layout) -> Block:
    """All the rows of a sheet that has been read whole."""
    sheet = found.sheet
    rows = sheet.cells[found.start :]
    sizes = sheet.numbers[found.start :, found.sizes]
    texts = {
        (row, place): text
        for place, at in enumerate(found.sizes)
        for row, cells in enumerate(rows)
        if (text := cells[at]) and (np.isnan(sizes[row, place]) or suffix(text))
    }
    keys = []
    for at in found.keys:
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(cells[at], len(places)) for cells in rows])
        keys.append((list(places), codes))
    leading = _leading(found)
    is_summary = np.array([any(cells[at] in _SUMMARY for at in leading) for cells in rows])
    is_remark = np.asarray(np.isnan(sheet.numbers[found.start :]).all(axis=1))
    return Block(np.array(sheet.lines[found.start :]), sizes, texts, keys, is_summary, is_remark)


def of_text(found: Layout, source: Source) -> Iterator[Block]:
    """The rows of the file whose top is `found.sheet`. Only the columns needed are kept."""
    sheet = found.sheet
    _check_size(source.name, len(found.sizes))
    pandas = load("pandas")
    places = {at: sheet.columns[at] - 1 for at in {*found.sizes, *found.keys, *_leading(found)}}
    head, line = sheet.lines[max(found.start - 1, 0)], sheet.lines[found.start]
    if source.separator == " " or not found.has_full_header:
        head = line  # Pandas counts the columns on the first line that it reads.
    decimal = sheet.decimal
    try:
        with pandas.read_csv(
            source.name,
            sep=r"\s+" if source.separator == " " else source.separator,
            decimal=decimal or ".",
            encoding=source.encoding,
            encoding_errors="replace",
            compression=None,
            header=None,
            skiprows=head - 1,
            usecols=sorted(places.values()),
            dtype={places[at]: object for at in found.keys if not _holds_plain_numbers(found, at)},
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            chunksize=max(_CELLS_AT_ONCE // max(sheet.columns[-1], 10), 1),
        ) as reader:
            if line > head:
                reader.get_chunk(line - head)
            for frame in reader:
                yield _block(found, frame, places, line, decimal, source.missing)
                line += len(frame)
    except (ValueError, StopIteration) as error:
        reason = " ".join(str(error).split())[:100]
        raise ValueError(
            f"{source.name}: cannot read the rows from line {line} on ({reason}); give each the "
            "columns of the header, and look for an unclosed quote"
        ) from None


def _check_size(name: str, columns: int) -> None:
    lines = returns = 0
    with open(name, "rb") as stream:
        if (size := stream.seek(0, 2)) <= limits.LIST_BYTES:
            stream.seek(0)
            while piece := stream.read(2**20):
                feeds = piece.count(b"\n")
                lines, returns = lines + feeds, returns + (0 if feeds else piece.count(b"\r"))
    rows = max(lines, returns)
    if size > limits.LIST_BYTES or rows > limits.LIST_ROWS or rows * columns > limits.LIST_CELLS:
        raise ValueError(
            f"{name}: over the limit of {limits.LIST_BYTES >> 20} MiB, {limits.LIST_ROWS:,} rows "
            f"or {limits.LIST_CELLS:,} cells of sizes for a list of flocs; {limits.ADVICE}"
        )


def _holds_plain_numbers(found: Layout, column: int) -> bool:
    """Whether a key's first cells are numbers with no leading zeros. These are quicker to read."""
    cells = (row[column] for row in found.sheet.cells[found.start :])
    return all(re.fullmatch(r"(?:0|[1-9]\d{0,11})(?:[.,]\d+)?", text) for text in cells)


def _key_text(key: object, is_numeric: bool, decimal: str | None) -> str:
    """A key as text, the same whether pandas has read its piece of the file as text or numbers."""
    text = clean(str(key))
    number = parse_both_marks(text)[decimal == "," and isinstance(key, str)]
    return f"{number:.15g}" if is_numeric and text[-1:].isdigit() and not np.isnan(number) else text


def _block(
    found: Layout,
    frame: Any,
    places: dict[int, int],
    line: int,
    decimal: str | None,
    missing: Sequence[str | float],
) -> Block:
    pandas = load("pandas")
    sizes = np.empty((len(frame), len(found.sizes)))
    texts = {}
    for place, at in enumerate(found.sizes):
        cells = frame[places[at]]
        if cells.dtype.kind in "fiu":
            sizes[:, place] = cells.to_numpy(float)
            continue
        written = cells.astype(object).where(cells.notna(), "").astype(str)
        plain = written.str.translate({44: 46, 46: 44}) if decimal == "," else written
        sizes[:, place] = pandas.to_numeric(plain, errors="coerce").to_numpy(float)
        rows = np.flatnonzero(np.isnan(sizes[:, place]) & cells.notna().to_numpy())
        for row, text in zip(rows.tolist(), written.iloc[rows].tolist(), strict=True):
            sizes[row, place] = parse_with_mark(text := clean(text), decimal)
            if text and (np.isnan(sizes[row, place]) or suffix(text)):
                texts[row, place] = text
    for place in range(len(found.sizes)) if missing else ():
        is_marked = Cells(sizes[:, place]).among(missing)
        sizes[is_marked, place] = np.nan
    marks = {mark.casefold() for mark in missing if isinstance(mark, str)}
    texts = {cell: text for cell, text in texts.items() if text.casefold() not in marks}
    keys = []
    for at in found.keys:
        is_numeric = _holds_plain_numbers(found, at)
        codes, names = pandas.factorize(frame[places[at]].to_numpy())  # A blank has the code -1.
        cells = [_key_text(name, is_numeric, decimal) for name in names.tolist()]
        keys.append((["", *cells], codes + 1))
    is_summary = np.zeros(len(frame), dtype=bool)
    for at in _leading(found):
        if at in found.keys:
            texts_of_key, codes = keys[found.keys.index(at)]
            is_summary |= np.array([text in _SUMMARY for text in texts_of_key])[codes]
        elif frame[places[at]].dtype.kind not in "fiu":
            is_summary |= frame[places[at]].isin(_SUMMARY).to_numpy()
    is_blank = np.asarray(np.isnan(sizes).all(axis=1))
    is_blank[is_blank] = frame[is_blank].isna().all(axis=1).to_numpy()
    return Block(line + np.arange(len(frame)), sizes, texts, keys, is_summary, is_blank)
