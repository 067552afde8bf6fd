"""A new kind of unit needs one class, and one entry in the table. This is development.md's own."""

import re
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import flocpbm as fp
from flocpbm._files.scenario import read_scenario
from flocpbm._plant.units import UNITS

MANUAL = Path(__file__).parents[2] / "docs" / "development.md"
GRID = fp.Grid.geometric(1e-5, 2, 8)
MODEL = fp.Model(GRID, flocs=fp.Flocs(solids_content=100, dry_density=1700))
FLOWS = {("inlet", "p"): 0.1, ("p", "outlet"): "rest"}


@pytest.fixture
def plant(monkeypatch):
    section = MANUAL.read_text("utf-8").partition("## Add a unit")[2]
    module = types.ModuleType("flocpbm._plant.units.pond")
    module.__package__ = "flocpbm._plant.units"
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(re.search(r"```py\n(.*?)```", section, re.DOTALL)[1], vars(module))
    UNITS.append(module.PondUnit)
    feed = fp.initial.monodisperse(GRID, volume_fraction=1e-3)
    yield fp.TankNetwork(MODEL, {}, None, FLOWS, feed, units={"p": module.Pond(10.0, 2.0)})
    UNITS.remove(module.PondUnit)


def test_it_is_solved_continued_stored_and_stepped(plant):
    run = fp.TankNetwork.from_json(plant.to_json()).solve(None, [0, 200], rtol=1e-9)
    assert run.pond_solids.sel(pond="p").values == approx([0, 2 * (1 - np.exp(-1))])
    assert plant.solve(run, [200, 400]).pond_solids[-1].item() == approx(2 * (1 - np.exp(-2)), 1e-4)
    stepper = fp.NetworkStepper(plant, rtol=1e-9)
    stepper.step(200)
    assert stepper.measure("pond_solids") == approx(run.pond_solids[-1].item())


def test_it_is_swept_fitted_and_refined(plant):
    runs = fp.sweep(plant, None, None, {"ponds.p.depth": [1, 3]})
    assert runs.pond_solids.values.ravel() == approx([1, 3])
    survey = fp.Experiment("steady", None, {"pond_solids": [2.9, 3.1]})
    result = fp.fit(plant, survey, {"ponds.p.depth": (1, 5)}, starts=1)
    assert result.parameters["ponds.p.depth"] == approx(3)
    assert fp.grid_error(plant, None, None).pond_solids_error.item() == approx(0, abs=1e-9)


def test_it_is_read_from_a_file(plant, tmp_path):
    (tmp_path / "s.toml").write_text(
        'format_version = 2\nmodel.grid = { smallest = "10 um", ratio = 2, classes = 8 }\n'
        'flocs = { solids_content = "100 kg/m3", dry_density = "1700 kg/m3" }\n'
        'ponds = [{ name = "p", area = "10 m2", depth = "200 cm" }]\nrun.steady = true\n'
        'feed = { distribution = "monodisperse", concentration = "100 mg/L" }\n'
        'flows = [{ from = "inlet", to = "p", flow = "0.1 m3/s" },\n'
        '{ from = "p", to = "outlet", flow = "rest" }]\n'
    )
    assert read_scenario(tmp_path / "s.toml").solve().pond_solids.item() == approx(2)
