"""How well the data fix the parameters: noise, covariance, intervals and warnings.

The covariance is a sandwich estimate whose filling is pooled over the samples (Pan 2001,
Biometrika 88:901). It allows for noise that grows with the value, differs between variables and
classes, and is correlated within a sample. For independent samples of one variable with even
noise it is the textbook s²(JᵀJ)⁻¹. `serial` extends it to samples that are correlated in time.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._lazy import special
from .._legacy import restore
from . import serial
from .problem import Problem, cost_of
from .samples import Layout, sandwich
from .search import Search

#: Correlations within and between samples need this many more samples than parameters.
MIN_DEGREES_OF_FREEDOM = 4
#: A model or a synthetic data set is taken to be no more accurate than this.
ACCURACY = 1e-5
#: No instrument sees a change in the sizes as small as this.
UNDETECTABLE = 5e-4
#: An interval whose ends differ by more than this factor says nothing useful.
WIDEST = 100.0


class Noise(NamedTuple):
    """A variance of ``constant + relative * value**2``."""

    constant: float
    relative: float

    def variance(self, values: Array) -> Array:
        """The variance at each of `values`."""
        return self.constant + self.relative * values**2


def noise_of(residuals: Array, values: Array) -> Noise:
    """The likeliest `Noise`; a constant one unless AIC prefers one that grows."""
    typical = float(np.mean(values**2)) or 1.0
    constants = np.append(1.0, special.expit(np.arange(3.0, -13.0, -1.0)))[:, None]
    shapes = constants + (1 - constants) * values**2 / typical
    scales = np.maximum(np.mean(residuals**2 / shapes, axis=1), 1e-30 * typical)
    deviance = values.size * np.log(scales) + np.log(shapes).sum(axis=1)
    deviance[1:] += 2
    best = int(deviance.argmin())
    share, scale = float(constants[best, 0]), float(scales[best])
    return Noise(scale * share, scale * (1 - share) / typical)


@dataclass(frozen=True)
class Uncertainty:
    """All in the optimiser's coordinates. `student` times a standard error is half an interval."""

    covariance: Array
    errors: Array
    low: Array
    high: Array
    #: Points beyond the linear intervals that the data cannot tell from the minimum.
    alternatives: list[Array]
    degrees_of_freedom: int
    student: float
    warnings: list[str]
    notes: list[str]
    # Older pickles lack the fields below, and take these defaults.
    #: Whether the samples were declared independent.
    independent_samples: bool = True
    #: Multiplies the variance of the residuals, which lack the drift that the fit absorbed.
    scatter_factor: float = 1.0
    #: Twice the negative log likelihood with 1 and with 2 parameters of serial correlation.
    serial_deviances: tuple[float, ...] = ()
    #: How many times correlation within samples exaggerates a difference in deviance.
    dispersion: float = 1.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore(self, state, rivals="alternatives", doubts="warnings")


