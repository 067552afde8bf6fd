"""The flocs of a start or a feed: whatever a user gives for them, placed on a model's grid."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._data import states
from .._data.distribution import Distribution
from .._data.grid import Grid
from .._data.results import SIGNED
from .._laws import paths
from .._laws.paths import Parameter
from .._laws.tables import Reader, describe
from ..initial import LogNormal, Measured, _Shape, _Start
from .high_order import without_negatives
from .rate_tables import RateTables

#: The start that stands for the steady state under a run's first inputs.
STEADY = "steady"


def is_steady(n0: Any) -> bool:
    """Whether `n0` is "steady". Any other text is refused."""
    return isinstance(n0, str) and bool(checks.choice("start", n0, [STEADY]))


@dataclass(frozen=True, eq=False)
class Reached:
    """A state that a run reached, with any negative classes that its scheme had there."""

    signed: Array


class Placed:
    """Flocs per m³ on the grid of `tables`: one distribution, or a row for each compartment.

    `source` is what they were made from, so that they can follow another grid, scheme or material:
    a `LogNormal` or the like, a `Reached`, or an array. `number` is never negative, `state` is what
    the scheme integrates, and `total` is the mean volume fraction.
    """

    __slots__ = ("number", "source", "state", "tables", "total")

    def __init__(
        self, source: Any, number: Array, state: Array, total: float, tables: RateTables
    ) -> None:
        self.source, self.number, self.state = source, number, state
        self.total, self.tables = total, tables

    @property
    def is_parametric(self) -> bool:
        """Whether it is known on any grid."""
        return isinstance(self.source, _Start)

    @property
    def is_exact(self) -> bool:
        """Whether its negative classes are meant, as those that stand for single sizes are."""
        return self.state is not self.number

    @property
    def needs_interpolation(self) -> bool:
        """Whether it is a spread of sizes that is known by class alone."""
        return not self.is_parametric and bool(np.count_nonzero(self.number) > 2)

    def as_given(self) -> Any:
        """What a user would give for it: a parametric start, or a new array."""
        return self.source if isinstance(self.source, LogNormal | Measured) else self.number.copy()

    def on(self, name: str, tables: RateTables) -> Placed:
        """The same flocs for another model. No warning is given again."""
        if self.tables.places_like(tables):
            return self
        return place(name, self.source, tables, quiet=True, rows=self.state.ndim == 2)

    def parameters(self) -> Iterator[tuple[str, Parameter]]:
        """The numbers of a parametric source, by path. Either amount can be set."""
        for path, own in paths.parameters(self.source) if self.is_parametric else ():
            if path in ("median", "sigma_g", "diameter", "tss"):
                yield path, own
            elif path == "volume_fraction":
                yield path, Parameter(self.source._fraction(self.tables.flocs), "")

    def replace(self, changes: Mapping[str, Any], tables: RateTables | None = None) -> Placed:
        """The flocs with some `parameters` changed, for `tables` or for the same model."""
        unset = dict.fromkeys(("volume_fraction", "tss"))
        amounts = unset if changes.keys() & unset.keys() else {}
        source = paths.replace(self.source, {**amounts, **changes})
        return place("initial", source, tables or self.tables, quiet=True)

    def scaled(self, fraction: float) -> Placed:
        """The same sizes at this volume `fraction`."""
        if not self.total:
            raise ValueError("n0 is empty, so it cannot be scaled to a volume_fraction")
        factor, source = fraction / self.total, self.source
        if self.is_parametric:
            source = source._by_volume(self.tables.flocs, factor)
        else:
            source = Reached(source.signed * factor) if type(source) is Reached else source * factor
        number = self.number * factor
        state = self.state * factor if self.is_exact else number
        return Placed(source, number, state, fraction, self.tables)

    def refined(self, fine: RateTables) -> Placed:
        """The flocs on a finer grid. Those that are known by class alone are interpolated."""
        if self.is_parametric:
            return place("the start", self.source, fine, quiet=True)
        coarse, values = self.tables, self.state if type(self.source) is Reached else self.number
        rows = [coarse.scheme.refined(row, coarse.grid, fine.grid) for row in np.atleast_2d(values)]
        signed = np.reshape(rows, (*values.shape[:-1], -1))
        return place("the start", Reached(signed), fine, rows=True)

    def describe(self) -> dict[str, Any] | None:
        """What `read_source` needs to make the source again; None if `number` says it all."""
        source = self.source
        if isinstance(source, Measured):
            keys = ("edges", "volume_percent", "unknown_percent")
            samples = [
                {key: np.asarray(getattr(sample, key)).tolist() for key in keys}
                for sample in vars(source)["samples"]
            ]
            return {**vars(source), "samples": samples}
        if self.is_parametric:
            table: dict[str, Any] = describe(source)
            return table
        is_signed = type(source) is Reached and self.is_exact
        return {"signed": self.state.tolist()} if is_signed else None


def read_source(table: Mapping[str, Any] | None, number: Any) -> Any:
    """The source that `Placed.describe` wrote as `table`, beside its `number`."""
    if table is None:
        return number
    if "signed" in table:
        return Reached(checks.floats("signed", table["signed"]))
    if "samples" in table:
        return Measured(**{**table, "samples": [Distribution(**own) for own in table["samples"]]})
    return Reader().build(_Shape if "shape" in table else LogNormal, table, "the start")


def is_result(given: Any) -> bool:
    """Whether `given` is a Dataset."""
    return hasattr(given, "data_vars")


def last_state(name: str, result: Any) -> Any:
    """The flocs at the end of an earlier `result` of one vessel."""
    if "number" not in result:
        raise ValueError(f"{name} is a result that holds no number of flocs to go on from")
    return one_member(name, result["number"].isel(time=-1, missing_dims="ignore"), ()).copy()


def one_member(name: str, flocs: Any, dims: Collection[str]) -> Any:
    """A variable of a result, without any dimension but diameter and `dims`."""
    others = [dim for dim in flocs.dims if dim not in ("diameter", *dims)]
    if several := [dim for dim in others if flocs.sizes[dim] > 1]:
        dim = several[0]
        raise ValueError(
            f"{name} holds {flocs.sizes[dim]} values of {dim}; choose one with .sel({dim}=...)"
        )
    return flocs.squeeze(others)


def _with_signs(name: str, given: Any, number: Array, grid: Grid) -> Array | None:
    """The state behind the flocs `given` from a result, unless those have since been changed."""
    for coordinate in SIGNED.values():
        if coordinate in getattr(given, "coords", ()) and given[coordinate].dims == given.dims:
            signed = checks.by_class(name, given[coordinate], grid, "1/m**3")
            moved = np.abs(without_negatives(grid, signed) - number) @ grid.volumes
            if (moved <= 1e-9 * (number @ grid.volumes)).all():
                return signed
    return None


def place(
    name: str, given: Any, tables: RateTables, *, quiet: bool = False, rows: bool = False
) -> Placed:
    """What a user has `given`, checked. Errors call it `name`.

    If `quiet`, nothing is said of volume beyond the grid. With `rows` it may be several.
    """
    if type(given) is np.ndarray and given.ndim == 1:
        number, total = tables.checked_state(name, given)
        return Placed(given, number, tables.state(number), total, tables)
    source, signed, grid = given, None, tables.grid
    if type(given) is not np.ndarray:
        if type(given) is Placed:
            return given.on(name, tables)
        if isinstance(given, _Start):
            given = given._placed(grid, tables.flocs, quiet)
        elif type(given) is Reached:
            signed = given.signed
            for row in np.atleast_2d(signed):
                states.checked_trial(name, row, grid, allow_negative=True)
            given = without_negatives(grid, signed)
        elif is_result(given):
            return place(name, last_state(name, given), tables)
        elif not hasattr(given, "forms"):
            source = given = checks.by_class(name, labelled := given, grid, "1/m**3")
            if (signed := _with_signs(name, labelled, given, grid)) is not None:
                source = Reached(signed)
    if rows and given.ndim == 2:
        each = [place(name, row, tables) for row in given]
        number, total = np.array([p.number for p in each]), np.mean([p.total for p in each]).item()
        is_exact = any(own.is_exact for own in each)
        state = np.array([own.state for own in each]) if is_exact else number
    else:
        number, total = tables.checked_state(name, given)
        state = tables.state(number)
    if signed is not None and tables.scheme.is_signed:
        state = signed
    return Placed(source, number, state, total, tables)


def kept(name: str, given: Any, tables: RateTables, *, rows: bool = False) -> Placed:
    """`place`, for flocs that outlive the call, during which the user may change an array."""
    is_array = isinstance(given, np.ndarray) or hasattr(given, "coords") or hasattr(given, "iloc")
    return place(name, given.copy() if is_array else given, tables, rows=rows)
