"""How much of a result is the grid's doing, estimated by solving again on finer grids."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from .._data import results
from .._data.geometry import outer_exponent
from .._data.grid import MAX_CLASSES
from .._integrate.cautions import TOP_LIMIT
from .._integrate.options import ATOL, MAX_STEPS, RTOL, Options
from .._lazy import xr
from .._model.finer_grids import is_on_classes
from .._public.model import Model
from .._public.network import TankNetwork
from .._systems.base import System
from .._systems.kinds import system_of

#: Each class, and each layer, is split in so many.
FACTORS = (2, 4)
#: A relative change between the two finer grids that is too small to cast doubt on an estimate.
_NEGLIGIBLE = 1e-4
_STATE = "signed_number"


def grid_error(
    model: Model | TankNetwork,
    n0: Any,
    times: ArrayLike | None,
    shear: Any = None,
    *,
    observables: Mapping[str, Any] | None = None,
    integrator: str = "native",
    rtol: float = RTOL,
    atol: float = ATOL,
    max_steps: int = MAX_STEPS,
    max_step: float | None = None,
) -> xr.Dataset:
    """Estimate the error that the width of the classes causes, and that of a clarifier's layers.

    The run is repeated with each class split in two and in four, with the laws held fixed, and
    extrapolated at the scheme's order to classes of no width. The grid's ends stay where they are.

    Parameters
    ----------
    model
        A `Model` or a `TankNetwork`. Its grid may have up to 1024 classes.
    n0
        As for its `solve`, or a function that gives that for any `Grid`. A parametric start or feed
        is placed on each grid anew, whereas an array is interpolated, which is less sure.
    times, observables, integrator, rtol, atol, max_steps, max_step
        As for its `solve`. With None for `times`, the error is that of the steady state.
    shear
        As for an `Experiment`: a model needs one, and a plant has its own.

    Returns
    -------
    xarray.Dataset
        On the model's grid: `d43` and `d50`, their outer forms if the flocs are fractal, the
        clarifiers' `overflow_tss`, `underflow_tss` and `blanket_height`, and the observables. Each
        has its `NAME_error`, positive where the grid makes it too large, and if there is a
        clarifier its `NAME_layer_error`. `distribution_error` is the misplaced volume
        Σ vᵢ|Nᵢ − limitᵢ| as a share of the total, and `asymptotic` is false where the finer runs
        still differ too much for a firm estimate. The attribute `notes` gives caveats in words.

    Examples
    --------
    With a constant kernel, the exact d43 of this run is 3.26 µm. The grid gives 5 % more:

    >>> import flocpbm as fp
    >>> grid = fp.Grid.geometric(smallest=1e-6, ratio=2, classes=20)
    >>> model = fp.Model(grid, collision=fp.collision.Constant(2e-14))
    >>> start = fp.initial.monodisperse(grid, number=1e12)
    >>> last = fp.grid_error(model, start, [0, 2000], shear=50).isel(time=-1)
    >>> print(f"{last.d43 * 1e6:.2f} less {last.d43_error * 1e6:.2f} µm")
    3.42 less 0.16 µm
    """
    system = system_of(model, shear, observables).starting(n0)
    times = None if times is None else system.seconds(times)
    return errors_of(system, times, Options(integrator, rtol, atol, max_steps, max_step))


def errors_of(system: System, times: Array | None, options: Options) -> xr.Dataset:
    """`grid_error` for a system."""
    grid, scheme, flocs = system.model.grid, system.model._tables.scheme, system.model.flocs
    if len(grid) > (most := (MAX_CLASSES - 1) // FACTORS[-1] + 1):
        raise ValueError(
            f"the grid has {len(grid)} classes, and splitting each in four would pass the limit "
            f"of {MAX_CLASSES}; estimate the error on a grid of at most {most} classes"
        )
    outer = ["outer_d43", "outer_d50"] if flocs and outer_exponent(flocs) != 1 else []
    names = system.summaries(["d43", "d50", *outer])
    wanted = [*names, _STATE] if "d43" in names else names

    def values(own: System, is_first: bool = False) -> tuple[dict[str, Array], float]:
        trajectory = own.run(times, options, wanted)
        if is_first:
            trajectory.cautions._replace(ripples=0.0).warn(grid)  # Their effect is reported.
        found = own.values(trajectory, wanted)
        if _STATE in found and len(own.model.grid) > len(grid):
            rows = found[_STATE].reshape(-1, len(own.model.grid))
            coarse = scheme.coarsened(rows, own.model.grid, grid)
            found[_STATE] = coarse.reshape(*found[_STATE].shape[:-1], -1)
        return {
            k: v[0] if times is None else v for k, v in found.items()
        }, trajectory.cautions.top_share

    first, top = values(system, is_first=True)
    by_grid = [first]
    for factor in FACTORS:
        try:
            by_grid.append(values(system.refined(factor))[0])
        except ValueError as error:
            raise ValueError(
                f"with each class split in {factor}, {error} (functions given as laws or as n0 "
                "must work on any grid)"
            ) from error
    by_layers = [values(own)[0] for own in map(system.divided, FACTORS) if own]

    time = {} if times is None else {"time": times}
    attrs = {} if times is None else options.attrs()
    result = system.dataset({name: first[name] for name in names}, [*time], time, attrs)
    result = results.dated(result, system.date)
    added, doubts, floor = {}, {}, max(_NEGLIGIBLE, 10 * options.rtol)
    for name in names:
        each, own = [run[name] for run in by_grid], result[name]
        if system.has_cut(name):
            # The size that just settles lies between two pivots, so the error swings in sign as it
            # falls, and extrapolation would not help.
            errors = {"grid": each[0] - each[-1]}
        else:
            excess, gap = _extrapolate(each, scheme.order)
            errors = {"grid": excess}
            if own.dims == result[names[0]].dims:
                doubts[name] = np.abs(gap) > np.maximum(np.abs(excess) / 3, floor * each[0])
        if by_layers:
            errors["layer"] = _extrapolate([run[name] for run in (first, *by_layers)], 1)[0]
        for source, estimate in errors.items():
            label = {"units": own.units, "long_name": f"estimated {source} error of {name}"}
            added[f"{name}{'_layer' if source == 'layer' else ''}_error"] = (
                own.dims,
                estimate,
                label,
            )
    if _STATE in first:
        dims, total = result["d43"].dims, first[_STATE] @ grid.volumes
        parts = _extrapolate([run[_STATE] for run in by_grid], scheme.order)
        misplaced, gap = (
            np.abs(own) @ grid.volumes / np.where(total > 0, total, 1) for own in parts
        )
        doubts["the distribution"] = gap > np.maximum(misplaced / 3, floor)
        label = {"units": "1", "long_name": "estimated share of volume that the grid misplaces"}
        added["distribution_error"] = dims, misplaced, label
        label = {
            "units": "1",
            "long_name": "whether the finer grids agree well enough to extrapolate",
        }
        added["asymptotic"] = dims, ~np.any([*doubts.values()], axis=0), label
    notes = " ".join(_notes(system, times, doubts, top, bool(by_layers)))
    return result.drop_dims("diameter").assign(added).assign_attrs(notes=notes)


def _extrapolate(values: list[Array], order: int) -> tuple[Array, Array]:
    """The coarsest value's error if the finer two converge at this `order`, and their gap."""
    coarse, middle, finest = values
    gap = middle - finest
    return coarse - (finest - gap / (2**order - 1)), gap


