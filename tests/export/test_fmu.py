"""The FMU, in FMPy."""

import contextlib
import ctypes
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
import xarray as xr
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from pytest import approx
from scipy.integrate import solve_ivp

import flocpbm as fp
from flocpbm import cli
from tests.export.hosts import FEED, FLOW, MODEL, plant

STORM = Path(__file__).parents[2] / "examples" / "plant" / "storm.toml"
DAY = 86400
both_ways = pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])


@contextlib.contextmanager
def instance(path="plant.fmu", kind="CoSimulation", starts=True):
    """An instance, its value references by name, and what it logs."""
    description, said = fmpy.read_model_description(path), []
    folder = fmpy.extract(path, Path("unpacked é").resolve())

    def logger(environment, name, status, category, message):
        said.append(message.decode())

    fmu = fmpy.instantiate_fmu(str(folder), description, kind, logger=logger)
    if starts:
        fmu.setupExperiment(startTime=0)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
    yield fmu, {own.name: own.valueReference for own in description.modelVariables}, said
    fmu.freeInstance()


@both_ways
def test_the_storm_is_that_of_solve_where_flocpbm_cannot_be_imported(kind):
    assert cli.main(["export", str(STORM), "-o", "storm.fmu", "--time-unit", "d"]) == 0
    assert validate_fmu("storm.fmu") == []
    script = Path(__file__).with_name("without_flocpbm.py")
    subprocess.run(
        [sys.executable, "-I", script, "storm.fmu", kind, str(1 / 96), "run.npy"], check=True
    )
    assert cli.main(["run", str(STORM), "-o", "run.nc"]) == 0
    found, run = np.load("run.npy"), xr.load_dataset("run.nc")
    assert found["time"] * DAY == approx(run.time.values)
    assert len(found.dtype.names) == 10
    for name in found.dtype.names[1:]:
        tank, _, stem = name.rpartition(".")
        expected = run[stem].sel(tank=tank) if tank else run[stem].squeeze()
        assert found[name] == approx(expected.values, rel=1e-4), name


