"""A table's sizes: their unit and order, and the class edges under each convention."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Array
from . import words
from .numbers import LENGTHS, suffix
from .tables import Strip, Table, class_range, direction, is_geometric, own_unit, written

Ends = tuple[float, float]

_OTHER_UNIT = words.Keywords(
    r"phi|inch\w*|in(?=[)\]])|mesh|mils?|sieve (?:no|nr|number)|sieve(?= ?#)"
)
_NO_DIAMETER = words.Keywords(r"radius|radii|^(?:log|ln|lg)(?!-)")


@dataclass(frozen=True)
class Axis:
    """Ascending sizes in m, and the place of each in the table's strips."""

    sizes: Array
    order: list[int]
    unit: str
    heading: str = ""
    #: All the class edges, where the file or the user gives both ends. The last may be infinite.
    edges: Array | None = None
    #: The convention that the notation implies, as "<2" does.
    implied: str | None = None
    #: Whether the sizes are written like ">2" and ">5", as are a particle counter's channels.
    is_open: bool = False

    @classmethod
    def from_edges(cls, edges: Array, unit: str = "um") -> "Axis":
        """The classes between ascending `edges`, m."""
        return cls(edges[:-1], list(range(edges.size - 1)), unit, edges=edges)


def read(table: Table, unit: str | None) -> Axis:
    """The sizes of a table, checked and in ascending order."""
    pair = _edge_pair(table.sizes)
    strip = pair[0] if pair else max(table.sizes, key=_size_column_rank)
    sizes = written(strip)
    pans = [at for at in (0, len(strip) - 1) if np.isnan(sizes[at]) and _is_pan(strip, at)]
    sizes[pans] = 0
    for index in np.flatnonzero(~(sizes >= 0)).tolist():
        raise ValueError(
            f"{strip.where(index)}: {strip.text(index)!r} is no size; "
            "put the size there, or delete the class"
        )
    headings = " ".join(other.heading for other in pair) if pair else strip.heading
    unit, scales = _unit(table, strip, sizes, headings, unit)
    sizes = sizes * scales
    if sizes.max() > 0.5 or sizes[sizes > 0].min(initial=1) < 1e-11:
        index = int(sizes.argmax() if sizes.max() > 0.5 else np.where(sizes, sizes, 1).argmin())
        raise ValueError(
            f"{strip.where(index)}: {strip.text(index)} {unit} is no particle size; "
            "correct it, or pass the right `unit`"
        )
    order = _order(table, strip, sizes)
    if pair:
        edges = _paired_edges(*(other.numbers[order] * scales[order] for other in pair))
        return Axis(sizes[order], order, unit, headings, edges)
    axis = _as_written(strip, Axis(sizes[order], order, unit, headings), scales[order])
    bounds = axis.sizes if axis.edges is None else axis.edges
    for step in np.flatnonzero(~(bounds[1:] > bounds[:-1])).tolist():
        at = order[min(step + 1, len(order) - 1)]
        raise ValueError(
            f"{strip.where(at)}: {strip.text(at)!r} overlaps another class; correct it"
        )
    return axis


def _paired_edges(lower: Array, upper: Array) -> Array:
    """All edges. Some instruments close an open last class with a huge number."""
    open_ended = np.isnan(upper[-1]) or upper[-1] > min(100 * lower[-1], 0.5)
    return np.append(lower, math.inf if open_ended else upper[-1])


def _as_written(strip: Strip, axis: Axis, scales: Array) -> Axis:
    """`axis` with what notation such as "10-20", "<2" and "Pan" says of its classes."""
    texts = ["Pan" if words.maybe_pan(text) else text for text in map(strip.text, axis.order)]
    ranges = [
        class_range(text) if np.isnan(strip.numbers[at]) else None
        for at, text in zip(axis.order, texts, strict=True)
    ]
    if None in ranges:
        for index, ends in enumerate(ranges):
            if ends and not (
                ends[0] == index == 0 or (ends[1], index + 1) == (math.inf, len(texts))
            ):
                at = axis.order[ranges.index(None)]
                raise ValueError(
                    f"{strip.where(at)}: {strip.text(at)!r} is one size among ranges; "
                    "write all classes as ranges, such as 10-20, or all as sizes"
                )
        return _with_open_ends(axis, ranges[0], ranges[-1], scales)
    lower, upper = np.array(ranges).T * scales
    if not lower.any():
        return replace(axis, sizes=upper, implied="upper")
    if np.isinf(upper[1:]).all():
        return replace(axis, sizes=lower, implied="lower", is_open=True)
    if np.isinf(upper[-1]) and not lower[:-1].any():
        lower[1:-1] = upper[:-2]
    for index in np.flatnonzero(~np.isclose(lower[1:], upper[:-1], rtol=0.01, atol=0)).tolist():
        raise ValueError(
            f"{strip.where(axis.order[index + 1])}: the class {texts[index + 1]!r} does "
            f"not start where {texts[index]!r} ends; make the classes meet"
        )
    return replace(axis, edges=np.append(lower, upper[-1]))


def _with_open_ends(axis: Axis, first: Ends | None, last: Ends | None, scales: Array) -> Axis:
    """Plain sizes after "<2" or before ">500". A size that such an end repeats is an inner edge."""
    sizes = axis.sizes.copy()
    if first:
        sizes[0] = first[1] * scales[0]
    if last:
        sizes[-1] = last[0] * scales[-1]
    if first and (sizes[0] == 0 or math.isclose(sizes[0], sizes[1])):
        return replace(axis, sizes=np.append(0.0, sizes[1:]), implied="lower")
    if last and math.isclose(sizes[-1], sizes[-2]):
        return replace(axis, edges=np.concatenate([[0.0], sizes[:-1], [math.inf]]))
    implied = None if bool(first) == bool(last) else "upper" if first else "lower"
    return replace(axis, sizes=sizes, implied=implied)


