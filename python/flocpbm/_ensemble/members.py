"""The members of a sweep: which values each takes, and the coordinates that label them."""

import itertools
import math
import numbers
from collections.abc import Iterator, Mapping, Sized
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import quantities
from .._data import clock, logs
from .._data.signal import label
from .._laws import paths
from .._laws.tables import describe
from .._model.starts import is_result, last_state
from .._systems.base import System
from . import memory

#: Bytes that one swept value takes while it is checked: a Python float, a pointer and copies.
_VALUE_BYTES = 64
_BATCH = 100_000


def _length(values: Any) -> int:
    if isinstance(values, range):  # `len` overflows for the longest.
        return max(0, -((values.start - values.stop) // values.step))
    return len(values) if isinstance(values, Sized) and np.iterable(values) else 1


def _drawn(values: Any, member_bytes: int) -> Any:
    """`values`, as a list if they have no length. They may be endless."""
    if isinstance(values, Sized) or not np.iterable(values):
        return values
    items: list[Any] = []
    source: Iterator[Any] = iter(values)
    while batch := list(itertools.islice(source, _BATCH)):
        items += batch
        memory.require(len(items), len(items) * (member_bytes + _VALUE_BYTES))
    return items


def _holds_numbers(values: Any) -> bool:
    return hasattr(values, "magnitude") or getattr(values, "dtype", np.dtype(object)).kind in "fium"


def _plain(name: str, item: Any, unit: str) -> Any:
    """A number that states its unit, in `unit`, or a log as a schedule; anything else as it is."""
    states_unit = (
        type(item) is not float
        and getattr(item, "shape", None) == ()
        and not isinstance(item, np.str_ | np.bool_)
    )
    return (
        checks.number(name, item, unit)
        if states_unit or hasattr(item, "magnitude")
        else logs.as_log(name, item, unit)
    )


def on_one_clock(system: System, *tables: Any) -> tuple[System, list[Any]]:
    """`system` and its `tables` of swept values, with every dated input on the same clock."""

    def lists(table: Any) -> dict[str, Any]:
        entries = table.items() if isinstance(table, Mapping) else ()
        return {path: own for path, own in entries if isinstance(own, list | tuple)}

    swept = (value for table in tables for own in lists(table).values() for value in own)
    if (start := system.date or clock.earliest(map(logs.start_of, swept))) is None:
        return system, list(tables)

    def moved(path: str, value: Any) -> Any:
        if logs.is_series(value):
            value = logs.as_log(path, value, system.unit_of(path))
        return value if is_result(value) else paths.on_clock(value, path, start)

    return system.on_clock(start), [
        {**table, **{path: [moved(path, value) for value in own] for path, own in found.items()}}
        if (found := lists(table))
        else table
        for table in tables
    ]


def _listed(name: str, values: Any, unit: str) -> np.ndarray:
    """A 1-D array: of finite floats if all `values` are numbers, else of the objects themselves."""
    if isinstance(values, str | bytes | Mapping | set) or not np.iterable(values):
        raise ValueError(f"{name} must be a list of values, not {values!r}")
    values = quantities.in_unit(name, values, unit) if _holds_numbers(values) else values
    if getattr(values, "dtype", np.dtype(object)).kind in "fiu":
        return checks.frozen(checks.vector(name, values))
    items = [_plain(name, item, unit) for item in values]
    if all(isinstance(item, numbers.Real) and not isinstance(item, bool) for item in items):
        return checks.vector(name, items)
    return np.fromiter(items, dtype=object, count=len(items))


def _labels(values: np.ndarray, distinct: bool) -> np.ndarray:
    """Numbers as they are; for other things, text."""
    if values.dtype != object:
        return values.copy()
    texts = [label(value) for value in values]
    if distinct and len(set(texts)) < len(texts):
        texts = [f"{index}: {text}" for index, text in enumerate(texts)]
    return np.array(texts, dtype=object)


def _columns(name: str, table: Any, member_bytes: int) -> dict[str, Any]:
    if table is None:
        return {}
    if isinstance(table, list | tuple) and table and all(isinstance(r, Mapping) for r in table):
        if any(row.keys() != table[0].keys() for row in table):
            raise ValueError(f"every entry of {name} must have the keys {list(table[0])}")
        table = {key: [row[key] for row in table] for key in table[0]}
    if not hasattr(table, "items"):
        raise ValueError(f"{name} must be a dict from parameter path to a list of values")
    return {key: _drawn(values, member_bytes) for key, values in table.items()}


def _described(value: Any, unit: str) -> Any:
    if is_result(value):
        value = last_state("a swept feed", value)
    return describe(np.asarray(value) if hasattr(value, "dims") else value, unit)


class Members:
    """Every combination of the values in `over`, for each of the `samples`.

    They are refused before any list is expanded if `member_bytes` for each would not fit in memory.
    """

    def __init__(self, system: System, over: Any, samples: Any, member_bytes: int = 8) -> None:
        if isinstance(over, list | tuple):
            raise ValueError("over must be a dict of lists; for a list of members, use samples")
        axes = _columns("over", over, member_bytes)
        drawn = _columns("samples", samples, member_bytes)
        sizes, rows = list(map(_length, axes.values())), list(map(_length, drawn.values()))
        count = math.prod(sizes) * max(rows, default=1)
        memory.require(count, count * member_bytes + _VALUE_BYTES * sum(sizes + rows))
        if any(str(key).partition(".")[0] == "grid" for key in [*axes, *drawn]):
            raise ValueError("the members of a sweep share one grid; run one sweep for each grid")
        self.units = {key: system.unit_of(key) for key in (*axes, *drawn)}
        axes = {key: _listed(f"over[{key!r}]", v, self.units[key]) for key, v in axes.items()}
        first, given = next(iter(drawn), ""), drawn
        drawn = {key: _listed(f"samples[{key!r}]", v, self.units[key]) for key, v in given.items()}
        for key, values in drawn.items():
            order = np.arange(drawn[first].size)
            drawn[key] = values[checks.paired(key, given[key], first, given[first], order, None)]
        if not axes and not drawn:
            raise ValueError('give over or samples, as in over={"shear": [20, 50]}')
        if both := axes.keys() & drawn.keys():
            raise ValueError(f"{both.pop()!r} is in both over and samples")
        if len(lengths := {values.size for values in drawn.values()}) > 1:
            raise ValueError(f"the lists in samples must be equally long, not {sorted(lengths)}")
        self.columns = {**axes, **drawn}

        self.dims = [*axes, *(["sample"] if drawn else [])]
        self.shape = (*(values.size for values in axes.values()), *lengths)
        self.count = math.prod(self.shape)
        self._axis = {
            key: self.dims.index(key if key in axes else "sample") for key in self.columns
        }
        self.coords: dict[str, Any] = {"sample": np.arange(self.shape[-1])} if drawn else {}
        for key, values in self.columns.items():
            unit = self.units[key]
            attrs = {"long_name": key} | ({} if values.dtype == object else {"units": unit or "1"})
            self.coords[key] = (self.dims[self._axis[key]], _labels(values, key in axes), attrs)

    def values(self, indices: np.ndarray) -> list[dict[str, Any]]:
        """What each of these members sets. Members are numbered in C order."""
        places = np.unravel_index(indices, self.shape)
        picked = [values[places[self._axis[key]]].tolist() for key, values in self.columns.items()]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*picked, strict=True)]

    def description(self) -> dict[str, Any]:
        """The members as plain data."""
        return {
            "dimensions": self.dims,
            **{
                key: [_described(v, self.units[key]) for v in values.tolist()]
                for key, values in self.columns.items()
            },
        }
