"""`flocpbm run`, as a user calls it."""

import csv
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import flocpbm as fp
from flocpbm._files import output
from tests.plotted import band, curves, labels
from tests.reading.samples import shared

START = 'distribution = "lognormal"   # or: file = "sludge.csv"\nmedian = "40 um"\nsigma_g = 1.82'


def assert_distributions(axes, diameters, expected):
    """`expected` has the volume per cent of each curve, by label."""
    assert labels(axes) == ("Floc diameter (µm)", "Volume in class (%)")
    assert (axes.get_xscale(), list(curves(axes))) == ("log", list(expected))
    for label, drawn in curves(axes).items():
        np.testing.assert_allclose(drawn, [diameters * 1e6, expected[label]], err_msg=label)


@pytest.mark.parametrize("integrator", ["native", "scipy"])
def test_the_demo(command, edited, figures, tmp_path, integrator):
    path = edited(('"native"', f'"{integrator}"'))
    done = command("run", path, "-o", "new/run.nc", "--plot", "run.png")
    assert (done.status, done.err) == (0, "")
    assert done.out.splitlines()[-3].split()[5] == "128.3"
    run = xr.load_dataset("new/run.nc", engine="scipy")
    assert run.d43[-1] == pytest.approx(128.3e-6, abs=1e-7)
    assert run.attrs["integrator"] == integrator
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")

    shares, sizes = figures[0].axes
    shown = (0, 1, 3.5, 7.5, 13.5, 21, 30)
    expected = {f"{minute} min": run.volume_percent.sel(time=60 * minute) for minute in shown}
    assert_distributions(shares, run.diameter, expected)
    minutes = np.arange(61) / 2
    assert labels(sizes) == ("Time (min)", "Diameter (µm)")
    np.testing.assert_allclose(curves(sizes)["mean, d43"], [minutes, run.d43 * 1e6])
    np.testing.assert_allclose(curves(sizes)["median, d50"], [minutes, run.d50 * 1e6])
    np.testing.assert_allclose(band(*sizes.collections), [minutes, run.d10 * 1e6, run.d90 * 1e6])


def test_csv_holds_what_netcdf_does(command, edited):
    for name in ("run.csv", "run.nc"):
        command("run", edited(), "-o", name)
    run = xr.load_dataset("run.nc", engine="scipy")
    with open("run.csv") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["d43 (m)"]) for row in rows] == run.d43.values.tolist()
    assert [float(row["number (m-3) at 5.5e-06 m"]) for row in rows] == run.number[
        :, 0
    ].values.tolist()
    np.testing.assert_array_equal(fp.read_series("run.csv").d50, run.d50)


def test_from_real_sludge(command, edited):
    done = command(
        "run", edited((START, f"file = '{shared('sludge/one-sample.csv')}'")), "-o", "a.nc"
    )
    assert done.status == 0
    assert "below the grid" in done.err
    run = xr.load_dataset("a.nc", engine="scipy")
    assert run.d43[0] == pytest.approx(42.73e-6, rel=0.01)
    np.testing.assert_allclose(run.volume_fraction, 1e-3, rtol=1e-12)


def test_steady_state(command, edited, figures):
    done = command("run", edited(), "--steady", "-o", "a.csv", "--plot", "a.svg")
    assert done.out.splitlines()[2].split()[4] == "128.3"
    diameters, percent = curves(*figures[0].axes)["Steady state"]
    assert (percent.sum(), diameters @ percent / 100) == pytest.approx((100, 128.3), abs=0.1)
    assert command("run", edited(('duration = "30 min"', "steady = true"))).out == done.out


def test_likely_slips_are_remarked_on(command, edited):
    collision = '[model.collision]\nlaw = "shear"\nfractal_dimension = 1.83'
    done = command("run", edited((collision, ""), ("= 0.78", "= 78")))
    assert "no collision law" in done.out
    assert 'write "78 %"' in done.out


STEPS = '{ times = ["0 s", "60 s"], values = ["28.2 1/s", "15 1/s"] }'
LI = 'preset = "li2019"'


@pytest.mark.parametrize(
    ("example", "changes", "remarked"),
    [
        ("li2019.toml", [], False),
        ("li2019.toml", [('"28.2 1/s"', STEPS)], True),
        ("li2019.toml", [('"28.2 1/s"', STEPS), ("0.78", "{prefactor=20, exponent=-1}")], False),
        ("sweep.toml", [('"50 1/s"', STEPS)], False),
        ("sweep.toml", [('preset = "spicer1996"', LI), ('"3 h"', '"1 s"')], True),
        (
            "sweep.toml",
            [('preset = "spicer1996"', LI), ("50 1/s", "28.2 1/s"), ("3 h", "1 s")],
            False,
        ),
    ],
)
def test_a_model_for_one_shear_is_remarked_on_at_others(
    command, edited, figures, example, changes, remarked
):
    done = command("run", edited(*changes, example=example), "--plot", "a.svg")
    assert done.status == 0
    assert ("more shear only gives larger flocs" in done.out) == remarked
    assert ("flocpbm sweep runs it" in done.out) == (example == "sweep.toml")
    assert ("G (1/s)" in Path("a.svg").read_text("utf-8")) == any(STEPS in c for c in changes)
    if any(STEPS in change for change in changes):
        time, shear = figures[0].axes[2].lines[0].get_xydata().T
        seconds = {"Time (min)": 60, "Time (h)": 3600}[figures[0].axes[1].get_xlabel()]
        np.testing.assert_array_equal(shear, np.where(time * seconds < 60, 28.2, 15))


