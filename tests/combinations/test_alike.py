"""What one kind of system can do, the other can, with the same answers and the same warnings."""

import dataclasses
import json
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import flocpbm as fp
from tests.combinations import cases
from tests.combinations.cases import FLOCS, GRID, OBSERVABLES, TIGHT, TIMES, Case

START = cases.SIZES["parametric"]
TURBIDITY = fp.observables.Turbidity(3.0)
each_scheme = pytest.mark.parametrize("scheme", ["fixed-pivot", "cell-average", "high-order"])
each_kind = pytest.mark.parametrize("kind", ["model", "one tank"])
pytestmark = pytest.mark.filterwarnings("ignore:.*(too narrow for the grid|is below 3, so the)")


def case(system="model", scheme="fixed-pivot", start="parametric"):
    return Case(system, scheme, "number", start, "solve", "sizes", "python")


MODEL = case().model()


def jar(kind, model=MODEL):
    """The subject of this kind. Any `shear` that goes with it takes the place of the tank's."""
    return model if kind == "model" else fp.TankNetwork(model, {"jar": 1.0}, 1.0, {})


def solved(kind, model, start, times, shear, **options):
    if kind == "model":
        return model.solve(start, times, shear, **options)
    plant = fp.TankNetwork(model, {"jar": 1.0}, shear, {})
    return plant.solve(start, times, **options).squeeze("tank", drop=True)


def said(call):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        call()
    return [str(warning.message) for warning in seen]


def sizes(model=MODEL, shear=40, start=START):
    return model.solve(start, TIMES, shear, **TIGHT).isel(time=slice(1, None))


@each_kind
def test_conditions_change_one_experiment_alone(kind):
    other = {"breakage.coefficient": 0.04}
    experiments = [
        fp.Experiment(START, 40, sizes(MODEL.replace(other))[["d50"]], conditions=other),
        fp.Experiment(START, 40, sizes()[["d50"]]),
    ]
    guess = jar(kind, MODEL.replace({"efficiency": 0.1}))
    result = fp.fit(guess, experiments, {"efficiency": (0.05, 1)}, starts=1)
    assert result.parameters["efficiency"] == approx(0.3, rel=1e-4)
    assert [own.breakage.coefficient for own in (result.model, *result.models.values())] == [
        0.01,
        0.04,
        0.01,
    ]
    for chosen in ({"conditions": other}, {"experiment": 0}):
        run = result.predict(None, TIMES, 40, **chosen)
        assert run.d50[1:].values == approx(experiments[0].observed.d50.values, rel=1e-4)
    assert result.predict(None, TIMES, 40).d50[1:].values == approx(sizes().d50.values, rel=1e-4)
    with pytest.raises(ValueError, match="efficiency was fitted"):
        result.predict(None, TIMES, 40, conditions={"efficiency": 0.2})


@each_kind
def test_a_start_and_an_observable_are_fitted(kind):
    run = MODEL.solve(START, TIMES, 40, observables={"ntu": TURBIDITY}, **TIGHT)
    guess = {"ntu": fp.observables.Turbidity(2.0)}
    start = dataclasses.replace(START, median=30e-6)
    experiment = fp.Experiment(start, 40, run[["d50", "ntu"]], observables=guess)
    free = {"initial.median": (1e-5, 5e-5), "ntu.slope": (1, 9)}
    result = fp.fit(jar(kind), experiment, free, starts=1)
    assert list(result.parameters.values()) == approx([25e-6, 3.0], rel=1e-4)


@each_kind
def test_a_function_is_an_observable_in_every_operation(kind):
    observables = {"area": fp.CustomLaw(area, scale=1.0)}
    run = solved(kind, MODEL, START, TIMES, 40, observables=observables, **TIGHT)
    assert run.area.values == approx(6e-4 / run.d32.values)
    over = {"area.scale": [1.0, 2.0]}
    runs = fp.sweep(jar(kind), START, TIMES, over, shear=40, observables=observables, **TIGHT)
    assert runs.area.squeeze().values == approx(np.outer([1, 2], run.area))
    errors = fp.grid_error(jar(kind), START, TIMES, 40, observables=observables)
    fine = MODEL.replace({"grid": GRID.refined(8)}).solve(START, TIMES, 40, **TIGHT)
    true = run.area[-1] - 6e-4 / fine.d32[-1]
    assert errors.area_error[-1].item() == approx(true.item(), rel=0.1)