def assess(
    problem: Problem,
    found: Search,
    residuals: Array,
    absolute: bool,
    known_sigma: bool,
    independent: bool,
) -> Uncertainty:
    """The uncertainty at the best minimum found; of absolute errors if `absolute`."""
    point = found.best.point
    values = np.concatenate([target.values for target in problem.targets])
    deviation = np.ones(residuals.size)
    if not known_sigma:
        for name in dict.fromkeys(values["name"].tolist()):
            mine = values["name"] == name
            fitted = problem.observed[mine] + residuals[mine]
            variance = noise_of(residuals[mine], fitted).variance(fitted)
            deviation[mine] = np.sqrt(variance / variance.mean())

    reach = problem.reach(point)
    jacobian = problem.jacobian(point, residuals, central=True)
    size = float(np.linalg.norm(problem.observed))
    _, singular, directions = np.linalg.svd(jacobian * reach, full_matrices=False)
    # A direction is flat if moving along it changes less than the error of the differences.
    flat = singular <= 5 * problem.options.rtol ** (2 / 3) * size
    unidentifiable = np.linalg.norm(directions[flat], axis=0) > 0.02
    identifiable, null_space = (
        directions[~flat].T * reach[:, None],
        directions[flat].T * reach[:, None],
    )

    # Least absolute errors act like least squares weighted by 1/deviation, with π/2 the variance.
    weights = deviation**-0.5 if absolute else np.ones(deviation.size)
    gain = identifiable @ np.linalg.pinv(weights[:, None] * (jacobian @ identifiable)) * weights
    notes: list[str] = []
    independent, rank = independent or known_sigma, identifiable.shape[1]
    scatter_factor, dispersion = 1.0, 1.0
    deviances: tuple[float, ...] = ()
    if known_sigma:
        covariance, freedom = gain @ gain.T, residuals.size - rank
    else:
        layout = Layout.of(problem.targets)
        covariance, freedom = _sandwich(
            layout, gain * deviation, residuals / deviation, rank, notes
        )
        # Residuals that are only the solver's error are smooth, but say nothing about noise.
        inexact = np.linalg.norm(residuals) > ACCURACY * size
        if not independent and inexact and 0 < rank <= layout.time.size - MIN_DEGREES_OF_FREEDOM:
            slopes, accuracy = jacobian @ identifiable, ACCURACY * size / math.sqrt(residuals.size)
            if layout.channels > 1:
                # The mean design effect (Rao and Scott 1981, JASA 76:221).
                effect = np.sum(jacobian @ covariance * jacobian) / rank / np.mean(residuals**2)
                dispersion = max(float(effect) * freedom / layout.time.size, 1.0)
            slopes = slopes * _without_noise(problem, residuals)[:, None]
            averaged = serial.average(
                layout, slopes, residuals, deviation, gain, absolute, accuracy
            )
            if averaged is not None:
                covariance, scatter_factor, deviances = averaged
    covariance = covariance * (math.pi / 2 if absolute else 1)
    covariance += (ACCURACY * size / 2) ** 2 * gain @ gain.T
    student = float(
        special.ndtri(0.975) if known_sigma else special.stdtrit(max(freedom, 1), 0.975)
    )
    if freedom < 1 and not known_sigma:
        unidentifiable[:], null_space = True, np.diag(reach)

    errors = np.where(unidentifiable, np.inf, np.sqrt(np.diag(covariance)))
    # The rise in cost at the end of each interval, were the model linear.
    rise = student**2 * np.diag(covariance) / np.maximum(np.sum((gain / weights) ** 2, 1), 1e-200)
    if absolute:
        rise /= math.pi * max(
            float(np.mean(np.abs(residuals / deviation))), ACCURACY * size, 1e-100
        )
    low, high, alternatives = _widened(found, student * errors, rise)
    # Nearly exact data can seem to fix what no instrument could.
    undetectable = found.best.cost + cost_of(UNDETECTABLE * problem.observed, absolute)
    for points, costs in found.profiles:
        moves = (points[costs < undetectable] - point) / reach
        low[(moves < -math.log(2)).any(axis=0)] = -np.inf
        high[(moves > math.log(2)).any(axis=0)] = np.inf
    weak = _weakly_identified(problem, point, low, high, student * errors) & ~unidentifiable
    if (wider := (high - low > 3 * student * errors) & ~weak).any():
        notes.append(
            f"The intervals of {_named(problem, wider)} are much wider than their standard errors "
            "suggest, as other values along a valley fit nearly as well."
        )

    # Along a flat direction, all that is known is the bounds.
    for direction in null_space.T:
        span = 1 / np.abs(direction / (problem.high - problem.low)).max()
        covariance = covariance + np.outer(direction, direction) * (span / 2) ** 2
    warnings = _warnings(problem, point, unidentifiable, weak, freedom < 1 and not known_sigma)
    return Uncertainty(
        covariance,
        errors,
        low,
        high,
        alternatives,
        freedom,
        student,
        warnings,
        notes,
        independent,
        scatter_factor,
        deviances,
        dispersion,
    )


def _without_noise(problem: Problem, residuals: Array) -> Array:
    """Factors that take the noise out of the derivatives, where sigma is a share of each value.

    Such a sigma holds the value's own error. Derivatives divided by it would then explain part of
    the error, and make independent noise look like drift. They are divided by the same share of the
    model's value instead.
    """
    factors = np.ones(residuals.size)
    for target, rows in zip(problem.targets, problem.rows, strict=True):
        observed, names = problem.observed[rows], target.values["name"]
        modelled = observed + residuals[rows]
        for name in dict.fromkeys(names.tolist()):
            mine = names == name
            is_share = np.ptp(observed[mine]) < 1e-6 * observed[mine].min()
            if is_share and modelled[mine].min() > 0:
                factors[rows][mine] = observed[mine] / modelled[mine]
    return factors


def _sandwich(
    layout: Layout, gain: Array, noise: Array, rank: int, notes: list[str]
) -> tuple[Array, int]:
    """The covariance of ``gain @ noise`` for independent samples, and its degrees of freedom."""
    count = layout.time.size
    if count - rank < MIN_DEGREES_OF_FREEDOM:
        if count < noise.size:
            notes.append(
                f"With only {count} sample{'s' * (count > 1)}, the intervals take every value's "
                "error as independent, and are too narrow if a sample errs as a whole."
            )
        freedom = noise.size - rank
        return gain @ gain.T * (noise @ noise) / max(freedom, 1), freedom
    pooled = layout.pooled(noise) * count / (count - rank)
    return sandwich(layout.table(gain.T), pooled), count - rank


