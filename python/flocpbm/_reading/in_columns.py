"""Finding tables whose sizes run down a column."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import long_form, times, words
from .numbers import is_gap, suffix
from .sheets import Sheet
from .tables import (
    Table,
    direction,
    down,
    is_complete,
    is_counter,
    is_duration,
    is_geometric,
    positions,
    runs,
)

_HEADER_ROWS = 6
_LONGEST_BREAK = 6
_UNLABELLED_TRIES = 100


@dataclass(eq=False)
class _Span:
    """A column's stretch of would-be sizes, and the header rows above it."""

    column: int
    rows: list[int]
    header: range
    heading: str
    #: The title between it and an earlier stretch whose header it shares.
    title: str | None = None


def find(sheet: Sheet, by_sums: bool) -> list[Table]:
    """Tables under a heading that names sizes or else, if `by_sums`, found by their totals."""
    spans = [
        span
        for column in np.flatnonzero(_may_hold_sizes(sheet)).tolist()
        for span in _spans(sheet, column)
    ]
    _share_headers(sheet, spans)
    blocks: dict[int, list[_Span]] = {}
    for span in spans:
        if words.heads_sizes(span.heading) and _ordered(sheet, span, 0.5):
            blocks.setdefault(span.header.stop if span.title is None else span.rows[0], []).append(
                span
            )
    tables = [table for _, block in sorted(blocks.items()) for table in _beside(sheet, block)]
    return _unlabelled(sheet, spans) if by_sums and not tables else tables


def _share_headers(sheet: Sheet, spans: list[_Span]) -> None:
    """Give a stretch with no heading that of the one above it, if it lists the same sizes."""

    def title(rows: range) -> str:
        return next(filter(None, sheet.cells[rows[0]])) if len(rows) == 1 else ""

    for above, span in itertools.pairwise(spans):
        if span.column != above.column or words.heads_sizes(span.heading):
            continue
        own, known = (sheet.numbers[one.rows, span.column] for one in (span, above))
        between = range(above.rows[-1] + 1, span.rows[0])
        if words.heads_sizes(above.heading) and np.array_equal(own, known) and len(between) <= 3:
            if above.title is None and (first := title(range(above.header.stop)[-1:])):
                is_apart = not sheet.cells[above.header.stop - 1][span.column]
                above.title = first if is_apart and len(above.header) > 1 else None
                above.header = above.header if above.title is None else above.header[:-1]
            span.header, span.heading, span.title = above.header, above.heading, title(between)


def _may_hold_sizes(sheet: Sheet) -> np.ndarray:
    mask = (~np.isnan(sheet.numbers)).sum(axis=0) >= 3
    mask[:10] = True  # Classes written as ranges are text, and come early.
    return mask


def _spans(sheet: Sheet, column: int) -> Iterator[_Span]:
    sizes = positions(down(sheet, range(len(sheet.cells)), column))
    for run in runs(~np.isnan(sizes)):
        if is_duration(sheet.cells[run[-1]][column]) and _is_title(sheet, run[-1]):
            sizes[run[-1]] = np.nan
    span = None
    for run in runs(~np.isnan(sizes)):
        if span and run.start - span.rows[-1] <= _LONGEST_BREAK + 1:
            between = range(span.rows[-1] + 1, run.start)
            if _continues(sheet, span, between, sizes):
                span.rows += [row for row in between if _is_invalid(sheet, row, column)]
                span.rows += run
                continue
        if span and len(span.rows) >= 2:
            yield _with_last_row_checked(sheet, span)
        start = run.start
        if (
            start > 1
            and _is_invalid(sheet, start - 1, column)
            and words.heads_sizes(sheet.cells[start - 2][column])
        ):
            start -= 1
        header = _header(sheet, start, column)
        span = _Span(column, list(range(start, run.stop)), header, _heading(sheet, header, column))
    if span and len(span.rows) >= 2:
        yield _with_last_row_checked(sheet, span)


def _is_title(sheet: Sheet, row: int) -> bool:
    """Whether a row holds no numbers but times such as "5 min"."""
    numeric = np.flatnonzero(~np.isnan(sheet.numbers[row]))
    return all(is_duration(sheet.cells[row][column]) for column in numeric)


