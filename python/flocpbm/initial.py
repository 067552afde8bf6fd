"""Starting distributions, as flocs per m³ in each class of a grid.

All keep the volume they are given. Volume beyond the grid joins the end classes, with a
`GridWarning` if it is more than 0.1 %. For a measured start, see `Distribution.to_grid`.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as checks
from ._checks import Array
from ._data import outer
from ._data.distribution import Distribution, is_cumulative
from ._data.flocs import Flocs
from ._data.geometry import sphere_volume
from ._data.grid import Grid, check_grid, share
from ._data.mapping import from_passing, report_outside
from ._data.starts import shared_start
from ._errors import warn
from ._lazy import special

__all__ = [
    "LogNormal",
    "Measured",
    "exponential",
    "from_density",
    "from_volume_shares",
    "lognormal",
    "monodisperse",
]


def _how_many(volume: float, volume_fraction: float | None, number: float | None) -> float:
    if (volume_fraction is None) == (number is None):
        raise ValueError("give either volume_fraction or number (flocs per m³)")
    if number is not None:
        return checks.number("number", number, "1/m**3", least=0)
    return checks.number("volume_fraction", volume_fraction, least=0, most=1) / volume


def _place(grid: Grid, volumes: Array, counts: Array) -> Array:
    """Share flocs onto the grid and report those beyond it."""
    held = volumes * counts
    if total := held.sum():
        low, high = sphere_volume(grid.edges[[0, -1]])
        report_outside(grid, held[volumes < low].sum() / total, held[volumes > high].sum() / total)
    return share(grid.volumes, volumes, counts)


def monodisperse(
    grid: Grid,
    diameter: float | None = None,
    *,
    volume_fraction: float | None = None,
    number: float | None = None,
) -> Array:
    """Make a start in which all flocs have one size.

    A size between two pivots is shared between them, keeping number and volume.

    Parameters
    ----------
    grid : Grid
        The size classes.
    diameter : float, optional
        In m; by default the grid's smallest.
    volume_fraction, number : float
        Give one: the flocs' volume per volume of suspension, or the flocs per m³.

    Returns
    -------
    numpy.ndarray
        Flocs per m³ in each class.

    Examples
    --------
    >>> import flocpbm as fp
    >>> print(fp.initial.monodisperse(fp.Grid.uniform(1e-6, 3), number=1000))
    [1000.    0.    0.]
    """
    check_grid(grid)
    volume = grid.volumes[0]
    if diameter is not None:
        volume = sphere_volume(checks.number("diameter", diameter, "m", least=1e-30, most=1e30))
        nearest = grid.volumes[np.abs(grid.volumes - volume).argmin()]
        volume = nearest if math.isclose(nearest, volume, rel_tol=1e-12) else volume
    return _place(grid, np.array([volume]), np.array([_how_many(volume, volume_fraction, number)]))


def lognormal(grid: Grid, median: float, sigma_g: float, *, volume_fraction: float) -> Array:
    """Make a start whose volume is log-normal in diameter.

    Each class gets the volume between its edges. To fit the median or the width, use `LogNormal`.

    Parameters
    ----------
    grid : Grid
        The size classes.
    median : float
        d50, in m.
    sigma_g : float
        The geometric standard deviation, d84/d50.
    volume_fraction : float
        The flocs' volume per volume of suspension.

    Returns
    -------
    numpy.ndarray
        Flocs per m³ in each class.

    Examples
    --------
    Half of the volume lies below the median:

    >>> import flocpbm as fp
    >>> grid = fp.Grid.geometric(5e-6, ratio=2, classes=20)
    >>> n0 = fp.initial.lognormal(grid, median=grid.edges[10], sigma_g=1.5, volume_fraction=1e-3)
    >>> print(f"{n0[:10] @ grid.volumes[:10]:.1e}")
    5.0e-04
    """
    check_grid(grid)
    median = checks.number("median", median, "m", above=0)
    width = math.log(checks.number("sigma_g", sigma_g, above=1))
    return from_passing(grid, special.ndtr(np.log(grid.edges / median) / width), volume_fraction)


@dataclass(frozen=True)
class _Start:
    """A start that is not yet on a grid."""

    _: KW_ONLY
    size: str | None = None
    tss: float | None = field(default=None, metadata={"unit": "kg/m**3"})

    def __post_init__(self) -> None:
        if self.size is not None:
            checks.choice("size", self.size, outer.SIZES)
        fraction = vars(self)["volume_fraction"]
        if (fraction is None) == (self.tss is None):
            raise ValueError("give either volume_fraction or tss (kg/m³)")
        if fraction is None:
            vars(self)["tss"] = checks.number("tss", self.tss, "kg/m**3", least=0)
        else:
            fraction = checks.number("volume_fraction", fraction, least=0, most=1)
            vars(self)["volume_fraction"] = fraction

    def _fraction(self, flocs: Flocs | None) -> float:
        """The volume fraction, with this material."""
        if self.tss is None:
            return float(vars(self)["volume_fraction"])
        if flocs is None:
            raise ValueError("a start's tss needs a material; give the Model flocs=Flocs(...)")
        return float(flocs.volume_fraction(self.tss))

    def _by_volume(self, flocs: Flocs | None, factor: float = 1.0) -> Self:
        """The start with `factor` times its amount, as a volume fraction."""
        amount: dict[str, Any] = {"volume_fraction": factor * self._fraction(flocs), "tss": None}
        return dataclasses.replace(self, **amount)

    def to_grid(self, grid: Grid, flocs: Flocs | None = None) -> Array:
        """Put the start on a grid.

        Parameters
        ----------
        grid : Grid
            The size classes.
        flocs : Flocs, optional
            The flocs' material, which is needed for outer sizes and for `tss`.

        Returns
        -------
        numpy.ndarray
            Flocs per m³ in each class.
        """
        check_grid(grid)
        return self._placed(grid, flocs, quiet=False)

    def _placed(self, grid: Grid, flocs: Flocs | None, quiet: bool) -> Array:
        """`to_grid`; if `quiet`, with no word of the volume beyond the grid."""
        fraction, numbers = self._fraction(flocs), []
        material, flocs = flocs, outer.material_for(self.size or "solid", flocs, "the start")
        for passing, share_kept in self._curves():
            below = (
                passing(grid.edges) if flocs is None else outer.solid_passing(grid, flocs, passing)
            )
            if quiet:
                below = np.concatenate([[0], below[1:-1], [1]])
            numbers.append(from_passing(grid, below, fraction * share_kept, material))
        return np.asarray(np.mean(numbers, axis=0))

    def _curves(self) -> list[tuple[Callable[[Array], Array], float]]:
        """The share of the volume below any sizes, and the share that is kept, of each sample."""
        raise NotImplementedError


@dataclass(frozen=True)
class LogNormal(_Start):
    """A log-normal start that is not yet on a grid, so that a fit can vary it.

    It serves wherever flocs per class do, as a start or as a feed, and follows a change of the grid
    or of the material. A start's paths are ``"initial.median"`` and so on.

    Parameters
    ----------
    median : float
        d50 by volume, in m.
    sigma_g : float
        d84 / d50.
    volume_fraction : float, optional
        The share of the suspension that the grid's volumes fill: for mass-fractal flocs, their
        solids.
    size : {"outer", "solid"}, optional
        ``"outer"`` if `median` and `sigma_g` are of outer sizes, by outer volume, or ``"solid"``.
        By default an `Experiment`'s own, and elsewhere solid.
    tss : float, optional
        The dry solids in kg/m³, in place of `volume_fraction`. The model needs `flocs`.

    Examples
    --------
    >>> import flocpbm as fp
    >>> start = fp.initial.LogNormal(median=40e-6, sigma_g=1.6, volume_fraction=1e-3)
    >>> run = fp.presets.li2019().solve(start, [0, 60], shear=28.2)
    >>> print(f"{run.d50.values[0] * 1e6:.0f} µm")
    40 µm
    """

    median: float = field(metadata={"unit": "m"})
    sigma_g: float
    volume_fraction: float | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            median=checks.in_metres("median", checks.number("median", self.median, "m", above=0)),
            sigma_g=checks.number("sigma_g", self.sigma_g, above=1),
        )
        super().__post_init__()

    def _curves(self) -> list[tuple[Callable[[Array], Array], float]]:
        def passing(sizes: Array) -> Array:
            return np.asarray(special.ndtr(np.log(sizes / self.median) / math.log(self.sigma_g)))

        return [(passing, 1.0)]


@dataclass(frozen=True)
class Measured(_Start):
    """A measured start that is not yet on a grid, so that it follows a fitted fractal dimension.

    It serves wherever a `LogNormal` does. Its paths are ``"initial.volume_fraction"`` and
    ``"initial.tss"``.

    Parameters
    ----------
    samples : Distribution or sequence of Distribution
        A `Distribution`, or several to average.
    volume_fraction, size, tss
        As for `LogNormal`.
    unknown : {"largest", "drop", "rescale"}, optional
        As for `Distribution.to_grid`.

    Examples
    --------
    >>> import flocpbm as fp
    >>> sample = fp.Distribution([20e-6, 40e-6, 80e-6], [60, 40])
    >>> start = fp.initial.Measured(sample, volume_fraction=1e-4, size="outer")
    >>> grid = fp.Grid.geometric(4e-6, ratio=2, classes=20)
    >>> mud = fp.Flocs(density=2650, mass_fractal_dimension=2)
    >>> print(f"{start.to_grid(grid, mud) @ grid.volumes:.4f}")
    0.0001
    """

    samples: Distribution | Sequence[Distribution]
    volume_fraction: float | None = None
    _: KW_ONLY
    unknown: str | None = None

    def __post_init__(self) -> None:
        samples = [self.samples] if isinstance(self.samples, Distribution) else self.samples
        if not (
            isinstance(samples, list | tuple)
            and samples
            and all(isinstance(sample, Distribution) for sample in samples)
        ):
            raise ValueError(f"samples must be one or more Distribution, not {samples!r:.80}")
        vars(self)["samples"] = tuple(samples)
        if self.unknown is not None:
            checks.choice("unknown", self.unknown, ("largest", "drop", "rescale"))
        elif short := [sample for sample in samples if sample.unknown_percent]:
            raise ValueError(
                f'{short[0]._shortfall()}; pass unknown="largest" to put the rest at that size, '
                '"drop" to leave it out, or "rescale" to spread it over the known classes'
            )
        super().__post_init__()

    def _curves(self) -> list[tuple[Callable[[Array], Array], float]]:
        return [self._curve(sample) for sample in vars(self)["samples"]]

    def _curve(self, sample: Distribution) -> tuple[Callable[[Array], Array], float]:
        known = float(sample._at_edges()[-1])

        def passing(sizes: Array) -> Array:
            if self.unknown == "largest":
                return np.where(sizes > sample.edges[-1], 1.0, sample._passing(sizes))
            return sample._passing(sizes) / known

        return passing, known if self.unknown == "drop" else 1.0


@dataclass(frozen=True)
class _Shape(_Start):
    """A scenario's `monodisperse` or `exponential` start. Its sizes are solid."""

    shape: str
    diameter: float | None = field(default=None, metadata={"unit": "m"})
    volume_fraction: float | None = None

    def _placed(self, grid: Grid, flocs: Flocs | None, quiet: bool) -> Array:
        shapes: dict[str, Any] = {"monodisperse": monodisperse, "exponential": exponential}
        make = shapes[checks.choice("shape", self.shape, shapes)]
        number: Array = make(grid, self.diameter, volume_fraction=self._fraction(flocs))
        return number


