import numpy as np
from numpy.typing import NDArray

class Contents:
    def __init__(self, volumes: NDArray[np.float64]) -> None: ...
    def convert(
        self, rows: NDArray[np.float64], out: NDArray[np.float64], inverse: bool
    ) -> None: ...
