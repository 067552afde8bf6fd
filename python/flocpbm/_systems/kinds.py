"""The one place that asks whether a user has given a model or a plant."""

from typing import Any

from .._model.kinetics import Kinetics
from .._plant.flowsheet import Flowsheet
from .base import System
from .network import Network
from .vessel import Vessel


def system_of(subject: Any, shear: Any = None, observables: Any = None) -> System:
    """The system of a `Model` or a `TankNetwork`, with no start yet."""
    if not isinstance(subject, Kinetics | Flowsheet):
        raise ValueError(f"model must be a Model or a TankNetwork, not {subject!r:.80}")
    system = Vessel(subject) if isinstance(subject, Kinetics) else Network(subject)
    return system.replace(system.under(shear)).observing(observables)


def network_of(system: System) -> Any:
    """The `TankNetwork` of `system`, for the user who asks for one."""
    if not isinstance(system, Network):
        raise ValueError("the fit was of a model and not of a plant; see result.model")
    return system.subject
