"""Sweeps, error estimates and fits of plants."""

import numpy as np
import pytest
from pytest import approx

import flocpbm as fp
from validation import clarifier as c

pytestmark = pytest.mark.filterwarnings("ignore:.*the flocs in clarifier")

#: The illustrative plant's steady overflow in mg/L at a fixed load, by influent in m³/d and the
#: well's shear. They are from an independent NumPy implementation of the clarifier and the flows.
SURVEY = {(14000, 5): 10.154, (14000, 30): 9.8535, (18446, 8): 19.162, (24000, 25): 52.336}


def test_a_sweep_finds_the_best_shear():
    shears = [shear for shear in c.BY_SHEAR if shear]
    runs = fp.sweep(c.once_through(15), None, None, {"shear.well": shears})
    assert runs.overflow_tss.dims == ("shear.well", "clarifier")
    assert 1000 * runs.overflow_tss.values[:, 0] == approx([c.BY_SHEAR[g] for g in shears], 0.005)


def test_a_sweep_over_time_with_a_failure_resumes(tmp_path):
    plant = c.plant()
    steady = plant.steady_state()
    flows = [lambda time: 2 * c.INFLUENT, 0.001]
    over = {"flows.inlet.aeration": flows, "clarifiers.settler.area": [1500, 3000]}
    arguments = (
        plant.replace({"feed_tss.aeration": c.INFLUENT_TSS / 2}),
        steady,
        [0, 3 * c.HOUR],
        over,
    )
    found = []
    for _ in range(2):
        with pytest.warns(UserWarning, match="2 of 4 members failed.*would be negative"):
            found.append(fp.sweep(*arguments, checkpoint=tmp_path / "sweep"))
    assert found[0].identical(found[1])
    assert 1000 * found[0].overflow_tss.values[0, 0, -1] == approx(c.STORM[2], rel=0.002)
    flows[0] = lambda time: c.INFLUENT
    with pytest.raises(ValueError, match=r"flows\.inlet\.aeration"):
        fp.sweep(*arguments, checkpoint=tmp_path / "sweep")


def test_members_may_differ_in_layers_and_scheme():
    over = {"clarifiers.settler.layers": [3, 9], "scheme": ["fixed-pivot", "cell-average"]}
    runs = fp.sweep(c.fed(c.LONE, c.FEED, 5), None, None, over)
    assert runs.overflow_tss.values.ravel() == approx([c.exact_overflow()] * 4)
    with pytest.raises(ValueError, match="none can keep layer_tss"):
        fp.sweep(c.fed(c.LONE, c.FEED, 5), None, None, over, keep="layer_tss")


def test_the_grid_error_of_the_overflow():
    errors = fp.grid_error(c.once_through(15), None, None)
    assert 1000 * errors.overflow_tss_error.item() == approx(13.68 - 12.72, rel=0.15)


def test_the_layer_error_of_a_batch_test():
    model, start = c.classes(c.FAST, [4.0, 0])
    clarifiers = {"column": fp.Clarifier(1.0, 1.0, hindered=c.LAW)}
    column = fp.TankNetwork(model, {}, None, {}, clarifiers=clarifiers)
    last = fp.grid_error(column, start, [0, 1800]).isel(time=-1)
    true = last.blanket_height.item() - c.kynch(1)[0]
    assert last.blanket_height_layer_error.item() == approx(true, rel=0.25)


def survey():
    return [
        fp.Experiment(
            "steady",
            {"well": shear},
            {"overflow_tss": tss / 1000},
            conditions={"flows.inlet.aeration": q / c.DAY, "feed_tss.aeration": 0.1457 * 18446 / q},
        )
        for (q, shear), tss in SURVEY.items()
    ]


@pytest.fixture(scope="module")
def fitted():
    guess = c.plant(layers=4).replace({"efficiency": 0.1, "fragments.other.particles": 4})
    free = {"efficiency": (0.01, 0.3), "fragments.other.particles": (1, 50)}
    # At the highest flow and shear, a finer grid loses the sludge.
    with pytest.warns(UserWarning, match="too coarse|two steady states"):
        return fp.fit(guess, survey(), free, starts=1)


