"""Grid error estimates. validation/ compares them with the true errors of two exact solutions."""

import math

import numpy as np
import pytest
import xarray as xr

import flocpbm as fp
from flocpbm._data.grid import share
from flocpbm._model.finer_grids import refined_counts, refined_model
from flocpbm._model.schemes import SCHEMES
from flocpbm.fragments import Binary, Binomial, Erosion, Mixture, Ternary, UniformBinomial

LI = fp.presets.li2019()
refined_start = SCHEMES["fixed-pivot"].refined
ERRORS = ["d43_error", "d50_error", "distribution_error"]


def broad(grid):
    return fp.initial.lognormal(grid, 40e-6, 1.8, volume_fraction=1e-3)


def random_grid(rng):
    return fp.Grid(np.exp(np.cumsum(rng.uniform(0.05, 1.2, rng.integers(2, 25)))))


@pytest.mark.parametrize("integrator", ["native", "scipy"])
@pytest.mark.parametrize("as_array", [False, True])
def test_constant_kernel_errors_are_the_true_ones(integrator, as_array):
    # With β = 1 an exponential stays exponential, and its mean volume grows as 1 + t/2.
    grid, mean = fp.Grid(1e-3 * 2 ** np.arange(0, 18, 0.5)), 11
    model = fp.Model(grid, collision=fp.collision.Constant(1))

    def start(grid):
        return fp.initial.exponential(grid, (6 / math.pi) ** (1 / 3), number=1)

    n0 = start(grid) if as_array else start
    found = fp.grid_error(model, n0, [0, 20], 0, integrator=integrator).to_pandas().iloc[-1]
    size = (6 / math.pi * mean) ** (1 / 3)
    assert found.d43_error == pytest.approx(found.d43 - size * math.gamma(7 / 3), rel=0.1)
    assert found.d50_error == pytest.approx(found.d50 - size * 1.678347 ** (1 / 3), rel=0.1)
    exact = fp.initial.exponential(grid, size, number=1 / mean)
    misplaced = grid.volumes @ np.abs(model.integrate(start(grid), [0, 20], 0)[-1] - exact)
    assert found.distribution_error == pytest.approx(misplaced, rel=0.1)
    assert found.asymptotic


@pytest.mark.parametrize("scheme", ["fixed-pivot", "cell-average"])
def test_a_uniform_grid_misplaces_nothing(scheme):
    grid = fp.Grid.uniform(1e-6, 40)
    breakage = fp.breakage.PowerOfVolume(1e6)
    model = fp.Model(grid, fp.collision.Constant(1e-12), 1, breakage, UniformBinomial(), scheme)
    found = fp.grid_error(model, fp.initial.monodisperse(grid, number=1e12), [0, 1, 5], 0)
    assert found.distribution_error.max() < 1e-5
    assert abs(found.d43_error / found.d43).max() < 1e-5


@pytest.mark.parametrize("seed", range(20))
def test_a_refined_start_keeps_volume_and_empty_ranges(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng)
    start = rng.uniform(0.5, 1, len(grid)) * (rng.random(len(grid)) < 0.7) / grid.volumes
    fine = grid.refined(4)
    refined = refined_start(start, grid, fine)
    assert refined.min() >= 0
    assert refined @ fine.volumes == pytest.approx(start @ grid.volumes, rel=1e-13)
    back = share(grid.volumes, fine.volumes, refined)
    np.testing.assert_allclose(back, start, rtol=0.02, atol=0)


