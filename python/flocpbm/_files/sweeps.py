"""The `[sweep]` table of a scenario."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks as checks
from .._checks import Array, check_keys
from .._model.schemes import SCHEMES
from .._systems.base import System
from .inputs import by_path
from .units import convert, convert_all

MAX_VALUES = 10_000_000
_ENDS = {"from", "to", "count", "log", "values", "unit"}


def swept(table: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The entries of `[sweep.over]` or `[sweep.between]`, by path."""
    return dict(by_path(table.get(name, {}), f"sweep.{name}", _ENDS))


def _spread(table: Mapping[str, Any], unit: str, key: str, shares: Array) -> Array:
    """The values at `shares` of the way between the ends of a range."""
    log = table.get("log", False)
    if not isinstance(log, bool):
        raise ValueError(f"{key}.log must be true or false, not {log!r}")
    low, high = (convert(table[end], unit, f"{key}.{end}") for end in ("from", "to"))
    if log and min(low, high) <= 0:
        raise ValueError(f"{key} is a log range, so both its ends must be above 0")
    values = low * (high / low) ** shares if log else low + (high - low) * shares
    return np.where(shares == 1, high, values)


def _axis(value: Any, unit: str, path: str) -> Any:
    key = f"sweep.over.{path}"
    if path == "scheme":
        listed = value if isinstance(value, list) else [value]
        return [checks.choice(key, scheme, SCHEMES) for scheme in listed]
    if not isinstance(value, Mapping) or "values" in value:
        return convert_all(value, unit, key)
    check_keys(value, key, ("from", "to", "count", "log"), ("from", "to", "count"))
    count = checks.whole(f"{key}.count", value["count"], 2, MAX_VALUES)
    return _spread(value, unit, key, np.linspace(0, 1, count))


def read_sweep(table: Any, system: System) -> dict[str, Any]:
    """The keywords `over`, `samples` and `keep` of `sweep`."""
    check_keys(table, "sweep", ("over", "between", "samples", "seed", "keep"))
    if ("between" in table) != ("samples" in table):
        raise ValueError("sweep.samples, a count, and sweep.between, the ranges, go together")
    over = {
        path: _axis(value, system.unit_of(path), path)
        for path, value in swept(table, "over").items()
    }
    ranges, samples = swept(table, "between"), {}
    if not over and not ranges:
        raise ValueError("sweep needs a parameter under [sweep.over] or [sweep.between]")
    if ranges:
        from scipy.stats import qmc

        count = checks.whole("sweep.samples", table["samples"], 1, MAX_VALUES)
        seed = checks.whole("sweep.seed", table.get("seed", 0), 0)
        cube = qmc.LatinHypercube(len(ranges), seed=seed).random(count)
        for (path, value), shares in zip(ranges.items(), cube.T, strict=True):
            key = f"sweep.between.{path}"
            check_keys(value, key, ("from", "to", "log"), ("from", "to"))
            samples[path] = _spread(value, system.unit_of(path), key, shares)
    return {"over": over, "samples": samples, "keep": table.get("keep")}
