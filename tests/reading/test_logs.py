"""Logs as plants, laboratories and loggers save them. All are synthetic."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import flocpbm as fp
from flocpbm._reading import limits
from flocpbm._reading.logs import bulk
from tests.reading.samples import workbook, write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAN = np.nan
DAYS = ["2025-03-14", "2025-03-15", "2025-03-16"]


@pytest.fixture(params=["whole", "in bulk"])
def read(request, tmp_path, monkeypatch):
    """Reads a text as a short file is read, and as a long one is."""

    def read(content, **options):
        if request.param == "in bulk":
            monkeypatch.setattr(bulk, "TOP_LINES", content.count("\n") - options.get("header", 0))
            content += "\n" * 3
        return fp.read_series(write(tmp_path, content), **options)

    return read


LAYOUTS = {
    "comments and formats": (
        "# Gauge 7\n#  00060  Discharge, cubic feet per second\n#\n"
        "agency\tsite\tdatetime\tNTU\tNTU_cd\n5s\t15s\t20d\t14n\t10s\n"
        + "".join(f"X\t007\t{day}\t{k}\tA\n" for k, day in enumerate(DAYS, 4))
    ),
    "ruled lines": (
        '"=====","=====","====="\n" Date"," Time","Turbid"\n"y/m/d","hh:mm:ss"," NTU"\n'
        '"-----","-----","-----"\n' + "".join(f"25/03/{k + 10},00:00:00,{k}\n" for k in (4, 5, 6))
    ),
    "a logger's four header rows": (
        '"TOA5","Inlet","CR1000","123"\n"TIMESTAMP","RECORD","Turb","Batt"\n"TS","RN","NTU","V"\n'
        '"","","Avg","Min"\n'
        + "".join(f'"{day} 00:00:00",{k},{k},12\n' for k, day in enumerate(DAYS, 4))
    ),
    "numbered units": "\tTime\tTurbidity\n0\t['days']\t['NTU']\n1\t0\t4\n2\t1\t5\n3\t2\t6\n",
    "a header that is a comment": "# Run 3\n#.t\tTurbidity\n#d\tNTU\n0\t4\n1\t5\n2\t6\n",
    "millivolts among the units": "Date,pH,Turbidity\n,mV,NTU\n"
    + "".join(f"{day},30,{k}\n" for k, day in enumerate(DAYS, 4)),
    "joined exports": "Site,Inlet\nDate,NTU\n2025-03-14,4\n\nSite,Inlet\nDate,NTU\n"
    "2025-03-15,5\n# cleaned at 10, wiper on\n2025-03-16,6\nMaximum,6\n",
    "parts of the date": "NTU,Year,Month,Day\n4,2025,3,14\n5,2025,Mar,15\n6,2025,3,16\n",
    "days of the year": "Year,DOY,NTU\n2025,73,4\n2025,74,5\n2025,75,6\n",
    "a date given once a day": "Date,Time,NTU\n2025-03-14,0:00,4\n,24:00,5\n2025-03-16,0:00,6\n",
    "a pump's hours": "Date,Run time (h),NTU\n2025-03-14,8,4\n2025-03-15,3,5\n2025-03-16,9,6\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_that_need_no_option(read, name):
    log = read(LAYOUTS[name])
    assert list(log.data_vars) == ["turbidity"]
    assert log.turbidity.values.tolist() == [4, 5, 6]
    assert log.time.values.tolist() == [0, 86400, 172800]


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("key", [int, str])
def test_no_header(read, separator, key):
    rows = "0,30,210,17280\n0.25,30,220,21600\n0.5,30,205,19440\n".replace(",", separator)
    with pytest.raises(ValueError, match="no header, and its columns are numbered 1 to 4"):
        read(rows)
    columns = {1: ["time", "d"], 3: ["tss", "mg/L"], 4: ["flow", "m3/d"]}
    log = read(rows, columns={key(number): own for number, own in columns.items()})
    assert log.flow.values == approx([0.2, 0.25, 0.225])
    assert log.time.values.tolist() == [0, 21600, 43200]
    assert log.notes.endswith("Not used: column 2.")


def test_everything_said_explicitly(read):
    content = "Flow 7\n1;2;3;4\nx;y;z;w\n25;73;1230;1.250\n25;74;0030;-7\n25;75;0030;2.500\n"
    columns = {1: "time", 2: "time", 3: "time", "w": ["flow", "L/s"]}
    options = {"date_format": "%y %j %H%M", "thousands": ".", "timezone": "UTC+01:00"}
    log = read(content, header=3, columns=columns, missing=[-7], **options)
    assert log.flow.values == approx([1.25, NAN, 2.5], nan_ok=True)
    assert log.time.values.tolist() == [0, 43200, 129600]
    assert log.time.start == "2025-03-14 12:30:00+01:00"
    assert "line 2, above the table" in log.notes


def column(read, heading, cells, **options):
    rows = "".join(f"{k},{cell}\n" for k, cell in enumerate(cells))
    log = read(f"Time (h),{heading}\n{rows}", **options)
    return next(iter(log.values())).values


@pytest.mark.parametrize(
    ("cell", "value", "said"),
    [
        ("Bad", NAN, "1 × 'Bad', read as gaps"),
        ("I/O Timeout", NAN, "read as gaps"),
        ("<2", 2, "1 × '<2', read as the limit"),
        ("> 40 L/s", 40, "read as the limit"),
        ("-0.2", 0, "1 just below 0, read as 0"),
        ("-15.5", NAN, "1 far below 0, read as gaps"),
        ("22 E", 22, "with 'E' after the number, kept"),
        *(
            (code, NAN, f"the code {code}")
            for code in ("9999", "-9999", "32767", "-999.9", "-1", "999999999")
        ),
        ("9.9E+37", NAN, "codes such as"),
        ("1e99", NAN, "read as gaps"),
    ],
)
def test_marks_limits_and_codes(read, cell, value, said):
    with pytest.warns(UserWarning, match=f"from line 4 on: .*{re.escape(said)}") as caught:
        found = column(read, "Flow (L/s)", [20, 21, cell, 22, 21])
    assert len(caught) == 1
    assert found * 1e3 == approx([20, 21, value, 22, 21], nan_ok=True)


def test_marks_that_the_user_names_give_no_warning(read):
    found = column(read, "NTU", [2, "bad", 77, "3-4", 3], missing=["Bad", 77, "3-4"])
    assert found == approx([2, NAN, NAN, NAN, 3], nan_ok=True)


def test_a_reading_that_equals_a_code_among_its_like_is_kept(read):
    flows = [9800, 10150, 9999, 10300, 9900]
    assert column(read, "Flow (m3/s)", flows).tolist() == flows


def test_a_cell_with_its_own_unit(read):
    assert column(read, "TSS (mg/L)", [900, "2 g/L", 1100]) == approx([0.9, 2, 1.1])


@pytest.mark.parametrize(
    ("headings", "flow", "turbidity"),
    [
        ("Flow (m3/s),NTU,Quality,k", NAN, NAN),
        ("Flow (m3/s),NTU,Flow flag,k", NAN, 5),
        ("Flow (m3/s),NTU,Status,Status", 0, NAN),
    ],
)
def test_flags(read, headings, flow, turbidity):
    content = f"Time (h),{headings}\n0,2,4,Good,ok\n1,0,5,Bad,ok\n2,2,6,Good,ok\n"
    with pytest.warns(UserWarning, match="1 with 'Bad' under"):
        log = read(content)
    assert [log.flow[1], log.turbidity[1]] == approx([flow, turbidity], nan_ok=True)


def test_flags_of_unknown_meaning(read):
    content = "Time (h),NTU,Quality\n0,4,192\n1,0,24\n2,6,192\n"
    with pytest.warns(UserWarning, match=r"such as '24'.*where=\{'Quality': '192'\}"):
        assert read(content).turbidity.size == 3
    assert read(content, where={"Quality": 192}).turbidity.values.tolist() == [4, 6]
    assert read(content, columns={"Quality": "ignore"}).turbidity.size == 3


@pytest.mark.parametrize(
    ("heading", "factor"),
    [("Flow (1000 m3/d)", 1000 / 86400), ("Q [10^3 L/s]", 1), ("Discharge (cfs)", 0.3048**3)],
)
def test_units_with_factors(read, heading, factor):
    assert column(read, heading, [2, 3]) == approx([2 * factor, 3 * factor])


def test_points_that_may_mark_thousands(read):
    with pytest.warns(UserWarning, match="could mark thousands"):
        read("Date;Flow (m3/s)\n2025-03-14;950\n2025-03-15;19.800\n")
    assert read("Date;Flow (m3/s)\n2025-03-14;0.950\n2025-03-15;19.800\n").flow[1] == 19.8


def test_a_decimal_mark_that_shows_only_far_down(tmp_path):
    rows = "".join(f"{k};950\n" for k in range(2000))
    path = write(tmp_path, f"Time (s);Flow (m3/s)\n{rows}2000;1.250\n2001;0,5\n")
    assert fp.read_series(path).flow.values[-3:].tolist() == [950, 1250, 0.5]


#: Files that are refused, and the flows in m³/s that the first option in the refusal gives.
REFUSED = {
    "thousands": ("Datum;Zufluss (m3/s)\n14.03.2025;17.250\n15.03.2025;19.800\n", [17250, 19800]),
    "a factor": ("Day,Flow x1000 (m3/s)\n0,2\n1,3\n", [2000, 3000]),
    "a unit alone": ("Day,H2O (m3/s),COD (g/m3)\n0,2,9\n1,3,9\n", [2, 3]),
    "a spoilt cell": ("Day,Flow (m3/s)\n0,2\n1,2-3\n", [2, NAN]),
    "a spoilt date": ("Date,Flow (m3/s)\n2025-03-14,2\n2025-03-45,9\n2025-03-16,3\n", [2, 3]),
    "no time": ("Day,Flow (m3/s)\n0,2\n,9\n1,3\n", [2, 3]),
    "serial dates": ("Time,Flow (m3/s)\n45810,2\n45810.25,3\n", [2, 3]),
    "no order": ("Date,Flow (m3/s)\n2025-03-15,3\n2025-03-14,2\n2025-03-16,4\n", [2, 3, 4]),
    "two sites": (
        "Site,Date,Flow (m3/s)\nA,2025-03-14,2\nA,2025-03-15,3\nB,2025-03-14,8\nB,2025-03-15,9\n",
        [2, 3],
    ),
    "autumn": (
        "Time,Flow (m3/s)\n2025-10-26 02:00,1\n2025-10-26 02:30,2\n2025-10-26 02:00,3\n"
        "2025-10-26 02:30,4\n2025-10-26 03:00,5\n",
        [1, 2, 3, 4, 5],
    ),
}
OPTION = r"""\b\w+=(?:\{.*?\}|\[.*?\]|"[^"]+"|True)"""


