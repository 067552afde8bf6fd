"""Series of turbidity, solids and flow, and headings that `columns` explains."""

import numpy as np
import pytest

from flocpbm import read_series
from tests.reading.samples import write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("heading", "name", "units", "value"),
    [
        ("NTU", "turbidity", "NTU", 36),
        ("Turbidity (FNU)", "turbidity", "NTU", 36),
        ("Trübung [FAU]", "turbidity", "NTU", 36),
        ("TSS (mg/L)", "tss", "kg/m3", 0.036),
        ("tss_mg_l", "tss", "kg/m3", 0.036),
        ("MLSS g L-1", "tss", "kg/m3", 36),
        ("Inflow TSS [g/m³]", "tss", "kg/m3", 0.036),
        ("Flow (m3/h)", "flow", "m3/s", 0.01),
        ("Q_m3_d", "flow", "m3/s", 36 / 86400),
        ("Influent flow L/s", "flow", "m3/s", 0.036),
        ("Flow (ML/d)", "flow", "m3/s", 36e3 / 86400),
        ("Flow (mL/min)", "flow", "m3/s", 0.6e-6),
    ],
)
def test_known_headings(tmp_path, heading, name, units, value):
    series = read_series(write(tmp_path, f"{heading},Day\n36,1\n,2\n72,3\n"))
    assert list(series.data_vars) == [name]
    assert series[name].units == units
    np.testing.assert_allclose(series[name], [value, np.nan, 2 * value])
    assert list(series.time.values) == [86400, 172800, 259200]


def test_plant_log_in_us_units(tmp_path):
    path = write(
        tmp_path,
        "Timestamp,Flow,TSS\n,MGD,mg/L\n2024-03-01 00:00,1,200\n2024-03-01 06:00,2,250 mg/L\n",
    )
    with pytest.warns(UserWarning, match="US gallons"):
        series = read_series(path)
    np.testing.assert_allclose(series.flow, [0.0438126, 0.0876253], rtol=1e-5)
    np.testing.assert_allclose(series.tss, [0.2, 0.25])
    assert list(series.time.values) == [0, 21600]
    imperial = read_series(path, columns={"Flow": ["flow", "imp_Mgal/d"]})
    assert imperial.flow[0] == pytest.approx(4546.09 / 86400)


def test_columns_beside_sizes_are_fitted_only_if_asked_for(tmp_path):
    path = write(tmp_path, "min,D50 (um),NTU,TSS,Flow (gpm)\n0,40,9,high,1\n1,50,8,low,1\n")
    series = read_series(path)
    assert list(series.data_vars) == ["d50"]
    assert list(series.coords["turbidity"].values) == [9, 8]
    assert "No tss was read" in series.notes
    assert set(read_series(path, columns={"NTU": "turbidity"}).data_vars) == {"d50", "turbidity"}


def test_any_heading_and_any_variable(tmp_path):
    path = write(tmp_path, "aika;koko;SS ut;T (°C);pH;D50\n0;0,04;12;20;7;1\n2;0,05;10;25;8;1\n")
    columns = {
        "aika": ("time", "h"),
        "koko": ("d43", "mm"),
        "SS ut": ["overflow_tss", "mg/L"],
        "T": "temperature",
        "pH": ["ph", "1"],
        "D50": "ignore",
    }
    series = read_series(path, columns=columns)
    last = {name: (float(values[-1]), values.units) for name, values in series.items()}
    assert last == {
        "d43": (pytest.approx(50e-6), "m"),
        "overflow_tss": (pytest.approx(0.01), "kg/m3"),
        "temperature": (pytest.approx(298.15), "K"),
        "ph": (8, "1"),
    }
    assert list(series.time.values) == [0, 7200]


def test_a_table_of_averages_alone_keeps_them(tmp_path):
    rows = "Name,min,D50 (um)\nAverage of 'a',0,40\nAverage of 'b',1,50\n"
    assert read_series(write(tmp_path, rows)).d50.size == 2
    mixed = read_series(write(tmp_path, rows + "c,2,60\nc,3,70\n"))
    assert list(mixed.time.values) == [120, 180]
    assert "with 1 more like it" in mixed.notes


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("d,TSS\n1,5\n2,6\n", None, "has no unit; pass columns="),
        ("d,Flow (m3/fortnite)\n1,5\n2,6\n", None, "cannot read 'm3/fortnite'"),
        ("d,TSS in (mg/L),TSS out (mg/L)\n1,5,1\n2,6,1\n", None, "could each be tss"),
        ("d,TSS (mg/L)\n1,5\n2,2-3\n", None, "line 3, column 2.*no tss"),
        ("d,Flow (L/s)\n1,high\n2,low\n", None, "line 2, column 2.*no flow"),
        ("d,Turbidity (V)\n1,5\n2,6\n", None, "none of NTU"),
        ("d,a\n1,5\n2,6\n", {"b": "d50"}, "'b' in `columns` names no one column; .* 'd', 'a'"),
        ("d,a\n1,5\n2,6\n", {"a": ["flow", "mg/L"]}, "needs a unit like"),
        ("d,a,b\n1,5,1\n2,6,1\n", {"a": "d50", "b": "d50"}, "both 'a' and 'b'"),
        ("d,a\n1,5\n2,6\n", {"a": 5}, "columns must map"),
        ("d,a\n1,5\n2,6\n", ["a"], "columns must map"),
    ],
)
def test_faults(tmp_path, content, columns, message):
    with pytest.raises(ValueError, match=message):
        read_series(write(tmp_path, content), columns=columns)
