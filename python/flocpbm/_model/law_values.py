"""Checks on the values that a law or a user's function gives."""

import math
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._data.grid import Grid


def checked_table(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    """`values` if they have this `shape`, or are one number, and are finite and not negative."""
    table = checks.floats(name, values)
    if table.shape != shape:
        if table.ndim:
            raise ValueError(f"{name} must have shape {shape}, but has shape {table.shape}")
        table = np.full(shape, table)
    if not (table.min() >= 0 and table.max() < math.inf):
        place = np.argwhere(~((table >= 0) & (table < math.inf)))[0]
        value = table[tuple(place)]
        fault = "negative" if value < 0 else "not finite"
        raise ValueError(f"{name} is {fault} at class index {place.tolist()}: {value:g}")
    return table


def call_law(role: str, function: Any, *arguments: Any) -> Any:
    """What a user's law returns. Its errors pass, with a note on how it was called."""
    try:
        return function(*arguments)
    except (TypeError, ValueError) as error:
        names = "u, v" if len(arguments) == 3 else "v"
        error.add_note(
            f"flocpbm calls the {role} function as f({names}, shear), with whole arrays of floc "
            "volumes; use np.where in place of if"
        )
        raise


def all_pairs(grid: Grid) -> tuple[Array, Array]:
    """The volumes u and v for each pair of classes, which cannot be written to."""
    shape = (len(grid), len(grid))
    return np.broadcast_to(grid.volumes[:, None], shape), np.broadcast_to(grid.volumes, shape)


def pair_table(role: str, function: Any, grid: Grid, shear: float) -> Array:
    """A user's function of two flocs for each pair of classes, if that is symmetric."""
    shape, (u, v) = (len(grid), len(grid)), all_pairs(grid)
    name = f"the {role} kernel at shear {shear:g}"
    values, unit = call_law(role, function, u, v, shear), "m**3/s" if role == "collision" else ""
    table = checked_table(name, checks.by_class(name, values, grid, unit, square=True), shape)
    uneven = np.abs(table - table.T) > 1e-9 * table
    if uneven.any():
        i, j = np.argwhere(uneven)[0]
        raise ValueError(
            f"{name} is not symmetric: {table[i, j]:g} for classes [{i}, {j}] but "
            f"{table[j, i]:g} for [{j}, {i}]; write it with np.minimum(u, v) and np.maximum(u, v)"
        )
    return table


def checked_counts(values: Any, grid: Grid) -> Array:
    """A user's fragment table, as a read-only copy. Its first column is not used."""
    values = checks.by_class("fragments", values, grid, "", square=True)
    counts = checked_table("fragments", values, (len(grid), len(grid)))
    if np.tril(counts, -1).any():
        i, j = np.argwhere(np.tril(counts, -1))[0]
        raise ValueError(
            f"fragments[{i}, {j}] gives a fragment larger than its parent; "
            "rows are the fragments' classes and columns the parents'"
        )
    kept = grid.volumes @ counts / grid.volumes
    worst = 1 + int(np.abs(kept[1:] - 1).argmax())
    if abs(kept[worst] - 1) > 1e-9:
        raise ValueError(
            f"fragments do not conserve volume: those of class {worst} hold {kept[worst]:.10g} "
            "times their parent's; volumes @ counts must equal volumes"
        )
    return checks.frozen(counts)
