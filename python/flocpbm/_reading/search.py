"""Choosing the layout of a sheet whose values best form complete distributions."""

import numpy as np

from . import in_columns, in_rows, surroundings, words
from .sheets import Sheet
from .tables import Table, is_complete, is_geometric, positions

_MAX_CHECKED = 50


def size_tables(sheet: Sheet) -> list[Table]:
    """The size tables of a sheet, in the file's order."""
    groups = in_rows.in_groups(sheet)
    if groups and _rank(groups)[0]:
        return groups
    across = [table for table in in_rows.under_sizes(sheet) if _is_size_row(table)]
    options = [groups, _main_tables(across)]
    surroundings.attach_above(sheet, options[1])
    found_in_rows = bool(options[1]) and all(_rank(options[1])[:2])
    try:
        options.insert(0, _main_tables(in_columns.find(sheet, by_sums=not found_in_rows)))
        surroundings.attach(sheet, options[0])
    except ValueError:  # Ignore errors in this layout if another layout fits.
        if not groups and not any(tables and _rank(tables)[0] for tables in options):
            raise
    return max(filter(None, options), key=_rank, default=[])


def without_other_sheets(found: list[tuple[Sheet, list[Table]]]) -> list[tuple[Sheet, list[Table]]]:
    """If some sheets name their sizes, leave out those whose would-be sizes have another name."""
    named = [table for _, tables in found for table in tables if _is_labelled(table)]
    kept = []
    for sheet, tables in found:
        other = (t.sizes[0].heading and not t.records and not _is_labelled(t) for t in tables)
        if named and tables and all(other):
            named[0].notes.append(f"The sheet {sheet.title!r} names no sizes and was left out.")
        else:
            kept.append((sheet, tables))
    return kept


def _complete_share(table: Table) -> float:
    curves = [curve.numbers for curve in table.curves[:_MAX_CHECKED] if np.nansum(curve.numbers)]
    return sum(map(is_complete, curves)) / max(len(curves), 1)


def _is_labelled(table: Table) -> bool:
    sizes = table.sizes[0]
    return (
        words.heads_sizes(sizes.heading)
        or words.length_unit(sizes.text(1)) is not None
        or (table.records and len(sizes) >= 8 and is_geometric(np.sort(positions(sizes))))
    )


def _is_size_row(table: Table) -> bool:
    """Whether a row of numbers in order is a row of sizes, rather than a record."""
    sheet, row = table.sizes[0].sheet, table.sizes[0].rows[0]
    if _is_labelled(table) or _complete_share(table) >= 0.5:
        return True
    named = sum(sheet.is_text(row, column) for column in range(len(sheet.columns)))
    return bool(named) and row == 0 and len(table.sizes[0]) >= 5


def _rank(tables: list[Table]) -> tuple[bool, bool, int]:
    checked = tables[:_MAX_CHECKED]
    enough = 0.5 if checked[0].records or len(checked[0].curves) > 8 else 0.01
    return (
        any(_complete_share(table) >= enough for table in checked),
        any(map(_is_labelled, checked)),
        sum(len(table.sizes[0]) * len(table.curves) for table in tables),
    )


def _main_tables(tables: list[Table]) -> list[Table]:
    """Leave out the small tables of a report, such as its percentiles and peaks."""
    tables = [
        table
        for table in tables
        if not any(words.percentiles(curve.heading) for curve in table.curves)
        and (table.keyed or any((~np.isnan(curve.numbers)).sum() >= 2 for curve in table.curves))
    ]
    if not tables:
        return []
    best = max(tables, key=lambda table: (_has_values(table), len(table.sizes[0])))
    if _is_density(best):
        size = len(best.sizes[0])
        direct = (t for t in tables if not _is_density(t) and len(t.sizes[0]) >= size - 1)
        best = next(filter(_has_values, direct), best)
    kept = []
    for table in tables:
        if table is best or _holds_more_samples(table, best):
            kept.append(table)
        else:
            best.notes.append(f"The lesser table at {table.sizes[0].within()} was left out.")
            best.passed += [*table.sizes, *table.curves] if _is_density(table) else []
    return kept


def _holds_more_samples(table: Table, best: Table) -> bool:
    """Whether a table holds more samples, rather than another view of those in `best`."""
    if _is_density(table) and not _is_density(best):
        return False
    alike = table.sizes[0].heading == best.sizes[0].heading and not table.records
    if len(table.sizes[0]) >= len(best.sizes[0]) / 2:
        return alike or _has_values(table)
    return alike and (table.keyed or _complete_share(table) > 0 or _complete_share(best) == 0)


def _is_density(table: Table) -> bool:
    return all(words.density(curve.heading) for curve in table.curves[:_MAX_CHECKED])


def _has_values(table: Table) -> bool:
    return (
        any(words.heads_values(curve.heading) for curve in table.curves)
        or _complete_share(table) > 0
    )
