"""Fits to outer sizes and observables, on synthetic data from the NumPy flocs of fractal.py."""

import dataclasses
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq
from scipy.special import ndtr

import flocpbm as fp
from flocpbm._files import toml
from flocpbm._files.scenario import read_observables
from flocpbm.observables import SupernatantTSS, SupernatantTurbidity, Turbidity
from tests.calibration import fractal

# The data were made on this grid and scheme, whose error is 30 %.
pytestmark = pytest.mark.filterwarnings("ignore:.*the grid is too coarse")

TIMES = np.arange(0, 3601, 150.0)
SHEAR, STEPS = fp.Schedule([0, 1800], [20, 80]), [(0, 20, 0.3), (1800, 80, 0.3)]
START = fp.initial.LogNormal(30e-6, 1.4, 2e-5)
TRUTH = fp.Model(
    fp.Grid.geometric(4e-6, 2, 18),
    fp.collision.Shear(),
    0.3,
    fp.breakage.PowerOfSize(0.015, 100e-6, 50, size_exponent=2),
    flocs=fp.Flocs(density=2650, dry_density=2650, mass_fractal_dimension=2.0),
)
DIMENSION, ALPHA = "flocs.mass_fractal_dimension", {"efficiency": (0.01, 1)}
FREE = ALPHA | {
    "breakage.coefficient": (1e-3, 1),
    "breakage.size_exponent": (0.5, 4),
    DIMENSION: (1.6, 2.8),
}
GUESS = TRUTH.replace(dict(zip(FREE, [0.1, 0.04, 1.5, 2.3], strict=True)))
NUMBER = fractal.solve(fractal.lognormal(2, 30e-6, 1.4, 2e-5), TIMES, STEPS, 2)
SIZES = {"time": TIMES, **{f"d{q}": fractal.percentile(NUMBER, 2, q) for q in (16, 50, 84)}}
LEFT = NUMBER * fractal.unsettled(2, 0.1, 600)


def fit(model, observed, free, start=START, size="outer", **options):
    return fp.fit(
        model, fp.Experiment(start, SHEAR, observed, size=size, **options), free, starts=1
    )


def expected(paths):
    return {path: TRUTH.parameters[path] for path in paths}


@pytest.fixture(scope="module")
def result():
    return fit(GUESS, SIZES, FREE)


def test_outer_sizes_give_the_laws_and_the_dimension(result):
    assert result.parameters == pytest.approx(expected(FREE), rel=0.001)
    assert result.rmse["d50"] < 1e-8
    assert re.search(r"fitted +25 +outer", str(result))


@pytest.mark.parametrize("n0", [None, START])
def test_predictions_are_of_the_size_that_was_measured(result, n0):
    band = result.predict(n0, TIMES, SHEAR)
    assert band.attrs["size"] == "outer" and "outer" in band["d50_low"].attrs["long_name"]
    for name in ("d50", "outer_d50"):
        assert band[name].values == pytest.approx(SIZES["d50"], rel=1e-3)
    assert "d16_high" in result.predict(n0, TIMES, SHEAR, scatter=True)


def test_outer_distributions_and_a_measured_start_follow_the_dimension():
    shares = 100 * fractal.outer_shares(NUMBER, 2)
    samples = [
        fp.Distribution(fractal.edges(2), row, time=time)
        for time, row in zip(TIMES, shares, strict=True)
    ]
    edges = np.geomspace(4e-6, 2e-4, 80)
    first = fp.Distribution(edges, 100 * np.diff(ndtr(np.log(edges / 30e-6) / np.log(1.4))))
    found = fit(GUESS, samples[1:], FREE, fp.initial.Measured(first, 2e-5))
    assert found.parameters == pytest.approx(expected(FREE), rel=0.01)


@pytest.mark.parametrize("unknown", ["largest", "drop", "rescale"])
def test_a_measured_start_is_its_distribution_on_the_grid(unknown):
    sample = fp.Distribution([2e-5, 4e-5, 8e-5], [50, 30], unknown_percent=20)
    start = fp.initial.Measured(sample, 1e-4, unknown=unknown, size="outer")
    plain = sample.to_grid(TRUTH.grid, 1e-4, unknown=unknown, flocs=TRUTH.flocs)
    assert start.to_grid(TRUTH.grid, TRUTH.flocs) == pytest.approx(plain)


