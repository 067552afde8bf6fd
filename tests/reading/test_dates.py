"""Dates keep their meaning, or the user is asked."""

import datetime

import pandas as pd
import pytest

from flocpbm import read_series
from tests.reading.samples import workbook, write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def clock(tmp_path):
    """The start and the hours of a log with these cells under `heading`."""

    def clock(heading, *cells, **options):
        rows = "".join(f"{cell};{k}\n" for k, cell in enumerate(cells))
        log = read_series(write(tmp_path, f"{heading};NTU\n{rows}"), **options)
        assert log.turbidity.values.tolist() == list(range(len(cells)))
        return log.time.attrs.get("start"), (log.time.values / 3600).round(6).tolist()

    return clock


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%S.%f", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"),
        *(
            "%d.%m.%y %H:%M",
            "%y-%m-%d %H:%M",
            "%m/%d/%y %H:%M",
            "%d-%b-%y %H:%M:%S",
            "%d%b%Y:%H:%M",
        ),
        *("%A, %B %d, %Y %I:%M %p", "%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M", "%Y%m%dT%H%M%S"),
        *("%H:%M %d/%m/%Y", "D-%d/%m/%Y %Hh%M", "%Y年%m月%d日 %H:%M", "%Y%m%d;%H%M", "%d.%m.%Y;%H"),
    ],
)
def test_spellings(clock, spelling):
    dates = pd.Timestamp("2025-03-29 18:00") + pd.to_timedelta([0, 6, 18, 31, 60], "h")
    heading = "Date;Time" if ";" in spelling else "Time"
    found = clock(heading, *(date.to_pydatetime().strftime(spelling) for date in dates))
    assert found == ("2025-03-29 18:00:00", [0, 6, 18, 31, 60])


@pytest.mark.parametrize(
    ("heading", "cells", "options"),
    [
        ("Day", ("20250630", "20250701"), {}),
        ("Date", ("45838", "45839"), {}),
        ("Time", ("45838", "45839"), {"time_unit": "d"}),
        ("Date (YY/MM/DD)", ("25/06/30", "25/07/01"), {}),
        ("Datum", ("Montag, 30. Juni 2025", "Dienstag, 1. Juli 2025"), {}),
        ("Days since 2025-06-30", ("0", "1"), {}),
        ("When", ("181_25", "182_25"), {"time": 1, "date_format": "%j_%y"}),
    ],
)
def test_two_days(clock, heading, cells, options):
    assert clock(heading, *cells, **options) == ("2025-06-30 00:00:00", [0, 24])


def test_unix_time(clock):
    assert clock("Timestamp", 1751241600, 1751245200) == ("2025-06-30 00:00:00+00:00", [0, 1])


def test_dates_with_no_year(clock):
    with pytest.warns(UserWarning, match="no year"):
        assert clock("Time", "31-Dec 12:00", "01-Jan 12:00") == (None, [0, 24])


def test_a_clock_that_passes_midnight(clock):
    with pytest.warns(UserWarning, match="pass midnight"):
        assert clock("Time", "23:30", "00:30") == (None, [0, 1])


def test_one_day_that_has_two_readings(clock):
    cells = "6/2/2025 0:00", "6/2/2025 6:00"
    with pytest.warns(UserWarning, match="could be 2025-02-06 or 2025-06-02; pass day_first=True"):
        clock("Time", *cells)
    assert clock("Time", *cells, day_first=False)[0] == "2025-06-02 00:00:00"
    assert clock("Date (m/d/y)", *cells)[0] == "2025-06-02 00:00:00"
    assert clock("Time", *cells, start="2025-06-01 12:00")[1] == [12, 18]
    with pytest.raises(ValueError, match="day_first"):
        clock("Time", *cells, start="2025-01-01")
    with pytest.warns(UserWarning, match='date_format="%y-%m-%d %H:%M" for the second'):
        clock("Time", "14-03-25 0:05", "14-03-25 0:10")


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    dates = [datetime.datetime(2025, 11, 3), datetime.datetime(2025, 12, 3), "13/03/2025"]
    with pytest.warns(UserWarning, match="swapped the day and the month in 2 dates"):
        log = read_series(workbook(tmp_path, Log=[["Date", "NTU"], *([day, 1] for day in dates)]))
    assert (log.time.start, *log.time.values) == ("2025-03-11 00:00:00", 0, 86400, 172800)


@pytest.mark.parametrize(
    ("heading", "winter", "summer"),
    [
        ("Time", " CET", " CEST"),
        ("Time", "+01:00", "+02:00"),
        ("Time", " GMT+1", " GMT+2"),
        ("Time", " +0100", " +0200"),
        ("Time;tz_cd", ";CET", ";CEST"),
        ("Time;x", ";MEZ", ";MESZ"),
        ("Time;UTC offset", ";1", ";2"),
        ("Time;Zone", ";Europe/Paris", ";Europe/Paris"),
        ("Time (Europe/Paris)", "", ""),
    ],
)
def test_zones_over_the_spring_change(clock, heading, winter, summer):
    cells = f"2025-03-30 01:00{winter}", f"2025-03-30 03:00{summer}"
    assert clock(heading, *cells) == ("2025-03-30 01:00:00+01:00", [0, 1])


