"""How often the 95 % intervals of `fit` hold the true value, and how wide they are.

The repeats are seeded and synthetic.

Usage: python benchmarks/interval_coverage.py [REPEATS] [CASE ...]
"""

import functools
import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np

import flocpbm as fp

SHEARS = (28.2, 64.7, 101.7, 149.8)
EVERY_MINUTE = np.linspace(0, 1800, 31)
SPARSE = 60.0 * np.array([0, 1, 2, 4, 7, 10, 15, 20, 30])
DENSE = np.linspace(0, 1800, 301)
UNEVEN = np.append(0, np.sort(np.random.default_rng(0).uniform(0, 1800, 30)))
TWICE = np.append(0, np.repeat(EVERY_MINUTE[2::2], 2))
OWN = {"efficiency.alpha_max": (0.01, 2), "breakage.coefficient": (10, 5000)}
LEVEL = 0.03

Noise = Callable[[np.random.Generator, dict[str, np.ndarray], np.ndarray], dict[str, np.ndarray]]


def relative(random: Any, exact: dict, times: np.ndarray) -> dict:
    """Independent, and 3 % of each value."""
    return {k: y * (1 + LEVEL * random.standard_normal(y.shape)) for k, y in exact.items()}


def even(random: Any, exact: dict, times: np.ndarray) -> dict:
    """Independent, and 3 % of the variable's mean."""
    return {k: y + LEVEL * y.mean() * random.standard_normal(y.shape) for k, y in exact.items()}


def by_sample(random: Any, exact: dict, times: np.ndarray) -> dict:
    """All the sizes of a sample err together by 3 %, and by 1 % more on their own."""
    shared = random.standard_normal(len(exact["d50"]))
    return {
        k: y * (1 + LEVEL * (shared + random.standard_normal(y.shape) / 3))
        for k, y in exact.items()
    }


def drift(random: Any, times: np.ndarray, correlation: float) -> np.ndarray:
    """A standard normal AR(1) process, with this `correlation` over the mean step of `times`."""
    errors, steps = random.standard_normal(times.size), np.diff(times)
    for i, kept in enumerate(correlation ** (steps / steps.mean()), 1):
        errors[i] = kept * errors[i - 1] + math.sqrt(1 - kept**2) * errors[i]
    return errors


def serial(correlation: float, nugget: float = 0.0) -> Noise:
    """3 % of each value, drifting but for the share `nugget` of its variance.

    Several variables have 80 % of their drift's variance in common.
    """

    def noise(random: Any, exact: dict, times: np.ndarray) -> dict:
        shared, noisy = drift(random, times, correlation), {}
        for name, y in exact.items():
            errors = shared
            if y.ndim > 1 or len(exact) > 1:
                own = np.transpose([drift(random, times, correlation) for _ in range(y[0].size)])
                errors = (math.sqrt(0.8) * shared[:, None] + math.sqrt(0.2) * own).reshape(y.shape)
            white = random.standard_normal(y.shape)
            errors = math.sqrt(1 - nugget) * errors + math.sqrt(nugget) * white
            noisy[name] = y * (1 + LEVEL * errors)
        return noisy

    return noise


def alternating(random: Any, exact: dict, times: np.ndarray) -> dict:
    """As `serial(0.9)`, with each sample holding one variable, in turn."""
    noisy = serial(0.9)(random, exact, times)
    for turn, values in enumerate(noisy.values()):
        values[np.arange(times.size) % len(noisy) != turn] = np.nan
    return noisy


@dataclass
class Case:
    """What is observed and how. With four shears, the cap is fitted too: nine parameters."""

    variables: tuple[str, ...]
    noise: Noise
    shears: tuple[float, ...] = SHEARS[:1]
    times: np.ndarray = field(default_factory=EVERY_MINUTE.copy)
    objective: str = "least-squares"
    independent_samples: bool = False