@pytest.mark.parametrize("diameter", [5.5e-6, 37e-6, LI.grid.diameters[9], LI.grid.diameters[-1]])
def test_one_size_stays_one_size(diameter):
    fine = LI.grid.refined(4)
    start, expected = (fp.initial.monodisperse(g, diameter, number=1) for g in (LI.grid, fine))
    np.testing.assert_allclose(refined_start(start, LI.grid, fine), expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_a_carried_table_is_the_same_at_the_old_pivots_and_keeps_volume(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng)
    v, fine = grid.volumes, grid.refined(4)
    counts = np.triu(rng.random((v.size, v.size)))
    counts *= v / (v @ counts)
    table = refined_counts(counts, grid, fine)
    np.testing.assert_allclose(fine.volumes @ table, fine.volumes, rtol=1e-13)
    np.testing.assert_allclose(table[::4, 4::4], counts[:, 1:], rtol=1e-9)
    assert not np.tril(table, -1).any()


def test_a_table_of_halves_and_quarters_is_carried_over_as_that_law():
    grid = fp.Grid(2.0 ** np.arange(12))
    fine = grid.refined(4)
    table = refined_counts(Ternary().counts(grid), grid, fine)
    np.testing.assert_allclose(table[:, 12:], Ternary().counts(fine)[:, 12:], atol=1e-12)


def test_the_binomial_is_held_fixed_inside_a_mixture():
    law = Mixture(Erosion(2), Mixture(Binary(), Binomial(), 0.5), fp.PowerOfShear(0.01, 1))
    finer = refined_model(LI.replace({"fragments": law}), 2)
    held = refined_counts(Binomial().counts(LI.grid), LI.grid, finer.grid)
    expected = 0.6 * Erosion(2).counts(finer.grid) + 0.2 * Binary().counts(finer.grid) + 0.2 * held
    np.testing.assert_allclose(finer.fragments.counts(finer.grid, 40), expected, rtol=1e-12)


def test_a_law_on_classes_and_its_table_give_one_estimate():
    shear = fp.Schedule([0, 300], [28.2, 10])
    table = LI.replace({"fragments": Binomial().counts(LI.grid)})
    first, second = (fp.grid_error(model, broad, [0, 600], shear) for model in (LI, table))
    xr.testing.assert_allclose(first[ERRORS], second[ERRORS], atol=0)
    assert "held fixed" in first.notes
    assert "held fixed" in second.notes
    assert "held fixed" not in fp.grid_error(fp.presets.li2019(1), broad, [0, 1], 28.2).notes


def test_a_grid_too_coarse_to_extrapolate_from_is_reported():
    grid = fp.Grid(1e-4 * 64.0 ** np.arange(12))
    model = fp.Model(grid, collision=fp.collision.VolumeSum(1), scheme="cell-average")
    start = fp.initial.monodisperse(grid, grid.diameters[1], volume_fraction=1)
    found = fp.grid_error(model, start, [0, 1], 0)
    assert found.asymptotic.values.tolist() == [True, False]
    assert "not yet asymptotic at 1 of 2 times" in found.notes


def test_a_full_top_class_is_reported():
    with pytest.warns(fp.GridWarning, match="top class"):
        found = fp.grid_error(LI, 10 * broad(LI.grid), [0, 600], 28.2)
    assert "top class" in found.notes


def test_the_result_is_labelled_and_can_be_saved(tmp_path):
    found = fp.grid_error(LI, broad, [5.0], 28.2)
    assert all(set(item.attrs) == {"units", "long_name"} for item in found.variables.values())
    found.to_netcdf(tmp_path / "error.nc", engine="scipy")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "error.nc", decode_timedelta=False), found)


def test_an_empty_suspension_has_nothing_to_misplace():
    found = fp.grid_error(LI, np.zeros(35), [0, 60], 28.2)
    assert (found.distribution_error == 0).all()
    assert found.asymptotic.all()


@pytest.mark.parametrize(
    ("model", "n0", "message"),
    [
        (LI.grid, broad, "must be a Model"),
        (fp.Model(fp.Grid(np.arange(1.0, 1026))), np.ones(1025), "at most 1024 classes"),
        (LI, np.ones(34), "n0 has length 34"),
        (LI, lambda grid: broad(LI.grid), "split in 2, n0 has length 35.*any grid"),
        (LI.replace({"breakage": lambda v, shear: np.ones(35)}), broad, "must work on any grid"),
    ],
)
def test_bad_input_is_refused(model, n0, message):
    with pytest.raises(ValueError, match=message):
        fp.grid_error(model, n0, [0, 1], 28.2)
