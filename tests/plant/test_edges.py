"""The clarifier at the edges of its range, and what a plant does between reported times."""

import math
import warnings

import numpy as np
import pytest
from pytest import approx

import flocpbm as fp
from validation import clarifier as c

DAY, HOUR = c.DAY, c.HOUR
GRANULES = np.array([42, 80]) / HOUR


def basin(design, overflow=c.OVERFLOW, underflow=c.UNDERFLOW, solids=(3.3, 0), lone=GRANULES):
    model, feed = c.classes(lone, solids)
    flows = {("inlet", "c"): overflow + underflow, ("c.underflow", "outlet"): underflow}
    flows["c.overflow", "outlet"] = "rest"
    return fp.TankNetwork(model, {}, None, flows, feed, clarifiers={"c": design})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("rise", "lost"), [(8, 0), (20, 0), (56, 0.25)])
def test_lone_granules_outrun_the_hindered_law(rise, lost):
    design = fp.Clarifier(1000, 3, hindered=fp.settling.Vesilind.from_svi(0.120))
    flow = 1000 * rise / HOUR
    steady = basin(design, flow, 0.05 * flow, (0.02, 0)).steady_state()
    assert steady.overflow_tss.item() == approx(0.02 * lost, abs=1e-8)


def test_granules_that_the_law_carries_up_are_warned_of():
    design = fp.Clarifier(1000, 3, hindered=fp.settling.Vesilind.from_svi(0.120))
    with pytest.warns(UserWarning, match="carries flocs up to the weir that alone would sink"):
        basin(design, 20_000 / HOUR, 1000 / HOUR, (0.5, 0)).steady_state()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layers", [3, 10, 30])
@pytest.mark.parametrize("feed_depth", [0.35, 3.9])
def test_a_feed_near_either_end_gives_hazens_overflow_on_any_layers(layers, feed_depth):
    design = fp.Clarifier(c.AREA, 4, feed_depth, layers, hindered=c.LAW)
    steady = basin(design, solids=c.FEED, lone=c.LONE).steady_state()
    assert steady.overflow_tss.item() == approx(c.exact_overflow(), rel=1e-6)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (c.settler(2), "depends on the number of layers; give it 10"),
        (fp.Clarifier(c.AREA, 4, 0, hindered=c.LAW), "fed at the weir"),
        (c.settler(dispersion=fp.settling.Dispersion(1e-3, 6)), "mixes its top layer"),
    ],
)
def test_an_overflow_that_depends_on_the_layers_is_warned_of(design, message):
    with pytest.warns(UserWarning, match=message):
        basin(design).steady_state()


def test_one_layer_is_a_stirred_tank():
    with pytest.warns(UserWarning, match="number of layers"):
        steady = basin(c.settler(1), solids=(0.2, 0)).steady_state()
    assert [steady.overflow_tss.item(), steady.underflow_tss.item()] == approx([0.2, 0.2])


@pytest.mark.parametrize("layers", [10, 30])
@pytest.mark.parametrize("overflow", [21807 / DAY, 30000 / DAY])
def test_an_overloaded_steady_state_follows_flux_theory(layers, overflow):
    underflow, x = 6000 / DAY, np.linspace(4, 20, 100001)
    limit = np.min((underflow + c.AREA * c.LAW.velocity(x)) * x)
    with pytest.warns(UserWarning, match="overloaded"):
        steady = basin(c.settler(layers), overflow, underflow).steady_state()
    lost = (overflow + underflow) * 3.3 - limit
    assert steady.overflow_tss.item() == approx(lost / overflow, rel=1e-5)


def test_flows_for_a_day_are_warned_of():
    with pytest.warns(UserWarning, match="divide m³/d by 86400"):
        basin(c.settler(), 18061, 18831).steady_state()
    with pytest.warns(UserWarning, match="divide m³/d by 86400"):
        c.plant(layers=4).replace({"flows.settler.underflow.aeration": 18446}).solve(None, [0, 1])
    tank = fp.Tank(c.sludge(), 6000.0, fp.initial.LogNormal(1e-4, 1.4, 0.02))
    with pytest.warns(UserWarning, match="divide m³/d by 86400"):
        tank.step(1, 50, 18446, fp.initial.LogNormal(1e-4, 1.4, 0.02))


