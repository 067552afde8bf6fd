"""Reading a million single flocs and a year of minutes, against pandas reading the same file."""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import flocpbm as fp

from .report import duration, table
from .timing import interleaved

FLOCS = 1_000_000
#: Prints the peak memory of a process that only reads the file, in kB. Needs Linux.
_MEMORY = """
import sys, flocpbm
getattr(flocpbm, sys.argv[2])(sys.argv[1], unit="um")
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def _lists() -> dict[str, pd.DataFrame]:
    """Synthetic lists in three layouts."""
    random = np.random.default_rng(0)
    diameter = random.lognormal(np.log(100), 0.5, FLOCS).round(3)
    number, area = np.arange(FLOCS), (np.pi / 4 * diameter**2).round(3)
    shapes = {
        name: random.random(FLOCS).round(3)
        for name in ("Mean", "X", "Y", "Perim.", "Circ.", "Feret", "AR", "Round", "Solidity")
    }
    images = np.array([f"image {k}.tif" for k in range(100)], dtype=object)[number // 10_000]
    return {
        "Diameters alone": pd.DataFrame({"Diameter": diameter}),
        "Time and diameter, 1,000 samples": pd.DataFrame(
            {"Time (s)": number // 1000, "Diameter": diameter}
        ),
        "ImageJ, 12 columns, 100 samples": pd.DataFrame(
            {" ": number + 1, "Label": images, "Area": area, **shapes}
        ),
    }


def _compared(path: Path, read: Callable[..., object], theirs: Callable[[], object]) -> list[str]:
    """The file's size, the times of `read` and `theirs`, their ratio, and the memory of `read`."""
    with warnings.catch_warnings(action="ignore"):
        seconds = interleaved({"own": partial(read, path, unit="um"), "pandas": theirs}, rounds=5)
    command = [sys.executable, "-c", _MEMORY, path, read.__name__]
    peak = subprocess.run(command, capture_output=True, text=True).stdout
    return [
        f"{path.stat().st_size / 1e6:.0f} MB",
        duration(seconds["own"]),
        duration(seconds["pandas"]),
        f"{seconds['own'] / seconds['pandas']:.1f}",
        f"{int(peak) / 1e3:.0f} MB" if peak else "not measured",
    ]


def million_flocs() -> str:
    """A Markdown table of the time and memory of `read_psd` on each list."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "flocs.csv"
        for name, frame in _lists().items():
            frame.to_csv(path, index=False)
            rows.append([name, *_compared(path, fp.read_psd, partial(pd.read_csv, path))])
    return table(
        ["A million flocs", "File", "`read_psd`", "`pandas.read_csv`", "Ratio", "Peak memory"], rows
    )


def year_of_minutes() -> str:
    """A Markdown table of the time and memory of `read_series` on synthetic logs of a year."""
    dates = pd.date_range("2025-01-01", "2026-01-01", freq="min", inclusive="left", name="Time")
    random = np.random.default_rng(0)

    def columns(*names: str) -> pd.DataFrame:
        values = random.lognormal(np.log(300), 0.3, (dates.size, len(names))).round(2)
        return pd.DataFrame(values, dates, names)

    plain = columns("Flow (m3/h)", "TSS (mg/L)")
    marked = plain.astype(object).mask(random.random(plain.shape) < 0.001, "Bad")
    wide = plain.join(columns(*(f"Tag {k}" for k in range(27))))
    european = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    logs = {
        "Flow and TSS": (plain, {}),
        "With `Bad` in one cell of 1,000": (marked, {}),
        "With 31.12.2025 and decimal commas": (plain, european),
        "30 columns": (wide, {}),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for name, (frame, style) in logs.items():
            frame.to_csv(path, **style)
            theirs = partial(pd.read_csv, path, parse_dates=["Time"], **style)
            rows.append([name, *_compared(path, fp.read_series, theirs)])
    header = ["A year of minutes", "File", "`read_series`", "`pandas.read_csv`", "Ratio"]
    return table([*header, "Peak memory"], rows)
