"""A few values of each law that is a user's function, by which it is known again.

Two laws can agree wherever a fit used them, and differ in a forecast.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .._data.signal import describe_function
from .._laws.custom import CustomLaw
from .._model.law_values import all_pairs
from .._systems.base import System

#: The shears at which a law is called, in 1/s.
_SHEARS = (3.0, 40.0, 500.0)
#: It is also called with its parameters times this.
_MOVED = 0.8
#: Sums of logarithms that differ by less than this agree.
_TOLERANCE = 1e-6

#: By its place, each function's name and values. NaN stands for a call that failed.
Probes = dict[str, tuple[str, list[float]]]


def _values(function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> list[float]:
    found = np.full(len(calls), np.nan)
    for k, arguments in enumerate(calls):
        # A user's function may raise anything where it was not meant to be used.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            values = np.asarray(function(*arguments), float)
            found[k] = np.log(values[values > 0]).sum()
    return list(map(float, found))


def probes_of(system: System) -> Probes:
    """Those of the functions among the laws of `system`."""
    found, grid = Probes(), system.model.grid
    for role, law in system.model._tables.functions.items():
        u, v = all_pairs(grid)
        sizes = {"breakage": (grid.volumes,), "fragments": (np.minimum(u, v) / 2, v)}
        calls = [(*sizes.get(role, (u, v)), shear) for shear in _SHEARS]
        function, values = law, _values(law, calls)
        if isinstance(law, CustomLaw):
            moved = {
                name: own * _MOVED if isinstance(own, float) else own
                for name, own in law.parameters.items()
            }
            function = law.function
            values += _values(law._with(moved), calls[1:2])
        found[role] = describe_function(function)["function"], values
    return found


def changed(stored: Mapping[str, Any] | None, system: System) -> Iterator[str]:
    """A sentence for each function of `system` that does not give its `stored` values."""
    if not stored:
        return
    for place, (name, values) in probes_of(system).items():
        before, known = stored.get(place, (name, values))
        known = np.array(known, float)
        is_known = np.isfinite(known)
        if not np.allclose(np.array(values)[is_known], known[is_known], rtol=0, atol=_TOLERANCE):
            yield f"the {place} function {name} does not reproduce the values of the fit's {before}"
