"""Which sample, and which variable or size class, each residual belongs to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._data.results import SHARES
from .serial import steps_of
from .target import Target


class Layout(NamedTuple):
    """The place of each value in a table of samples by channels.

    A channel is a variable, or one class of a distribution. The rows are in order of experiment,
    then of time.
    """

    #: Of each value: its row, its column, and the number of its variable.
    sample: np.ndarray
    channel: np.ndarray
    variable: np.ndarray
    #: Of each row.
    experiment: np.ndarray
    time: Array

    @classmethod
    def of(cls, targets: Sequence[Target]) -> "Layout":
        """The layout of the values of `targets`, one target after another."""
        values = np.concatenate([target.values for target in targets])
        experiment = np.repeat(np.arange(len(targets)), [t.values.size for t in targets])
        # The values of a variable come in blocks, so only the first of each needs sorting.
        names = values["name"]
        begins = np.append(True, names[1:] != names[:-1])
        known, blocks = np.unique(names[begins], return_inverse=True)
        variable = blocks[np.cumsum(begins) - 1]
        classes = np.where(np.char.endswith(known, SHARES)[variable], values["upper"], 0)
        channel = np.unique(variable * (classes.max() + 1) + classes, return_inverse=True)[1]
        keys = experiment * (values["sample"].max() + 1) + values["sample"]
        _, first, sample = np.unique(keys, return_index=True, return_inverse=True)
        order = np.lexsort((values["time"][first], experiment[first]))
        rows = first[order]
        return cls(
            np.argsort(order)[sample], channel, variable, experiment[rows], values["time"][rows]
        )

    def steps(self, chosen: np.ndarray) -> Array:
        """`steps_of` the values `chosen`, which are in order of channel and then of row."""
        rows = self.sample[chosen]
        return steps_of(
            self.time[rows], self.channel[chosen] * self.time.size + self.experiment[rows]
        )
