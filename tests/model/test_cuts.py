"""Cuts and thresholds that fall between two pivots."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr, ndtri

import flocpbm as fp

SAND = fp.Flocs(density=2650, dry_density=2650)
STILL = fp.Model(fp.Grid.geometric(1e-6, 2, 32), scheme="high-order", flocs=SAND)
STOKES = 9.80665 * (2650 - fp.water.density(293.15)) / 18 / fp.water.viscosity(293.15)
#: The cuts, in standard deviations from the median; the first is the first percentile.
CUTS = np.linspace(ndtri(0.01), 2, 12)


@pytest.mark.parametrize("width", [1.25, 1.5, 2.0])
def test_the_supernatant_of_a_log_normal(width):
    run = STILL.solve(fp.initial.LogNormal(30e-6, width, tss=0.1), [0], 1)
    found = [
        fp.observables.SupernatantTSS(600 * STOKES * (30e-6 * width**z) ** 2, 600)(run).item()
        for z in CUTS
    ]
    assert found == approx(0.1 * ndtr(CUTS), rel=0.01)


@pytest.mark.parametrize("width", [1.4, 2.0])
def test_the_steady_overflow_of_a_log_normal(width):
    feed, s, found = fp.initial.LogNormal(30e-6, width, tss=0.03), math.log(width), []
    basin = {"c": fp.Clarifier(1000, 3, layers=6, hindered=fp.settling.Vesilind(0.005, 0.5))}
    for z in CUTS:
        flow = 1000 * STOKES * (30e-6 * width**z) ** 2
        flows = {("c.overflow", "outlet"): flow, ("c.underflow", "outlet"): flow}
        plant = fp.TankNetwork(
            STILL, {}, None, {("inlet", "c"): 2 * flow, **flows}, feed, clarifiers=basin
        )
        found.append(plant.steady_state().overflow_tss.item())
    # Hazen's 1 - w/q, integrated over the sizes below the cut.
    exact = ndtr(CUTS) - np.exp(2 * s * (s - CUTS)) * ndtr(CUTS - 2 * s)
    assert found == approx(0.03 * exact, rel=0.01)


MUD = fp.Flocs(density=2650, dry_density=2650, mass_fractal_dimension=2.0, primary_diameter=4e-6)
START = fp.initial.LogNormal(20e-6, 1.4, 3e-5, size="outer")


def jar(law, parts=1, scheme="high-order"):
    grid = fp.Grid.geometric(4e-6, 2 ** (1 / parts), 18 * parts + 1)
    return fp.Model(grid, fp.collision.Shear(), 0.3, law, scheme=scheme, flocs=MUD)


def d50(*arguments):
    return jar(*arguments).solve(START, [0, 3600], 30, integrator="native").outer_d50.values[-1]


def built_in(threshold):
    return fp.breakage.Flocmod(0.1, threshold=threshold)


def written_out(threshold):
    def rate(v, shear):
        size = 4e-6 * np.sqrt(v / (np.pi / 6 * 4e-6**3))
        return np.where(size > threshold, 0.1 * shear**1.5 * size * (size / 4e-6 - 1), 0)

    return rate


@pytest.mark.filterwarnings("ignore::flocpbm.GridWarning")
@pytest.mark.parametrize("law", [built_in, written_out])
@pytest.mark.parametrize("scheme", ["fixed-pivot", "cell-average", "high-order"])
def test_sizes_follow_a_threshold_smoothly(law, scheme):
    thresholds = np.linspace(46e-6, 63e-6, 9)
    sizes = np.array([d50(law(threshold), 1, scheme) for threshold in thresholds])
    assert (np.diff(sizes) > 0).all()
    if scheme == "high-order":
        fine = [d50(built_in(threshold), 8) for threshold in thresholds[::4]]
        assert sizes[::4] == approx(fine, rel=0.03)


@pytest.mark.filterwarnings("ignore::flocpbm.GridWarning")
def test_a_threshold_is_fitted():
    run = jar(built_in(60e-6), 8).solve(START, np.linspace(0, 3600, 7), 30, integrator="native")
    observed = fp.Experiment(START, 30, {"time": run.time, "d50": run.outer_d50}, size="outer")
    found = fp.fit(jar(built_in(48e-6)), observed, {"breakage.threshold": (2e-5, 2e-4)}, starts=1)
    assert found.parameters["breakage.threshold"] == approx(60e-6, rel=0.06)


@pytest.mark.parametrize("law", [built_in, written_out])
def test_a_threshold_that_the_grid_cannot_follow_is_warned_of(law):
    model = jar(law(100e-6)).replace({"efficiency": 0.02})
    with pytest.warns(fp.GridWarning, match="the grid is too coarse"):
        model.solve(START, [0, 86400], 30, integrator="native")
