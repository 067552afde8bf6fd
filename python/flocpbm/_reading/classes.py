"""From curves to distributions: which class each value belongs to, and what is missing."""

import math
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._data.distribution import ROUNDING, SIZE_IS, class_centres, size_at
from . import sieves, words
from .axis import Axis, edges_for, starts_at_half_a_step
from .curves import Curve, last_digit
from .numbers import LENGTHS, parse_number, suffix
from .tables import Table

_NAMES = {"lower": "lower edges", "upper": "upper edges", "centre": "centres"}
_MAX_CHECKED = 50


@dataclass
class Classes:
    """Per cent between edges, on the file's own basis."""

    edges: Array
    percent: Array
    centres: Array
    unknown: float
    notes: list[str]
    #: The per cent that the file itself puts above the last edge, however little.
    above: float = 0.0

    def closed(self) -> "Classes":
        """The classes with one more for what is `above`, as wide as its neighbour in log size."""
        lower, upper = self.edges[-2:]
        top = upper**2 / lower if lower else 2 * upper
        centres = np.append(self.centres, math.sqrt(upper * top))
        percent, unknown = np.append(self.percent, self.above), max(self.unknown - self.above, 0)
        unknown = unknown if unknown > ROUNDING else 0.0
        return Classes(np.append(self.edges, top), percent, centres, unknown, self.notes)

    def misfit(self, stated: dict[str, float]) -> dict[str, float]:
        """The logarithm of each statistic of these classes over the stated one."""
        running = np.concatenate([[0.0], np.cumsum(self.percent)])
        passing = running / (running[-1] + self.unknown)
        own = {
            name: size_at(self.edges, passing, share)
            for name in stated
            if name not in ("d43", "d32") and (share := float(name[1:]) / 100) <= passing[-1]
        }
        if not own and "d43" in stated and not self.unknown:
            own["d43"] = float(self.centres @ self.percent / running[-1])
        return {name: math.log(size / stated[name]) for name, size in own.items()}


def stated_statistics(metadata: dict[str, str], unit: str) -> dict[str, float]:
    """The instrument's own statistics among a sample's cells, m."""
    stated: dict[str, float] = {}
    for key, text in metadata.items():
        if name := words.statistic(key):
            size = parse_number(text)
            own = words.length_unit(suffix(text)) or words.length_unit(key)
            if size > 0 and suffix(text) != "%":
                stated.setdefault(name, size * LENGTHS[own or unit])
    return stated


def convention(
    table: Table, axis: Axis, curves: list[Curve], stated: list[dict[str, float]], given: str | None
) -> str | None:
    """Decide what the sizes are, and note why. None if the file leaves nothing to decide."""
    if axis.edges is not None:
        table.notes.append("Both edges of each class are given.")
        if all(curve.is_passing for curve in curves):
            return _cumulative_edge(table, axis, curves, stated, given)
        return None
    choice, reason = (given, "as `size_is` says") if given else _evidence(axis, curves)
    closest = None if given else _by_statistics(axis, curves, stated, SIZE_IS)
    if closest and (choice in (None, closest[0]) or closest[2]):
        choice, reason = closest[:2]
    if choice is None:
        table.warnings.append(
            "Nothing in the file says whether the sizes are class edges or centres; they were "
            'taken as centres. If they are edges, pass size_is="lower" or "upper".'
        )
        return "centre"
    table.notes.append(f"The sizes are the classes' {_NAMES[choice]}, {reason}.")
    return choice


def _cumulative_edge(
    table: Table, axis: Axis, curves: list[Curve], stated: list[dict[str, float]], given: str | None
) -> str:
    """At which of a class's two edges its cumulative value stands."""
    from_zero = all(curve.percent[0] == 0 for curve in curves)
    if given:
        choice, reason = "lower" if given == "lower" else "upper", "as `size_is` says"
    elif closest := _by_statistics(axis, curves, stated, ("lower", "upper")):
        choice, reason = closest[:2]
    elif from_zero and all(c.oversize and c.percent[-1] < 100 - ROUNDING for c in curves):
        choice, reason = "lower", "as the last class retains some"
    elif from_zero and all(words.retained(curve.strip.heading) for curve in curves):
        choice, reason = "lower", "as a sieve retains what is larger"
    else:
        choice, reason = "upper", "as is usual"
        if from_zero and len(table.sizes) > 1:
            table.warnings.append(
                "Nothing in the file says at which edge the cumulative values stand; if at the "
                'lower, pass size_is="lower".'
            )
    table.notes.append(f"The cumulative values are at the {_NAMES[choice]}, {reason}.")
    return choice