def test_built_in_observables_of_a_run():
    run = TRUTH.solve(NUMBER[0], TIMES, SHEAR, integrator="native", rtol=1e-8)
    for observable, values in [
        (Turbidity(4, 1), 4 * fractal.area(NUMBER, 2) + 1),
        (SupernatantTurbidity(0.1, 600, 4, 1), 4 * fractal.area(LEFT, 2) + 1),
        (SupernatantTSS(0.1, 600), 2650 * LEFT @ fractal.VOLUMES),
    ]:
        assert observable(run).values == pytest.approx(values, rel=2e-3)
        assert observable(run.isel(time=-1)).item() == pytest.approx(values[-1], rel=2e-3)


def test_turbidity_alone_where_area_is_not_conserved():
    number = fractal.solve(fractal.lognormal(2.4, 30e-6, 1.4, 2e-5), TIMES, STEPS, 2.4)
    observed = {"time": TIMES, "turbidity": 4 * fractal.area(number, 2.4) + 2}
    free = ALPHA | {"turbidity.slope": (0.1, 100), "turbidity.offset": (-10, 10)}
    guess = TRUTH.replace({"efficiency": 0.1, DIMENSION: 2.4})
    found = fit(guess, observed, free, observables={"turbidity": Turbidity(1)})
    assert list(found.parameters.values()) == pytest.approx([0.3, 4, 2], rel=0.01)


def test_supernatant_turbidity_alone():
    observed = {"time": TIMES, "turbidity": 4 * fractal.area(LEFT, 2)}
    options = {"observables": {"turbidity": SupernatantTurbidity(0.1, 600, slope=1)}}
    free = ALPHA | {"breakage.coefficient": (1e-3, 1), "turbidity.slope": (0.1, 100)}
    guess = TRUTH.replace({"efficiency": 0.1, "breakage.coefficient": 0.04})
    found = fit(guess, observed, free, **options)
    assert list(found.parameters.values()) == pytest.approx([0.3, 0.015, 4], rel=0.01)

    # The amount of solids acts only as a product with the efficiency, and with the slope.
    names = "efficiency, turbidity.slope, initial.volume_fraction"
    with pytest.warns(fp.FitWarning, match=f"Not identifiable: {names}\\."):
        found = fit(guess, observed, free | {"initial.volume_fraction": (2e-6, 2e-4)}, **options)
    assert found.parameters["breakage.coefficient"] == pytest.approx(0.015, rel=0.01)


def test_a_function_is_given_its_own_times():
    seen = set()

    def growth(run, gain):
        seen.add(tuple(run["time"].values))
        return gain * np.log(run["outer_d50"] / run["outer_d50"][0])

    index = {"time": TIMES[3::4], "index": -2 * np.log(SIZES["d50"][3::4] / SIZES["d50"][3])}
    observed = [{name: column[::2] for name, column in SIZES.items()}, index]
    options = {"observables": {"index": fp.CustomLaw(growth, gain=1.0)}, "window": (600, None)}
    found = fit(TRUTH, observed, ALPHA | {"index.gain": (-5, 5)}, **options)
    assert seen == {tuple(index["time"])}
    assert list(found.parameters.values()) == pytest.approx([0.3, -2], rel=1e-3)
    band = found.predict(None, index["time"], SHEAR)
    assert band["index"].values == pytest.approx(index["index"], abs=1e-3)
    assert (band["index_low"] <= band["index"]).all()


def test_a_start_and_a_slope_for_each_experiment():
    experiments = []
    for label, median, slope in (("a", 25e-6, 3), ("b", 40e-6, 5)):
        number = fractal.solve(fractal.lognormal(2, median, 1.4, 2e-5), TIMES[:9], STEPS[:1], 2)
        observed = {"time": TIMES[:9], "d50": fractal.percentile(number, 2, 50)}
        observed["turbidity"] = slope * fractal.area(number, 2)
        options = {"label": label, "size": "outer", "observables": {"turbidity": Turbidity(1)}}
        experiments.append(fp.Experiment(START, 20, observed, **options))
    own = {"initial.median": (1e-5, 8e-5), "turbidity.slope": (0.1, 50)}
    found = fp.fit(TRUTH, experiments, own | ALPHA, per_experiment=list(own), starts=1)
    assert list(found.parameters.values()) == pytest.approx([25e-6, 40e-6, 3, 5, 0.3], rel=1e-3)
    assert found.initial["b"].median == pytest.approx(40e-6, rel=1e-3)
    assert found.observables["b"]["turbidity"].slope == pytest.approx(5, rel=1e-3)
    assert found.model.efficiency == pytest.approx(0.3, rel=1e-3)
    with pytest.raises(ValueError, match="differ in their observables"):
        found.predict(START, [0, 60], 20)


