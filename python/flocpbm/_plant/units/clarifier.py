"""The clarifier: its equations, its variables, and noticing that they do not hold."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from pbmcore import clarifier as core
from pbmcore.balance import Balance
from pbmcore.network import OVERFLOW, UNDERFLOW

from ..._checks import Array
from ..._model.rate_tables import RateTables
from ..clarifier import Clarifier
from .base import History, Port, Unit, Variable

#: The concentration at the top of the blanket, in kg/m³, unless the user gives another.
BLANKET_TSS = 2.0
#: A blanket above this share of the depth is near the weir.
HIGH_BLANKET = 0.8
#: In kg/m³. Thinner suspensions settle as lone flocs, and no hindered law is expected to hold.
ZONE_TSS = 2.0
#: A zone that sinks at under this share of the hindered law's velocity is warned about. Less of a
#: shortfall is within the scatter of the settling tests that give such a law.
SLOW_ZONE = 2 / 3

_EACH, _LAYERS = ("clarifier",), ("clarifier", "layer")


class ClarifierUnit(Unit):
    """Its compartments are its layers, from the top down."""

    described_by, kind, table = Clarifier, "clarifier", "clarifiers"
    ports: ClassVar[Mapping[str, Port]] = {
        "overflow": Port(OVERFLOW, 0),
        "underflow": Port(UNDERFLOW, -1),
    }
    variables: ClassVar[Mapping[str, Variable]] = {
        "overflow_tss": Variable(_EACH, "kg/m3", "dry solids in the overflow"),
        "underflow_tss": Variable(_EACH, "kg/m3", "dry solids in the underflow"),
        "blanket_height": Variable(_EACH, "m", "height of the sludge blanket above the floor"),
        "layer_tss": Variable(_LAYERS, "kg/m3", "dry solids in the layer"),
        "layer_number": Variable((*_LAYERS, "diameter"), "m-3", "flocs in the layer"),
    }
    contents_variable = "layer_number"
    sorts_by_size = has_blanket = True
    design: Clarifier

    def __init__(self, name: str, design: Clarifier, tables: RateTables) -> None:
        super().__init__(name, design, tables)
        self.volume, self.compartments = design.volume, design.layers
        if tables.flocs is None:
            raise ValueError(
                "a clarifier needs to know how flocs settle and what they weigh; give the Model "
                "flocs=Flocs(solids_content=..., dry_density=...)"
            )
        #: The dry mass in kg of one floc of each class.
        self._masses = tables.variables.masses
        self._velocities = tables.variables.velocities

    def equations(self, balances: list[Balance] | None) -> core.Clarifier:
        design = self.design
        bed, mixing = design.compression, design.dispersion
        return core.Clarifier(
            self._velocities,
            self._masses,
            layers=design.layers,
            area=design.area,
            depth=design.depth,
            feed_depth=design.feed_depth,
            v0=design.hindered.v0,
            r=design.hindered.r,
            blanket_solids=design.blanket_tss or BLANKET_TSS,
            compression_from=bed.critical if bed else 0.0,
            compression=bed.length if bed else 0.0,
            dispersion=mixing.strength if mixing else 0.0,
            dispersion_reach=mixing.reach if mixing else 0.0,
            balances=balances,
        )

    @functools.cached_property
    def _column(self) -> core.Clarifier:
        return self.equations(None)

    def values(self, name: str, contents: Array, is_closed: bool) -> Array:
        if name == "layer_number":
            return self.tables.number(contents)
        solids = self.tables.variables.solids(contents)
        if name == "layer_tss":
            return solids
        if name != "blanket_height":
            return solids[:, self.ports[name.removesuffix("_tss")].compartment]
        rows = np.ascontiguousarray(contents).reshape(len(contents), -1)
        if is_closed and self.design.blanket_tss is None:
            # The core looks for `BLANKET_TSS`, which this makes half of the mean.
            mean = solids.mean(axis=1, keepdims=True)
            rows = rows * (2 * BLANKET_TSS / np.where(mean > 0, mean, 1))
        return np.asarray(self._column.blanket(rows))

    @classmethod
    def coordinates(cls, units: Sequence["ClarifierUnit"]) -> dict[str, Any]:
        layers = np.arange(max(unit.compartments for unit in units))
        centres = [
            np.where(layers < own.layers, layers + 0.5, np.nan) * (own.depth / own.layers)
            for own in (unit.design for unit in units)
        ]
        labels = {"units": "m", "long_name": "depth of the layer's centre below the weir"}
        return {"depth": (_LAYERS, np.array(centres), labels)}

    def divided(self, factor: int) -> Clarifier:
        return dataclasses.replace(self.design, layers=self.compartments * factor)

    def cautions(self, history: History) -> Iterator[tuple[str, str]]:
        depth = self.design.depth
        if history.blanket > HIGH_BLANKET * depth and history.outflow(OVERFLOW).any():
            yield (
                f"blanket of {self.name}",
                f"the blanket of {self.label} rises to {history.blanket:.3g} m of {depth:g} m. So "
                "near the weir it is overloaded, and a real one loses solids sooner than a model "
                "of layers does. If that is unexpected, check the flows and their units.",
            )
        solids = np.concatenate(history.inflows or [history.contents[0]]) * self._masses
        totals, hindered = solids.sum(axis=1), self.design.hindered
        solids, totals = solids[totals >= ZONE_TSS], totals[totals >= ZONE_TSS]
        law = hindered.v0 * np.exp(-hindered.r * totals)
        mean = (solids * np.minimum(self._velocities, law[:, None])).sum(axis=1) / totals
        if (mean < SLOW_ZONE * law).any():
            k = int(np.argmin(mean / np.maximum(law, 1e-300)))
            yield (
                f"zone of {self.name}",
                f"the flocs in {self.label} are too small for its hindered law: at "
                f"{totals[k]:.3g} kg/m³ they sink at {3600 * mean[k]:.3g} m/h on average, since "
                "none is faster than it would be alone, but the law gives "
                f"{3600 * law[k]:.3g} m/h. Check their sizes and density.",
            )
