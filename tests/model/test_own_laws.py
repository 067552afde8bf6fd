"""A user's function with parameters, and parameters that follow a schedule."""

import pickle

import numpy as np
import pytest

import flocpbm as fp
from tests.core.plain import INTEGRATORS

GRID = fp.Grid.geometric(2e-6, 2, 28)
START = fp.initial.lognormal(GRID, 15e-6, 1.5, volume_fraction=2e-4)
BUILT_IN = fp.presets.spicer1996(fp.fragments.PowerLaw(0.5), grid=GRID)


def kernel(u, v, shear, c):
    return c * shear * (np.cbrt(u) + np.cbrt(v)) ** 3


def rate(v, shear, k, q=1 / 3):
    return k * v**q


def pieces(v, parent, shear, nu):
    return (nu + 2) * v**nu / parent ** (nu + 1)


OWN = fp.Model(
    GRID,
    fp.CustomLaw(kernel, c=0.31),
    breakage=fp.CustomLaw(rate, k=fp.PowerOfShear(0.47, 1.6)),
    fragments=fp.CustomLaw(pieces, nu=0.5),
)


@pytest.mark.parametrize("scheme", ["fixed-pivot", "high-order"])
def test_own_laws_give_what_the_built_in_ones_do(scheme):
    shear = fp.Schedule([0, 200], [40, 80])
    own, expected = (
        model.replace({"scheme": scheme})
        .solve(START, [0, 150, 600], shear, integrator="native")
        .d43
        for model in (OWN, BUILT_IN)
    )
    np.testing.assert_allclose(own, expected, rtol=1e-5)


def test_their_parameters_are_swept_and_kept(tmp_path):
    assert OWN.parameters["breakage.k.exponent"] == 1.6
    own = fp.sweep(
        OWN, START, [0, 600], {"fragments.nu": [0.0, 1.0]}, shear=50, checkpoint=tmp_path / "c"
    )
    expected = fp.sweep(BUILT_IN, START, [0, 600], {"fragments.exponent": [0.0, 1.0]}, shear=50)
    np.testing.assert_allclose(own.d43, expected.d43, rtol=1e-5)
    assert pickle.loads(pickle.dumps(OWN)) == OWN
    assert '"parameters": {"c": 0.31}' in OWN.to_json()
    with pytest.raises(ValueError, match="Python function 'kernel'"):
        fp.Model.from_json(OWN.to_json())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: fp.CustomLaw(rate, k=1, p=2), "takes no parameter 'p'"),
        (lambda: fp.CustomLaw(rate, k="fast"), "rate's k must be a plain number"),
        (lambda: fp.CustomLaw(3), "needs a function"),
        (lambda: fp.Model(GRID, breakage=fp.CustomLaw(rate, q=2)), "missing a required .*'k'"),
        (lambda: fp.Model(GRID, fp.CustomLaw(rate, k=2)), "is called with .u, v, shear."),
        (lambda: OWN.replace({"breakage.z": 1}), "unknown parameter 'breakage.z'"),
        (
            lambda: OWN.replace({"fragments": fp.CustomLaw(lambda v, u, g: 1 / u)}).rhs(START, 50),
            "hold 0.5 times",
        ),
    ],
)
def test_a_contradiction_is_refused_by_name(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


# With a constant kernel β(t), the total number is 1 / (1 + ∫β dt / 2) on any grid.
UNIT = fp.Grid(2.0 ** np.arange(24))
DOSES = [
    (fp.Schedule([0, 1, 3], [2, 0, 5]), [0, 2, 2, 7]),
    (fp.Schedule([0, 2, 3], [0, 4, 0], "ramps"), [0, 1, 4, 6]),
]


@pytest.mark.parametrize("integrator", INTEGRATORS)
@pytest.mark.parametrize(("dose", "integrals"), DOSES)
def test_a_parameter_may_follow_a_schedule(integrator, dose, integrals):
    constant, start = fp.collision.Constant, np.eye(24)[0]
    for model in (
        fp.Model(UNIT, constant(2), dose),
        fp.Model(UNIT, constant(dose), 2),
        fp.Model(UNIT, constant(1), fp.PowerOfShear(dose, 1)),
        fp.Model(UNIT, fp.CustomLaw(lambda u, v, shear, k: k * shear, k=dose)),
    ):
        run = model.solve(start, [0, 1, 2, 4], 2, integrator=integrator)
        np.testing.assert_allclose(run.total_number, 1 / (1 + np.array(integrals)), rtol=1e-5)


def test_its_levels_are_parameters():
    model = fp.Model(UNIT, fp.collision.Constant(DOSES[0][0]))
    assert model.parameters["collision.rate.values.2"] == 5
    assert model.replace({"collision.rate.values.1": 3}).at(2.0).collision.rate == 3
    assert fp.Model.from_json(model.to_json()) == model
    swept = fp.sweep(model, np.eye(24)[0], [0, 3], {"collision.rate.values.1": [0.0, 1.0]}, shear=0)
    np.testing.assert_allclose(swept.total_number[:, 1], [1 / 2, 1 / 3], rtol=1e-5)
    for call in (model.rhs, model.steady_state):
        with pytest.raises(ValueError, match=r"model\.at\(time\)"):
            call(np.eye(24)[0], 1.0)
    with pytest.raises(ValueError, match="at most 1"):
        fp.fragments.Mixture(fp.fragments.Binary(), fp.fragments.Ternary(), DOSES[0][0])


def test_erosion_by_volume_sheds_the_same_on_any_grid():
    for smallest in (2.5e-6, 5e-6):
        grid = fp.Grid.geometric(smallest, 2, 24)
        counts = fp.fragments.Erosion(volume=1e-15).counts(grid)
        np.testing.assert_allclose(counts[0, 12:] * grid.volumes[0], 1e-15)
        np.testing.assert_allclose(grid.volumes @ counts, grid.volumes)


@pytest.mark.parametrize("role", ["efficiency", "breakage"])
def test_a_function_whose_variable_has_changed_gives_its_new_rates(role):
    scale, start = [1.0], fp.initial.LogNormal(20e-6, 1.5, 3e-4)
    laws = {
        "efficiency": lambda u, v, shear: 0.3 * scale[0],
        "breakage": lambda v, shear: 0.02 * scale[0] * (v / 5e-13) ** (2 / 3),
    }

    def model():
        grid, breakage = fp.Grid.geometric(2e-6, 2, 26), fp.breakage.PowerOfSize(0.02, 1e-4, 50, 2)
        return fp.Model(grid, fp.collision.Shear(), 0.3, breakage).replace({role: laws[role]})

    def sizes(own, tank):
        tank.restore(empty)
        tank.step(600, 50)
        return [own.solve(start, [0, 600], 50).d43[-1].item(), tank.measure("d43")]

    used = model()
    tank = fp.Tank(used, 1.0, start)
    empty = tank.save()
    before = sizes(used, tank)
    scale[0] = 0.5
    fresh = sizes(model(), fp.Tank(model(), 1.0, start))
    assert sizes(used, tank) == pytest.approx(fresh, rel=1e-4)
    assert fresh != pytest.approx(before, rel=0.1)
