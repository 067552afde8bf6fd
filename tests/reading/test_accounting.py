"""Each number of a size export is used or named, and a table can be read by saying where it is."""

import numpy as np
import pytest
from pytest import approx

from flocpbm import read_psd
from flocpbm.cli import main
from tests.reading.samples import UPPER, columns, medians, near, shares, text, workbook, write
from tests.reading.test_floc_lists import flocs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = [["Upper size (um)", "Volume (%)"], [10, 20], [20, 50], [40, 25], [80, 5]]


def test_records_whose_names_speak_of_size(tmp_path):
    rows = "Sample,4 um,10 um,63 um,125 um\n"
    rows += "{0} A,41,78,100,100\n{0} B,6,12,41,100\n{0} C,9,21,79,100\n"
    named, plain = (read_psd(write(tmp_path, rows.format(name))) for name in ("Floc size", "Jar"))
    assert [own.label for own in named] == ["Floc size A", "Floc size B", "Floc size C"]
    assert medians(named) == medians(plain)


def volume_shares(edges, counts):
    volumes = np.array(counts) * np.sqrt(np.multiply(edges[:-1], edges[1:])) ** 3
    return approx(100 * volumes / volumes.sum())


def test_runs_of_a_counter_under_one_header(tmp_path):
    rows = [["Run No.", "Particle Size(um)", "Cumulative Count", "Cumulative Counts/mL"]]
    for name, counts in (("Run1", [900, 300, 60, 0]), ("Run2", [700, 400, 180, 0])):
        rows += [
            [name],
            *(["", size, n, n / 5] for size, n in zip([2, 5, 10, 25], counts, strict=True)),
        ]
    first, second = read_psd(write(tmp_path, rows))
    assert (first.label, second.label) == ("Run1", "Run2")
    assert second.volume_percent[1:] == volume_shares([2, 5, 10, 25], [300, 220, 180])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Size (um),Cumulative Count\n2,2000\n5,500\n10,100\n25,12\n50,3\n", {}),
        ("Size (um),Count\n2-5,1500\n5-10,400\n10-25,88\n25-50,9\n>50,3\n", {}),
        (
            "Time,>2 um,>5 um,>10 um,>25 um,>50 um\n08:00,2000,500,100,12,3\n",
            {"basis": "number", "cumulative": True},
        ),
    ],
)
def test_a_counters_top_channel_is_kept(tmp_path, content, options):
    with pytest.warns(UserWarning, match="top channel, above 50 µm"):
        (sample,) = read_psd(write(tmp_path, content), **options)
    assert sample.volume_percent[-5:] == volume_shares(
        [2, 5, 10, 25, 50, 100], [1500, 400, 88, 9, 3]
    )


def test_sieves_weighed_with_their_container(tmp_path):
    masses = [3.4, 54.9, 13.6, 11.8, 4.9]
    rows = columns([800, 600, 500, 400, 0], np.add(masses, 221.4), masses)
    (sample,) = read_psd(write(tmp_path, [["Sieve (um)", "A [g]", "B [g]"], *rows]))
    assert sample.volume_percent == approx(100 * np.array(masses[::-1]) / sum(masses))


def test_a_table_that_is_not_read_is_warned_of(tmp_path):
    notes, again = [[f"Note {k}"] for k in range(8)], [["", *row] for row in TABLE[1:]]
    with pytest.warns(UserWarning, match="lines 14 to 17 look like more samples"):
        assert len(read_psd(write(tmp_path, [*TABLE, *notes, *again]))) == 1


def test_a_sheet_that_is_not_read_is_warned_of(tmp_path):
    first = [["Size (um)", 10, 20, 40, 80], ["a", 20, 50, 25, 5]]
    path = workbook(tmp_path, A=first, B=[["Plan"], ["", 10, 20, 40, 80], ["b", 2, 5, 2, 6]])
    with pytest.warns(UserWarning, match="row 3 of the sheet 'B' look like more samples"):
        assert len(read_psd(path, size_is="upper")) == 1


def test_a_distribution_that_columns_does_not_name_is_warned_of(tmp_path):
    path = write(tmp_path, [["d", "a", "b"], *columns(UPPER, shares(90), shares(40))])
    with pytest.warns(UserWarning, match="'a' holds a distribution too"):
        read_psd(path, columns={"d": ["upper_edge", "um"], "b": "volume"})


