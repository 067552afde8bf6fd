"""Study and scenario files: fitted ranges, relative sigmas and keys with no effect."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from flocpbm._files import toml
from flocpbm._files.scenario import read_scenario
from flocpbm._files.study import read_study

FROZEN = Path(__file__).parents[1] / "files" / "frozen" / "scenario-2.toml"
SCENARIO = FROZEN.read_text(encoding="utf-8")
TANK = SCENARIO.partition("[initial]")[0] + (
    '[[tanks]]\nname = "a"\nvolume = "1 m3"\nshear = "40 1/s"\n[run]\nduration = "2 h"\n'
    '[feed]\nflow = "3 L/s"\ndistribution = "monodisperse"\nvolume_fraction = 1e-4\n'
)
D50 = np.array([40, 47.4, 55.5, 63.2, 74, 82.2, 83.1])
STUDY = """model = { preset = "li2019", method = 3 }
free = { "efficiency.alpha_max" = [0.01, 10], "breakage.coefficient" = ["10 1/m/s", "5000 1/m/s"] }
fit = { starts = 1 }
[[experiment]]
sizes = "jar.csv"
shear = "30 1/s"
initial = { distribution = "lognormal", median = "40 um", sigma_g = 1.6, volume_fraction = 2e-4 }
"""


@pytest.fixture
def written(tmp_path):
    rows = [f"{time},{size}" for time, size in zip([0, 1, 2, 3, 5, 10, 20], D50, strict=True)]
    (tmp_path / "jar.csv").write_text("\n".join(["Time (min),d50 (um)", *rows]))

    def write(text):
        (tmp_path / "file.toml").write_text(text)
        return tmp_path / "file.toml"

    return write


def test_format_2_still_means_the_same():
    fitted = read_scenario(FROZEN).fitted
    assert (fitted.shear, fitted.volume_fraction, fitted.duration) == ((30, 60), (1e-4, 2e-4), 1800)


def test_fit_records_its_ranges(written, command, tmp_path):
    path = tmp_path / "fitted.toml"
    assert command("fit", written(STUDY), "-o", path)[::2] == (0, "")
    document = tomllib.loads(path.read_text())
    fitted = read_scenario(path).fitted
    assert (document["format_version"], fitted.shear, fitted.duration) == (2, (30, 30), 1200)
    assert fitted.volume_fraction == pytest.approx((2e-4, 2e-4))
    status, text, errors = command("run", path)
    assert (status, errors) == (0, "") and "above 1" in text and "per cent" not in text

    del document["fitted"]
    # The first release wrote every start as a list of shares.
    listed = {"edges": {"values": [2e-5, 4e-5, 8e-5], "unit": "m"}, "volume_percent": [50, 50]}
    document["initial"] = listed | {"volume_fraction": 2e-4}
    toml.dump({**document, "format_version": 1}, path)
    status, text, errors = command("run", path)
    assert (status, errors) == (0, "") and "fit again" in text and "per cent" not in text


@pytest.mark.parametrize(
    ("words", "text", "message"),
    [
        ("run", SCENARIO, ""),
        ("run --steady", SCENARIO, ""),
        ("run", TANK, ""),
        ("run", SCENARIO.replace('"40 1/s"', '"90 1/s"'), "shear of 90 1/s .* 30 to 60"),
        ("run", SCENARIO.replace("= 1e-4", "= 1e-5"), "volume fraction of 1e-05"),
        ("run", SCENARIO.replace('"5 min"', '"1 h"'), "duration of 3600 s .* 1800 s"),
        ("run", TANK.replace('"40 1/s"', '"90 1/s"'), "shear of 90"),
        ("run --steady", TANK.replace("= 1e-4", "= 1e-5"), "volume fraction of 1e-05"),
        ("sweep", SCENARIO + '[sweep.over]\nshear = ["30 1/s", "60 1/s"]', ""),
        ("sweep", SCENARIO + '[sweep.over]\nshear = ["30 1/s", "90 1/s"]', "shear of 90"),
        ("sweep", SCENARIO + "[sweep.over]\nvolume_fraction = [1e-5]", "fraction of 1e-05"),
        ("sweep", SCENARIO + "[sweep]\nseed = 1\nover.efficiency = [1]", "seed has no effect"),
        ("run --steady", SCENARIO + "rtol = 1e-9", "run.rtol has no effect"),
        ("run", SCENARIO + "steady = true", "run.duration, run.integrator have no effect"),
        ("run", SCENARIO + '[flocs]\ndensity = "1050 kg/m3"', ""),
    ],
    ids=lambda value: value[:20],
)
def test_warnings_of_a_scenario(written, command, words, text, message):
    name, *flags = words.split()
    status, _, errors = command(name, written(text), *flags)
    assert (status, errors.count("\n")) == (0, bool(message)) and re.search(message, errors)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 2", "format_version = 1", "needs format_version = 2"),
        ("[1e-4, 2e-4]", "[2e-4, 1e-4]", "least, greatest"),
    ],
)
def test_a_bad_fitted_table(written, old, new, message):
    with pytest.raises(ValueError, match=message):
        read_scenario(written(SCENARIO.replace(old, new)))


def test_a_sigma_in_per_cent_is_a_share_of_each_value(written):
    (experiment,) = read_study(written(STUDY + 'sigma.d50 = "2 %"')).candidates[0].experiments
    np.testing.assert_allclose(experiment.sigma["d50"], 0.02e-6 * D50)


def test_a_table_that_every_candidate_replaces(written):
    own = '[[candidate]]\nname = "a"\nfree = { "efficiency.alpha_max" = [0.1, 1] }'
    with pytest.warns(UserWarning, match=r"\[free\] has no effect"):
        read_study(written(STUDY + own))
