"""Values that repeat and so are no new evidence: copied rows, and a sensor that is stuck."""

from collections.abc import Iterator

import numpy as np

from .._checks import Array
from .noise import is_visible
from .problem import Problem
from .samples import Layout
from .target import Target

#: Values that agree with others of their time are copies if there are this many, and if this share
#: of such pairs agree. Replicates that were read to few digits agree less often.
FEWEST_COPIES, MOSTLY = 3, 0.8
#: A run of equal values is a stuck sensor if it is this long and this unlikely.
SHORTEST_RUN, UNLIKELY = 5, 1e-3
#: An instrument would see a change by this share.
VARIES = 0.05


def _trials(problem: Problem, values: Array) -> np.ndarray:
    """For each experiment, the first that has the same system and parameters."""
    own = np.arange(len(problem.targets))
    if own.size == 1 or np.unique(values).size > values.size - FEWEST_COPIES:
        return own
    first: dict[str, int] = {}
    for index, target in enumerate(problem.targets):
        key = target.system.describe(), target.sampler.place, problem.acting_on(index)
        own[index] = first.setdefault(repr(key), index)
    return own


def _repeated(*keys: np.ndarray) -> np.ndarray:
    """Whether an earlier entry has all the same `keys`."""
    order = np.lexsort(keys)
    found = np.zeros(order.size, bool)
    found[order[1:]] = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    return found


def copies(problem: Problem, layout: Layout) -> np.ndarray:
    """Whether each value belongs to a sample that is an exact copy of an earlier one."""
    values = np.concatenate([target.values["value"] for target in problem.targets])
    trial = _trials(problem, values)[layout.experiment[layout.sample]]
    place = trial, layout.time[layout.sample], layout.channel
    again, same = _repeated(*place), _repeated(*place, values)
    found = (np.bincount(layout.sample, ~same) == 0)[layout.sample]
    samples = [np.unique(layout.sample[own]).size for own in (found, again)]
    is_chance = samples[0] < MOSTLY * samples[1] or np.count_nonzero(values[found]) < FEWEST_COPIES
    # Replicates agree by chance in one value or two, but not in three.
    is_long = np.bincount(layout.sample, values != 0)[layout.sample] >= FEWEST_COPIES
    return np.asarray(found & is_long if is_chance else found)


def copy_warnings(problem: Problem, labels: list[str]) -> list[str]:
    """A warning if samples are copies."""
    layout = Layout.of(problem.targets)
    rows = np.unique(layout.sample[copies(problem, layout)])
    if not rows.size:
        return []
    where = ", ".join(labels[k] for k in np.unique(layout.experiment[rows]))
    return [
        f"{rows.size} of the {layout.time.size} samples are exact copies of others, with the same "
        f"time and values (in experiment {where}, first at {layout.time[rows[0]]:g} s). The "
        "intervals count each once, but the search weighs them all; remove the copies."
    ]


def shared_data(problem: Problem, residuals: Array, labels: list[str]) -> Iterator[str]:
    """A warning for each experiment that has the noisy data of another, under other conditions."""
    if not is_visible(residuals, problem.observed):
        return
    first: dict[bytes, int] = {}
    trials = _trials(problem, np.concatenate([own.values["value"] for own in problem.targets]))
    for index, target in enumerate(problem.targets):
        values = target.values["value"]
        other = first.setdefault(values.tobytes() + target.values["time"].tobytes(), index)
        if trials[other] != trials[index] and np.unique(values).size >= SHORTEST_RUN:
            yield (
                f"Experiments {labels[other]} and {labels[index]} differ, but their data are "
                "identical; check that each was given its own file."
            )


def _resolution(values: Array) -> float:
    """The last decimal place in which `values` were written."""
    place = 10.0 ** np.floor(np.log10(np.abs(values).max()))
    for _ in range(6):
        if np.allclose(values / place, np.rint(values / place), rtol=0, atol=1e-6):
            break
        place /= 10
    return float(place)


def stuck_sensors(target: Target, modelled: Array) -> Iterator[str]:
    """A warning for each variable that holds one value for longer than its noise allows.

    One that never varies is stuck if the `modelled` values do.
    """
    for name in dict.fromkeys(target.values["name"].tolist()):
        own = target.values[target.values["name"] == name]
        times, row = np.unique(own["time"], return_inverse=True)
        is_single = np.unique(own["upper"]).size == 1
        # Any sum of a distribution's shares, with unequal weights, changes when they do.
        sums = np.bincount(row, own["value"] * (1 if is_single else own["upper"]))
        series = np.asarray(sums / np.bincount(row), float)
        changes = np.abs(np.diff(series))
        ends = np.concatenate([[-1], np.flatnonzero(changes), [changes.size]])
        longest = int(np.diff(ends).argmax())
        first, last = int(ends[longest]) + 1, int(ends[longest + 1])
        others = np.delete(changes, slice(first, last))
        if last - first + 1 < SHORTEST_RUN or not series[first]:
            continue
        if others.size:
            chance = (np.count_nonzero(others == 0) + 1) / (others.size + 2)
            # A curve that levels off, or is read to few digits, comes to rest by small steps.
            least = max(2.5 * _resolution(series), 1e-4 * abs(series[first]))
            beside = others[max(first - 2, 0) : first + 2]
            is_stuck = changes.size * chance ** (last - first) < UNLIKELY and beside.min() > least
        else:
            misses = modelled[target.values["name"] == name] - own["value"]
            is_stuck = np.ptp(misses) > VARIES * np.abs(own["value"]).max()
        if is_stuck:
            yield (
                f"{name} has the same value in all {last - first + 1} samples from "
                f"{times[first]:g} to {times[last]:g} s, though it should vary. If the sensor "
                "was stuck or at its limit, make those values NaN, or leave them out with window."
            )
