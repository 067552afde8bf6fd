"""Where the likelihood is greatest, and the distribution of the parameters round that point.

The prior is flat in the optimiser's coordinates. Under each serial process the posterior of the
linearised model is close to a t distribution, so the whole is a mixture of those. For one variable
its weights are the restricted likelihoods (Harville 1974, Biometrika 61:383).
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._lazy import special
from .likelihood import Expansion, Likelihood, Linearised
from .problem import Problem

#: An ascent ends when it can raise ln L by no more than this.
SETTLED = 2e-3
#: Derivatives are taken anew once a parameter has moved by this share of its size.
STALE = 0.05
#: Processes with less weight than this cannot move a 95 % interval.
NEGLIGIBLE = 1e-4
#: The model is linear over this share of a parameter's size, and an end this near its place stays.
STRAIGHT, CLOSE = 0.003, 0.05
#: The multiples of an axis at which its end is looked for.
FACTORS = (1.0, 1.4, 2.0, 3.0)
#: A valley is followed for up to this multiple of each shorter axis.
SIDEWAYS = 5.0


class Peak(NamedTuple):
    """A point with its residuals, their derivatives, and ln L."""

    point: Array
    residuals: Array
    jacobian: Array
    value: float


def resolved_jacobian(problem: Problem, point: Array, residuals: Array) -> tuple[Array, Array]:
    """The Jacobian without its flat directions, and those as rows, in units of each reach."""
    reach = problem.reach(point)
    scaled = problem.jacobian(point, residuals, central=True) * reach
    _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
    # A direction is flat if moving along it changes less than the error of the differences.
    error = 5 * problem.options.rtol ** (2 / 3) * float(np.linalg.norm(problem.observed))
    flat = directions[singular <= error]
    return (scaled - scaled @ flat.T @ flat) / reach, flat


def _within_bounds(problem: Problem) -> Array:
    """The precision that the bounds alone give."""
    return np.diag((problem.high - problem.low) ** -2.0)


def _newton(gradient: Array, information: Array, low: Array, high: Array) -> Array:
    """Newton's step for each row of `gradient`. A parameter that would pass a limit stays at it."""
    held = ((low >= 0) & (gradient < 0)) | ((high <= 0) & (gradient > 0)) | (low == high)
    step, identity = np.zeros(gradient.shape), np.eye(gradient.shape[-1])
    while True:
        matrix = np.where(held[..., None], identity, information)
        wanted = np.linalg.solve(matrix, np.where(held, step, gradient)[..., None])[..., 0]
        step = np.clip(wanted, low, high)
        excess = np.where(held, 0, np.abs(wanted - step) / np.maximum(np.abs(wanted), 1e-300))
        if not excess.max() > 0:
            return step
        held |= (excess > 0) & (excess == excess.max(axis=-1, keepdims=True))


def best_step(
    problem: Problem, expansion: Expansion, low: Array, high: Array
) -> tuple[Array, float]:
    """A step of the EM algorithm between `low` and `high`, and the rise that it promises."""
    weights = special.softmax(expansion.value)
    gradient = weights @ expansion.gradient
    information = np.tensordot(weights, expansion.information, 1) + _within_bounds(problem)
    step = _newton(gradient, information, low, high)
    return step, float(step @ (gradient - information @ step / 2))


def _modes(
    problem: Problem, linear: Linearised, point: Array, rank: int
) -> tuple[Array, Expansion]:
    """The likeliest step from `point` under each process, and the expansion there."""
    steps = np.zeros((linear.likelihood.processes.tau.size, point.size))
    for _ in range(30):
        found = linear.at(steps, rank)
        information = found.information + _within_bounds(problem)
        here = point + steps
        moves = _newton(found.gradient, information, problem.low - here, problem.high - here)
        steps = steps + moves
        rises = np.sum(moves * found.gradient, axis=1)
        if rises[found.value + 10 * rises > found.value.max() - 15].max() < SETTLED:
            break
    return steps, found