def _continues(sheet: Sheet, span: _Span, between: range, sizes: np.ndarray) -> bool:
    """Whether the rows `between` only interrupt a table: a page break, remark or bad cell."""
    header = [sheet.cells[row] for row in span.header]
    others = [row for row in between if sheet.cells[row] not in header]
    texts = [sheet.cells[row][span.column] for row in others]
    if any(map(words.heads_sizes, texts)):
        return _is_page_break(sheet, span, others, sizes[[*span.rows[-3:], between.stop]])
    if all(map(words.total, texts)):
        return True
    if all(_is_invalid(sheet, row, span.column) for row in others) and len(others) <= 2:
        return words.heads_sizes(span.heading) or len(span.rows) > 2
    last = sizes[span.rows[-3:]]
    return len(span.rows) > 1 and direction(np.append(last, sizes[between.stop])) != 0


def _is_page_break(sheet: Sheet, span: _Span, rows: list[int], sizes: np.ndarray) -> bool:
    """Whether `rows` repeat the header, if not to the letter, amid sizes that keep their order."""

    def start(row: int) -> list[str]:
        return [text.casefold() for text in sheet.cells[row][span.column : span.column + 2]]

    header = list(map(start, span.header))
    return direction(sizes) != 0 and any(start(row) in header for row in rows)


def _is_invalid(sheet: Sheet, row: int, column: int) -> bool:
    """Whether a row has a value beside a cell that should be a size and is not."""
    text = sheet.cells[row][column]
    beside = sheet.numbers[row, max(column - 1, 0) : column + 2]
    if np.isnan(beside).all() or words.statistic(text) or any(map(words.total, sheet.cells[row])):
        return False
    return not is_duration(text) and (any(map(str.isdigit, text)) or not words.heads_sizes(text))


def _with_last_row_checked(sheet: Sheet, span: _Span) -> _Span:
    """Drop a row of totals at the end; take in a last row whose size is invalid."""
    column, after = span.column, span.rows[-1] + 1
    if words.total(next(filter(None, sheet.cells[after - 1]))):
        span.rows.pop()
    elif after < len(sheet.cells) and _is_pan(sheet, span, after):
        span.rows.append(after)
    elif after < len(sheet.cells) and _is_invalid(sheet, after, column):
        text = sheet.cells[after][column]
        beside = column + 1 if column + 1 < len(sheet.columns) else column - 1
        above, value = sheet.numbers[span.rows, beside], sheet.numbers[after, beside]
        is_sum = not text and abs(np.nansum(above) - value) <= 0.01 * value
        broken = is_gap(text) or text[0].isdigit() or "inf" in text.lower() or text[-1].isdigit()
        if broken and not is_sum and value > 0 and not is_complete(above):
            span.rows.append(after)
    return span


def _is_pan(sheet: Sheet, span: _Span, row: int) -> bool:
    """Whether `row`, which has no size, holds what passed the sieves above it."""
    if any(map(words.pan, sheet.cells[row][: span.column])):
        return True
    beside = min(span.column + 1, len(sheet.columns) - 1)
    heading = _heading(sheet, span.header, beside)
    return bool(
        words.maybe_pan(sheet.cells[row][span.column])
        and (words.retained(span.heading) or words.retained(heading))
        and not words.cumulative(heading)
        and sheet.numbers[span.rows[-1], span.column] > 0
        and sheet.numbers[row, beside] >= 0
    )


def _header(sheet: Sheet, start: int, column: int) -> range:
    """The rows that head a column: up to the one that names sizes, and any that belong to it."""
    top = max(start - 1, 0)
    for row in range(start - 1, max(start - 1 - _HEADER_ROWS, -1), -1):
        text = sheet.cells[row][column]
        if words.names_size(text):
            top = row
            break
        if words.heads_sizes(text):
            top = row
        elif text and (len(text) > 14 or not sheet.is_text(row, column)):
            break
        if row < start - 1 and not np.isnan(sheet.numbers[row]).all():
            break
    while 0 < top > start - _HEADER_ROWS and _is_title(sheet, top - 1):
        text = words.normalise(sheet.cells[top - 1][column])
        bare_unit = len(sheet.cells[top][column]) <= 4 and top == start - 1
        full = all(sheet.cells[top - 1][column : column + 2]) and not text.endswith(":")
        if text not in ("", "channel", "particle", "class") and not (
            bare_unit and full and words.length_unit(sheet.cells[top][column])
        ):
            break
        top -= 1
    return range(top, start)