def _widened(found: Search, half: Array, rise: Array) -> tuple[Array, Array, list[Array]]:
    """Intervals of ± `half`, stretched to every point found within `rise` of the least cost.

    Also the points that stretched them.
    """
    point, least = found.best.point, found.best.cost
    low, high, alternatives = point - half, point + half, {}
    for k in np.flatnonzero(np.isfinite(half) & (rise > 0)).tolist():
        ends = [low[k], high[k]]
        for points, costs in found.profiles:
            # In units of the allowed rise, and by its root, which is linear near a minimum.
            heights = np.sqrt(np.maximum(costs - least, 0) / rise[k])
            for i in 1 + np.flatnonzero(heights[1:] <= 1):
                ends.append(points[i, k])
                if abs(points[i, k] - point[k]) > half[k]:
                    alternatives[points[i].tobytes()] = points[i]
                for j in (i - 1, i + 1):
                    if j < heights.size and heights[j] > 1:
                        share = (1 - heights[i]) / (heights[j] - heights[i])
                        ends.append(points[i, k] + share * (points[j, k] - points[i, k]))
        for other in found.descents:
            left = 1 - max(other.cost - least, 0) / rise[k]
            if left > 0 and abs(other.point[k] - point[k]) > half[k]:
                ends += [other.point[k] + sign * half[k] * math.sqrt(left) for sign in (-1, 1)]
                alternatives[other.point.tobytes()] = other.point
        low[k], high[k] = min(ends), max(ends)
    return low, high, list(alternatives.values())


def _weakly_identified(
    problem: Problem, point: Array, low: Array, high: Array, half: Array
) -> np.ndarray:
    """Whether each interval is very wide, spans its bounds, or levels off towards one."""
    reach = problem.reach(point)
    below, above = low < problem.low + 1e-3 * reach, high > problem.high - 1e-3 * reach
    levels = (below & (point - low > 2 * half)) | (above & (high - point > 2 * half))
    return (below & above) | levels | (high - low > math.log(WIDEST) * reach)


def _named(problem: Problem, chosen: np.ndarray) -> str:
    return ", ".join(problem.free[k].name for k in np.flatnonzero(chosen).tolist())


def _warnings(
    problem: Problem, point: Array, unidentifiable: np.ndarray, weak: np.ndarray, exact: bool
) -> list[str]:
    warnings = []
    for k, item in enumerate(problem.free):
        near = 1e-3 * min(item.reach(point[k]), problem.high[k] - problem.low[k])
        for side, bound in (("lower", item.low), ("upper", item.high)):
            if abs(point[k] - item.coordinate(bound)) < near:
                warnings.append(
                    f"{item.name} is at its {side} bound, {bound:g}, so the intervals do not hold; "
                    "widen the bound, or fix the parameter."
                )
    if exact:
        warnings.append(
            "There are no more observations than parameters, so the noise is unknown and the "
            "parameters are not identifiable; add samples, or give sigma with absolute_sigma."
        )
    elif unidentifiable.any():
        warnings.append(
            f"Not identifiable: {_named(problem, unidentifiable)}. Other values fit just as well, "
            "alone or in combination; fix a parameter, or add earlier samples or another shear."
        )
    if weak.any():
        warnings.append(
            f"Barely identifiable: {_named(problem, weak)}. Very different values fit within "
            "the noise; fix a parameter, or add earlier samples or another shear."
        )
    return warnings


def autocorrelation(problem: Problem, residuals: Array) -> tuple[float, bool]:
    """The correlation of each residual with its like in the next sample, and whether it is real.

    It is not if chance could give it, or if the residuals are only the solver's error.
    """
    before, after, channels = [], [], Layout.of(problem.targets).channel
    for target, rows in zip(problem.targets, problem.rows, strict=True):
        channel = channels[rows]
        order = np.lexsort((target.values["time"], channel))
        follows = np.diff(channel[order]) == 0
        before.append(residuals[rows][order][:-1][follows])
        after.append(residuals[rows][order][1:][follows])
    first, second = np.concatenate(before), np.concatenate(after)
    scale = math.sqrt((first @ first) * (second @ second))
    found = float(first @ second) / scale if scale else 0.0
    samples = sum(np.unique(target.values["sample"]).size for target in problem.targets)
    visible = np.linalg.norm(residuals) > 10 * ACCURACY * np.linalg.norm(problem.observed)
    return found, bool(visible and found * math.sqrt(samples) > 2)
