import numpy as np
from numpy.typing import NDArray

from pbmcore.system import System

class Monitor:
    @property
    def amplification(self) -> float: ...
    @property
    def peaks(self) -> tuple[float, int, float, int]: ...
    @property
    def signed(self) -> tuple[float, float]: ...
    def __init__(self, system: System) -> None: ...
    def reset(self, trace: float, washout: float) -> None: ...
    def watch(
        self, times: NDArray[np.float64], highest: NDArray[np.float64], when: NDArray[np.float64]
    ) -> None: ...
    def record(
        self, state: NDArray[np.float64], atol: NDArray[np.float64], h: float, time: float = 0.0
    ) -> None: ...
    def check_outputs(
        self,
        states: NDArray[np.float64],
        volumes: NDArray[np.float64],
        vessels: int,
        aggregates: bool,
    ) -> float: ...
