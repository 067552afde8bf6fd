"""Size tables whose columns the user has named with `columns`."""

from dataclasses import replace

import numpy as np

from . import columns as mapping
from . import header as headers
from . import long_form, surroundings, words
from .columns import Column
from .header import Header
from .logs.table import Table as LogTable
from .logs.table import records
from .sheets import Sheet
from .tables import Table, down, is_complete

SIZES = {"size": "Size", "lower_edge": "Lower size", "upper_edge": "Upper size"}
VALUES = ("volume", "number", "area")


def without_ignored(sheet: Sheet, entries: list[Column]) -> Sheet:
    """`sheet` less the columns that are to be ignored."""
    ignored = [entry for entry in entries if entry.variable == mapping.IGNORE]
    if not ignored or not (header := headers.find(sheet, lambda t: mapping.is_named(t, ignored))):
        return sheet
    named = mapping.matched(ignored, header.numbers, header.where())
    kept = [at for key, at in header.columns.items() if key not in named]
    cells = [[row[at] for at in kept] for row in sheet.cells]
    rows = [at for at, row in enumerate(cells) if any(row)]
    if not rows:
        raise ValueError(f"{sheet.name}: `columns` ignores every column; keep some")
    return replace(
        sheet,
        cells=[cells[at] for at in rows],
        numbers=sheet.numbers[np.ix_(rows, kept)],
        lines=[sheet.lines[at] for at in rows],
        columns=[sheet.columns[at] for at in kept],
    )


def tables(sheet: Sheet, entries: list[Column]) -> list[Table]:
    """The table with the headings of `entries`, or one for each sample of a long form."""
    header = headers.find(sheet, lambda text: mapping.is_named(text, entries))
    if header is None:
        return []
    place, body = header.where(), records(LogTable.of_sheet(header))
    places = {line: row for row, line in enumerate(sheet.lines)}
    rows = [places[line] for line in body.lines.tolist()]
    if len(rows) < 2:
        raise ValueError(f"{place}: this table has one size only; give at least two")
    named = mapping.matched(entries, header.numbers, place)
    sizes = {key: entry for key, entry in named.items() if entry.variable in SIZES}
    table = Table(
        [], [], header=range(header.row, rows[0]), notes=body.notes, warnings=body.warnings
    )
    for key, entry in sizes.items():
        unit = words.unit_argument(f"unit of {key!r}", entry.unit) or words.length_unit(key)
        heading = SIZES[entry.variable] + (f" ({unit})" if unit else "")
        table.sizes.append(down(sheet, rows, header.columns[key], heading))
    if not sizes:
        sizes = {
            key: Column(key, "size")
            for key in header.columns
            if key not in named and words.heads_sizes(key)
        }
        table.sizes = [down(sheet, rows, header.columns[key], key) for key in sizes]
    if not sizes:
        first = next((key for key in header.columns if key not in named), "Size")
        raise ValueError(
            f"{place}: no column holds sizes; {mapping.known(header.numbers)}. Name it too, as in "
            f"{mapping.advice(first, 'size', 'um')} if that one has them in µm"
        )
    _add_curves(table, header, rows, named, set(sizes))
    parts = long_form.split(table) if table.curves else []
    parts = [part for part in parts if part.curves]
    if parts and any(entry.variable in VALUES for entry in named.values()):
        parts[0].warnings += [
            f"{curve.label!r} holds a distribution too, though `columns` does not name it; "
            '"ignore" leaves it out.'
            for curve in parts[0].curves
            if curve.label not in named and is_complete(curve.numbers)
        ]
    surroundings.attach(sheet, parts)
    return parts


def _add_curves(
    table: Table, header: Header, rows: list[int], named: dict[str, Column], sizes: set[str]
) -> None:
    """The columns named as values, or all if none is, and those that may tell samples apart."""
    has_values = any(entry.variable in VALUES for entry in named.values())
    for key, column in header.columns.items():
        entry = named.get(key, Column(key, ""))
        curve = down(header.sheet, rows, column, key)
        curve.label = key
        if entry.variable in VALUES:
            curve.basis = entry.variable
            unit = entry.unit or ("%" if words.percent(key) else "")
            curve.heading = f"{entry.variable} {unit}".strip()
            if words.cumulative(key):
                curve.heading = f"cumulative {curve.heading}"
        elif entry.variable == "sample":
            curve.heading = "Sample"
        elif key in sizes or (has_values and words.heads_values(key)):
            continue
        table.curves.append(curve)
