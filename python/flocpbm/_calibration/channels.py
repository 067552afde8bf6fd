"""The series of residuals that the likelihood judges.

A channel is one variable through all samples, or one component of a distribution. Each has its own
level of noise, and is regressed on the channels before it, which allows for errors that they share.
Where those were sampled at other times, they are interpolated (Cressie and Zammit-Mangion 2016,
Biometrika 103:915). Variables too short for that are taken as independent of the others, and if
all are, they share one level of noise.

A few values of variables that were sampled in turn are one channel. With a level of noise for each,
the variable whose drift happened to resemble the model would be trusted too much.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._lazy import load
from . import serial
from .samples import Layout

#: A level of noise, or a correlation, needs this many more samples than there are parameters.
MIN_DEGREES_OF_FREEDOM = 4
#: A regression takes one earlier channel for so many samples, and no more than the second number.
SAMPLES_EACH, MOST_REGRESSORS = 4, 6
#: A distribution has one component more than a regression has channels, and at least this many.
FEWEST_COMPONENTS = 3
#: Variables are sampled in turn if none has this share of the samples. So many values are few.
IN_TURN, FEW = 2 / 3, 120


class Channel(NamedTuple):
    """Values in order of experiment and time, as weighted sums of a fit's residuals."""

    #: The row of each in the `Layout`, and a sparse matrix from the residuals to them.
    sample: np.ndarray
    weights: Any


class Block(NamedTuple):
    """Channels with the same samples, after some earlier ones that were interpolated there."""

    #: A sparse matrix from the residuals to the values of each column in turn.
    weights: Any
    steps: Array
    columns: int
    #: How many of the columns are earlier channels, and how many each regression takes at most.
    earlier: int = 0
    regressors: int = 0
    #: Whether it holds variables with too few samples, end to end in one column.
    is_short: bool = False
    interleaved: serial.Interleaved | None = None


def _sparse(rows: Any, columns: Any, values: Any, shape: tuple[int, int]) -> Any:
    return load("scipy.sparse").csr_array((values, (rows, columns)), shape=shape)


def _picked(layout: Layout, chosen: np.ndarray) -> Any:
    return _sparse(
        np.arange(chosen.size), chosen, np.ones(chosen.size), (chosen.size, layout.sample.size)
    )


def _components(layout: Layout, chosen: np.ndarray, observed: Array) -> Iterator[Any]:
    """The weights of the first few components of a distribution whose shares are `chosen`.

    The j-th is the sum of the residuals times cos(jπF), where F is the observed share below the
    size (Durbin and Knott 1972, J. R. Stat. Soc. B 34:290). They measure its place, its width, its
    skew and so on. The total is a component too, unless all samples have the same.
    """
    samples, row = np.unique(layout.sample[chosen], return_inverse=True)
    table = np.zeros((samples.size, int(layout.channel[chosen].max()) + 1))
    table[row, layout.channel[chosen]] = observed[chosen]
    totals, held = table.sum(axis=1), np.maximum(table, 0)
    held /= np.maximum(held.sum(axis=1, keepdims=True), 1e-300)
    place = row, layout.channel[chosen]
    middle, width = (np.cumsum(held, axis=1) - held / 2)[place], held[place]
    count = max(min(samples.size // SAMPLES_EACH, MOST_REGRESSORS) + 1, FEWEST_COMPONENTS)
    orders = list(range(1, min(count, int(np.bincount(row).max()) - 1) + 1))
    if not orders or np.ptp(totals) > 1e-6 * totals.max():
        orders = [*orders[: count - 1], 0]
    for order in orders:
        mean_cosine = np.cos(order * np.pi * middle) * np.sinc(order * width / 2)
        yield _sparse(row, chosen, mean_cosine, (samples.size, layout.sample.size))


def _interpolated(layout: Layout, channel: Channel, sample: np.ndarray, in_time: bool) -> Any:
    """The weights of `channel` at other samples. It is 0 where it says nothing about them."""
    last, found = channel.sample.size - 1, channel.sample.searchsorted(sample)
    after = np.minimum(found, last)
    is_same = channel.sample[after] == sample
    sides = np.array([np.maximum(found - 1, 0), after])
    rows = channel.sample[sides]
    is_near = in_time & (layout.experiment[rows] == layout.experiment[sample])
    gaps = np.abs(layout.time[rows] - layout.time[sample])
    weights = np.where(is_same, [[0], [1]], is_near / np.maximum(gaps, 1e-100))
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    each = np.tile(np.arange(sample.size), 2)
    return _sparse(each, sides.ravel(), weights.ravel(), (sample.size, last + 1)) @ channel.weights


def blocks_of(
    layout: Layout, observed: Array, counted: np.ndarray, parameters: int, in_time: bool
) -> tuple[list[Block], list[int]]:
    """The blocks for the `counted` values, and the variables that were reduced to components."""
    channels, short, reduced = list[Channel](), list[np.ndarray](), []
    order = np.lexsort((layout.sample, layout.channel))
    order = order[counted[order]]
    longest = np.bincount(layout.variable[order]).max()
    if in_time and order.size <= FEW and longest < IN_TURN * np.unique(layout.sample[order]).size:
        order = order[layout.sample[order].argsort(kind="stable")]
        rows = layout.sample[order]
        places = layout.time[rows], layout.experiment[rows]
        own = serial.Interleaved(*places, rows, layout.channel[order])
        return [Block(_picked(layout, order), serial.steps_of(*places), 1, interleaved=own)], []
    for variable in np.unique(layout.variable[order]).tolist():
        chosen = order[layout.variable[order] == variable]
        samples = np.unique(layout.sample[chosen])
        if samples.size < parameters + MIN_DEGREES_OF_FREEDOM:
            short.append(chosen)
        elif samples.size == chosen.size:
            chosen = chosen[layout.sample[chosen].argsort()]
            channels.append(Channel(samples, _picked(layout, chosen)))
        else:
            each = _components(layout, chosen, observed)
            channels += [Channel(samples, weights) for weights in each]
            reduced.append(variable)
    alike: dict[bytes, list[Channel]] = {}
    for channel in sorted(channels, key=lambda own: -own.sample.size):
        alike.setdefault(channel.sample.tobytes(), []).append(channel)
    blocks, before = [], list[Channel]()
    for group in alike.values():
        sample = group[0].sample
        spare = sample.size - parameters - MIN_DEGREES_OF_FREEDOM + 1
        most = min(sample.size // SAMPLES_EACH, MOST_REGRESSORS, spare)
        earlier = [_interpolated(layout, channel, sample, in_time) for channel in before]
        earlier = [weights for weights in earlier if weights.count_nonzero()][-most:]
        columns = [*earlier, *(channel.weights for channel in group)]
        steps = serial.steps_of(layout.time[sample], layout.experiment[sample])
        weights = load("scipy.sparse").vstack(columns, format="csr")
        most = min(most, len(columns) - 1)
        blocks.append(Block(weights, steps, len(columns), len(earlier), most))
        before += group
    for chosen in short if blocks else [np.concatenate(short)]:
        blocks.append(Block(_picked(layout, chosen), layout.steps(chosen), 1, is_short=True))
    return blocks, reduced