def _is_pan(strip: Strip, index: int) -> bool:
    before = strip.sheet.cells[strip.rows[index]][: strip.columns[index]]
    return any(map(words.pan, before)) or words.maybe_pan(strip.text(index))


def _size_column_rank(strip: Strip) -> tuple[bool, bool, bool]:
    edge = words.edge(strip.heading)
    return words.length_unit(strip.heading) is not None, edge is not None, edge != "centre"


def _edge_pair(strips: list[Strip]) -> tuple[Strip, Strip] | None:
    """Two columns of which one lists lower edges and the other upper edges."""
    for lower in strips[:4]:
        for upper in strips[:4]:
            a, b = lower.numbers, upper.numbers
            if lower is not upper and not np.isnan(a).any() and not (b <= a).any():
                ranks = np.argsort(a)
                if np.allclose(a[ranks][1:], b[ranks][:-1], rtol=0.01, atol=0):
                    return lower, upper
    return None


def _unit(
    table: Table, strip: Strip, sizes: Array, heading: str, given: str | None
) -> tuple[str, Array]:
    """The table's unit, and the metres in a unit of each cell."""
    other_unit = _OTHER_UNIT(heading) and not (given or words.length_unit(heading))
    other_unit = other_unit and not any(map(own_unit, map(strip.text, range(sizes.size))))
    if other_unit or (len(heading) < 30 and _NO_DIAMETER(heading)):
        raise ValueError(f"{strip.where()}: convert the sizes under {heading!r} to diameters in µm")
    if given:
        return given, np.full(sizes.size, LENGTHS[given])
    texts = [strip.text(index) for index in range(sizes.size)]
    own = list(map(own_unit, texts))
    cells = table.metadata | (table.curves[0].metadata if table.curves else {})
    stated = [text for key, text in cells.items() if words.unit_key(key)]
    stated += [f"{key} {suffix(text)}" for key, text in cells.items() if words.statistic(key)]
    unit = words.length_unit(heading) or next(filter(None, own), None)
    unit = unit or next(filter(None, map(words.length_unit, stated)), None)
    if unit is None:
        if not 8 <= sizes.max() <= 20_000:
            raise ValueError(
                f"{strip.where()}: the sizes run from {sizes.min():g} to {sizes.max():g} in no "
                'known unit; pass unit="um", "mm", "nm" or "m"'
            )
        unit = "um"
        table.warnings.append("The sizes have no unit and were taken as µm; `unit` overrides this.")
    return unit, np.array([LENGTHS[cell or unit] for cell in own])


def _order(table: Table, strip: Strip, sizes: Array) -> list[int]:
    """The entries in ascending order, less those that repeat a size and hold nothing."""
    places: dict[float, int] = {}
    for index, size in enumerate(sizes.tolist()):
        if size not in places:
            places[size] = index
        elif _is_empty(table, index, places[size]):
            table.notes.append(f"The size {strip.text(index)} is listed again, empty; read once.")
        elif all(np.isnan(curve.numbers[places[size]]) for curve in table.curves):
            places[size] = index  # The edge that two halves of a printed table share.
        else:
            raise ValueError(
                f"{strip.where(index)}: the size {strip.text(index)} is listed twice in one "
                "sample; correct it, or add a column that tells the samples apart"
            )
    order = list(places.values())
    if len(order) < 2:
        raise ValueError(f"{strip.where()}: this sample has one size only; give at least two")
    sign = direction(sizes[order], 0) or 1
    for step in np.flatnonzero(np.diff(sizes[order]) * sign < 0):
        raise ValueError(
            f"{strip.where(order[step + 1])}: the size {strip.text(order[step + 1])} is out of "
            f"order after {strip.text(order[step])}; correct it, or sort the table by size"
        )
    return order[::sign]


def _is_empty(table: Table, index: int, first: int) -> bool:
    """Whether an entry adds nothing: each curve is blank, 0, or cumulative and level."""
    return all(
        not curve.numbers[index] > 0
        or (words.cumulative(curve.heading) and curve.numbers[index] == curve.numbers[first])
        for curve in table.curves
        if words.heads_values(curve.heading)
        or not any(words.heads_values(other.heading) for other in table.curves[:10])
    )


def edges_for(sizes: Array, size_is: str) -> Array:
    """One more edge than `sizes`; an end that they leave open follows their spacing."""
    geometric = is_geometric(sizes)
    if size_is == "centre":
        if geometric:
            inner = np.sqrt(sizes[1:] * sizes[:-1])
            return np.concatenate([[sizes[0] ** 2 / inner[0]], inner, [sizes[-1] ** 2 / inner[-1]]])
        inner = (sizes[1:] + sizes[:-1]) / 2
        first = 2 * sizes[0] - inner[0]
        first = first if first > 1e-9 * sizes[0] else 0.0
        return np.concatenate([[first], inner, [2 * sizes[-1] - inner[-1]]])
    if size_is == "lower":
        return np.append(
            sizes, sizes[-1] ** 2 / sizes[-2] if geometric else 2 * sizes[-1] - sizes[-2]
        )
    return np.insert(sizes, 0, sizes[0] ** 2 / sizes[1] if geometric else 0.0)


def starts_at_half_a_step(sizes: Array) -> bool:
    """Whether sizes begin like 5, 15, 25: the centres of equal classes counted from 0."""
    if sizes.size < 3:
        return False
    step = sizes[1] - sizes[0]
    return math.isclose(sizes[2] - sizes[1], step) and abs(sizes[0] / step % 1 - 0.5) < 1e-6
