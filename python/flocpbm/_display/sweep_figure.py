"""The figure of `flocpbm sweep`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._checks import Array
from .._lazy import xr
from . import figures, terminal
from .sweep_text import sweep_columns
from .terminal import time_unit

_COLOURS = 10
_DASHES = ("-", "--", ":", "-.")


def sweep_figure(result: xr.Dataset) -> Any:
    """One summary over time, if there is time, and its last value against each parameter."""
    failure, over_time = result["failure"], "time" in result.dims
    summaries, main = sweep_columns(result)
    if not summaries:
        raise ValueError("--plot needs a summary such as d43 among the sweep's kept variables")
    title, curves = (
        figures.text(main.replace("(um)", "(µm)")),
        summaries[main].values.reshape(failure.size, -1),
    )
    keys = [key for key in failure.coords if key != "sample"]
    panels = len(keys) + over_time
    columns = min(3, panels)
    sheet, grid = figures.figure(math.ceil(panels / columns), columns, sharey=True, squeeze=False)
    first, others, colours = grid.flat[0], grid.flat[int(over_time) :], None
    first.set_ylabel(title)
    if over_time:
        _, seconds = time_unit(result["time"].values)
        time, (rows, *rest) = result["time"].values / seconds, failure.shape
        if len(rest) <= 1 and rows <= _COLOURS and math.prod(rest) <= len(_DASHES):
            colours = _each(first, time, curves, failure)
        else:
            _spread(first, time, curves[failure.values.ravel() == ""])
        figures.time_axis(first, result["time"])
    ends, when = curves[:, -1], "At the end" if over_time else "Steady state"
    if over_time and title.startswith("overflow_tss"):
        ends, when = curves.max(axis=1), "At its peak"
    for axes, key in zip(others, keys, strict=False):
        label, places = _shown(result[key].broadcast_like(failure).transpose(*failure.dims))
        many = failure.size > 2000
        axes.scatter(places.ravel(), ends, 2 if many else 16, colours, rasterized=many)
        axes.set(xlabel=figures.text(label), title=when)
        if not over_time and failure.dims == (key,) and places.dtype.kind == "f":
            axes.plot(np.sort(places), ends[places.argsort()])
        if _is_logarithmic(places):
            figures.logarithmic(axes)
    for axes in others[len(keys) :]:
        axes.remove()
    sheet.suptitle(figures.text(result.attrs.get("title", "")))
    return sheet


def _shown(variable: xr.DataArray) -> tuple[str, Any]:
    label, values = terminal.shown(variable)
    return label.replace("(um)", "(µm)"), values


def _is_logarithmic(values: Any) -> bool:
    """Whether `values` spread widely, and more evenly in their logarithm than as they are."""
    if values.dtype.kind != "f" or not 0 < 5 * values.min() < values.max():
        return False
    low, high = values.min(), values.max()
    return bool(np.median(values) < ((low + high) / 2 + math.sqrt(low * high)) / 2)


def _each(axes: Any, time: Array, curves: Array, failure: xr.DataArray) -> list[str]:
    """Draw every member, in a colour for the first dimension and a dash for the second."""
    dashes = failure.size // failure.shape[0]
    colours = [f"C{index // dashes}" for index in range(failure.size)]
    for index, curve in enumerate(curves):
        axes.plot(time, curve, _DASHES[index % dashes], color=colours[index])
    for number, dim in enumerate(failure.dims):
        name, values = _shown(failure[dim])
        for k, value in enumerate(values.tolist()):
            style = {"linestyle": _DASHES[k], "color": "0.3"} if number else {"color": f"C{k}"}
            shown = f"{value:.4g}" if isinstance(value, float) else value
            axes.plot([], label=figures.text(f"{name} = {shown}"), **style)
    axes.legend(fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return colours


def _spread(axes: Any, time: Array, curves: Array) -> None:
    if len(curves):
        least, low, middle, high, most = np.percentile(curves, [0, 5, 50, 95, 100], axis=0)
        axes.fill_between(time, least, most, color="C0", alpha=0.15, label=f"all {len(curves):,}")
        axes.fill_between(time, low, high, color="C0", alpha=0.3, label="5 to 95 %")
        axes.plot(time, middle, color="C0", label="median")
        axes.legend()
