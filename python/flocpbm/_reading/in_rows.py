"""Finding tables that hold a record in each row."""

import itertools
from collections.abc import Iterator

import numpy as np

from .._checks import Array
from . import times, words
from .numbers import is_gap, parse_number, suffix
from .sheets import Sheet
from .tables import (
    Strip,
    Table,
    along,
    class_range,
    direction,
    is_full_curve,
    positions,
    runs,
    worded_size,
)

_FEWEST_SIZES = 4
_MANY_SIZES = 16
_MOST_SUMMED = 200


def under_sizes(sheet: Sheet) -> list[Table]:
    """Tables with sizes as column headings."""
    tables: list[Table] = []
    row = 0
    while row < len(sheet.cells) - 1:
        spans = _size_spans(sheet, row)
        found = [_records(sheet, row, span, spans) for span in spans[:10]]
        if filled := [entry for entry in found if entry[0].curves]:
            table, row = max(filled, key=lambda entry: _preference(entry[0]))
            for other, _ in filled:
                if other is not table:
                    report = (
                        table.warnings if _preference(other) == _preference(table) else table.notes
                    )
                    report.append(f"The block of sizes at {other.sizes[0].within()} was left out.")
                    table.passed += other.curves
            if not (tables and len(table.curves) < 4 and tables[-1].continue_with(table)):
                tables.append(table)
        else:
            row += 1
    return tables


def _preference(table: Table) -> tuple[int, ...]:
    """Which of several blocks in the same records is read."""
    curve, sizes = table.curves[0], positions(table.sizes[0])
    values = np.nan_to_num(curve.numbers[np.argsort(sizes)])
    cumulative = is_full_curve(values) or words.cumulative(curve.heading)
    running = values if cumulative else np.cumsum(values)
    median = np.sort(sizes)[np.argmin(abs(running - running.max() / 2))]
    stated = (
        parse_number(text) for key, text in curve.metadata.items() if words.statistic(key) == "d50"
    )
    return (
        words.basis(curve.heading) in ("volume", None),
        len(sizes) >= _MANY_SIZES,
        any(size / 1.3 < median < size * 1.3 for size in stated),
        not cumulative,
        len(sizes),
    )


def _size_spans(sheet: Sheet, row: int) -> list[range]:
    """The stretches of a row that are in order and have no numbers above them."""
    numbers = sheet.numbers
    if len(sheet.columns) < _FEWEST_SIZES:
        return []
    stacked = row and (~np.isnan(numbers[row - 1] + numbers[row])).sum() >= _FEWEST_SIZES
    if stacked and not _is_new_header(sheet, row, range(len(sheet.columns))):
        return []
    sizes = positions(along(sheet, row, range(len(sheet.columns))))
    known = ~np.isnan(sizes)
    for hole in np.flatnonzero(~known[2:-2]) + 2:  # An invalid size, to be reported later.
        near = sizes[hole - 2 : hole + 3]
        known[hole] = np.isnan(near).sum() == 1 and direction(near) != 0
    spans: list[range] = []
    for run in _split_by_wording(sheet, row, runs(known)):
        if len(run) < _FEWEST_SIZES or not (order := direction(sizes[run], 0.7)):
            continue
        first = sizes[run.start + 1] * order
        again = [at for at in run[2:] if first >= sizes[at] * order < sizes[at - 1] * order]
        spans += map(range, [run.start, *again], [*again, run.stop])
    return [span for span in spans if len(span) >= _FEWEST_SIZES]


def _split_by_wording(sheet: Sheet, row: int, stretches: list[range]) -> Iterator[range]:
    """`stretches`, cut where the words around the sizes change."""
    for stretch in stretches:
        for _, group in itertools.groupby(stretch, lambda at: _wording(sheet, row, at)):
            columns = list(group)
            yield range(columns[0], columns[-1] + 1)


def _wording(sheet: Sheet, row: int, column: int) -> str:
    """What a heading such as "Q3(20 µm) / %" says of the values."""
    text = sheet.cells[row][column]
    return worded_size(text)[1] if sheet.is_text(row, column) and not class_range(text) else ""