def ascend(problem: Problem, likelihood: Likelihood, start: Peak) -> Peak:
    """The maximum of the likelihood that `start` leads to, within the bounds."""
    peak, taken_at, radius = start, start.point, 1.0
    linear = likelihood.linearised(peak.residuals, peak.jacobian)
    # Each process may have a maximum of its own, so the first trial is the highest of them.
    steps, found = _modes(problem, linear, peak.point, 0)
    step, promised = steps[found.value.argmax()], np.inf
    if np.abs(step / problem.reach(peak.point)).max() > radius or (
        linear.at(step).total < peak.value + SETTLED
    ):
        promised = 0.0
    for _ in range(40):
        reach = problem.reach(peak.point)
        if promised > SETTLED:
            point = np.clip(peak.point + step, problem.low, problem.high)
            residuals = problem.residuals(point)
            gained = (value := likelihood(residuals)) - peak.value
            if gained > 0:
                peak = Peak(point, residuals, peak.jacobian, value)
            length = float(np.abs(step / reach).max())
            if promised < np.inf:
                radius = length / 3 if gained < promised / 4 else min(max(radius, 2 * length), 1)
            if np.abs((peak.point - taken_at) / reach).max() > STALE:
                jacobian = resolved_jacobian(problem, peak.point, peak.residuals)[0]
                peak, taken_at = peak._replace(jacobian=jacobian), peak.point
            if gained > 0:
                linear = likelihood.linearised(peak.residuals, peak.jacobian)
        low = np.maximum(problem.low - peak.point, -radius * reach)
        high = np.minimum(problem.high - peak.point, radius * reach)
        step, promised = best_step(problem, linear.at(np.zeros(step.size)), low, high)
        if promised <= SETTLED:
            break
    return peak


class Mixture(NamedTuple):
    """A mixture of t distributions; of normal ones if `freedom` is infinite."""

    weights: Array
    centres: Array
    covariances: Array
    freedom: float
    #: Under each, the variance of a measurement in each channel.
    noise: Array

    @classmethod
    def at(
        cls, problem: Problem, linear: Linearised, point: Array, rank: int, freedom: float
    ) -> "Mixture":
        """The posterior of the model that was linearised at `point`."""
        steps, found = _modes(problem, linear, point, rank)
        precisions = found.precision + _within_bounds(problem)
        weights = special.softmax(found.value - np.linalg.slogdet(precisions)[1] / 2)
        kept = weights > NEGLIGIBLE
        return cls(
            weights[kept] / weights[kept].sum(),
            point + steps[kept],
            np.linalg.inv(precisions[kept]),
            freedom,
            linear.variances(steps)[kept],
        )

    @property
    def student(self) -> float:
        """The 97.5th percentile of its standard t."""
        return float(special.stdtrit(min(self.freedom, 1e9), 0.975))

    def limits(self, centres: Array, variances: Array) -> Array:
        """The 95 % limits of quantities that have these, by component and quantity."""
        deviations = np.sqrt(np.maximum(variances, 1e-300))
        sides, shares = np.array([-1, 1])[:, None, None], np.array([[0.025], [0.975]])
        each = centres + sides * self.student * deviations
        low, high = each.min(axis=1), each.max(axis=1)
        for _ in range(30 if self.weights.size > 1 else 0):
            middle = (low + high) / 2
            scores = (middle[:, None] - centres) / deviations
            short = self.weights @ special.stdtr(self.freedom, scores) < shares
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return (low + high) / 2

    def equivalent(self) -> tuple[Array, Array]:
        """The centre and covariance of the one t distribution that has its 95 % limits.

        The mean covariance would be ruled by unlikely, very long correlations. The limits are
        matched along the axes in which both that and the likeliest covariance are diagonal.
        """
        likeliest, origin = self.covariances[self.weights.argmax()], self.weights @ self.centres
        units = np.sqrt(np.maximum(np.diag(likeliest), 1e-150))
        values, vectors = np.linalg.eigh(likeliest / np.outer(units, units))
        root = units[:, None] * vectors * np.sqrt(np.maximum(values, 1e-14))
        inverse = (vectors / np.sqrt(np.maximum(values, 1e-14))).T / units
        whitened, offsets = (
            inverse @ self.covariances @ inverse.T,
            (self.centres - origin) @ inverse.T,
        )
        mean = np.tensordot(self.weights, whitened, 1) + offsets.T * self.weights @ offsets
        axes = np.linalg.eigh(mean)[1]
        low, high = self.limits(offsets @ axes, np.sum(whitened @ axes * axes, axis=1))
        root = root @ axes
        centre, root = origin + root @ (low + high) / 2, root * (high - low) / (2 * self.student)
        return centre, root @ root.T


