"""The Python side of the high-order scheme. pbmcore/numerics/stencils.pxi has the method.

Its terms act on *point values*: the volume density at each pivot, times the width of a class. The
state holds class contents, as in the other schemes, and `pbmcore.contents` converts between them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbmcore.clipping import remove_negatives
from pbmcore.sharing import Sharing
from pbmcore.stencils import Stencils

from .._checks import Array
from .._data import results
from .._data.contents import converted
from .._data.grid import Grid
from .._data.starts import binned_form
from ..fragments import Mixture, _Fragments
from .scheme import PairRates, Scheme

MIN_CLASSES = 8
MIN_RATIO, MAX_RATIO = 1.01, 4.0

#: The steps in ln v by which a kernel's corner at u = v is measured.
_CORNER_STEPS = 1e-3 * np.array([[0], [1], [-1], [2], [-2]])


def without_negatives(grid: Grid, states: Array) -> Array:
    """A copy of `states` with the same volume and mean sizes, and no negative class."""
    number = np.array(states, order="C")
    remove_negatives(number.reshape(-1, len(grid)), grid.volumes, grid.diameters)
    return number


def _shared(stencils: Stencils, volumes: Array, counts: Array) -> Array:
    """Point values for `counts[r, q]` flocs of `volumes[r, q]`, with a row for each r."""
    volumes, counts = (np.ascontiguousarray(a) for a in np.broadcast_arrays(volumes, counts))
    out = np.zeros((len(volumes), stencils.classes))
    stencils.share(volumes, counts, out)
    return out


def _single_sizes(grid: Grid, number: Array) -> tuple[Array, Array, Array]:
    """The volumes and counts of the flocs of single sizes in a start, and the rest of it.

    One class or two between empty ones is how a single size appears.
    """
    steps = np.flatnonzero(np.diff(np.concatenate([[False], number != 0, [False]])))
    volumes, counts, rest = [], [], number.copy()
    for first, beyond in steps.reshape(-1, 2).tolist():
        if beyond - first <= 2:
            counts.append(number[first:beyond].sum())
            volumes.append(number[first:beyond] / counts[-1] @ grid.volumes[first:beyond])
            rest[first:beyond] = 0
    return np.array([volumes]), np.array([counts]), rest


@dataclass(frozen=True)
class HighOrder(Scheme):
    """Six-point Lagrange sharing on a geometric grid."""

    def check(self, grid: Grid) -> None:
        ratio = grid.volumes[1] / grid.volumes[0]
        if not grid._is_geometric:
            fault = "its classes are not in one ratio"
        elif len(grid) < MIN_CLASSES:
            fault = f"it has {len(grid)} classes"
        elif not MIN_RATIO <= round(ratio, 9) <= MAX_RATIO:
            fault = f"its ratio is {ratio:.6g}"
        else:
            return
        raise ValueError(
            f"the {self.name} scheme needs a geometric grid of at least {MIN_CLASSES} classes "
            f"with a volume ratio of {MIN_RATIO:g} to {MAX_RATIO:g}, but {fault}; use "
            "Grid.geometric, or another scheme"
        )

    def sharing(self, grid: Grid) -> Sharing:
        return Stencils(grid.volumes)

    def collision_rates(self, grid: Grid, matrix: Array, rates: PairRates) -> Array:
        """The matrix, with the Euler-Maclaurin term for a kernel that has a corner at u = v.

        The sum over partners is the trapezoid rule, which errs there by h²/12 times the jump in
        slope. Primary particles, in the first class, really are of one size, and get no term.
        """
        v = grid.volumes
        near = rates(v * np.exp(_CORNER_STEPS), np.broadcast_to(v, (len(_CORNER_STEPS), len(v))))
        step = _CORNER_STEPS[1, 0]
        narrow, wide = near[1] + near[2] - 2 * near[0], near[3] + near[4] - 2 * near[0]
        # Richardson's extrapolation takes out the smooth curvature.
        jump = (4 * narrow - wide) / (2 * step)
        # A kernel that jumps at u = v, or is known at the pivots alone, has no such term.
        neighbours = np.append(matrix.diagonal(1), matrix[-1, -2]) + matrix.diagonal()
        term = math.log(v[1] / v[0]) / 12 * jump
        term[0] = 0
        return matrix + np.diag(np.where(np.abs(term) <= neighbours / 2, term, 0))

    def counts(self, sharing: Any, grid: Grid, law: Any, shear: float) -> Array:
        if not isinstance(law, _Fragments):
            return np.asarray(law)
        p, _ = law._at(shear)
        if isinstance(law, Mixture):
            main, other = (self.counts(sharing, grid, part, shear) for part in (p.main, p.other))
            return np.asarray((1 - p.share) * main + p.share * other)
        if (pieces := law._pieces(p, grid)) is None:
            return law.counts(grid, shear)
        return np.ascontiguousarray(_shared(sharing, pieces[0].T, pieces[1].T).T)

    def number_meant(self, given: Any, number: Array) -> Array:
        return binned_form(given, number)

    def state(self, sharing: Any, grid: Grid, number: Array) -> Array:
        if number.all():
            return number
        volumes, counts, rest = _single_sizes(grid, number)
        if not counts.size:
            return number
        return rest + converted(grid, _shared(sharing, volumes, counts)[0], to_points=False)

    def number(self, grid: Grid, states: Array) -> Array:
        return without_negatives(grid, states)

    def points(self, grid: Grid, states: Array) -> Array:
        return converted(grid, states, to_points=True)

    def from_points(self, grid: Grid, points: Array) -> Array:
        return converted(grid, points, to_points=False)

    def measures(self, grid: Grid, states: Array, names: Iterable[str]) -> dict[str, Array]:
        names = list(names)
        per_class = [name for name in names if name in results.PER_CLASS]
        points = converted(grid, states, to_points=True)
        found = results.measures(grid, points, set(names) - set(per_class), smooth=True)
        if per_class:
            found |= results.measures(grid, self.number(grid, states), per_class)
        return {name: found[name] for name in names}

    def reweighted(self, states: Array, grid: Grid, other: Grid) -> Array:
        return converted(other, converted(grid, states, to_points=True), to_points=False)

    def unresolved_share(self, grid: Grid, states: Array) -> float:
        """The largest share of the volume that negative point values hold in any state."""
        points = converted(grid, states, to_points=True).reshape(-1, len(grid))
        totals = points @ grid.volumes
        negative = np.minimum(points, 0) @ grid.volumes
        return float(np.max(-negative / np.maximum(totals, 1e-3 * totals.max() + 1e-300)))

    def coarsened(self, states: Array, fine: Grid, coarse: Grid) -> Array:
        points = _shared(Stencils(coarse.volumes), fine.volumes, converted(fine, states, True))
        return converted(coarse, points, to_points=False)

    def refined(self, number: Array, coarse: Grid, fine: Grid) -> Array:
        volumes, counts, rest = _single_sizes(coarse, number)
        points = _shared(Stencils(fine.volumes), volumes, counts)[0]
        held = converted(coarse, rest, to_points=True) * coarse.volumes
        points[[0, -1]] += held[[0, -1]] / fine.volumes[[0, -1]]
        held[[0, -1]] = 0
        if held.any():
            # Weights that share a floc among the pivots also interpolate a function from them.
            weights = _shared(Stencils(coarse.volumes), fine.volumes[:, None], np.ones(1))
            smooth = weights * coarse.volumes / fine.volumes[:, None] @ held
            points += smooth * (held.sum() / smooth.sum()) / fine.volumes
        return converted(fine, points, to_points=False)