def _is_new_header(sheet: Sheet, row: int, span: range, sizes: Strip | None = None) -> bool:
    """Whether a row among records holds sizes: in order, and labelled or too large for shares.

    If the records are under `sizes`, large numbers must also be written and ordered like those.
    """
    values = sheet.numbers[row, span.start : span.stop]
    if np.isnan(values).mean() > 0.9 or not direction(values):
        return False
    first = span.start + int(np.argmax(~np.isnan(values)))
    for at, text in enumerate(sheet.cells[row][:first]):
        near = [cells[at] for cells in sheet.cells[max(row - 1, 0) : row + 2]]
        # Records may have names such as "Floc size A", and then their neighbours do too.
        names = [own for own in near if words.names_size(own) and not _says_more_of_sizes(own)]
        if words.names_size(text) and (text not in names or len(set(names)) < 2):
            return True
    if sizes is not None:
        is_alike = sizes.text(1)[-1:].isdigit() == sheet.cells[row][sizes.columns[1]][-1:].isdigit()
        is_timed = any(map(times.is_time, sheet.cells[row][:first]))
        if is_timed or not is_alike or direction(values) != direction(positions(sizes)):
            return False
    return bool(np.nanmax(values) > 130)


def _says_more_of_sizes(text: str) -> bool:
    return bool(words.length_unit(text) or words.edge(text) or words.heads_values(text))


def _records(sheet: Sheet, head: int, span: range, spans: list[range]) -> tuple[Table, int]:
    """The table under the sizes in row `head`, and the row after it."""
    cells = sheet.cells
    has_upper = head > 0 and np.isnan(sheet.numbers[head - 1, span]).all()
    upper = cells[head - 1] if has_upper else [""] * len(sheet.columns)
    corner = cells[head][span.start - 1] if span.start else ""
    corner = corner if words.names_size(corner) or corner in ("um", "μm", "nm", "mm") else ""
    title = upper[span.start]
    if span.start == 0 and sum(map(bool, upper)) == 1 and not words.heads_sizes(title):
        title = ""
    outside = [at for at in range(len(sheet.columns)) if not any(at in s for s in spans)]
    keys = {at: cells[head][at] or upper[at] for at in outside}
    sizes = along(sheet, head, span, f"{title} {corner}".strip())
    two_rows = any(key != cells[head][at] for at, key in keys.items())
    table = Table([sizes], [], records=True, header=range(head - two_rows, head + 1))
    title = f"{title} {_wording(sheet, head, span.start)}".strip()
    for row in range(head + 1, len(cells)):
        curve = along(sheet, row, span, title)
        blank = np.isnan(curve.numbers).mean()
        if blank > 0.9:
            if any(cells[row][: span.start]) and all(is_gap(cells[row][at]) for at in span):
                table.notes.append(f"{_line(sheet, row)} holds no values and was left out.")
            continue
        if np.array_equal(curve.numbers, sizes.numbers, equal_nan=True):
            continue
        same_keys = any(keys.values()) and all(
            cells[above][at] == cells[row - head + above][at]
            for above in table.header
            for at in outside
        )
        if outside and blank > 0.5 and not any(cells[row][at] for at in [*outside, span.start]):
            table.warnings.append(
                f"{_line(sheet, row)}, with no name and few values, was left out."
            )
        elif _is_new_header(sheet, row, span, sizes) or (same_keys and direction(curve.numbers)):
            _leave_out_summary(table)
            return table, row
        elif words.total(next(filter(None, cells[row]))):
            table.notes.append(f"{_line(sheet, row)} holds totals and was left out.")
        else:
            beside = cells[row][span.start - 1] if span.start else ""
            if (corner or not keys.get(span.start - 1)) and words.heads_values(beside):
                curve.heading = f"{title} {beside}".strip()
            _describe(curve, row, keys)
            table.curves.append(curve)
    _leave_out_summary(table)
    _take_invalid_ends(table, keys)
    return table, len(cells)