def test_distributions_beside_a_series():
    samples = [
        fp.Distribution(fractal.edges(2), 100 * fractal.outer_shares(NUMBER[k], 2), time=TIMES[k])
        for k in (4, 8)
    ]
    probe = {"time": TIMES, "turbidity": 4 * fractal.area(NUMBER, 2)}
    options = {"observables": {"turbidity": Turbidity(1)}, "sigma": {"turbidity": 1 + TIMES}}
    found = fit(TRUTH, [probe, samples], ALPHA | {"turbidity.slope": (0.1, 50)}, **options)
    assert list(found.parameters.values()) == pytest.approx([0.3, 4], rel=1e-3)
    assert re.search(r"fitted +25 ", str(found))


def test_a_result_of_solve_as_the_data():
    run = TRUTH.solve(dataclasses.replace(START, size="outer"), TIMES, SHEAR, integrator="native")
    found = fit(TRUTH.replace({"efficiency": 0.1}), run, ALPHA, variables=["outer_d50"])
    assert found.parameters["efficiency"] == pytest.approx(0.3, rel=1e-3)
    with pytest.raises(ValueError, match="outer_d10, so its d50 is of solid sizes"):
        fit(TRUTH, run, ALPHA, variables=["d50"])


def test_the_warning_about_fractal_flocs_is_for_sizes_of_no_stated_kind():
    run = TRUTH.solve(START, TIMES, SHEAR, integrator="native")
    with pytest.warns(fp.FitWarning, match='size="outer"'):
        fit(TRUTH, run[["d50"]], ALPHA, size=None)
    assert not fit(TRUTH, run[["d50"]], ALPHA, size="solid").warnings
    assert not fit(TRUTH, run[["outer_d50"]], ALPHA, size=None).warnings


@pytest.mark.parametrize(
    ("changes", "observable", "message"),
    [
        ({"flocs": None}, None, 'size="outer", which needs a material'),
        ({"collision.mass_fractal_dimension": 2.4}, None, "collision.mass_fractal_dimension is"),
        ({}, lambda: lambda run: run["number"], "observable x must give one value.*shape"),
        ({}, lambda: lambda run: 1.0, "observable x must give one value"),
        ({}, lambda: lambda run: np.log(run["time"] - 200), "observable x gave nan at 0 s"),
        ({}, lambda: lambda run: run["d51"], "observable x raised KeyError"),
        ({}, lambda: fp.CustomLaw(lambda run: 1, k=2), "takes no parameter 'k'"),
        ({}, lambda: lambda run, k: 1, "observable x.*missing a required argument: 'k'"),
        ({}, lambda: Turbidity, r"observables\['x'\] must be an instance"),
        ({}, lambda: SupernatantTSS(10, 30), "centimetres or minutes"),
    ],
)
def test_contradictions_are_refused_before_the_search(monkeypatch, changes, observable, message):
    monkeypatch.setattr("flocpbm._calibration.fitting.search", None)
    with pytest.raises(ValueError, match=message):
        options = {"observables": {"x": observable()}} if observable else {}
        observed = SIZES | ({"x": TIMES} if observable else {})
        fit(TRUTH.replace(changes), observed, ALPHA, **options)


def test_what_is_missing_is_named():
    with pytest.raises(ValueError, match="turbidity needs an observable"):
        fit(TRUTH, SIZES | {"turbidity": TIMES}, ALPHA)
    with pytest.raises(ValueError, match=r"initial\.median needs a start with parameters"):
        fit(TRUTH, SIZES, {"initial.median": (1e-5, 1e-4)}, NUMBER[0])
    solid = TRUTH.replace({"flocs": None})
    with pytest.raises(ValueError, match="observable x: SupernatantTSS needs a material"):
        fit(solid, SIZES, ALPHA, size=None, observables={"x": SupernatantTSS(0.1, 600)})


def write(path, header, *columns):
    np.savetxt(path, np.transpose(columns), delimiter=",", header=header, comments="")


