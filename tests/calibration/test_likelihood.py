"""The likelihood against dense matrices, and what comes from it. The data are synthetic."""

import math
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import flocpbm as fp
from benchmarks import interval_coverage as coverage
from flocpbm._calibration import serial
from tests.calibration.test_mean import FREE as MEDIAN
from tests.calibration.test_mean import START, STILL

GRID = fp.Grid.geometric(2e-6, ratio=2, classes=26)
MODEL = fp.Model(GRID, fp.collision.Shear(), 0.3, fp.breakage.PowerOfSize(0.02, 100e-6, 50, 2))
N0 = fp.initial.LogNormal(20e-6, 1.5, 3e-4)
TIMES = np.arange(0, 1801, 60.0)
FREE = {"efficiency": (0.01, 1), "breakage.coefficient": (1e-3, 1)}
EXACT = MODEL.solve(N0, TIMES, 50, integrator="native", rtol=1e-9)
D50 = EXACT.d50.values * np.random.default_rng(0).normal(1, 0.02, TIMES.size)


def fitted(observed, free=FREE, model=MODEL, **options):
    return fp.fit(model, fp.Experiment(N0, 50, observed), free, starts=1, **options)


@pytest.fixture(scope="module")
def result():
    return fitted({"time": TIMES, "d50": D50})


def correlation(times, run, tau, nugget):
    lasting = np.exp(-np.abs(times - times[:, None]) / tau) * (run == run[:, None])
    return (1 - nugget) * lasting + nugget * np.eye(times.size)


def test_the_recursion_agrees_with_dense_matrices(monkeypatch):
    monkeypatch.setattr(serial, "_BATCH", 100)
    times, run = np.array([1, 2, 2, 5, 9, 30, 31, 1, 4, 4, 4, 20.0]), np.repeat([0, 1], [7, 5])
    steps, columns = serial.steps_of(times, run), np.random.default_rng(0).normal(size=(12, 3))
    grid = serial.processes_for([steps])
    found = serial.products(columns, steps, grid)
    for tau, nugget, products, determinant in zip(*grid[:2], *found, strict=True):
        dense = correlation(times, run, tau, nugget)
        np.testing.assert_allclose(products, columns.T @ np.linalg.solve(dense, columns), 1e-5)
        assert determinant == approx(np.linalg.slogdet(dense)[1], abs=1e-6)


def test_variables_sampled_together_have_box_and_drapers_determinant():
    names, random = ("d10", "d50", "d90"), np.random.default_rng(1)
    exact = STILL.solve(START, [0], 10)[list(names)].to_array().values[:, 0]
    # The noise is far above the 0.2 % to which one variable is taken to predict another.
    data = exact * (1 + 0.1 * (random.normal(size=(20, 1)) + 0.6 * random.normal(size=(20, 3))))
    observed = {"time": TIMES[1:21], **dict(zip(names, data.T, strict=True))}
    found = fp.fit(STILL, fp.Experiment(START, 10, observed), MEDIAN, independent_samples=True)

    def dense(median):
        start = fp.initial.LogNormal(median, 1.4, 1e-4)
        errors = STILL.solve(start, [0], 10)[list(names)].to_array().values[:, 0] - data
        return -(20 - 2) / 2 * np.linalg.slogdet(errors.T @ errors)[1]

    fall = found.log_likelihood([40e-6]) - found.log_likelihood([46e-6])
    assert fall == approx(dense(40e-6) - dense(46e-6), rel=0.01)


def test_aic_is_from_its_maximum(result):
    def deviance(logs):
        return -2 * result.log_likelihood(np.exp(logs))

    start = np.log(list(result.parameters.values()))
    least = optimize.minimize(deviance, start, method="Nelder-Mead").fun
    # There are two parameters and a level of noise, which may grow with the value.
    assert min(abs(result.aic - least - penalty) for penalty in (6, 8)) < 0.02


