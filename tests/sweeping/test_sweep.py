import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import flocpbm as fp

TIMES = np.array([0.0, 0.5, 2.0])
GRID = fp.Grid.uniform(1.0, 150)
MODEL = fp.Model(GRID, collision=fp.collision.Constant(1.0))
START = np.eye(150)[0]


def test_each_member_follows_the_constant_kernels_solution():
    rates, alphas = np.array([0.5, 1, 2]), np.array([0.25, 1])
    over = {"collision.rate": rates, "efficiency": alphas}
    found = fp.sweep(MODEL, START, TIMES, over, shear=0)
    exact = 1 / (1 + rates[:, None, None] * alphas[:, None] * TIMES / 2)
    assert found.number.dims == ("collision.rate", "efficiency", "time", "diameter")
    np.testing.assert_allclose(found.total_number, exact, rtol=1e-5)
    assert found["collision.rate"].attrs["units"] == "m**3/s"
    assert (found.failure == "").all()


@pytest.mark.parametrize("form", [dict, pd.DataFrame, lambda t: pd.DataFrame(t).to_dict("records")])
def test_samples_vary_together(form):
    table = {"collision.rate": [1.0, 2.0, 3.0], "volume_fraction": [0.3, 0.2, 0.1]}
    found = fp.sweep(MODEL, START, TIMES, {"shear": [0, 1]}, samples=form(table), keep="summaries")
    assert found.total_number.dims == ("shear", "sample", "time")
    assert "number" not in found
    first = np.array(table["volume_fraction"])[:, None] / GRID.volumes[0]
    exact = first / (1 + np.array(table["collision.rate"])[:, None] * first * TIMES / 2)
    np.testing.assert_allclose(found.total_number[1], exact, rtol=1e-5)


def test_laws_and_schedules_are_swept_and_saved(li, tmp_path):
    model, start = li
    laws = [fp.fragments.Binary(), fp.fragments.Ternary()]
    shears = [20, fp.Schedule([0, 30], [10, 50]), fp.Schedule([0, 30], [50, 10])]
    found = fp.sweep(model, start, [0, 60], {"fragments": laws, "shear": shears}, keep=["number"])
    alone = model.replace({"fragments": laws[1]}).integrate(
        start, [0, 60], shears[2], integrator="native"
    )
    np.testing.assert_array_equal(
        found.number.sel(fragments="Ternary()", shear="2: Schedule"), alone
    )
    found.to_netcdf(tmp_path / "a.nc", engine="scipy")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc", engine="scipy"), found)


def test_the_result_does_not_depend_on_who_computes_it(li):
    over = {"shear": np.linspace(10, 30, 7), "efficiency.alpha_max": [0.1, 0.3, 0.5]}
    serial = fp.sweep(*li, [0, 600], over, threads=1)
    xr.testing.assert_identical(fp.sweep(*li, [0, 600], over, threads=3, chunk_size=2), serial)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        xr.testing.assert_identical(fp.sweep(*li, [0, 600], over, executor=pool), serial)


def fragile(u, v, shear):
    return 1 / (shear - 2) ** 2


def test_a_failed_member_loses_no_other():
    model = MODEL.replace({"collision": fragile})
    with pytest.warns(UserWarning, match="2 of 4 members failed"):
        found = fp.sweep(model, START, TIMES, {"shear": [1, 2, -1, 3]}, chunk_size=4)
    assert "ZeroDivisionError" in found.failure.values[1]
    assert "negative" in found.failure.values[2]
    assert found.d43[1:3].isnull().all()
    np.testing.assert_allclose(found.total_number[[0, 3], -1], 0.5, rtol=1e-5)


def test_members_solved_together_keep_their_own_schedules_and_failures():
    grid = fp.Grid.uniform(1.0, 30)
    model = fp.Model(grid, collision=fp.collision.Constant(fp.PowerOfShear(1.0, 1.0)))
    steps = fp.Schedule([0, 0.25, 1], [0.5, 0.25, 0.125])
    shears = [0.25, steps, 1e300, lambda t: t / 4, lambda t: 1 / (t < 1), 0.5]
    with pytest.warns(UserWarning, match="2 of 6 members failed"):
        found = fp.sweep(model, START[:30], TIMES, {"shear": shears}, chunk_size=6)
    # With a kernel equal to G, the total number is 1 / (1 + ∫G dt / 2).
    integral = np.array([0.5, 0.4375, np.nan, 0.5, np.nan, 1])
    np.testing.assert_allclose(found.total_number[:, -1], 1 / (1 + integral / 2), rtol=1e-5)
    assert "overflowed" in found.failure.values[2]
    assert "ZeroDivisionError" in found.failure.values[4]


