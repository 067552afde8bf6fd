"""A measured size distribution, kept as the instrument gave it."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array, labels
from .._legacy import public
from . import clock
from .flocs import Flocs
from .grid import Grid
from .mapping import from_passing
from .outer import solid_passing

#: A total no more than this many per cent short of 100 is put down to rounding.
ROUNDING = 0.5

#: A larger total is no rounding or digitising error.
_MOST = 130.0

SIZE_IS = ("lower", "upper", "centre")


def class_centres(edges: Array) -> Array:
    """Geometric means of the edges; plain means for classes of one width and a class from 0."""
    lower, upper = edges[:-1], edges[1:]
    even = lower.size > 1 and np.ptp(upper - lower) <= 1e-6 * (upper[0] - lower[0])
    return np.where(even | (lower == 0), (lower + upper) / 2, np.sqrt(lower * upper))


def size_at(edges: Array, passing: Array, share: float) -> float:
    """The size below which `share` lies, for a share that `passing` reaches."""
    index = int(np.searchsorted(passing, share, side="left" if share > 0 else "right")) - 1
    part = (share - passing[index]) / (passing[index + 1] - passing[index])
    lower, upper = edges[index], edges[index + 1]
    return float(upper * part if lower == 0 else lower * (upper / lower) ** part)


def _in_class_order(name: str, values: Any, edges: Array) -> Any:
    """The index that puts `values`, one for each class, in order of size."""
    if (sizes := labels.stated_sizes(name, values)) is not None and sizes.size == edges.size - 1:
        inside = (np.sort(sizes) >= edges[:-1] * 0.999) & (np.sort(sizes) <= edges[1:] * 1.001)
        if not inside.all():
            raise ValueError(f"{name} is labelled with sizes that are not in the classes of edges")
    return checks.paired(name, values, "edges", None, edges[1:], "diameter")


def is_cumulative(values: Array) -> bool:
    """Whether `values` run one way from near 0 to 1 or 100, as a cumulative curve does."""
    steps, top = np.diff(values), values.max()
    full = min(abs(top - 1), abs(top / 100 - 1)) < 0.005
    one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(full and one_way and np.unique(values[values > 0]).size > 2)


def _check_shares(percent: Array, unknown_percent: float) -> None:
    total = float(percent.sum()) + unknown_percent
    steps = np.diff(percent)
    if total > 100 + ROUNDING and ((steps >= 0).all() or (steps <= 0).all()) and steps.any():
        if total > _MOST or abs(percent.max() - 100) <= ROUNDING:
            raise ValueError(
                f"volume_percent adds up to {total:.4g} and runs one way, which looks like a "
                "cumulative curve; give each class's own share, such as np.diff(curve, prepend=0)"
            )
    elif unknown_percent > 80 and is_cumulative(percent):
        raise ValueError(
            "volume_percent runs one way up to 1, which looks like a cumulative curve of "
            "fractions; give each class's own per cent, such as 100 * np.diff(curve, prepend=0)"
        )
    if total > _MOST:
        raise ValueError(
            f"volume_percent adds up to {total:.4g}, far over 100; if the values are amounts in "
            "another unit, give 100 * values / values.sum()"
        )


@public
@dataclass(frozen=True, init=False, eq=False, repr=False)
class Distribution:
    """A measured size distribution: shares of floc volume in an instrument's size classes.

    `read_psd` makes these from files. Within a class, volume is spread evenly over the logarithm of
    size, as particle sizers assume; in a class that starts at 0, evenly over size. Each parameter
    is also an attribute.

    Parameters
    ----------
    edges : array_like
        Class boundaries as diameters in m, ascending. The first may be 0.
    volume_percent : array_like
        Per cent of the volume in each class; one fewer than `edges`. Stored as given. Statistics
        are relative to their total plus `unknown_percent`.
    label : str, optional
        The sample's name.
    time : float, optional
        Elapsed time, in s.
    centres : array_like, optional
        The size that stands for each class in `d43`, in m. By default the geometric mean of its
        edges, or the plain mean if all classes are equally wide.
    unknown_percent : float, optional
        Per cent of the volume above the last edge, at unknown sizes. By default, what
        `volume_percent` lacks of 100, if that is more than 0.5.
    size_is : {"lower", "upper", "centre"}, optional
        What the file's sizes were taken for: the classes' lower or upper edges, or their centres.
    stated : dict, optional
        The instrument's own statistics in m, by names such as ``"d50"`` and ``"d43"``.
    metadata : dict, optional
        The sample's other cells in the file, as text.
    notes : sequence of str, optional
        What the reader decided, and why.
    date : str or datetime.datetime, optional
        When it was measured. It is kept as text, and puts the sample on the clock of dated logs.

    Examples
    --------
    >>> import flocpbm as fp
    >>> sample = fp.Distribution([10e-6, 20e-6, 80e-6, 160e-6], [25, 50, 25], label="jar 1")
    >>> sample
    <Distribution 'jar 1': 3 classes, D50 40 µm>
    >>> print(sample.passing([20e-6, 80e-6]))
    [0.25 0.75]
    """

    edges: Array
    volume_percent: Array
    label: str
    time: float | None
    centres: Array
    unknown_percent: float
    size_is: str | None
    stated: dict[str, float]
    metadata: dict[str, str]
    notes: tuple[str, ...]
    date: str | None = None

    def __init__(
        self,
        edges: ArrayLike,
        volume_percent: ArrayLike,
        label: str = "",
        time: float | None = None,
        *,
        centres: ArrayLike | None = None,
        unknown_percent: float | None = None,
        size_is: str | None = None,
        stated: Mapping[str, float] | None = None,
        metadata: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
        date: str | datetime.date | None = None,
    ) -> None:
        bounds = checks.increasing("edges", checks.non_negative("edges", edges, unit="m"))
        percent = checks.non_negative("volume_percent", volume_percent, unit="percent")
        if bounds.size != percent.size + 1:
            raise ValueError(
                f"{percent.size} values of volume_percent need {percent.size + 1} edges, "
                f"not {bounds.size}"
            )
        percent = percent[_in_class_order("volume_percent", volume_percent, bounds)]
        checks.in_metres("the last edge", float(bounds[-1]), limit=1.0)
        if not 0 < percent.max() <= 1e6:
            raise ValueError(
                f"volume_percent must add up to about 100, but its largest is {percent.max():g}"
            )
        total = float(percent.sum())
        if unknown_percent is None:
            if abs(total - 1) < 0.2:
                raise ValueError(
                    f"volume_percent adds up to {total:.4g}, which looks like fractions; "
                    "multiply by 100"
                )
            unknown_percent = 100 - total if total < 100 - ROUNDING else 0.0
        unknown_percent = checks.number(
            "unknown_percent", unknown_percent, "percent", least=0, most=100
        )
        _check_shares(percent, unknown_percent)
        middles = class_centres(bounds)
        if centres is not None:
            middles = checks.vector("centres", centres, percent.size, "m")
            middles = middles[_in_class_order("centres", centres, bounds)]
            if ((middles < bounds[:-1]) | (middles > bounds[1:])).any():
                raise ValueError("each of centres must lie between the edges of its class, in m")
        if not isinstance(label, str):
            raise ValueError(f"label must be text, not {label!r}")
        fields = {
            "edges": checks.frozen(bounds),
            "volume_percent": checks.frozen(percent),
            "label": label,
            "time": None if time is None else checks.number("time", time, "s"),
            "centres": checks.frozen(middles),
            "unknown_percent": unknown_percent,
            "size_is": None if size_is is None else checks.choice("size_is", size_is, SIZE_IS),
            "stated": {
                name: checks.number(f"stated[{name!r}]", size, "m", above=0)
                for name, size in (
                    {} if stated is None else checks.by_name("stated", stated)
                ).items()
            },
            "metadata": dict(metadata or {}),
            "notes": (notes,) if isinstance(notes, str) else tuple(notes),
            "date": None if date is None else str(clock.moment("date", date)),
        }
        self.__setstate__(fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def percentile(self, q: float) -> float | None:
        """Find the size below which a given share of the volume lies.

        Parameters
        ----------
        q : float
            The share in per cent: 50 gives d50.

        Returns
        -------
        float or None
            The size in m, or None if the table stops short of `q`.
        """
        share = checks.number("q", q, "percent", least=0, most=100) / 100
        passing = self._at_edges()
        if share > passing[-1] + 1e-12:
            return None
        return size_at(self.edges, passing, min(share, passing[-1]))

    @property
    def d43(self) -> float | None:
        """The volume-weighted mean size, m; None if some of the volume has unknown sizes."""
        if self.unknown_percent:
            return None
        return float(self.centres @ self.volume_percent / self.volume_percent.sum())

    def passing(self, sizes: ArrayLike) -> Array:
        """Find the share of the volume below given sizes.

        Parameters
        ----------
        sizes : array_like
            Diameters, in m. Sizes beyond a table that stops short of 100 % are refused.

        Returns
        -------
        numpy.ndarray
            The share below each size, from 0 to 1.
        """
        points = checks.floats("sizes", sizes, "m")
        checks.non_negative("sizes", points.ravel())
        if points.min() > 100 * self.edges[-1]:
            checks.in_metres("the smallest of sizes", points.min(), 0.1)
        if self.unknown_percent and points.max() > self.edges[-1] * (1 + 1e-9):
            raise ValueError(
                f"{self._shortfall()}, so the share below {points.max():.4g} m is unknown; "
                "ask for sizes within the table"
            )
        return self._passing(points)

    def outside(self, grid: Grid) -> tuple[float, float]:
        """Find how much of the volume a grid fails to cover.

        Parameters
        ----------
        grid : Grid
            The size classes.

        Returns
        -------
        below, above : float
            The shares of volume, from 0 to 1, beyond each end. Volume of unknown size counts as
            above, so the second is then an upper bound.
        """
        below, within = self._passing(_grid_edges(grid)[[0, -1]])
        return float(below), float(1 - within)

    def to_grid(
        self,
        grid: Grid,
        volume_fraction: float,
        *,
        unknown: str | None = None,
        flocs: Flocs | None = None,
    ) -> Array:
        """Put the distribution on a model's grid, as the start of a run.

        Volume beyond the grid joins its end classes, with a `GridWarning` above 0.1 %.

        Parameters
        ----------
        grid : Grid
            The size classes.
        volume_fraction : float
            The flocs' volume per volume of suspension. `Flocs.from_mg_per_litre` gives it.
        unknown : {"largest", "drop", "rescale"}, optional
            What to do with the share that a table stopping short of 100 % lacks. ``"largest"`` puts
            it at the table's largest size, which keeps the known percentiles. ``"drop"`` leaves it
            out, so the result holds less than `volume_fraction`. ``"rescale"`` spreads it over the
            known classes, which lowers every percentile.
        flocs : Flocs, optional
            Give it if the sizes are outer ones, as a camera's or a laser sizer's are, and the flocs
            are mass-fractal. `volume_fraction` is then that of their solids.

        Returns
        -------
        numpy.ndarray
            Flocs per m³ in each class.

        Examples
        --------
        >>> import flocpbm as fp
        >>> sample = fp.Distribution([10e-6, 20e-6, 80e-6, 160e-6], [25, 50, 25])
        >>> grid = fp.Grid.geometric(5e-6, ratio=2, classes=20)
        >>> n0 = sample.to_grid(grid, volume_fraction=1e-3)
        >>> print(f"{n0 @ grid.volumes:.4f}")
        0.0010
        """
        edges = _grid_edges(grid)
        volume_fraction = checks.number("volume_fraction", volume_fraction, least=0, most=1)
        if unknown is not None:
            checks.choice("unknown", unknown, ("largest", "drop", "rescale"))
        elif self.unknown_percent:
            raise ValueError(
                f'{self._shortfall()}; pass unknown="largest" to put the rest at that size, '
                '"drop" to leave it out, or "rescale" to spread it over the known classes'
            )
        known = self._at_edges()[-1]

        def below(sizes: Array) -> Array:
            if unknown == "largest":
                return np.where(sizes > self.edges[-1], 1.0, self._passing(sizes))
            return np.asarray(self._passing(sizes) / known)

        if flocs is not None and not isinstance(flocs, Flocs):
            raise ValueError(f"flocs must be a Flocs, such as model.flocs, not {flocs!r:.80}")
        passing = below(edges) if flocs is None else solid_passing(grid, flocs, below)
        return from_passing(grid, passing, volume_fraction * (known if unknown == "drop" else 1))

    def _at_edges(self) -> Array:
        running = np.concatenate([[0.0], np.cumsum(self.volume_percent)])
        return running / (running[-1] + self.unknown_percent)

    def _passing(self, sizes: Array) -> Array:
        edges, passing = self.edges, self._at_edges()
        if edges[0] > 0:
            return np.interp(np.log(np.maximum(sizes, edges[0] / 2)), np.log(edges), passing)
        above = np.interp(np.log(np.maximum(sizes, edges[1])), np.log(edges[1:]), passing[1:])
        return above * np.minimum(sizes / edges[1], 1)

    def _shortfall(self) -> str:
        return (
            f"the table{f' of {self.label!r}' if self.label else ''} stops at "
            f"{self.edges[-1] * 1e6:.4g} µm with {self.unknown_percent:.4g} % of the volume missing"
        )

    def __repr__(self) -> str:
        median = self.percentile(50)
        return (
            f"<Distribution {self.label!r}: {self.volume_percent.size} classes, D50 "
            + ("unknown" if median is None else f"{median * 1e6:.4g} µm")
            + ("" if self.time is None else f", at {self.time:g} s")
            + (f", {self.unknown_percent:.4g} % unknown>" if self.unknown_percent else ">")
        )


def _grid_edges(grid: Grid) -> Array:
    if not isinstance(grid, Grid):
        raise ValueError(f"grid must be a Grid, such as Grid.geometric(...), not {grid!r}")
    return grid.edges
