"""Noise that may grow with the value."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._lazy import special
from . import serial

#: A model or a synthetic data set is taken to be no more accurate than this.
ACCURACY = 1e-5


def is_visible(residuals: Array, observed: Array) -> bool:
    """Whether the `residuals` are more than the error of a solve."""
    return bool(np.linalg.norm(residuals) > 10 * ACCURACY * np.linalg.norm(observed))


class Noise(NamedTuple):
    """A variance of ``constant + relative * value**2``."""

    constant: float
    relative: float

    def variance(self, values: Array) -> Array:
        """The variance at each of `values`."""
        return self.constant + self.relative * values**2


def noise_of(
    residuals: Array,
    values: Array,
    steps: Array | None = None,
    processes: serial.Processes = serial.INDEPENDENT,
) -> Noise:
    """The likeliest `Noise`; a constant one unless AIC prefers one that grows.

    Drift would look like uneven noise, so the errors of a series with these `steps` may follow any
    of the `processes`.
    """
    typical = float(np.mean(values**2)) or 1.0
    constants = np.append(1.0, special.expit(np.arange(3.0, -13.0, -1.0)))
    shapes = constants + (1 - constants) * values[:, None] ** 2 / typical
    scaled = residuals[:, None] / np.sqrt(shapes)
    squares, determinants = serial.products(scaled, values if steps is None else steps, processes)
    scales = np.maximum(squares.diagonal(axis1=1, axis2=2) / values.size, 1e-30 * typical)
    each = values.size * np.log(scales) + determinants[:, None] + np.log(shapes).sum(axis=0)
    deviance = -2 * np.logaddexp.reduce(np.log(processes.prior)[:, None] - each / 2, axis=0)
    deviance[1:] += 2
    best = int(deviance.argmin())
    share, scale = float(constants[best]), float(scales[0, best])
    return Noise(scale * share, scale * (1 - share) / typical)