@pytest.mark.parametrize("name", REFUSED)
def test_the_option_in_a_refusal_gives_the_right_values(read, name):
    content, flows = REFUSED[name]
    with pytest.raises(ValueError) as refusal:
        read(content)
    option = re.search(OPTION, str(refusal.value))[0]
    assert read(content, **eval(f"dict({option})")).flow.values == approx(flows, nan_ok=True)


@pytest.mark.parametrize(
    ("content", "said", "unsaid"),
    [
        ("Date,SpCond (mS/cm),Depth (m)\n2025-03-14,1,2\n", "'SpCond (mS/cm)', 'Depth (m)'", "d43"),
        ("Date,TSS (kg/d)\n2025-03-14,2600\n", "is a load", "mg/L"),
        ("min,NTU\n0,1\n5,2\n0,3\n5,4\n", "each run in a file of its own", "sort"),
        (
            "Time,NTU\n2025-03-14 11:00,1\n2025-03-14 12:00,2\n2025-03-14 1:00,3\n",
            "no AM or PM",
            "sort",
        ),
        (REFUSED["autumn"][0], "clock change", "sort"),
    ],
)
def test_advice_that_would_mislead_is_not_given(read, content, said, unsaid):
    with pytest.raises(ValueError, match=re.escape(said)) as refusal:
        read(content)
    assert unsaid not in str(refusal.value).partition("export.csv")[2]