@both_ways
@pytest.mark.parametrize("scheme", ["cell-average", "high-order"])
@pytest.mark.filterwarnings("ignore:.*too narrow for the grid")
def test_a_ramp_from_the_host_acts_as_a_schedule(kind, scheme):
    model, knots, flows = MODEL.replace({"scheme": scheme}), [0, 600, 1200], [0.01, 0.02, 0.012]
    fp.export_fmu(plant(model), "plant.fmu", "steady", inputs=[FLOW], time_unit="min")
    with instance(kind=kind) as (fmu, at, _):
        found = []
        for minute, slope in zip((0, 10), np.diff(flows) / 10, strict=True):
            (_step_ramp if kind == "CoSimulation" else _integrate_ramp)(
                fmu, at, minute, flows[minute // 10], slope
            )
            found += fmu.getReal([at["overflow_tss"]])
    run = plant(model, fp.Schedule(knots, flows, "ramps")).solve("steady", knots)
    assert found == approx(run.overflow_tss.values[1:, 0], rel=1e-4)


def _step_ramp(fmu, at, minute, flow, slope):
    fmu.setReal([at[FLOW]], [flow])
    fmu.setRealInputDerivatives([at[FLOW]], [1], [slope])
    fmu.doStep(minute, 10)


def _integrate_ramp(fmu, at, minute, flow, slope):
    """FMPy's own loop would hold the input between its outputs."""
    rates = [k for name, k in at.items() if name.startswith("der(")]
    states = [k - len(rates) for k in rates]

    def derivative(time, values):
        fmu.setTime(time)
        fmu.setReal([at[FLOW], *states], [flow + slope * (time - minute), *values])
        return fmu.getReal(rates)

    run = solve_ivp(derivative, (minute, minute + 10), fmu.getReal(states), "BDF", rtol=1e-7)
    derivative(minute + 10, run.y[:, -1])


def test_the_description_has_units_ranges_and_a_safe_name():
    inputs = [FLOW, "feed_tss.well", "efficiency", "breakage.coefficient"]
    outputs = ["number[3]", "volume_percent", "ntu", "inlet -> well.flow", "sigma_gv"]
    options = {
        "inputs": inputs,
        "outputs": outputs,
        "observables": {"ntu": fp.observables.Turbidity(3)},
    }
    fp.export_fmu(plant(), "2 bassins é.fmu", **options)
    assert validate_fmu("2 bassins é.fmu") == []
    description = fmpy.read_model_description("2 bassins é.fmu")
    assert description.coSimulation.modelIdentifier == "flocs_2_bassins_e"
    variables = {own.name: own for own in description.modelVariables}
    assert [variables[name].unit for name in inputs] == ["m3/s", "kg/m3", "1", "1/s"]
    assert [variables[n].unit for n in ("number[3]", "volume_percent[24]", "ntu")] == [
        "1/m3",
        "%",
        "NTU",
    ]
    assert [float(variables[name].start) for name in inputs] == approx([0.01, 0.2, 0.2, 0.01])
    assert float(variables["feed_tss.well"].max) == approx(MODEL.flocs.concentration(1.0))
    first = Path("2 bassins é.fmu").read_bytes()
    fp.export_fmu(plant(), "2 bassins é.fmu", **options)
    assert Path("2 bassins é.fmu").read_bytes() == first
    assert "documentation/flocpbm.h" in zipfile.ZipFile("2 bassins é.fmu").namelist()


def test_rolling_back_is_exact_even_through_bytes():
    fp.export_fmu(plant(), "plant.fmu", FEED, inputs=[FLOW])
    with instance() as (fmu, at, _):

        def run():
            for k in range(1, 6):
                fmu.setReal([at[FLOW]], [0.01 + 0.002 * k])
                fmu.doStep(100.0 * k, 100.0)
            return fmu.getReal(list(at.values()))

        fmu.doStep(0, 100)
        state = fmu.getFMUstate()
        saved, first = fmu.serializeFMUstate(state), run()
        fmu.setFMUstate(state)
        assert run() == first
        fmu.freeFMUstate(state)
        fmu.reset()
        fmu.setFMUstate(fmu.deSerializeFMUstate(saved))
        assert run() == first
        with pytest.raises(FMICallException):
            fmu.deSerializeFMUstate(saved[:-1] + b"\1")


@pytest.mark.parametrize("scheme", ["fixed-pivot", "high-order"])
def test_directional_derivatives_are_those_of_central_differences(scheme):
    subject = plant(MODEL.replace({"scheme": scheme}), removal=1e-4)
    fp.export_fmu(subject, "plant.fmu", "steady", inputs=["shear.well"], time_unit="h")
    with instance(kind="ModelExchange") as (fmu, at, _):
        knowns = [k for name, k in at.items() if ".state[" in name and "der(" not in name]
        knowns.append(at["shear.well"])
        rates = [k for name, k in at.items() if name.startswith("der(")]
        values = np.array(fmu.getReal(knowns))
        seed = values * np.random.default_rng(0).uniform(-1, 1, values.size)
        for unknowns, share in ((rates, 1e-5), ([at["d43"]], 1e-4), ([at["overflow_tss"]], 1e-4)):
            found, ends = fmu.getDirectionalDerivative(unknowns, knowns, list(seed)), []
            for nudge in (1e-6, -1e-6, 0):
                fmu.setReal(knowns, list(values + nudge * seed))
                ends.append(np.array(fmu.getReal(unknowns)))
            expected = (ends[0] - ends[1]) / 2e-6
            assert found == approx(expected, abs=share * np.abs(expected).max())


def test_an_explicit_solver_fails_with_advice():
    fp.export_fmu(plant(), "plant.fmu", FEED)
    said = []
    with pytest.raises(FMICallException):
        fmpy.simulate_fmu(
            "plant.fmu",
            fmi_type="ModelExchange",
            solver="Euler",
            step_size=100,
            stop_time=1e4,
            output_interval=100,
            logger=lambda *given: said.append(given[-1].decode()),
        )
    assert "use an implicit solver" in said[-1]


def test_mistakes_give_an_error_and_a_message():
    fp.export_fmu(plant(), "plant.fmu", FEED, inputs=[FLOW])

    def refused(message, call, *arguments):
        with pytest.raises(FMICallException):
            call(*arguments)
        assert message in said[-1]

    with instance(starts=False) as (fmu, at, said):
        refused("fmi2DoStep cannot be called before fmi2EnterInit", fmu.doStep, 0, 1)
        refused("the time must be finite", fmu.setupExperiment, None, np.nan)
        fmu.enterInitializationMode()
        refused("before fmi2ExitInit", fmu.doStep, 0, 1)
        fmu.exitInitializationMode()
        refused("must be from 0", fmu.setReal, [at[FLOW]], [-1.0])
        refused("d50 is an output", fmu.setReal, [at[FLOW], at["d50"]], [0.02, 1.0])
        assert fmu.getReal([at[FLOW]]) == [0.01]
        refused("value reference 99999", fmu.getReal, [99999])
        refused("all variables are real", fmu.getInteger, [0])
        refused("but the FMU stands at 0", fmu.doStep, 5, 1)
        refused("length of a step", fmu.doStep, 0, np.nan)
        fmu.setRealInputDerivatives([at[FLOW]], [1], [-1.0])
        refused("must be from 0", fmu.doStep, 0, 1)
        fmu.terminate()
        refused("after fmi2Terminate", fmu.doStep, 0, 1)
    with instance(kind="ModelExchange") as (fmu, at, said):
        size = sum(name.startswith("der(") for name in at)
        states = (ctypes.c_double * size)(np.inf)
        refused("not finite", fmu.setContinuousStates, states, size)
        refused(f"must hold {size} states", fmu.getDerivatives, states, 3)
        fmu.setReal([at[FLOW]], [1e-4])
        refused("would be negative", fmu.getDerivatives, states, size)
        fmu.setReal([at[FLOW]], [864.0])
        fmu.getDerivatives(states, size)
        assert "divide m³/d by 86400" in said[-1]


def test_the_fmu_of_a_fitted_scenario_warns_outside_its_shears():
    scenario = (STORM.parents[1] / "li2019.toml").read_text("utf-8")
    fitted = (
        '[fitted]\nshear = ["20 1/s", "40 1/s"]\nvolume_fraction = [1e-4, 1e-2]\nduration = "1 h"\n'
    )
    version = "" if "format_version = 2" in scenario else "format_version = 2\n"
    Path("best.toml").write_text(
        f"{version}{scenario}\n{fitted}".replace("format_version = 1", ""), "utf-8"
    )
    assert cli.main(["export", "best.toml", "-o", "plant.fmu", "--inputs", "shear"]) == 0
    with instance() as (fmu, at, said):
        for k, shear in enumerate([28.0, 41.0, 50.0, 60.0, 10.0]):
            fmu.setReal([at["shear"]], [shear])
            fmu.doStep(k, 1)
    assert [text.split()[3] for text in said] == ["3", "5"]
    assert "is above the 20 to 40 1/s" in said[0] and "is below" in said[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "plant.zip"], "must end in .fmu or .flocpbm or .csv or .xlsx"),
        (["-o", "plant.fmu", "--vessel", "well"], "--vessel has no use for a .fmu file"),
        (["-o", "plant.fmu", "--time-unit", "days"], "time_unit"),
        (["-o", "plant.csv"], "name the vessel; the tanks are aeration, well"),
        (["-o", str(STORM.with_name("influent.csv"))], "it is an input of this run"),
    ],
)
def test_the_command_names_a_mistake(words, message, capsys):
    assert cli.main(["export", str(STORM), *words]) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_the_command_lists_what_it_exported_and_the_fmu_has_the_date(capsys):
    outputs = ["well.number[5]", "well.number[9]", "layer_tss"]
    assert cli.main(["export", str(STORM), "-o", "a.fmu", "--outputs", *outputs]) == 0
    listed = "well.number[5] (m-3), well.number[9] (m-3), layer_tss[1] to layer_tss[30] (kg/m3)"
    assert f"Outputs: {listed}\n" in capsys.readouterr().out
    assert "Time is in s from 2025-06-02" in fmpy.read_model_description("a.fmu").description


def test_a_fitted_plant_may_have_braces_in_a_name():
    Path("influent.csv").write_bytes(STORM.with_name("influent.csv").read_bytes())
    fitted = 'shear = ["5 1/s", "90 1/s"]\nvolume_fraction = [1e-4, 0.1]\nduration = "3 d"\n'
    scenario = STORM.read_text("utf-8").replace('"aeration"', '"{lane}"')
    Path("best.toml").write_text(f"{scenario}\n[fitted]\n{fitted}", "utf-8")
    assert cli.main(["export", "best.toml", "-o", "plant.flocpbm"]) == 0
    assert b"the shear of tank '{lane}' is above" in Path("plant.flocpbm").read_bytes()