def exponential(
    grid: Grid,
    diameter: float,
    *,
    volume_fraction: float | None = None,
    number: float | None = None,
) -> Array:
    """Make a start whose number falls exponentially with floc volume.

    Parameters
    ----------
    grid : Grid
        The size classes.
    diameter : float
        The diameter of a floc of the mean volume, in m.
    volume_fraction, number : float
        Give one: the flocs' volume per volume of suspension, or the flocs per m³.

    Returns
    -------
    numpy.ndarray
        Flocs per m³ in each class.

    Examples
    --------
    10⁹ flocs of mean volume π/6 · (100 µm)³:

    >>> import flocpbm as fp
    >>> grid = fp.Grid.geometric(2e-6, ratio=2, classes=25)
    >>> n0 = fp.initial.exponential(grid, 100e-6, number=1e9)
    >>> print(f"{n0.sum():.2e} flocs fill {n0 @ grid.volumes:.2e}")
    1.00e+09 flocs fill 5.24e-04
    """
    check_grid(grid)
    mean = sphere_volume(checks.number("diameter", diameter, "m", least=1e-30, most=1e30))
    low, high = sphere_volume(grid.edges[[0, -1]]) / mean
    report_outside(grid, special.gammainc(2, low), special.gammaincc(2, high))
    # Between two pivots the count and the volume are known in closed form, and that is all
    # that sharing needs.
    bounds = np.concatenate([[0], grid.volumes / mean, [np.inf]])
    counts = np.exp(-bounds[:-1]) * -np.expm1(-np.diff(bounds))
    width = np.minimum(np.diff(bounds), 700)
    volumes = mean * (bounds[:-1] + special.gammainc(2, width) / -np.expm1(-width))
    flocs = _how_many(mean, volume_fraction, number)
    above = special.gammaincc(2, sphere_volume(grid.edges[1:-1]) / mean)
    binned = -np.diff(above, prepend=1, append=0) * (flocs * mean) / grid.volumes
    return shared_start(share(grid.volumes, volumes, counts) * flocs, binned)


