"""Random jars of mass-fractal clay at the ratio 2, against a grid four times as fine.

Usage: python -m validation.open_flocs [JARS [FIRST_SEED]]
"""

import math
import sys
import warnings
from typing import NamedTuple

import numpy as np

import flocpbm as fp

TIMES = 60.0 * np.array([0, 2, 5, 10, 20, 30])
PRIMARY = 2e-6
#: A larger error of the outer d50 needs a warning.
ALLOWED = 0.05


class Outcome(NamedTuple):
    """One scheme in one jar. The errors are relative, of the outer d50; NaN if the run failed."""

    worst: float
    last: float
    warned: bool


def jar(seed: int, parts: int, scheme: str) -> tuple[fp.Model, fp.initial.LogNormal, float]:
    """A model on `parts` classes for each doubling of mass, its start and its shear."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return low * (high / low) ** random.random()

    dimension = random.uniform(1.7, 3)
    clay = fp.Flocs(
        density=2650, dry_density=2650, mass_fractal_dimension=dimension, primary_diameter=PRIMARY
    )
    doublings = math.ceil(dimension * math.log2(between(4e-3, 20e-3) / PRIMARY))
    model = fp.Model(
        fp.Grid.geometric(PRIMARY, 2 ** (1 / parts), doublings * parts + 1),
        fp.collision.Shear(),
        between(0.05, 1),
        fp.breakage.PowerOfSize(between(5e-4, 0.05), 100e-6, 50, random.uniform(2, 4)),
        fp.fragments.Uniform() if random.random() < 0.5 else fp.fragments.Binary(),
        scheme,
        clay,
    )
    amount = clay.from_mg_per_litre(between(20, 500))
    median, width = between(6e-6, 20e-6), random.uniform(1.3, 1.6)
    start = fp.initial.LogNormal(median, width, amount, size="outer")
    return model, start, between(15, 150)


def _sizes(seed: int, parts: int, scheme: str) -> tuple[np.ndarray, bool]:
    model, start, shear = jar(seed, parts, scheme)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            sizes = model.solve(start, TIMES, shear, integrator="native").outer_d50.values
        except fp.SolverError:
            sizes = np.full(TIMES.size, np.nan)
    return sizes, bool(said)


def outcomes(seed: int, schemes: tuple[str, ...] = ("high-order", "fixed-pivot")) -> list[Outcome]:
    fine, found = _sizes(seed, 4, "high-order")[0], []
    for scheme in schemes:
        sizes, warned = _sizes(seed, 1, scheme)
        errors = np.abs(sizes / fine - 1)
        found.append(Outcome(float(errors.max()), float(errors[-1]), warned))
    return found


if __name__ == "__main__":
    count, first = (int(word) for word in [*sys.argv[1:], *("1000", "0")[len(sys.argv) - 1 :]])
    seeds = np.arange(first, first + count)
    table = np.array([outcomes(seed) for seed in seeds])
    for name, (worst, last, warned) in zip(
        ("high-order", "fixed-pivot"), table.transpose(1, 2, 0), strict=True
    ):
        print(f"{name}: {np.isnan(worst).sum()} fail and {warned.sum():.0f} warn")
        print(f"  over {100 * ALLOWED:g} % at some time: {(worst > ALLOWED).sum()}")
        if name == "high-order":
            print(f"  with no warning: seeds {seeds[(worst > ALLOWED) & (warned == 0)].tolist()}")
        for when, errors in (("at the worst time", worst), ("at 30 min", last)):
            median, high, most = 100 * np.nanpercentile(errors, [50, 90, 100])
            print(f"  {when}: median {median:.2g} %, 9 in 10 under {high:.3g} %, most {most:.3g} %")
