"""Uncertainty under serial correlation, on synthetic data."""

import math
import warnings

import numpy as np
import pytest
from scipy import linalg, optimize, stats

import flocpbm as fp
from benchmarks import interval_coverage as coverage
from flocpbm._calibration import serial
from flocpbm._calibration.samples import Layout
from flocpbm._files.study import read_study

FREE = {"efficiency.alpha_max": (0.01, 2), "breakage.coefficient": (10, 5000)}


def correlation(layout, process):
    """The dense correlation in time between every two values, whatever their channels."""
    time, run = layout.time[layout.sample], layout.experiment[layout.sample]
    lasting = np.exp(-np.abs(time - time[:, None]) / process.tau) * (run == run[:, None])
    same = layout.sample == layout.sample[:, None]
    return (1 - process.nugget) * lasting + process.nugget * same


def series(times, channels=1):
    """The layout of one experiment with no gaps."""
    sample, channel = np.divmod(np.arange(times.size * channels), channels)
    return Layout(sample, channel, channel, np.zeros(times.size, int), times)


def slopes(times):
    """The derivatives of a saturating curve by its level and its rate."""
    return np.column_stack([1 - np.exp(-times / 300), times / 300 * np.exp(-times / 300)])


def average(layout, jacobian, noise):
    gain = np.linalg.pinv(jacobian)
    residuals = noise - jacobian @ gain @ noise
    return serial.average(layout, jacobian, residuals, np.ones(noise.size), gain, False, 1e-9)


@pytest.mark.parametrize("nugget", [serial.NO_NUGGET, 0.3, 1])
def test_the_recursions_agree_with_dense_matrices(nugget):
    random = np.random.default_rng(0)
    sample, channel = np.nonzero(random.random((12, 3)) < 0.7)
    times = np.array([1, 2, 2, 5, 9, 30, 31, 1, 4, 4, 4, 20.0])
    layout = Layout(sample, channel, channel, np.repeat([0, 1], [7, 5]), times)
    process, columns = serial.Process(6.0, nugget, 1), random.standard_normal((sample.size, 2))
    dense = correlation(layout, process)

    ordered, own = serial.Series(layout), dense * (channel == channel[:, None])
    white, variances = ordered.whiten(columns[ordered.order], process)
    np.testing.assert_allclose(white.T @ white, columns.T @ np.linalg.solve(own, columns), 1e-6)
    assert np.log(variances).sum() == pytest.approx(np.linalg.slogdet(own)[1], abs=1e-6)

    pooled, steps = np.cov(random.standard_normal((3, 9))), serial._steps(times, layout.experiment)
    found = serial._covariance(layout.table(columns), steps, pooled, None, process)
    np.testing.assert_allclose(found, columns.T @ (dense * pooled[channel][:, channel]) @ columns)


def test_the_interval_and_deviances_agree_with_a_dense_average_over_the_whole_grid():
    times, random = coverage.UNEVEN[1:], np.random.default_rng(1)
    layout, x, noise = series(times), slopes(times)[:, :1], coverage.drift(random, times, 0.7)
    gain, logs, deviations, deviances = np.linalg.pinv(x)[0], [], [], [math.inf] * 3
    grid = [process for row in serial.Series(layout).processes() for process in row]
    for process in grid:
        dense = correlation(layout, process)
        inverse, determinant = np.linalg.inv(dense), np.linalg.slogdet(dense)[1]
        information = (x.T @ inverse @ x).item()
        squares = noise @ inverse @ noise - (x.T @ inverse @ noise).item() ** 2 / information
        logs.append(-(determinant + math.log(information) + 29 * math.log(squares)) / 2)
        deviations.append(math.sqrt(gain @ dense @ gain * squares / 29))
        deviance = 30 * math.log(squares / 30) + determinant
        deviances[process.parameters] = min(deviances[process.parameters], deviance)
    weights = np.exp(logs) * [process.prior for process in grid]
    half = optimize.brentq(
        lambda h: np.average(stats.t.cdf(h / np.array(deviations), 29), weights=weights) - 0.975,
        0,
        100,
    )
    found = average(layout, x, noise)
    assert sum(process.prior for process in grid) == pytest.approx(1)
    assert stats.t.ppf(0.975, 29) * found.covariance.item() ** 0.5 == pytest.approx(half, rel=0.01)
    assert found.deviances == pytest.approx(deviances[1:])


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_coverage_in_a_linear_model(rho):
    times, random = coverage.EVERY_MINUTE[1:], np.random.default_rng(0)
    x, hits = slopes(times), []
    for _ in range(150):
        noise = coverage.drift(random, times, rho)
        half = stats.t.ppf(0.975, 28) * np.diag(average(series(times), x, noise).covariance) ** 0.5
        hits.append(np.abs(np.linalg.pinv(x) @ noise) < half)
    assert 0.87 <= np.mean(hits) <= 0.995