def _per_log_volume(density: Callable[[Array], Any], volumes: Array) -> Array:
    """Flocs per unit of ln v, from a user's density."""
    with np.errstate(all="ignore"):
        values = checks.floats("density(v)", density(volumes.flatten()), "1/m**6")
    if values.shape != (volumes.size,):
        raise ValueError(f"density(v) must give one value per volume, not shape {values.shape}")
    if (bad := ~((values >= 0) & (values < math.inf))).any():
        raise ValueError(
            f"density(v) must be finite and not negative, but is {values[bad][0]:g} "
            f"at v = {volumes.ravel()[bad][0]:g}"
        )
    return values.reshape(volumes.shape) * volumes


def _as_flocs(density: Callable[[Array], Any], knots: Array) -> tuple[Array, Array]:
    """Volumes and counts that stand for `density`, by adaptive quadrature between `knots` of ln v.

    A panel is halved while Gauss's rule and Boole's disagree. Boole's includes the panel's ends,
    so a jump cannot hide between an end and the nearest node.
    """
    nodes, gauss = special.roots_legendre(8)
    nodes, boole = np.append(nodes, np.linspace(-1, 1, 5)), np.array([7, 32, 12, 32, 7]) / 45
    half = np.diff(knots)[:, None] / 2
    middle = knots[:-1, None] + half
    volumes, counts = np.empty(0), np.empty(0)
    while middle.size:
        if middle.size > 100_000 or half.max() < 1e-15:
            raise ValueError(
                f"density(v) is too rough to integrate near v = {math.exp(middle[0, 0]):g}; "
                "smooth it, or use from_volume_shares"
            )
        sizes = np.exp(middle + half * nodes)
        values = _per_log_volume(density, sizes) * half
        sizes, flocs = sizes[:, :8], values[:, :8] * gauss
        error = np.abs(flocs.sum(axis=1) - values[:, 8:] @ boole)
        rough = (error > 1e-9 * (counts.sum() + flocs.sum())) | (
            error * sizes[:, 0] > 1e-9 * (counts @ volumes + (flocs * sizes).sum())
        )
        volumes, counts = np.append(volumes, sizes[~rough]), np.append(counts, flocs[~rough])
        middle, half = middle[rough], half[rough] / 2
        middle, half = np.concatenate([middle - half, middle + half]), np.concatenate([half, half])
    return volumes, counts


