"""The instruments' own readers. The files in layouts/ are synthetic; see expected.csv there."""

import csv
import math
import warnings
from pathlib import Path

import numpy as np
import pytest

import flocpbm as fp
from tests.reading.samples import (
    CENTRES,
    EDGES,
    LOWER,
    UPPER,
    columns,
    medians,
    near,
    shares,
    workbook,
    write,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LAYOUTS = Path(__file__).parent / "layouts"
EXPECTED = list(csv.DictReader((LAYOUTS / "expected.csv").read_text("utf-8").splitlines()))
TIMES = {
    "chord_counts.csv": [0, 1800, 4530],
    "lisst200x_no_header.csv": [0, 120, 240, 360],
    "no_header_statistics_first.txt": [0, 120, 240],
    "series_with_average_row.csv": [0, 120, 240, 360],
}
WARNINGS = {
    "chord_counts.csv": "not diameters",
    "series_with_average_row.csv": "taken as µm",
    "flocs_regionprops.csv": "taken as µm",
    "flocs_column_per_minute.csv": "taken as µm",
}
#: Counts whose volumes are those of `shares(40)`.
COUNTS = 1e7 * shares(40) / CENTRES**3


@pytest.mark.parametrize("row", EXPECTED, ids=[row["file"] for row in EXPECTED])
def test_layout(row, monkeypatch):
    monkeypatch.chdir(LAYOUTS)
    name = row["file"]
    call = row["call"].replace("imagej.xls'", "imagej.xls', pixel_size=1e-6")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = eval(call, {"fp": fp})
    assert [WARNINGS[name] in str(one.message) for one in caught] == [True] * (name in WARNINGS)
    if "series" in name:
        times, first = list(found.time.values), 1e6 * found["d50" if "d50" in found else "d32"][0]
    else:
        times, first = [sample.time for sample in found], medians(found)[0]
    assert len(times) == int(row["right_records"])
    assert times == TIMES.get(name, times)
    tolerance = 0.03 if "flocs" in name else 0.002
    assert first == pytest.approx(float(row["right_first_d50_um"] or 41.5), rel=tolerance)


def edited(folder, name, old, new):
    path = folder / name
    data = (LAYOUTS / name).read_bytes()
    assert old in data
    path.write_bytes(data.replace(old, new))
    return path


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("two_edges_then_matrix.txt", b"247.6", b"280", "D50 is -11.6 % off"),
        ("bins_in_cubic_microns.xls", b"2.075", b"4.15", "D50 by number is -20.. % off"),
        ("lisst200x_no_header.csv", b", 45, ", b", 90, ", "geometric mean is -50"),
    ],
)
def test_disagreement_with_the_instrument(tmp_path, name, old, new, message):
    with pytest.warns(UserWarning, match=message):
        fp.read_psd(edited(tmp_path, name, old, new))


@pytest.mark.parametrize(
    ("name", "old", "message"),
    [
        ("two_edges_then_matrix.txt", b"3.98", "line 13, column 7"),
        ("two_edges_then_matrix.txt", b"   74.6,    87.1", "line 11"),
        ("same_counts_twice.xls", b"2.340", "line 12, column 1"),
        ("chord_counts.csv", b"120.92", "line 5, column 9"),
        ("lisst200x_no_header.csv", b"0.0334", "line 2, column 13"),
    ],
)
def test_spoilt_cell_is_refused(tmp_path, name, old, message):
    with pytest.raises(ValueError, match=message):
        fp.read_psd(edited(tmp_path, name, old, old.replace(b".", b"x", 1)))


def test_multisizer_overlay_in_femtolitres(tmp_path):
    other = 1e7 * shares(80) / CENTRES**3
    values = [part for n in (COUNTS, other) for part in (n, 100 * n / n.sum(), 50 * n)]
    rows = [
        ["", "a.#m4", "", "", "b.#m4"],
        ["Bin Volume (Lower)", *["Diff."] * 6],
        ["fL", *["Number"] * 6],
        ["", *["", "%", "per ml"] * 2],
        *columns(math.pi / 6 * LOWER**3, *values),
        [math.pi / 6 * 1e9],
    ]
    found = fp.read_psd(write(tmp_path, rows, separator="\t"))
    assert [sample.label for sample in found] == ["a.#m4", "b.#m4"]
    assert medians(found) == near(40, 80)