def test_variables_that_drift_together_but_are_sampled_in_turn():
    times, turn = np.linspace(3, 1800, 600), np.arange(600) % 3
    layout, x = Layout(np.arange(600), turn, turn, 0 * turn, times), slopes(times)
    gain, random = np.linalg.pinv(x), np.random.default_rng(0)
    exact = np.diag(gain @ linalg.toeplitz(0.9 ** np.arange(600)) @ gain.T)
    found = [average(layout, x, coverage.drift(random, times, 0.9)).covariance for _ in range(9)]
    # Taking the three as unrelated would give a third of the variance.
    assert np.diag(np.median(found, axis=0)) == pytest.approx(exact, rel=0.4)


def test_coverage_of_a_fit_and_its_bands():
    found = coverage.coverage(coverage.CASES["serial-0.9"], 150)
    assert all(87 <= share <= 99.5 for share in found.values()), found


def drifting(li, seed, rho, count=60, names=("d50",)):
    times = np.linspace(0, 1800, count + 1)
    run = li[0].solve(li[1], times, 28.2, integrator="native", rtol=1e-8)
    exact = {name: run[name].values for name in names}
    noisy = coverage.serial(rho)(np.random.default_rng(seed), exact, times)
    return fp.Experiment(li[1], 28.2, {"time": times, **noisy})


@pytest.mark.filterwarnings("ignore::flocpbm.FitWarning")
@pytest.mark.parametrize(("rho", "names"), [(0.9, ("d50",)), (0.9, ("d10", "d50", "d90"))])
def test_a_needless_parameter_is_seldom_preferred(li, rho, names):
    fewer, wins = {"breakage.coefficient": (10, 5000)}, {False: 0, True: 0}
    for seed in range(16):
        experiment = drifting(li, seed, rho, names=names)
        for independent in wins:
            results = {
                name: fp.fit(li[0], experiment, free, independent_samples=independent, starts=1)
                for name, free in (("true", fewer), ("larger", FREE))
            }
            wins[independent] += fp.compare(results).best == "larger"
    # AIC takes a needless parameter when a chi-square of one degree of freedom exceeds 2.
    assert wins[False] <= stats.binom.ppf(0.99, 16, stats.chi2.sf(2, 1)) < wins[True], wins


@pytest.mark.parametrize("objective", ["least-squares", "err1", "err2"])
def test_only_the_uncertainty_depends_on_the_keyword(li, objective):
    experiment = drifting(li, 0, 0.9, names=("d43" if objective == "err2" else "volume_percent",))
    default, independent = (
        fp.fit(li[0], experiment, FREE, objective=objective, independent_samples=flag, starts=1)
        for flag in (False, True)
    )
    for name in ("parameters", "rmse", "solves"):
        assert getattr(default, name) == getattr(independent, name)
    assert all(default.standard_errors[k] > independent.standard_errors[k] for k in FREE)
    assert default.aic < independent.aic
    with pytest.warns(fp.FitWarning, match="Only some of the fits"):
        assert fp.compare({"a": default, "b": independent}).delta_aic == {"a": 0, "b": 0}


@pytest.mark.parametrize("count", [5, 6, 8, 10])
def test_few_independent_samples_still_identify_the_parameters(li, count):
    times = np.append(0, np.geomspace(60, 1800, count))
    exact = li[0].solve(li[1], times, 28.2)["d50"]
    for seed in range(4):
        noisy = exact * (1 + 0.02 * np.random.default_rng(seed).standard_normal(count + 1))
        with warnings.catch_warnings():
            warnings.simplefilter("error", fp.FitWarning)
            default, independent = (
                fp.fit(
                    li[0],
                    fp.Experiment(li[1], 28.2, noisy),
                    FREE,
                    independent_samples=flag,
                    starts=1,
                )
                for flag in (False, True)
            )
        assert all(default.standard_errors[k] < 2.5 * independent.standard_errors[k] for k in FREE)


def test_samples_all_at_one_time_are_independent():
    assert average(series(np.full(8, 60.0)), np.ones((8, 1)), np.arange(8.0)) is None


def test_a_study_can_declare_its_samples_independent(tmp_path):
    (tmp_path / "jar.csv").write_text("Time (min),d50 (um)\n1,47\n2,56\n3,63\n5,74\n10,82\n")
    text = """
        model = { preset = "li2019", method = 3 }
        free = { "efficiency.alpha_max" = [0.01, 1] }
        [[experiment]]
        sizes = "jar.csv"
        shear = "30 1/s"
        initial = { distribution = "lognormal", median = "40 um", sigma_g = 1.6, volume_fraction = 1e-3 }
        [fit]
        independent_samples = """  # noqa: E501
    path = tmp_path / "study.toml"
    path.write_text(text + "true")
    assert not read_study(path).fit()[""]._solution.uncertainty.serial_deviances
    path.write_text(text + "false")
    assert read_study(path).fit()[""]._solution.uncertainty.serial_deviances
    path.write_text(text + '"yes"')
    with pytest.raises(ValueError, match="independent_samples must be True or False"):
        read_study(path).fit()