def from_density(
    grid: Grid, density: Callable[[Array], Any], *, volume_fraction: float | None = None
) -> Array:
    """Make a start from any number density.

    The density is integrated from 10⁻¹² of the first pivot to 10⁶ times the last, and shared
    keeping number and volume. It may jump, but a spike narrower than 2 % of its volume may be
    missed.

    Parameters
    ----------
    grid : Grid
        The size classes.
    density : callable
        n(v) for an array of floc volumes v in m³: flocs per m³ of suspension and per m³ of floc
        volume.
    volume_fraction : float, optional
        Scale the result to hold this volume of flocs per volume of suspension.

    Returns
    -------
    numpy.ndarray
        Flocs per m³ in each class.

    Examples
    --------
    Flocs spread evenly over volumes from 1 to 3·10⁻¹³ m³:

    >>> import flocpbm as fp
    >>> grid = fp.Grid.geometric(5e-6, ratio=2, classes=20)
    >>> n0 = fp.initial.from_density(grid, lambda v: 1e22 * ((v > 1e-13) & (v < 3e-13)))
    >>> print(f"{n0.sum():.2e}")
    2.00e+09
    """
    check_grid(grid)
    if not callable(density):
        raise ValueError(
            "density must be a function of an array of volumes; "
            "for one value per class, use from_volume_shares"
        )
    logs = np.log(grid.volumes)
    knots = np.concatenate([[logs[0] - 12 * math.log(10)], logs, [logs[-1] + 6 * math.log(10)]])
    knots = np.union1d(knots, np.arange(knots[0], knots[-1], 0.1))
    number = _place(grid, *_as_flocs(density, knots))
    if not number.any():
        raise ValueError("density(v) is zero on and around the grid; v is a floc volume in m³")
    if volume_fraction is not None:
        number = _holding(grid, number * grid.volumes, volume_fraction)
    edges = sphere_volume(grid.edges[1:-1])
    volumes, counts = _as_flocs(density, np.union1d(knots, np.log(edges)))
    held = np.bincount(edges.searchsorted(volumes), volumes * counts, len(grid))
    return shared_start(number, held * (number @ grid.volumes / held.sum()) / grid.volumes)


