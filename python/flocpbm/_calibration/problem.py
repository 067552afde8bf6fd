"""Weighted residuals and their derivatives, as functions of the free parameters' coordinates."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from .._checks import Array
from .._errors import SolverError
from .._integrate.options import Options
from .._systems.base import System
from .parameters import Free
from .target import Target


def cost_of(residuals: Array, absolute: bool) -> float:
    """The sum of squares, or of absolute values."""
    cost = float(np.abs(residuals).sum() if absolute else residuals @ residuals)
    return cost if cost == cost else np.inf


class Problem:
    """What a fit minimises. It counts its solves, so each search has a `copy` of its own."""

    def __init__(
        self, base: System, targets: Sequence[Target], free: Sequence[Free], options: Options
    ) -> None:
        #: The model or plant, before any experiment's conditions.
        self.base = base
        self.targets, self.free, self.options = targets, free, options
        self.low = np.array([item.coordinate(item.low) for item in free])
        self.high = np.array([item.coordinate(item.high) for item in free])
        self.sigma = np.concatenate([target.values["sigma"] for target in targets])
        #: The observations in units of their sigma, as are all the model's values here.
        self.observed = np.concatenate([target.values["value"] for target in targets]) / self.sigma
        ends = np.cumsum([0, *(target.values.size for target in targets)])
        self.rows = [slice(*pair) for pair in pairwise(ends.tolist())]
        #: For each experiment, the parameters that its system has, with their indices.
        self._own = [
            [(k, free[k]) for k in self.acting_on(index) if free[k].path in target.paths]
            for index, target in enumerate(targets)
        ]
        self.solves = self.failures = 0
        self.first_failure: Exception | None = None
        #: Called before each solve; it may raise to stop the search.
        self.watch: Callable[[], None] | None = None

    def copy(self) -> "Problem":
        """The same problem with its counts at zero."""
        twin = Problem(self.base, self.targets, self.free, self.options)
        twin.watch = self.watch
        return twin

    def acting_on(self, experiment: int) -> list[int]:
        """The indices of the parameters that an experiment depends on."""
        return [k for k, item in enumerate(self.free) if item.experiment in (None, experiment)]

    def reach(self, point: Array) -> Array:
        """`Free.reach` of each parameter."""
        return np.array([item.reach(x) for item, x in zip(self.free, point, strict=True)])

    def changes_at(self, point: Array, experiment: int) -> dict[str, float]:
        """The values of one experiment's parameters, by path."""
        values = point.tolist()
        return {item.path: item.value(values[k]) for k, item in self._own[experiment]}

    def system_at(self, point: Array, experiment: int) -> System:
        """One experiment's system."""
        return self.targets[experiment].system.replace(self.changes_at(point, experiment))

    def _trial(self, point: Array, experiment: int) -> Array:
        """One experiment's residuals; NaN if the solve fails."""
        rows = self.rows[experiment]
        if self.watch:
            self.watch()
        self.solves += 1
        try:
            with np.errstate(all="ignore"):
                system = self.system_at(point, experiment)
                values, _ = self.targets[experiment].simulate(system, self.options)
        except (SolverError, ValueError, ArithmeticError) as error:
            self.failures += 1
            self.first_failure = self.first_failure or error
            return np.full(rows.stop - rows.start, np.nan)
        return values / self.sigma[rows] - self.observed[rows]

    def residuals(self, point: Array) -> Array:
        """Model minus observation, over sigma; with NaN if a solve fails."""
        out = np.full(self.observed.size, np.nan)
        for experiment, rows in enumerate(self.rows):
            out[rows] = self._trial(point, experiment)
            if np.isnan(out[rows.start]):
                break
        return out

    def jacobian(self, point: Array, residuals: Array, *, central: bool = False) -> Array:
        """The derivatives of `residuals`, solving only the experiments a parameter acts on."""
        out = np.zeros((residuals.size, point.size))
        for experiment, rows in enumerate(self.rows):

            def trial(moved: Array, experiment: int = experiment) -> Array:
                return self._trial(moved, experiment)

            for k in self.acting_on(experiment):
                out[rows, k] = self.slope(trial, point, residuals[rows], k, central)
        return out

    def slope(
        self, function: Callable[[Array], Array], point: Array, here: Array, k: int, central: bool
    ) -> Array:
        """The derivative of `function` by coordinate `k`, within the bounds and around failures.

        A solve is noisy at `rtol`, so the step is its square root, or its cube root for the
        second-order differences, and not that of the machine's precision.
        """
        step = self.options.rtol ** (1 / 3 if central else 1 / 2) * self.free[k].reach(point[k])
        step = min(step, (self.high[k] - self.low[k]) / 4)
        quotients: dict[int, Array] = {}
        for multiple in (1, -1, 2, -2) if central else (1, -1):
            moved = point.copy()
            moved[k] += multiple * step
            if self.low[k] <= moved[k] <= self.high[k]:
                quotient = (function(moved) - here) / (multiple * step)
                if np.isfinite(quotient).all():
                    quotients[multiple] = quotient
            if len(quotients) == 2:
                (a, first), (b, second) = quotients.items()
                return (b * first - a * second) / (b - a)
            if quotients and not central:
                break
        return next(iter(quotients.values()), np.zeros_like(here))
