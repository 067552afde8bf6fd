"""Running the members of a sweep on one model, where they differ only in its laws' numbers.

Making a Model for each member holds the GIL for a third of a small solve, which keeps threads
waiting. `RateTables.at` gives the same rates from overrides. Whatever is in doubt, bad values
included, is left to the member's own Model.
"""

from typing import Any

from .._laws import paths
from .._laws.base import Law, PowerOfShear
from .._model.kinetics import Kinetics
from .._model.rate_tables import Overrides


def shared_model(
    model: Kinetics, columns: dict[str, list[Any]], count: int
) -> tuple[Kinetics, list[Overrides]] | None:
    """One model for `count` members and the overrides of each, or None if each needs its own.

    `columns` holds the members' values by parameter path.
    """
    fixed = {path: values[0] for path, values in columns.items() if _all_same(values)}
    varying = {path: values for path, values in columns.items() if path not in fixed}
    if not all(type(value) is float for values in varying.values() for value in values):
        return None
    try:
        # Each parameter is valid on an interval, so if its least and greatest values are, all are.
        paths.replace(model, fixed | {path: min(values) for path, values in varying.items()})
        model = paths.replace(
            model, fixed | {path: max(values) for path, values in varying.items()}
        )
    except ValueError:
        return None

    nodes = dict(paths.walk(model))
    fields: dict[str, list[Any]] = {}
    for path, values in varying.items():
        parent = path.rpartition(".")[0]
        if isinstance(power := nodes.get(parent), PowerOfShear):
            prefactors = varying.get(f"{parent}.prefactor", [power.prefactor] * count)
            exponents = varying.get(f"{parent}.exponent", [power.exponent] * count)
            fields[parent] = list(map(PowerOfShear, prefactors, exponents))
        else:
            fields[path] = values

    laws = {*model._tables.terms, "efficiency", "breakage"}
    overrides: list[Any] = [{} for _ in range(count)]
    for path, values in fields.items():
        law, _, name = path.rpartition(".")
        if path != "efficiency" and not (law in laws and isinstance(nodes[law], Law)):
            return None
        for own, value in zip(overrides, values, strict=True):
            if law:
                own.setdefault(law, {})[name] = value
            else:
                own[name] = value
    return model, overrides


def _all_same(values: list[Any]) -> bool:
    first = values[0]
    return all(v is first or (type(v) is float is type(first) and v == first) for v in values)
