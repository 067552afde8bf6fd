"""Sizes that fall between two pivots: a settling cut, or a threshold in a rate.

Each splits the class that it falls in, and `class_shares` says how. That is of second order, and
changes smoothly with the size. The high-order scheme reads a cut more exactly, with `smooth_share`
in a jar and `ramp_corrections` in a clarifier. A threshold puts a corner in the distribution
itself, so there no rule does better than the shares.
"""

import functools
from collections.abc import Callable

import numpy as np

from pbmcore import moments
from pbmcore.clarifier import RAMP_SPAN

from .._checks import Array
from .._lazy import special
from .grid import Grid

#: A rate may jump between two pivots if its relative change there differs by this from its trend.
_ABRUPT = 0.02
#: The search for a jump divides its interval into so many parts, so many times.
_PARTS, _ROUNDS = 32, 7
#: The knots of `ramp_corrections` in each class, and the distance above the cut at which they end.
_KNOTS, _LAST_RISING = 10, 0.4


def class_shares(lower: Array, span: Array, level: float) -> Array:
    """The share of each class below `level`, if it is spread evenly from `lower` over `span`."""
    return np.minimum(np.maximum((level - lower) / span, 0), 1)


def smooth_share(held: Array, shares: Array) -> Array:
    """The share of `held`, the contents of classes along its last axis, below a cut.

    The cut has these `class_shares`. pbmcore/numerics/moments.pxi has the method.
    """
    found = np.empty(held.shape[:-1])
    rows = np.ascontiguousarray(held).reshape(-1, held.shape[-1])
    moments.shares_below(rows, float(shares.sum()), found.reshape(-1))
    return found


@functools.cache
def ramp_corrections() -> Array:
    """The `ramp` of `pbmcore.clarifier.Clarifier`.

    A class leaves over the weir in proportion to max(0, 1 − w/q), and a sum over point values errs
    at that corner. The exact end correction has weights below zero, which no velocity gives. These
    weights are positive. They are the least-squares best for bell curves from 1.25 to 6 classes
    wide, cut anywhere from their first percentile up, under Stokes's law at the ratio 2.
    """
    below, above = RAMP_SPAN
    knots = np.arange(-below * _KNOTS, above * _KNOTS + 1) / _KNOTS
    widths, cuts = np.meshgrid(np.geomspace(1.25, 6, 8), np.linspace(-2.33, 2, 16))
    width, cut, growth = widths.reshape(-1, 1), cuts.reshape(-1, 1), np.log(4) / 3
    spread = growth * width
    exact = special.ndtr(cut) - np.exp(spread * (spread / 2 - cut)) * special.ndtr(cut - spread)
    # Knots a whole class apart are the pivots of one grid, so each such set is fitted on its own.
    found = np.where(
        knots < _LAST_RISING, 0, (above - knots) / (above - _LAST_RISING) * _LAST_RISING
    )
    places = np.arange(-48.0, 25)
    to_points = np.linalg.inv(sum(np.eye(places.size, k=k) * (1 if k else 22) for k in (-1, 0, 1)))
    for phase in range(_KNOTS):
        y = places + phase / _KNOTS
        held = special.ndtr(cut + (y + 0.5) / width) - special.ndtr(cut + (y - 0.5) / width)
        effects = 24 * held @ to_points * growth * special.exprel(growth * y) / exact
        free = (y > -below) & (y < _LAST_RISING - 1e-9)
        # The corrections fade towards both ends, so that they change smoothly with the flow.
        fading = 0.003 / np.sin(np.pi * (y[free] + below) / (below + above))
        misses = np.append(1 - effects @ np.maximum(-y, 0), np.zeros(free.sum()))
        best = np.linalg.lstsq(np.vstack([effects[:, free], np.diag(fading)]), misses, None)[0]
        found[np.rint((y[free] + below) * _KNOTS).astype(int)] = best + np.maximum(y[free], 0)
    return found


def across_jumps(rate: Callable[[Array], Array], grid: Grid, rates: Array) -> Array:
    """`rates`, which `rate` gives at the pivots, with each class that a jump splits in its shares.

    The flocs of a uniform grid have no sizes between its pivots, so its rates stand.
    """
    sums = rates[1:] + rates[:-1]
    changes = np.diff(rates) / np.where(sums > 0, sums, 1)
    if changes.size < 3 or grid._is_uniform:
        return rates
    before, after = np.append(changes[1], changes[:-1]), np.append(changes[1:], changes[-2])
    trend = np.clip(changes, np.minimum(before, after), np.maximum(before, after))
    lower = np.flatnonzero(np.abs(changes - trend) > _ABRUPT)
    logs, edges = np.log(grid.volumes), 3 * grid._log_edges + np.log(np.pi / 6)
    places, sides = np.transpose([logs[lower], logs[lower + 1]]), np.empty((0, 2))
    for _ in range(_ROUNDS if lower.size else 0):
        points = np.linspace(places[:, 0], places[:, 1], _PARTS + 1, axis=1)
        try:
            # The count of sizes is never the grid's, so a table for its classes does not fit.
            sizes = np.resize(np.exp(points), points.size + (points.size == len(grid)))
            values = np.broadcast_to(np.asarray(rate(sizes), float), sizes.shape)
            values = values[: points.size].reshape(points.shape)
        except (ValueError, TypeError, LookupError):  # It knows only the grid's own sizes.
            return rates
        steepest = np.abs(np.diff(values)).argmax(axis=1)[:, None] + [0, 1]
        places, sides = (np.take_along_axis(own, steepest, 1) for own in (points, values))
        is_jump = np.abs(np.diff(sides)[:, 0]) > _ABRUPT * sides.sum(axis=1)
        is_jump &= sides.min(axis=1) >= 0
        lower, places, sides = lower[is_jump], places[is_jump], sides[is_jump]
        if not lower.size:
            return rates
    if np.count_nonzero(np.abs(places[:, :1] - logs) < 1e-8) > 1:
        return rates  # It is a table with a rate for each class.
    shared = rates.copy()
    for k, place, (under, over) in zip(lower, places[:, 0], sides, strict=True):
        low, high = class_shares(edges[k : k + 2], np.diff(edges[k : k + 3]), place)
        shared[k] += (1 - low) * (over - rates[k])
        shared[k + 1] += high * (under - rates[k + 1])
    return np.maximum(shared, 0)
