"""The clarifier against exact solutions, and the illustrative plant against a second program."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from validation import clarifier as c

each = pytest.mark.parametrize("layers", c.LAYERS)


@each
def test_the_steady_overflow_is_that_of_an_ideal_basin(layers):
    assert c.exact_overflow() == approx(12.479708e-3, rel=1e-7)
    over, under = c.overflow(layers)
    assert over == approx(c.exact_overflow(), rel=1e-9)
    assert under == approx(6.39432, rel=1e-6)


@each
def test_an_overloaded_clarifier_passes_the_limiting_flux(layers):
    assert c.exact_limiting_flux() * c.HOUR == approx(5.695629, rel=1e-7)
    assert c.limiting_flux(layers) == approx(c.exact_limiting_flux(), rel=1e-6)


def test_the_batch_test_converges_to_kynch():
    exact, profile = c.kynch(90)
    assert exact == approx(0.4024, abs=5e-5)
    assert profile.mean() == approx(4.0)
    heights, misplaced = np.transpose([c.batch(layers) for layers in c.LAYERS])
    assert heights == approx([0.4935, 0.4372, 0.4138], rel=0.02)
    assert c.orders(heights - exact).min() > 0.8
    assert c.orders(misplaced).min() > 0.65


def floor_at_rest(layers):
    """The lowest layer, if settling and compression cancel on each face of a bed of 4 kg/m²."""

    def excess(solids):
        held = solids
        while (solids := solids - math.log1p(c.LAW.r * solids / 0.4 / layers) / c.LAW.r) > 5:
            held += solids
        return held / layers - 4

    # The top layer of the bed holds what is left, which is less than the critical concentration.
    return brentq(excess, 5, 20)


def test_the_floor_of_a_compressed_bed_converges_at_first_order():
    floors = np.array([c.floor(layers) for layers in c.LAYERS])
    assert floors == approx([floor_at_rest(layers) for layers in c.LAYERS], rel=1e-5)
    assert c.orders(floors - c.EXACT_FLOOR)[-1] == approx(1, abs=0.1)


@each
def test_bsm1s_non_settleable_share_passes_to_the_overflow(layers):
    assert c.bsm1(layers, 0.00228)[0] == approx(7.455e-3, rel=1e-4)
    assert c.bsm1(layers, 0.0038219) == approx((12.497e-3, 6.3940), rel=1e-4)


@pytest.mark.parametrize(("shear", "expected"), c.BY_SHEAR.items())
def test_the_well_has_a_best_shear(shear, expected):
    assert c.effluent(c.once_through(shear)) == approx(expected, rel=0.005)


def test_the_closed_plant_and_its_storm():
    assert c.storm() == approx(c.STORM, rel=0.001)


@pytest.mark.parametrize(("ratio", "expected"), c.BY_RATIO.items())
def test_the_overflow_converges_with_the_grid(ratio, expected):
    assert c.effluent(c.once_through(15, c.sludge(ratio=ratio))) == approx(expected, rel=0.005)


@pytest.mark.parametrize("scheme", ["cell-average", "high-order"])
def test_the_other_schemes_have_the_same_limit(scheme):
    plant = c.once_through(15, c.sludge(ratio=2**0.5, scheme=scheme))
    assert c.effluent(plant) == approx(c.BY_RATIO[2**0.125], rel=0.01)


@pytest.mark.parametrize(("smallest", "by_count"), c.BY_SMALLEST.items())
def test_erosion_by_volume_frees_the_overflow_from_the_first_class(smallest, by_count):
    assert c.effluent(c.once_through(15, c.sludge(smallest))) == approx(by_count, rel=0.01)
    # The second program's range is stated in whole mg/L.
    assert (
        12 <= round(c.effluent(c.once_through(15, c.sludge(smallest, erosion=c.BY_VOLUME)))) <= 14
    )
