"""Dated inputs keep their clock wherever they go, and a logged pump may stop."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import flocpbm as fp
from flocpbm._reading import sheets
from tests.combinations import files
from tests.plant.test_varying_inputs import FINE, INERT, tank

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:the dates in .* its nearest value holds"),
]

HOUR = 3600.0
MIDNIGHT = pd.Timestamp("2025-06-02")
TIMES = HOUR * np.array([0, 2, 6.5, 7])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("q.csv").write_text("Time,Flow (m3/s)\n2025-06-02 00:00,0.2\n2025-06-02 12:00,0.2\n")
    Path("c.csv").write_text(
        "Time,TSS (g/L),G (1/s)\n2025-06-02 06:00,0.1,100\n2025-06-02 07:00,0.3,20\n"
    )


def series(values, hours):
    return pd.Series(values, MIDNIGHT + pd.to_timedelta(hours, "h"))


def flow():
    return fp.read_series("q.csv").flow


LATE = {
    "read_series": lambda: fp.read_series("c.csv").tss,
    "a Schedule of a log": lambda: fp.Schedule(
        (log := fp.read_series("c.csv")).time, log.tss, "ramps"
    ),
    "a Series": lambda: series([0.1, 0.3], [6, 7]),
    "a DataFrame": lambda: series([0.1, 0.3], [6, 7]).to_frame("TSS"),
    "a DataArray": lambda: series([0.1, 0.3], [6, 7]).to_xarray(),
    "a Schedule of dates": lambda: fp.Schedule(
        (own := series([0.1, 0.3], [6, 7])).index, own, "ramps"
    ),
}
WAYS = {
    "as it is": lambda plant: plant,
    "pickled": lambda plant: pickle.loads(pickle.dumps(plant)),
    "as JSON": lambda plant: fp.TankNetwork.from_json(plant.to_json()),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("form", LATE)
def test_a_log_that_starts_later(form, way):
    first = WAYS[way](tank(flow())).replace({"feed_tss.a": LATE[form]()})
    second = WAYS[way](tank(feed_tss=LATE[form]())).replace({"flows.inlet.a": flow()})
    for plant in (first, second):
        run = plant.solve(None, TIMES)
        assert run.stream_tss.sel(stream="inlet -> a").values == approx([0.1, 0.1, 0.2, 0.3])
        assert list(run.date.values) == list(MIDNIGHT + pd.to_timedelta(TIMES, "s"))


def test_shears_laws_and_feeds():
    shear = fp.read_schedule("c.csv")
    assert tank(flow()).replace({"shear.a": shear}).solve(None, TIMES).shear[1, 0] == 100
    model = INERT.replace({"collision": fp.collision.Constant(1e-16)})
    off_until_six = series([0.0, 0, 1], [0, 6, 7])
    run = model.replace({"efficiency": off_until_six}).solve(FINE, TIMES, shear)
    assert run.shear.values.tolist() == [100, 100, 100, 20]
    assert run.total_number[1] == approx(FINE.sum()) != run.total_number[3]
    upstream = INERT.solve(FINE, [0, HOUR], shear).number * xr.DataArray([1, 3], dims="time")
    fed = tank(flow(), upstream).solve(None, TIMES).stream_tss.sel(stream="inlet -> a")
    assert fed.values == approx([0.1, 0.1, 0.2, 0.3])


def test_steps():
    stepper = fp.NetworkStepper(tank(flow()))
    stepper.step(6.5 * HOUR, feed_tss=fp.read_series("c.csv").tss)
    assert stepper.measure("stream_tss", "inlet -> a") == approx(0.2)
    assert stepper.snapshot().attrs["date"] == "2025-06-02 06:30:00"
    lone = fp.Tank(INERT, 20.0)
    lone.step(HOUR, series([10.0, 10], [0, 12]))
    lone.step(100, 10, flow=series([0.0, 0.2, 0.2], [0.5, 1, 2]), inflow=FINE)
    assert lone.measure("tss") == approx(0.1 * (1 - np.exp(-1)), rel=1e-4)


def test_times_may_be_dates():
    plant, dates = tank(flow()), pd.date_range("2025-06-02 01:00", periods=3, freq="h")
    assert plant.solve(None, dates).time.values.tolist() == [HOUR, 2 * HOUR, 3 * HOUR]
    later = fp.read_series("c.csv").time
    swept = fp.sweep(plant, None, later, {"volumes.a": [10.0, 20]}, keep=["tss"])
    assert str(swept.date.values[0]).startswith("2025-06-02T06:00")
    with pytest.raises(ValueError, match="holds dates"):
        tank().solve(None, dates)


@pytest.mark.parametrize("plant", [tank, lambda: tank(flow())])
def test_a_sweep_over_logs_at_dated_times(plant):
    logs = [series([0.0, 0.12], [0, 12]), series([0.0, 0.24], [-12, 12])]
    dates = pd.date_range("2025-06-02 01:00", periods=2, freq="h")
    swept = fp.sweep(plant(), None, dates, {"flows.inlet.a": logs}, keep=["flow"])
    assert swept.flow.values[..., 0] == approx(np.array([[0.01, 0.02], [0.13, 0.14]]))
    assert list(swept.date.values) == list(dates)


def test_dates_as_the_times_of_a_scenario(capsys):
    files.command("run", SCENARIO | {"run": {"times": ["2025-06-02 03:00", "2025-06-02 06:30"]}})
    assert "at 6.5 h (2025-06-02 06:30)" in capsys.readouterr().out


def test_a_sweep_over_logs_of_different_days_has_no_dates():
    logs = [series([0.2, 0.2], [0, 12]), series([0.2, 0.2], [24, 36])]
    assert "date" not in fp.sweep(tank(), None, [0, 60], {"flows.inlet.a": logs}, keep=["tss"])
    assert "date" in fp.sweep(tank(), None, [0, 60], {"flows.inlet.a": logs[:1]}, keep=["tss"])


@pytest.mark.parametrize("form", ["Series", "DataFrame", "dict", "file"])
def test_samples_are_fitted_on_the_plants_clock(form):
    hours = np.array([2.0, 3, 4, 9])
    # A tank of 3600 m³ fills from midnight.
    samples = series(0.1 * (1 - np.exp(-0.2 * hours)), hours).rename("tss")
    samples.iloc[-1] = 5.0
    samples.rename("TSS (g/L)").to_csv("lab.csv", index_label="Date")
    observed = {
        "Series": samples,
        "DataFrame": samples.to_frame(),
        "dict": {"time": list(samples.index), "tss": samples.values},
        "file": fp.read_series("lab.csv"),
    }[form]
    jar = fp.Experiment(None, None, observed, window=(None, "2025-06-02 05:00"))
    plant = tank(flow()).replace({"volumes.a": 1000.0})
    result = fp.fit(plant, jar, {"volumes.a": (500, 9000)}, starts=1)
    assert result.parameters["volumes.a"] == approx(3600, rel=1e-4)
    result.save("fit.json")
    predicted = fp.FitResult.load("fit.json").predict(None, [0, 4 * HOUR], variables=["tss"])
    assert predicted.time.start == "2025-06-02 00:00:00"


SCENARIO = {
    "format_version": 2,
    "model": {"grid": {"smallest": "10 um", "ratio": 2, "classes": 4}},
    "flocs": {"solids_content": "100 kg/m3", "dry_density": "1700 kg/m3"},
    "feed": {"distribution": "monodisperse", "concentration": {"file": "c.csv"}},
    "tanks": [{"name": "a", "volume": "20 m3", "shear": "0 1/s"}],
    "flows": [
        {"from": "inlet", "to": "a", "flow": {"file": "q.csv"}},
        {"from": "a", "to": "outlet", "flow": "rest"},
    ],
    "run": {"duration": "7 h", "every": "1 h"},
}


def test_dates_in_tables_files_and_figures(capsys):
    Path("q.csv").write_text(
        "Time,Flow (L/s)\n2025-06-02 00:00+02:00,9\n2025-06-02 12:00+02:00,9\n"
    )
    Path("c.csv").write_text("Time,TSS (g/L)\n2025-06-01 22:00Z,0.1\n2025-06-02 06:00Z,0.3\n")
    for output in ("run.csv", "run.nc"):
        assert not files.command("run", SCENARIO, "-o", output, "--plot", "run.svg")
    assert "at 7 h (2025-06-02 07:00)" in capsys.readouterr().out
    assert pd.read_csv("run.csv")["date"].iloc[-1] == "2025-06-02 07:00+02:00"
    assert xr.load_dataset("run.nc").date[-1] == np.datetime64("2025-06-02 07:00")
    assert "Date UTC+02:00" in Path("run.svg").read_text()


def test_a_file_that_feeds_two_inputs_is_parsed_once(monkeypatch, capsys):
    Path("q.csv").write_text("Day,Flow (L/s),TSS (g/L),pH\n0,9,0.1,7\n1,9,0.1,7\n")
    loads, load = [], sheets.load
    monkeypatch.setattr(sheets, "load", lambda source: loads.append(source) or load(source))
    files.command(
        "run", SCENARIO | {"feed": SCENARIO["feed"] | {"concentration": {"file": "q.csv"}}}
    )
    assert len(loads) == 1
    assert [line for line in capsys.readouterr().out.split("\n") if "Not used" in line] == [
        "q.csv: Not used: 'pH'."
    ]


def test_a_day_with_two_readings_beside_another_log_is_asked_about():
    Path("q.csv").write_text("Time,Flow (L/s)\n6/2/2025 0:00,9\n6/2/2025 12:00,9\n")
    with pytest.raises(ValueError, match="day_first=False"):
        files.command("run", SCENARIO)


def with_side_stream(influent, side=0.1):
    flows = {("inlet", "a"): influent, ("a", "b"): side, ("a", "outlet"): "rest"}
    return fp.TankNetwork(INERT, {"a": 20.0, "b": 20.0}, 0, flows | {("b", "outlet"): "rest"}, FINE)


#: The pump runs down from 100 to 200 s, stands until 300 s, and is back by 400 s.
STOPS = xr.DataArray([0.4, 0.4, 0, 0, 0.4, 0.4], {"time": [0.0, 100, 200, 300, 400, 500]})


@pytest.mark.parametrize("integrator", ["native", "scipy"])
def test_a_pump_that_stops(integrator):
    plant, times = with_side_stream(STOPS), [0, 175, 187.5, 250, 325, 500]
    with pytest.warns(UserWarning, match=r"'a' to 'b'.* 150 s, first at t = 175 s, by 12.5 m³"):
        run = plant.solve(FINE, times, integrator=integrator)
    assert run.flow.sel(stream="a -> b").values == approx([0.1, 0.1, 0.05, 0, 0.1, 0.1])
    assert run.solids_carried.sel(stream="a -> b")[-1] == approx(0.1 * (50 - 12.5), rel=1e-5)
    assert run.solids_fed[-1] == approx(0.1 * 120, rel=1e-5) == run.solids_discharged[-1]
    assert plant.flows["a", "b"] == 0.1
    plant.solve(FINE, [0, 150])  # No warning before it stops.


def test_a_pump_that_stops_within_a_step():
    stepper = fp.NetworkStepper(with_side_stream(0.4), FINE)
    with pytest.warns(UserWarning, match="cut back"):
        stepper.step(250, flows={("inlet", "a"): STOPS})
    assert stepper.measure("flow", "a -> b") == 0
    assert stepper.balance["fed"] == approx(60e-3, rel=1e-5)


def test_flows_that_are_short_throughout_or_by_plan_are_refused():
    with pytest.raises(ValueError, match="would be negative"):
        with_side_stream(STOPS, side=0.5)
    with pytest.raises(ValueError, match="would be negative"):
        with_side_stream(fp.Schedule([0, 100], [0.4, 0]))
