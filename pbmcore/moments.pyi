from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[np.float64]

SUMMARIES: tuple[str, ...]

def volume_and_minimum(number: _Array, volumes: _Array) -> tuple[float, float]: ...
def summarise(
    number: _Array, volumes: _Array, diameters: _Array, logs: _Array, out: _Array
) -> None: ...
def percentiles(
    number: _Array, volumes: _Array, log_edges: _Array, shares: _Array, out: _Array
) -> None: ...
def smooth_percentiles(
    points: _Array, volumes: _Array, log_edges: _Array, shares: _Array, out: _Array
) -> None: ...
def shares_below(held: _Array, place: float, out: _Array) -> None: ...
