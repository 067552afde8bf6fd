"""The stirred tank."""

from typing import Any, NamedTuple

from pbmcore.balance import Balance
from pbmcore.system import System

from ..._model.rate_tables import RateTables
from .base import Unit


class Stirred(NamedTuple):
    """A tank's entries in a network's `volumes` and `shear`."""

    volume: float
    shear: Any


class TankUnit(Unit):
    """One compartment, in which the model's laws act."""

    described_by, kind, table = Stirred, "tank", "tanks"
    library_kind = 0

    def __init__(self, name: str, design: Stirred, tables: RateTables) -> None:
        super().__init__(name, design, tables)
        self.volume = design.volume

    def equations(self, balances: list[Balance] | None) -> System:
        assert balances is not None
        return balances[0]

    def exported(self, balance: list[Any] | None) -> list[Any]:
        return [balance]
