"""The settings of a time integration, and the table of integrators."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Protocol

from pbmcore.bdf import Stepper as NativeStepper
from pbmcore.monitor import Monitor
from pbmcore.system import System

from .. import _checks as checks
from .._checks import Array
from .._lazy import load

RTOL = 1e-6
ATOL = 1e-12
MAX_STEPS = 100_000


class Stepper(Protocol):
    """What the driver needs of an integrator. `pbmcore.bdf.Stepper` documents each member.

    It is made for one system, and integrates it from time 0 after each `start`. `run` returns a
    `pbmcore.bdf.Status` and never raises for a numerical failure.
    """

    before_step: Callable[[float], object] | None
    origin: float
    max_step: float
    max_steps: int
    steps: int
    rejected: int
    evaluations: int
    factorisations: int

    @property
    def monitor(self) -> Monitor: ...
    @property
    def time(self) -> float: ...
    def set_tolerances(self, rtol: float, atol: Array, factor: float = 1.0) -> None: ...
    def start(self, state: Array) -> None: ...
    def run(self, times: Array, stop: float, out: Array) -> int: ...


def _scipy_stepper(system: System) -> Stepper:
    load("scipy.integrate")
    from .scipy_bdf import ScipyStepper

    return ScipyStepper(system)


INTEGRATORS: dict[str, Callable[[System], Stepper]] = {
    "scipy": _scipy_stepper,
    "native": NativeStepper,
}


@dataclass(slots=True)
class Options:
    """How to integrate. See `Model.solve`."""

    integrator: str = "native"
    rtol: float = RTOL
    atol: float = ATOL
    max_steps: int = MAX_STEPS
    max_step: float | None = None

    def __post_init__(self) -> None:
        checks.choice("integrator", self.integrator, INTEGRATORS)
        self.rtol = checks.number("rtol", self.rtol, least=1e-13, most=0.1)
        self.atol = checks.number("atol", self.atol, least=1e-100, most=0.01)
        self.max_steps = checks.whole("max_steps", self.max_steps, 1, 10**12)
        if self.max_step is not None:
            self.max_step = checks.number("max_step", self.max_step, "s", above=0)

    def attrs(self) -> dict[str, Any]:
        """The options that shape a result, to be stored with it."""
        limit = {} if self.max_step is None else {"max_step": self.max_step}
        return {"integrator": self.integrator, "rtol": self.rtol, "atol": self.atol, **limit}


#: The solver's options, by the keywords that every function and file takes.
SOLVER_KEYS = tuple(item.name for item in fields(Options))
