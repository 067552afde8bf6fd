"""One floc material for the laws and the results."""

import math
import pickle

import numpy as np
import pytest
from scipy import special

import flocpbm as fp
from flocpbm import breakage, collision
from flocpbm.cli import main

SHAPE = {"mass_fractal_dimension": 2.2, "primary_diameter": 2e-6}
MUD = fp.Flocs(density=2650, dry_density=2650, temperature=283.15, **SHAPE)
GRID = fp.Grid.geometric(2e-6, 2, 26)
START = fp.initial.LogNormal(30e-6, 1.5, 2e-5, size="outer")


def model(scheme="high-order", flocs=MUD, **own):
    settling = {"density": 2650, "temperature": 283.15} if own else {}
    return fp.Model(
        GRID,
        collision.Shear(**own) + collision.DifferentialSettling(**settling, **own),
        fp.efficiency.PowerOfSize(0.2, 1e-4, -0.5, **own),
        breakage.PowerOfSize(0.01, 1e-4, 50, 3, 2, **own),
        scheme=scheme,
        flocs=flocs,
    )


def test_the_laws_follow_the_material_as_they_would_their_own_keywords():
    for changes in ({}, {"mass_fractal_dimension": 2.6}):
        shared = model().replace({f"flocs.{name}": value for name, value in changes.items()})
        own = model(flocs=None, **(SHAPE | changes))
        np.testing.assert_allclose(shared.aggregation_rates(50), own.aggregation_rates(50), 1e-12)
        np.testing.assert_allclose(shared.breakage_rates(50), own.breakage_rates(50), 1e-12)
    assert model(**SHAPE).flocs == MUD


def test_an_outer_start_reads_back_as_it_was_given():
    edges = np.geomspace(2e-6, 5e-4, 300)
    shares = np.diff(special.ndtr(np.log(edges / 30e-6) / math.log(1.5)))
    measured = fp.Distribution(edges, 100 * shares).to_grid(GRID, 2e-5, flocs=MUD)
    for start in (START, measured):
        run = model().solve(start, [0, 60], 50, integrator="native").isel(time=0)
        for q in (10, 50, 90):
            size = 30e-6 * 1.5 ** special.ndtri(q / 100)
            assert float(run[f"outer_d{q}"]) == pytest.approx(size, rel=1e-3)
        spread = math.log(1.5) ** 2 / 2
        assert float(run.outer_d43) == pytest.approx(30e-6 * math.exp(spread), rel=1e-3)
        assert float(run.outer_d32) == pytest.approx(30e-6 * math.exp(-spread), rel=1e-3)
        assert float(run.tss) == pytest.approx(2650 * 2e-5)


def test_outer_variables_are_sums_over_the_classes():
    own = model("fixed-pivot")
    run = own.solve(START, [0, 600], 50, integrator="native")
    sizes = 2e-6 * (GRID.diameters / 2e-6) ** (3 / 2.2)
    np.testing.assert_allclose(run.outer_diameter, sizes)
    number = run.number.values
    np.testing.assert_allclose(run.outer_d43, number @ sizes**4 / (number @ sizes**3))
    over = {"flocs.mass_fractal_dimension": [2.0, 2.2]}
    swept = fp.sweep(own, number[0], [0, 600], over, shear=50, keep=["outer_d43", "tss"])
    np.testing.assert_allclose(swept.outer_d43[1], run.outer_d43, 1e-5)
    assert swept.outer_d43[0, 0] > swept.outer_d43[1, 0]
    assert fp.Tank(own, 1.0, START).measure("outer_d50") == run.outer_d50[0]
    assert {"tss", "outer_d50"} <= set(own.steady_state(START, 50))


def test_it_is_stored_with_the_model():
    assert fp.Model.from_json(model().to_json()) == model() == pickle.loads(pickle.dumps(model()))
    assert model() != model().replace({"flocs.drag": "schiller-naumann"})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"breakage.mass_fractal_dimension": 2.0}, "breakage.mass_fractal_dimension is 2.0, but"),
        ({"collision.terms.0.fractal_dimension": 1.8}, "two fractal dimensions"),
        ({"efficiency.primary_diameter": 4e-6}, "efficiency.primary_diameter"),
        ({"collision.terms.1.density": 1050}, "collision.terms.1.density"),
        ({"collision.terms.1.temperature": 300}, "collision.terms.1.temperature"),
        ({"flocs": None}, "needs a density"),
        ({"flocs.mass_fractal_dimension": None, "breakage.mass_fractal_dimension": 2}, "solid"),
        ({"flocs.mass_fractal_dimension": None, "breakage": breakage.Flocmod(0.1)}, "needs a mass"),
    ],
)
def test_a_contradiction_is_refused_by_name(changes, cause):
    with pytest.raises(ValueError, match=cause):
        model().replace(changes)


def test_outer_sizes_need_a_material(li):
    with pytest.raises(ValueError, match="needs a material"):
        li[0].solve(START, [0, 1], 28.2)
    with pytest.raises(ValueError, match="outer_d50 needs a material"):
        fp.sweep(*li, [0, 1], {"shear": [28.2]}, keep="outer_d50")


SCENARIO = """{head}
flocs = {{ density = "2650 kg/m3", dry_density = "2650 kg/m3", mass_fractal_dimension = 2.2 }}
run = {{ shear = "50 1/s", times = ["1 s"], integrator = "native" }}
[initial]
distribution = "lognormal"
median = "30 um"
sigma_g = 1.5
concentration = "53 mg/L"
{size}
[model]
grid = {{ smallest = "2 um", ratio = 2, classes = 26 }}
scheme = "high-order"
collision = {{ law = "shear" }}
efficiency = {{ times = ["0 s", "1 min"], values = [0.1, 0.2] }}
breakage = {{ law = "linear", coefficient = "100 1/(m*s)" }}
"""


@pytest.mark.parametrize(
    ("head", "size", "heading"),
    [
        ("", "", "d50 (um)"),
        ("", 'size = "outer"', "outer_d50 (um)"),
        ("format_version = 2", "", "TSS"),
    ],
)
def test_a_scenario_says_which_size_it_shows(tmp_path, capsys, head, size, heading):
    (tmp_path / "s.toml").write_text(SCENARIO.format(head=head, size=size))
    assert main(["run", str(tmp_path / "s.toml"), "--plot", str(tmp_path / "s.png")]) == 0
    header, first, _ = capsys.readouterr().out.splitlines()[-5:-2]
    assert heading in header and ("outer" in header) == bool(head or size)
    if not head:
        assert float(first.split()[3]) == pytest.approx(30, rel=1e-3)
