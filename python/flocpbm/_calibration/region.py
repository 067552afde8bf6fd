"""The parameters' 95 % region, bent to follow valleys, and cut off at bounds and cliffs."""

from functools import cached_property

import numpy as np

from .._checks import Array
from .._lazy import load
from .likelihood import Linearised
from .profiles import minimise_others
from .solution import Solution

#: An axis that changes a parameter by more than this share of its size may leave a curved valley.
LONG = 0.1
#: A point moves inwards, at most so many times, until ln L has fallen by no more than this multiple
#: of what the linear model expects.
TRIES, SLACK = 5, 1.2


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
        axes, leading = [], list[int]()
        while others := [k for k in acting if k not in leading]:
            k = max(others, key=lambda k: left[k, k] / self._reach[k] ** 2)
            axis = left[k] / np.sqrt(left[k, k]) if left[k, k] > 0 else np.zeros(self.centre.size)
            left = left - np.outer(axis, axis)
            axes.append(axis)
            leading.append(k)
        #: A column for each, in the optimiser's coordinates.
        self.axes = uncertainty.student * np.transpose(axes)
        self._solution = solution

    @cached_property
    def _expansion(self) -> tuple[Array, Array, Linearised]:
        """The residuals at the centre, their derivatives, and the likelihood that those give."""
        residuals = self._problem.residuals(self.centre)
        jacobian = self._problem.jacobian(self.centre, residuals)
        return residuals, jacobian, self._solution.own_likelihood.linearised(residuals, jacobian)

    def point(self, place: Array) -> Array:
        """The point for a `place` in the unit ball."""
        problem, step = self._problem, self.axes @ place
        low, high = problem.low - self.centre, problem.high - self.centre
        if ((step < low) | (step > high))[self.acting].any():
            step = self.axes @ self._nearest(place, low, high)
        step = np.clip(step, low, high)
        moves = np.abs(step / self._reach)
        if step.size == 1 or moves.max() < LONG or not np.isfinite(self._expansion[0]).all():
            return self.centre + step
        residuals, jacobian, linear = self._expansion
        top = linear.at(0 * step).total
        usual = self._solution.uncertainty.student**2 / 2
        allowed = np.clip(top - linear.at(step).total, usual, 2 * usual)
        for _ in range(TRIES):
            # The others go to where the fitted values are those that the linear model expects.
            aim, leading = residuals + jacobian @ step, int(moves.argmax())
            point, errors, _ = minimise_others(problem, self.centre + step, leading, aim, jacobian)
            if (fall := top - linear.likelihood(errors)) <= SLACK * allowed:
                break
            step = step * np.clip(np.sqrt(allowed / fall), 0.5, 0.85)
        return point

    def _nearest(self, place: Array, low: Array, high: Array) -> Array:
        """The nearest place whose step lies between `low` and `high`. It is within the ball too."""
        inverse = np.linalg.pinv(self.axes[self.acting])
        limits = low[self.acting], high[self.acting]
        found = load("scipy.optimize").lsq_linear(inverse, place, limits, method="bvls")
        return np.asarray(inverse @ found.x)