def test_multisizer_own_file(tmp_path):
    lines = ["[common]", "Program=Multisizer", "[sample]", "SampleID=jar 1", "[#Bindiam]", *EDGES]
    lines += ["[#Binheight]", *COUNTS, 0, "[SizeStats]", "XScale=70, 0, 0, 0", "YScale=1, 0, 0, 0"]
    lines += ["Median= 18.9", "[#Pulses5hex]", *["270,211,9D,149,11"] * 210_000]
    (found,) = fp.read_psd(write(tmp_path, "\n".join(map(str, lines))))
    assert (found.label, medians([found])) == ("jar 1", near(40))
    assert "The table agrees with the file's own D50 by number." in found.notes


@pytest.mark.parametrize("most", [3, 5000])
@pytest.mark.parametrize("in_volumes", [False, True])
def test_multisizer_listing_of_volumes(tmp_path, most, in_volumes):
    """The statistics may be in the bins' unit or in µm, and a blank has few counts."""
    counts, volumes = np.round(most * COUNTS / COUNTS.max()), np.pi / 6 * EDGES**3
    median = np.exp(np.interp(0.5, np.append(0, counts.cumsum()) / counts.sum(), np.log(EDGES)))
    scale, median = (volumes, np.pi / 6 * median**3) if in_volumes else (EDGES, median)
    rows = [["From", EDGES[0]], ["To", EDGES[-1]], [], ["From", scale[0]], ["To", scale[-1]]]
    rows += [["Number", counts.sum()], ["Median:", median], []]
    rows += [["Bin Volume (Lower)", "Diff.", "Diff."], ["um^3", "Number", "Number"], ["", "", "%"]]
    rows += [*columns(volumes[:-1], counts, 100 * counts / counts.sum()), [volumes[-1]]]
    (found,) = fp.read_psd(write(tmp_path, rows, separator="\t"))
    assert "The table agrees with the file's own D50 by number." in found.notes


@pytest.mark.parametrize(
    ("weighting", "power"),
    [
        ("1/Length Weight", -1),
        ("No Weight", 0),
        ("Length Weight", 1),
        ("Sqr Wt", 2),
        ("Cube Wt", 3),
    ],
)
@pytest.mark.parametrize("layout", ["Lasentec", "midpoints", "columns"])
def test_fbrm_weightings(tmp_path, layout, weighting, power):
    values = COUNTS * CENTRES**power
    rows = {
        "Lasentec": [[weighting], ["Ch.Bd", "", *EDGES], [1, "10:00:00", *values]],
        "midpoints": [[weighting], ["Ch. Midpoints", "", *CENTRES], [1, "10:00:00", *values]],
        "columns": [
            ["Chord length midpoint (um)", f"Counts ({weighting})"],
            *columns(CENTRES, values),
        ],
    }[layout]
    with pytest.warns(UserWarning, match="not diameters"):
        assert medians(fp.read_psd(write(tmp_path, rows))) == near(40)


def test_chords_without_a_weighting_are_counts(tmp_path):
    path = write(tmp_path, [["Chord length midpoint (um)", "00:10:00"], *columns(CENTRES, COUNTS)])
    with pytest.warns(UserWarning, match="taken as counts"):
        assert medians(fp.read_psd(path)) == near(40)


def lisst_100x(clocks):
    """All the volume is in class 17, which starts at √200 times the smallest size."""
    classes = [0] * 16 + [2.5] + [0] * 15
    return [[*classes, 0.4, 7.3, 0.01, 1.8, 0, 11.5, *clock, 0.5, 13.6] for clock in clocks]


@pytest.mark.parametrize(("kind", "smallest"), [("B", 1.25), ("C", 2.5), ("B-RS", 1)])
def test_lisst_100x_over_a_new_year(tmp_path, kind, smallest):
    path = write(tmp_path, lisst_100x([(36523, 5930), (100, 15)]), separator=" ")
    with pytest.raises(ValueError, match='edges="LISST-100X-C"'):
        fp.read_psd(path)
    found = fp.read_psd(path, edges=f"LISST-100X-{kind}")
    assert [sample.time for sample in found] == [0, 45]
    assert medians(found) == near(*[smallest * 200 ** (16.5 / 32)] * 2)


