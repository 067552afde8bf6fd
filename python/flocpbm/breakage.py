"""Breakage rates S(v), in 1/s. The first class of a grid never breaks.

All but `PowerOfVolume` act on a floc's outer diameter L, and take the fractal keywords described
in `flocpbm.collision`. A parameter that is a plain number does not change with shear, so flocs
go on breaking even at zero shear; use `PowerOfShear` for runs in which shear varies.
"""

import math
from dataclasses import Field, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as checks
from ._checks import Array
from ._data import cuts
from ._data.geometry import outer_diameter
from ._data.grid import Grid
from ._laws.base import Law, Parameter, Parameters, SizedLaw, floc_volumes, parameter

__all__ = ["Flocmod", "Kusters", "Linear", "PowerOfSize", "PowerOfVolume"]


#: (factor, barrier, cap), for S = min(factor · shape, cap) or, if there is a barrier,
#: S = min(factor · exp(−barrier / shape), cap).
_Form: TypeAlias = tuple[Any, Any, Any]


@dataclass(frozen=True)
class _Breakage(Law):
    def _shape(self, p: Parameters, v: Array, smallest: float | None) -> Array:
        return outer_diameter(p, v, smallest)

    def _on_grid(self, p: Parameters, grid: Grid) -> Array:
        """`_shape` for each class, where one that a threshold splits has a share of each side."""
        shape = self._shape(p, grid.volumes, grid._smallest)
        if getattr(p, "threshold", None) is None:
            return shape
        return cuts.across_jumps(lambda v: self._shape(p, v, grid._smallest), grid, shape)

    def _form(self, p: Parameters, shear: Any) -> _Form:
        """The rate in the form that the core follows through time, for a law that has one."""
        raise TypeError("the law is not of the core's form")

    def _rates(self, p: Parameters, shape: Array, shear: float) -> Array:
        factor, barrier, cap = self._form(p, shear)
        rates: Array = factor * (shape if barrier is None else np.exp(-barrier / shape))
        return rates if cap is None else np.minimum(rates, cap)

    def __call__(self, v: ArrayLike, shear: float) -> Array:
        """Evaluate the breakage rate.

        Parameters
        ----------
        v : array_like
            Floc volumes, in m³.
        shear : float
            G, in 1/s.

        Returns
        -------
        numpy.ndarray
            S in 1/s, in the shape of `v`.
        """
        shear = checks.number("shear", shear, "1/s", least=0)
        p, _ = self._at(shear)
        return self._rates(p, self._shape(p, floc_volumes("v", v, self.physical), None), shear)


@dataclass(frozen=True)
class Linear(_Breakage, SizedLaw):
    """A rate in proportion to the outer diameter L, up to a cap: S = min(coefficient · L, cap).

    Parameters
    ----------
    coefficient : float
        E, in 1/(m s).
    cap : float, optional
        S_max, in 1/s. With a cap, the largest flocs may aggregate faster than they break; sizes
        then depend on where the grid ends, so try a longer one.
    fractal_dimension, mass_fractal_dimension, primary_diameter : float, optional
        Make the flocs open, so that L exceeds the diameter of a solid sphere of their volume.
        See `flocpbm.collision`.

    References
    ----------
    Li, Lu, Zhang and Song (2019), "Simulation of floc size distribution in flocculation of
    activated sludge using population balance model with modified expressions for the aggregation
    and breakage", Eq. 7 and 10.

    Examples
    --------
    A floc of 100 µm, and one of 1 mm, which has reached the cap:

    >>> import numpy as np, flocpbm as fp
    >>> volumes = np.pi / 6 * np.array([100e-6, 1e-3]) ** 3
    >>> print(fp.breakage.Linear(400, cap=0.16)(volumes, shear=30))
    [0.04 0.16]
    """

    coefficient: Parameter = parameter("1/(m*s)", rescales=True, least=0)
    cap: Parameter | None = parameter("1/s", None, rescales=True, least=0)

    def _form(self, p: Parameters, shear: Any) -> _Form:
        return p.coefficient, None, p.cap