@pytest.mark.parametrize(
    ("content", "said", "count"),
    [
        ("d,NTU\n0,4\n1,5\n,9\n", "Left out line 4, with values but no time", 2),
        (
            "Date,NTU\n2025-03-14,4\nDate,pH\n2025-03-15,7\n",
            "lines 3 to 4, under another header",
            1,
        ),
        ("d,NTU\n0,4\n1,1,250\n2,6\n", "more cells than the table has columns on line 3", 3),
        ("2025-03-12,2\n2025-03-13,3\nDate,NTU\n2025-03-14,4\n", "lines 1 to 2, which look", 1),
    ],
)
def test_rows_that_would_be_lost_are_warned_of(read, content, said, count):
    with pytest.warns(UserWarning, match=said):
        assert read(content).time.size == count


def test_all_that_was_not_used_is_named(tmp_path):
    rows = [["Serial", 12], ["Day", "NTU", "pH", "", "Name"], [0, 4, 7, 1, "a"], ["Mean", 4, 7]]
    notes = fp.read_series(workbook(tmp_path, Log=rows, Doses=[["Alum", 3]])).notes
    assert "The row 'Mean' on row 4 was left out." in notes
    assert "Not used: 'pH' and column 4; row 1, above the table; the sheet 'Doses'." in notes


