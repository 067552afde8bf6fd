"""Beckman Coulter Multisizer: exported listings, and its own .#m3 and .#m4 files, which are text.

A listing's bins may be diameters, areas or volumes of spheres. Each sample may fill several
columns, as counts, per cent and per mL, and an overlay names its samples in the row above. The
statistics describe the first sample, in the unit and on the basis that open their block.
"""

import codecs
import math
import re
from typing import Any

import numpy as np

from .. import limits, sheets, surroundings, text, words
from ..numbers import LENGTHS, parse_number
from ..options import ReadOptions
from ..sheets import Sheet, Source
from ..tables import Strip, Table, down
from .export import Export, headers, heading, table_under, tables_under

_BINS = re.compile(r"bin (diameter|volume|area) \((lower|upper|cent(?:er|re))\)", re.IGNORECASE)
_VALUES = re.compile(r"(?:diff|cum)\b", re.IGNORECASE)
_PERCENTILES = {"d10": "d10", "d50": "d50", "median": "d50", "d90": "d90"}
#: The side, in µm, of a cube that holds one of each unit.
_LITRES = {"fl": 1.0, "pl": 10.0, "nl": 100.0}
#: The sections of an instrument's own file that are read.
_SECTIONS = ("[common]", "[sample]", "[#Bindiam]", "[#Binheight]", "[SizeStats]")
_MOST_SECTIONS = 1000


def find(sheet: Sheet, options: ReadOptions) -> list[Export]:
    if sheet.cells[0][0] == "[common]":
        return _own_file(sheet)
    start = 0

    def read(row: int, column: int) -> Table | None:
        nonlocal start
        below = np.flatnonzero(~np.isnan(sheet.numbers[row : row + 5, column]))
        if not below.size:
            return None
        header = range(row, row + int(below[0]))
        values = [at for at, cell in enumerate(sheet.cells[row]) if _VALUES.match(cell)]
        table = table_under(sheet, header, {column: heading(sheet, header, column)}, values)
        if table is not None:
            table.curves = _one_for_each_sample(sheet, table, options.basis or "volume")
            _to_diameters(sheet, table, range(start, row), options)
            start = table.sizes[0].rows[-1] + 1
        return table

    tables = tables_under(sheet, _BINS.match, read)
    surroundings.attach(sheet, tables)
    return [Export(table, amounts=all(map(_is_counts, table.curves))) for table in tables]


def _is_counts(curve: Strip) -> bool:
    is_share = words.percent(curve.heading) or words.cumulative(curve.heading)
    return words.basis(curve.heading) == "number" and not is_share


def _one_for_each_sample(sheet: Sheet, table: Table, basis: str) -> list[Strip]:
    """The most direct column of each sample. A new name or a repeated heading starts a sample."""
    above = sheet.cells[table.header.start - 1]
    named = table.header.start > 0 and not above[table.sizes[0].columns[0]]
    samples: list[list[Strip]] = []
    name = ""
    for curve in table.curves:
        own = above[curve.columns[0]] if named else ""
        if (
            not samples
            or own not in ("", name)
            or curve.heading in [c.heading for c in samples[-1]]
        ):
            samples.append([])
        name = own or name
        curve.label = name or curve.label
        samples[-1].append(curve)

    def rank(curve: Strip) -> tuple[bool, ...]:
        own = words.basis(curve.heading)
        # Counts are exact, and their per cents are rounded to two figures.
        is_exact = words.percent(curve.heading) != (own == "number")
        return own == basis, own == "number", not words.cumulative(curve.heading), is_exact

    return [max(curves, key=rank) for curves in samples]


def _to_diameters(sheet: Sheet, table: Table, above: range, options: ReadOptions) -> None:
    """Turn the bins, and the statistics in the rows `above`, into diameters."""
    bins = table.sizes[0]
    _, kind, rest = words.normalise(bins.heading).split(" ", 2)
    unit, side = options.unit or words.length_unit(rest), 1.0
    if kind == "volume" and (litres := rest.split()[-1].strip("()[]")) in _LITRES:
        unit, side = "um", _LITRES[litres]

    def diameter(size: Any) -> Any:
        if kind == "diameter":
            return size
        shape, power = (6 / math.pi, 1 / 3) if kind == "volume" else (4 / math.pi, 1 / 2)
        return np.sign(size) * side * (shape * abs(size)) ** power

    if kind != "diameter":
        bins.numbers = diameter(bins.numbers)
        bins.heading = f"Bin Diameter {rest.split()[0]} {unit or ''}".strip()
        table.notes.append(f"The bins are {kind}s, and were converted to diameters of spheres.")
    for curve in table.curves:
        curve.stated = {}
    first = table.curves[0]
    ends, is_diameter = dict[str, float](), kind == "diameter"
    for row in above:
        key, value, *_ = (*filter(None, sheet.cells[row]), "")
        key, size = words.normalise(key).rstrip(":"), parse_number(value)
        if key in ("from", "to") and size > 0:
            ends[key] = size
        elif key in ("number", "volume", "surface area") and size > 0:
            first.stated_basis = words.basis(key)
        elif key in _PERCENTILES and size > 0 and first.stated is not None:
            # The range above the statistics shows their unit, which need not be the bins'.
            if "to" in ends and (top := np.nanmax(bins.numbers)) > 0:
                misfits = [abs(math.log(own / top)) for own in (ends["to"], diameter(ends["to"]))]
                is_diameter = misfits[0] < min(misfits[1], 0.1)
            size = size if is_diameter else float(diameter(size))
            first.stated[_PERCENTILES[key]] = size * LENGTHS[unit or "um"]