@dataclass(frozen=True)
class Kusters(_Breakage, SizedLaw):
    """Breakage by turbulent eddies: S = coefficient · √(4/(15π)) G exp(−strength / (L ε)).

    ε = G²ν is the dissipation. Flocs much smaller than strength/ε hardly break, and the rate levels
    off for much larger ones, so sizes may depend on where the grid ends.

    Parameters
    ----------
    coefficient : float
        K, a pure number.
    strength : float
        B, in m³/s³.
    kinematic_viscosity : float, default 1e-6
        ν, in m²/s; see `flocpbm.water`.
    fractal_dimension, mass_fractal_dimension, primary_diameter : float, optional
        Make the flocs open, so that L exceeds the diameter of a solid sphere of their volume.
        See `flocpbm.collision`.

    References
    ----------
    Kusters (1991), "The influence of turbulence on aggregation of small particles in agitated
    vessels", PhD thesis, Eindhoven University of Technology.

    Li, Lu, Zhang and Song (2019), "Simulation of floc size distribution in flocculation of
    activated sludge using population balance model with modified expressions for the aggregation
    and breakage", Eq. 8 and 9, whose form this is.

    Examples
    --------
    At G = 100 1/s, a floc of 100 µm has L ε = strength, so S = 29.13/e:

    >>> import math, flocpbm as fp
    >>> law = fp.breakage.Kusters(coefficient=1, strength=1e-6)
    >>> print(f"{law(math.pi / 6 * 100e-6**3, shear=100):.2f}")
    10.72
    """

    coefficient: Parameter = parameter(rescales=True, least=0)
    strength: Parameter = parameter("m**3/s**3", rescales=True, least=0)
    kinematic_viscosity: Parameter = parameter("m**2/s", 1e-6, rescales=True, above=0)

    def _form(self, p: Parameters, shear: Any) -> _Form:
        dissipation = shear * shear * p.kinematic_viscosity
        if isinstance(dissipation, float) and dissipation < 1e-200:
            return 0.0, None, None
        return p.coefficient * math.sqrt(4 / (15 * math.pi)) * shear, p.strength / dissipation, None


@dataclass(frozen=True)
class PowerOfVolume(_Breakage):
    """A power of the floc's volume v: S = coefficient · v^exponent.

    Parameters
    ----------
    coefficient : float or PowerOfShear
        A, in m^(−3·exponent)/s. The paper is in cgs: its A = 1 is 100 here.
    exponent : float, default 1/3
        a; 1/3 makes the rate proportional to diameter.

    References
    ----------
    Spicer and Pratsinis (1996), "Coagulation and fragmentation: universal steady-state
    particle-size distribution", AIChE Journal 42, 1612–1620, Eq. 7; with a `PowerOfShear`
    coefficient, Eq. 8.

    Examples
    --------
    A volume of 10⁻¹² m³ has the cube root 10⁻⁴ m:

    >>> import flocpbm as fp
    >>> print(f"{fp.breakage.PowerOfVolume(100)(1e-12, shear=50):.3f}")
    0.010
    """

    coefficient: Parameter = parameter("m**(-3*exponent)/s", rescales=True, least=0)
    exponent: Parameter = parameter("", 1 / 3)

    @classmethod
    def _unit(cls, item: Field[Any], known: dict[str, Any]) -> str:
        if item.name != "coefficient":
            return ""
        exponent = known.get("exponent", 1 / 3)
        power = round(3 * exponent, 12) if isinstance(exponent, float) else 0
        return {0: "1/s", 1: "1/(m*s)"}.get(power, f"m**{-power:.12g}/s")  # type: ignore[arg-type]

    def _shape(self, p: Parameters, v: Array, smallest: float | None) -> Array:
        return np.asarray(v**p.exponent)

    def _form(self, p: Parameters, shear: Any) -> _Form:
        return p.coefficient, None, None


