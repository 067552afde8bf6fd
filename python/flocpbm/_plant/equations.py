"""The core's equations for the vessels of a network."""

from collections.abc import Sequence

import numpy as np

from pbmcore.balance import Balance
from pbmcore.network import REMOVED, Network

from .._checks import Array
from .._data.signal import Signal
from .._integrate.case import Equations, StateLayout
from .._model.rate_tables import RateTables
from .flowsheet import Flowsheet
from .operation import Operation


class LawsAtWork:
    """The model's laws at work in groups of compartments, each group at its own shear.

    Its inputs are those shears, and then the parameters that change with time.
    """

    def __init__(self, tables: RateTables, groups: list[list[Balance]]) -> None:
        self._tables, self._groups = tables, groups
        self.inputs = len(groups) + len(tables.signals)
        #: The constant inputs whose rates each group holds, if it holds any.
        self._held: list[tuple[float, ...] | None] = [None] * len(groups)

    def begin(self) -> None:
        """Before a run: a user's function may give other rates than those that are held."""
        if self._tables.functions:
            self._held = [None] * len(self._groups)

    def hold(self, group: int, shear: float, levels: Sequence[float]) -> None:
        """Give one group the rates at `shear`, with the varying parameters at their `levels`."""
        if (key := (shear, *levels)) != self._held[group]:
            self._held[group] = None
            rates = self._tables.fixed(levels).at(shear)
            for balance in self._groups[group]:
                balance.set_rates(*rates)
            self._held[group] = key

    def set_inputs(self, values: Sequence[float]) -> None:
        levels = values[len(self._groups) : self.inputs]
        for group in range(len(self._groups)):
            self.hold(group, values[group], levels)

    def follow(self, signals: Sequence[Signal], begin: float, end: float) -> bool:
        for group, (balances, shear) in enumerate(zip(self._groups, signals, strict=False)):
            if shear.is_constant and not self._tables.signals:
                self.hold(group, shear.source, ())
                continue
            self._held[group] = None
            if not all(self._tables.follow(balance, shear, begin, end) for balance in balances):
                return False
        return True


class NetworkEquations(Equations):
    """The vessels of `network`, with the inputs in `Operation.signals`.

    If `layout` has running totals, they are the volume of flocs through each pipe and then that
    removed, and if there are more that of the water, over the network's volume.
    With `points`, the state is of `Scheme.points`.
    """

    def __init__(
        self, network: Flowsheet, operation: Operation, layout: StateLayout, points: bool
    ) -> None:
        tables, piping, units = operation.tables, network._piping, network._units.values()
        self._points = points
        balances = [
            None
            if unit.shear is None
            else [tables.balance(points) for _ in range(unit.compartments)]
            for unit in units
        ]
        self._laws, self._piping = LawsAtWork(tables, [own for own in balances if own]), piping

        self._inputs = len(operation.flows) + sum(len(f.signals) for f in operation.feeds.values())
        self._network = Network(
            [unit.equations(own) for unit, own in zip(units, balances, strict=True)],
            np.array([unit.volume for unit in units]),
            tables.grid.volumes,
            pipes=piping.pipes,
            inputs=self._inputs,
            flows=piping.terms,
            feeds=operation.feed_terms(),
            tallies=[*range(len(piping.pipes)), REMOVED] if layout.tallies else [],
            is_metered=layout.tallies > len(piping.pipes) + 1,
            is_signed=tables.scheme.is_signed,
        )
        super().__init__(self._network, tables.grid.volumes, layout)
        self._operation = operation
        self.operate(operation)

    def operate(self, operation: Operation) -> None:
        """Take up another `operation`, whose feeds have as many states as before."""
        self._laws.begin()
        for tank in {*self._operation.removal, *operation.removal}:
            self._network.set_removal(tank, operation.removal.get(tank, 0.0))
        self._operation, self._functions, term = operation, [], 0
        for feed in operation.feeds.values():
            if feed.indicator is not None:
                self._functions.append((term, feed))
            for state in feed.states:
                self._set_feed(term, state)
                term += 1

    def _set_feed(self, term: int, state: Array) -> None:
        tables = self._operation.tables
        self._network.set_feed(
            term, tables.scheme.points(tables.grid, state) if self._points else state
        )

    def set_inputs(self, values: Sequence[float]) -> None:
        self._laws.set_inputs(values)
        levels, operation = values[self._laws.inputs :][: self._inputs], self._operation
        if operation.has_flow_function:
            self._piping.check(np.array(levels[: len(operation.flows)])[:, None], values[-1:])
        for index, level in enumerate(levels):
            self._network.set_input(index, level)
        for term, feed in self._functions:
            self._set_feed(term, feed.given_at(values[-1]))

    def follow(self, signals: Sequence[Signal], begin: float, end: float) -> bool:
        own = signals[self._laws.inputs :]
        if not all(signal.is_known for signal in own) or not self._laws.follow(signals, begin, end):
            return False
        self._network.follow([signal.timeline() for signal in own])
        return True