def test_the_intervals_are_those_of_its_posterior(result):
    low, high = np.log(result.intervals["efficiency"])
    logs, offsets = np.linspace(2 * low - high, 2 * high - low, 31), np.linspace(-0.15, 0.15, 21)
    # The two parameters trade off along a valley, which the grid follows.
    middle, coefficient = np.log(list(result.parameters.values()))
    values = [
        [result.log_likelihood(np.exp([x, coefficient + x - middle + y])) for y in offsets]
        for x in logs
    ]
    density = np.exp(np.array(values) - np.max(values)).sum(axis=1)
    below = (np.cumsum(density) - density / 2) / density.sum()
    assert [low, high] == approx(np.interp([0.025, 0.975], below, logs), abs=0.06 * (high - low))


def test_its_arguments(result, tmp_path):
    best = result.log_likelihood(list(result.parameters.values()))
    assert result.log_likelihood({}) == best > result.log_likelihood({"efficiency": 0.5})
    assert result.log_likelihood([2, 0.02]) == -math.inf
    for wrong, message in [
        ([0.3], "one number for each of efficiency, breakage.coefficient"),
        ([0.3, math.nan], "one number for each"),
        ({"eficiency": 0.3}, "did you mean 'efficiency'"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.log_likelihood(wrong)
    result.save(tmp_path / "fit.json")
    assert fp.FitResult.load(tmp_path / "fit.json").log_likelihood({}) == approx(best)


def test_a_parameter_that_is_pinned_costs_two():
    drift = 1 + 0.04 * coverage.drift(np.random.default_rng(2), TIMES, 0.8)
    observed = {"time": TIMES, "d50": EXACT.d50.values * drift}
    with pytest.warns(fp.FitWarning, match="size_exponent"):
        pinned = fitted(observed, FREE | {"breakage.size_exponent": (1.999, 2.001)})
    assert pinned.aic - fitted(observed).aic == approx(2, abs=0.1)


def test_fits_whose_likelihoods_differ_in_form_are_ranked_by_one():
    observed = {"time": TIMES[1:6], "d50": D50[1:6]}
    one, two = (fitted(observed, free) for free in ({"efficiency": (0.01, 1)}, FREE))
    # Five samples are too few for serial correlation beside two parameters, but not beside one.
    gap = 5 * math.log(two.rmse["d50"] ** 2 / one.rmse["d50"] ** 2) + (6 + 24) - (4 + 6)
    assert fp.compare({"one": one, "two": two}).delta_aic["two"] == approx(gap, abs=0.05)


def test_a_band_holds_only_what_the_model_can_give():
    clay = fp.Flocs(density=2650, dry_density=2650, mass_fractal_dimension=2.3)
    laws = fp.collision.Shear(), 1.0, fp.breakage.PowerOfSize(0.2, 100e-6, 156, 4)
    model = fp.Model(fp.Grid.geometric(4e-6, 2, 20), *laws, scheme="high-order", flocs=clay)
    start = fp.initial.LogNormal(9e-6, 1.4, 5e-5, size="outer")
    meter = fp.observables.SupernatantTurbidity(0.04, 100, 6.5)
    raw = fp.observables.Turbidity(6.5)(model.solve(start, [0], 156)).item()
    observed = {"time": [380, 390, 400], "ntu": [0.5, 2.5, 13]}
    jar = fp.Experiment(start, 156, observed, observables={"ntu": meter})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for free in ({}, {"breakage.coefficient": (0.01, 5)}):
            found = fp.fit(model, jar, {"efficiency": (0.01, 20)} | free, starts=1)
            run = found.predict(None, np.linspace(0, 400, 41), 156, variables=["ntu", "d50"])
            assert 0 <= run.ntu_low.min() < run.ntu_high.max() <= 1.005 * raw
            assert model.grid.edges[0] < run.d50_low.min() < run.d50_high.max() < 0.01
            assert (run.ntu_high > 2 * run.ntu_low).any()


def test_the_band_of_one_parameter_is_the_range_of_runs_in_its_interval():
    observed = {"time": TIMES[1:4], "d50": D50[1:4] * [1.3, 0.7, 1.2]}
    found = fitted(observed, {"efficiency": (0.01, 1)})
    run = found.predict(None, TIMES[:4], 50, variables=["total_number"])
    for side, efficiency in zip(("high", "low"), found.intervals["efficiency"], strict=True):
        end = MODEL.replace({"efficiency": efficiency}).solve(N0, TIMES[:4], 50).total_number
        assert run[f"total_number_{side}"].values == approx(end.values, rel=0.1)


@pytest.mark.parametrize(("case", "repeats"), [("alternating-0.9", 30), ("shares-0.9", 20)])
def test_intervals_under_shared_drift_are_as_wide_as_their_errors(case, repeats, monkeypatch):
    results, fit = [], fp.fit
    monkeypatch.setattr(fp, "fit", lambda *a, **k: results.append(fit(*a, **k)) or results[-1])
    coverage.coverage(coverage.CASES[case], repeats)
    ends = np.log([result.intervals["efficiency.alpha_max[0]"] for result in results])
    scores = 1.96 * (ends.mean(axis=1) - math.log(0.78)) / (np.ptp(ends, axis=1) / 2)
    least, most = np.sqrt(stats.chi2.ppf([0.002, 0.998], repeats) / repeats)
    assert least < np.sqrt(np.mean(scores**2)) < most


@pytest.mark.parametrize(("rows", "experiments"), [(2, 1), (1, 3)])
def test_copies_are_counted_once(result, rows, experiments):
    jar = fp.Experiment(N0, 50, {"time": np.repeat(TIMES, rows), "d50": np.repeat(D50, rows)})
    count = 30 * rows * experiments
    with pytest.warns(fp.FitWarning, match=f"{count - 30} of the {count} samples are exact copies"):
        copied = fp.fit(MODEL, [jar] * experiments, FREE, starts=1)
    for name in FREE:
        assert copied.intervals[name] == approx(result.intervals[name], rel=1e-3)


def test_the_overlap_of_two_exports_is_found():
    rows = np.r_[0:20, 15:31]
    with pytest.warns(fp.FitWarning, match="5 of the 35 samples are exact copies.* first at 900 s"):
        fitted({"time": np.sort(TIMES[rows]), "d50": D50[np.sort(rows)]})


@pytest.mark.parametrize("stuck", [slice(8, None), slice(12, 20), slice(1, None)])
def test_a_stuck_sensor_is_named(stuck):
    d50 = np.round(D50, 7)
    d50[stuck] = d50[stuck][0]
    with pytest.warns(fp.FitWarning, match=f"d50 has the same value.* from {TIMES[stuck][0]:g} to"):
        fitted({"time": TIMES, "d50": d50})


@pytest.mark.filterwarnings("error::flocpbm.FitWarning")
@pytest.mark.parametrize("noise", [0, 0.003, 0.02])
def test_rounded_replicates_and_plateaus_are_neither(noise):
    times, exact = np.repeat(TIMES, 2), np.repeat(EXACT.d50.values, 2)
    d50 = np.round(exact * np.random.default_rng(0).normal(1, noise, exact.size), 6)
    chosen = slice(None, None, 1 if noise > 0.01 else 2)
    assert fitted({"time": times[chosen], "d50": d50[chosen]}).warnings == []


def gentle(v, shear, k):
    return k * (shear / 50) ** 1.5 * (np.cbrt(6 * v / np.pi) / 1e-4) ** 2


def steep(v, shear, k):
    return gentle(v, shear, k) * shear / 50


def with_law(function):
    model = MODEL.replace({"breakage": fp.CustomLaw(function, k=0.02)})
    return fitted({"time": TIMES, "d50": D50}, {"breakage.k": (1e-3, 1)}, model)


@pytest.mark.filterwarnings("error")
def test_a_saved_fit_knows_its_law_by_its_values(tmp_path):
    with_law(gentle).save(path := tmp_path / "fit.json")
    fp.FitResult.load(path, functions={"breakage": lambda v, shear, k: gentle(v, shear, k)})
    with pytest.raises(ValueError, match="steep does not reproduce the values of the fit's gentle"):
        fp.FitResult.load(path, functions={"breakage": steep})


def test_a_renamed_input_is_remarked_on(tmp_path):
    def stirring(time):
        return 50.0

    jar = fp.Experiment(N0, stirring, {"time": TIMES[:5], "d50": D50[:5]})
    fp.fit(MODEL, jar, {"efficiency": (0.01, 1)}, starts=1).save(path := tmp_path / "fit.json")
    with pytest.warns(fp.FitWarning, match="used .*stirring for shear, and .*lambda.* was given"):
        fp.FitResult.load(path, functions={"shear": lambda t: 50.0 if t < 1000 else 80.0})


def test_a_law_that_changes_after_the_fit_is_warned_of():
    scale = [1.0]
    found = with_law(lambda v, shear, k: scale[0] * gentle(v, shear, k))
    scale[0] = 2.0
    with pytest.warns(fp.FitWarning, match="has changed since the fit"):
        found.predict(None, [0, 600], 50)


def test_an_instruments_classes_do_not_broaden_a_fitted_distribution():
    edges = np.geomspace(4e-6, 400e-6, 31)
    shares = 100 * np.diff(stats.norm.cdf(np.log(edges / 40e-6) / math.log(1.4)))
    samples = [fp.Distribution(edges, shares, time=time) for time in (0.0, 60.0)]
    model, jar = STILL.replace({"scheme": "high-order"}), fp.Experiment(START, 10, samples)
    found = fp.fit(model, jar, {"initial.sigma_g": (1.1, 2)}, starts=1)
    assert math.log(found.parameters["initial.sigma_g"]) == approx(math.log(1.4), rel=0.002)


def test_a_few_noisy_values_of_another_variable_do_not_spoil_the_intervals():
    hits = 0
    for seed in range(12):
        random, few = np.random.default_rng(seed), EXACT.d90[[3, 10, 30]]
        tables = [
            {"time": TIMES, "d50": EXACT.d50.values * random.normal(1, 0.003, TIMES.size)},
            {"time": few.time.values, "d90": few.values * random.normal(1, 0.15, 3)},
        ]
        low, high = fitted(tables).intervals["breakage.coefficient"]
        hits += low < 0.02 < high
    assert hits >= stats.binom.ppf(0.005, 12, 0.95)


def test_the_same_data_at_two_shears_are_warned_of():
    jars = [fp.Experiment(N0, shear, {"time": TIMES, "d50": D50}) for shear in (45, 55)]
    with pytest.warns(fp.FitWarning, match="Experiments 0 and 1 differ, but their data are ident"):
        fp.fit(MODEL, jars, FREE, starts=1)


def test_replicates_are_not_successive_samples():
    jars = [
        fp.Experiment(N0, 50, {"time": [t, t], "d50": d50 * np.array([1, 1.001])})
        for t, d50 in zip(TIMES[1:9], D50[1:9], strict=True)
    ]
    assert fp.fit(MODEL, jars, FREE, starts=1).autocorrelation == 0


def test_compare_goes_by_the_order_of_the_data_and_not_by_their_labels():
    def fit(labels, parts):
        jars = [
            fp.Experiment(N0, 50, {"time": TIMES[k::2], "d50": D50[k::2]}, label=label)
            for label, k in zip(labels, parts, strict=True)
        ]
        return fp.fit(MODEL, jars, FREE, starts=1)

    first = fit("ab", (1, 2))
    assert fp.compare({"x": first, "y": fit("ba", (1, 2))}).delta_aic == {"x": 0, "y": 0}
    with pytest.raises(ValueError, match="in another order"):
        fp.compare({"x": first, "y": fit("ba", (2, 1))})


def test_samples_all_at_one_time_are_independent():
    observed, free = {"time": np.full(8, 1800.0), "d50": D50[-8:]}, {"efficiency": (0.01, 1)}
    default, declared = (fitted(observed, free, independent_samples=f) for f in (False, True))
    assert default.intervals == declared.intervals
