"""Open flocs under the high-order scheme, and the check on a finer grid."""

import numpy as np
import pytest
from pytest import approx

import flocpbm as fp
from flocpbm.cli import main
from validation import open_flocs


def clay_jar(dimension, coefficient, tss, classes, scheme="high-order"):
    clay = fp.Flocs(density=2650, dry_density=2650, mass_fractal_dimension=dimension)
    model = fp.Model(
        fp.Grid.geometric(2e-6, 2, classes),
        fp.collision.Shear(),
        0.4,
        fp.breakage.PowerOfSize(coefficient, 100e-6, 50, size_exponent=3),
        fp.fragments.Uniform(),
        scheme,
        clay,
    )
    return model, fp.initial.LogNormal(6e-6, 1.4, tss=tss, size="outer")


# The sizes are from a separate NumPy fixed pivot, at six classes for each doubling.
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("integrator", ["native", "scipy"])
@pytest.mark.parametrize(
    ("jar", "size"), [((1.9, 0.001, 0.05, 23), 1002e-6), ((1.8, 0.005, 0.1, 22), 855e-6)]
)
def test_millimetre_flocs_reach_their_size(jar, size, integrator):
    model, start = clay_jar(*jar)
    run = model.solve(start, [0, 1800], 50, integrator=integrator)
    assert run.outer_d50[-1].item() == approx(size, rel=0.01)


@pytest.mark.parametrize("seed", [*range(25), 65, 239, 688])
def test_a_random_jar_is_right_or_warns(seed):
    (found,) = open_flocs.outcomes(seed, ("high-order",))
    assert np.isfinite(found.worst)
    assert found.warned or found.worst < open_flocs.ALLOWED


SCENARIO = """
format_version = 2
[model]
efficiency = 0.4
scheme = "{scheme}"
grid = {{ smallest = "2 um", ratio = 2, classes = 25 }}
collision = {{ law = "shear" }}
breakage = {{ law = "power-of-size", coefficient = "0.005 1/s", reference_size = "100 um", reference_shear = "50 1/s", size_exponent = 3 }}
[flocs]
density = "2650 kg/m3"
dry_density = "2650 kg/m3"
mass_fractal_dimension = 2.2
[initial]
distribution = "lognormal"
median = "6 um"
sigma_g = 1.4
size = "outer"
concentration = "50 mg/L"
[run]
shear = "50 1/s"
duration = "30 min"
every = "2 min"
"""  # noqa: E501


@pytest.mark.filterwarnings("default::flocpbm.GridWarning")
@pytest.mark.parametrize("scheme", ["fixed-pivot", "high-order"])
def test_a_run_says_what_a_finer_grid_gives(capsys, tmp_path, scheme):
    (tmp_path / "jar.toml").write_text(SCENARIO.format(scheme=scheme))
    assert main(["run", str(tmp_path / "jar.toml")]) == 0
    text, errors = capsys.readouterr()
    assert "finer grid" in text.splitlines()[-1]
    assert ("too coarse" in errors and "high-order" in errors) == (scheme == "fixed-pivot")


def test_a_fit_says_what_the_grid_does_to_its_variables():
    model, start = clay_jar(2.2, 0.005, 0.05, 25, "fixed-pivot")
    run = model.solve(start, np.linspace(0, 1800, 16), 50, integrator="native")
    jar = fp.Experiment(start, 50, {"time": run.time, "d50": run.outer_d50}, size="outer")
    with pytest.warns(fp.GridWarning, match="too coarse for this run: outer_d50"):
        found = fp.fit(model, jar, {"efficiency": (0.1, 1)}, starts=1)
    assert any("hold for this scheme and grid alone" in note for note in found.notes)


def test_a_grid_from_the_primary_particles_is_not_told_to_widen():
    model, _ = clay_jar(2.2, 0.005, 0.05, 25)
    fp.initial.LogNormal(3.5e-6, 1.4, 1e-5, size="outer").to_grid(model.grid, model.flocs)
    with pytest.warns(fp.GridWarning, match="no floc is smaller than a primary particle"):
        fp.initial.LogNormal(2e-6, 1.4, 1e-5, size="outer").to_grid(model.grid, model.flocs)
