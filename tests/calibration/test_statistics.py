import math

import numpy as np
import pytest
from scipy import optimize, stats

import flocpbm as fp
from benchmarks import interval_coverage as coverage
from tests.plotted import band, curves, labels, points

pytestmark = pytest.mark.filterwarnings("error::flocpbm.FitWarning")

ALPHA, E = "efficiency.alpha_max", "breakage.coefficient"
FREE = {ALPHA: (0.01, 2, "linear"), E: (10, 5000, "linear")}
SIGMA = 0.3e-6


@pytest.fixture(scope="module")
def sizes(run):
    """d32 after t = 0, with even noise."""
    exact = run["d32"][1:]
    return exact + SIGMA * np.random.default_rng(3).standard_normal(exact.size)


@pytest.fixture(scope="module")
def curve(li):
    model, start = li

    def d32(times, alpha, coefficient):
        trial = model.replace({ALPHA: alpha, E: coefficient})
        number = trial.integrate(start, [0, *times], 28.2, integrator="native", rtol=1e-11)[1:]
        return number @ model.grid.diameters**3 / (number @ model.grid.diameters**2) * 1e6

    return d32


@pytest.mark.parametrize("known", [False, True])
def test_one_variable_with_even_noise_agrees_with_curve_fit(li, sizes, curve, known):
    experiment = fp.Experiment(li[1], 28.2, sizes, sigma={"d32": SIGMA})
    result = fp.fit(
        li[0], experiment, FREE, absolute_sigma=known, independent_samples=True, starts=1
    )
    times, observed = sizes["time"].values, sizes.values * 1e6
    best, covariance = optimize.curve_fit(
        curve, times, observed, [0.78, 389], np.full(15, 0.3), known, epsfcn=1e-10
    )
    errors = np.sqrt(np.diag(covariance))
    quantile = stats.norm.ppf(0.975) if known else stats.t.ppf(0.975, 13)
    assert list(result.parameters.values()) == pytest.approx(best, rel=1e-4)
    assert list(result.standard_errors.values()) == pytest.approx(errors, rel=0.01)
    assert np.ptp(result.intervals[E]) == pytest.approx(2 * quantile * errors[1], rel=0.01)
    assert result.correlations[ALPHA][E] == pytest.approx(
        covariance[0, 1] / errors.prod(), rel=1e-3
    )
    squares = np.sum((curve(times, *best) - observed) ** 2) / 0.3**2
    assert result.aic == pytest.approx(
        squares + 4 if known else 15 * math.log(squares / 15) + 6, abs=0.01
    )
    assert result.degrees_of_freedom == 13


def test_bands_agree_with_draws_from_the_covariance(li, sizes, curve):
    result = fp.fit(
        li[0], fp.Experiment(li[1], 28.2, sizes), FREE, independent_samples=True, starts=1
    )
    errors = np.array(list(result.standard_errors.values()))
    correlations = np.array([list(row.values()) for row in result.correlations.values()])
    root = np.linalg.cholesky(correlations * np.outer(errors, errors))
    best = np.array(list(result.parameters.values()))
    # For a linear model, the differences along the columns of the root give the exact variance.
    variance = sum((curve([200], *best + c) - curve([200], *best - c)) ** 2 / 4 for c in root.T)[0]
    noise = result.rmse["d32"] ** 2 * 1e12 * 15 / 13
    for scatter in (False, True):
        found = result.predict(li[1], [0, 200], 28.2, scatter=scatter).isel(time=1) * 1e6
        expected = 2 * stats.t.ppf(0.975, 13) * math.sqrt(variance + scatter * noise)
        assert float(found["d32_high"] - found["d32_low"]) == pytest.approx(expected, rel=0.02)
        assert float(found["d32"]) == pytest.approx(curve([200], *best)[0], rel=1e-6)
    with pytest.raises(ValueError, match="d50 was not observed"):
        result.predict(li[1], [0, 200], 28.2, variables=["d50"], scatter=True)