def _evidence(axis: Axis, curves: list[Curve]) -> tuple[str | None, str]:
    label = words.edge(axis.heading)
    if all(curve.is_passing for curve in curves) and label != "centre":
        return "upper", "as a cumulative value is the share below its size"
    if label:
        return label, f"as the heading {axis.heading!r} says"
    if axis.implied:
        return axis.implied, "as the way they are written shows"
    blank = np.all([np.isnan(curve.percent[[0, -1]]) for curve in curves], axis=0)
    inner = np.any([~np.isnan(curve.percent[[1, -2]]) for curve in curves], axis=0)
    if blank[1] and inner[1] and not blank[0]:
        return "lower", "as the largest size has no value"
    if blank[0] and inner[0] and not blank[1]:
        return "upper", "as the smallest size has no value"
    if len(agreed := {curve.agrees_as for curve in curves} - {None}) == 1:
        return agreed.pop(), "as the cumulative values show"
    if axis.sizes[0] == 0 and any(curve.percent[0] > 0 for curve in curves):
        return "lower", "as the size 0 has a value"
    if all(sieves.holds_retained(axis, curve) for curve in curves):
        return "lower", "as a sieve retains what is larger"
    if starts_at_half_a_step(axis.sizes):
        return "centre", "as they lie halfway between multiples of their spacing"
    return None, ""


def _by_statistics(
    axis: Axis, curves: list[Curve], stated: list[dict[str, float]], options: tuple[str, ...]
) -> tuple[str, str, bool] | None:
    """The convention that best gives the file's statistics, and whether it does so decisively."""
    checked = [pair for pair in zip(curves, stated, strict=True) if pair[1]][:_MAX_CHECKED]
    errors = {}
    for size_is in options:
        try:
            misfits = [build(curve, axis, size_is).misfit(own) for curve, own in checked]
        except ValueError:  # The values do not fit this convention at all.
            continue
        if logs := [abs(value) for misfit in misfits for value in misfit.values()]:
            errors[size_is] = float(np.median(logs))
    if not errors:
        return None
    ranked = sorted(errors, key=errors.__getitem__)
    best, runner_up = errors[ranked[0]], errors[ranked[1]] if len(ranked) > 1 else math.inf
    if best > 0.04 or best > runner_up / 2:
        return None
    reason = f"which gives the file's own statistics to {max(100 * best, 0.01):.2g} %"
    return ranked[0], reason, best < 0.015 and best < runner_up / 4


def _per_class(
    curve: Curve, axis: Axis, size_is: str | None, notes: list[str]
) -> tuple[Array, Array]:
    """The sizes that have a class, and the per cent in each."""
    blanks = np.isnan(curve.percent)
    if not curve.is_passing:
        return axis.sizes, curve.percent
    if axis.edges is None and size_is == "upper":
        if (~blanks).sum() < 2:
            raise ValueError(f"{curve.strip.where()}: this sample has one value only; give more")
        if blanks.any():
            notes.append(f"{blanks.sum()} sizes with no cumulative value were passed over.")
        return axis.sizes[~blanks], np.diff(curve.percent[~blanks], prepend=0)
    if blanks[: -1 if axis.edges is None and size_is == "lower" else None].any():
        raise _blank(curve, axis, int(blanks.argmax()))
    if axis.edges is not None and size_is == "lower":
        top = max(100.0, curve.percent[-1])
        return axis.sizes, np.diff(np.append(curve.percent[1:], top), prepend=0)
    return axis.sizes, np.diff(curve.percent, prepend=0)


