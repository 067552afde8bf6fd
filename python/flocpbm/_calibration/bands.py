"""Forecasts with 95 % bands, by carrying the parameters' covariance through the model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import Array
from .._data import results
from .._errors import SolverError
from .._lazy import xr
from .._systems import names
from .._systems.base import System
from ..observables import _Observable
from .experiment import checked_variables
from .sampling import Sampler
from .solution import Outcome, Solution, errors_of
from .uncertainty import noise_of


def predict(
    solution: Solution,
    outcomes: list[Outcome],
    experiment: int,
    system: System,
    times: Array | None,
    variables: Any,
    *,
    own_start: bool = True,
    scatter: bool = False,
    skip: int = 0,
) -> xr.Dataset:
    """The bands of `FitResult.predict` at ``times[skip:]`` from ``times[0]``, or steady.

    `system` has the fitted values of the `experiment`. If it has that one's `own_start` too, the
    uncertainty of the start counts.
    """
    problem, point, uncertainty = solution.problem, solution.point, solution.uncertainty
    outcome, observables = outcomes[experiment], system.observables
    sampler, known = outcome.target.sampler.on(system), system.parameters()
    if variables is None:
        wanted = list(dict.fromkeys(_usual(outcomes, sampler, scatter)))
    else:
        wanted = list(checked_variables(variables, observables))
    found = {name: sampler.find(name)[0] for name in wanted}
    classes, count = len(system.model.grid), 1 if times is None else times.size - skip

    def flat(changed: System, warn: bool = False) -> Array:
        run = changed.run(times, problem.options, found.values())
        if warn:
            changed.doubts(run, times, problem.options)[0].warn(system.model.grid)
        values = sampler.of(changed).measure(run.rows(slice(skip, None)), wanted)
        return np.hstack([values[name].reshape(count, -1) for name in wanted])

    def trial(moved: Array) -> Array:
        changes = {
            path: value
            for path, value in problem.changes_at(moved, experiment).items()
            if path in known and (own_start or not path.startswith("initial."))
        }
        try:
            return np.where(is_clear, 0, flat(system.replace(changes)))
        except (SolverError, ValueError, ArithmeticError):
            return np.full(centre.shape, np.nan)

    # Clear water has no sizes, and so they have no band.
    is_clear = np.isnan(centre := flat(system, warn=True))
    centre, acting = np.where(is_clear, 0, centre), problem.acting_on(experiment)
    slopes = np.stack([problem.slope(trial, point, centre, k, True) for k in acting], axis=-1)
    covariance = uncertainty.covariance[np.ix_(acting, acting)]
    variances = np.maximum(np.sum(slopes @ covariance * slopes, axis=-1), 0)

    others = np.array([centre, *map(trial, uncertainty.alternatives)])
    least, most = np.nanmin(others, axis=0), np.nanmax(others, axis=0)

    values, limits, column = {}, {}, 0
    for name in wanted:
        per_class = "diameter" in system.dims(found[name])
        where = slice(column, column + classes) if per_class else column
        column += classes if per_class else 1
        value, variance = np.where(is_clear, np.nan, centre)[:, where], variances[:, where]
        if scatter:
            variance = variance + uncertainty.scatter_factor * _scatter(
                outcomes, point.size, sampler, name, value
            )
        half = uncertainty.student * np.sqrt(variance)
        item = names.observable_of(names.split(name, observables).stem, observables)
        if per_class:
            band = np.maximum(value - half, 0), np.minimum(value + half, 100)
        elif item is not None or name.endswith("blanket_height"):
            lowest = np.where(isinstance(item, _Observable | None) & (value >= 0), 0, -np.inf)
            band = np.maximum(value - half, lowest), value + half
        else:
            factor = np.exp(np.minimum(half / np.where(value == 0, np.inf, value), 50))
            band = value / factor, value * factor
        dims, labels = (
            ("time", "diameter")[: value.ndim],
            sampler.labels(name, outcome.target.units),
        )
        values[name] = xr.Variable(dims, value, labels)
        ends = np.minimum(band[0], least[:, where]), np.maximum(band[1], most[:, where])
        for side, end in zip(("low", "high"), ends, strict=True):
            text = f"{labels['long_name']}, {side} end of its 95 % band"
            limits[f"{name}_{side}"] = xr.Variable(dims, end, labels | {"long_name": text})
    attrs = system.attrs() | {
        "band": "new sample" if scatter else "true curve",
        "size": sampler.size,
    }
    model = system.model
    clock = {"time": np.zeros(1) if times is None else times[skip:]}
    run = results.labelled(model.grid, values | limits, clock, attrs, model.flocs)
    run = run.isel(time=0, drop=True) if times is None else run
    has_sizes = any(
        system.dims(variable)[-1:] in ((), ("diameter",)) for variable in found.values()
    )
    return run if has_sizes else run.drop_dims("diameter")


def _usual(outcomes: list[Outcome], sampler: Sampler, scatter: bool) -> list[str]:
    """The default variables. Outer sizes also come under their names in `Model.solve`."""
    found = [] if scatter else sampler.usual()
    for outcome in outcomes:
        for name in filter(sampler.gives, errors_of([outcome], True).rmse):
            if not scatter or outcome.target.sampler.find(name) == sampler.find(name):
                found.append(name)
    sizes = [name for name in found if names.is_size(name)]
    return found + [sampler.result_name(name) for name in sizes]


def _scatter(
    outcomes: list[Outcome], parameters: int, sampler: Sampler, name: str, at: Array
) -> Array:
    """The variance of a measurement of `name` where the model gives `at`."""
    values, same = np.concatenate([outcome.target.values for outcome in outcomes]), []
    for outcome in outcomes:
        own = outcome.target.values
        observed = dict.fromkeys(own["name"].tolist())
        alike = [n for n in observed if outcome.target.sampler.find(n) == sampler.find(name)]
        # A start is given, and so has no residual, unless it is a steady state.
        same.append(
            np.isin(own["name"], alike) & ((own["time"] > 0) | outcome.system.starts_steady)
        )
    mine = np.concatenate(same) & values["in_window"]
    if not mine.any():
        raise ValueError(
            f"{name} was not observed, so its scatter is unknown; choose variables among "
            f"{', '.join(errors_of(outcomes, True).rmse)}, or leave scatter off"
        )
    modelled = np.concatenate([outcome.modelled for outcome in outcomes])[mine]
    count = int(mine.sum())
    noise = noise_of(modelled - values["value"][mine], modelled)
    return noise.variance(at) * count / max(count - parameters, 1)