def test_grid_error(command, edited):
    done = command("run", edited(), "--grid-error", "-o", "a.nc")
    assert "volume misplaced (%)" in done.out
    # The fixed pivot spreads aggregates upwards.
    run = xr.load_dataset("a.nc", engine="scipy")
    assert (run.d43_error[1:] > 0).all()
    model = fp.presets.li2019()
    expected = fp.grid_error(model, run.number[0].values, [0, 1800], 28.2, integrator="native")
    assert float(run.d43_error[-1]) == pytest.approx(float(expected.d43_error[-1]), rel=0.01)


def test_tanks_settle_to_their_steady_state_and_names_stay_text(command, edited, figures, tmp_path):
    path = edited(('"rapid mix"', r'"=1+$\\frac$\u001b"'), example="flocculator.toml")
    dynamic = command("run", path, "-o", "a.csv", "--plot", "a.png")
    steady = command("run", path, "--steady", "--plot", "b.png")
    assert (dynamic.status, steady.status) == (0, 0)
    assert dynamic.out.splitlines()[-3].split() == steady.out.splitlines()[-3].split()
    assert "\x1b" not in dynamic.out
    assert ",'=1+" in (tmp_path / "a.csv").read_text()

    with open("a.csv") as file:
        d43 = np.reshape([float(row["d43 (m)"] or "nan") for row in csv.DictReader(file)], (37, 4))
    (final, sizes), (settled,) = (figure.axes for figure in figures)
    for axes in (final, sizes, settled):
        assert list(curves(axes))[1:] == ["stage 1", "stage 2", "stage 3"]
    for axes in (final, settled):
        means = [diameters @ percent / 100 for diameters, percent in curves(axes).values()]
        np.testing.assert_allclose(means, d43[-1] * 1e6, rtol=1e-3)
    assert labels(sizes) == ("Time (min)", "Mean diameter d43 (µm)")
    expected = [[np.arange(37) * 5, tank * 1e6] for tank in d43.T]
    np.testing.assert_allclose(list(curves(sizes).values()), expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("alpha_max", "alpha_mx", "did you mean 'alpha_max'"),
        ("[initial]", "[inital]", "did you mean 'initial'"),
        ("duration", "durration", "did you mean 'duration'"),
        ('"size-ratio"', '"sizeratio"', "did you mean 'size-ratio'"),
        ('"native"', '"natve"', "did you mean 'native'"),
        ('"5.5 um"', "5.5", "model.grid.smallest must be a number and its unit"),
        ('"5.5 um"', "5.5 um", "in quotes"),
        ('"5.5 um"', "“5.5 um”", "straight quotes"),
        ('"5.5 um"', '"5.5 m"', "micrometres"),
        ('"5.5 um"', '"5.5 m"', '"5.5 um"'),
        ('"40 um"', '"40 m"', "initial: the flocs lie above the grid"),
        ("[run]", "[[experiment]]", "flocpbm fit"),
        ("1.6 ", "1,6 ", "decimal mark"),
        ("classes = 35", "classes = 100000", "limit of 4096"),
        ('"28.2 1/s"', '"-28.2 1/s"', "run.shear must not be negative"),
        ('"30 s"', '"1 ns"', "limit"),
        ("volume_fraction = 1e-3", 'concentration = "3 g/L"', "[flocs]"),
        ("volume_fraction = 1e-3", "", "volume_fraction or concentration"),
        ('law = "binomial"', 'function = "os.system"', "cannot hold"),
        ("format_version = 1", "format_version = 3", "upgrade"),
        (START, 'file = "absent.csv"', "no file"),
        ("[model.grid]", "[grid]", "write [model.grid]"),
        ("sigma_g", 'file = "a.csv"\nsigma_g', "both a file and a distribution"),
        (START, 'file = "C:\\temp\\new.csv"', "no file C:" if os.name == "nt" else "single quotes"),
        ('"28.2 1/s"', '{ times = ["5 s"], values = ["9 1/s"] }', "run.shear starts at 5 s"),
        ("[run]", "[run]\nmax_steps = 5", "max_steps"),
    ],
)
def test_a_mistake_gives_one_line(command, edited, tmp_path, old, new, message):
    done = command("run", edited((old, new)), "-o", "a.nc")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["scenario.toml"]


