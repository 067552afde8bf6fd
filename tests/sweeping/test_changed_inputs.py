"""A checkpoint under changed inputs. With a constant kernel K, the number at 2 s is 1 / (1 + K)."""

import contextlib
import functools
import json
import sqlite3

import numpy as np
import pytest

import flocpbm as fp
from flocpbm import _version
from flocpbm._ensemble import sweeps

MODEL = fp.Model(fp.Grid.uniform(1.0, 40), collision=fp.collision.Constant(1.0))


def number(path, over=None, law=None, **options):
    model = MODEL if law is None else MODEL.replace({"collision": law})
    found = fp.sweep(
        model, np.eye(40)[0], [0, 2], over or {"shear": [1, 2, 3]}, checkpoint=path, **options
    )
    return found.total_number.values[..., -1]


def defined(source, rate):
    names = {"functools": functools, "RATE": rate}
    exec(source.replace("LITERAL", repr(rate)), names)
    return names["f"]


@pytest.mark.parametrize("swept", [False, True])
@pytest.mark.parametrize(
    "source",
    [
        "f = lambda u, v, g: LITERAL",
        "f = lambda u, v, g: RATE if g == 2 else 0.25",
        "f = lambda u, v, g, k=RATE: k",
        "f = (lambda k: lambda u, v, g: k)(RATE)",
        "class K:\n def __call__(self, u, v, g): return self.k\nf = K(); f.k = RATE",
    ],
)
def test_an_edited_law_is_refused(tmp_path, monkeypatch, source, swept):
    def run(rate):
        law = defined(source, rate)
        if swept:
            return number(tmp_path / "c", {"shear": [1, 2, 3], "collision": [law]})
        return number(tmp_path / "c", law=law)

    run(0.25)
    monkeypatch.setattr(sweeps, "solve_chunk", None)
    np.testing.assert_allclose(run(0.25), 0.8, rtol=1e-5)
    with pytest.raises(ValueError, match=r"differs in its collision.*values"):
        run(0.5)


@pytest.mark.parametrize("rate", ["RATE", "LITERAL"])
def test_a_pulse_between_the_sampled_times_is_noticed(tmp_path, rate):
    source = f"log = []\nf = lambda t: log.append(t) or ({rate} if 1e-6 < t < 2e-6 else 1)"
    run = functools.partial(number, tmp_path / "c", {"efficiency": [1]})
    shear = defined(source, 2.0)
    run(shear=shear)
    np.testing.assert_allclose(run(shear=shear), 0.5, rtol=1e-5)
    with pytest.raises(ValueError, match="shear function's data"):
        run(shear=defined(source, 3.0))


def test_a_new_process_resumes(tmp_path, python):
    script = f"""
import os, numpy as np
from scipy.interpolate import interp1d
from flocpbm._ensemble import sweeps
from tests.sweeping.test_changed_inputs import number
table, names = interp1d([0, 2], [1, 2]), {{"a", "b", "c"}}
if os.path.exists({str(tmp_path / "c")!r}):
    sweeps.solve_chunk = None
number({str(tmp_path / "c")!r}, {{"efficiency": [1]}}, lambda u, v, g: len(names) / 6,
       shear=lambda t: float(table(t)))
"""
    assert [python("-W", "error::UserWarning", "-c", script).returncode for _ in "ab"] == [0, 0]


def test_max_steps(tmp_path):
    with pytest.warns(UserWarning, match="3 of 3 members failed"):
        number(tmp_path / "c", max_steps=2)
    np.testing.assert_allclose(number(tmp_path / "c"), 0.5, rtol=1e-5)
    with pytest.warns(UserWarning, match="higher max_steps|3 of 3"):
        assert np.isnan(number(tmp_path / "c", max_steps=2)).all()


def test_another_release_solves_again(tmp_path, monkeypatch):
    number(tmp_path / "c")
    monkeypatch.setattr(_version, "__version__", "99")
    with pytest.warns(UserWarning, match="was written by flocpbm"):
        np.testing.assert_allclose(number(tmp_path / "c"), 0.5, rtol=1e-5)


def test_results_that_are_not_reproduced_are_solved_again(tmp_path):
    number(tmp_path / "c")
    with contextlib.closing(sqlite3.connect(tmp_path / "c")) as database, database:
        for rowid, data in database.execute("SELECT rowid, data FROM chunks").fetchall():
            wrong = (np.frombuffer(data) * 1.001).tobytes()
            database.execute("UPDATE chunks SET data = ? WHERE rowid = ?", (wrong, rowid))
    with pytest.warns(UserWarning, match="do not give"):
        np.testing.assert_allclose(number(tmp_path / "c"), 0.5, rtol=1e-5)


def test_a_checkpoint_without_fingerprints_is_solved_again(tmp_path):
    number(tmp_path / "c", law=lambda u, v, g: 1.0)
    with contextlib.closing(sqlite3.connect(tmp_path / "c")) as database, database:
        stored = json.loads(database.execute("SELECT * FROM sweep").fetchone()[0])
        del stored["functions"]
        database.execute("UPDATE sweep SET description = ?", (json.dumps(stored),))
    with pytest.warns(UserWarning, match="by name only"):
        np.testing.assert_allclose(number(tmp_path / "c", law=lambda u, v, g: 0.25), 0.8, rtol=1e-5)


def test_a_last_member_that_is_not_reproduced_is_noticed(tmp_path):
    number(tmp_path / "c", chunk_size=1, threads=1)
    with contextlib.closing(sqlite3.connect(tmp_path / "c")) as database, database:
        rowid, data = database.execute("SELECT rowid, data FROM chunks").fetchall()[-1]
        wrong = np.frombuffer(data).reshape(-1) * 1.001
        database.execute("UPDATE chunks SET data = ? WHERE rowid = ?", (wrong.tobytes(), rowid))
    with pytest.warns(UserWarning, match="do not give"):
        np.testing.assert_allclose(number(tmp_path / "c"), 0.5, rtol=1e-5)