def test_a_fault_in_one_variable_spares_the_others(read):
    with pytest.warns(UserWarning, match="No tss was read.*could each be tss"):
        assert list(read("d,Flow (L/s),TSS in (g/L),TSS out (g/L)\n0,1,2,3\n")) == ["flow"]


def test_a_column_of_dates_for_each_tag(read):
    content = "Time,Flow (m3/s),Time,TSS (g/L)\n" + "".join(
        f"2025-03-14 0{k}:00,{k},2025-03-14 {4 * k + 8}:00,{k}\n" for k in range(3)
    )
    with pytest.warns(UserWarning, match="'TSS .g/L.' has times of its own, which time=3 reads"):
        assert list(read(content, time=1)) == ["flow"]
    log = read(content, columns={"Flow": "ignore"})
    assert (log.time.start, *log.time.values) == ("2025-03-14 08:00:00", 0, 14400, 28800)


def test_sites_that_take_turns(read):
    content = "Day,Site,NTU\n0,In,200\n0.1,Out,12\n1,In,201\n1.1,Out,13\n"
    with pytest.warns(UserWarning, match=r"several sources.*where=\{'Site': 'In'\}"):
        read(content)
    assert read(content, where={"Site": "Out"}).turbidity.values.tolist() == [12, 13]


def test_titles_that_span_columns(read):
    content = "Day,Influent,,Effluent,\n,Flow (m3/s),TSS (mg/L),pH,TSS (mg/L)\n0,2,200,7,12\n"
    with pytest.warns(UserWarning, match="under 'Influent' and .* under 'Effluent' could each"):
        assert read(content).flow.item() == 2


def test_a_total_beside_a_flow(read):
    assert read("Day,Flow total (m3),Flow (m3/s)\n0,900,2\n1,950,3\n").flow.values.tolist() == [
        2,
        3,
    ]


def test_dates_for_a_file_that_has_none(read):
    content = "Day_NTU\n1_4\n2_5\n"
    log = read(content, separator="_", start="2025-02-28")
    assert (log.time.start, *log.time.values) == ("2025-02-28 00:00:00", 86400, 172800)
    log = read(content, separator="_", time=["2025-03-01", "2025-03-02"])
    assert (log.time.start, *log.time.values) == ("2025-03-01 00:00:00", 0, 86400)


def test_stages_by_their_lengths(tmp_path):
    stages = "Stage,{},G (1/s)\nRapid mix,1,250\nSlow mix,15,35\nSettling,30,0\n"
    right = fp.Schedule([0, 60, 960], [250, 35, 0])
    assert fp.read_schedule(write(tmp_path, stages.format("Duration (min)"))) == right
    path = write(tmp_path, stages.format("Time (min)"))
    assert fp.read_schedule(path, durations=True) == right
    assert fp.read_schedule(path, durations=False).times[0] == 60
    with pytest.warns(UserWarning, match="first time is 60 s.*durations=True"):
        fp.read_schedule(path)


def test_a_year_of_minutes(tmp_path):
    dates = pd.date_range("2024-01-01", "2025-01-01", freq="min", inclusive="left")
    flows = np.arange(dates.size) % 977
    frame = pd.DataFrame({"Time": dates, "Flow (L/s)": flows.astype(object)})
    frame.iloc[400_000, 1] = "Bad"
    frame.to_csv(path := tmp_path / "year.csv", index=False)
    with pytest.warns(UserWarning, match="from line 400002 on: 1 × 'Bad'"):
        log = fp.read_series(path)
    assert np.array_equal(log.time, 60.0 * np.arange(527_040))
    np.testing.assert_allclose(np.delete(log.flow.values, 400_000), np.delete(flows, 400_000) / 1e3)
    assert dates.size <= limits.LOG_ROWS
    assert 31 * dates.size <= limits.LOG_CELLS


@pytest.mark.parametrize(("rows", "columns"), [(2_000_001, 2), (1_000_000, 41)])
def test_a_log_past_the_limits(tmp_path, rows, columns):
    header = ",".join(["Day", "NTU", *"x" * (columns - 2)])
    with pytest.raises(ValueError, match=r"over the limit .* for a log"):
        fp.read_series(write(tmp_path, f"{header}\n" + "1,2\n" * rows))


def test_a_quote_that_swallows_rows_of_a_long_log(tmp_path):
    rows = [f"{k},5," for k in range(3000)]
    rows[1500], rows[1600] = '1500,5,"wiper', '1600,5,on"'
    with (
        pytest.raises(ValueError, match="unclosed quote"),
        warnings.catch_warnings(action="ignore"),
    ):
        fp.read_series(write(tmp_path, "\n".join(["Day,NTU,Note", *rows])))