def test_the_plot_shows_the_data_and_the_curve_and_band_of_curve_fit(li, sizes, curve):
    experiment = fp.Experiment(li[1], 28.2, sizes, sigma={"d32": SIGMA})
    top, bottom = fp.fit(li[0], experiment, FREE, independent_samples=True, starts=1).plot().axes
    times, observed = sizes["time"].values, sizes.values * 1e6
    best, covariance = optimize.curve_fit(curve, times, observed, [0.78, 389], epsfcn=1e-10)
    assert (top.get_ylabel(), *labels(bottom)) == ("Diameter (µm)", "Time (min)", "Residual (µm)")
    np.testing.assert_allclose(points(top), [[times / 60, observed]])
    residuals = observed - curve(times, *best)
    np.testing.assert_allclose(points(bottom), [[times / 60, residuals]], atol=1e-3)
    minutes, line = curves(top)["d32"][:, 1::20]
    np.testing.assert_allclose(line, curve(60 * minutes, *best), rtol=1e-4)
    minutes, low, high = band(*top.collections)[:, 1::20]
    angles = np.linspace(0, 2 * np.pi, 40)
    root = stats.t.ppf(0.975, 13) * np.linalg.cholesky(covariance)
    runs = [curve(60 * minutes, *best + c) for c in (root @ [np.cos(angles), np.sin(angles)]).T]
    # A linear band stands while it is within a tenth of the range of runs round the ellipse.
    np.testing.assert_allclose(high - low, np.ptp(runs, axis=0), rtol=0.1)
    np.testing.assert_allclose((high - low)[:6], np.ptp(runs, axis=0)[:6], rtol=0.02)
    assert ((low < line) & (line < high)).all()


def test_a_copy_of_a_variable_does_not_narrow_the_intervals(li, run):
    factor = 1 + 0.01 * np.random.default_rng(0).standard_normal(16)
    data = {"time": run["time"].values}
    shares = run["volume_percent"].values
    for name, q in (("d50", 50), ("d50.1", 50.1), ("d50.2", 50.2)):
        exact = [fp.Distribution(li[0].grid.edges, row).percentile(q) for row in shares]
        data[name] = exact * factor
    once, thrice = (
        fp.fit(li[0], fp.Experiment(li[1], 28.2, data, variables=names), FREE, starts=1)
        for names in (["d50"], None)
    )
    # The two regressions cost two of the 13 degrees of freedom.
    assert all(1 <= thrice.standard_errors[k] / once.standard_errors[k] < 1.2 for k in FREE)


def normal_score(truth, estimate, low, high, degrees_of_freedom):
    """The error of an estimate, scaled to be standard normal if its 95 % interval is right."""
    reach = high - estimate if truth > estimate else estimate - low
    student = stats.t(degrees_of_freedom)
    return stats.norm.isf(student.sf(student.ppf(0.975) * abs(truth - estimate) / reach))


@pytest.mark.parametrize(("case", "repeats"), [("shares-sparse", 30), ("d43-relative", 20)])
def test_intervals_are_as_wide_as_the_errors_they_cover(li, case, repeats, monkeypatch):
    results, fit = [], fp.fit

    def fit_and_keep(*arguments, **options):
        results.append(fit(*arguments, **options))
        return results[-1]

    monkeypatch.setattr(fp, "fit", fit_and_keep)
    found = coverage.coverage(coverage.CASES[case], repeats)
    truth = {f"{ALPHA}[0]": 0.78, f"{E}[0]": 389}
    fewest = 100 * stats.binom.ppf(0.005, repeats, 0.95) / repeats
    assert min(found[name] for name in (*truth, "band")) >= fewest

    # So few hits cannot tell 95 % from 100 %, but the sizes of the errors can. Their root mean
    # square must lie in its 99 % range: 0.68 to 1.34 for 30 repeats.
    d43 = li[0].solve(li[1], [0, 300], 28.2)["d43"].values[-1]
    scores = []
    for result in results:
        later = result.predict(li[1], [0, 300], 28.2, variables=["d43"], experiment=0)
        rows = [(truth[name], result.parameters[name], *result.intervals[name]) for name in truth]
        rows.append((d43, *(float(later[f"d43{side}"][-1]) for side in ("", "_low", "_high"))))
        scores.append([normal_score(*row, result.degrees_of_freedom) for row in rows])
    # d43 alone has a second minimum, near alpha_max = 0.55. A fit that ends there counts as 3
    # standard deviations off, which a normal error exceeds too seldom to move the range.
    spread = np.sqrt(np.mean(np.minimum(scores, 3) ** 2, axis=0))
    least, most = np.sqrt(stats.chi2.ppf([0.005, 0.995], repeats) / repeats)
    assert ((least < spread) & (spread < most)).all(), spread


@pytest.mark.parametrize("objective", ["least-squares", "err1", "err2"])
def test_exact_data_give_narrow_intervals(li, objective):
    run = li[0].solve(li[1], np.linspace(0, 900, 10), 28.2, integrator="native", rtol=1e-8)
    result = fp.fit(li[0], fp.Experiment(li[1], 28.2, run), FREE, objective=objective, starts=1)
    assert result.intervals[E] == pytest.approx((389, 389), rel=1e-3)