def test_no_value_of_the_wrong_type_gives_a_traceback(command, edited):
    lines = [line for line in edited().read_text().splitlines() if " = " in line and line[0] != "#"]
    assert lines and command("run", edited()).status == 0
    for line in lines:
        for value in ("[]", "{}", "true", '""', "nan", "-1", "2026-01-01", "[[1]]", "{ law = [] }"):
            done = command("run", edited((f"\n{line}", f"\n{line.split()[0]} = {value}")))
            assert done.status == 2 or (line.split()[0], value) == ("title", '""'), (line, value)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "required"),
        (["run", "absent.toml"], "absent.toml"),
        (["run", "scenario.toml", "-o", "a.xlsx"], ".nc or .csv"),
        (["run", "scenario.toml", "--plot", "a.gif"], ".png"),
        (["run", "scenario.toml", "-o", "scenario.toml/a.nc"], "scenario.toml"),
        (["fit", "scenario.toml"], "for flocpbm run"),
        (["sweep", "scenario.toml"], "no [sweep] table"),
    ],
)
def test_mistaken_arguments(command, edited, words, message):
    edited()
    done = command(*words)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err


def test_an_input_is_not_overwritten(command, edited, tmp_path):
    text = "Time (min),G (1/s)\n0,50\n10,20\n"
    (tmp_path / "g.csv").write_text(text)
    done = command("run", edited(('"28.2 1/s"', '{ file = "g.csv" }')), "-o", "g.csv")
    assert (done.status, (tmp_path / "g.csv").read_text()) == (2, text)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def rows():
        yield [1]
        raise OSError("disk full")

    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(OSError, match="disk full"):
        output.write_rows(rows(), tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_sweep(command, edited, figures, tmp_path):
    path = edited(('"3 h"', '"3 d"'), example="sweep.toml")
    done = command("sweep", path, "-o", "a.nc", "--plot", "a.png", "--threads", 2)
    assert (done.status, done.out.splitlines()[1][:20]) == (0, "12 members, 0 failed")
    final = xr.load_dataset("a.nc", engine="scipy").d43.sel(efficiency=1).isel(time=-1)
    np.testing.assert_allclose(final / 2.17e-6, [39.3, 22.7, 15.0, 9.87], rtol=3e-3)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.nc", "a.png", "scenario.toml"]

    d43 = xr.load_dataset("a.nc", engine="scipy").d43.values.reshape(12, -1) * 1e6
    over_time, by_shear, by_efficiency = figures[0].axes
    assert labels(over_time) == ("Time (d)", "d43 (µm)")
    drawn = [line.get_xydata().T for line in over_time.lines[:12]]
    np.testing.assert_allclose(drawn, [[np.linspace(0, 3, 61), member] for member in d43])
    for axes, values in (
        (by_shear, np.repeat([10, 25, 50, 100], 3)),
        (by_efficiency, np.tile([0.5, 0.75, 1], 4)),
    ):
        np.testing.assert_allclose(axes.collections[0].get_offsets().T, [values, d43[:, -1]])


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("efficiency = [-1, -2] #", "every member failed; the first: efficiency must not be"),
        ('scheme = ["cell-avrage"] #', "did you mean 'cell-average'"),
    ],
)
def test_a_sweep_with_no_sound_member_is_an_error(command, edited, tmp_path, new, message):
    done = command("sweep", edited(("efficiency = ", new), example="sweep.toml"), "-o", "a.nc")
    assert (done.status, done.out) == (2, "")
    assert message in done.err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["scenario.toml"]


def test_an_interrupted_sweep_says_how_to_resume(command, edited, monkeypatch):
    def interrupt(chunk):
        raise KeyboardInterrupt

    words = "sweep", edited(example="sweep.toml"), "-o", "a.nc"
    with monkeypatch.context() as patch:
        patch.setattr("flocpbm._ensemble.sweeps.solve_chunk", interrupt)
        stopped = command(*words)
    assert stopped.status == 130
    assert "interrupted; the same command resumes from a.nc.checkpoint" in stopped.err
    assert "Resumed from a.nc.checkpoint" in command(*words).out


def test_sweep_keeps_failures_in_csv(command, edited, figures):
    path = edited(("from = 0.5", "from = -0.5"), ("count = 3", "count = 8"), example="sweep.toml")
    done = command("sweep", path, "-o", "a.csv", "--plot", "a.svg")
    assert "all 20" in Path("a.svg").read_text("utf-8")
    assert "12 of 32 members failed" in done.err
    assert "median" in done.out
    with open("a.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 32 * 61
    for row in rows:
        failed = float(row["efficiency"]) < 0
        assert ("negative" in row["failure"], row["d43 (m)"] == "") == (failed, failed)

    d43 = np.reshape([float(row["d43 (m)"]) * 1e6 for row in rows if not row["failure"]], (20, 61))
    axes = figures[0].axes[0]
    np.testing.assert_allclose(curves(axes)["median"][1], np.median(d43, axis=0))
    for shading, percentiles in zip(axes.collections, ([0, 100], [5, 95]), strict=True):
        np.testing.assert_allclose(band(shading)[1:], np.percentile(d43, percentiles, axis=0))


def test_other_libraries_deprecations_are_not_shown_to_the_user(command, monkeypatch):
    def run(arguments):
        warnings.warn("for programmers", FutureWarning, stacklevel=1)
        warnings.warn("for users", UserWarning, stacklevel=1)

    monkeypatch.setattr("flocpbm.cli.run.run", run)
    assert command("run", "any.toml").err == "flocpbm: warning: for users\n"
