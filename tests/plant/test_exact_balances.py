"""Plants simple enough to solve by hand: flocs neither join nor break. All data are synthetic."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import flocpbm as fp
from flocpbm._integrate import steady as steady_states
from flocpbm._plant.case import NetworkCase
from validation import clarifier as c

GRID = fp.Grid.geometric(1e-5, 2, 14)
MODEL = fp.Model(GRID, flocs=fp.Flocs(solids_content=100, dry_density=1700))
FEED = fp.initial.LogNormal(4e-5, 1.3, tss=2.0)
#: Washout takes 0.01 of its contents a second, and removal 0.03.
TANK = fp.TankNetwork.series(MODEL, {"a": 10.0}, 0, 0.1, FEED, removal=0.03)
#: The integral of its TSS over the first 50 s, from clear water.
EXPOSURE = 0.5 * (50 - (1 - np.exp(-2)) / 0.04)


def test_a_run_counts_what_removal_takes():
    last = TANK.solve(None, [0, 50], rtol=1e-9).isel(time=-1)
    totals = [last[f"solids_{name}"].item() for name in ("fed", "discharged", "removed")]
    assert totals == approx([10, 0.1 * EXPOSURE, 0.3 * EXPOSURE])


def test_a_stepper_counts_what_removal_takes():
    stepper = fp.NetworkStepper(TANK, rtol=1e-9)
    stepper.step(20)
    stepper.step(30)
    assert 100 * stepper.balance["removed"] == approx(0.3 * EXPOSURE)


def test_a_run_whose_solids_do_not_add_up_is_refused(monkeypatch):
    totals = NetworkCase.totals
    monkeypatch.setattr(NetworkCase, "totals", lambda case, states: 1.001 * totals(case, states))
    with pytest.raises(fp.SolverError, match="volume"):
        TANK.solve(None, [0, 50])


def test_a_finer_grid_has_the_same_removal():
    rates = 0.03 * (GRID.volumes / GRID.volumes[6]) ** (2 / 3)
    plant = TANK.replace({"removal.a": rates})
    total = {"solids": lambda run: run.tss}
    errors = fp.grid_error(plant, None, None, observables=total)

    def kept(z):
        rate = 0.03 * (4e-5 * 1.3**z / GRID.diameters[6]) ** 2
        return 2 * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * 0.01 / (0.01 + rate)

    assert (errors.solids - errors.solids_error).item() == approx(quad(kept, -8, 8)[0], rel=2e-3)


def test_a_feed_that_changes_is_reported_at_each_time():
    plant = TANK.replace({"feed_tss.a": fp.Schedule([0, 100], [1.0, 3.0], "ramps")})
    assert plant.solve(None, [0, 50]).stream_tss.sel(stream="inlet -> a").values == approx([1, 2])


def test_a_fit_reads_the_vessel_that_is_named():
    row = fp.TankNetwork.series(MODEL, {"a": 10.0, "b": 10.0}, 0, 0.1, FEED, removal=0.03)
    survey = fp.Experiment("steady", None, {"b.tss": [0.099, 0.101]})
    result = fp.fit(row, survey, {"volumes.b": (1, 100)}, starts=1)
    assert result.parameters["volumes.b"] == approx((0.5 / 0.1 - 1) * 0.1 / 0.03)


def test_a_rescaled_tank_counts_by_its_own_volume():
    row = fp.TankNetwork.series(MODEL, {"a": 10.0, "b": 30.0}, 0, 0.1, FEED)
    stepper = fp.NetworkStepper(row, FEED)
    stepper.rescale(0.03, "b")
    assert stepper.balance["rescaled"] == approx(30 * 0.01)


def test_a_start_by_vessel_is_swept_in_one_vessel_or_in_the_others():
    row = fp.TankNetwork.series(MODEL, {"a": 10.0, "b": 10.0}, 0, 0.1, FEED)
    over = {"initial.tss": [1.0], "initial.b.tss": [3.0], "initial.median": [5e-5]}
    runs = fp.sweep(row, {"a": FEED, "b": FEED}, [0, 1], over)
    assert runs.tss.isel(time=0).values.ravel() == approx([1, 3])


@pytest.mark.parametrize("threshold", [None, 5.0])
def test_the_blanket_is_where_the_profile_passes_its_threshold(threshold):
    plant = c.fed(c.FAST, [1.0, 0], 40, blanket_tss=threshold)
    profile = 2 * np.arange(0.05, 4, 0.1)  # kg/m³: twice the depth
    start = {"settler": np.outer(profile, c.classes(c.FAST, [1.0, 0])[1])}
    found = fp.NetworkStepper(plant, start).snapshot()
    assert found.depth.values.ravel() == approx(profile / 2)
    assert found.blanket_height.item() == approx(4 - (threshold or 2) / 2)


def test_dispersion_holds_flocs_above_the_inlet_against_their_settling():
    # Where nothing overflows, (w - q) X = D dX/dz. The flocs are too few to hinder each other.
    rise, flow = c.OVERFLOW / c.AREA, c.OVERFLOW + c.UNDERFLOW
    mixing, sinking = fp.settling.Dispersion(strength=1e-3, reach=3.0), 3 * rise
    plant = c.fed(np.array([1, 2]) * sinking, [1e-4, 0], 400, dispersion=mixing)
    steady = plant.steady_state().squeeze()
    upper, lower = 120, 170

    def slope(depth):
        y = (1.8 - depth) / (3.0 * flow)
        return (sinking - rise) / (1e-3 * flow * np.exp(-y * y / (1 - y)))

    found = np.log(steady.layer_tss[lower] / steady.layer_tss[upper]).item()
    assert found == approx(quad(slope, *steady.depth.values[[upper, lower]])[0], rel=0.01)


def test_finer_layers_start_from_the_same_profile():
    flocs = c.classes(c.FAST, [1.0, 0])[1]
    plant = c.fed(c.FAST, [1.0, 0], 4)
    errors = fp.grid_error(plant, {"settler": np.outer([0, 0, 4, 4], flocs)}, [0, 1])
    assert errors.blanket_height[0].item() == approx(2)
    assert errors.blanket_height_layer_error[0].item() == approx(0, abs=1e-9)


def test_a_closed_columns_blanket_is_at_half_of_the_mean():
    model, flocs = c.classes(c.FAST, [1.0, 0])
    column = fp.TankNetwork.column(model, c.settler(40))
    start = {name: np.outer(np.arange(0.05, 4, 0.1), flocs) for name in column.clarifiers}
    assert fp.NetworkStepper(column, start).measure("blanket_height") == approx(3)


@pytest.mark.parametrize(("share", "is_high"), [(0.75, False), (0.85, True)])
def test_a_blanket_is_warned_of_above_four_fifths_of_the_depth(share, is_high, recwarn):
    profile = 4.0 * (np.arange(20) >= round(20 * (1 - share)))
    start = {"settler": np.outer(profile, c.classes(c.FAST, [1.0, 0])[1])}
    c.fed(c.FAST, [1.0, 0], 20).solve(start, [0, 1])
    assert any("overloaded" in str(said.message) for said in recwarn) == is_high


def test_errors_at_a_cut_and_of_layers_follow_from_runs_that_are_finer():
    def steady(split=1, layers=4):
        grid = fp.Grid.geometric(5e-6, 2 ** (1 / split), 22 * split + 1)
        feed = fp.initial.LogNormal(1e-4, 1.5, tss=0.5)
        flows = {("inlet", "settler"): c.OVERFLOW + c.UNDERFLOW, **c.around()}
        clarifiers = {"settler": c.settler(layers, blanket_tss=0.3)}
        model = fp.Model(grid, flocs=c.STOKES)
        return fp.TankNetwork(model, {}, None, flows, feed, clarifiers=clarifiers)

    errors = fp.grid_error(steady(), None, [0, 3000]).isel(time=-1)
    own, finest, halved, quartered = (
        steady(*how).solve(None, [0, 3000]).overflow_tss[-1].item()
        for how in ((), (4,), (1, 8), (1, 16))
    )
    assert errors.overflow_tss_error.item() == approx(own - finest, rel=1e-3)
    assert errors.overflow_tss_layer_error.item() == approx(own - 2 * quartered + halved, rel=1e-3)


def test_a_plants_fitted_range_is_that_of_its_last_state():
    filling = fp.Experiment(None, None, {"time": [200, 400], "tss": [0.49, 0.51]})
    result = fp.fit(TANK, filling, {"feed.a.tss": (1, 4)}, starts=1)
    with pytest.warns(fp.FitWarning, match=r"fraction of 0\.0099.* from data at 0\.005"):
        result.predict(None, [0, 200], conditions={"feed_tss.a": 4.0})


def test_a_run_from_a_steady_state_that_is_not_stable_says_so(monkeypatch):
    monkeypatch.setattr(steady_states, "_is_stable", lambda *_: False)
    monkeypatch.setattr(steady_states, "_has_few_modes", lambda _: True)
    rising = TANK.replace({"feed_tss.a": fp.Schedule([0, 100], [1.0, 3.0], "ramps")})
    with pytest.warns(UserWarning, match="stable"):
        rising.solve("steady", [0, 50])