def test_the_frozen_study_of_outer_sizes_and_observables(tmp_path, command):
    study = shutil.copy(Path(__file__).parent / "frozen" / "study-2.toml", tmp_path)
    sizes = SIZES["d50"] * np.where(TIMES == 1500, 2, 1)  # Between the windows.
    write(tmp_path / "sizes.csv", "Time (s),d50 (um)", TIMES[::2], 1e6 * sizes[::2])
    turbidity = 4 * fractal.area(NUMBER, 2)
    write(tmp_path / "probe.csv", "Time (s),Turbidity (NTU)", TIMES[1::2], turbidity[1::2])
    solids = 2650e3 * LEFT @ fractal.VOLUMES
    write(tmp_path / "jar.csv", "Time (s),TSS (mg/L)", TIMES[::3], solids[::3])
    outputs = [word for end in ("json", "toml", "nc") for word in ("-o", tmp_path / f"fit.{end}")]
    status, text, errors = command("fit", study, *outputs)
    assert (status, errors) == (0, "")
    assert "outer d50 (um)" in text and "turbidity (NTU)" in text

    found = fp.FitResult.load(tmp_path / "fit.json")
    assert list(found.parameters.values()) == pytest.approx([0.3, 2, 4, 30e-6], rel=0.005)
    assert found.errors(held_out=True).rmse["d50"] == pytest.approx(sizes[10] / 2, rel=0.01)
    top = found.plot().axes[:3]
    labels = ["Outer diameter (µm)", "turbidity (NTU)", "tss (kg/m3)"]
    assert [axes.get_ylabel() for axes in top] == labels
    assert np.interp(TIMES / 60, *top[1].lines[0].get_data()) == pytest.approx(turbidity, rel=0.005)
    with xr.open_dataset(tmp_path / "fit.nc", engine="scipy") as saved:
        assert set(saved["size"].values) == {"outer"}

    kept = read_observables(toml.load(tmp_path / "fit.toml")["observables"])
    run = found.model.solve(found.initial["tank"], TIMES, SHEAR, observables=kept)
    assert run["turbidity"].values == pytest.approx(turbidity, rel=0.005)
    assert run["supernatant_tss"].values * 1e3 == pytest.approx(solids, rel=0.005)


REGROWTH = """
format_version = 2
flocs = { density = "2650 kg/m3", mass_fractal_dimension = 2 }
[model]
grid = { smallest = "4 um", ratio = 2, classes = 18 }
collision = { law = "shear" }
efficiency = { times = ["0 min", "50 min"], values = [0.2, 0.2] }
[model.breakage]
law = "power-of-size"
coefficient = "0.04 1/s"
reference_size = "100 um"
reference_shear = "50 1/s"
size_exponent = 2
[free]
"efficiency.values.0" = [0.01, 1]
"efficiency.values.1" = [0.01, 1]
"breakage.coefficient" = ["1e-3 1/s", "1 1/s"]
[fit]
starts = 1
[[experiment]]
size = "outer"
sizes = "sizes.csv"
shear = { times = ["0 min", "40 min", "50 min"], values = ["50 1/s", "300 1/s", "50 1/s"] }
initial = { distribution = "lognormal", median = "30 um", sigma_g = 1.4, volume_fraction = 2e-5 }
"""


def test_flocs_that_regrow_by_30_per_cent(tmp_path, command):
    times = np.arange(0, 6001, 200.0)

    def sizes(later):
        steps = [(0, 50, 0.3), (2400, 300, 0.3), (3000, 50, later)]
        return fractal.percentile(fractal.solve(NUMBER[0], times, steps, 2), 2, 50)

    def recovery(d50):
        grown, broken, regrown = d50[[12, 15, -1]]
        return (regrown - broken) / (grown - broken)

    later = brentq(lambda level: recovery(sizes(level)) - 0.3, 0.05, 0.3, xtol=1e-4)
    write(tmp_path / "sizes.csv", "Time (s),d50 (um)", times, 1e6 * sizes(later))
    (tmp_path / "study.toml").write_text(REGROWTH)
    status, _, errors = command("fit", tmp_path / "study.toml", "-o", tmp_path / "fit.json")
    assert (status, errors) == (0, "")
    found = fp.FitResult.load(tmp_path / "fit.json")
    assert list(found.parameters.values()) == pytest.approx([0.3, later, 0.015], rel=0.001)
    band = found.predict(None, times, fp.Schedule([0, 2400, 3000], [50, 300, 50]))
    assert recovery(band["d50"].values) == pytest.approx(0.3, abs=0.001)


def test_a_sigma_that_is_a_share_of_each_value_does_not_look_like_drift():
    times = np.linspace(12, 3600, 300)
    exact = fractal.percentile(fractal.solve(NUMBER[0], times, STEPS, 2), 2, 50)
    d50 = exact * (1 + 0.03 * np.random.default_rng(1).standard_normal(times.size))
    free = ALPHA | {"breakage.coefficient": (1e-3, 1)}
    noisy, smooth = (
        fit(TRUTH, {"time": times, "d50": d50}, free, sigma={"d50": 0.03 * sizes})
        for sizes in (d50, exact)
    )
    assert noisy.standard_errors == pytest.approx(smooth.standard_errors, rel=0.2)
