"""The conditions that a model was fitted on, and warnings about runs outside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from .._errors import SHEAR_ONLY_JOINS, FitWarning, warn
from .._integrate.options import Options
from .._model.kinetics import Kinetics
from .._systems.base import System
from .._systems.names import ports
from .solution import Solution

#: A run may go beyond the fitted shears by this factor with no warning.
SHEAR_MARGIN = 1.05
#: The same for the volume fraction and the duration, to which the sizes respond less.
MARGIN = 1.25


@dataclass(frozen=True)
class FittedRanges:
    """The least and greatest shear (1/s) and volume fraction, and the last fitted time (s)."""

    shear: tuple[float, float]
    volume_fraction: tuple[float, float]
    duration: float

    @classmethod
    def of(cls, solution: Solution, experiment: int | None) -> "FittedRanges":
        """The ranges behind one experiment's model; with None, those of all experiments."""
        problem = solution.problem
        chosen: Sequence[int] = range(len(problem.targets))
        if experiment is not None and any(item.experiment is not None for item in problem.free):
            chosen = [experiment]
        ends = [float(problem.targets[index].values["time"].max()) for index in chosen]
        extents = [
            extent(problem.system_at(solution.point, index), 0.0, end, problem.options)[:2]
            for index, end in zip(chosen, ends, strict=True)
        ]
        shears, totals = (np.concatenate(own).tolist() for own in zip(*extents, strict=True))
        return cls((min(shears), max(shears)), (min(totals), max(totals)), max(ends))

    def warn_outside(
        self, what: str, model: Kinetics, shears: ArrayLike, fractions: ArrayLike, duration: float
    ) -> None:
        """Give a `FitWarning` for each condition of a run, called `what`, that is out of range."""
        advice = "the model may be wrong there, which no band allows for. Fit data that cover it."
        if (shear := _farthest(shears, self.shear, SHEAR_MARGIN)) is not None:
            remark = f" {SHEAR_ONLY_JOINS}" if model._shear_only_joins else ""
            warn(
                f"{what} at a shear of {shear:g} 1/s extrapolates from data at "
                f"{_span(self.shear)} 1/s; {advice}{remark}",
                FitWarning,
            )
        if (fraction := _farthest(fractions, self.volume_fraction, MARGIN)) is not None:
            warn(
                f"{what} at a volume fraction of {fraction:g} extrapolates from data at "
                f"{_span(self.volume_fraction)}; {advice}",
                FitWarning,
            )
        if duration > MARGIN * self.duration:
            warn(
                f"{what} over a duration of {duration:g} s extrapolates from data up to "
                f"{self.duration:g} s; {advice}",
                FitWarning,
            )


def shear_levels(system: System, begin: float, end: float) -> Array:
    """The shears that the vessels of `system` have from `begin` to `end`."""
    return np.concatenate([own.levels(begin, end) for own in system.shears()] or [np.zeros(1)])


def extent(
    system: System, begin: float, end: float, options: Options
) -> tuple[Array, Array, float]:
    """The shears and the volume fractions of a run, and how old its flocs become.

    Tanks may start empty, so their last state counts. Where water flows through, a run's length is
    no floc's age.
    """
    if system.is_closed and system.placed:
        fractions = np.array([start.total for start in system.placed.values()])
    else:
        name = next(
            filter(system.gives, (port + "volume_fraction" for port in ("", *ports()[::-1])))
        )
        last = system.run(np.unique([begin, end]), options, [name]).rows([-1])
        fractions = system.values(last, [name])[name].ravel()
    return shear_levels(system, begin, end), fractions, end - begin if system.is_closed else 0.0


def _farthest(values: ArrayLike, ends: Sequence[float], margin: float) -> float | None:
    """The greatest of `values` if it is above the range, or else the least if it is below."""
    array = np.asarray(values, dtype=float)
    if (array > ends[1] * margin).any():
        return float(array.max())
    return float(array.min()) if (array < ends[0] / margin).any() else None


def _span(ends: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:g}" for end in ends))