def area(run, scale):
    return scale * 6 * run.volume_fraction / run.d32


@each_kind
def test_steady_states_are_swept_and_their_grid_error_estimated(kind):
    runs = fp.sweep(jar(kind), START, None, {"shear": [30, 60], "volume_fraction": [2e-4]})
    thicker = dataclasses.replace(START, volume_fraction=2e-4)
    long = [MODEL.solve(thicker, [0, 1e6], shear, **TIGHT).d43[-1].item() for shear in (30, 60)]
    assert runs.d43.squeeze().values == approx(long, rel=1e-5)
    errors = fp.grid_error(jar(kind), START, None, 40).squeeze()
    late = fp.grid_error(MODEL, START, [0, 1e6], 40).isel(time=-1)
    assert errors.d43_error.item() == approx(late.d43_error.item(), rel=1e-3)
    assert errors.distribution_error.item() == approx(late.distribution_error.item(), rel=1e-3)


@each_kind
def test_a_start_by_its_tss_keeps_it_when_the_material_is_swept(kind):
    start = fp.initial.LogNormal(25e-6, 1.5, tss=0.2)
    runs = fp.sweep(jar(kind), start, [0, 1], {"flocs.density": [1500, 2650]}, shear=40)
    assert runs.tss.values == approx(0.2)
    content = (1500 - 998.2) / (1 - 998.2 / 2650)
    assert runs.volume_fraction[0].values == approx(0.2 / content, rel=1e-4)


@each_kind
def test_an_observable_called_on_a_sweep_follows_its_material(kind):
    over, probe = {"flocs.density": [1200, 2650]}, OBSERVABLES["ntu"]
    runs = fp.sweep(jar(kind), START, TIMES, over, shear=40, observables=OBSERVABLES)
    assert probe(runs).values == approx(runs.ntu.values)
    assert probe(runs.isel({"flocs.density": 0})).values == approx(runs.ntu[0].values)
    assert (runs.ntu[0] > 1.1 * runs.ntu[1]).all()
    with pytest.raises(ValueError, match="differ in their flocs"):
        probe(runs.isel({"flocs.density": 0}, drop=True))


@each_kind
def test_every_operation_warns_of_a_log_that_ends_too_soon(kind, tmp_path):
    log, subject = cases.log_of("shear")[:2], jar(kind)
    experiment = fp.Experiment(
        START, log, sizes(shear=fp.Schedule([0, 300], [40, 60], "ramps"))[["d50"]]
    )
    with pytest.warns(UserWarning, match="ends at 300 s"):
        fp.fit(subject, experiment, {"efficiency": (0.1, 1)}, starts=1).save(tmp_path / "fit.json")
    result = fp.FitResult.load(tmp_path / "fit.json")
    stepper = fp.Tank(MODEL, 1.0, START) if kind == "model" else fp.NetworkStepper(subject, START)
    for call in (
        lambda: solved(kind, MODEL, START, TIMES, log),
        lambda: solved(
            kind,
            MODEL.replace({"efficiency": xr.DataArray([0.4, 0.6], log.coords)}),
            START,
            TIMES,
            40,
        ),
        lambda: fp.sweep(subject, START, TIMES, {"efficiency": [0.3]}, shear=log),
        lambda: fp.sweep(subject, START, TIMES, {"shear": [log, 40]}),
        lambda: fp.grid_error(subject, START, TIMES, log),
        lambda: result.predict(None, TIMES, experiment=0),
        lambda: pickle.loads(pickle.dumps(result)).predict(None, TIMES, experiment=0),
        lambda: stepper.step(600, shear=log),
    ):
        assert sum("ends at 300 s" in message for message in said(call)) == 1
    assert not said(lambda: solved(kind, MODEL, START, TIMES[:3], log))


