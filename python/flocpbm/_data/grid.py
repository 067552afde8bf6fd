"""The size classes on which a population balance is solved."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array
from .._legacy import public
from .geometry import sphere_diameter, sphere_volume

#: Tables take memory in proportion to the square of this.
MAX_CLASSES = 4096


def _class_count(classes: Any) -> int:
    count = checks.whole("classes", classes, 2)
    if count > MAX_CLASSES:
        raise ValueError(
            f"the grid would have {count} classes, over the limit of {MAX_CLASSES}; "
            "use a larger ratio or a narrower size range"
        )
    return count


@functools.lru_cache(maxsize=16)
def _has_one_ratio(pivots: bytes) -> bool:
    volumes = np.frombuffer(pivots)
    ratios = volumes[1:] / volumes[:-1]
    return bool(np.ptp(ratios) <= 1e-6 * (ratios[0] - 1))


@public
class Grid:
    """Size classes, each stood for by one floc volume, its pivot.

    Most grids are made by `Grid.geometric`. A grid cannot be changed, and ``len(grid)`` is its
    number of classes.

    Parameters
    ----------
    volumes : array_like
        The pivots in m³: positive, strictly increasing, from 2 to 4096 of them.

    Attributes
    ----------
    volumes : numpy.ndarray
        The pivots, in m³.
    diameters : numpy.ndarray
        Diameters of spheres of those volumes, in m.
    edges : numpy.ndarray
        Class boundaries as diameters, in m: geometric means of neighbouring pivots, with the two
        end classes as wide outwards as inwards. One longer than `volumes`.

    Examples
    --------
    >>> import flocpbm as fp
    >>> grid = fp.Grid([1e-18, 8e-18, 64e-18])
    >>> print((grid.diameters * 1e6).round(2))
    [1.24 2.48 4.96]
    """

    __slots__ = (
        "__weakref__",
        "_hash",
        "_log_diameters",
        "_log_edges",
        "_smallest",
        "diameters",
        "edges",
        "volumes",
    )
    volumes: Array
    diameters: Array
    edges: Array
    _log_diameters: Array
    _log_edges: Array
    _smallest: float
    _hash: int

    def __init__(self, volumes: ArrayLike) -> None:
        pivots = checks.increasing("volumes", volumes, "m**3")
        _class_count(pivots.size)
        if not (pivots[0] >= 1e-100 and pivots[-1] <= 1e100):
            raise ValueError(
                "volumes must be positive and between 1e-100 and 1e100, "
                f"but run from {pivots[0]:g} to {pivots[-1]:g}"
            )
        if (pivots[1:] < pivots[:-1] * (1 + 1e-9)).any():
            raise ValueError("neighbouring volumes must differ by more than one part in 1e9")
        sizes = sphere_diameter(pivots)
        inner = np.sqrt(sizes[1:] * sizes[:-1])
        edges = np.concatenate([[sizes[0] ** 2 / inner[0]], inner, [sizes[-1] ** 2 / inner[-1]]])
        arrays = {"volumes": pivots, "diameters": sizes, "edges": edges}
        arrays |= {"_log_diameters": np.log(sizes), "_log_edges": np.log(edges)}
        for name, values in arrays.items():
            object.__setattr__(self, name, checks.frozen(values))
        object.__setattr__(self, "_smallest", float(sizes[0]))
        object.__setattr__(self, "_hash", hash(self.volumes.tobytes()))

    @classmethod
    def geometric(
        cls,
        smallest: float,
        ratio: float | None = None,
        classes: int | None = None,
        largest: float | None = None,
    ) -> "Grid":
        """Make a grid on which each class has `ratio` times the *volume* of the one before.

        Give two of `ratio`, `classes` and `largest`.

        Parameters
        ----------
        smallest : float
            The diameter of the first class, in m. Use that of the primary particles.
        ratio : float, optional
            Above 1. At the ratio 2, the diameter doubles every three classes.
        classes : int, optional
            The number of classes.
        largest : float, optional
            The diameter of the last class, in m. With `ratio`, the grid ends at the first pivot
            that reaches `largest`, to within a hundredth of a class.

        Returns
        -------
        Grid
            The size classes.

        Examples
        --------
        >>> import flocpbm as fp
        >>> fp.Grid.geometric(5e-6, ratio=2, largest=1280e-6)
        <Grid: 25 classes, 5e-06 to 0.00128 m>
        """
        smallest = checks.number("smallest", smallest, "m", above=0)
        if [ratio is None, classes is None, largest is None].count(True) != 1:
            raise ValueError("a geometric grid needs exactly two of ratio, classes and largest")
        if ratio is not None:
            ratio = checks.number("ratio", ratio, above=1)
        if largest is not None:
            largest = checks.number("largest", largest, "m", above=smallest)
            span = 3 * (math.log(largest) - math.log(smallest))
            if ratio is None:
                ratio = math.exp(min(span / (_class_count(classes) - 1), 700))
            else:
                classes = max(2, 1 + math.ceil(span / math.log(ratio) - 0.01))
        with np.errstate(over="ignore", invalid="ignore"):
            powers = np.float64(ratio) ** np.arange(_class_count(classes))
            return cls(sphere_volume(smallest) * powers)

    @classmethod
    def uniform(cls, smallest: float, classes: int) -> "Grid":
        """Make a grid on which class i holds flocs of i primary particles.

        Parameters
        ----------
        smallest : float
            The diameter of a primary particle, in m.
        classes : int
            The number of classes.

        Returns
        -------
        Grid
            The size classes.

        Examples
        --------
        >>> import flocpbm as fp
        >>> fp.Grid.uniform(1e-6, classes=1000)
        <Grid: 1000 classes, 1e-06 to 1e-05 m>
        """
        smallest = checks.number("smallest", smallest, "m", above=0)
        return cls(sphere_volume(smallest) * np.arange(1.0, _class_count(classes) + 1))

    def refined(self, factor: int = 2) -> "Grid":
        """Make a finer grid with the same ends.

        Parameters
        ----------
        factor : int, default 2
            The number of steps into which each step between pivots is divided.

        Returns
        -------
        Grid
            The same pivots, and ``factor - 1`` more between each pair, at equal ratios.

        Examples
        --------
        >>> import flocpbm as fp
        >>> len(fp.Grid.geometric(5e-6, ratio=2, classes=25).refined())
        49
        """
        factor = checks.whole("factor", factor, 1)
        _class_count((len(self) - 1) * factor + 1)
        lower, upper = self.volumes[:-1, None], self.volumes[1:, None]
        between = lower * (upper / lower) ** (np.arange(factor) / factor)
        return Grid(np.append(between, self.volumes[-1]))

    @property
    def _is_geometric(self) -> bool:
        return _has_one_ratio(self.volumes.tobytes())

    @property
    def _is_uniform(self) -> bool:
        """Whether its classes are one, two, three and more particles of one size."""
        v, last = self.volumes, len(self) - 1
        ends = {2, last // 2, last}
        return last > 1 and all(abs(v.item(k) / v.item(0) - k - 1) < 1e-6 for k in ends)

    def __len__(self) -> int:
        return self.volumes.size

    def __eq__(self, other: object) -> bool:
        return other is self or (
            isinstance(other, Grid) and np.array_equal(self.volumes, other.volumes)
        )

    def __hash__(self) -> int:
        return self._hash

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Grid cannot be changed; make a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.volumes,)

    def __repr__(self) -> str:
        return f"<Grid: {len(self)} classes, {self.diameters[0]:.4g} to {self.diameters[-1]:.4g} m>"


def check_grid(grid: Any) -> Grid:
    """`grid`, if it is a `Grid`."""
    if not isinstance(grid, Grid):
        raise ValueError(f"grid must be a Grid, such as model.grid, not {type(grid).__name__}")
    return grid


def share(pivots: Array, volumes: Array, counts: Array) -> Array:
    """Share flocs between their two neighbouring pivots, keeping number and volume.

    Flocs beyond either end of the grid join the end class, keeping volume only.
    """
    inside = np.clip(volumes, pivots[0], pivots[-1])
    counts = counts * (volumes / inside)
    lower = np.minimum(np.searchsorted(pivots, inside, side="right") - 1, pivots.size - 2)
    gap = pivots[lower + 1] - pivots[lower]
    below = np.bincount(lower, counts * (pivots[lower + 1] - inside) / gap, pivots.size)
    above = np.bincount(lower + 1, counts * (inside - pivots[lower]) / gap, pivots.size)
    return np.asarray(below + above, dtype=np.float64)
