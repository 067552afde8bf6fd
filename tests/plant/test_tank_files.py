"""The tanks, flows and feed of a scenario file."""

import math
import tomllib
from pathlib import Path

import pytest

import flocpbm as fp
from flocpbm._files.context import Context
from flocpbm._files.plants import read_network

EXAMPLE = Path(__file__).parents[2] / "examples" / "flocculator.toml"
MODEL = fp.presets.spicer1996()
CLAY = fp.Flocs(density=2650, dry_density=2650)
ZONES = """
feed = { distribution = "monodisperse", concentration = "53 mg/L" }
tanks = [
    { name = "bulk", volume = "90 m3", shear = "20 1/s", settling_depth = "2 m" },
    { name = "impeller", volume = "1e4 L", shear = "300 1/s", removal = "3.6 1/h" },
]
flows = [
    { from = "inlet", to = "bulk", flow = "360 m3/h" },
    { from = "bulk", to = "outlet", flow = "100 L/s" },
    { between = ["bulk", "impeller"], flow = "2 m3/s" },
]
"""


def read(text, flocs=CLAY):
    return read_network(tomllib.loads(text), MODEL, Context([EXAMPLE], flocs))


def test_the_example_is_a_row_of_tanks():
    network = read(EXAMPLE.read_text())
    names = ["inlet", "rapid mix", "stage 1", "stage 2", "stage 3", "outlet"]
    assert network.flows == pytest.approx({(names[k], names[k + 1]): 0.2 for k in range(5)})
    assert network.shear["rapid mix"] == pytest.approx(math.sqrt(1100 / 12 / 1.0016e-3), rel=1e-4)
    steady = network.steady_state()
    assert steady["volume_fraction"].values == pytest.approx(0.4 / 2650)
    assert (steady["d43"].diff("tank") > 0).all()


def test_flows_exchanges_and_removal():
    network = read(ZONES)
    assert network.volumes == pytest.approx({"bulk": 90, "impeller": 10})
    through = {("inlet", "bulk"): 0.1, ("bulk", "outlet"): 0.1}
    exchange = {("bulk", "impeller"): 2, ("impeller", "bulk"): 2}
    assert network.flows == pytest.approx(through | exchange)
    assert network.feed["bulk"] @ MODEL.grid.volumes == pytest.approx(2e-5)
    assert network.removal["impeller"] == pytest.approx(1e-3)
    stokes = (2650 - 998.2) * 9.80665 * MODEL.grid.diameters**2 / (18 * 1.0016e-3)
    assert network.removal["bulk"] == pytest.approx(stokes / 2, rel=1e-4)


def test_a_tank_may_have_its_own_feed():
    own = 'feed = { distribution = "monodisperse", number = "1 1/mL" }'
    text = ZONES.replace('settling_depth = "2 m"', own)
    with pytest.raises(ValueError, match=r"\[feed\] is not used"):
        read(text)
    assert read(text.split("\n", 2)[2]).feed["bulk"][0] == pytest.approx(1e6)
    with pytest.raises(ValueError, match="'impeller' has a feed, but no flow"):
        read(ZONES.replace('removal = "3.6 1/h"', own))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"90 m3"', "90", r"tanks\[0\].volume must be a number and its unit"),
        ('name = "impeller"', 'name = "bulk"', r"tanks\[1\].name"),
        ('shear = "20 1/s",', "", "needs the key 'shear'"),
        ("removal =", "removl =", "did you mean 'removal'"),
        ('"3.6 1/h"', '["1 1/h"]', "removal has length 1"),
        ('"100 L/s"', '"90 L/s"', "'bulk' do not balance"),
        ('to = "bulk"', 'to = "Bulk"', r"flows\[0\].to 'Bulk'; did you mean 'bulk'"),
        ('to = "bulk",', "", r"flows\[0\] needs the key 'to'"),
        ('["bulk", "impeller"]', '"bulk"', "must list two tanks"),
        ("feed = {", 'feed = { flow = "1 L/s",', "either feed.flow"),
        ("flows = ", "other = ", "either feed.flow"),
        ("feed = ", "other = ", r"needs a distribution in \[feed\]"),
        ("tanks = ", "tanks = 3\nother = ", r"each headed \[\[tanks\]\]"),
    ],
)
def test_mistakes_name_their_key(old, new, message):
    with pytest.raises(ValueError, match=message):
        read(ZONES.replace(old, new))


def test_settling_needs_flocs():
    with pytest.raises(ValueError, match=r"settling_depth needs a \[flocs\]"):
        read(ZONES, None)