def test_the_notes_name_all_that_was_not_used(tmp_path):
    rows = [["Obscuration", 12], [*TABLE[0], "SD"], *([*row, row[1] / 9] for row in TABLE[1:])]
    (sample,) = read_psd(workbook(tmp_path, A=rows, B=[["pH", 7]]))
    assert sample.notes[-1] == (
        "Not used as sizes or values: 'SD' of the sheet 'A'; row 1 of the sheet 'A'; the sheet 'B'."
    )


def camera(seconds):
    sizes = flocs(60)
    clock = [f"09:{s // 60:02d}:{s % 60:02d}" for s in np.arange(60) // 10 * seconds]
    rows = columns(range(60), sizes, ["2025-03-14"] * 60, clock)
    return [["Particle ID", "Diameter (um)", "Date", "Time"], *rows], sizes


def test_one_camera_run_is_one_sample(tmp_path):
    rows, sizes = camera(seconds=1)
    (sample,) = read_psd(path := write(tmp_path, rows))
    assert sample.d43 * 1e6 == approx((sizes**4).sum() / (sizes**3).sum(), rel=1e-5)
    assert "Not used: 'Particle ID'." in sample.notes
    assert len(read_psd(path, columns={"Time": "time"})) == 6


def test_a_list_that_is_split_by_its_clock_says_so(tmp_path):
    with pytest.warns(UserWarning, match="split into 6 samples by its clock"):
        samples = read_psd(write(tmp_path, camera(seconds=300)[0]))
    assert samples[1].date == "2025-03-14 09:05:00"


def test_areas_beside_an_unknown_measure(tmp_path):
    areas = np.pi / 4 * flocs(30) ** 2
    path = write(
        tmp_path, [["floc_ID", "area", "sharpness"], *columns(range(30), areas, flocs(30, 5, 1))]
    )
    assert read_psd(path, unit="um")[0].metadata["flocs"] == "30"


def test_labels_like_formulas_come_back(tmp_path):
    path = write(tmp_path, "Sample,10 um,20 um,40 um,80 um\n+PAC,10,40,40,10\n-PAC,20,30,30,20\n")
    assert main(["psd", str(path), "--size-is", "upper", "-o", str(tmp_path / "out.csv")]) == 0
    assert [sample.label for sample in read_psd(tmp_path / "out.csv")] == ["+PAC", "-PAC"]


@pytest.mark.parametrize("head", [[], [["a", "a", "a"]], [[1, 2, 3], ["x", "y", "z"]]])
def test_columns_by_number(tmp_path, capsys, head):
    path = write(tmp_path, [*head, *columns(shares(90), UPPER / 1e3, shares(40))])
    options = {"header": 2} if len(head) == 2 else {}
    assert medians(
        read_psd(path, columns={2: ["upper_edge", "mm"], 3: "volume", 1: "ignore"}, **options)
    ) == near(40)
    flags = [
        "--columns",
        "2=upper_edge:mm",
        "--columns",
        "3=volume",
        "--columns",
        "1=ignore",
        "--header",
        str(len(head)),
    ]
    assert main(["psd", str(path), *flags]) == 0
    assert "values by volume from column 3" in capsys.readouterr().out


@pytest.mark.parametrize("count", [20, 30_000])
def test_a_list_by_number_with_marks(tmp_path, count):
    sizes = flocs(count)
    path = write(tmp_path, text(columns(sizes[::-1], sizes)) + "5,out of focus\n5,9999\n")
    with pytest.warns(UserWarning, match="Left out 2 rows with no size"):
        (sample,) = read_psd(
            path, columns={2: ["floc_diameter", "um"]}, missing=["Out of focus", 9999]
        )
    assert sample.d43 * 1e6 == approx((sizes**4).sum() / (sizes**3).sum(), rel=1e-5)


def test_times_by_number(tmp_path):
    rows = [[hour, *pair] for hour in (1, 2) for pair in zip(UPPER, shares(40 * hour), strict=True)]
    path = write(tmp_path, [["aika", "Upper size (um)", "Volume (%)"], *rows])
    for number in (1, "1"):
        assert [own.time for own in read_psd(path, time=number, time_unit="h")] == [3600, 7200]
