"""From the bytes of a text file to rows of cells: encoding, line ends and separator."""

import bisect
import codecs
import contextlib
import csv
import re
from collections.abc import Iterator

from . import limits
from .numbers import looks_numeric
from .times import is_time

Row = tuple[int, list[str]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# An export is nearly all digits, too little for statistical detection; but it spells "µm".
_MICROMETRES = (
    (b"\x83\xcam", "cp932"),
    (b"\xa6\xccm", "gb18030"),
    (b"\xa5\xecm", "cp949"),
    (b"\xec\xea\xec", "cp1251"),
    (b"\xecm)", "cp1253"),
    (b"\xe6m)", "cp850"),
    (b"\xe6m]", "cp850"),
)
#: Three accented letters or signs in a row, or a sign within a word.
_GARBLED = re.compile(r"[\x80-\x9f\xa1-\u02ff]{3}|[^\W\d_][\x80-\x9f£¥¯³¹¾¿][a-z]")
_SEPARATORS = ("\t", ";", ",", "|")
_DECLARED = re.compile(r'"?sep=(.)"?[ ,;\t]*(?=\n)', re.IGNORECASE)
_SAMPLE = 60_000
_OPENS, _CLOSES = re.compile(r"[(\[] ?\w ?$"), re.compile(r" ?[\d.]{1,5} ?[)\]]")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark shows, or the zero bytes of UTF-16."""
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    wide = ("utf-16-be" if even > odd else "utf-16-le") if abs(even - odd) > len(head) / 4 else None
    return next((code for mark, code in _MARKS if data.startswith(mark)), wide)


def decode(name: str, data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text of a file, with line feeds as line ends, and the code page if one was guessed."""
    chosen = encoding or marked_encoding(data)
    guesses = [code for sign, code in _MICROMETRES if sign in data]
    guess = None
    if chosen is None and not guesses and (repaired := _without_stray_bytes(data)):
        data, guess = repaired, "UTF-8 with some bytes of cp1252"
    guesses += ["cp1252", "latin-1"]
    for code in [chosen] if chosen else ["utf-8", *guesses]:
        try:
            text = data.decode(code)
            break
        except LookupError:
            raise ValueError(f"unknown encoding {code!r}; use a name such as 'cp1252'") from None
        except UnicodeError as error:
            position = getattr(error, "start", 0)
    else:
        line = data[:position].count(b"\n") + 1
        raise ValueError(
            f"{name}, line {line}: this is not {chosen} text; pass the right `encoding`"
        )
    if not chosen and code != "utf-8":
        guess = code
    text = text.lstrip("\ufeff").replace("\0", "").rstrip("\x1a")
    if len(re.findall(r"[\x01-\x08\x0e-\x1a]", text[:2000])) > 20:
        raise ValueError(f"{name}: this is a binary file; export it as CSV, TXT, XLSX or XLS")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guess


def looks_garbled(text: str, guess: str) -> bool:
    """Whether text that was read as the Western code page seems to be in another."""
    return ("cp1252" in guess or guess == "latin-1") and _GARBLED.search(text) is not None


def _without_stray_bytes(data: bytes) -> bytes | None:
    """Repair UTF-8 into which an editor has put a few bytes of cp1252; None for other data."""
    if data.isascii():
        return None
    text = data.decode("utf-8", "surrogateescape")
    strays = len(data) - len(data.decode("utf-8", "ignore").encode())
    if not 0 < strays <= min(len(text) - len(text.encode("ascii", "ignore")) - strays, 1000):
        return None
    return re.sub(
        "[\udc80-\udcff]",
        lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"),
        text,
    ).encode()


def split(name: str, text: str, separator: str | None) -> list[Row]:
    """The rows of `text`, each with the number of the line it starts on."""
    limits.check_cells(name, text.count("\n"), 1)
    if re.match(r"\s*(?:<(?:\?xml|!doctype|html|table)|%PDF|\{\\rtf)", text, re.IGNORECASE):
        raise ValueError(
            f"{name}: this is an HTML, XML, PDF or RTF document; save its table as CSV or XLSX"
        )
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or separator_of(text)
    _check_size(name, text, separator)
    rows: list[Row] = []
    width = 0
    try:
        for row in _rows(text, separator):
            rows.append(row)
            width = max(width, len(row[1]))
            limits.check_cells(name, len(rows), width)
    except csv.Error as error:
        line = rows[-1][0] + 1 if rows else 1
        raise ValueError(f"{name}, line {line}: {error}; look for an unclosed quote") from None
    return rows


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _check_size(name: str, text: str, separator: str) -> None:
    """Refuse a text with too many cells, before they are all held in memory."""
    lines = text.count("\n") + (not text.endswith("\n"))
    if separator == " ":
        total = width = 0
        for line in _lines(text):
            count = sum(len(line[at : at + _SAMPLE].split()) for at in range(0, len(line), _SAMPLE))
            total += count
            if count > width and not re.search(r"[^\W\deE]", line):  # A heading has several words.
                width = count
            limits.check_cells(name, lines, max(width, total // lines))
        return
    if text.count(separator) > limits.CELLS:
        limits.check_cells(name, lines, text.count(separator) // lines + 1)
    if lines * max((line.count(separator) + 1 for line in _lines(text)), default=0) > limits.CELLS:
        width = 0
        with contextlib.suppress(csv.Error):  # `split` reports it, with its line.
            reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
            for height, cells in enumerate(reader, 1):
                width = max(width, len(cells))
                limits.check_cells(name, height, width)


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        yield from _spaced(text)
        return
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        joined = "".join(cells)
        if "\n" in joined and any(
            cell.count("\n") > 1 and cell.count(separator) > 1 for cell in cells
        ):
            inside = re.split(f"[\n{re.escape(separator)}]", max(cells, key=len))
            if sum(map(looks_numeric, inside)) > len(inside) / 2:
                raise csv.Error("a quoted cell swallows rows of numbers")
        yield line, _rejoined(cells) if "(" in joined or "[" in joined else cells
        line = reader.line_num + 1


def _rejoined(cells: list[str]) -> list[str]:
    """Join headings such as D(v,0.5) and D[4,3], which some instruments leave unquoted."""
    whole: list[str] = []
    for cell in cells:
        if whole and _CLOSES.match(cell) and _OPENS.search(whole[-1][-12:]):
            whole[-1] += f",{cell}"
        else:
            whole.append(cell)
    return whole


def _spaced(text: str) -> Iterator[Row]:
    """Rows of cells set apart by spaces. Short rows near rows of numbers keep their columns."""
    lines = text.split("\n")
    rows = list(map(_words, lines))
    numeric = [bool(cells) and all(map(looks_numeric, cells[:50])) for cells in rows]
    for at, cells in enumerate(rows):
        near = [*range(at + 1, min(at + 6, len(rows)))]
        near += [at - 1] if at and numeric[at] else []
        full = next((k for k in near if numeric[k] and len(rows[k]) > len(cells)), None)
        if cells and full is not None:
            cells = _aligned(_extents(lines[at], cells), _extents(lines[full], rows[full]), cells)
        yield at + 1, cells


def _words(line: str) -> list[str]:
    """The cells of a line, where a heading may itself hold single spaces."""
    words = line.split(maxsplit=limits.CELLS)
    if len(words) > 10_000 or all(map(looks_numeric, words)):
        return words
    if re.search(r"\S(?:  |\t)", line.strip()):
        cells = [cell.strip() for cell in re.split(r"  +|\t", line.strip()) if cell.strip()]
        return [part.strip('"') for cell in cells for part in _numbers_apart(cell)]
    cell = r'"[^"]*"|\S+(?: (?:[(\[][^)\]]{0,40}[)\]]|(?:%|[µμunm]m)(?!\S)))*'
    return [word.strip('"') for word in re.findall(cell, line)]


def _numbers_apart(cell: str) -> list[str]:
    words = cell.split()
    return words if all(map(looks_numeric, words)) else [cell]


def _extents(line: str, cells: list[str]) -> list[range]:
    extents = [range(0)]
    for cell in cells:
        start = line.index(cell, extents[-1].stop)
        extents.append(range(start, start + len(cell)))
    return extents[1:]


def _aligned(own: list[range], columns: list[range], cells: list[str]) -> list[str]:
    """`cells` with blanks put in, if each lies over one of `columns` and no other."""
    starts, stops = [column.start for column in columns], [column.stop for column in columns]
    placed = [""] * len(columns)
    for cell, extent in zip(cells, own, strict=True):
        at = bisect.bisect_right(stops, extent.start)
        if bisect.bisect_left(starts, extent.stop) != at + 1 or placed[at]:
            return cells
        placed[at] = cell
    return placed


def separator_of(text: str) -> str:
    """The separator that leaves the most numbers and dates, counted at both ends of the text."""
    if declared := _DECLARED.match(text):
        return declared[1]
    sample = text if len(text) < 2 * _SAMPLE else f"{text[:_SAMPLE]}\n{text[-_SAMPLE:]}"
    lines = [line for line in sample.split("\n") if not line.startswith("# ")]

    def score(separator: str) -> float:
        if separator == " ":
            rows = [line.split() for line in lines]
        else:
            try:
                rows = [
                    next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                    for line in lines
                    if separator in line
                ]
            except csv.Error:
                return 0
        cells = [cell.strip() for row in rows if len(row) > 1 for cell in row]
        torn = sum(bool(re.search(r"\d\s*[;\t|]\s*\d", cell)) for cell in cells)
        torn += sum(bool(re.fullmatch(r"\d+ +[\d ]+", cell)) for cell in cells)
        torn += sum(row[0][:1] == "\t" or row[-1][-1:] == "\t" for row in rows if len(row) > 1)
        # A date that stays whole outweighs the numbers that it would fall into.
        dates = sum(1 + len(re.findall("[ ,]+", cell)) for cell in cells if is_time(cell))
        return (sum(map(looks_numeric, cells)) + dates - torn) / (1.5 if separator == " " else 1)

    return max((*_SEPARATORS, " "), key=score)
