"""Opening the fits of flocpbm 0.1.0, which held a model and not a system, and no likelihood."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from .._systems.base import System
from .._systems.kinds import system_of
from .noise import ACCURACY
from .problem import Problem, cost_of
from .sampling import Sampler
from .solution import Outcome, Solution
from .target import Target


class Plant:
    """Takes the attributes of the class that stood for a fitted plant."""


def _target(old: Target, model: Any) -> Target:
    given = vars(old)
    if (plant := given.get("plant")) is not None:
        system = system_of(plant.network).starting(plant.contents)
    else:
        start = given.get("initial") or given["start"]
        system = system_of(model, given["shear"], given.get("observables")).starting(start)
    sampler, names = Sampler(system, given.get("size", "solid")), ("edges", "own_times", "units")
    return Target(sampler, old.values, **{name: given[name] for name in names if name in given})


def upgraded(solution: Solution, outcomes: list[Outcome]) -> tuple[Solution, list[Outcome]]:
    """The parts of a `FitResult` from a pickle of any release."""
    old = solution.problem
    if "base" in vars(old):
        return solution, outcomes
    model, plant = vars(old)["model"], vars(old.targets[0]).get("plant")
    base: System = system_of(model if plant is None else plant.base)
    problem = Problem(base, [_target(own, model) for own in old.targets], old.free, old.options)
    return dataclasses.replace(solution, problem=problem), [
        Outcome(own.label, _target(own.target, vars(own)["model"]), own.modelled)
        for own in outcomes
    ]


def stored_aic(solution: Solution, serial_deviances: Sequence[float]) -> float:
    """The AIC that such a fit reported, from its deviances under serial correlation."""
    absolute, count = solution.objective != "least-squares", solution.residuals.size
    cost = cost_of(solution.residuals, absolute)
    if solution.known_sigma:
        return cost + 2 * solution.point.size
    cost = max(cost, cost_of(ACCURACY * solution.problem.observed, absolute), 1e-300)
    deviances, found = [(1 + absolute) * count * math.log(cost / count), *serial_deviances], []
    for size, deviance in enumerate(deviances, solution.point.size + 1):
        aic, spare = deviance + 2 * size, count - size - 1
        found.append((aic + 2 * size * (size + 1) / spare if spare > 0 else math.inf, aic))
    return min(found)[1]
