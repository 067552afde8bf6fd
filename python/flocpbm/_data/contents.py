"""Between the contents of classes and point values; pbmcore/numerics/contents.pxi says how."""

import functools

import numpy as np

from pbmcore.contents import Contents

from .._checks import Array
from .grid import Grid


@functools.lru_cache(maxsize=16)
def _contents(volumes: bytes) -> Contents:
    return Contents(np.frombuffer(volumes))


def converted(grid: Grid, values: Array, to_points: bool) -> Array:
    """Flocs per m³ along the last axis of `values`, as point values or else as contents."""
    rows = np.ascontiguousarray(values).reshape(-1, len(grid))
    out = np.empty(rows.shape)
    _contents(grid.volumes.tobytes()).convert(rows, out, to_points)
    return out.reshape(values.shape)