def test_lisst_raw_counts_are_refused(tmp_path):
    with pytest.raises(ValueError, match="raw counts"):
        fp.read_psd(write(tmp_path, [[*[90] * 42, 2018, 4, 20, 7, 9, 49, *[5] * 11]]))


def test_sympatec_range_gives_the_classes():
    found = fp.read_psd(LAYOUTS / "no_header_statistics_first.txt")
    assert medians(found)[0] == pytest.approx(323, rel=1e-3)
    np.testing.assert_allclose(found[0].edges[[0, 1, 2, -1]], [0.5e-6, 18e-6, 22e-6, 3500e-6])


def test_classes_that_could_start_in_two_columns(tmp_path):
    path = write(tmp_path, [[7, 8, 0, 20, 50, 30, 0]])
    with pytest.raises(ValueError, match="column 3 or 4; pass `first_column`"):
        fp.read_psd(path, edges=[1, 2, 4, 8, 16], unit="um")


def test_camsizer_samples_one_under_another(tmp_path):
    def report(median):
        table = columns(LOWER / 1e3, UPPER / 1e3, shares(median), CENTRES / 1e3)
        return [
            ["x [mm] at Q3 = 50.0 %", median / 1e3],
            ["Класс", "[mm]", "p3 [%]", "xc_min3 [mm]"],
            *table,
        ]

    found = fp.read_psd(workbook(tmp_path, Data=report(40) + report(80)))
    assert medians(found) == near(40, 80)
    assert [sample.stated["d50"] for sample in found] == pytest.approx([40e-6, 80e-6])


@pytest.mark.parametrize(
    ("key", "size", "heading", "message"),
    [
        ("D[4,3] (um)", 45.3, "Volume %", None),
        ("D[4,3] (um)", 60, "Volume %", r"D\[4,3\] is -24"),
        ("D[3,2] (um)", 20, "Volume %", r"D\[3,2\] is \+7"),
        ("Mean (um)", 45.3, "Volume %", None),
        ("Mean (um)", 90, "Volume %", "mean is -49"),
        ("Dv50 (um)", 40, "Number %", None),
        ("Dv50 (um)", 18.9, "Number %", r"D50 is \+11"),
        ("D50 (um)", 18.9, "Number %", None),
        ("Dn50 (um)", 40, "Number %", "D50 by number is -5"),
    ],
)
def test_self_check_on_the_stated_basis(tmp_path, key, size, heading, message):
    """A log-normal with σ = 0.5 and D50 = 40 has D[4,3] = 45.3 and a number median of 18.9."""
    values = shares(18.9 if "Number" in heading else 40)
    rows = [
        [key, size],
        ["Lower size (um)", "Upper size (um)", heading],
        *columns(LOWER, UPPER, values),
    ]
    path = write(tmp_path, rows, separator="\t")
    if message:
        with pytest.warns(UserWarning, match=message):
            fp.read_psd(path)
    else:
        assert any("agrees" in note for note in fp.read_psd(path)[0].notes)


def test_one_median_for_several_samples(tmp_path):
    rows = [
        ["D50 (um)", 120],
        ["Upper size (um)", "a", "b"],
        *columns(UPPER, shares(40), shares(80)),
    ]
    with pytest.warns(UserWarning, match="none of the 2 samples"):
        fp.read_psd(write(tmp_path, rows))


def test_two_edges_under_one_heading(tmp_path):
    rows = [["Size (um)", "", "Cumulative %"], *columns(LOWER, UPPER, np.cumsum(shares(40)))]
    with pytest.warns(UserWarning, match="at which edge"):
        assert medians(fp.read_psd(write(tmp_path, rows))) == near(40)


@pytest.mark.parametrize(
    ("name", "records"),
    [
        ("chord_counts.csv", 3),
        ("lisst200x_no_header.csv", 4),
        ("no_header_statistics_first.txt", 3),
    ],
)
def test_title_above_and_totals_below(tmp_path, name, records):
    data = (LAYOUTS / name).read_bytes()
    (tmp_path / name).write_bytes(b"Jar 4\n\n" + data + b"Total" + b",300" * 34 + b"\n")
    with warnings.catch_warnings(action="ignore"):
        assert len(fp.read_psd(tmp_path / name)) == records
