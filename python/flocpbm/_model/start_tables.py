"""A start or a feed as the table of a scenario file. The table names no other file."""

from typing import Any

import numpy as np

from .._checks import Array
from .._data.signal import Formatter
from .._laws.tables import describe
from ..initial import LogNormal, _Shape
from .starts import Placed

_AMOUNT = ("volume_fraction", "tss", "size")


def _listed(edges: Array, percent: Array) -> dict[str, Any]:
    return {"edges": {"values": edges.tolist(), "unit": "m"}, "volume_percent": percent.tolist()}


def start_table(start: Placed, write: Formatter) -> dict[str, Any]:
    """The table that `_files.starts.read_start` reads back as `start`."""
    source, grid = start.source, start.tables.grid
    if isinstance(source, LogNormal | _Shape):
        table = describe(source, "", write)
        table["distribution"] = table.pop("shape", "lognormal")
    elif len(samples := getattr(source, "samples", [])) == 1 and not samples[0].unknown_percent:
        table = _listed(samples[0].edges, 100 * np.diff(samples[0]._at_edges()))
        table |= {key: own for key, own in describe(source, "", write).items() if key in _AMOUNT}
    elif start.is_exact or start.state.ndim == 2:
        return {"classes": start.state.tolist()}
    elif not start.total:
        return {"distribution": "monodisperse", "volume_fraction": 0.0}
    else:
        shares = 100 * start.number * grid.volumes / start.total
        return {"volume_fraction": start.total, **_listed(grid.edges, shares)}
    return {"concentration" if key == "tss" else key: value for key, value in table.items()}
