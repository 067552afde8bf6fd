"""Inputs with which `make fuzz` broke a parser. Each must give a clear refusal."""

import pytest

from flocpbm import read_psd, read_series
from flocpbm._files.units import convert
from tests.reading.samples import write


@pytest.mark.parametrize("text", ["9pur0ppm", "9pdegC0ppm"])
def test_unknown_unit_to_the_power_zero(text):
    with pytest.raises(ValueError, match="the key has the unknown unit"):
        convert(text, "", "the key")


def test_huge_duration_among_clock_times(tmp_path):
    with pytest.raises(ValueError, match=r"line 3.* is no time"):
        read_series(write(tmp_path, f"Elapsed,NTU\n0,1\n{'8' * 80} min,2\n1:00:00,3\n"))


@pytest.mark.parametrize(("text", "unit"), [("9pr0dBm³", "K"), ("9per0dBm³", "")])
def test_power_of_a_logarithmic_unit(text, unit):
    # Some releases of pint can read the unit, which is then refused for its kind.
    with pytest.raises(ValueError, match=r"^the key(: cannot read| is no temperature| has a unit)"):
        convert(text, unit, "the key")


@pytest.mark.filterwarnings("error")
def test_named_columns_with_one_row(tmp_path):
    with pytest.raises(ValueError, match="one size only"):
        read_psd(write(tmp_path, "a,b\n1,20\n"), columns={"a": ["size", "um"], "b": "volume"})
