"""A grid and its checked laws. `Model` adds the methods that users call."""

from __future__ import annotations

import functools
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _checks as checks
from .._data.flocs import Flocs
from .._data.grid import Grid
from .._data.signal import is_schedule
from .._laws import paths
from .._laws.base import Law, PowerOfShear, checked_parameter
from .._laws.custom import CustomLaw
from ..breakage import Linear, PowerOfVolume, _Breakage
from ..collision import Shear, _Collision
from ..efficiency import _Efficiency
from ..fragments import Binary, _Fragments
from . import serialising
from .law_values import checked_counts
from .rate_tables import Laws, RateTables
from .schemes import SCHEMES


def _check_role(role: str, law: Any, base: type, signature: str) -> None:
    if isinstance(law, CustomLaw):
        law._check_call(role, signature)
    elif not isinstance(law, base) and (
        isinstance(law, Law | PowerOfShear | type) or is_schedule(law) or not callable(law)
    ):
        raise ValueError(
            f"{role} must be an instance of a law from flocpbm.{role} or a function "
            f"f({signature}), not {law!r}"
        )


@dataclass(frozen=True, eq=False)
class Kinetics:
    """The arguments of `Model`, and their tables."""

    grid: Grid
    collision: Callable[..., Any] | None = None
    efficiency: float | Callable[..., Any] = 1.0
    breakage: Callable[..., Any] | None = None
    fragments: Any = field(default_factory=Binary)
    scheme: str = "fixed-pivot"
    flocs: Flocs | None = None
    _tables: RateTables = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid):
            raise ValueError(f"grid must be a Grid, not {type(self.grid).__name__}")
        SCHEMES[checks.choice("scheme", self.scheme, SCHEMES)].check(self.grid)
        if self.collision is not None:
            _check_role("collision", self.collision, _Collision, "u, v, shear")
        if self.flocs is not None and not isinstance(self.flocs, Flocs):
            raise ValueError(f"flocs must be a Flocs, not {self.flocs!r:.80}")
        if not callable(self.efficiency) or is_schedule(self.efficiency):
            alpha = checked_parameter("efficiency", self.efficiency, "", least=0)
            object.__setattr__(self, "efficiency", alpha)
        elif not isinstance(self.efficiency, PowerOfShear):
            _check_role("efficiency", self.efficiency, _Efficiency, "u, v, shear")
        if self.breakage is not None:
            _check_role("breakage", self.breakage, _Breakage, "v, shear")
        if isinstance(self.fragments, _Fragments):
            self.fragments._check(self.grid)
        elif isinstance(self.fragments, CustomLaw):
            self.fragments._check_call("fragments", "v, parent, shear")
        elif callable(self.fragments) or self.fragments is None:
            raise ValueError(
                "fragments must be an instance of a law from flocpbm.fragments, a CustomLaw or "
                f"a table of counts, not {self.fragments!r}"
            )
        else:
            object.__setattr__(self, "fragments", checked_counts(self.fragments, self.grid))
        laws = Laws(self.collision, self.efficiency, self.breakage, self.fragments)
        object.__setattr__(self, "_tables", RateTables(self.grid, self.scheme, laws, self.flocs))
        if self._tables.physical:
            try:
                checks.in_metres("the grid's smallest diameter", self.grid._smallest)
                checks.in_metres("the grid's largest diameter", self.grid.diameters.item(-1), 100)
            except ValueError as error:
                raise ValueError(f"{error} (a grid's listed volumes are in m³)") from None

    @property
    def _shear_only_joins(self) -> bool:
        """Whether more shear gives more collisions and changes nothing else."""
        parts = [value for _, value in paths.walk(self)]
        return (
            isinstance(self.breakage, Linear | PowerOfVolume)
            and any(isinstance(part, Shear) for part in parts)
            and not any(isinstance(part, PowerOfShear) for part in parts)
        )

    @functools.cached_property
    def _json(self) -> str:
        return json.dumps(serialising.model_table(self))

    def _key(self) -> tuple[Any, ...]:
        pieces = (
            self.fragments.tobytes() if isinstance(self.fragments, np.ndarray) else self.fragments
        )
        return (
            self.grid,
            self.collision,
            self.efficiency,
            self.breakage,
            pieces,
            self.scheme,
            self.flocs,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kinetics) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        laws = self.collision, self.efficiency, self.breakage, self.fragments
        return type(self), (self.grid, *laws, self.scheme, self.flocs)


def checked_model(value: Any) -> Kinetics:
    """`value` if it is a Model."""
    if not isinstance(value, Kinetics):
        raise ValueError(f"model must be a Model, not {type(value).__name__}")
    return value
