"""The same model on a finer grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from .._data.grid import Grid, share
from .._laws import paths
from .._laws.base import Parameters
from ..fragments import Mixture, _Fragments
from .kinetics import Kinetics
from .scheme import between


def refined_counts(counts: Array, coarse: Grid, fine: Grid) -> Array:
    """A fragment table on `fine` with the same fragments, relative to their parent, as `counts`.

    A parent between two coarse pivots breaks as a blend of those two. What goes to the first
    class still goes there, since it stands for primary particles.
    """
    v, table = coarse.volumes, np.zeros((len(fine), len(fine)))
    for j, (lower, step) in enumerate(zip(*between(coarse, fine), strict=True)):
        parent = fine.volumes[j]
        # The first class never breaks, so its column says nothing.
        for like, weight in ((max(lower, 1), 1 - step), (lower + 1, step)):
            sizes = parent * (v[: like + 1] / v[like])
            held = weight * counts[: like + 1, like] * sizes
            sizes[0] = v[0]
            table[:, j] += share(fine.volumes, sizes, held / sizes)
    return table


@dataclass(frozen=True)
class _Carried(_Fragments):
    """A law defined on the class numbers of `coarse`, held fixed on a finer grid."""

    law: _Fragments
    coarse: Grid

    def _counts(self, p: Parameters, grid: Grid, shear: float) -> Array:
        return refined_counts(self.law.counts(self.coarse, shear), self.coarse, grid)


def _same_fragments(law: Any, coarse: Grid, fine: Grid) -> Any:
    if callable(law):
        return law
    if isinstance(law, np.ndarray):
        return refined_counts(law, coarse, fine)
    if isinstance(law, Mixture):
        main, other = (_same_fragments(part, coarse, fine) for part in (law.main, law.other))
        return Mixture(main, other, law.share)
    return _Carried(law, coarse) if law.on_classes else law


def is_on_classes(law: Any) -> bool:
    """Whether a fragment law is defined on the class numbers of one grid."""
    if isinstance(law, Mixture):
        return is_on_classes(law.main) or is_on_classes(law.other)
    return isinstance(law, np.ndarray) or getattr(law, "on_classes", False)


def refined_model(model: Kinetics, factor: int) -> Kinetics:
    """`model` with each class split in `factor`."""
    fine = model.grid.refined(factor)
    changes = {"grid": fine, "fragments": _same_fragments(model.fragments, model.grid, fine)}
    finer: Kinetics = paths.replace(model, changes)
    return finer