@each_kind
def test_a_fit_and_its_predictions_warn_alike(kind):
    observed = sizes()[["d50"]].assign(shear=80.0)
    experiment = fp.Experiment(START, 40, observed)
    with pytest.warns(fp.FitWarning, match="observed has a shear of 80"):
        result = fp.fit(jar(kind), experiment, {"efficiency": (0.1, 1)}, starts=1)
    with pytest.warns(fp.FitWarning, match="over a duration of 6000 s"):
        result.predict(None, [0, 6000], 40)
    with pytest.warns(fp.FitWarning, match="takes n0 as the state at times"):
        result.predict(fp.initial.LogNormal(15e-6, 1.5, 1e-4), [100, 200], 40)
    later = MODEL.solve(START, [0, 100], 60, **TIGHT)
    assert not said(lambda: result.predict(later, [100, 200], 40))


@each_scheme
@pytest.mark.filterwarnings("ignore:.*the grid is too coarse")
@pytest.mark.parametrize("system", ["model", "tank and clarifier"])
def test_going_on_from_a_result_changes_nothing(system, scheme, tmp_path):
    own = case(system, scheme, "result")
    subject, shear = own.subject(), {"shear": 40} if system == "model" else {}
    first = subject.solve(cases.SIZES["result"], [0, 30], observables=OBSERVABLES, **shear, **TIGHT)
    first.to_netcdf(tmp_path / "run.nc", engine="scipy")
    over = {"efficiency": [cases.EFFICIENCY]}
    member = fp.sweep(subject, cases.SIZES["result"], [0, 30], over, **shear, **TIGHT).squeeze(
        "efficiency"
    )
    starts = [first, xr.load_dataset(tmp_path / "run.nc"), member]
    for start in [*starts, first.number[-1]] if system == "model" else starts:
        again = subject.solve(start, [30], observables=OBSERVABLES, **shear)
        running = "solids_carried", "solids_fed", "solids_discharged", "stream_tss_"
        for name in [name for name in first.data_vars if not name.startswith(running)]:
            last = first[name][-1].values
            np.testing.assert_allclose(
                again[name][0], last, 0, 1e-11 * np.nanmax(last), err_msg=name
            )


def test_a_result_that_was_changed_is_taken_as_it_stands():
    model = case(scheme="high-order").model()
    last = model.solve(cases.SIZES["result"], [0, 30], 40).number[-1]
    assert (last.signed_number < 0).any()
    assert model.solve(2 * last, [0], 40).volume_fraction.item() == approx(2 * cases.FRACTION)


def test_one_member_of_a_sweep_must_be_chosen_to_go_on_from():
    for kind in ("model", "one tank"):
        runs = fp.sweep(jar(kind), START, [0, 1], {"shear": [30, 60]})
        with pytest.raises(ValueError, match="holds 2 values of shear"):
            solved(kind, MODEL, runs, [0, 1], 40)


@each_scheme
def test_a_restored_stepper_reads_the_inputs_of_its_last_step(scheme):
    plant = case("tank and clarifier", scheme).subject()
    stepper = fp.NetworkStepper(plant, START)
    stepper.step(60, flows={("inlet", "well"): 0.02}, shear=70, feed_tss=cases.flow_ramp)
    twin = fp.NetworkStepper(plant)
    twin.restore(json.loads(json.dumps(stepper.save())))
    for own in (twin, pickle.loads(pickle.dumps(stepper))):
        xr.testing.assert_identical(own.snapshot(), stepper.snapshot())
        assert (own.measure("shear"), own.measure("flow", "inlet -> well")) == (70, 0.02)
        assert own.measure("stream_tss", "inlet -> well") == approx(cases.flow_ramp(60))


@each_scheme
def test_a_tank_takes_a_flow_that_changes_and_removal_like_a_network(scheme):
    inert = fp.Model(GRID, scheme=scheme, flocs=FLOCS)
    plant = fp.TankNetwork(
        inert, {"a": 2.0}, 0, {("inlet", "a"): 1, ("a", "outlet"): "rest"}, START
    )
    tank, stepper = fp.Tank(inert, 2.0, rtol=1e-9), fp.NetworkStepper(plant, rtol=1e-9)
    tank.step(300, 0, cases.log_of("flow"), START)
    stepper.step(300, flows={("inlet", "a"): cases.flow_ramp})
    held = cases.FRACTION * (1 - np.exp(-300 * 0.013 / 2))
    tank.step(100, 0, removal=0.01)
    stepper.step(100, flows={("inlet", "a"): 0}, removal=0.01)
    for own in (tank, stepper):
        assert own.measure("volume_fraction") == approx(held / np.e, rel=1e-6)
        assert own.balance["removed"] == approx(2 * held * (1 - 1 / np.e), rel=1e-6)
        assert own.balance["fed"] == approx(300 * 0.013 * cases.FRACTION, rel=1e-6)