def test_correlated_residuals_are_pointed_out(li):
    run = li[0].solve(li[1], np.linspace(0, 1800, 61), 28.2, integrator="native")
    drifting = run["d50"] * (1 + 0.02 * np.sin(run["time"] / 100))
    experiment = fp.Experiment(li[1], 28.2, drifting.rename("d50"))
    result = fp.fit(li[0], experiment, FREE, starts=1)
    assert result.autocorrelation > 0.8 and "the intervals allow for it" in str(result)
    assert "too narrow" not in str(result)
    assert "too narrow" in str(fp.fit(li[0], experiment, FREE, independent_samples=True, starts=1))


@pytest.mark.parametrize(("bounds", "side"), [((0.01, 0.5), "upper"), ((0.9, 2), "lower")])
def test_a_parameter_at_its_bound(li, run, bounds, side):
    with pytest.warns(fp.FitWarning, match=f"alpha_max is at its {side} bound"):
        result = fp.fit(
            li[0].replace({"breakage.cap": None}),
            fp.Experiment(li[1], 28.2, run[["d10"]]),
            {ALPHA: bounds},
        )
    assert result.parameters[ALPHA] == pytest.approx(bounds[side == "upper"])


def test_two_parameters_that_act_as_a_product(li, run):
    free = {ALPHA: (0.01, 2), "collision.coefficient": (0.01, 2), E: (10, 5000)}
    with pytest.warns(
        fp.FitWarning, match="Not identifiable: .*alpha_max, collision.coefficient\\."
    ):
        result = fp.fit(li[0], fp.Experiment(li[1], 28.2, run), free, starts=1)
    assert result.intervals[ALPHA] == pytest.approx((0.01, 2))
    assert result.standard_errors[ALPHA] == math.inf
    assert result.correlations[ALPHA]["collision.coefficient"] == pytest.approx(-1)
    assert result.intervals[E] == pytest.approx((389, 389), rel=1e-3)
    found = result.predict(li[1], [0, 300], 28.2).isel(time=1)
    assert float(found["d50_high"] / found["d50_low"]) < 1.01


def test_a_parameter_with_no_effect(li, run):
    model = li[0].replace({"breakage.cap": 50.0})
    with pytest.warns(fp.FitWarning, match="Not identifiable: breakage.cap"):
        fp.fit(model, fp.Experiment(li[1], 28.2, run), {"breakage.cap": (10, 100)}, starts=1)


@pytest.mark.parametrize("level", [0, 0.02])
def test_a_steady_size_fixes_only_a_ratio(li, run, guess, level):
    late = run["d50"][-5:] * (1 + level * np.random.default_rng(1).standard_normal(5))
    with pytest.warns(fp.FitWarning) as caught:
        fp.fit(guess, fp.Experiment(li[1], 28.2, late), {ALPHA: (0.01, 2), E: (10, 5000)}, starts=1)
    assert any("identifiable" in str(warning.message) for warning in caught)


def test_as_many_values_as_parameters(li, run):
    with pytest.warns(fp.FitWarning, match="no more observations than parameters"):
        result = fp.fit(li[0], fp.Experiment(li[1], 28.2, run["d50"][1:3]), FREE, starts=1)
    assert result.intervals[E] == (10, 5000)


def test_comparison_prefers_the_model_that_made_the_data(li, run):
    shares = run["volume_percent"]
    data = shares * (1 + 0.03 * np.random.default_rng(0).standard_normal(shares.shape))
    experiment, results = fp.Experiment(li[1], 28.2, data), {}
    for method in (2, 3, 4):
        free = {ALPHA if method > 2 else "efficiency": (0.01, 2), E: (10, 5000)}
        free.update({"breakage.cap": (0.01, 1)} if method == 4 else {})
        results[f"Method {method}"] = fp.fit(fp.presets.li2019(method), experiment, free, starts=1)
    comparison = fp.compare(results)
    assert comparison.best == "Method 4" and comparison.weights["Method 4"] > 0.99
    header, *rows = str(comparison).splitlines()
    assert all(word in header for word in ("alpha_max", "cap (1/s)", "Err1 (%)", "Err2 (um)"))
    assert f"{results['Method 4'].err1:.4g}" in rows[2] and "AIC" in str(comparison)

    other = fp.fit(li[0], fp.Experiment(li[1], 28.2, run["d50"]), FREE, starts=1)
    with pytest.raises(ValueError, match="different data"):
        fp.compare({**results, "other": other})
