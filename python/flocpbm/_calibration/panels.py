"""The data of a fit's figure."""

import warnings

import numpy as np

from .._display.fit_figure import Panel
from .._systems.names import is_shares, is_size, is_variable
from . import bands
from .solution import Outcome, Solution


def panels(solution: Solution, outcomes: list[Outcome]) -> list[Panel]:
    """For each experiment: its values, and the model's curves of what was observed."""
    fitted, found = solution.fitted_names, []
    longest = max(outcome.target.values["time"].max() for outcome in outcomes)
    for index, outcome in enumerate(outcomes):
        target, curves = outcome.target, None
        names = [
            name for name in dict.fromkeys(target.values["name"].tolist()) if not is_shares(name)
        ]
        names.sort(key=lambda name: name not in fitted)
        # Up to five sizes share a plot, and each observable has its own.
        sizes = [name for name in names if is_size(name)][:5]
        others = [[name] for name in names if _has_own_plot(name)]
        groups = [sizes, *others] if sizes else others or [[name] for name in names[:1]]
        if groups:
            sampled, drawn = target.values["time"], [name for group in groups for name in group]
            end = sampled.max() or longest * outcome.system.starts_steady
            times = np.union1d(np.linspace(0, end, 300), sampled)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # The fit has given it already.
                curves = bands.predict(solution, outcomes, index, outcome.system, times, drawn)
        found.append(
            Panel(
                outcome.label,
                target.values,
                outcome.modelled,
                outcome.edges,
                fitted,
                groups,
                curves,
                outcome.stated_size,
            )
        )
    return found


def _has_own_plot(name: str) -> bool:
    return name.endswith(("tss", "blanket_height")) or not is_variable(name)