def _notes(
    system: System, times: Array | None, doubts: dict[str, Any], top: float, has_layers: bool
) -> Iterator[str]:
    model = system.model
    sizes = [(len(model.grid) - 1) * factor + 1 for factor in (1, *FACTORS)]
    yield "Estimated from runs on {}, {} and {} classes over the same sizes.".format(*sizes)
    if has_layers:
        yield "The layer errors are from runs with 2 and 4 times the layers."
    if has_layers and any(start.state.ndim == 2 for start in system.placed.values()):
        yield (
            "The finer runs start from this run's layers, and then adjust to their own, which "
            'counts as error; start from "steady" to leave that out.'
        )
    if any(map(system.has_cut, system.summaries([]))):
        yield "For what has settled, the grid error is the difference from the finest run."
    if model.breakage is not None and is_on_classes(model.fragments):
        yield (
            "The fragment law is defined on this grid's classes and was held fixed: the finer "
            "runs have the same fragment sizes relative to their parents."
        )
    if arrays := system.interpolated():
        yield (
            f"The finer runs interpolate {' and '.join(arrays)}, which can shift sizes by 2 % on a "
            "ratio of 2; an initial.LogNormal or initial.Measured is placed on each grid anew."
        )
    for name, doubtful in doubts.items():
        if doubtful.any():
            when = ""
            if times is not None:
                at = times[doubtful.reshape(times.size, -1).any(axis=1)]
                when = f" at {at.size} of {times.size} times (the last is {at[-1]:g} s)"
            rough = "where its estimate is only rough"
            yield f"Convergence of {name} is not yet asymptotic{when}, {rough}."
    if top > TOP_LIMIT:
        yield (
            f"Up to {100 * top:.3g} % of the volume is in the top class; the error of ending the "
            "grid there is not included."
        )
