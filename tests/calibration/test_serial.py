"""Uncertainty under serial correlation, on synthetic data."""

import warnings

import numpy as np
import pytest
from scipy import stats

import flocpbm as fp
from benchmarks import interval_coverage as coverage
from flocpbm._files.study import read_study

# The data are made on Li's own grid.
pytestmark = pytest.mark.filterwarnings("ignore:.*the grid is too coarse")

FREE = {"efficiency.alpha_max": (0.01, 2), "breakage.coefficient": (10, 5000)}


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
    for name in ("parameters", "rmse"):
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
    independent = read_study(path).fit()[""].standard_errors
    path.write_text(text + "false")
    assert read_study(path).fit()[""].standard_errors != independent
    path.write_text(text + '"yes"')
    with pytest.raises(ValueError, match="independent_samples must be True or False"):
        read_study(path).fit()
