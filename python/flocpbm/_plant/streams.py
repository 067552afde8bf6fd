"""The variables of a network's streams, and its solids balance."""

from typing import Any

import numpy as np

from .._checks import Array
from .flowsheet import Flowsheet
from .operation import Operation
from .units.base import Variable

VARIABLES = {
    "flow": Variable(("stream",), "m3/s", "flow of water"),
    "stream_tss": Variable(("stream",), "kg/m3", "dry solids in the stream"),
    "solids_carried": Variable(("stream",), "kg", "dry solids that the stream has carried"),
    "solids_held": Variable((), "kg", "dry solids in all vessels"),
    "solids_fed": Variable((), "kg", "dry solids that have come in"),
    "solids_discharged": Variable((), "kg", "dry solids that have left by the outlet"),
    "solids_removed": Variable((), "kg", "dry solids that removal has taken"),
}
#: Those that accumulate from the start of a run, so that a steady state has none.
TOTALS = {"solids_carried", "solids_fed", "solids_discharged", "solids_removed"}


def variables_of(network: Flowsheet) -> dict[str, Variable]:
    """Those of `VARIABLES` that the results of `network` have."""
    if "tss" not in network.model._tables.variables.names:
        return {} if network._operation.has_steady_flows else {"flow": VARIABLES["flow"]}
    return {name: own for name, own in VARIABLES.items() if network.flows or not own.dims}


def values(
    name: str, network: Flowsheet, operation: Operation, times: Array, contents: Array, totals: Any
) -> Array:
    """One of `VARIABLES` at `times`. `contents` and `totals` are as `NetworkCase` gives them."""
    layout, variables = network._layout, network.model._tables.variables
    if name == "flow":
        return network._piping.sample(operation.flows, times).T
    if name == "stream_tss":
        solids = np.empty((times.size, len(network.flows)))
        solids[:, list(layout.sources)] = variables.solids(contents[:, [*layout.sources.values()]])
        for pipe, feed in operation.feeds.items():
            solids[:, pipe] = variables.solids(feed.sample(times))
        return solids
    content = variables.material(name)._content
    if name == "solids_held":
        return np.asarray(content * network._held(contents))
    if name == "solids_carried":
        return np.asarray(content * totals[:, :-1])
    pipes = {"solids_fed": layout.inlets, "solids_discharged": layout.outlets}.get(name, [-1])
    return np.asarray(content * totals[:, pipes].sum(axis=1))