def _leave_out_summary(table: Table) -> None:
    """Drop the rows of a closing block with the records' mean and standard deviation."""
    last = len(table.curves)
    while last > 2 and (
        words.spread(name := table.curves[last - 1].label) or words.over_records(name)
    ):
        last -= 1
    if any(words.spread(curve.label) for curve in table.curves[last:]):
        for curve in table.curves[last:]:
            line = _line(curve.sheet, curve.rows[0])
            table.notes.append(f"{line}, {curve.label!r}, sums up the records and was left out.")
        table.passed += table.curves[last:]
        del table.curves[last:]


def _take_invalid_ends(table: Table, keys: dict[int, str]) -> None:
    """Take in an end column whose size is invalid, so that it is reported and not dropped."""
    sizes = table.sizes[0]
    sheet, head = sizes.sheet, sizes.rows[0]
    for column in (sizes.columns[0] - 1, sizes.columns[-1] + 1):
        text = sheet.cells[head][column] if column in keys else ""
        if text and is_gap(text) and table.curves:
            extra = along(sheet, head, [column])
            table.sizes = [table.sizes[0].extended(extra)]
            table.curves = [c.extended(along(sheet, c.rows[0], [column])) for c in table.curves]


def sums_up(sheet: Sheet, row: int) -> bool:
    """Whether a row's first cell calls it the total, mean or spread of the records."""
    text = next(filter(None, sheet.cells[row]))
    return words.total(text) or words.spread(text) or words.over_records(text)


def add_record(table: Table, curve: Strip, keys: dict[int, str]) -> None:
    """Add a row to `table`, with its cells under `keys`; or note that it sums up the others."""
    row = curve.rows[0]
    if table.curves and sums_up(curve.sheet, row):
        table.notes.append(f"{_line(curve.sheet, row)} sums up the records and was left out.")
    else:
        _describe(curve, row, keys)
        table.curves.append(curve)


def _line(sheet: Sheet, row: int) -> str:
    return f"{'Row' if sheet.title else 'Line'} {sheet.lines[row]}"


def _describe(curve: Strip, row: int, keys: dict[int, str]) -> None:
    """Give a record its other cells as metadata, and its first text as a label."""
    sheet = curve.sheet
    for column, key in keys.items():
        if text := sheet.cells[row][column]:
            key = key or f"column {sheet.columns[column]}"
            repeated = key in curve.metadata
            curve.metadata[f"{key} (column {sheet.columns[column]})" if repeated else key] = text
            if not curve.label and (sheet.is_text(row, column) or (not column and suffix(text))):
                curve.label = text


def in_groups(sheet: Sheet) -> list[Table]:
    """Tables of one row each, in which a size and its values repeat along the row."""
    tables: list[Table] = []
    width = len(sheet.columns)
    counts = (~np.isnan(sheet.numbers)).sum(axis=1)
    header: list[str] = []
    start = stride = 0
    for row, cells in enumerate(sheet.cells if width >= 10 else ()):
        if not counts[row]:
            if (counts[row + 1 : row + 8] >= 10).any() and (found := _group(cells)):
                header, (start, stride) = cells, found
            continue
        stop = max(at for at, text in enumerate(cells) if text) + 1
        if not header or stop <= start + stride or words.total(next(filter(None, cells))):
            continue
        columns = range(start, min(stop, width - stride + 1), stride)
        sizes = along(sheet, row, columns, header[start])
        if not tables and (len(sizes) < 5 or not direction(sizes.numbers, 0.9)):
            header = []
            continue
        curves = [
            along(sheet, row, [at + shift for at in columns], header[start + shift])
            for shift in range(1, stride)
        ]
        _describe(sizes, row, dict(enumerate(header[:start])))
        tables.append(Table([sizes], curves, metadata=sizes.metadata))
    return tables


