"""A member of a sweep gives what its own model gives, whichever way the sweep solves it."""

import numpy as np
import pytest

import flocpbm as fp
from flocpbm import breakage, collision, fragments
from flocpbm._ensemble.work import reason
from flocpbm._systems.rescaling import shared_model
from tests.model.samples import full_model, start_for

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TIMES = [5, 20, 60]
GRID = fp.Grid.geometric(5e-6, 2, 18)
FULL = full_model()
MODELS = {
    "full": FULL,
    "li": fp.presets.li2019(),
    "spicer": fp.presets.spicer1996(),
    "kusters": fp.Model(
        GRID, collision.Shear(), fp.PowerOfShear(2, -1), breakage.Kusters(0.02, 1.6e-7)
    ),
    "shear shapes collisions": fp.Model(
        GRID, collision.Shear(fractal_dimension=fp.PowerOfShear(1.7, 0.01)), 0.1
    ),
    "shear shapes fragments": fp.Model(
        GRID,
        breakage=breakage.Linear(300),
        fragments=fragments.Mixture(
            fragments.Binary(), fragments.Normal(fp.PowerOfShear(2, 0.3)), 0.5
        ),
    ),
    "function": fp.Model(GRID, lambda u, v, shear: shear * (u + v), 0.1, breakage.Linear(300)),
}


def check(model, samples):
    """Compares each member with its own solve; returns how many failed."""
    start = start_for(model)
    found = fp.sweep(model, start, TIMES, samples=samples, keep="number", chunk_size=100)
    for index, row in enumerate(zip(*samples.values(), strict=True)):
        changes = dict(zip(samples, row, strict=True))
        shear = changes.pop("shear")
        try:
            own = model.replace(changes).integrate(start, TIMES, shear, integrator="native")
        except (ValueError, fp.SolverError) as error:
            assert found.failure.values[index] == reason(error)
        else:
            np.testing.assert_array_equal(found.number[index], own)
    return np.count_nonzero(found.failure.values != "")


@pytest.mark.parametrize("name", MODELS)
def test_each_parameter_with_shear(name):
    model, random = MODELS[name], np.random.default_rng(3)
    for path, value in model.parameters.items():
        samples = {path: value * random.uniform(0.98, 1, 3), "shear": random.uniform(20, 60, 3)}
        assert check(model, samples) == 0, path
    assert check(model, {"shear": random.uniform(20, 60, 40)}) == 0


@pytest.mark.parametrize(
    "path, values, failures",
    [
        ("breakage.cap", [0.1, -1.0, 0.2], 1),
        ("breakage.cap", [0.1, None, 0.2], 0),
        ("breakage.coefficient.exponent", [0.1, 400.0, 0.2], 1),
        ("breakage.coefficient.prefactor", [0.0, 100.0, 200.0], 0),
        ("collision.terms.0.coefficient", [0.1, 0.0, 0.2], 0),
        ("collision.terms.0.coefficient", [0.1, 1e308, 0.2], 1),
        ("collision.terms.1.temperature", [280.0, 20.0, 300.0], 1),
        ("efficiency", [0.0, 0.1, 0.2], 0),
        ("efficiency", [0.1, 1e300, 0.2], 1),
        ("collision", [None] * 3, 0),
        ("scheme", ["fixed-pivot"] * 3, 0),
        ("scheme", ["no such scheme"] * 3, 3),
        ("shear", [30.0, 0.0, 50.0], 1),
        ("shear", [30.0, -1.0, 50.0], 1),
    ],
)
def test_awkward_members(path, values, failures):
    assert check(FULL, {"shear": [30.0, 40.0, 50.0], path: values}) == failures


def test_rescaling_needs_no_model_for_each_member():
    columns = {
        "collision.terms.1.temperature": [280.0, 300.0],
        "efficiency.alpha_max.exponent": [-0.9, -1.0],
        "breakage.cap": [0.1, 0.2],
        "breakage.fractal_dimension": [1.9, 1.9],
    }
    model, overrides = shared_model(FULL, columns, 2)
    assert model.breakage.fractal_dimension == 1.9
    assert [own["breakage"] for own in overrides] == [{"cap": 0.1}, {"cap": 0.2}]
    columns["breakage.cap"] = [0.1, -0.2]
    assert shared_model(FULL, columns, 2) is None
