"""`FitResult.save` and `load`, and the notebook view."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import flocpbm as fp

FROZEN = Path(__file__).parent / "frozen" / "result-1.json"
START = fp.initial.LogNormal(30e-6, 1.4, 2e-5)
SOLID = fp.initial.LogNormal(30e-6, 1.4, 2e-5, size="solid")
MODEL = fp.Model(
    fp.Grid.geometric(4e-6, 2, 18),
    fp.collision.Shear(),
    0.3,
    fp.breakage.PowerOfSize(0.015, 100e-6, 50, size_exponent=2),
    flocs=fp.Flocs(density=2650, dry_density=2650, mass_fractal_dimension=2.0),
)
TIMES, PROBE = np.arange(0, 1801, 200.0), fp.observables.Turbidity(4, 1)
FREE = {"efficiency": (0.01, 1)}


def observed(shear):
    run = MODEL.solve(START.to_grid(MODEL.grid), TIMES, shear, integrator="native")
    noise = 1 + 0.02 * np.random.default_rng(shear).standard_normal((2, TIMES.size))
    columns = {"d50": run["outer_d50"].values, "turbidity": PROBE(run).values}
    return {"time": TIMES} | dict(zip(columns, noise * list(columns.values()), strict=True))


def fitted():
    """The fit in the frozen file."""
    sample = fp.Distribution(np.geomspace(3e-5, 3e-4, 6), [5, 30, 40, 20, 5])
    options = {"size": "outer", "observables": {"turbidity": PROBE}, "window": (None, 1500)}
    experiments = [
        fp.Experiment(START, 40, observed(40), label="<b>&", **options),
        fp.Experiment(
            fp.initial.Measured(sample, 2e-5), fp.Schedule([0], [90]), observed(90), **options
        ),
    ]
    own = {"initial.median": (2e-5, 3e-4), "turbidity.slope": (0.1, 50)}
    return fp.fit(MODEL, experiments, FREE | own, per_experiment=list(own), starts=1)


@pytest.fixture(scope="module")
def result():
    return fitted()


def test_a_loaded_result_is_the_one_that_was_saved(result, tmp_path):
    result.save(tmp_path / "fit.json")
    for kept in (fp.FitResult.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(result))):
        assert (str(kept), kept.models) == (str(result), result.models)
        assert (kept.intervals, kept.correlations) == (result.intervals, result.correlations)
        assert fp.compare({"a": result, "b": kept}).weights == {"a": 0.5, "b": 0.5}
        for label, shear in zip(result.models, (40, 90), strict=True):
            bands = (r.predict(None, TIMES[:5], shear, experiment=label) for r in (kept, result))
            xr.testing.assert_allclose(*bands, rtol=1e-6)


def test_the_frozen_result(result):
    kept = fp.FitResult.load(FROZEN)
    assert kept.parameters == pytest.approx(result.parameters, rel=1e-3)
    runs = (r.predict(None, TIMES[:5], 40, experiment=0)["turbidity"] for r in (kept, result))
    xr.testing.assert_allclose(*runs, rtol=1e-3)
    # It holds no likelihood, so one is made for the comparison.
    assert fp.compare({"then": kept, "now": result}).weights["then"] == pytest.approx(0.5, abs=0.03)


def test_a_failed_save_leaves_the_old_file(result, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space")

    (tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        result.save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_infinite_errors_and_warnings_are_kept(tmp_path):
    experiment = fp.Experiment(START, 40, observed(40), variables=["d50"], size="outer")
    with pytest.warns(fp.FitWarning):
        result = fp.fit(MODEL, experiment, FREE | {"flocs.temperature": (280, 300)}, starts=1)
    result.save(tmp_path / "fit.json")
    assert "Infinity" not in (tmp_path / "fit.json").read_text()
    kept = fp.FitResult.load(tmp_path / "fit.json")
    assert (kept.standard_errors["flocs.temperature"], kept.warnings) == (np.inf, result.warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "upgrade"),
        ({"kind": "other"}, "not a file that FitResult.save wrote"),
        ({"free": []}, "damaged"),
        ({"experiments": 3}, "damaged"),
        ({"uncertainty": {}}, "damaged"),
    ],
)
def test_faulty_files_are_refused(tmp_path, change, message):
    (tmp_path / "fit.json").write_text(json.dumps(json.loads(FROZEN.read_text()) | change))
    with pytest.raises(ValueError, match=f"fit.json: .*{message}"):
        fp.FitResult.load(tmp_path / "fit.json")


def rate(v, shear, k):
    return k * shear * np.cbrt(v) ** 2 * 1e6


def test_the_caller_supplies_the_functions(tmp_path):
    functions = {"breakage": rate, "shear": lambda t: 40.0, "turbidity": lambda run: PROBE(run)}
    options = {"size": "outer", "observables": {"turbidity": functions["turbidity"]}}
    experiment = fp.Experiment(SOLID, functions["shear"], observed(40), window=(0, 600), **options)
    model = MODEL.replace({"breakage": fp.CustomLaw(rate, k=2.0)})
    result = fp.fit(model, experiment, {"breakage.k": (0.01, 100)}, starts=1)
    result.save(path := tmp_path / "fit.json")
    with pytest.raises(ValueError, match=r"functions=\{'breakage': rate, 'shear'"):
        fp.FitResult.load(path)
    with pytest.raises(ValueError, match="do not reproduce the fitted"):
        fp.FitResult.load(path, functions=functions | {"shear[0]": lambda t: 80.0})
    with pytest.raises(ValueError, match="did you mean 'breakage'"):
        fp.FitResult.load(path, functions=functions | {"brakage": rate})
    kept = fp.FitResult.load(path, functions=functions)
    assert (kept.model, str(kept)) == (result.model, str(result))


def test_the_notebook_view_escapes_labels(result):
    view = result._repr_html_()
    assert "<td>initial.median[&lt;b&gt;&amp;]</td>" in view and "<b>" not in view
    assert f"<td>{result.parameters['efficiency']:.4g}</td>" in view
