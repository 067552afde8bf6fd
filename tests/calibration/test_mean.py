"""Fitting a constant is taking a mean, whose statistics are in any textbook. Data are synthetic."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import flocpbm as fp
from benchmarks import interval_coverage as coverage
from flocpbm._calibration import serial

#: Nothing happens in this model, so d43 stays that of the start.
STILL = fp.Model(fp.Grid.geometric(5e-6, 2, 20))
START = fp.initial.LogNormal(40e-6, 1.4, 1e-4)
FREE = {"initial.median": (2e-5, 8e-5)}
#: In pairs about 42 µm, so that the mean is also a median.
SIZES = 1e-6 * (42 + np.array([0.0, 0.3, -0.3, 0.1, -0.1, -0.4, 0.4]))


def fitted(sizes, window=None, **options):
    observed = {"time": 60.0 * np.arange(1, sizes.size + 1), "d43": sizes}
    experiment = fp.Experiment(START, 10, observed, window=window)
    return fp.fit(STILL, experiment, FREE, starts=1, **options)


def half_band(result, scatter):
    """Half of the band's width before it was put on a log scale."""
    last = result.predict(None, [0, 60], 10, variables=["d43"], scatter=scatter).isel(time=-1)
    return float(last.d43 * np.log(last.d43_high / last.d43_low) / 2)


@pytest.mark.parametrize("scatter", [False, True])
def test_bands_are_students_and_leave_out_what_is_held_out(scatter):
    result = fitted(np.append(SIZES, 60e-6), window=(None, 420), independent_samples=True)
    exact = stats.t.ppf(0.975, 6) * SIZES.std(ddof=1) * math.sqrt(scatter + 1 / 7)
    assert half_band(result, scatter) == approx(exact, rel=0.01, abs=0)


def test_a_median_has_half_pi_times_the_variance_of_a_mean():
    mean, median = (
        fitted(SIZES, objective=name, independent_samples=True).standard_errors["initial.median"]
        for name in ("least-squares", "err2")
    )
    assert (median / mean) ** 2 == approx(math.pi / 2, rel=0.01)


def dense_posterior(times, noise):
    """For each serial process: its weight, the mean, its variance, and that of a value."""
    grid, rows, spare = (
        serial.processes_for([np.append(np.inf, np.diff(times))]),
        [],
        noise.size - 1,
    )
    for tau, nugget, prior in zip(*grid, strict=True):
        lasting = np.exp(-np.abs(times - times[:, None]) / tau)
        dense = (1 - nugget) * lasting + nugget * np.eye(times.size)
        inverse, determinant = np.linalg.inv(dense), np.linalg.slogdet(dense)[1]
        mean = (inverse @ noise).sum() / inverse.sum()
        squares = (noise - mean) @ inverse @ (noise - mean)
        log = np.log(prior) - (determinant + np.log(inverse.sum()) + spare * np.log(squares)) / 2
        rows.append([log, mean, squares / spare / inverse.sum(), squares / spare])
    logs, *others = np.transpose(rows)
    assert grid.prior.sum() == approx(1)
    return np.exp(logs - logs.max()), *others


def quantile(share, weights, centres, variances):
    def excess(x):
        return np.average(stats.t.cdf((x - centres) / variances**0.5, 29), weights=weights) - share

    return optimize.brentq(excess, -1e-4, 1e-4, xtol=1e-15)


TIMES = 60.0 * np.arange(1, 31)
DRIFT = 0.3e-6 * coverage.drift(np.random.default_rng(1), TIMES, 0.9)


def test_the_interval_of_a_drifting_mean_agrees_with_dense_matrices():
    weights, means, variances, _ = dense_posterior(TIMES, DRIFT)
    exact = [quantile(share, weights, means, variances) for share in (0.025, 0.975)]
    last = fitted(42e-6 + DRIFT).predict(None, [0, 60], 10, variables=["d43"]).isel(time=-1)
    found = np.array([last.d43_low, last.d43_high]) - 42e-6
    assert found == approx(exact, abs=0.015 * np.ptp(exact))


def test_the_scatter_includes_the_drift_that_the_mean_absorbed():
    weights, _, _, variances = dense_posterior(TIMES, DRIFT)
    exact, result = quantile(0.975, weights, 0, variances), fitted(42e-6 + DRIFT)
    assert exact > 1.1 * stats.t.ppf(0.975, 29) * DRIFT.std(ddof=1)
    assert half_band(result, True) ** 2 - half_band(result, False) ** 2 == approx(exact**2, 0.03, 0)


def test_a_fit_by_experiment_knows_the_range_of_each():
    jars = [
        fp.Experiment(START, shear, {"time": [60, 120], "d43": SIZES[1:3]}) for shear in (10, 90)
    ]
    result = fp.fit(STILL, jars, FREE, per_experiment=list(FREE), starts=1)
    with pytest.warns(fp.FitWarning, match="extrapolates from data at 10 1/s"):
        result.predict(None, [0, 60], 50, experiment=0)


def test_a_variable_given_twice_is_no_more_evidence_for_a_model():
    noise = 1 + 0.01 * np.random.default_rng(0).standard_normal(40)
    exact = STILL.solve(fp.initial.LogNormal(40.2e-6, 1.4, 1e-4), [0, 1], 10).isel(time=0)

    def gap(names):
        observed = {name: exact[name].item() * noise for name in names}
        jar = fp.Experiment(START, 10, {"time": 60.0 * np.arange(1, 41), **observed})
        frees = {"true": FREE, "idle": {"efficiency": (0.1, 1)}}
        results = {name: fp.fit(STILL, jar, free, starts=1) for name, free in frees.items()}
        return fp.compare(results).delta_aic["idle"]

    with pytest.warns(fp.FitWarning, match="identifiable"):
        assert gap(["d43", "d32", "d50"]) == approx(gap(["d43"]), rel=0.3)
