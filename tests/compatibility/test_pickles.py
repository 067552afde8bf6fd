"""Pickles made by earlier releases open, and give what those releases computed from them."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import flocpbm as fp
from tests.compatibility.freeze import USES

FROZEN = sorted(Path(__file__).parent.glob("frozen/pickles-*/*.pickle"))

pytestmark = pytest.mark.skipif(
    np.__version__ == "1.26.0", reason="the pickles hold arrays of NumPy 2, which need 1.26.1"
)


def test_every_sample_is_found():
    assert {path.stem for path in FROZEN} == set(USES)


@pytest.mark.filterwarnings("ignore:the prediction .* extrapolates")
@pytest.mark.filterwarnings("ignore:.*too small for its hindered law")
@pytest.mark.parametrize("path", FROZEN, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_frozen_pickle_gives_its_releases_results_and_can_be_pickled_again(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    again = pickle.dumps(pickle.loads(path.read_bytes()))
    for data in (path.read_bytes(), again):
        found = [float(value) for value in USES[path.stem](pickle.loads(data))]
        np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("name", ["Flocs", "FitResult"])
def test_a_pickle_opens_before_flocpbm_is_imported(name, python):
    path = next(path for path in FROZEN if path.stem == name)
    done = python(
        "-c", f"import pickle; print(type(pickle.load(open({str(path)!r}, 'rb'))).__name__)"
    )
    assert done.stdout == f"{name}\n", done.stderr


def test_every_public_class_has_a_sample():
    stored = b"".join(path.read_bytes() for path in FROZEN)
    classes = [name for name in fp.__all__ if isinstance(getattr(fp, name), type)]
    assert [name for name in classes if name.encode() not in stored] == []