def _heading(sheet: Sheet, header: range, column: int) -> str:
    return " ".join(filter(None, (sheet.cells[row][column] for row in header)))


def _ordered(sheet: Sheet, span: _Span, share: float) -> bool:
    sizes = positions(down(sheet, span.rows, span.column))
    if words.heads_sizes(span.heading) and any(map(suffix, _ends(sheet, span))):
        return True
    changes = np.concatenate([[True], np.diff(sizes) != 0])
    return direction(sizes[changes] if share < 1 else sizes, share) != 0


def _ends(sheet: Sheet, span: _Span) -> list[str]:
    return [sheet.cells[row][span.column] for row in (span.rows[0], span.rows[-1])]


def _beside(sheet: Sheet, block: list[_Span]) -> list[Table]:
    """Share out the columns under one header among its size columns."""
    width = len(sheet.columns)
    numbered = [
        span
        for span in block
        if is_counter(sheet.numbers[span.rows, span.column]) and not words.length_unit(span.heading)
    ]
    block = [span for span in block if span not in numbered] or block
    groups: list[list[_Span]] = []
    for span in block:
        last = groups[-1][-1] if groups else None
        if last and (span.column == last.column + 1 or _same_classes(sheet, last, span)):
            groups[-1].append(span)
        else:
            groups.append([span])
    starts = [group[0].column for group in groups]
    if len(groups) > 1 and groups[-1][-1].column == width - 1 and starts[0] > 0:
        stops = [group[-1].column + 1 for group in groups]
        shares = list(map(range, [0, *stops[:-1]], stops))
    else:
        shares = list(map(range, [0, *starts[1:]], [*starts[1:], width]))
    tables: list[Table] = []
    for group, columns in zip(groups, shares, strict=True):
        table = _table(sheet, group, columns)
        if not (tables and _merged(tables[-1], table)):
            tables.append(table)
    return [part for table in tables if table.curves for part in long_form.split(table)]


def _same_classes(sheet: Sheet, left: _Span, right: _Span) -> bool:
    """Whether two columns give different sizes, such as edge and centre, of the same classes."""
    count = min(len(left.rows), len(right.rows))
    if left.heading == right.heading or left.rows[:count] != right.rows[:count]:
        return False
    a, b = (np.sort(sheet.numbers[span.rows[:count], span.column]) for span in (left, right))
    if not (words.edge(left.heading) and words.edge(right.heading)):
        return False
    a, b = (a, b) if a[0] < b[0] else (b, a)
    return bool((a < b).all() and (b[:-1] <= 1.01 * a[1:]).all())


def _table(sheet: Sheet, group: list[_Span], columns: range) -> Table:
    lead = max(group, key=lambda span: len(span.rows))
    rows, taken = lead.rows, [span.column for span in group]
    size_rows = rows
    if _is_staggered(sheet, lead):
        size_rows, rows = rows[::2], [*rows[1::2], rows[-1]]
    table = Table([down(sheet, size_rows, span.column, span.heading) for span in group], [])
    if len(group) == 1 and (upper := _unnamed_upper_edges(sheet, lead, columns)) is not None:
        table.sizes.append(down(sheet, size_rows, upper))
        taken.append(upper)
    for column in columns:
        if column not in taken:
            curve = down(sheet, rows, column, _heading(sheet, lead.header, column))
            curve.label = _name(sheet, lead.header, column) or curve.heading
            table.curves.append(curve)
    _name_by_time(sheet, table, lead.header)
    above = [sheet.cells[row][lead.column] for row in range(lead.header.start)[-1:]]
    if above and sum(map(bool, sheet.cells[lead.header.start - 1][columns.start :][:2])) == 1:
        table.label = above[0]
    table.header = lead.header
    if lead.title:
        table.label, table.keyed = lead.title, True
    return table


