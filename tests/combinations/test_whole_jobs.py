"""Jobs that join files, clocks, conditions and earlier results. All data are synthetic."""

import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import flocpbm as fp
from tests.combinations import files
from tests.combinations.cases import CLARIFIER, OBSERVABLES, TIGHT, TIMES
from tests.combinations.test_alike import MODEL, START, case, each_kind, jar, said, sizes

PLANT = case("tank and clarifier")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ran(document, word="run", *flags):
    files.command(word, document, "-o", "out.nc", *flags)
    return xr.load_dataset("out.nc")


def settling(**changes):
    document = files.scenario(case("one tank"), **changes)
    document["tanks"][0] |= {"settling_depth": "1 m", "removal": "1e-4 1/s"}
    return document


def test_settling_follows_the_material():
    exact = ran(settling(density=1500.0))
    runs = ran(settling() | {"sweep": {"over": {"flocs.density": ["1500 kg/m3"]}}}, "sweep")
    assert runs.tss.values.ravel() == approx(exact.tss.values.ravel(), rel=1e-6)
    stored = fp.TankNetwork.from_json(ran(settling()).attrs["network"])
    lighter = pickle.loads(pickle.dumps(stored)).replace({"flocs.density": 1500.0})
    velocities = lighter.model.flocs.settling_velocity(MODEL.grid)
    assert lighter.removal["jar"] == approx(1e-4 + velocities)


def test_settling_has_the_grid_error_of_its_rates():
    # Stokes's velocity is a power of size, so listed rates are interpolated exactly.
    document = settling()
    del document["tanks"][0]["removal"]
    plant = fp.TankNetwork.from_json(ran(document).attrs["network"])
    listed = plant.replace({"removal.jar": plant.removal["jar"]})
    found, exact = (fp.grid_error(own, START, TIMES).d43_error.values for own in (plant, listed))
    assert found == approx(exact, rel=1e-4, abs=0)


def test_a_fitted_scenario_keeps_its_settling_depth():
    own = case("one tank")
    exact = ran(settling(density=1500.0)).d50.values[1:, 0]
    study = files.study(own, exact, {"flocs.density": (1200, 2650)})
    files.command("fit", study | {"tanks": settling()["tanks"]}, "-o", "best.toml")
    best = tomllib.loads(Path("best.toml").read_text())
    assert "settling_depth" in best["tanks"][0]
    assert ran(best).d50.values[-1, 0] == approx(exact[-1], rel=1e-4)


def test_a_mixer_does_not_follow_a_swept_volume_and_says_so():
    document = files.scenario(PLANT) | {"sweep": {"over": {"volumes.well": ["4 m3"]}}}
    document["tanks"][0]["shear"] = {"power": "3 W"}
    assert "stays at that G" in files.command("sweep", document)


@pytest.mark.parametrize("kind", [{"kind": "ramps"}, {"kind": "steps"}, {"column": "G (1/s)"}])
def test_a_dated_shear_is_on_the_clock_of_the_other_files(kind):
    Path("alpha.csv").write_text("Time,alpha\n2025-06-02 00:00,0.3\n2025-06-02 01:00,0.3\n")
    Path("G.csv").write_text(
        "Time,G (1/s)\n2025-06-01 23:50,10\n2025-06-02 00:00,40\n2025-06-02 00:30,40\n"
    )
    document = files.scenario(case(), efficiency={"file": "alpha.csv", "column": "alpha"})
    document["run"]["shear"] = {"file": "G.csv", **kind}
    with pytest.raises(ValueError, match="pass column = 'alpha', unit = \"1\" if it is a pure"):
        ran(document)
    document["model"]["efficiency"]["unit"] = "1"
    assert ran(document).d50.values[1:] == approx(sizes().d50.values, rel=1e-5)


def test_a_shear_file_of_another_year_is_warned_of():
    Path("G.csv").write_text("Time,G (1/s)\n2020-06-02 00:00,40\n2020-06-02 00:30,20\n")
    document = files.scenario(case(), efficiency={"file": "alpha.csv", "column": "alpha (-)"})
    Path("alpha.csv").write_text("Time,alpha (-)\n2025-06-02 00:00,0.3\n2025-06-02 01:00,0.3\n")
    document["run"]["shear"] = {"file": "G.csv"}
    assert "the dates in G.csv run from" in files.command("run", document)


def test_a_jars_forecast_has_the_conditions_of_its_experiment():
    exact = sizes(MODEL.replace({"breakage.coefficient": 0.04})).d50.values
    study = files.study(case(), exact, {"efficiency": (0.1, 1)})
    study["experiment"][0]["conditions"] = {"breakage.coefficient": "0.04 1/s"}
    files.command("fit", study, "-o", "best.toml")
    best = tomllib.loads(Path("best.toml").read_text())
    assert ran(best).d50.values[-1] == approx(exact[-1], rel=1e-4)


