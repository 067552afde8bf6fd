"""Flows and feeds that change with time, "rest", and the solids balance."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import flocpbm as fp
from validation import clarifier as c

GRID = fp.Grid.geometric(1e-5, 2, 8)
INERT = fp.Model(GRID, flocs=fp.Flocs(solids_content=100, dry_density=1700))
FINE, COARSE = (fp.initial.monodisperse(GRID, d, volume_fraction=1e-3) for d in (1e-5, 2e-5))
TIMES = np.linspace(0, 200, 9)
RAMP = fp.Schedule([0, 200], [0.1, 0.5], "ramps")
LOG = xr.DataArray([360.0, 1800.0], {"time": [0.0, 200.0]}, attrs={"units": "m3/h"})
each_integrator = pytest.mark.parametrize("integrator", ["native", "scipy"])


def tank(flow=0.2, feed=FINE, **more):
    flows = {("inlet", "a"): flow, ("a", "outlet"): "rest"}
    return fp.TankNetwork(INERT, {"a": 20.0}, 0, flows, feed, **more)


@each_integrator
@pytest.mark.parametrize("flow", [RAMP, lambda t: 0.1 + 0.002 * t, LOG])
def test_a_tank_fills_by_the_integral_of_its_flow(flow, integrator):
    run = tank(flow).solve(None, TIMES, integrator=integrator, rtol=1e-8)
    water = 0.1 * TIMES + 0.001 * TIMES**2
    assert run.tss.values[:, 0] == approx(0.1 * (1 - np.exp(-water / 20)), rel=1e-6)
    assert run.solids_fed.values == approx(0.1 * water, rel=1e-6)
    assert run.flow.sel(stream="a -> outlet").values == approx(0.1 + 0.002 * TIMES)


@each_integrator
@pytest.mark.parametrize("tss", [fp.Schedule([0, 50], [0.3, 0]), lambda t: 0.3 * (t < 50)])
def test_a_pulse_of_solids(tss, integrator):
    run = tank(feed_tss=tss).solve(None, TIMES, integrator=integrator, rtol=1e-8)
    filled = 1 - np.exp(-np.minimum(TIMES, 50) / 100)
    exact = 0.3 * filled * np.exp(-np.maximum(TIMES - 50, 0) / 100)
    assert run.tss.values[:, 0] == approx(exact, rel=1e-6)
    assert run.stream_tss.sel(stream="inlet -> a").values == approx(0.3 * (TIMES < 50))


@each_integrator
@pytest.mark.parametrize(
    "feed",
    [
        fp.Schedule([0, 200], [FINE, COARSE], "ramps"),
        fp.Schedule([0, 50, 50, 200], [FINE, *[0.75 * FINE + 0.25 * COARSE] * 2, COARSE], "ramps"),
        lambda t: FINE + (COARSE - FINE) * t / 200,
        xr.DataArray([FINE, COARSE], {"time": [0.0, 200.0], "diameter": GRID.diameters}),
    ],
)
def test_feed_sizes_that_change(feed, integrator):
    run = tank(feed=feed).solve(FINE, TIMES, integrator=integrator, rtol=1e-8)
    coarse = (TIMES - 100 * (1 - np.exp(-TIMES / 100))) / 200
    assert run.volume_percent.values[:, 0, 3] == approx(100 * coarse, abs=1e-4)


def test_a_schedule_of_rows_gives_a_row():
    assert fp.Schedule([0, 4], [[0, 8], [4, 0]], "ramps")(1) == approx([1, 6])


def test_schedules_stay_in_the_core(monkeypatch):
    monkeypatch.setattr("flocpbm._integrate.driver._step_in_python", None)
    feed = fp.Schedule([0, 100], [FINE, COARSE])
    run = tank(RAMP, feed, feed_tss=fp.Schedule([0, 200], [0.1, 0.2], "ramps")).solve(None, TIMES)
    assert run.solids_fed[-1] == approx(2 + 5 + 8 / 3, rel=1e-4)


@pytest.mark.parametrize("owner", ["network", "tank"])
def test_a_law_whose_parameter_changes_with_time(owner):
    efficiency = fp.Schedule([0, 50], [1.0, 0.25])
    model = fp.Model(fp.Grid(2.0 ** np.arange(25)), fp.collision.Constant(0.1), efficiency)
    start = np.eye(25)[0]
    if owner == "tank":
        own = fp.Tank(model, 1.0, start, rtol=1e-8)
        total = [own.step(40.0, 1.0).sum() for _ in range(3)][-1]
    else:
        run = fp.TankNetwork(model, {"a": 1.0}, 1.0, {}).solve(start, [0, 120], rtol=1e-8)
        total = run.total_number[-1].item()
    assert total == approx(1 / (1 + 0.05 * (50 + 0.25 * 70)), rel=1e-6)


def test_gaps_in_a_log_are_bridged_with_a_warning():
    log = xr.DataArray([np.nan, 0.2, np.nan, 0.4], {"time": [0.0, 50, 100, 150]})
    with pytest.warns(UserWarning, match="no value at 2 of its 4 times"):
        run = tank(log).solve(None, [0, 100])
    assert run.flow.values[:, 0] == approx([0.2, 0.3])


def test_a_series_with_a_varying_flow_and_recycle():
    run = fp.TankNetwork.series(INERT, [5, 5, 5], 0, RAMP, FINE, recycle=LOG).solve(None, [0, 100])
    last = run.flow.isel(time=-1).to_series()
    assert dict(last) == approx(
        {"inlet -> 1": 0.3, "1 -> 2": 0.6, "2 -> 3": 0.6, "3 -> 1": 0.3, "3 -> outlet": 0.3}
    )


def test_flows_that_are_shares_of_others():
    flows = {
        ("inlet", "a"): RAMP,
        ("a", "b"): "25 % of rest",
        ("a", "c"): "75 % of rest",
        ("b", "outlet"): "rest",
        ("c", "a"): "40 % of a -> c",
        ("c", "outlet"): "rest",
    }
    network = fp.TankNetwork(INERT, dict.fromkeys("abc", 5), 0, flows, FINE)
    run = fp.TankNetwork.from_json(network.to_json()).solve(None, [0, 100])
    # Tank a passes q = 0.3 + 0.4 × 0.75 q.
    assert run.flow[-1].values == approx(0.3 / 0.7 * np.array([0.7, 0.25, 0.75, 0.25, 0.3, 0.45]))


def test_rows_that_are_missing_from_a_log_are_warned_of():
    log = xr.DataArray(np.ones(5), {"time": [0.0, 10, 20, 90, 100]})
    with pytest.warns(UserWarning, match="no rows for 70 s after 20 s"):
        tank(log)


def two(**changes):
    flows = {"in": 0.2, "across": "rest", "side": 0.1, "out": "rest"} | changes
    ends = [("inlet", "a"), ("a", "b"), ("a", "outlet"), ("b", "outlet")]
    return fp.TankNetwork(
        INERT, {"a": 5, "b": 5}, 0, dict(zip(ends, flows.values(), strict=True)), FINE
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: two(side=0.3), r"from 'a' to 'b' would be negative, -0.1 m³/s.*tank 'a'"),
        (lambda: two(side=RAMP), r"negative at t = 200 s.*tank 'a'"),
        (lambda: two(out=fp.Schedule([0, 70], [0.1, 0.2])), "tank 'b' do not balance at t = 70 s"),
        (
            lambda: two(side=lambda t: 0.1 + (t >= 30)).solve(None, TIMES),
            "negative at t = 30 s.*tank 'a'",
        ),
        (
            lambda: two(out=lambda t: 0.1 * (t < 30)).solve(None, TIMES),
            "'b' do not balance at t = 30",
        ),
        (
            lambda: tank(lambda t: 1 - t / 100).solve(None, TIMES),
            "'inlet' to 'a' at 101 s must not be negative",
        ),
        (lambda: two(side="rest"), "too many flows are 'rest'"),
        (lambda: two(across="60 % of rest", side="60 % of rest"), "add up to 120 %"),
        (lambda: two(side="9 % of inlet"), "did you mean 'inlet -> a'"),
        (lambda: two(side="9 % of a -> outlet"), "share of itself"),
        (lambda: two(side="Rest"), "or 'rest', not 'Rest'"),
        (lambda: tank(fp.Schedule([5], [1.0])).solve(None, TIMES), "'a': the schedule starts at 5"),
        (lambda: tank(RAMP).steady_state(), "constant inputs, but the flow from 'inlet'"),
        (lambda: tank(-LOG), "negative at t = 0 s"),
        (lambda: tank(LOG * np.nan), "has no values"),
        (lambda: tank(fp.Schedule([0], [FINE])), "its schedule has a row"),
        (lambda: tank(feed=RAMP), "use feed_tss"),
        (lambda: tank(feed=lambda t: FINE[1:]).solve(None, TIMES), "the feed of 'a' at 0 s"),
        (lambda: tank(feed=0 * FINE, feed_tss=0.1), "no sizes to scale"),
        (lambda: tank(feed_tss=250), "divide mg/L by 1000"),
        (lambda: tank().solve("stedy", TIMES), "did you mean 'steady'"),
    ],
)
def test_bad_inputs_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.filterwarnings("ignore:the flocs in clarifier")
@pytest.mark.parametrize("scheme", ["fixed-pivot", "high-order"])
def test_two_weeks_of_quarter_hours_balance_and_stay_positive(scheme):
    times, random = np.arange(0, 14 * c.DAY + 1, 900), np.random.default_rng(13)
    flow = c.INFLUENT * (1 + 0.4 * np.sin(2 * np.pi * times / c.DAY))
    tss = c.INFLUENT_TSS * random.lognormal(0, 0.2, times.size)
    inputs = fp.Schedule(times, flow, "ramps"), fp.Schedule(times, tss)
    run = c.plant(c.sludge(scheme=scheme), *inputs, layers=10).solve("steady", times)
    supplied = run.solids_held[0] + run.solids_fed
    assert np.abs((run.solids_held + run.solids_discharged) / supplied - 1).max() < 1e-9
    assert run.solids_fed[-1] == approx(900 * (flow[1:] + flow[:-1]) @ tss[:-1] / 2, rel=1e-5)
    # Reported values are never negative, so it is the state behind them that is looked at.
    assert run.attrs["undershoot"] < (0.005 if scheme == "high-order" else 1e-6)
    assert run.solids_held[-1] == approx(
        run.tss[-1].values @ [6000, 500] + 6000 * run.layer_tss[-1].values.mean()
    )
