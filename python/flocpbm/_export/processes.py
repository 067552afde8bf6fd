"""The fixed-pivot balance of one vessel as processes with constant stoichiometry.

A component is the concentration of one class. Each pair of classes gives a process of second order,
and each class that breaks one of first order, as in S. Kumar and Ramkrishna, Chem. Eng. Sci. 51,
1311 (1996). Every row sums to zero, and has -1 for the class that breaks or the smaller partner.
The top class keeps what it catches, so its collisions with itself are no process.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._model.kinetics import Kinetics


class Processes(NamedTuple):
    """Process p runs at `constants[p]` times the product of the components `reactants[p]`."""

    reactants: list[tuple[int, ...]]
    constants: Array
    #: (process, class).
    stoichiometry: Array


def most_classes(model: Kinetics, processes: int) -> int:
    """The most classes that give no more than so many `processes`."""
    counts = np.arange(2, len(model.grid) + 1)
    pairs = (counts * (counts + 1) // 2 - 1) * bool(model._tables.terms)
    return 1 + int(np.sum(pairs + (counts - 1) * (model.breakage is not None) <= processes))


def processes_of(model: Kinetics, shear: float, content: float) -> Processes:
    """Those of `model` per s, for components that are `content` times a volume fraction."""
    tables, v = model._tables, model.grid.volumes
    small, large = np.triu_indices(len(v))
    constants = tables.kernel_matrix(shear)[small, large] / (content * v[large])
    reactants: list[tuple[int, ...]] = list(zip(small.tolist(), large.tolist(), strict=True))
    rows = _aggregates(v, small, large)
    if (rates := tables.at(shear).breakage) is not None:
        fragments = (np.triu(tables.fragment_counts(shear), 1) * v[:, None] / v).T[1:]
        fragments[np.arange(len(v) - 1), np.arange(1, len(v))] = -fragments.sum(axis=1)
        reactants += [(k,) for k in range(1, len(v))]
        constants, rows = np.append(constants, rates[1:]), np.vstack([rows, fragments])
    used = -rows[np.arange(len(rows)), [own[0] for own in reactants]]
    acts = np.flatnonzero(constants * used > 0)
    return Processes(
        [reactants[k] for k in acts], (constants * used)[acts], rows[acts] / used[acts, None]
    )


def _aggregates(v: Array, small: np.ndarray, large: np.ndarray) -> Array:
    """The volume that each class gains per unit that the smaller partners lose."""
    rows, pair = np.zeros((small.size, len(v))), np.arange(small.size)
    # The sum of the two is never formed, since that would round a tiny partner away.
    cell = np.sum(v - v[large, None] <= v[small, None], axis=1) - 1
    excess, above = v[small] - (v[cell] - v[large]), np.minimum(cell + 1, len(v) - 1)
    moved = np.divide(excess, v[above] - v[cell], out=0 * excess, where=above > cell)
    leaves = cell > large
    np.add.at(rows, (pair, large), -v[large] * leaves)
    np.add.at(rows, (pair, cell), v[cell] * (leaves - moved))
    np.add.at(rows, (pair, above), np.where(above > cell, moved * v[above], excess))
    np.add.at(rows, (pair, small), -v[small])
    return np.asarray(rows / (v[small] * np.where(small == large, 2, 1))[:, None])
