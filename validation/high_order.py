"""The high-order scheme against exact solutions, reference values and its own finer grids."""

import functools
import math
import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import interpolate

import flocpbm as fp
from flocpbm import breakage, collision, fragments

from .exact import GOLOVIN, WILLIAMS, Array

SCHEME = "high-order"
TIGHT = {"integrator": "native", "rtol": 1e-10, "atol": 1e-15}


def golovin_l1(classes: int, scheme: str = SCHEME) -> float:
    """The L1 error of the volume density that a spline through the reported classes gives."""
    grid = fp.Grid(1e-4 * 2 ** np.linspace(0, 30, classes))
    run = GOLOVIN.model(grid, scheme).integrate(GOLOVIN.start(grid), [0, GOLOVIN.time], 0, **TIGHT)
    edges = np.log(math.pi / 6 * grid.edges**3)
    below = interpolate.make_interp_spline(
        edges, np.append(0, np.cumsum(run[-1] * grid.volumes)), 7
    )
    logs = np.linspace(edges[1], edges[-2], 4000)
    exact = np.exp(2 * logs) * GOLOVIN.density(np.exp(logs), GOLOVIN.time)
    return float(np.abs(below.derivative()(logs) - exact).sum() / exact.sum())


def williams_d43(ratio: float, spare: int = 4) -> float:
    """The relative error of d43, with `spare` classes above the parents."""
    grid = fp.Grid(ratio ** np.arange(-round(44 / math.log2(ratio)), spare + 1.0))
    start = fp.initial.monodisperse(grid, (6 / math.pi) ** (1 / 3), number=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the distribution is too narrow")  # Parents remain.
        run = WILLIAMS.model(grid, SCHEME).solve(start, [0, WILLIAMS.time], 0, **TIGHT)
    return float(run.d43[-1]) / WILLIAMS.d43(WILLIAMS.time) - 1


def shear_and_halves(parts: int = 1, scheme: str = SCHEME) -> tuple[fp.Model, Array]:
    """β = (u^⅓ + v^⅓)³, S = 0.113 v^⅓ and halves, from primary particles of volume 1."""
    grid = fp.Grid(2 ** (np.arange(29 * parts + 1) / parts))
    model = fp.Model(
        grid,
        lambda u, v, _: (np.cbrt(u) + np.cbrt(v)) ** 3,
        1,
        breakage.PowerOfVolume(0.113),
        scheme=scheme,
    )
    return model, np.eye(len(grid))[0]


#: The converged d43, d10, d50 and d90 of `shear_and_halves` at t = 30, over the first diameter.
HALVES_AT_30 = {"d43": 68.4094, "d10": 29.21, "d50": 64.50, "d90": 112.78}

_LI = {"fractal_dimension": 1.83, "primary_diameter": 5.5e-6}
_BASE = {
    "collision": collision.Shear(**_LI),
    "efficiency": 0.2,
    "breakage": breakage.Linear(300, **_LI),
    "fragments": fragments.Binary(),
}
#: Each built-in law, as a change to a model of shear, linear breakage and halves.
LAWS: dict[str, dict[str, object]] = {
    "`Shear`, `Linear`, `Binary`": {},
    "`Brownian`": {"collision": collision.Shear(**_LI) + collision.Brownian()},
    "`Constant`": {"collision": collision.Constant(1e-11)},
    "`VolumeSum`": {"collision": collision.VolumeSum(30)},
    "`DifferentialSettling`": {
        "collision": collision.Shear() + collision.DifferentialSettling(1100),
        "breakage": breakage.PowerOfVolume(3e10, 1),
    },
    "`SizeRatio`": {"efficiency": fp.efficiency.SizeRatio(0.58)},
    "`PowerOfVolume`": {"breakage": breakage.PowerOfVolume(3e10, 1)},
    "`Kusters`": {"breakage": breakage.Kusters(0.1, 3e-7, **_LI)},
    "`Linear` with a cap": {
        "breakage": breakage.Linear(600, cap=0.08),
        "collision": collision.Shear(),
    },
    "A threshold (your own function)": {
        "breakage": lambda v, _: np.where(v > 3e-13, 0.1, 0.0),
        "collision": collision.Shear(),
    },
    "`Ternary`": {"fragments": fragments.Ternary()},
    "`Normal`": {"fragments": fragments.Normal(10)},
    "`Uniform`": {"fragments": fragments.Uniform()},
    "`PowerLaw`": {"fragments": fragments.PowerLaw(1)},
    "`Mixture` with `Erosion`": {
        "fragments": fragments.Mixture(fragments.Binary(), fragments.Erosion(10), 0.3)
    },
}


def sludge(parts: float, scheme: str = SCHEME, **laws: object) -> tuple[fp.Model, Array]:
    """A model like Li's on `parts` classes for each doubling of volume, and a log-normal start."""
    grid = fp.Grid.geometric(5.5e-6 / 4, 2 ** (1 / parts), round(36 * parts) + 1)
    start = fp.initial.lognormal(grid, 40e-6, 1.6, volume_fraction=1e-3)
    return fp.Model(grid, **(_BASE | laws), scheme=scheme), start


def sludge_run(parts: float, scheme: str = SCHEME, **laws: object) -> xr.Dataset:
    model, start = sludge(parts, scheme, **laws)
    return model.solve(start, np.linspace(0, 1800, 16), 28.2, **TIGHT)


@functools.cache
def law_errors(name: str) -> list[float]:
    """The worst error of d43 in 30 min at the ratios 2, √2 and 2^¼, against 2^⅛."""
    with warnings.catch_warnings():
        # At a threshold.
        warnings.filterwarnings("ignore", "the (distribution is too narrow|grid is too coarse)")
        *coarser, finest = (sludge_run(parts, **LAWS[name]).d43.values for parts in (1, 2, 4, 8))
    return [float(np.abs(d43 / finest - 1).max()) for d43 in coarser]


def fitted_on(parts: int, scheme: str) -> dict[str, float]:
    """The efficiency and breakage coefficient that fit a converged run's synthetic sizes."""
    laws = {"efficiency": fp.efficiency.SizeRatio(0.58)}
    observed = sludge_run(4, **laws)[["d10", "d50", "d90"]]
    model, start = sludge(parts, scheme, **laws)
    free = {"efficiency.alpha_max": (0.1, 2), "breakage.coefficient": (50, 2000)}
    return fp.fit(model, fp.Experiment(start, 28.2, observed), free, starts=1, threads=1).parameters


def order(errors: Callable[[int], float], coarse: int, fine: int) -> float:
    """The order of convergence between two grids of Golovin's problem."""
    return math.log(errors(coarse) / errors(fine)) / math.log((fine - 1) / (coarse - 1))
