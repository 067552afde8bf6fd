"""Keeping an integrator's steps from passing over a change in its inputs.

Error control sees the rates at the ends of a step alone. It misses a pulse between them, and a
ramp along which the rates rise and fall again.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._data.signal import Signal

#: By default, a run with a function of time for an input takes at least this many steps.
FUNCTION_STEPS = 200
#: Such a function is also sampled at this many points for each of those steps.
SAMPLES_PER_STEP = 16
#: If that may have missed a pulse, it is sampled this many times as often, up to so many samples.
CLOSER, MOST_SAMPLES = 4, 600_000
#: A sample is a feature if the steps around it miss its value by this share.
FEATURE = 0.01
#: In one step, a ramp changes by at most this share of its greater end.
RAMP_CHANGE = 0.01


def ramp_step(signals: Sequence[Signal], begin: float, end: float) -> float:
    """The longest step between the breakpoints `begin` and `end` that follows each ramp."""
    longest = math.inf
    for signal in signals:
        if signal.is_known and callable(piece := signal.piece(begin, end)):
            first, last = piece(0.0), piece(end - begin)
            if first != last:
                share = RAMP_CHANGE * max(first, last) / abs(last - first)
                longest = min(longest, share * (end - begin))
    return longest


class Features(NamedTuple):
    """What a function of time does that steps could pass over."""

    #: The times at which steps must end if they are to see it, and those at which it jumps.
    stops: Array
    jumps: list[float]
    #: The kind and the text of a warning, if there may be more.
    doubts: list[tuple[str, str]]


def find_features(function: Signal, times: Array, max_step: float) -> Features:
    """The features of `function`, for steps of up to `max_step`.

    It is sampled at the reported `times`, so that no value is reported without having acted, and
    between. A pulse that one sample alone finds shows that others may lie between the samples, and
    then they are taken closer together.
    """
    begin, end = times[0], times[-1]
    steps = max(min(math.ceil((end - begin) / max_step - 1e-9), 10 * FUNCTION_STEPS), 1)
    per_step, doubts = SAMPLES_PER_STEP, []
    while True:
        spread = _spread(begin, end, steps * per_step)
        samples = np.union1d(spread, times)
        values = function.sample(samples)
        if not _has_lone_sample(values):
            break
        if CLOSER * spread.size > MOST_SAMPLES:
            text = (
                f"{function.name} has pulses shorter than {(end - begin) / spread.size:.2g} s, so "
                "the solver may have stepped over some. Give it as a Schedule, or split the run."
            )
            doubts.append((f"pulses of {function.name}", text))
            break
        per_step *= CLOSER
    # Steps may fall anywhere, so a sample is compared with the lines through two staggered sets.
    at_spread, missed = values[samples.searchsorted(spread)], np.zeros(samples.size, dtype=bool)
    for offset in (0, per_step // 2):
        ends = np.unique([0, *range(offset, spread.size, per_step), spread.size - 1])
        line = np.interp(samples, spread[ends], at_spread[ends])
        missed |= np.abs(values - line) > FEATURE * np.maximum(values, line)
    changes = np.abs(np.diff(values)) > FEATURE * np.maximum(values[1:], values[:-1])
    spans = np.flatnonzero(changes & (missed[1:] | missed[:-1]))
    found = (_jump(function, *samples[k : k + 2].tolist(), *values[k : k + 2]) for k in spans)
    jumps = [time for time in found if time is not None and time < end]
    # Between its jumps, a level stretch needs no stops.
    is_stop = missed[1:-1] & ((values[1:-1] != values[:-2]) | (values[1:-1] != values[2:]))
    return Features(samples[1:-1][is_stop], jumps, doubts)


def _spread(begin: float, end: float, parts: int) -> Array:
    """Times that divide a run into so many `parts`, unevenly, so that no timer keeps their beat."""
    places = np.arange(parts + 1.0)
    places[1:-1] += (places[1:-1] ** 2 * math.sqrt(2) % 1 - 0.5) / 2
    return np.append(begin + (end - begin) * places[:-1] / parts, end)


def _has_lone_sample(values: Array) -> bool:
    """Whether some sample stands out from both of its neighbours, beyond their own trend."""
    middle, before, after = values[2:-2], values[1:-3], values[3:-1]
    stands_out = np.maximum(middle - np.maximum(before, after), np.minimum(before, after) - middle)
    trend = np.minimum(np.abs(before - values[:-4]), np.abs(after - values[4:]))
    return bool((stands_out > FEATURE * np.maximum(middle, before) + trend).any())


def _jump(function: Signal, left: float, right: float, before: float, after: float) -> float | None:
    """The first time after a jump between `left` and `right`, by bisection, if there is one."""
    least = abs(after - before) / 10
    while left < (middle := (left + right) / 2) < right:
        value = function.at(middle)
        if abs(value - before) > abs(after - value):
            right, after = middle, value
        else:
            left, before = middle, value
        if abs(after - before) < least:
            return None
    return right
