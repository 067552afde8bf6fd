"""The one driver of time integration: it restarts at each breakpoint and applies the guards.

`_drive` is a generator. It hands the core's part of a run, a task, to its caller and is sent the
status. `integrate` runs one case's task at once, and `integrate_together` runs those of many cases
in one release of the GIL.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeAlias

import numpy as np

from pbmcore.bdf import Status, solve_many

from .._checks import Array
from .._data.signal import Piece
from .._errors import SolverError
from .case import Case, Effort, Equations, Run
from .cautions import Cautions, ended_logs, near_top_share
from .options import Options, Stepper
from .progress import watching
from .step_limits import FUNCTION_STEPS, find_features, ramp_step

#: A native stepper, and the arguments of its `solve`.
_Task: TypeAlias = tuple[Any, Array, Array, Array | None, Array]

_NO_TIMES = np.empty(0)

#: If errors in the tail of large flocs may have grown by e to this power, `atol` is tightened.
MAX_AMPLIFICATION = 10.0
#: It is tightened to the first of these that can be solved, and at least by `TIGHTENING`.
TIGHT_ATOLS = (1e-40, 1e-24)
TIGHTENING = 1e-10
#: A tighter run is given up after this many times the steps of the first, plus `SPARE_STEPS`.
TIGHT_EFFORT = 30
SPARE_STEPS = 10_000

_FAILURES: dict[int, str] = {
    Status.TOO_MANY_STEPS: "it reached max_steps; raise max_steps or rtol, and give a shear that "
    "jumps as a Schedule",
    Status.STEP_TOO_SMALL: "the step size fell to rounding; check the units of the laws and the "
    "start. If flocs run away to the top class, strengthen breakage or shorten the grid",
    Status.NOT_FINITE: "the rates overflowed; check the units of the laws and the start",
}


def integrate(case: Case, times: Array, options: Options, progress: bool | None = False) -> Run:
    """Run `case` from `times[0]`, and report its state at each of the increasing `times`.

    `progress` is as for `progress_bar`.
    """
    equations = case.equations()
    driver = _drive(case, equations, times, options)
    if progress is False or times.size == 1:
        return _finished(driver)
    stepper, span = equations.stepper(options.integrator), times[-1] - times[0]
    with watching(lambda: (stepper.origin + stepper.time - times[0]) / span, progress):
        return _finished(driver)


def _finished(driver: Generator[_Task, int, Run]) -> Run:
    try:
        task = next(driver)
        while True:
            task = driver.send(task[0].solve(*task[1:]))
    except StopIteration as finished:
        run: Run = finished.value
        return run


def integrate_together(
    cases: Sequence[Case], times: Array, options: Options
) -> list[Run | Exception]:
    """`integrate` for each case; one that fails gives its error.

    Threads pass the GIL around slowly, so runs that need no Python share one release of it.
    """
    results: list[Any] = [None] * len(cases)
    drivers = [_drive(case, case.equations(), times, options) for case in cases]
    statuses: dict[int, Any] = dict.fromkeys(range(len(cases)))
    while statuses:
        tasks: dict[int, _Task] = {}
        for index, status in statuses.items():
            try:
                tasks[index] = drivers[index].send(status)
            except StopIteration as finished:
                results[index] = finished.value
            except Exception as error:  # A user's law may raise anything.
                results[index] = error
        statuses = dict(zip(tasks, solve_many(tasks.values()), strict=True))
    return results


def _drive(
    case: Case, equations: Equations, times: Array, options: Options
) -> Generator[_Task, int, Run]:
    """Run `case`, and again with a far tighter `atol` if errors below `atol` may have mattered.

    Where large flocs grow faster than they break, a tail that holds less than `atol` can come to
    hold everything, and its error with it.
    """
    stepper = equations.stepper(options.integrator)
    run: Run | None
    try:
        run = yield from _attempt(case, equations, times, options)
        limit = 0.0 if case.is_continued else MAX_AMPLIFICATION
        if stepper.monitor.amplification <= limit or not case.tail_can_outgrow:
            return run
    except SolverError as error:
        if stepper.monitor.amplification == 0:
            raise
        run, failure = None, error
    steps = min(options.max_steps, TIGHT_EFFORT * stepper.steps + SPARE_STEPS)
    for atol in dict.fromkeys(min(tight, options.atol * TIGHTENING) for tight in TIGHT_ATOLS):
        tighter = dataclasses.replace(options, atol=max(atol, 1e-100), max_steps=steps)
        with contextlib.suppress(SolverError):
            tight = yield from _attempt(case, equations, times, tighter)
            effect = math.inf if run is None else _change_of_d43(run, tight)
            return tight._replace(cautions=tight.cautions._replace(atol_effect=effect))
    if run is None:
        raise failure
    return run._replace(cautions=run.cautions._replace(atol_effect=math.nan))


def _change_of_d43(first: Run, second: Run) -> float:
    grid = first.case.grid
    before, after = (
        run.number.reshape(-1, len(grid)) @ (grid.volumes * grid.diameters)
        for run in (first, second)
    )
    # An all but empty compartment has no size to speak of.
    return float(np.max(np.abs(before - after) / np.maximum(after, 1e-3 * after.max() + 1e-300)))


def _attempt(
    case: Case, equations: Equations, times: Array, options: Options
) -> Generator[_Task, int, Run]:
    begin, last = times.item(0), times.item(-1)
    scale, stepper = case.volume_scale(last - begin), equations.stepper(options.integrator)
    stepper.set_tolerances(options.rtol, equations.error_scale(options), scale * options.atol)
    # A compartment that holds a mere trace has no sizes worth the name.
    stepper.monitor.reset(scale * options.rtol, case.washout)
    stepper.steps = stepper.rejected = stepper.evaluations = stepper.factorisations = 0
    stepper.max_step, stepper.max_steps = options.max_step or math.inf, options.max_steps
    stepper.before_step = None

    varying = [signal for signal in case.signals if not signal.is_constant]
    breakpoints = None
    if varying:
        breakpoints = np.unique(np.concatenate([s.breakpoints(begin, last) for s in varying]))
        in_core = equations.follow(case.signals, begin, last)
    else:
        equations.set_inputs([signal.source for signal in case.signals])
        in_core = True
    out = np.empty((times.size, case.start.size))
    if in_core and options.integrator == "native":
        status = yield stepper, case.start, times, breakpoints, out
    else:
        status = _step_in_python(
            case, None if in_core else equations, stepper, times, breakpoints, out
        )
    if status:
        time = case.clock + stepper.origin + stepper.time
        raise SolverError(f"the solve stopped at t = {time:g} s: {_FAILURES[status]}")
    run = _checked(case, times, options, out, scale, stepper, equations.system.is_signed)
    if varying and (ended := tuple(ended_logs(varying, last))):
        return run._replace(cautions=run.cautions._replace(others=run.cautions.others + ended))
    return run


def _step_in_python(
    case: Case,
    equations: Equations | None,
    stepper: Stepper,
    times: Array,
    known_breakpoints: Array | None,
    out: Array,
) -> int:
    """What the native `solve` does, for any stepper and any inputs. Returns a `Status`.

    `equations` are given their inputs before each step; None means that the core follows them.
    """
    begin, last = times.item(0), times.item(-1)
    max_step, max_steps, stops = stepper.max_step, stepper.max_steps, _NO_TIMES
    breakpoints = set() if known_breakpoints is None else set(known_breakpoints.tolist())
    for signal in case.signals:
        if not signal.is_known and last > begin:
            max_step = (last - begin) / FUNCTION_STEPS if max_step == math.inf else max_step
            features, jumps = find_features(signal, times, max_step)
            stops = np.union1d(stops, features)
            breakpoints.update(jumps)

    done, state = 0, case.start
    for end in (*sorted(breakpoints), last):
        if equations is not None:
            stepper.before_step = _follow(equations, [s.piece(begin, end) for s in case.signals])
            stepper.max_step = min(max_step, ramp_step(case.signals, begin, end))
        stepper.origin, stepper.max_steps = begin, stepper.steps + stepper.rejected + max_steps
        stepper.start(state)
        for stop in (*stops[stops.searchsorted(begin, "right") : stops.searchsorted(end)], end):
            # The state at each stop is written just after its last output, in a row not yet due.
            if stop == last:
                due, elapsed = times.size, times[done:] - begin
            else:
                due = int(times.searchsorted(stop))
                elapsed = np.append(times[done:due], stop) - begin
            if status := stepper.run(elapsed, stop - begin, out[done : done + elapsed.size]):
                return status
            done, state = due, out[done + elapsed.size - 1]
        begin = end
    return Status.SUCCESS


def _follow(equations: Equations, pieces: list[Any]) -> Callable[[float], None] | None:
    """Set the inputs at the start of `pieces`. If any varies, return what sets them later."""
    if not any(map(callable, pieces)):
        equations.set_inputs(pieces)
        return None

    def value(piece: Piece, elapsed: float) -> float:
        return piece(elapsed) if callable(piece) else piece

    def update(elapsed: float) -> None:
        equations.set_inputs([value(piece, elapsed) for piece in pieces])

    update(0.0)
    return update


def _checked(
    case: Case,
    times: Array,
    options: Options,
    out: Array,
    scale: float,
    stepper: Stepper,
    is_signed: bool,
) -> Run:
    """The run whose states are `out`, unless a guard refuses it."""
    drift, volumes, places = abs(case.volume_error(out[-1], scale)), case.grid.volumes, case.places
    undershoot = stepper.monitor.check_outputs(out, volumes, len(places), case.aggregates)
    unresolved = near_top = 0.0
    if is_signed:
        unresolved = case.unresolved_share(out)
        near_top = near_top_share(case.grid, out[:, case.layout.contents])
    elif undershoot > scale * 10 * (options.rtol + options.atol * volumes.size):
        raise SolverError(
            f"the solution went below zero by {undershoot / scale:.2g} of the volume, "
            "more than the tolerances explain; lower atol and rtol"
        )
    if not drift <= max(options.rtol, 1e-10):
        raise SolverError(
            f"rounding changed the total volume, putting the solids balance out by {drift:.2g}: "
            "the run is too long for its fastest rate. Shorten it, or use steady_state"
        )
    share, place, filled, filled_place = stepper.monitor.peaks
    cautions = Cautions(
        share, places[place], filled, places[filled_place], 0.0, unresolved, near_top
    )
    if case.has_units and (others := case.unit_cautions(times, out, stepper.monitor.blankets)):
        cautions = cautions._replace(others=others)
    effort = Effort(stepper.steps, stepper.evaluations, stepper.factorisations)
    return Run(case, times, options, out, effort, undershoot / scale, cautions)