def from_volume_shares(grid: Grid, shares: ArrayLike, *, volume_fraction: float) -> Array:
    """Make a start from the share of the volume that each class holds.

    Parameters
    ----------
    grid : Grid
        The size classes.
    shares : array_like
        One for each class, in any unit: only their proportions count.
    volume_fraction : float
        The flocs' volume per volume of suspension.

    Returns
    -------
    numpy.ndarray
        Flocs per m³ in each class.

    Examples
    --------
    >>> import flocpbm as fp
    >>> grid = fp.Grid([1e-12, 2e-12, 4e-12])
    >>> print(fp.initial.from_volume_shares(grid, [25, 50, 25], volume_fraction=16e-12))
    [4. 4. 1.]
    """
    check_grid(grid)
    weights = checks.non_negative("shares", checks.by_class("shares", shares, grid, ""), len(grid))
    if is_cumulative(weights) and np.sort(weights)[-2] > 0.95 * weights.max() > 20 * weights.min():
        warn(
            "shares run one way and level off at the whole, which looks like a cumulative curve; "
            "if so, give each class's own share, such as np.diff(curve, prepend=0)",
            UserWarning,
        )
    if not weights.any():
        raise ValueError("shares are all zero; for an empty suspension use volume_fraction=0")
    return _holding(grid, weights, volume_fraction)


def _holding(grid: Grid, weights: Array, volume_fraction: float) -> Array:
    fraction = checks.number("volume_fraction", volume_fraction, least=0, most=1)
    weights = weights / weights.max()
    return np.asarray(fraction * weights / weights.sum() / grid.volumes)
