"""Input that a fit must use rightly, warn of or refuse.

Equal flocs that join at a constant rate have the exact count N0 / (1 + α β N0 t / 2).
"""

import dataclasses
import math

import numpy as np
import pytest

import flocpbm as fp

pytestmark = pytest.mark.filterwarnings("error::flocpbm.FitWarning")

GRID = fp.Grid.geometric(20e-6, ratio=2, classes=20)
MODEL = fp.Model(GRID, fp.collision.Constant(1e-12), 0.5)
START = np.append(1e10, np.zeros(19))
TIMES = np.array([60.0, 120, 240, 480, 700, 900])
COUNT = 1e10 / (1 + 0.3 * 1e-12 * 1e10 * TIMES / 2)
FREE = {"efficiency": (0.01, 1)}
ALPHA = "efficiency.alpha_max"


def fit_count(more=(), free=FREE, model=MODEL, **options):
    observed = {"time": TIMES, "total_number": COUNT, **dict(more)}
    return fp.fit(model, fp.Experiment(START, 50, observed, **options), free, starts=1)


def fit_li(li, observed, objective="least-squares", **options):
    experiment = fp.Experiment(li[1], 28.2, observed, **options)
    return fp.fit(li[0], experiment, {ALPHA: (0.01, 2)}, objective=objective, starts=1)


@pytest.fixture(scope="module")
def result():
    return fit_count()


@pytest.mark.parametrize(
    ("name", "sigma"),
    [("d90", 0.01), ("total_number", 0.01), ("sigma_gv", 5), ("volume_percent", 0.01)],
)
def test_a_sigma_that_means_something_else(li, run, name, sigma):
    data = run[name] * (1 + 0.01 * np.random.default_rng(0).standard_normal(run[name].shape))
    with pytest.warns(fp.FitWarning, match="own unit, not a share"):
        fit_li(li, data, sigma={name: sigma})


@pytest.mark.parametrize(("objective", "name"), [("err1", "volume_percent"), ("err2", "d43")])
def test_sigma_weights_absolute_errors(li, run, objective, name):
    data = run[[name]].copy(deep=True)
    data[name][5:] = data[name][1].values
    sigma = float(data[name].max()) * np.where(np.arange(16) < 5, 0.01, 1e3)
    with pytest.warns(fp.FitWarning, match="has the same value in all 11 samples"):
        found = fit_li(li, data, objective, sigma={name: sigma})
    assert found.parameters[ALPHA] == pytest.approx(0.78, rel=1e-3)


@pytest.mark.parametrize("missing", [[], [16], [*range(5), *range(25, 35)]])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda shares: shares.cumsum(axis=1), "cumulative"),
        (lambda shares: 100 - shares.cumsum(axis=1), "cumulative"),
        (lambda shares: shares.cumsum(axis=1) / 100, "cumulative|fractions"),
        (lambda shares: shares / 100, "fractions"),
        (lambda shares: shares * 1.4, "add up to"),
        (lambda shares: shares * 0.6, "add up to"),
    ],
)
def test_shares_that_cannot_be_shares(li, run, spoil, message, missing):
    shares = spoil(run["volume_percent"].values[1:4])
    shares[:, missing] = np.nan
    with pytest.raises((ValueError, fp.FitWarning), match=message):
        fit_li(li, {"time": run["time"].values[1:4], "volume_percent": shares})


@pytest.mark.parametrize(
    ("objective", "options", "message"),
    [
        ("err2", {"variables": ["d50"]}, "variables lists d50, but this objective fits d43"),
        ("err2", {"sigma": {"d50": 1e-6}}, "sigma of d50 has no effect"),
        ("least-squares", {"variables": ["d43"], "sigma": {"d50": 1e-6}}, "d50 has no effect"),
    ],
)
def test_arguments_with_no_effect(li, run, objective, options, message):
    with pytest.warns(fp.FitWarning, match=message):
        fit_li(li, run[["d43", "d50"]], objective, **options)


