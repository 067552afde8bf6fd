"""What a scheme supplies, and the two schemes that share a floc between two pivots."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pbmcore.aggregation import Pairs
from pbmcore.sharing import Sharing

from .._checks import Array
from .._data import results
from .._data.grid import Grid, share
from ..fragments import _Fragments

#: Collision rates for arrays of floc volumes; NaN where a user's function cannot tell.
PairRates: TypeAlias = Callable[[Array, Array], Array]

_DECONVOLUTIONS = 100


@dataclass(frozen=True)
class Scheme:
    """All that depends on the scheme. Nothing outside a scheme asks for it by name.

    A *state* holds the flocs per m³ in each class, as the core integrates them. It differs from a
    user's `number` only in a scheme that `is_signed`, where it may be a little negative.
    """

    name: str
    #: The grid error falls as the width of the classes to this power.
    order: int
    cell_average: bool = False
    is_signed: bool = False

    def check(self, grid: Grid) -> None:
        """Refuse a grid that the scheme cannot use."""

    def sharing(self, grid: Grid) -> Sharing:
        """Where the aggregate of each pair of classes goes."""
        return Pairs(grid.volumes, self.cell_average)

    def collision_rates(self, grid: Grid, matrix: Array, rates: PairRates) -> Array:
        """The rates that the scheme uses, given their `matrix` at the pivots."""
        return matrix

    def counts(self, sharing: Any, grid: Grid, law: _Fragments | Array, shear: float) -> Array:
        """The flocs of each class from one that breaks, for a fragment law or a table of counts."""
        return law.counts(grid, shear) if isinstance(law, _Fragments) else law

    def number_meant(self, given: Any, number: Array) -> Array:
        """What a user's array `given`, checked as `number`, stands for. It is never negative."""
        return number

    def state(self, sharing: Any, grid: Grid, number: Array) -> Array:
        """The state that stands for a start or a feed."""
        return number

    def number(self, grid: Grid, states: Array) -> Array:
        """`states` as they are reported, with nothing negative. The last axis is the class."""
        return states

    def points(self, grid: Grid, states: Array) -> Array:
        """`states` in the form on which a rate that depends on size, such as settling, acts."""
        return states

    def from_points(self, grid: Grid, points: Array) -> Array:
        """The inverse of `points`."""
        return points

    def measures(self, grid: Grid, states: Array, names: Iterable[str]) -> dict[str, Array]:
        """The named result variables of `states`."""
        return results.measures(grid, states, names)

    def reweighted(self, states: Array, grid: Grid, other: Grid) -> Array:
        """`states` for classes of the same flocs, weighed by the pivots of `other`."""
        return states

    def unresolved_share(self, grid: Grid, states: Array) -> float:
        """A measure, as a share of the volume, of how much too narrow for the grid `states` are."""
        return 0.0

    def coarsened(self, states: Array, fine: Grid, coarse: Grid) -> Array:
        """Each row of `states` on `coarse`, whose pivots are some of those of `fine`."""
        return np.array([share(coarse.volumes, fine.volumes, row) for row in states])

    def refined(self, number: Array, coarse: Grid, fine: Grid) -> Array:
        """A smooth state on `fine` that, `coarsened`, gives the start `number` again."""
        v, u = coarse.volumes, fine.volumes
        held, occupied = number * v, np.flatnonzero(number)
        if occupied.size <= 1:
            return share(u, v, number)
        if occupied[-1] - occupied[0] == 1:
            # This is how a single size between two pivots appears.
            return share(u, np.array([held.sum() / number.sum()]), np.array([number.sum()]))

        lower, step = between(coarse, fine)
        upwards = (u - v[lower]) / np.diff(v)[lower] * v[lower + 1] / u
        density = held / np.gradient(np.log(v))
        # Interpolating geometrically leaves nothing next to an empty class, so spikes stay spikes.
        guess = density[lower] ** (1 - step) * density[lower + 1] ** step * np.gradient(np.log(u))
        # Richardson-Lucy sweeps undo the blur of sharing. Each keeps volume and signs.
        for _ in range(_DECONVOLUTIONS):
            back = share(v, u, guess / u) * v
            gain = np.divide(held, back, out=np.zeros_like(held), where=back > 0)
            guess *= gain[lower] * (1 - upwards) + gain[lower + 1] * upwards
        return np.asarray(guess / u)


def between(coarse: Grid, fine: Grid) -> tuple[Any, Array]:
    """For each fine pivot: the coarse pivot below it, and how far it is to the next in ln v."""
    place = np.interp(np.log(fine.volumes), np.log(coarse.volumes), np.arange(len(coarse)))
    lower = np.minimum(place.astype(int), len(coarse) - 2)
    return lower, place - lower