def solved_ellipsoid(
    problem: Problem,
    linear: Linearised,
    peak: Peak,
    centre: Array,
    covariance: Array,
    student: float,
) -> tuple[Array, Array, float]:
    """The centre and covariance once checked by solves, and the highest ln L that those met.

    Each end of an axis moves out to where ln L is as low as the linear model has it at that end
    (Geweke 1989, Econometrica 57:1317). A valley may bend, so the shorter axes are free to follow.
    That is only approximate, and so no end moves in.
    """
    reach, highest = problem.reach(centre), peak.value
    if linear.likelihood.processes.tau.size == len(linear.likelihood.counts) == 1:
        return centre, covariance, highest  # It is least squares, whose profiles the search has.
    variances, axes = np.linalg.eigh(covariance / np.outer(reach, reach))
    lengths = student * np.sqrt(np.maximum(variances, 0))
    axes, factors = reach[:, None] * axes * lengths, np.ones((2, centre.size))
    for k in np.flatnonzero(lengths > STRAIGHT).tolist():
        for side, way in enumerate((-axes[:, k], axes[:, k])):
            expected = peak.residuals + peak.jacobian @ (centre + way - peak.point)
            across = peak.jacobian @ axes[:, :k]
            level, last = _across(linear.likelihood, expected, across)[1], (0.0, 0.0)
            for factor in FACTORS if level < peak.value - SETTLED else ():
                point = centre + factor * way
                if ((point < problem.low) | (point > problem.high)).any():
                    break
                solved, value = _across(linear.likelihood, problem.residuals(point), across)
                highest = max(highest, solved)
                # The root of the fall is linear near a maximum.
                fall = math.sqrt(max(peak.value - value, 0) / (peak.value - level))
                if fall > 1 - CLOSE:
                    if factor > 1:
                        factors[side, k] = np.interp(1, [last[1], fall], [last[0], factor])
                    break
                factors[side, k], last = factor, (factor, fall)
    if (factors == 1).all():
        return centre, covariance, highest
    shift, axes = axes @ (factors[1] - factors[0]) / 2, axes * factors.mean(axis=0) / student
    return centre + shift, axes @ axes.T, highest


def _across(likelihood: Likelihood, residuals: Array, slopes: Array) -> tuple[float, float]:
    """ln L, and what it rises to after a step along the directions that have these `slopes`."""
    if not np.isfinite(residuals).all():
        return -np.inf, -np.inf
    linear, ends = likelihood.linearised(residuals, slopes), np.full(slopes.shape[1], SIDEWAYS)
    here = linear.at(0 * ends)
    if not ends.size:
        return here.total, here.total
    # A process that is unlikely here may be the likeliest after the step.
    steps = np.zeros(here.gradient.shape)
    for _ in range(2):
        found = linear.at(steps)
        information = found.information + np.diag(ends**-2.0)
        steps = steps + _newton(found.gradient, information, -ends - steps, ends - steps)
    best = steps[linear.at(steps).value.argmax()]
    return here.total, max(here.total, linear.at(best).total)
