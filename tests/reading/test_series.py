"""Summary sizes and shear against time."""

import numpy as np
import pytest

from flocpbm import Schedule, read_schedule, read_series
from tests.reading.samples import workbook, write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "content",
    [
        "t (min),d50_um\n1,40\n2,\n3,60\n",
        "Jar test\n\nMinutes;Dx (50) (µm);pH\n1;40,0;7\n2;n/a;7\n3;60,0;7\nAverage;50;7\n",
        'Time,"D(v,0.5)"\ns,mm\n60,0.04\n120,NaN\n180,0.06\n',
        "time_min,x50\n3,60 µm\n2,-\ntime_min,x50\n1,40 µm\n",
        "Time (min),1,2,3\nMedian (um),40,,60\n",
    ],
)
def test_series_layouts(tmp_path, content):
    series = read_series(write(tmp_path, content))
    assert list(series.data_vars) == ["d50"]
    assert list(series.time.values) == [60, 120, 180]
    np.testing.assert_allclose(series.d50, [40e-6, np.nan, 60e-6])
    assert (series.d50.units, series.time.units) == ("m", "s")


def test_export_with_percentiles_only(tmp_path):
    rows = [
        ["Name", "Measurement Date Time", "d (0.1)", "d (0.5)", "d (0.9)", "D [4,3]", "D50 SD"],
        ["a", "2024-05-01 09:00:00", 10, 20, 40, 25, 1],
        ["b", "2024-05-01 09:02:30", 11, 22, 44, 27, 1],
    ]
    with pytest.warns(UserWarning, match="taken as µm"):
        series = read_series(workbook(tmp_path, Data=rows))
    assert list(series.time.values) == [0, 150]
    last = {name: float(values[-1]) for name, values in series.items()}
    assert last == pytest.approx({"d10": 11e-6, "d50": 22e-6, "d90": 44e-6, "d43": 27e-6})


def test_two_time_columns_are_not_guessed_between(tmp_path):
    path = write(tmp_path, "min,d50_mu,min_from_start\n1,40,6\n2,50,12\n")
    with pytest.raises(ValueError, match="'min' and 'min_from_start'"):
        read_series(path)
    assert list(read_series(path, time="min_from_start").time.values) == [360, 720]


def test_times_can_be_supplied(tmp_path):
    path = write(tmp_path, "Sample,D50 (um)\na,40\nb,50\n")
    with pytest.raises(ValueError, match="list of the records' times"):
        read_series(path)
    with pytest.raises(ValueError, match="2 records, but time lists 3"):
        read_series(path, time=[0, 1, 2])
    assert list(read_series(path, time=[0, 2], time_unit="h").time.values) == [0, 7200]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Time,D50 (um)\n1,40\n2,50\n", "time_unit"),
        ("min,D50 (um)\n1,40\n,50\n3,60\n", "line 3.*no time"),
        ("min,D50 (um)\n1,40\n2,4-5\n", "line 3, column 2.*no size"),
        ("min,D50 (um)\n1,40\n2,-50\n", "line 3, column 2.*no size"),
        ("min,D50 (um)\n1,40\n2,50\n1,40\n", "line 4.*goes back"),
        ("min,D50\n1,0.04\n2,0.05\n", "pass unit="),
        ("min,pH\n1,7\n2,7\n", "no summary sizes"),
    ],
)
def test_series_faults(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read_series(write(tmp_path, content))


def test_schedule_with_steps_as_repeated_times(tmp_path):
    path = write(tmp_path, "min,G_Hz,S_ppt\n0,30,1\n10,30,1\n10,80,1\n20,80,1\n", "utf-8-sig")
    assert read_schedule(path) == Schedule([0, 600, 600, 1200], [30, 30, 80, 80])


def test_schedule_columns_can_be_named(tmp_path):
    path = write(tmp_path, "aika;nopeus\n0;20,5\n1;50\n")
    schedule = read_schedule(path, time="aika", time_unit="h", shear="nopeus", kind="ramps")
    assert schedule == Schedule([0, 3600], [20.5, 50], "ramps")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("min,RPM\n0,20\n5,50\n", "pass `shear`"),
        ("min,G1,G2\n0,20,30\n5,50,60\n", "several columns"),
        ("min,G\n0,20\n5,\n", "line 3, column 2"),
        ("min,G\n5,20\n0,50\n", "line 3.*goes back"),
        ("min,G\n5,20\n5,50\n5,70\n", "line 4.*third time"),
        ("min,G\n0,20\n5,20\n5,50\n9,70\n", "line 5.*kind="),
    ],
)
def test_schedule_faults(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read_schedule(write(tmp_path, content))


def test_shear_with_its_unit_in_each_cell(tmp_path):
    assert list(read_schedule(write(tmp_path, "min,G\n0,20 Hz\n5,50 1/s\n")).values) == [20, 50]