def _unnamed_upper_edges(sheet: Sheet, span: _Span, columns: range) -> int | None:
    """The next column, if it has no heading and each of its numbers is the next class's size."""
    column = span.column + 1
    if column + 1 not in columns or len(span.rows) < 4 or _heading(sheet, span.header, column):
        return None
    lower, upper = sheet.numbers[span.rows, span.column], sheet.numbers[span.rows, column]
    return column if (upper[:-1] == lower[1:]).all() and (upper > lower).all() else None


def _name(sheet: Sheet, header: range, column: int) -> str:
    """A column's heading, less the rows that only say what its values are."""
    texts = (sheet.cells[row][column] for row in header)
    return " ".join(text for text in texts if text and not words.heads_values(text))


def _is_staggered(sheet: Sheet, span: _Span) -> bool:
    """Whether each value has a row of its own, between the rows of its two edges."""
    return (
        len(span.rows) % 2 == 1
        and len(span.rows) > 4
        and not any(sheet.cells[row][span.column] for row in span.rows[1::2])
    )


def _name_by_time(sheet: Sheet, table: Table, header: range) -> None:
    """Spread a title such as "Time (min)" over the columns that are headed by bare numbers."""
    if len(header) < 2:
        return
    title = ""
    for curve in table.curves:
        column = curve.columns[0]
        title = _heading(sheet, header[:-1], column) or title
        if times.heads_time(title) and not np.isnan(sheet.numbers[header[-1], column]):
            curve.heading = curve.metadata[title] = sheet.cells[header[-1]][column]
            curve.label = f"{title}={curve.heading}"


def _merged(left: Table, right: Table) -> bool:
    """Join `right` to `left` if it carries on its sizes, or lists its sizes again."""
    first, second = positions(left.sizes[0]), positions(right.sizes[0])
    if np.array_equal(first, second):
        if left.label != right.label:
            alike = [c.heading for c in left.curves[:1]] == [c.heading for c in right.curves[:1]]
            for table in (left, right):
                for curve in table.curves:
                    if alike or not curve.label or words.heads_values(curve.label):
                        curve.label = table.label or curve.label
            left.label = ""  # It now holds several samples.
        left.curves += right.curves
        return True
    return left.continue_with(right)


def _is_keyed(sheet: Sheet, span: _Span) -> bool:
    """Whether the rows above a span are keys with values for each sample, and so no heading."""
    row = span.rows[0] - 1
    filled = [list(map(bool, cells)) for cells in sheet.cells[max(row - 1, 0) : row + 1]]
    numeric = row > 0 and not np.isnan(sheet.numbers[row]).all()
    return numeric and filled[0] == filled[1] and sheet.is_text(row - 1, span.column)


def _unlabelled(sheet: Sheet, spans: list[_Span]) -> list[Table]:
    """Tables where a column is in order and its neighbours make whole distributions."""
    tables: list[Table] = []
    taken: set[int] = set()
    for span in spans:
        if _is_keyed(sheet, span) and not words.statistic(span.heading):
            span.heading = ""
    spans = [
        span
        for span in spans
        if len({sheet.cells[row][span.column] for row in span.rows}) >= 3
        and not words.unrelated(span.heading)
    ]
    spans.sort(key=lambda span: is_counter(sheet.numbers[span.rows, span.column]))
    tries = 0
    for span in spans:
        if taken.intersection(span.rows) or words.time_unit(span.heading):
            continue
        if words.heads_values(span.heading) or not _ordered(sheet, span, 0.7):
            continue
        if (tries := tries + 1) > _UNLABELLED_TRIES + len(tables):
            break
        table = _table(sheet, [span], range(len(sheet.columns)))
        try:
            parts = long_form.split(table)
        except ValueError:  # The column has no size heading, so skip it and raise nothing.
            continue
        curves = [
            curve
            for part in parts
            for curve in part.curves
            if np.nansum(curve.numbers) and not is_counter(curve.numbers)
        ]
        whole = sum(is_complete(curve.numbers) for curve in curves)
        named = any(words.heads_values(curve.heading) for curve in curves)
        # A LISST calls its classes' centres their median sizes.
        classes = len(span.rows) >= 16 and is_geometric(sheet.numbers[span.rows, span.column])
        few = len(sheet.columns) <= 3 and (classes or not words.statistic(span.heading))
        if (whole and whole >= len(curves) / 2) or (named and few):
            tables += parts
            taken.update(span.rows)
    return tables
