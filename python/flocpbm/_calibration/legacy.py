"""Opening the pickled fits of flocpbm 0.1.0, which held a model and not a system."""

import dataclasses
from typing import Any

from .._systems.base import System
from .._systems.kinds import system_of
from .problem import Problem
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
