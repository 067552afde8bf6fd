import contextlib
import functools
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import flocpbm as fp
from flocpbm._ensemble import sweeps

MODEL = fp.Model(fp.Grid.uniform(1.0, 40), collision=fp.collision.Constant(1.0))
RATES = np.linspace(0.1, 1, 10)


def sweep(path, rates=RATES, **options):
    over = {"collision.rate": rates}
    options = {"shear": 0, "keep": ["total_number"], "threads": 1, **options}
    return fp.sweep(MODEL, np.eye(40)[0], [0, 2], over, checkpoint=path, **options)


@pytest.fixture
def solved(monkeypatch):
    """The rates that have been solved. A rate in `solved.stops` is interrupted, once."""

    class Log(list):
        stops = ()

    log, solve = Log(), sweeps.solve_chunk

    def watched(chunk):
        for values in chunk.values:
            if values["collision.rate"] in log.stops:
                log.stops = ()
                raise KeyboardInterrupt
            log.append(values["collision.rate"])
        return solve(chunk)

    monkeypatch.setattr(sweeps, "solve_chunk", watched)
    return log


def test_an_interrupted_sweep_resumes(tmp_path, solved):
    solved.stops = (RATES[8],)
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path / "c", chunk_size=1)
    solved.clear()
    resumed = sweep(tmp_path / "c", chunk_size=3)
    assert RATES[8] in solved
    assert min(solved) >= RATES[7]
    np.testing.assert_allclose(resumed.total_number[:, 1], 1 / (1 + RATES), rtol=1e-5)
    xr.testing.assert_identical(resumed, sweep(None))


def test_a_killed_process_leaves_a_usable_checkpoint(tmp_path, python, solved):
    script = f"""
import os
from flocpbm._ensemble import checkpoint
from tests.sweeping.test_checkpoint import sweep
add = checkpoint.Checkpoint.add
def die(self, outcome):
    add(self, outcome)
    if outcome.indices[0] >= 5:
        os._exit(9)
checkpoint.Checkpoint.add = die
sweep({str(tmp_path / "c")!r}, chunk_size=1)
"""
    assert python("-c", script).returncode == 9
    found = sweep(tmp_path / "c")
    assert 0 < len(solved) < 10
    np.testing.assert_allclose(found.total_number[:, 1], 1 / (1 + RATES), rtol=1e-5)


def test_functions_of_one_name_with_other_data_are_other_sweeps(tmp_path):
    def steady(level):
        return lambda time: level

    def kernel(u, v, shear, rate):
        return rate

    sweep(tmp_path / "a", shear=steady(1.0))
    sweep(tmp_path / "a", shear=steady(1.0))
    with pytest.raises(ValueError, match="differs in its shear function's values"):
        sweep(tmp_path / "a", shear=steady(2.0))

    def with_rate(rate):
        over = {"collision": [functools.partial(kernel, rate=rate)]}
        return fp.sweep(MODEL, np.eye(40)[0], [0, 2], over, shear=0, checkpoint=tmp_path / "b")

    xr.testing.assert_identical(with_rate(0.1), with_rate(0.1))
    with pytest.raises(ValueError, match="differs in its members"):
        with_rate(0.2)


def test_format_1_still_opens(tmp_path, solved):
    shutil.copy(Path(__file__).parent / "frozen" / "sweep-1.checkpoint", tmp_path / "c")
    with pytest.warns(UserWarning, match="1 of 3 members failed.*negative"):
        found = sweep(tmp_path / "c", [1, -1, 0.25])
    assert solved == []
    np.testing.assert_allclose(found.total_number[:, 1], [0.5, np.nan, 0.8], rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "part"),
    [({"rates": RATES * 1.001}, "members"), ({"shear": 1}, "shear"), ({"keep": "d43"}, "kept")],
)
def test_another_sweeps_checkpoint_is_refused(tmp_path, change, part):
    sweep(tmp_path / "c")
    before = (tmp_path / "c").read_bytes()
    with pytest.raises(ValueError, match=f"differs in its {part}"):
        sweep(tmp_path / "c", **change)
    assert (tmp_path / "c").read_bytes() == before


def test_other_files_are_left_alone(tmp_path):
    for text in ("x", "notes\n" * 100):
        (tmp_path / "c").write_text(text)
        with pytest.raises(ValueError, match="as a checkpoint"):
            sweep(tmp_path / "c")
        assert (tmp_path / "c").read_text() == text


def test_a_newer_format_is_refused(tmp_path):
    sweep(tmp_path / "c")
    with contextlib.closing(sqlite3.connect(tmp_path / "c")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(ValueError, match="upgrade"):
        sweep(tmp_path / "c")
