"""A Model as a value: user laws, replace, caches, pickling and threads."""

import copy
import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import flocpbm as fp
from tests.core.plain import INTEGRATORS, misplaced
from tests.model.samples import full_model, start_for


def anew(model):
    """An equal model on a new grid, so that it shares no cached table."""
    return dataclasses.replace(model, grid=fp.Grid(model.grid.volumes))


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_user_laws_give_the_same_run_as_the_built_in_ones(integrator):
    preset = fp.presets.spicer1996()
    own = fp.Model(
        preset.grid,
        collision=lambda u, v, shear: shear * (np.cbrt(u) + np.cbrt(v)) ** 3,
        efficiency=lambda u, v, shear: 0.31,
        breakage=lambda v, shear: 0.47 * shear**1.6 * np.cbrt(v),
        fragments=2 * np.eye(30, k=1),
    )
    arguments = start_for(own), [0, 100, 400], fp.Schedule([0, 100, 120], [20, 20, 90], "ramps")
    found, expected = (
        model.integrate(*arguments, integrator=integrator) for model in (own, preset)
    )
    assert misplaced(found, expected, own.grid.volumes) < 1e-5


def test_a_user_law_is_evaluated_once_for_each_level_of_shear(li):
    model, start = li
    seen = []
    model = model.replace({"efficiency": lambda u, v, shear: seen.append(shear) or 0.1})
    model.integrate(start, [0, 100], fp.Schedule([0, 20, 40, 60, 80], [30, 60, 30, 60, 30]))
    assert seen == [30, 60, 30, 60, 30]


def test_a_new_model_sees_what_a_function_gives_now():
    grid, scale = fp.Grid([1, 2]), [1.0]

    def collide(u, v, shear):
        return scale[0]

    assert fp.Model(grid, collide).rhs([1, 0], 1).tolist() == [-1, 0.5]
    scale[0] = 4.0
    assert fp.Model(grid, collide).rhs([1, 0], 1).tolist() == [-4, 2]


def test_replace_reaches_any_depth_and_leaves_the_original():
    model = full_model()
    before = model.parameters
    changes = {
        "collision.terms.1.temperature": 280.0,
        "efficiency.alpha_max.exponent": -0.5,
        "fragments.other.particles": 3.0,
    }
    assert model.replace(changes).parameters == before | changes
    assert model.parameters == before


@pytest.mark.parametrize("path", full_model().parameters)
def test_no_cached_table_outlives_a_change_of_its_parameter(path):
    model = full_model()
    start = start_for(model)
    before = model.rhs(start, 40)
    changed = model.replace({path: model.parameters[path] * 0.99})
    np.testing.assert_array_equal(changed.rhs(start, 40), anew(changed).rhs(start, 40))
    assert (changed.rhs(start, 40) != before).any()


def test_no_cached_table_outlives_a_change_of_shear_scheme_or_grid():
    model = full_model().replace(
        {
            "collision.terms.0.fractal_dimension": fp.PowerOfShear(1.5, 0.02),
            "fragments.main.narrowness": fp.PowerOfShear(2, 0.5),
        }
    )
    start = start_for(model)
    other_grid = fp.Grid(model.grid.volumes * 1.5)
    for changes in ({}, {"scheme": "fixed-pivot"}, {"grid": other_grid}):
        model = model.replace(changes)
        for shear in (10, 80, 10):
            np.testing.assert_array_equal(model.rhs(start, shear), anew(model).rhs(start, shear))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"efficiency.alphamax": 1}, "did you mean 'efficiency.alpha_max'"),
        ({"breakage.cap": -1}, "cap must not be negative"),
        ({"breakage.cap.exponent": 1}, "unknown parameter"),
        ({"breakage": None, "breakage.cap": 1}, "do not fit together"),
        ("breakage.cap", "dict"),
    ],
)
def test_replace_checks_paths_and_values(li, changes, message):
    with pytest.raises(ValueError, match=message):
        li[0].replace(changes)


def test_a_model_cannot_be_changed():
    counts = 2 * np.eye(3, k=1)
    model = fp.Model(fp.Grid([1, 2, 4]), breakage=fp.breakage.PowerOfVolume(1, 0), fragments=counts)
    counts[:] = 0
    model.breakage_rates(1)[:] = 0
    assert model.rhs([0, 0, 1], 1).tolist() == [0, 2, -1]
    with pytest.raises(AttributeError):
        model.efficiency = 0.5
    with pytest.raises(AttributeError):
        model.breakage.coefficient = 2


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_used_model_can_be_pickled_and_copied(clone):
    model = full_model()
    for original in (model, model.replace({"fragments": model.fragments.counts(model.grid)})):
        expected = original.rhs(start_for(model), 40)
        twin = clone(original)
        assert twin == original and hash(twin) == hash(original)
        assert twin != original.replace({"efficiency": 0.1})
        np.testing.assert_array_equal(twin.rhs(start_for(model), 40), expected)


@pytest.mark.parametrize(("integrator", "runs"), [("native", 200), ("scipy", 8)])
def test_threads_that_share_a_model_get_the_serial_results(integrator, runs):
    start, shears = start_for(full_model()), np.linspace(20, 200, runs)

    def solver(model):
        return lambda shear: model.integrate(start, [0, 30], shear, integrator=integrator)

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(solver(full_model()), shears))
    np.testing.assert_array_equal(found, list(map(solver(full_model()), shears)))


def test_inputs_are_left_alone_and_any_array_like_will_do(li):
    model, start = li
    writable, times = start.copy(), np.array([0.0, 60.0])
    expected = model.solve(writable, times, 28, integrator="native")
    np.testing.assert_array_equal(writable, start)
    times[1] = 99
    assert expected.time.values.tolist() == [0, 60]
    for n0 in (start.tolist(), np.repeat(start, 2)[::2], expected.number[0], start.astype(">f8")):
        found = model.integrate(n0, range(0, 61, 60), np.float32(28), integrator="native")
        np.testing.assert_array_equal(found, expected.number)


def test_results_do_not_share_memory(li):
    model, start = li
    for call in (model.rhs, model.jacobian, lambda n, g: model.integrate(n, [0, 1], g)):
        assert not np.shares_memory(call(start, 28), call(start, 28))


def test_importing_is_silent_and_changes_nothing(python):
    script = """
import logging, os, signal, sys, threading, warnings
import numpy as np, scipy.constants, scipy.linalg, scipy.special, xarray

def state():
    return (
        dict(os.environ), np.geterr(), np.get_printoptions(), logging.root.handlers[:],
        logging.root.level, signal.getsignal(signal.SIGINT), threading.active_count(), sys.path[:],
        dict(xarray.get_options()), warnings.filters[:], float("5e-324") * 2 > 0,
    )

before, loaded = state(), set(sys.modules)
import flocpbm
assert state() == before, (before, state())
heavy = {"scipy.optimize", "scipy.stats", "scipy.integrate", "matplotlib", "pint", "dask"}
assert not heavy & (set(sys.modules) - loaded), heavy & set(sys.modules)
from flocpbm import *
"""
    done = python("-c", script)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
