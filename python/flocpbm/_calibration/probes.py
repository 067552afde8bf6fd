"""A few values of each law that is a user's function, by which it is known again.

Two laws can agree wherever a fit used them, and differ in a forecast.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .._data.signal import describe_function
from .._laws.base import Law
from .._laws.custom import CustomLaw
from .._laws.paths import walk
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
    found, volumes = Probes(), system.model.grid.volumes
    for path, law in walk(system.model):
        function = law.function if isinstance(law, CustomLaw) else law
        role, _, term = path.partition(".")
        if callable(function) and not isinstance(function, Law) and (not term or term.isdigit()):
            if role == "breakage":
                sizes: tuple[Any, ...] = (volumes,)
            else:
                u, v = np.broadcast_arrays(volumes[:, None], volumes)
                sizes = (np.minimum(u, v) / 2, v) if role == "fragments" else (u, v)
            calls = [(*sizes, shear) for shear in _SHEARS]
            values = _values(law, calls)
            if isinstance(law, CustomLaw):
                moved = {
                    k: own * _MOVED if isinstance(own, float) else own
                    for k, own in law.parameters.items()
                }
                values += _values(law._with(moved), calls[1:2])
            found[path] = describe_function(function)["function"], values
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
