"""Forecasts with 95 % bands, by carrying the parameters' covariance through the model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import Array
from .._data.results import OUTER, PER_CLASS, SHARES
from .._data.signal import Signal
from .._errors import SolverError
from .._lazy import xr
from ..observables import _Observable
from .experiment import checked_variables
from .solution import Outcome, Solution, errors_of
from .uncertainty import noise_of
from .vessel import Vessel


def predict(
    solution: Solution,
    outcomes: list[Outcome],
    experiment: int,
    vessel: Vessel | None,
    times: Array,
    shear: Signal,
    variables: Any,
    scatter: bool,
    skip: int = 0,
) -> xr.Dataset:
    """The bands of `FitResult.predict` at ``times[skip:]``, from a start at ``times[0]``.

    `vessel` is the experiment's with another start. With None, the start is the fitted one, and its
    uncertainty counts.
    """
    problem, point, uncertainty = solution.problem, solution.point, solution.uncertainty
    outcome, own_start = outcomes[experiment], vessel is None
    base = vessel or outcome.vessel
    if base.is_empty:
        raise ValueError("the start holds no flocs, so there are no sizes to predict")
    usual = _usual(outcomes, base, scatter) if variables is None else variables
    names = checked_variables(usual, base.observables)
    for name in names:
        base.check(name)
    classes, count = base.start.size, times.size - skip

    def flat(changed: Vessel, warn: bool = False) -> Array:
        run = changed.run(times, shear, problem.options)
        if warn:
            run.warn()
        found = changed.measure(run, names, slice(skip, None))
        return np.hstack([found[name].reshape(count, -1) for name in names])

    def trial(moved: Array) -> Array:
        changes = problem.changes_at(moved, experiment)
        if not own_start:
            changes = {path: x for path, x in changes.items() if not path.startswith("initial.")}
        try:
            return flat(base.replace(changes))
        except (SolverError, ValueError, ArithmeticError):
            return np.full(centre.shape, np.nan)

    centre, acting = flat(base, warn=True), problem.acting_on(experiment)
    slopes = np.stack([problem.slope(trial, point, centre, k, True) for k in acting], axis=-1)
    covariance = uncertainty.covariance[np.ix_(acting, acting)]
    variances = np.maximum(np.sum(slopes @ covariance * slopes, axis=-1), 0)

    others = np.array([centre, *map(trial, uncertainty.alternatives)])
    least, most = np.nanmin(others, axis=0), np.nanmax(others, axis=0)

    values, limits, column = {}, {}, 0
    for name in names:
        where = slice(column, column + classes) if name in PER_CLASS else column
        column += classes if name in PER_CLASS else 1
        value, variance = centre[:, where], variances[:, where]
        if scatter:
            noise = _scatter(outcomes, point.size, base.result_name(name), value)
            variance = variance + uncertainty.scatter_factor * noise
        half = uncertainty.student * np.sqrt(variance)
        if name in PER_CLASS:
            band = np.maximum(value - half, 0), np.minimum(value + half, 100)
        elif name in base.observables or name.endswith("blanket_height"):
            is_built_in = isinstance(base.observables.get(name), _Observable | None)
            lowest = np.where(is_built_in & (value >= 0), 0, -np.inf)
            band = np.maximum(value - half, lowest), value + half
        else:
            factor = np.exp(np.minimum(half / np.where(value == 0, np.inf, value), 50))
            band = value / factor, value * factor
        values[name] = value
        limits[name, "low"] = np.minimum(band[0], least[:, where])
        limits[name, "high"] = np.maximum(band[1], most[:, where])
    run = base.labelled(values, times[skip:], {"band": "new sample" if scatter else "true curve"})
    for name in names:
        run.variables[name].attrs = outcome.labels(name)
    for (name, side), limit in limits.items():
        labels = outcome.labels(name)
        labels["long_name"] += f", {side} end of its 95 % band"
        run[f"{name}_{side}"] = (run[name].dims, limit, labels)
    return run


def _usual(outcomes: list[Outcome], vessel: Vessel, scatter: bool) -> list[str]:
    """The default variables. Outer sizes also come under their names in `Model.solve`."""
    names = [] if scatter else vessel.usual_names()
    for outcome in outcomes:
        for name in errors_of([outcome], True).rmse:
            other = outcome.vessel
            if name in other.observables and name not in vessel.observables:
                continue
            if not scatter or other.result_name(name) == vessel.result_name(name):
                names.append(name)
    if not scatter:
        names += vessel.observables
    return names + [vessel.result_name(name) for name in names if name != SHARES]


def _scatter(outcomes: list[Outcome], parameters: int, name: str, at: Array) -> Array:
    """The variance of a measurement of `name` where the model gives `at`."""
    plain = name.removeprefix(OUTER)
    values = np.concatenate([outcome.target.values for outcome in outcomes])
    same = [
        np.isin(
            o.target.values["name"], [n for n in (name, plain) if o.vessel.result_name(n) == name]
        )
        for o in outcomes
    ]
    # A start is given, and so has no residual, unless it is a plant's steady state.
    counts = [np.full(o.modelled.size, o.target.starts_steady) for o in outcomes]
    mine = np.concatenate(same) & values["in_window"]
    mine &= (values["time"] > 0) | np.concatenate(counts)
    if not mine.any():
        raise ValueError(
            f"{name} was not observed, so its scatter is unknown; choose variables among "
            f"{', '.join(errors_of(outcomes, True).rmse)}, or leave scatter off"
        )
    modelled = np.concatenate([outcome.modelled for outcome in outcomes])[mine]
    count = int(mine.sum())
    noise = noise_of(modelled - values["value"][mine], modelled)
    return noise.variance(at) * count / max(count - parameters, 1)