def _group(header: list[str]) -> tuple[int, int] | None:
    """Where the repeating headings start, and how many they are."""
    for start, text in enumerate(header):
        if text and words.heads_sizes(text):
            for stride in (2, 3, 4):
                group, rest = header[start : start + stride], header[start + stride :]
                repeats = all(cell in ("", group[at % stride]) for at, cell in enumerate(rest))
                if rest and all(group) and repeats:
                    return start, stride
    return None


def without_sizes(
    sheet: Sheet, count: int, first_column: int | None, only_by_sums: bool = False
) -> Table | None:
    """The `count` values of each record, for a file that lists no sizes.

    They are the columns that make whole distributions or else, unless `only_by_sums`, the first.
    """
    numeric = ~np.isnan(sheet.numbers)
    data = np.flatnonzero(numeric.sum(axis=1) >= max(count / 2, 1)).tolist()
    if len(sheet.columns) < count or not data:
        return _columns_without_sizes(sheet, count)
    whole: list[int] = []
    if first_column is None:
        stretches = [run for run in runs(numeric[data].sum(axis=0) > 0) if len(run) >= count]
        starts = [at for run in stretches for at in run[: len(run) - count + 1]]
        summed = [row for row in data[:_MOST_SUMMED] if not sums_up(sheet, row)] or data
        whole = _whole_distributions(sheet.numbers[summed], starts, count)
        if only_by_sums and len(whole) != 1:
            return None
        if len(whole) > 1 and whole[0] != starts[0]:
            options = " or ".join(str(sheet.columns[at]) for at in whole[:10])
            raise ValueError(
                f"{sheet.where(data[0])}: the {count} classes could start in column {options}; "
                "pass `first_column` with the right one"
            )
        start = (whole or starts or [-1])[0]
    else:
        start = sheet.columns.index(first_column) if first_column in sheet.columns else -1
    if start < 0 or start + count > len(sheet.columns):
        return None
    span = range(start, start + count)
    header = sheet.cells[data[0] - 1] if data[0] else [""] * len(sheet.columns)
    if header[0] and not any(header[1:]) and start > 1:  # A title, which heads no column.
        header = [""] * len(header)
    keys = {at: key for at, key in enumerate(header) if at not in span}
    table = Table([], [], records=True)
    for row in range(data[0], len(sheet.cells)):
        if numeric[row].any():
            add_record(table, along(sheet, row, span), keys)
    note = f"Columns {sheet.columns[start]} to {sheet.columns[span[-1]]} were read as the classes"
    if len(whole) == 1:
        table.notes.append(f"{note}, since they alone make whole distributions.")
    elif first_column is None and any(numeric[data][:, at].any() for at in keys):
        table.warnings.append(f"{note}, and the others left out; `first_column` moves them.")
    else:
        table.notes.append(f"{note}.")
    return table


def _whole_distributions(records: Array, starts: list[int], count: int) -> list[int]:
    """The `starts` from which `count` columns add up to 100 or 1, or else rise to 100."""
    values = np.nan_to_num(records)
    running = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1)
    falls = np.cumsum(np.pad(np.diff(values) < 0, ((0, 0), (1, 0))), axis=1)
    first = np.array(starts, dtype=int)
    last = first + count - 1
    totals = running[:, last + 1] - running[:, first]
    for fits in (
        abs(totals - 100) < 0.5,
        abs(totals - 1) < 0.005,
        (falls[:, last] == falls[:, first]) & (abs(values[:, last] - 100) < 0.5),
    ):
        if found := first[fits.mean(axis=0) > 0.8].tolist():
            return list(found)
    return []


def _columns_without_sizes(sheet: Sheet, count: int) -> Table | None:
    numbers: Array = sheet.numbers
    rows = np.flatnonzero((~np.isnan(numbers)).any(axis=1)).tolist()
    if len(rows) != count:
        return None
    header = sheet.cells[rows[0] - 1] if rows[0] else [""] * len(sheet.columns)
    curves = [Strip(sheet, rows, [at] * count, text, text) for at, text in enumerate(header)]
    return Table([], curves)