def test_a_fit_to_the_effluent_recovers_the_efficiency_and_the_erosion(fitted):
    assert list(fitted.parameters.values()) == approx([0.05, 10], rel=0.002)
    assert 1000 * fitted.network.steady_state().overflow_tss.item() == approx(13.83, rel=0.002)
    assert "RMSE overflow_tss (mg/L)" in str(fitted)


def test_a_fitted_plant_predicts_and_is_saved(fitted, tmp_path):
    fitted.save(tmp_path / "fit.json")
    for result in (fitted, fp.FitResult.load(tmp_path / "fit.json")):
        flow = fp.Schedule([0, 1], [c.INFLUENT, 2 * c.INFLUENT])
        storm = {
            "flows.inlet.aeration": flow,
            "feed_tss.aeration": fp.Schedule([0, 1], [0.1457, 0.07285]),
        }
        storm["clarifiers.settler.layers"] = 30
        run = result.predict("steady", [0, 3 * c.HOUR], conditions=storm)
        assert 1000 * run.overflow_tss.values == approx(c.STORM[1:3], rel=0.005)
        assert (run.overflow_tss_low < run.overflow_tss).all()
    with pytest.warns(fp.FitWarning, match="extrapolates") as said:
        fitted.predict("steady", [0], {"well": 200})
    assert any("shear of 200 1/s" in str(warning.message) for warning in said)


def test_the_figure_of_steady_experiments(fitted):
    pytest.importorskip("matplotlib")
    (axes,) = fitted.plot().axes
    observed = [line.get_ydata()[0] for line in axes.lines if line.get_marker() == "o"]
    assert observed == approx(list(SURVEY.values()))


def test_a_settling_test_gives_the_hindered_law():
    model, start = c.classes(c.FAST, [4.0, 0])
    guess = fp.Clarifier(1.0, 1.0, layers=60, hindered=fp.settling.Vesilind(c.LAW.v0, 0.7))
    column = fp.TankNetwork(model, {}, None, {}, clarifiers={"column": guess})
    times = np.linspace(60, 480, 8)
    observed = {"time": times, "blanket_height": 1 - times * c.LAW.velocity(4.0)}
    free = {"clarifiers.column.hindered.r": (0.3, 1)}
    result = fp.fit(column, fp.Experiment(start, None, observed), free, starts=1)
    assert result.parameters["clarifiers.column.hindered.r"] == approx(c.LAW.r, rel=0.01)


@pytest.mark.parametrize(
    ("given", "free", "message"),
    [
        ({"observed": {"d50": 1e-4}}, "efficiency", "needs its tank, as in 'well.d50'"),
        ({"observed": {"wel.d50": 1e-4}}, "efficiency", "did you mean 'well'"),
        ({"shear": {"well": 5}}, "shear.well", "is free, but experiment 0 sets it"),
        ({"conditions": {"flows.inlet": 1}}, "efficiency", "unknown parameter 'flows.inlet'"),
        (
            {"observed": {"ntu": 5.0}, "observables": {"ntu": fp.observables.Turbidity(4)}},
            "efficiency",
            "does not say where it was measured: the effluent's is overflow_ntu",
        ),
        ({"observables": {"overflow_ntu": fp.observables.Turbidity(4)}}, "efficiency", "'ntu'"),
        ({"observables": {"flow": fp.observables.Turbidity(4)}}, "efficiency", "rename"),
        ({"place": "wel", "observed": {"d50": 1e-4}}, "efficiency", "did you mean 'well'"),
        ({}, "clarifiers.settler.layers", "unknown parameter"),
    ],
)
def test_a_bad_experiment_is_refused(plant, given, free, message):
    arguments = {"initial": "steady", "shear": None, "observed": {"overflow_tss": 0.01}} | given
    with pytest.raises(ValueError, match=message):
        fp.fit(plant, fp.Experiment(**arguments), {free: (0.01, 1)})


def test_a_plants_experiment_needs_a_plant(plant):
    with pytest.raises(ValueError, match="give fit a TankNetwork"):
        fp.fit(plant.model, survey(), {"efficiency": (0.01, 1)})