SHARES, SIZES = ("volume_percent",), ("d10", "d50", "d90")
#: Independent noise, fitted as such.
INDEPENDENT = {
    "nine-relative": Case(SHARES, relative, SHEARS),
    "nine-sizes": Case(SIZES, relative, SHEARS),
    "d43-relative": Case(("d43",), relative),
    "d50-even": Case(("d50",), even),
    "d50-sparse": Case(("d50",), relative, times=SPARSE),
    "shares-even": Case(SHARES, even),
    "shares-sparse": Case(SHARES, relative, times=SPARSE),
    "err1": Case(SHARES, relative, objective="err1"),
    "err2": Case(("d43",), relative, objective="err2"),
    "by-sample": Case(SIZES, by_sample),
}
CASES = {
    **{name: replace(case, independent_samples=True) for name, case in INDEPENDENT.items()},
    **{f"serial-{rho}": Case(("d50",), serial(rho)) for rho in (0, 0.5, 0.9)},
    **{f"dense-{rho}": Case(("d50",), serial(rho), times=DENSE) for rho in (0, 0.5, 0.9)},
    "sparse-0": Case(("d50",), serial(0), times=SPARSE),
    "uneven-0.9": Case(("d50",), serial(0.9), times=UNEVEN),
    "twice-0.9": Case(("d50",), serial(0.9, nugget=0.3), times=TWICE),
    "sizes-0.9": Case(SIZES, serial(0.9)),
    "alternating-0.9": Case(SIZES, alternating),
    "shares-0.9": Case(SHARES, serial(0.9)),
    "err2-0.9": Case(("d43",), serial(0.9), objective="err2"),
    "ignored-0.9": Case(("d50",), serial(0.9), independent_samples=True),
}


def coverage(case: Case, repeats: int, widths: list | None = None) -> dict[str, float]:
    """The per cent of repeats in which each parameter's interval holds its true value.

    Two more entries are for the first experiment at 5 min: "band", for the band of d43, and
    "scatter", for that of a new measurement of the first variable, where that is a size. `widths`
    gains a row for each repeat: ln(high/low) of the intervals on average, and of the band.
    """
    grid = fp.presets.li2019().grid
    shares = np.exp(-0.5 * (np.log(grid.diameters / 40e-6) / 0.6) ** 2)
    start = fp.initial.from_volume_shares(grid, shares, volume_fraction=1e-3)
    models = [fp.presets.li2019(4, shear) for shear in case.shears]
    runs = [
        model.solve(start, np.unique(case.times), shear, rtol=1e-8).sel(time=case.times)
        for model, shear in zip(models, case.shears, strict=True)
    ]
    later, first = models[0].solve(start, [0, 300], case.shears[0]).isel(time=1), case.variables[0]
    truth = {f"{path}[{k}]": m.parameters[path] for k, m in enumerate(models) for path in OWN}
    free = dict(OWN)
    if len(models) > 1:
        free["breakage.cap"], truth["breakage.cap"] = (0.01, 1), 0.16
    guess = models[0].replace({"efficiency.alpha_max": 0.3, "breakage.coefficient": 200})
    hits = dict.fromkeys([*truth, "band", "scatter"], 0.0)
    for seed in range(repeats):
        random, experiments = np.random.default_rng(seed), []
        for run, shear in zip(runs, case.shears, strict=True):
            exact = {name: run[name].values for name in case.variables}
            noisy = case.noise(random, exact, case.times)
            experiments.append(fp.Experiment(start, shear, {"time": case.times, **noisy}))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = fp.fit(
                guess,
                experiments,
                free,
                per_experiment=list(OWN),
                objective=case.objective,
                independent_samples=case.independent_samples,
                starts=1,
            )
            predict = functools.partial(
                found.predict, start, [0, 300], case.shears[0], experiment=0
            )
            band = predict(variables=["d43"])
            if case.variables == SHARES:
                hits["scatter"] = math.nan
            else:
                new = predict(variables=[first], scatter=True).isel(time=1)
                size = runs[0][first].mean() if case.noise is even else later[first]
                deviation = (
                    LEVEL * float(size) * (math.sqrt(10 / 9) if case.noise is by_sample else 1)
                )
                error = NormalDist(float(later[first]), deviation)
                hits["scatter"] += error.cdf(float(new[f"{first}_high"]))
                hits["scatter"] -= error.cdf(float(new[f"{first}_low"]))
        for name, value in truth.items():
            hits[name] += found.intervals[name][0] <= value <= found.intervals[name][1]
        hits["band"] += bool(band["d43_low"][-1] <= later["d43"] <= band["d43_high"][-1])
        if widths is not None:
            ratios = [math.log(high / low) for low, high in found.intervals.values()]
            widths.append([np.mean(ratios), math.log(band["d43_high"][-1] / band["d43_low"][-1])])
    return {name: 100 * count / repeats for name, count in hits.items()}


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    print(f"{'case':15}  mean %  least %  most %  band %  scatter %  width  band's")
    for title in sys.argv[2:] or CASES:
        rows: list = []
        shares = coverage(CASES[title], count, rows)
        width, band_width = np.median(rows, axis=0)
        scatter, band = shares.pop("scatter"), shares.pop("band")
        each = list(shares.values())
        print(
            f"{title:15}  {np.mean(each):6.1f}  {min(each):7.1f}  {max(each):6.1f}  {band:6.1f}  "
            f"{scatter:9.1f}  {width:5.3f}  {band_width:6.4f}",
            flush=True,
        )
