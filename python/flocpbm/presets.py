"""The models of the two papers, with their published parameters."""

import math
from typing import Any

from . import _checks as checks
from . import breakage, collision, efficiency
from ._data.grid import Grid
from ._laws.base import PowerOfShear
from ._public.model import Model
from .fragments import Binary, Binomial

__all__ = ["li2019", "spicer1996"]

# Li Table 2: by shear, (α or α_max, E) for methods 1 to 4.
_LI_TABLE = {
    28.2: ((0.33, 363), (0.32, 328), (0.58, 271), (0.78, 389)),
    64.7: ((0.21, 573), (0.23, 593), (0.30, 351), (0.34, 413)),
    101.7: ((0.09, 405), (0.09, 381), (0.16, 310), (0.22, 447)),
    149.8: ((0.05, 362), (0.05, 350), (0.08, 252), (0.15, 481)),
}


def li2019(
    method: int = 4, shear: float = 28.2, *, grid: Grid | None = None, scheme: str = "fixed-pivot"
) -> Model:
    """Build the model of activated sludge from a row of Table 2 in Li et al. (2019).

    The parameters hold at the row's `shear` alone, and for a dilute sample whose concentration the
    paper does not give; a volume fraction of 10⁻³ gives sizes like the paper's. Method 4's cap lets
    a tail of large flocs keep growing, so its d43 depends on where the grid ends.

    Parameters
    ----------
    method : {1, 2, 3, 4}, default 4
        1: constant efficiency, linear breakage, halves. 2: binomial fragments instead. 3: also the
        size-ratio efficiency. 4: also a cap on the breakage rate.
    shear : {28.2, 64.7, 101.7, 149.8}
        The row of the table: G, in 1/s.
    grid : Grid, optional
        By default the paper's: 35 classes from 5.5 µm, volume ratio 1.6.
    scheme : str, default "fixed-pivot"
        As in `Model`. The parameters give the paper's sizes only with its scheme and grid.

    Returns
    -------
    Model
        The paper's laws with the row's parameters.

    References
    ----------
    Li, Lu, Zhang and Song (2019), "Simulation of floc size distribution in flocculation of
    activated sludge using population balance model with modified expressions for the aggregation
    and breakage".

    Examples
    --------
    >>> import flocpbm as fp
    >>> found = fp.presets.li2019(method=4, shear=28.2).parameters
    >>> found["efficiency.alpha_max"], found["breakage.coefficient"], found["breakage.cap"]
    (0.78, 389.0, 0.16)
    """
    method = checks.whole("method", method, 1, 4)
    shear = checks.number("shear", shear, "1/s")
    if round(shear, 9) not in _LI_TABLE:
        raise ValueError(
            f"Li's Table 2 has no row for shear {shear:g}, only for "
            f"{', '.join(map(str, _LI_TABLE))}; between them use PowerOfShear parameters"
        )
    alpha, coefficient = _LI_TABLE[round(shear, 9)][method - 1]
    shape: dict[str, Any] = {"fractal_dimension": 1.83, "primary_diameter": 5.5e-6}
    return Model(
        Grid.geometric(5.5e-6, ratio=1.6, classes=35) if grid is None else grid,
        collision=collision.Shear(**shape),
        efficiency=efficiency.SizeRatio(alpha) if method >= 3 else alpha,
        breakage=breakage.Linear(coefficient, cap=0.16 if method == 4 else None, **shape),
        fragments=Binary() if method == 1 else Binomial(),
        scheme=scheme,
    )


def spicer1996(
    fragments: Any = None, *, grid: Grid | None = None, scheme: str = "fixed-pivot"
) -> Model:
    """Build the model of polystyrene in salt water from Spicer and Pratsinis (1996).

    Every collision sticks, and flocs of volume v break at the rate 0.47 G^1.6 v^(1/3). The paper
    starts from 9.3·10¹² primary particles per m³.

    Parameters
    ----------
    fragments : fragment law, optional
        By default `fragments.Binary`.
    grid : Grid, optional
        By default the paper's: 30 classes from 2.17 µm, volume ratio 2.
    scheme : str, default "fixed-pivot"
        As in `Model`. The default equals the paper's on its grid.

    Returns
    -------
    Model
        The paper's laws and parameters, in SI units.

    References
    ----------
    Spicer and Pratsinis (1996), "Coagulation and fragmentation: universal steady-state
    particle-size distribution", AIChE Journal 42, 1612–1620.

    Examples
    --------
    At G = 50 1/s, flocs settle at 15 times the primary particles' diameter:

    >>> import flocpbm as fp
    >>> model = fp.presets.spicer1996()
    >>> n0 = fp.initial.monodisperse(model.grid, number=9.3e12)
    >>> print(f"{model.steady_state(n0, shear=50).d43 / 2.17e-6:.1f}")
    15.0
    """
    return Model(
        Grid.geometric(2.17e-6, ratio=2, classes=30) if grid is None else grid,
        collision=collision.Shear(coefficient=0.31 * math.pi / 6),
        breakage=breakage.PowerOfVolume(PowerOfShear(0.47, 1.6)),
        fragments=Binary() if fragments is None else fragments,
        scheme=scheme,
    )