@dataclass(frozen=True)
class PowerOfSize(_Breakage, SizedLaw):
    """Powers of shear and of the outer diameter L: S = k (G/G₀)^y (L/L₀)^q.

    This is the law to start a fit with. With the references near the middle of the data, the
    coefficient hardly moves when the fit changes the exponents.

    Parameters
    ----------
    coefficient : float
        k: the rate, in 1/s, of a floc of the reference size at the reference shear.
    reference_size : float
        L₀, in m.
    reference_shear : float
        G₀, in 1/s.
    size_exponent : float, default 1
        q. A steeper power of size gives a narrower distribution.
    shear_exponent : float, default 1.5
        y. Collisions rise in proportion to G, so above 1 more shear gives smaller flocs.
    fractal_dimension, mass_fractal_dimension, primary_diameter : float, optional
        Make the flocs open, so that L exceeds the diameter of a solid sphere of their volume.
        See `flocpbm.collision`.

    Examples
    --------
    Twice the size at twice the shear gives 0.01 · 2³ · 2²:

    >>> import math, flocpbm as fp
    >>> law = fp.breakage.PowerOfSize(0.01, 100e-6, 50, size_exponent=3, shear_exponent=2)
    >>> print(f"{law(math.pi / 6 * 200e-6**3, shear=100):.2f}")
    0.32
    """

    coefficient: Parameter = parameter("1/s", rescales=True, least=0)
    reference_size: Parameter = parameter("m", above=0)
    reference_shear: Parameter = parameter("1/s", rescales=True, above=0)
    size_exponent: Parameter = parameter("", 1.0, least=-20, most=20)
    shear_exponent: Parameter = parameter("", 1.5, rescales=True, least=0, most=20)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.reference_size, float):
            checks.in_metres("reference_size", self.reference_size)

    def _shape(self, p: Parameters, v: Array, smallest: float | None) -> Array:
        return np.asarray((outer_diameter(p, v, smallest) / p.reference_size) ** p.size_exponent)

    def _form(self, p: Parameters, shear: Any) -> _Form:
        return p.coefficient * (shear / p.reference_shear) ** p.shear_exponent, None, None


@dataclass(frozen=True)
class Flocmod(_Breakage, SizedLaw):
    """FLOCMOD's rate for mass-fractal flocs: S = coefficient · G^1.5 · L ((L − Lp)/Lp)^(3 − D₃).

    Parameters
    ----------
    coefficient : float
        β, in s^0.5/m.
    threshold : float, optional
        The outer diameter, in m, up to which flocs do not break; by default Lp. In a model, the
        class that it falls in breaks in proportion to its part above it.
    mass_fractal_dimension : float, optional
        D₃. It is needed, either here or in the model's `flocs`.
    primary_diameter : float, optional
        Lp, in m; by default that of the model's `flocs`, or the grid's smallest diameter.
    fractal_dimension : None
        This law cannot use D₂.

    References
    ----------
    Verney, Lafite, Brun-Cottan and Le Hir (2011), "Behaviour of a floc population during a tidal
    cycle: laboratory experiments and numerical modelling", Continental Shelf Research 31, S64–S83.
    The form is that of the model's public Fortran source.

    Examples
    --------
    >>> import math, flocpbm as fp
    >>> law = fp.breakage.Flocmod(0.1, mass_fractal_dimension=2, primary_diameter=4e-6)
    >>> solids = 100 * math.pi / 6 * 4e-6**3  # 100 primary particles, 40 µm across
    >>> print(f"{law(solids, shear=4):.2e}")
    2.88e-04
    """

    coefficient: Parameter = parameter("s**0.5/m", rescales=True, least=0)
    threshold: Parameter | None = parameter("m", None, above=0)

    def _shape(self, p: Parameters, v: Array, smallest: float | None) -> Array:
        primary = p.primary_diameter or smallest
        if p.mass_fractal_dimension is None or primary is None:
            raise ValueError("Flocmod needs mass_fractal_dimension and primary_diameter here")
        size = outer_diameter(p, v, smallest)
        rates = size * np.maximum(size / primary - 1, 0) ** (3 - p.mass_fractal_dimension)
        return np.where(size > max(primary, p.threshold or 0), rates, 0.0)

    def _form(self, p: Parameters, shear: Any) -> _Form:
        return p.coefficient * shear**1.5, None, None
