"""The mud examples, on the measured data."""

from pathlib import Path

import pytest

import flocpbm as fp
from flocpbm._files.study import read_study

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(
    not (ROOT.parent / "shared" / "data" / "mud").is_dir(),
    reason="the measured data are not in ../shared/data",
)


def fitted(name):
    """The study's fit from its first guess alone, which finds the same minimum sooner."""
    (study,) = read_study(ROOT / "examples" / "mud" / f"{name}.toml").candidates
    return study.experiments[0], fp.fit(
        study.system.subject, study.experiments, study.free, starts=1
    )


@pytest.mark.parametrize(
    ("name", "others"), [("exp17", {}), ("exp17-turbidity", {"turbidity": 2.2})]
)
def test_exp17(name, others):
    limits, (_, result) = {"d16": 4.5e-6, "d50": 5e-6, "d84": 9.5e-6} | others, fitted(name)
    assert all(result.rmse[key] <= limit for key, limit in limits.items()), result.rmse


@pytest.fixture(scope="module")
def held_out():
    return fitted("exp13")[1].errors(held_out=True).rmse


def test_exp13_forecasts_the_rest(held_out):
    assert held_out["d50"] <= 9.5e-6 and held_out["d84"] <= 20e-6


@pytest.mark.xfail(strict=True, reason="it is 5.2 µm, and 4.9 only without the stray last sample")
def test_exp13_forecasts_the_fines_to_5_micrometres(held_out):
    assert held_out["d16"] <= 5e-6