def test_a_broken_executor_loses_nothing_done():
    class Failing(ThreadPoolExecutor):
        left = 2

        def submit(self, *arguments):
            self.left -= 1
            if self.left < 0:
                raise ConnectionError("gone")
            return super().submit(*arguments)

    over = {"shear": [1, 2, 3]}
    with Failing(1) as pool:
        with pytest.warns(UserWarning, match="lost by the executor: ConnectionError"):
            found = fp.sweep(MODEL, START, TIMES, over, executor=pool)
        with pytest.raises(fp.SolverError, match="ran no member"):
            fp.sweep(MODEL, START, TIMES, over, executor=pool)
    np.testing.assert_allclose(found.total_number[:, -1], [0.5, 0.5, np.nan], rtol=1e-5)


def test_one_warning_for_all_members_that_outgrow_the_grid(li):
    with pytest.warns(fp.GridWarning, match="2 such members") as caught:
        found = fp.sweep(*li, [0, 1800], {"shear": [20, 200, 300]})
    assert len(caught) == 1
    assert (found.top_class_share > 0.01).values.tolist() == [False, True, True]


def test_blas_is_held_to_one_thread_and_restored():
    def blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    inside = set()
    model = MODEL.replace({"collision": lambda u, v, shear: inside.update(blas()) or 1.0})
    with threadpool_limits(2, "blas"):
        if blas() != {2}:
            pytest.skip("the threads of this BLAS cannot be set")
        fp.sweep(model, START, TIMES, {"shear": [1, 2]})
        assert (inside, blas()) == ({1}, {2})


def test_progress(capsys):
    fp.sweep(MODEL, START, TIMES, {"shear": [1, 2]})
    assert capsys.readouterr().err == ""
    found = fp.sweep(MODEL, START, TIMES, {"shear": [1, 2]}, progress=True)
    assert "/2" in capsys.readouterr().err
    xr.testing.assert_identical(pickle.loads(pickle.dumps(found)), found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shear": 1}, "give over or samples"),
        ({"over": {"efficiency": [1]}}, "give shear once"),
        ({"over": {"shear": [1]}, "shear": 1}, "give shear once"),
        ({"over": {"sheer": [1]}}, "did you mean 'shear'"),
        ({"over": {"shear": 1}}, "list of values"),
        ({"over": {"shear": []}}, "non-empty"),
        ({"over": {"shear": [np.nan]}}, "finite"),
        ({"over": {"grid": [GRID]}, "shear": 1}, "one grid"),
        ({"over": {"grid.ratio": [2]}, "shear": 1}, "one grid"),
        ({"samples": {"shear": [1], "efficiency": [1, 2]}}, "equally long"),
        ({"over": {"shear": [1]}, "samples": {"shear": [1]}}, "both"),
        ({"over": {"shear": [1]}, "keep": ["d34x"]}, "unknown variable"),
        ({"over": {"shear": [1]}, "threads": 0}, "threads"),
        ({"over": {"shear": [1]}, "executor": "dask"}, "executor must be"),
        ({"over": dict.fromkeys(["shear", "efficiency"], np.arange(1e5))}, "GB"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        fp.sweep(MODEL, START, TIMES, **arguments)


def test_labelled_samples_are_paired_by_their_labels(li):
    model, start = li
    first = xr.DataArray([0.2, 0.4], {"case": ["a", "b"]})
    second = xr.DataArray([500.0, 300.0], {"case": ["b", "a"]})
    samples = {"efficiency.alpha_max": first, "breakage.coefficient": second}
    runs = fp.sweep(model, start, [0, 1], samples=samples, shear=30, keep=["d43"])
    assert runs["breakage.coefficient"].values.tolist() == [300, 500]
