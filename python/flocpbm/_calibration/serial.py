"""Errors that persist from one sample to the next.

Two samples of one experiment, dt apart, have the correlation (1 - nugget) exp(-dt/tau): a
continuous-time AR(1) process plus independent error (Jones and Boadi-Boateng 1991, Biometrics
47:161; Diggle 1988, Biometrics 44:959). The nugget lets samples at one time differ. A short series
says little about tau or the nugget, so the likelihood is averaged over a grid of them.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._lazy import load

#: The ratio of successive correlation times.
RATIO = 1.5
#: The shortest correlation time, in median steps: successive samples then correlate by 0.05.
SHORTEST = 1 / 3
#: The prior probability that errors do not persist.
PRIOR_INDEPENDENT = 1 / 3
#: Up to so many median steps the prior is uniform in tau, and beyond that in its logarithm.
EVEN_UP_TO = 15
#: Stands for no nugget, and keeps the correlation matrix regular where times repeat.
NO_NUGGET = 1e-6
#: The other nuggets. Their odds rise by factors of 4, from 1:16 to 4:1.
NUGGETS = (1 / 17, 0.2, 0.5, 0.8)
#: The shares of their errors' variance that variables sampled in turn may have in common.
SHARED = (0.0, 0.5, 0.8, 0.95)
#: Processes are whitened together, in arrays of at most so many numbers.
_BATCH = 500_000


class Processes(NamedTuple):
    """The points of the grid, with their prior probabilities. `tau` is in s."""

    tau: Array
    nugget: Array
    prior: Array


INDEPENDENT = Processes(np.ones(1), np.ones(1), np.ones(1))


def steps_of(times: Array, series: np.ndarray) -> Array:
    """The time since the previous value of the same series; infinite for its first."""
    return np.append(np.inf, np.where(np.diff(series) == 0, np.diff(times), np.inf))


def processes_for(series: Sequence[Array]) -> Processes:
    """The grid for series with these `steps_of`. Its first point is independence.

    A prior that favours short times, such as the reference prior of an AR(1) process,
    covers under 90 % of strong drifts in 30 samples. The grid ends at the duration,
    since an error that lasts longer is a bias, which residuals cannot show. Having a nugget is as
    likely as having none.
    """
    steps = np.concatenate(series)
    starts = np.flatnonzero(np.isinf(steps))
    duration = float(np.add.reduceat(np.nan_to_num(steps, posinf=0), starts).max())
    if not duration:
        return INDEPENDENT
    step = float(np.median(steps[(steps > 0) & np.isfinite(steps)]))
    count = math.ceil(math.log(duration / (SHORTEST * step), RATIO)) + 1
    taus = np.geomspace(SHORTEST * step, duration, count)
    masses = np.minimum(taus, EVEN_UP_TO * step)
    masses *= (1 - PRIOR_INDEPENDENT) / masses.sum()
    shares = np.array([0.5, *np.full(len(NUGGETS), 0.5 / len(NUGGETS))])
    return Processes(
        np.append(step, np.tile(taus, shares.size)),
        np.append(1.0, np.repeat([NO_NUGGET, *NUGGETS], count)),
        np.append(PRIOR_INDEPENDENT, np.outer(shares, masses)),
    )


def products(columns: Array, steps: Array, processes: Processes) -> tuple[Array, Array]:
    """For the correlation matrix K of each process: columnsᵀ K⁻¹ columns, and ln det K."""
    parts = [
        (white.transpose(0, 2, 1) @ white, determinant)
        for white, determinant in _whitened(columns, steps, processes)
    ]
    return np.concatenate([own for own, _ in parts]), np.concatenate([own for _, own in parts])


def _whitened(columns: Array, steps: Array, processes: Processes) -> Iterator[tuple[Array, Array]]:
    """The standardised innovations of `columns` and ln det K, for a few processes at a time.

    Taking exp(-dt/tau) of each value from the next leaves a tridiagonal covariance, whose Cholesky
    factor does the rest (Ansley 1979, Biometrika 66:59). The work is linear in the samples.
    """
    if processes.tau.size == 1:
        yield columns[None], np.zeros(1)
        return
    lapack, (size, width) = load("scipy.linalg.lapack"), columns.shape
    batch = max(_BATCH // columns.size, 1)
    for first in range(0, processes.tau.size, batch):
        tau, nugget = (own[first : first + batch, None] for own in processes[:2])
        # Each series begins with an infinite step, so the processes can stand end to end.
        decay = np.exp(-steps / tau)
        diagonal = (1 - nugget) * (1 - decay**2) + nugget * (1 + decay**2)
        variances, below, _ = lapack.dpttrf(diagonal.ravel(), (-nugget * decay).ravel()[1:])
        differences = columns.T[:, None] - decay * np.roll(columns, 1, axis=0).T[:, None]
        # A full solve and a product with the factor are faster than LAPACK's banded half solve.
        white = lapack.dpttrs(variances, below, differences.reshape(width, -1).T, True)[0]
        white[:-1] += below[:, None] * white[1:]
        white *= np.sqrt(variances)[:, None]
        determinants = np.log(variances).reshape(-1, size).sum(axis=1)
        yield white.T.reshape(width, -1, size).transpose(1, 2, 0), determinants


class Interleaved:
    """A few values of variables that were sampled in turn, and whose errors may be shared.

    Each argument has an entry for each value, in order of experiment and time.
    """

    def __init__(
        self, times: Array, experiment: np.ndarray, sample: np.ndarray, variable: np.ndarray
    ) -> None:
        grid = processes_for([steps_of(times, experiment)])
        #: Each point of the grid, once for each of `SHARED`.
        self.processes = Processes(
            *(np.repeat(own, len(SHARED)) for own in grid._replace(prior=grid.prior / len(SHARED)))
        )
        tau, nugget = (own[:, None, None, None] for own in grid[:2])
        lasting = np.exp(-np.abs(times - times[:, None]) / tau) * (
            experiment == experiment[:, None]
        )
        across = np.where(variable == variable[:, None], 1, np.reshape(SHARED, (-1, 1, 1)))
        correlations = across * ((1 - nugget) * lasting + nugget * (sample == sample[:, None]))
        factors = np.linalg.cholesky(correlations.reshape(-1, times.size, times.size))
        self._determinants = 2 * np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        self._whitening = np.linalg.inv(factors)

    def products(self, columns: Array) -> tuple[Array, Array]:
        """As the function `products` gives."""
        white = self._whitening @ columns
        return white.transpose(0, 2, 1) @ white, self._determinants