def build(curve: Curve, axis: Axis, size_is: str | None, asked: bool = False) -> Classes:
    """The classes of one sample under one convention, which the user `asked` for or not."""
    notes: list[str] = []
    sizes, values = _per_class(curve, axis, size_is, notes)
    blanks = np.isnan(values)
    size_is = size_is if axis.edges is None else None
    edges = axis.edges if axis.edges is not None else edges_for(sizes, size_is or "")
    centres = sizes if size_is == "centre" else None
    keep = np.ones(sizes.size, dtype=bool)
    if size_is == "lower" and blanks[-1]:
        invalid = curve.strip.text(axis.order[-1]).strip("-–—")
        if invalid and curve.scaled and sieves.holds_retained(axis, curve):
            raise _blank(curve, axis, sizes.size - 1)
        keep[-1] = False
    elif size_is == "lower" and values[-1] > 0:
        notes.append("The last class has no upper edge; it was given the width of its neighbour.")
    if size_is == "upper" and (blanks[0] or sizes[0] == 0):
        if values[0] > 0:
            raise ValueError(
                f"{curve.strip.where(axis.order[0])}: a class cannot end at size 0; "
                'pass size_is="lower"'
            )
        keep[0] = False
    elif size_is == "upper" and values[0] > 0:
        if curve.is_passing:
            edges = np.append(0.0, edges[1:])
        start = f"{edges[0] * 1e6:.3g} µm"
        notes.append(f"The first class has no lower edge; it was taken to start at {start}.")
    beyond = 0.0
    if math.isinf(edges[-1]):
        keep[-1], beyond = False, float(np.nan_to_num(values[-1]))
    first, last = np.flatnonzero(keep)[[0, -1]]
    edges, percent = edges[first : last + 2], np.nan_to_num(values[keep])
    if not percent.any():
        raise ValueError(f"{curve.strip.where()}: no class of this sample holds anything; check it")
    middles = class_centres(edges) if centres is None else centres
    if curve.passing is not None and edges[0] > 0:
        below = curve.passing[0] - (np.nan_to_num(values[0]) if curve.agrees_as == "upper" else 0)
        if below > 2 * last_digit(curve.passing):
            notes.append(f"The cumulative values put {below:.3g} % below the first class.")
            edges, percent, middles = _with_fines(edges, percent, middles, below)
    short = _shortfall(curve, percent, beyond, [] if curve.oversize and curve.scaled else notes)
    if (holes := blanks & keep).any():
        if curve.scaled or abs(percent.sum() + beyond - 100) > ROUNDING:
            raise _blank(curve, axis, int(holes.argmax()))
        notes.append(f"{holes.sum()} blank values count as 0, as the others reach 100 %.")
    elif short and blanks[0] and not asked:
        raise _blank(curve, axis, 0)
    if short and size_is == "lower" and not curve.is_passing and sieves.holds_retained(axis, curve):
        notes.append(f"The {short:.3g} % that no sieve retained is taken to have passed them all.")
        edges, percent, middles = _with_fines(edges, percent, middles, short)
        short = 0.0
    above = beyond + (max(100 - float(percent.sum()) - beyond, 0) if curve.oversize else 0)
    return Classes(edges, percent, middles, short + beyond, notes, above if above > 1e-9 else 0.0)


def _with_fines(
    edges: Array, percent: Array, middles: Array, fines: float
) -> tuple[Array, Array, Array]:
    """The classes with `fines` per cent more in one that starts at size 0, made if need be."""
    if edges[0] == 0:
        return edges, np.append(percent[0] + fines, percent[1:]), middles
    return np.append(0.0, edges), np.append(fines, percent), np.append(edges[0] / 2, middles)


def _blank(curve: Curve, axis: Axis, index: int) -> ValueError:
    at = axis.order[index]
    return ValueError(
        f"{curve.strip.where(at)}: a value is missing ({curve.strip.text(at) or 'blank'}); "
        "fill it in, with 0 for an empty class"
    )


def _shortfall(curve: Curve, percent: Array, beyond: float, notes: list[str]) -> float:
    """The per cent that the table lacks beyond what rounding explains."""
    total = float(percent.sum()) + beyond
    allowance = ROUNDING
    if curve.passing is not None and np.nanmax(curve.passing) >= 100 - ROUNDING:
        allowance = 2.0
    elif not curve.is_passing:
        scatter = last_digit(curve.percent) * math.sqrt(np.count_nonzero(percent) / 12)
        allowance = min(max(ROUNDING, 2.5 * scatter), 2.0)
    if total < 100 - allowance:
        return 100 - total
    if total > 100 + allowance:
        notes.append(
            f"The values add up to {total:.4g} %, more than rounding explains; they are kept, "
            "and statistics are relative to that total."
        )
    elif abs(total - 100) >= 0.005:
        notes.append(f"The values add up to {total:.5g} %, which is put down to rounding.")
    return 0.0