@each_kind
def test_a_prediction_without_the_conditions_of_all_the_data_warns(kind):
    other = {"breakage.coefficient": 0.04}
    experiment = fp.Experiment(
        START, 40, sizes(MODEL.replace(other))[["d50"]], conditions=other, size="solid"
    )
    result = fp.fit(jar(kind), experiment, {"efficiency": (0.1, 1)}, starts=1)
    assert "same breakage.coefficient" in said(lambda: result.predict(None, TIMES, 40))[0]
    assert not said(lambda: result.predict(None, TIMES, 40, conditions=other))
    steady = result.predict(None, None, experiment=0)
    exact = MODEL.replace(other).steady_state(START, 40).d50.item()
    assert steady.d50.item() == approx(exact, rel=1e-4)


def test_a_plants_prediction_names_each_place_once_and_may_be_steady():
    plant = PLANT.subject()
    exact = plant.steady_state(observables=OBSERVABLES)
    observed = {"ntu": exact.overflow_ntu.item() * np.array([0.99, 1.01])}
    survey = fp.Experiment(
        "steady", None, observed, observables=OBSERVABLES, place="settler.overflow"
    )
    found = fp.fit(plant, survey, {"ntu.slope": (1, 9)}, starts=1).predict("steady", None)
    assert found["well.ntu"].item() == approx(exact.ntu.item(), rel=1e-4)
    assert found.ntu.item() == approx(exact.overflow_ntu.item(), rel=1e-4)


def test_a_clarifier_goes_on_from_its_own_layers_in_any_result():
    plant = PLANT.subject()
    run = plant.solve(START, TIMES, **TIGHT)
    alone = fp.ClarifierStepper(MODEL, CLARIFIER, run).snapshot()
    for earlier in (run, run.sel(clarifier="settler"), alone):
        later = plant.solve({"well": run, "settler": earlier}, [0, 1])
        assert later.layer_tss.values[0] == approx(run.layer_tss.values[-1])
    column = fp.TankNetwork.column(MODEL, CLARIFIER).solve(alone, [0, 1])
    assert column.layer_tss.values[0] == approx(run.layer_tss.values[-1])
    stepper = fp.NetworkStepper(plant, run)
    assert stepper.measure("tss", "settler.overflow") == approx(run.overflow_tss[-1].item())


def test_what_would_be_ignored_is_refused():
    tank = fp.Tank(MODEL, 1.0, START)
    with pytest.raises(ValueError, match="no attribute 'shear'"):
        tank.measure("load", observables={"load": lambda run: run.shear * run.tss})
    with pytest.warns(UserWarning, match="both set the amount"):
        fp.sweep(MODEL, START, TIMES, {"volume_fraction": [1e-4], "initial.tss": [1.0]}, shear=40)
    with pytest.raises(ValueError, match=r"feed_tss\.well sets that"):
        PLANT.subject().replace({"feed_tss.well": 0.1, "feed.well.tss": 0.2})
    with pytest.raises(ValueError, match="a Schedule holds numbers"):
        fp.Schedule([0, 60], [sizes(), START])


def test_a_settling_test_takes_the_sludge_of_a_selected_tank():
    plant = PLANT.subject()
    sludge = plant.steady_state().sel(tank="well")
    found = [
        fp.TankNetwork.column(MODEL, CLARIFIER).solve(sludge, [0, 1]).layer_tss[0],
        plant.solve({"well": sludge, "settler": sludge}, [0, 1]).layer_tss[0],
        fp.ClarifierStepper(MODEL, CLARIFIER, sludge).snapshot().layer_tss,
    ]
    assert np.array(found) == approx(sludge.tss.item())


def test_a_plant_fitted_by_experiment_gives_the_plant_of_each():
    plant, areas = PLANT.subject(), {"small": 8.0, "large": 14.0}
    surveys = [
        fp.Experiment("steady", None, {"overflow_tss": [tss, tss]}, label=label)
        for label, area in areas.items()
        for tss in plant.replace({"clarifiers.settler.area": area})
        .steady_state()
        .overflow_tss.values
    ]
    free = {"clarifiers.settler.area": (5, 20)}
    result = fp.fit(plant, surveys, free, per_experiment=list(free), starts=1)
    found = {label: own.clarifiers["settler"].area for label, own in result.networks.items()}
    assert found == approx(areas, rel=1e-3)
    assert "first guess" in said(lambda: result.network)[0]


def test_shear_stands_for_that_of_every_tank():
    plant = PLANT.subject()
    assert plant.replace({"shear": 25}).shear["well"] == 25
    with pytest.raises(ValueError, match="shear has no effect"):
        fp.sweep(plant, None, None, {"shear": [10, 60], "shear.well": [20]})
    runs = fp.sweep(plant, None, None, {"feed.well": [sizes()]})
    assert runs["feed.well"].values.tolist() == ["result"]
    assert "this run's layers" in fp.grid_error(plant, plant.steady_state(), [0, 10]).notes
