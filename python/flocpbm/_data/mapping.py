"""Putting a size distribution onto a grid without losing any of its volume."""

from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._errors import GridWarning, warn
from .grid import Grid

#: A larger share of a start's volume beyond the grid's ends is warned about.
OUTSIDE_LIMIT = 1e-3
#: And so is a larger share below the primary particles, where a bell curve has a harmless tail.
BELOW_PRIMARY_LIMIT = 0.05


def report_outside(grid: Grid, below: float, above: float, flocs: Any = None) -> None:
    """Warn about the shares of volume beyond the grid's ends; refuse if that is all of it."""
    if below + above <= OUTSIDE_LIMIT:
        return
    if max(below, above) > 0.999:
        raise ValueError(
            f"the flocs lie {'above' if above > below else 'below'} the grid, which spans "
            f"{grid.edges[0]:.3g} to {grid.edges[-1]:.3g} m; check the sizes of both for "
            "micrometres given as metres, or the reverse"
        )
    if advice := advice_on_ends(grid, flocs, below, above, OUTSIDE_LIMIT):
        where = (
            f"{100 * below:.3g} % of the volume lies below the grid ({grid.edges[0]:.3g} m) "
            f"and {100 * above:.3g} % above it ({grid.edges[-1]:.3g} m)"
        )
        warn(f"{where}. It joins the end classes; {advice}.", GridWarning)


def advice_on_ends(grid: Grid, flocs: Any, below: float, above: float, limit: float) -> str:
    """What to do about these shares of the volume beyond the grid; nothing if they are harmless.

    Fractal `flocs` are made of primary particles, so a grid that starts there cannot be widened.
    """
    is_fractal = flocs is not None and flocs.mass_fractal_dimension is not None
    primary = (flocs.primary_diameter or grid._smallest) if is_fractal else 0.0
    if above > limit:
        return "widen the grid to resolve it"
    if grid.edges[0] < primary:
        if below <= BELOW_PRIMARY_LIMIT:
            return ""
        return "no floc is smaller than a primary particle, so check the size of those"
    if below + above <= limit:
        return ""
    if is_fractal:
        return "widen the grid down to the primary particles"
    return "that is right if the grid starts at the primary particles, and otherwise it should"


def from_passing(grid: Grid, passing: Array, volume_fraction: float, flocs: Any = None) -> Array:
    """Flocs per m³ in each class, from the share of volume (0 to 1) below each of `grid.edges`."""
    volume_fraction = checks.number("volume_fraction", volume_fraction, least=0, most=1)
    report_outside(grid, float(passing[0]), float(1 - passing[-1]), flocs)
    # Rounding in an interpolated curve must not make a class negative.
    inner = np.minimum(np.maximum.accumulate(passing[1:-1]), 1)
    shares = np.diff(np.concatenate([[0.0], inner, [1.0]]))
    return volume_fraction * shares / grid.volumes
