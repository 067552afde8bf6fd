"""Figures for the command line. They use no pyplot, so no window opens and no state changes."""

from __future__ import annotations

import importlib.util
from typing import Any

import numpy as np

from .._data import clock
from .terminal import time_unit
from .text import printable


def require_matplotlib(what: str) -> None:
    """Refuse `what`, such as "a plot", if it could not be drawn."""
    if importlib.util.find_spec("matplotlib") is None:
        raise ValueError(f"{what} needs matplotlib; install it, or flocpbm with the extra [plot]")


def text(label: object) -> str:
    """A user's `label`, so that matplotlib draws it as it is: no maths, and never hidden."""
    shown = printable(label).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def figure(rows: int = 1, columns: int = 2, **options: Any) -> tuple[Any, Any]:
    """A figure and its axes; `options` are those of `Figure.subplots`."""
    from matplotlib.figure import Figure

    sheet = Figure(figsize=(5.2 * columns, 3.9 * rows), layout="constrained")
    return sheet, sheet.subplots(rows, columns, **options)


def time_axis(axes: Any, time: Any) -> None:
    """Label an x axis that shows `time` in its `time_unit`. A dated run of hours gets dates."""
    unit, seconds = time_unit(time.values)
    start = time.attrs.get("start")
    if start is None or (ends := clock.dates(start, time.values[[0, -1]])) is None:
        axes.set_xlabel(f"Time ({unit})")
    elif unit in ("s", "min") or ends[0] == ends[1]:
        axes.set_xlabel(f"Time ({unit}) from {start}")
    else:
        from matplotlib import dates

        zero, scale = dates.date2num(ends[0]) - time.values[0] / 86400, seconds / 86400
        axes.tick_params(bottom=False, labelbottom=False)
        below = axes.secondary_xaxis(
            "bottom", functions=(lambda x: zero + x * scale, lambda day: (day - zero) / scale)
        )
        locator = dates.AutoDateLocator("UTC", maxticks=8)
        below.xaxis.set_major_locator(locator)
        below.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, "UTC"))
        below.set_xlabel(f"Date {clock.zone_of(start)}".strip())


def shades(count: int) -> Any:
    """`count` colours in order, from dark to light."""
    from matplotlib import colormaps

    return colormaps["viridis"](np.linspace(0, 0.88, count))


def logarithmic(axes: Any) -> None:
    """Make the x axis logarithmic with plain numbers, once its data and limits are set."""
    from matplotlib import ticker

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1,) if high > 300 * low else (1, 2, 5)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
