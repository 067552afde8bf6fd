import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import flocpbm as fp
from flocpbm._calibration.ranges import FittedRanges
from flocpbm._files import toml
from flocpbm._files.context import Context
from flocpbm._files.inputs import FileReader
from flocpbm._files.models import read_grid, read_model
from flocpbm._files.scenario import read_scenario, scenario_document
from flocpbm._files.starts import read_start
from flocpbm._systems.kinds import system_of

FROZEN = Path(__file__).parent / "frozen" / "scenario-1.toml"
DOCS = Path(__file__).parents[2] / "docs"


def test_format_1_still_means_the_same():
    scenario = read_scenario(FROZEN)
    model = fp.Model(
        fp.Grid.geometric(2e-6, 2, 28),
        fp.collision.Shear(mass_fractal_dimension=2.9) + fp.collision.Brownian(288.15),
        fp.PowerOfShear(0.5, -0.5),
        fp.breakage.PowerOfVolume(fp.PowerOfShear(0.47, 1.6)),
        fp.fragments.Mixture(fp.fragments.Normal(6), fp.fragments.Erosion(2), 0.1),
        "cell-average",
    )
    start = fp.initial.lognormal(model.grid, 20e-6, 1.5, volume_fraction=2e-4)
    times, shear = [0, 240, 480, 720, 900], fp.Schedule([0, 300], [80, 30], "ramps")
    run = scenario.solve()
    assert scenario.system.model.parameters == pytest.approx(model.parameters)
    assert (run.attrs["title"], run.attrs["rtol"], run.attrs["max_step"]) == ("Frozen", 1e-8, 60)
    np.testing.assert_allclose(run.time, times)
    np.testing.assert_allclose(run.d43, model.solve(start, times, shear).d43, rtol=1e-4)

    swept = scenario.sweep()
    assert swept.d16.shape == (3, 3, 5)
    np.testing.assert_allclose(swept.volume_fraction, [1e-5, 1e-4, 1e-3])
    thirds = (swept["breakage.coefficient.prefactor"].values - 0.4) // (0.1 / 3)
    assert sorted(thirds) == [0, 1, 2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(edited, encoding):
    path = edited(("5.5 um", "5.5 µm"))
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert read_scenario(path).system.model.grid.diameters[0] == pytest.approx(5.5e-6)


def test_a_preset_takes_changes():
    table = {"preset": "li2019", "method": 4, "shear": "64.7 1/s"}
    assert read_model(table) == fp.presets.li2019(4, 64.7)
    changes = {"breakage": {"cap": "12 1/min"}, "fragments": {"law": "binary"}, "efficiency": 0.5}
    assert read_model({**table, **changes}) == fp.presets.li2019(4, 64.7).replace(
        {"breakage.cap": 0.2, "fragments": fp.fragments.Binary(), "efficiency": 0.5}
    )
    assert read_model({**table, "breakage": "none"}).breakage is None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('dissipation = "0.01 W/kg", kinematic_viscosity = "1 mm2/s"', 100),
        (
            'power_number = 5, speed = "120 rpm", diameter = "10 cm", volume = "4 L", '
            'kinematic_viscosity = "1e-6 m2/s"',
            math.sqrt(5 * 2**3 * 0.1**5 / 4e-3 / 1e-6),
        ),
        ('power = "1 kW", volume = "100 m3"', math.sqrt(10 / 1.0016e-3)),
    ],
)
def test_shear_from_mixing(text, expected):
    table = tomllib.loads(f"shear = {{ {text} }}")["shear"]
    assert FileReader(Context([FROZEN])).signal(table, "1/s", "shear") == pytest.approx(
        expected, rel=1e-4
    )


def test_data_files_are_found_beside_the_scenario(edited, tmp_path):
    (tmp_path / "shear.csv").write_text("Time (min),G (1/s)\n0,25\n10,20\n")
    rows = [
        f"{size},{a},{b}"
        for size, a, b in zip(
            range(20, 80, 10), [0, 0, 50, 50, 0, 0], [0, 50, 50, 0, 0, 0], strict=True
        )
    ]
    (tmp_path / "jar.csv").write_text("\n".join(["Diameter (um),first,second", *rows]))
    changes = [
        ('distribution = "lognormal"', 'file = "jar.csv"\nsize_is = "centre"'),
        ("sigma_g = 1.82", ""),
        ('"28.2 1/s"', '{ file = "shear.csv" }'),
    ]
    with pytest.raises(ValueError, match=r"2 samples; set initial\.sample"):
        read_scenario(edited(*changes, ('median = "40 um"', "")))
    run = read_scenario(edited(*changes, ('median = "40 um"', 'sample = "second"'))).solve()
    assert run.d43[0] == pytest.approx(35e-6, rel=0.02)
    assert run.shear.sel(time=[0, 600]).values.tolist() == [25, 20]


@pytest.mark.parametrize(
    "grid", [fp.presets.li2019().grid, fp.Grid.uniform(1e-5, 9), fp.Grid([1e-15, 3e-15, 4e-14])]
)
def test_a_written_scenario_reads_back(tmp_path, grid):
    model = fp.presets.spicer1996(grid=grid).replace({"breakage.exponent": 0.41})
    start = 1e-4 * np.linspace(0, 1, len(grid)) / grid.volumes
    shear = fp.Schedule([0, 60], [10, 30])
    system, ranges = system_of(model, shear).starting(start), FittedRanges((10, 30), (0, 1), 120)
    toml.dump(scenario_document('a "b"\n', system, 120, ranges), tmp_path / "s.toml")
    found = read_scenario(tmp_path / "s.toml")
    assert (found.title, found.system.shears()[0].source, found.times[-1]) == (
        'a "b"\n',
        shear,
        120,
    )
    assert found.system.model.parameters == model.parameters
    np.testing.assert_allclose(found.system.model.grid.volumes, grid.volumes, rtol=1e-11)
    np.testing.assert_allclose(
        found.system.start[""].number, start, rtol=1e-9, atol=1e-11 * start.max()
    )


def test_the_manuals_examples_are_read(tmp_path):
    blocks = re.findall(r"```toml\n(.*?)```", (DOCS / "scenarios.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "s.toml").write_text(blocks[0])
    assert read_scenario(tmp_path / "s.toml").solve().d43[-1] == pytest.approx(128.3e-6, abs=1e-7)
    model = read_model(tomllib.loads(blocks[1])["model"])
    assert model.parameters["breakage.coefficient.prefactor"] == pytest.approx(0.47)


def test_other_grids_and_starts():
    grid = read_grid({"smallest": "1 um", "largest": "8 um", "classes": 4}, "grid")
    np.testing.assert_allclose(grid.diameters, [1e-6, 2e-6, 4e-6, 8e-6])
    table = {"distribution": "monodisperse", "diameter": "2 um", "number": "3 1/mL"}
    start = read_start(table, "initial", Context([FROZEN]), fp.Model(grid))(grid)
    np.testing.assert_allclose(start, [0, 3e6, 0, 0])
