"""Data against model, with residuals."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._data.results import OUTER, SHARES
from . import figures
from .fit_text import display_unit
from .terminal import time_unit

#: The most samples whose distributions are drawn.
CURVES = 5


class Panel(NamedTuple):
    """One experiment's row of the figure."""

    label: str
    #: A record for each observed value, with the fields of `_calibration.target.VALUE`.
    values: Any
    #: The model's counterpart of each.
    modelled: Array
    #: The edges of the model's classes.
    edges: Array
    #: The variables in the objective.
    fitted: Collection[str]
    #: The variables of each plot against time, and a Dataset of their curves and bands.
    groups: Sequence[Sequence[str]]
    curves: Any
    #: "outer" or "solid", or empty if there is no need to say.
    size: str


def fit_figure(panels: Sequence[Panel], title: str = "") -> Any:
    """A row for each experiment: sizes and observables against time, and any distributions."""
    if not any(panel.values["time"].any() or _distributions(panel) for panel in panels):
        return _steady_figure(panels, title)
    columns = max(len(panel.groups) + len(_distributions(panel)) for panel in panels)
    sheet, axes = figures.figure(
        2 * len(panels), columns, squeeze=False, height_ratios=[3, 1] * len(panels)
    )
    sheet.set_size_inches(max(5.6 * columns, 8.5), 4.6 * len(panels) + 0.4)
    for index, panel in enumerate(panels):
        tops, bottoms = axes[2 * index], axes[2 * index + 1]
        for top, bottom in zip(tops, bottoms, strict=True):
            bottom.sharex(top)
        for names, top, bottom in zip(panel.groups, tops, bottoms, strict=False):
            _against_time(panel, names, top, bottom)
        for name, top, bottom in zip(
            _distributions(panel)[::-1], tops[::-1], bottoms[::-1], strict=False
        ):
            _against_size(panel, name, top, bottom)
        for top, bottom in zip(tops, bottoms, strict=True):
            if not top.lines:
                top.set_axis_off()
                bottom.set_axis_off()
                continue
            bottom.axhline(0, color="0.5", linewidth=0.8)
            top.tick_params(labelbottom=False)
            if top.get_xscale() == "log" or all(min(line.get_ydata()) >= 0 for line in top.lines):
                top.set_ylim(bottom=0)
            top.set_title(figures.text(f"Experiment {panel.label}"), fontsize="medium")
            top.legend(fontsize="small", ncols=1 if top.get_xscale() == "log" else 2)
    sheet.suptitle(
        (f"{figures.text(title)}\n" if title else "")
        + "Points: observed. Lines: model, with 95 % bands. Residual: observed − model.",
        fontsize="medium",
    )
    return sheet


def _distributions(panel: Panel) -> list[str]:
    return [name for name in dict.fromkeys(panel.values["name"].tolist()) if name.endswith(SHARES)]


def _steady_figure(panels: Sequence[Panel], title: str) -> Any:
    """For steady states: a plot of each variable, with the experiments side by side."""
    names = list(dict.fromkeys(n for panel in panels for group in panel.groups for n in group))
    sheet, grid = figures.figure(len(names), 1, squeeze=False, sharex=True)
    sheet.set_figwidth(max(7, 0.5 * len(panels)))
    for name, axes in zip(names, grid[:, 0], strict=True):
        for place, panel in enumerate(panels):
            if name not in panel.curves:
                continue
            unit, factor = display_unit(name, panel.curves[name].attrs["units"])
            mid, low, high = (factor * panel.curves[name + s].item() for s in ("", "_low", "_high"))
            observed = factor * panel.values["value"][panel.values["name"] == name]
            band = axes.errorbar(
                place, mid, [[mid - low], [high - mid]], fmt="C0_", ms=22, capsize=4
            )
            (dots,) = axes.plot(np.full(observed.size, place), observed, "C1o", ms=5, alpha=0.7)
        axes.set(ylabel=figures.text(f"{name} ({unit.replace('um', 'µm')})"), ylim=(0, None))
        axes.legend([dots, band], ["observed", "model, with its 95 % band"], fontsize="small")
    axes.set_xticks(range(len(panels)), [figures.text(panel.label) for panel in panels])
    axes.tick_params("x", labelrotation=30 * (max(len(panel.label) for panel in panels) > 8))
    axes.set_xlabel("Experiment")
    sheet.suptitle(figures.text(title))
    return sheet