def test_a_layer_that_holds_more_than_flocs_can_is_warned_of():
    model, start = c.classes(c.FAST, [10.0, 0])
    tube = fp.Clarifier(1.0, 1.0, layers=30, hindered=fp.settling.Vesilind(0.005, 0.02))
    with pytest.warns(UserWarning, match="flocs with no water between them hold only 150"):
        fp.TankNetwork.column(model, tube).solve(start, [0, DAY])


def test_a_plant_with_two_steady_states_says_so_and_one_that_washes_out():
    plant = c.plant(None, 24000 / DAY, 0.112, layers=6).replace({"shear.well": 25})
    with pytest.warns(UserWarning, match="two steady states"):
        thick = plant.steady_state().tss.sel(tank="aeration").item()
    with pytest.warns(UserWarning, match="washes out"):
        thin = plant.solve(None, [0, 200 * DAY]).tss.sel(tank="aeration")[-1].item()
    assert thick > 4 * thin


@pytest.mark.filterwarnings("ignore:the flocs in clarifier")
def test_a_healthy_plant_says_neither():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(steady states|washes out)")
        assert c.plant(layers=6).solve("steady", [0, 10 * DAY]).tss.min() > 3


def tank(flow, tss=0.1):
    model, feed = c.classes(GRANULES, [0.1, 0])
    flows = {("inlet", "t"): flow, ("t", "outlet"): "rest"}
    return fp.TankNetwork(model, {"t": 360.0}, 10, flows, feed, feed_tss=tss)


@pytest.mark.parametrize("integrator", ["native", "scipy"])
def test_peaks_and_means_do_not_depend_on_the_reported_times(integrator):
    # The feed falls from 1 kg/m³ to nothing in 2 h, through a tank that stays it for 1 h.
    pulse = fp.Schedule([0, 2 * HOUR], [1, 0], "ramps")
    run = tank(0.1, pulse).solve(None, [0, DAY], integrator=integrator)
    out = run.sel(stream="t -> outlet").isel(time=-1)
    assert out.stream_tss_peak.item() == approx(1 - math.log(3) / 2, rel=1e-3)
    assert out.stream_tss_peak_time.item() == approx(HOUR * math.log(3), rel=0.01)
    assert out.stream_tss_mean.item() == approx(1 / 24, rel=1e-4)


def test_the_mean_is_weighted_by_the_flow():
    flow, tss = fp.Schedule([0, HOUR], [0.1, 0.3]), fp.Schedule([0, HOUR], [1.0, 0.2])
    run = tank(flow, tss).solve(None, [0, 2 * HOUR]).sel(stream="inlet -> t")
    assert run.stream_tss_mean.values == approx([1, 0.4])


def test_a_blanket_that_rises_and_falls_between_reports_is_warned_of():
    flow = fp.Schedule([0, 5 * HOUR, 25 * HOUR], np.array([1, 2.5, 1]) * 36892 / DAY)
    plant = basin(c.settler()).replace({"flows.inlet.c": flow})
    with pytest.warns(UserWarning, match="the blanket of clarifier 'c' rises"):
        assert plant.solve("steady", [0, 5 * DAY]).blanket_height.max() < 0.3


@pytest.mark.parametrize(("period", "length", "fed"), [(DAY, 600, 6), (HOUR, 300, 72)])
def test_a_pump_on_a_timer_is_followed(period, length, fed):
    plant = tank(lambda t: 0.01 * (900 <= t % period < 900 + length))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = plant.solve(None, [0, 10 * DAY]).solids_fed[-1].item()
    assert found == approx(fed, rel=1e-4)
    assert not said


def test_a_lone_pulse_of_a_2000th_of_the_run_is_found():
    for begin in np.random.default_rng(0).uniform(0, 0.9 * DAY, 25):
        plant = tank(0.1, lambda t, begin=begin: 5.0 if begin <= t < begin + DAY / 2000 else 0.1)
        assert plant.solve(None, [0, DAY]).stream_tss_peak.max() == approx(5)