def test_the_distributions_of_several_tanks_are_fitted_together():
    row = fp.TankNetwork.series(MODEL, {"a": 1.0, "b": 3.0}, [80, 30], 0.01, START)
    steady = row.steady_state()
    guess, free = row.replace({"efficiency": 0.1}), {"efficiency": (0.05, 1)}
    apart = [steady[["d50"]].sel(tank=name).expand_dims(time=[0.0]) for name in "ab"]
    for observed, options in [
        (steady[["volume_percent"]], {}),
        (steady[["number"]].sel(tank="b"), {}),
        (apart, {}),
        ({"d50": steady.d50.values[1]}, {"place": "b"}),
    ]:
        experiment = fp.Experiment("steady", None, observed, **options)
        with warnings.catch_warnings(action="ignore", category=fp.FitWarning):
            result = fp.fit(guess, experiment, free, starts=1)
        assert result.parameters["efficiency"] == approx(0.3, rel=1e-4)
        assert result.plot().axes


def test_a_parametric_feed_is_fitted_swept_and_stored():
    plant = case("clarifier").subject()
    true = plant.replace({"feed.settler.median": 20e-6}).steady_state().overflow_tss.item()
    for own in (fp.TankNetwork.from_json(plant.to_json()), pickle.loads(pickle.dumps(plant))):
        runs = fp.sweep(own, None, None, {"feed.settler.median": [20e-6]})
        assert runs.overflow_tss.item() == approx(true)
    experiment = fp.Experiment("steady", None, {"overflow_tss": [true, true]})
    result = fp.fit(plant, experiment, {"feed.settler.median": (1e-5, 5e-5)}, starts=1)
    assert result.parameters["feed.settler.median"] == approx(20e-6, rel=1e-4)
    assert plant.feed["settler"] == approx(START.to_grid(GRID))


def test_the_grid_error_of_a_feed_is_that_of_its_own_distribution():
    inert = fp.Model(GRID, flocs=FLOCS)
    errors = fp.grid_error(fp.TankNetwork.series(inert, [1.0], 0, 0.01, START), None, None)
    exact = 25e-6 * np.exp(np.log(1.5) ** 2 / 2)
    assert errors.d43_error.item() == approx(errors.d43.item() - exact, rel=0.02)
    listed = fp.TankNetwork.series(inert, [1.0], 0, 0.01, START.to_grid(GRID))
    assert "interpolate the feed of '1'" in fp.grid_error(listed, None, None).notes
    assert "interpolate" not in errors.notes


def test_a_scheduled_model_can_be_made_again_and_again():
    stages, found = fp.Schedule([0, 300], [0.05, 0.3]), set()
    for level in (stages, stages, fp.PowerOfShear(stages, 0)):
        efficiency = fp.efficiency.SizeRatio(level)
        grid = fp.Grid.geometric(4.1e-6, ratio=2, classes=23)
        model = fp.Model(grid, fp.collision.Shear(), efficiency, MODEL.breakage)
        found.add(round(1e6 * model.solve(START, TIMES, 40, **TIGHT).d50[-1].item(), 3))
    assert len(found) == 1
    with pytest.raises(ValueError, match=r"model\.at\(time\)"):
        fp.Tank(model, 1.0).rhs(START.to_grid(grid), 40)


def test_a_sweep_with_observables_runs_in_other_processes():
    plant, over = case("tank and clarifier", "high-order").subject(), {"shear": [30, 60]}
    with ProcessPoolExecutor(1) as pool:
        there = fp.sweep(plant, START, TIMES, over, observables=OBSERVABLES, executor=pool)
    xr.testing.assert_identical(there, fp.sweep(plant, START, TIMES, over, observables=OBSERVABLES))