def _against_time(panel: Panel, names: Sequence[str], top: Any, bottom: Any) -> None:
    values, run = panel.values, panel.curves
    times = run["time"].values
    _, seconds = time_unit(times)
    label, factor = display_unit(names[0], run[names[0]].attrs["units"])
    is_size, fitted = label == "um", panel.fitted
    label = "µm" if is_size else figures.text(label)
    for number, name in enumerate(names):
        mine, colour = values["name"] == name, f"C{number}"
        low, high = (run[f"{name}_{side}"].values * factor for side in ("low", "high"))
        ceiling = (
            3 * factor * max(np.abs(values["value"][mine]).max(), np.abs(run[name].values).max())
        )
        top.fill_between(times / seconds, low, np.minimum(high, ceiling), color=colour, alpha=0.2)
        text = (
            name
            if name in fitted or any(own.endswith(SHARES) for own in fitted)
            else f"{name} (not fitted)"
        )
        style = "-" if text == name else "--"
        top.plot(
            times / seconds,
            run[name] * factor,
            style,
            color=colour,
            label=figures.text(text),
            zorder=3,
        )
        dots = {"color": colour, "markersize": 4 if mine.sum() < 80 else 2, "alpha": 0.6}
        at, observed = values["time"][mine] / seconds, values["value"][mine]
        top.plot(at, observed * factor, "o", **dots)
        bottom.plot(at, (observed - panel.modelled[mine]) * factor, "o", **dots)
    text = "held out"
    for begin, end in _held_out(values):
        if begin < end:
            top.axvspan(begin / seconds, end / seconds, color="0.92", zorder=0, label=text)
            bottom.axvspan(begin / seconds, end / seconds, color="0.92", zorder=0)
            text = ""
    size = "outer" if all(name.startswith(OUTER) for name in names) else panel.size
    if size == "solid" and any(name.startswith(OUTER) for name in names):
        size = "solid or outer"
    quantity = f"{size} diameter".strip().capitalize() if is_size else figures.text(names[0])
    top.set_ylabel(f"{quantity} ({label})")
    bottom.set_ylabel(f"Residual ({label})")
    figures.time_axis(bottom, run["time"])
    top.tick_params(bottom="date" not in run.coords)


def _held_out(values: Any) -> list[tuple[float, float]]:
    """Each stretch of time with samples outside the windows, up to the fitted ones beside it."""
    times, first = np.unique(values["time"], return_index=True)
    changes = np.flatnonzero(np.diff(~values["in_window"][first], prepend=False, append=False))
    return [
        (times[max(begin - 1, 0)], times[min(end, times.size - 1)])
        for begin, end in changes.reshape(-1, 2)
    ]


def _against_size(panel: Panel, name: str, top: Any, bottom: Any) -> None:
    mine = panel.values["name"] == name
    values, modelled = panel.values[mine], panel.modelled[mine]
    edges = panel.edges * 1e6
    order = list(dict.fromkeys(values["sample"][np.argsort(values["time"])].tolist()))
    # Most of the change comes early, so early samples are shown more densely.
    picks = np.unique(np.ceil((len(order) - 1) * np.linspace(0, 1, CURVES) ** 2).astype(int))
    unit, seconds = time_unit(values["time"])
    for pick, colour in zip(picks, figures.shades(picks.size), strict=True):
        rows = values["sample"] == order[pick]
        sample = values[rows]
        sizes = np.sqrt(edges[sample["lower"]] * edges[sample["upper"]])
        classes = sample["upper"] - sample["lower"]
        observed, model = sample["value"] / classes, modelled[rows] / classes
        label = f"{sample['time'][0] / seconds:.4g} {unit}"
        held_out = "" if sample["in_window"][0] else " (held out)"
        top.plot(sizes, model, color=colour, label=label + held_out)
        top.plot(sizes, observed, "o", color=colour, markersize=3, alpha=0.6)
        bottom.plot(sizes, observed - model, "o-", color=colour, markersize=2, linewidth=0.6)
    place = name.removesuffix(SHARES)[:-1]
    top.set(ylabel=figures.text(f"Volume in class (%){', ' if place else ''}{place}"))
    figures.logarithmic(top)
    bottom.set(xlabel=f"{(panel.size or 'floc').capitalize()} diameter (µm)", ylabel="Residual (%)")
