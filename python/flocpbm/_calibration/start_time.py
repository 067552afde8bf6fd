"""The time at which the start of a prediction holds."""

import contextlib
from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._errors import FitWarning, SolverError, warn
from .._integrate.options import Options
from .._systems.base import System

#: States are alike if their volumes by class differ by this share of the total, summed.
ALIKE = 0.1


def start_time(system: System, fitted: Sequence[System], first: float, options: Options) -> float:
    """0 if `system` has the start of a `fitted` experiment; otherwise `first`, as in `solve`.

    In the second case it warns, unless the start is one that holds at any time, an earlier result,
    or a state that an experiment reaches at `first`.
    """
    if first == 0 or not system.placed:
        return first
    volumes = system.model.grid.volumes

    def state(own: System, time: float) -> Array:
        return own.run(np.unique([0.0, time]), options).states[-1]

    n0 = system.run(np.array([first]), options).states[0]

    def distance(other: Array) -> float:
        gap = np.abs(other - n0) @ volumes if other.shape == n0.shape else np.inf
        return float(np.sum(gap) / np.sum(n0 @ volumes))

    if first > 0:
        starts = [distance(state(own, 0.0)) if own.placed else np.inf for own in fitted]
        if min(starts) < 1e-6:
            return 0.0
        for own, gap in zip(fitted, starts, strict=True) if not system.is_continued else ():
            for inputs in (own, system):
                # A schedule that begins at `first` cannot be run from 0.
                with contextlib.suppress(SolverError, ValueError):
                    if distance(state(inputs.starting(own.start), first)) < min(ALIKE, gap):
                        return first
    if system.is_continued:
        return first
    warn(
        f"predict takes n0 as the state at times[0] = {first:g} s, as solve does, whereas a fit "
        "starts at t = 0. If n0 holds at t = 0, begin times with 0; if it holds later, count the "
        "times and the shear from then.",
        FitWarning,
    )
    return first