def test_zones_that_are_no_time_zones_or_not_certain(clock):
    assert clock("Time;Zone", "2025-03-14;1", "2025-03-15;2") == ("2025-03-14 00:00:00", [0, 24])
    assert clock("Time", "2025-03-14 1:00 IST", "2025-03-14 2:00 IST")[0] == "2025-03-14 01:00:00"
    with pytest.raises(ValueError, match="zone 'IST' is not known"):
        clock("Time", "2025-03-30 0:00 GMT", "2025-03-30 2:00 IST")


@pytest.mark.parametrize("zone", ["Europe/Amsterdam", "America/Chicago", "Australia/Sydney"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("half", [("2025-02-01", "2025-05-01"), ("2025-09-01", "2025-12-01")])
def test_clock_changes_against_pandas(clock, zone, minutes, half):
    dates = pd.date_range(*half, freq=f"{minutes}min", tz=zone)
    cells, hours = dates.strftime("%Y-%m-%d %H:%M"), [k * minutes / 60 for k in range(dates.size)]
    assert clock("Time", *cells, timezone=zone) == (str(dates[0]), hours)
    # The zone that is suggested has the same rule.
    with pytest.raises((ValueError, UserWarning), match="clock change") as said:
        clock("Time", *cells)
    assert clock("Time", *cells, timezone=str(said.value).split('"')[1])[1] == hours


def test_a_logger_that_keeps_winter_time(clock):
    cells = "2025-03-30 01:30", "2025-03-30 02:30"
    with pytest.raises(ValueError, match=r"line 3: .* skipped 2025-03-30 02:30"):
        clock("Time", *cells, timezone="Europe/Amsterdam")
    assert clock("Time", *cells, timezone="UTC+01:00")[1] == [0, 1]


def test_times_with_and_without_a_zone(clock):
    zoned, local = "2025-06-02T06:00+02:00", "2025-06-02 07:00"
    with pytest.warns(UserWarning, match="only one has a time zone"):
        assert clock("Time", local, start=zoned)[1] == [1]
    with pytest.warns(UserWarning, match="only one has a time zone"):
        assert clock("Time", zoned, start=local)[1] == [-1]
    with pytest.warns(UserWarning, match="1 of the times have no zone"):
        assert clock("Time", zoned, local)[1] == [0, 1]
    assert clock("Time", local, start=zoned, timezone="UTC")[1] == [3]


@pytest.mark.parametrize(
    ("heading", "cells", "start", "hours"),
    [
        ("Date;Hour", ("2025-06-02;6", "2025-06-03;8", "2025-06-04;9"), "02 06", [0, 26, 51]),
        ("Date;Hour", ("2025-06-02;6", "2025-06-02;8"), "02 00", [6, 8]),
        ("Date;Settling time (min)", ("2025-06-02;30", "2025-06-09;30"), "02 00", [0, 168]),
        ("Date;Settling time (min)", ("2025-06-02;30", "2025-06-02;60"), None, [0.5, 1]),
        ("Time;Elapsed (h)", ("2025-06-02 07:00;1", "2025-06-02 09:00;3"), "02 06", [1, 3]),
        ("Analysed;Time (min)", ("2025-06-02 07:00;0", "2025-06-02 07:04;30"), None, [0, 0.5]),
        ("Hora;MIN", ("00:00;9", "01:00;7", "02:00;8"), None, [0, 1, 2]),
    ],
)
def test_numbers_beside_dates(clock, heading, cells, start, hours):
    assert clock(heading, *cells) == (start and f"2025-06-{start}:00:00", hours)


def test_two_clocks_that_disagree(clock):
    cells = "2025-06-02;8", "2025-06-09;9", "2025-06-16;11"
    with pytest.warns(UserWarning, match="could each be the time"):
        assert clock("Date;Pump run time (h)", *cells)[1] == [0, 168, 336]


def test_a_count_from_long_ago_beside_dates(clock):
    cells = "2025-03-14 06:00;45730250000", "2025-03-14 06:30;45730270833"
    with pytest.warns(UserWarning, match="could each be the time"):
        assert clock("TimeString;Time_ms", *cells) == ("2025-03-14 06:00:00", [0, 0.5])


def test_a_night_under_the_day_before(clock):
    cells = "2025-03-14;08:00", ";16:00", ";00:00", ";04:00", "2025-03-15;08:00"
    with pytest.warns(UserWarning, match="2 of the records were put on the next day"):
        assert clock("Date;Time", *cells)[1] == [0, 8, 16, 20, 24]


def test_months(clock):
    assert clock("Date", "Dec-24", "Jan-25") == ("2024-12-01 00:00:00", [0, 31 * 24])


def test_an_autumn_hour_that_was_sorted(tmp_path):
    clocks = "01:30", "02:00", "02:00", "02:30", "02:30", "03:00"
    path = write(
        tmp_path, [["Time", "NTU"], *([f"2025-10-26 {t}", k] for k, t in enumerate(clocks))]
    )
    with pytest.warns(UserWarning, match="comes twice"):
        read_series(path)
    log = read_series(path, timezone="Europe/Berlin", sort=True)
    assert log.turbidity.values.tolist() == [0, 1, 3, 2, 4, 5]
    assert log.time.values.tolist() == [1800 * k for k in range(6)]
