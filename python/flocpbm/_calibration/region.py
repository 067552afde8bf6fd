"""The parameters' 95 % region, bent to follow the cost's valleys and cut off at the bounds."""

import numpy as np

from .._checks import Array
from .._lazy import load
from .profiles import minimise_others
from .solution import Solution

#: An axis that changes a parameter by more than this share of its size may leave a curved valley.
LONG = 0.1


class Region:
    """A map from the unit ball to the points where one experiment's parameters may be.

    The first axis is that of the least certain parameter, with the others following it. The next
    has that one fixed, and so on.
    """

    def __init__(self, solution: Solution, acting: list[int]) -> None:
        self._problem, self.acting = solution.problem.copy(), acting
        uncertainty = solution.uncertainty
        self.centre = solution.point if uncertainty.centre is None else uncertainty.centre
        self._reach, left = self._problem.reach(self.centre), uncertainty.covariance
        axes, self._leading = [], list[int]()
        while others := [k for k in acting if k not in self._leading]:
            k = max(others, key=lambda k: left[k, k] / self._reach[k] ** 2)
            axis = left[k] / np.sqrt(left[k, k]) if left[k, k] > 0 else np.zeros(self.centre.size)
            left = left - np.outer(axis, axis)
            axes.append(axis)
            self._leading.append(k)
        #: A column for each, in the optimiser's coordinates.
        self.axes = uncertainty.student * np.transpose(axes)
        self._slopes: tuple[Array, Array] | None = None

    def point(self, place: Array) -> Array:
        """The point for a `place` in the unit ball."""
        problem, step = self._problem, self.axes @ place
        low, high = problem.low - self.centre, problem.high - self.centre
        if ((step < low) | (step > high))[self.acting].any():
            step = self.axes @ self._nearest(place, low, high)
        point = np.clip(self.centre + step, problem.low, problem.high)
        moves = np.abs(step / self._reach)
        if point.size == 1 or moves.max() < LONG:
            return point
        # The others go to where the fitted values are those that the linear model expects.
        if self._slopes is None:
            residuals = problem.residuals(self.centre)
            self._slopes = residuals, problem.jacobian(self.centre, residuals)
        residuals, jacobian = self._slopes
        aim = residuals + jacobian @ (point - self.centre)
        if not np.isfinite(aim).all():
            return point
        return minimise_others(problem, point, int(moves.argmax()), aim, jacobian)[0]

    def _nearest(self, place: Array, low: Array, high: Array) -> Array:
        """The nearest place whose step lies between `low` and `high`. It is within the ball too."""
        inverse = np.linalg.pinv(self.axes[self.acting])
        limits = low[self.acting], high[self.acting]
        found = load("scipy.optimize").lsq_linear(inverse, place, limits, method="bvls")
        return np.asarray(inverse @ found.x)