def own_file(source: Source) -> list[Sheet]:
    """A .#m3 or .#m4 file as one column, less its long lists of pulses; nothing for other files."""
    with open(source.name, "rb") as stream:
        if not stream.read(16).removeprefix(codecs.BOM_UTF8).startswith(b"[common]"):
            return []
    content, _ = text.decode(source.name, sheets.bytes_of(source.name), source.encoding)
    rows, line = list[text.Row](), 1
    for section in re.split(r"(?m)^(?=\[)", content, maxsplit=_MOST_SECTIONS):
        if section.startswith(_SECTIONS):
            limits.check_cells(source.name, len(rows) + section.count("\n"), 1)
            rows += [(at, [own]) for at, own in enumerate(section.split("\n"), line)]
        line += section.count("\n")
    note = "Of its sections, the bins, their counts and the statistics were read, and no pulses."
    return [sheets.sheet_of(source.name, "", rows, source.decimal, [note])]


def _own_file(sheet: Sheet) -> list[Export]:
    """Sections of keys and values, among them the bins' edges in µm and their counts."""
    starts = [row for row, at in headers(sheet, lambda cell: cell[0] == "[") if at == 0]
    sections = {
        sheet.cells[start][0]: range(start + 1, stop)
        for start, stop in zip(starts, [*starts[1:], len(sheet.cells)], strict=True)
    }
    edges, counts = (sections.get(name, range(0)) for name in ("[#Bindiam]", "[#Binheight]"))
    if len(edges) < 3 or len(counts) not in (len(edges) - 1, len(edges)):
        raise ValueError(
            f"{sheet.name}: it has {len(edges)} edges under [#Bindiam] and {len(counts)} counts "
            "under [#Binheight]; save it again, or export a listing"
        )

    def keys(name: str) -> dict[str, str]:
        pairs = (sheet.cells[row][0].partition("=") for row in sections.get(name, ()))
        return {key: value.strip() for key, _, value in pairs}

    sizes = [
        down(sheet, edges[:-1], 0, "Lower diameter (um)"),
        down(sheet, edges[1:], 0, "Upper diameter (um)"),
    ]
    curve = down(sheet, counts[: len(edges) - 1], 0, "Number")
    curve.stated, curve.stated_basis = {}, "number"
    statistics = keys("[SizeStats]")
    # The codes 70 and 72 stand for diameters and volumes, and 1 for numbers.
    scale, weighting = (statistics.get(key, "").partition(",")[0] for key in ("XScale", "YScale"))
    ends = np.array([parse_number(statistics.get(key, "")) for key in ("MinSize", "MaxSize")])
    median = parse_number(statistics.get("Median", statistics.get("D50", "")))
    if scale == "72" and median > 0:
        median, ends = (6 / math.pi * median) ** (1 / 3), np.cbrt(6 / math.pi * ends)
    outside = (sizes[1].numbers < ends[0]) | (sizes[0].numbers > ends[1])
    is_whole = np.nansum(curve.numbers[outside]) <= 0.01 * np.nansum(curve.numbers)
    if scale in ("70", "72") and weighting == "1" and median > 0 and is_whole:
        curve.stated = {"d50": median * 1e-6}
    name = keys("[sample]").get("SampleID")
    table = Table(sizes, [curve], metadata={"Sample ID": name} if name else {})
    if len(counts) == len(edges):  # A last count stands beside the last edge, and is usually 0.
        last = down(sheet, counts[-1:], 0)
        if last.numbers[0]:
            table.warnings.append(f"Left out {last.text(0)} counts above the last edge.")
    return [Export(table, amounts=True)]