def test_default_variables_survive_replace(li, run):
    experiment = dataclasses.replace(fp.Experiment(li[1], 28.2, run), label="copy")
    assert not fp.fit(li[0], experiment, {ALPHA: (0.01, 2)}, objective="err2", starts=1).warnings


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"shear": [50, np.nan, 50, 100, 100, 100]}, "shear of 100 1/s at 480 s"),
        ({"volume_fraction": 1e-3}, "volume_fraction of about 0.001"),
        ({"time": [0, *TIMES], "total_number": [1e9, *COUNT]}, r"1e\+09 at t = 0, but 1e\+10"),
    ],
)
def test_observations_that_contradict_the_experiment(more, message):
    with pytest.warns(fp.FitWarning, match=message):
        assert fit_count(more).parameters["efficiency"] == pytest.approx(0.3, rel=1e-4)


def test_a_prediction_starts_where_the_fit_did(result):
    found = result.predict(START, TIMES, 50)
    np.testing.assert_array_equal(found["time"], TIMES)
    np.testing.assert_allclose(found["total_number"], COUNT, rtol=1e-4)


def test_a_prediction_continues_from_a_later_state(result):
    later = result.model.solve(START, [0, TIMES[2]], 50)["number"].values[-1]
    found = result.predict(later, TIMES[2:], 50)
    np.testing.assert_allclose(found["total_number"], COUNT[2:], rtol=1e-4)


@pytest.mark.parametrize(
    ("n0", "times", "shear", "message"),
    [
        (1.1 * START, TIMES, 50, r"state at times\[0\] = 60 s"),
        (START, TIMES, fp.Schedule([0, 100], [50, 80]), "shear of 80 1/s"),
        (START / 2, [0, 60], 50, "volume fraction"),
        (START, [0, 2000], 50, "duration of 2000 s"),
    ],
)
def test_doubtful_predictions(result, n0, times, shear, message):
    with pytest.warns(fp.FitWarning, match=message):
        result.predict(n0, times, shear)


def test_values_of_one_experiment_hold_at_its_shear_alone():
    runs = [fp.Experiment(START, g, {"time": TIMES, "total_number": COUNT}) for g in (30, 90)]
    found = fp.fit(MODEL, runs, FREE, per_experiment=["efficiency"], starts=1)
    with pytest.warns(fp.FitWarning, match="90 1/s extrapolates from data at 30 1/s"):
        found.predict(START, TIMES, 90, experiment=0)


@pytest.fixture(scope="module")
def fits(li, run):
    """By the number of values: a fit of one parameter and a fit of two."""
    sizes = run["d10"][1:7] * (1 + 0.01 * np.cos(np.arange(6) * 2.4))
    free = {ALPHA: (0.01, 2), "breakage.coefficient": (10, 5000)}
    with pytest.warns(fp.FitWarning):
        return {
            count: {
                name: fp.fit(li[0], fp.Experiment(li[1], 28.2, sizes[:count]), own, starts=1)
                for name, own in (("one", {ALPHA: free[ALPHA]}), ("two", free))
            }
            for count in (2, 4, 6)
        }


def test_the_ranking_is_by_hurvich_and_tsai(fits):
    # Their Eq. 4: n ln(s²) + n (n + p) / (n - p - 2), for p regression parameters.
    scores = [
        6 * math.log(fit.rmse["d10"] ** 2) + 6 * (6 + p) / (4 - p)
        for p, fit in enumerate(fits[6].values(), 1)
    ]
    found = fp.compare(fits[6])
    assert found.delta_aic == pytest.approx({"one": 0, "two": scores[1] - scores[0]}, abs=0.01)
    assert "AICc" in str(found)


@pytest.mark.parametrize("count", [2, 4])
def test_a_model_with_no_degrees_of_freedom_is_not_ranked(fits, count):
    with pytest.warns(fp.FitWarning, match="too few"):
        found = fp.compare(fits[count])
    assert found.weights == {"one": 1, "two": 0} and "inf" not in str(found)
    with pytest.raises(ValueError, match="degree of freedom"):
        fp.compare({"two": fits[2]["two"]})


def test_sizes_fitted_with_mass_fractal_laws(li, run):
    changes = {"collision.fractal_dimension": None, "collision.mass_fractal_dimension": 2.9}
    with pytest.warns(fp.FitWarning, match="mass_fractal_dimension is below 3.*outer size"):
        fit_li((li[0].replace(changes), li[1]), run["d50"])
