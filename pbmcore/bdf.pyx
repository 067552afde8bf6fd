"""The compiled time loop: backward differentiation formulas (BDF) of order 1 to 5.

This is the fully variable-coefficient BDF of [1], section III.5, so the step may change every
time. The past is held as modified divided differences, in the notation of [3], section 5.2:

    phi[j] = psi[1] ... psi[j] y[t(n), ..., t(n - j)],   psi[j] = t(n) - t(n - j).

A step of length h at order k has four parts.

1. Predict: extrapolate the polynomial through the last k + 1 points to t(n) + h, which gives a
   state and a slope.
2. Correct: solve  d = gamma (f(state + d) - slope)  for d, where 1 / gamma is the sum of
   1 / (h + psi[j]) for j < k. At first this is done by functional iteration, which needs no
   matrix. When that contracts too slowly the problem is stiff ([4]), and from then on the
   simplified Newton method is used, with the matrix I - gamma J ([2], section IV.8).
3. Test: d is the next difference, phi[k + 1], and the local error is d h / (h + psi[k]).
4. Choose the next order and step from the errors at orders k - 1, k and k + 1 ([1], section III.7).

Every operation is linear in f, so any linear invariant of the equations, such as total volume, is
kept to rounding.

[1] Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, 2nd edition (1993).
[2] Hairer and Wanner, Solving Ordinary Differential Equations II, 2nd edition (1996).
[3] Brenan, Campbell and Petzold, Numerical Solution of Initial-Value Problems in
    Differential-Algebraic Equations (1996).
[4] Petzold, SIAM J. Sci. Stat. Comput. 4, 136 (1983).
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.math cimport INFINITY, fabs, isfinite, pow, sqrt
from libc.string cimport memcpy, memset

from pbmcore.blocks cimport newton_matrix
from pbmcore.memory cimport expect, padded
from pbmcore.simd cimport loops

# Errors and updates are measured in the weighted norm in which the tolerance is 1.

# Step size and order control.
cdef double SAFETY = 0.25               # the error that each step aims at
cdef double FIRST_STEP_SHARE = 0.125    # the first step is at most this share of the interval
cdef double LAST_STEP_STRETCH = 1.05    # a step is stretched by up to this to end at the stop
cdef double MIN_FACTOR = 0.1            # the most that a failed error test shortens the step
cdef double DIVERGENCE_FACTOR = 0.25    # how a failed corrector shortens it
cdef double MIN_RELATIVE_STEP = 4e-16   # two units in the last place of the time
cdef double LOWER_ORDER_GAIN = 1.1      # a lower order must allow this much longer a step
cdef double LOWER_ORDER_UP_TO = 2.0     # and is not taken while the step grows by this much
cdef int STEPS_BEFORE_RAISING = 3       # at one order, or as many as the order if that is less

# The corrector.
cdef int MAX_ITERATIONS = 4
cdef double ITERATION_TOLERANCE = 0.05  # the error that it may leave: kappa in [2]
cdef double SLOW_CONTRACTION = 0.3      # slower than this calls for a new Newton matrix
cdef double DIVERGING = 0.9             # slower than this is given up
cdef double NEGLIGIBLE_UPDATE = 1e-4    # the ratio of updates this small is rounding noise
cdef double MIN_CONTRACTION = 0.01      # the least that is assumed for the next step
cdef double NEW_CONTRACTION = 0.05      # assumed for a new matrix until it is measured
cdef double CONTRACTION_AGEING = 1.3    # an estimate grows by this each step until it is measured

# Reuse of the Newton matrix.
cdef double GAMMA_RANGE = 2.0           # it serves while gamma is within this factor of its own
cdef double GAMMA_LEAD = 1.5            # it is formed for this times gamma, as steps tend to grow
cdef double GAMMA_MISMATCH = 0.05       # a larger relative difference in gamma is corrected for
cdef int MAX_MATRIX_AGE = 30            # it is renewed after this many steps, plus a block's rows,
cdef double OLD_MATRIX_CONTRACTION = 0.02   # unless it still contracts faster than this

# Ctrl-C is looked for after this much work, where a step counts as the entries of the Newton
# matrix plus STEP_OVERHEAD.
cdef double WORK_BETWEEN_SIGNALS = 2e7
cdef double STEP_OVERHEAD = 1000


cdef inline double step_factor(double error, int order) noexcept nogil:
    """The factor on the step that would have made its `error` equal to SAFETY."""
    return pow(SAFETY / max(error, 1e-30), 1.0 / (order + 1))


cdef class Stepper:
    """Integrates a `System` from time 0, and resumes where the last call ended.

    `before_step`, if set, is called with each time at which the system is about to be evaluated,
    and may change the system's rates. `max_steps` caps `steps + rejected`; the counters run on
    across restarts, and so does `monitor`, which sees every accepted step.
    """

    def __cinit__(self, System system not None):
        cdef Py_ssize_t i
        self.system = system
        self.size = system.size
        self.stride = padded(self.size)
        self.matrix = newton_matrix(system)
        self.monitor = Monitor(system)
        self.arena = Arena()
        self.differences = self.arena.doubles(DIFFERENCES * self.stride)
        self.atol = self.arena.doubles(self.size)
        self.weights = self.arena.doubles(self.size)
        self.state = self.arena.doubles(self.size)
        self.slope = self.arena.doubles(self.size)
        self.correction = self.arena.doubles(self.size)
        self.update = self.arena.doubles(self.size)
        self.scratch = self.arena.doubles(self.size)
        self.max_step = INFINITY
        self.max_steps = 100000
        self.rtol = 1e-6
        for i in range(self.stride):
            self.atol[i] = 1

    def set_tolerances(self, double rtol, const double[::1] atol not None, double factor=1):
        """Keep the root mean square of each step's error / (factor atol + rtol |y|) below 1."""
        cdef Py_ssize_t i
        expect("atol", atol.shape[0], self.size)
        if not 0 < rtol < 1:
            raise ValueError(f"rtol must be between 0 and 1, not {rtol}")
        for i in range(self.size):
            if not 0 < factor * atol[i] < INFINITY:
                raise ValueError(f"atol must be positive and finite, not {factor * atol[i]}")
        self.rtol = rtol
        for i in range(self.size):
            self.atol[i] = factor * atol[i]

    def start(self, const double[::1] state not None):
        """Discard earlier steps and set the state at time 0, as after a jump in the rates."""
        expect("state", state.shape[0], self.size)
        self.restart(&state[0])

    def run(self, const double[::1] times not None, double stop, double[:, ::1] out not None):
        """Write the state at each of `times` to a row of `out`, never stepping past `stop`.

        Returns a `Status`. Releases the GIL.
        """
        cdef Py_ssize_t row
        cdef int status = SUCCESS
        # Only the last step can still be interpolated.
        cdef double earliest = self.time - self.psi[1] if self.steps_since_restart else 0
        expect("out", out.shape[0], times.shape[0])
        expect("each row of out", out.shape[1], self.size)
        for row in range(times.shape[0]):
            if not earliest <= times[row] <= stop < INFINITY:
                raise ValueError(f"time {times[row]} is not between {earliest} and {stop}")
            earliest = times[row]
        with nogil:
            for row in range(times.shape[0]):
                status = self.advance(times[row], stop, &out[row, 0])
                if status != SUCCESS:
                    break
        return status

    def solve(self, start, times, breakpoints, out):
        """Integrate from `start` at `times[0]`, and write the state at each time to a row of `out`.

        The times are the system's own. The stepper restarts at each of `breakpoints` (None, or
        increasing times within the run), and `max_steps` caps the steps between two of them.
        Returns a `Status`. Releases the GIL.
        """
        cdef _Task task = _Task(self, start, times, breakpoints, out)
        with nogil:
            task.complete()
        return task.status

    cdef void restart(self, const double* state) noexcept nogil:
        """`start`, unchecked. state: in, (size,)."""
        memset(self.differences, 0, DIFFERENCES * self.stride * sizeof(double))
        memcpy(self.differences, state, self.size * sizeof(double))
        self.time = 0
        self.steps_since_restart = 0
        self.order = 1
        self.steps_at_order = 0
        self.stiff = False
        self.has_matrix = False

    cdef int advance(self, double time, double stop, double* out) except -1 nogil:
        """Step until `time` (at most `stop`) is passed, and interpolate the state there.

        out: out, (size,). Returns a Status.
        """
        cdef double[MAX_ORDER + 1] basis
        cdef int j, status
        if self.steps_since_restart == 0:
            if time == 0:
                memcpy(out, self.differences, self.size * sizeof(double))
                return SUCCESS
            status = self.select_initial_step(stop)
            if status != SUCCESS:
                return status
        while self.time < time:
            status = self.step(stop)
            if status != SUCCESS:
                return status
        # Newton's form of the interpolating polynomial.
        basis[0] = 1
        for j in range(1, self.order + 1):
            basis[j] = basis[j - 1] * (time - self.time + self.psi[j - 1]) / self.psi[j]
        self.sum_differences(basis, self.scratch)
        memcpy(out, self.scratch, self.size * sizeof(double))
        return SUCCESS

    cdef int set_time(self, double time) except -1 nogil:
        """Prepare the system for evaluations at `time`, and now and then look for Ctrl-C."""
        self.system.move_to(self.origin, time)
        self.work_since_signals += self.matrix.stored + STEP_OVERHEAD
        if self.before_step is not None or self.work_since_signals > WORK_BETWEEN_SIGNALS:
            self.work_since_signals = 0
            with gil:
                PyErr_CheckSignals()
                if self.before_step is not None:
                    self.before_step(time)
        return 0

    cdef int select_initial_step(self, double stop) except -1 nogil:
        """Choose the first step from the first two derivatives, as in [1], section II.4.

        The differences are set to those of the tangent, so the first predictor is explicit Euler.
        """
        cdef double* first_difference = self.differences + self.stride
        cdef double h = min(stop * FIRST_STEP_SHARE, self.max_step)
        cdef double speed, slope_change
        cdef int j
        self.set_time(0)
        self.system.rhs(self.differences, self.slope)
        loops.weigh(self.size, self.rtol, self.atol, self.differences, self.weights)
        speed = self.norm(self.slope)
        if not isfinite(speed):
            return NOT_FINITE
        self.monitor.observe(self.differences, self.atol, 0, self.origin)
        # An Euler step of at most one tolerance gives the second derivative, slope_change / h.
        if speed * h > 1:
            h = 1 / speed
        loops.combine(self.size, 1, self.differences, h, self.slope, self.state)
        self.system.rhs(self.state, self.update)
        self.evaluations += 2
        loops.combine(self.size, 1, self.update, -1, self.slope, self.update)
        slope_change = self.norm(self.update)
        h = sqrt(SAFETY * h / slope_change) if slope_change > 0 else INFINITY
        self.next_step = h = max(min(stop * FIRST_STEP_SHARE, h), min(stop, 1e-300))
        loops.combine(self.size, h, self.slope, 0, self.slope, first_difference)
        for j in range(DIFFERENCES):
            self.psi[j] = j * h
        return SUCCESS

    cdef int step(self, double stop) except -1 nogil:
        """Take one step, retrying it shorter until its error is within the tolerance."""
        cdef double h, end, gamma, error_constant, error, factor
        cdef Convergence convergence
        cdef int failures = 0
        loops.weigh(self.size, self.rtol, self.atol, self.differences, self.weights)
        while True:
            if self.steps + self.rejected >= self.max_steps:
                return TOO_MANY_STEPS
            h = min(self.next_step, self.max_step)
            end = stop if self.time + LAST_STEP_STRETCH * h >= stop else self.time + h
            h = end - self.time
            if not h > 0:
                return STEP_TOO_SMALL
            self.set_time(end)
            gamma = self.predict(h)
            # The first step is implicit Euler after explicit Euler. Their errors are equal and
            # opposite, so the correction is twice the error.
            error_constant = h / (h + self.psi[self.order]) if self.steps_since_restart else 0.5
            convergence = self.correct(gamma, error_constant)
            if convergence == CONVERGED:
                error = error_constant * self.norm(self.correction)
                if error <= 1:
                    self.time = end
                    self.update_differences(h)
                    self.monitor.observe(self.differences, self.atol, h, self.origin + end)
                    self.select_order_and_step(h, error)
                    if failures:
                        self.next_step = min(self.next_step, h)
                    return SUCCESS
                factor = max(MIN_FACTOR, step_factor(error, self.order))
            else:
                factor = DIVERGENCE_FACTOR
            self.rejected += 1
            if convergence == NEEDS_NEW_MATRIX:
                continue
            failures += 1
            self.next_step = h * factor
            if self.next_step < MIN_RELATIVE_STEP * self.time:
                return STEP_TOO_SMALL
            if failures > 1 and self.order > 1:
                self.order -= 1
                self.steps_at_order = 0

    cdef double predict(self, double h) noexcept nogil:
        """Extrapolate `state` and `slope` to t(n) + h, set `beta`, and return gamma."""
        cdef double[MAX_ORDER + 1] derivative
        cdef double reciprocal_gamma = 0
        cdef int j
        self.beta[0] = 1
        derivative[0] = 0
        for j in range(1, self.order + 2):
            self.beta[j] = self.beta[j - 1] * (h + self.psi[j - 1]) / self.psi[j]
        for j in range(1, self.order + 1):
            reciprocal_gamma += 1 / (h + self.psi[j - 1])
            derivative[j] = self.beta[j] * reciprocal_gamma
        self.sum_differences(self.beta, self.state)
        self.sum_differences(derivative, self.slope)
        return 1 / reciprocal_gamma

    cdef Convergence correct(self, double gamma, double error_constant) noexcept nogil:
        """Iterate `state` and `correction` until they solve the BDF equation."""
        cdef Py_ssize_t n = self.size
        cdef double update_norm, ratio, remaining, previous_norm = 0, contraction = 1
        cdef bint new_matrix = False
        cdef int iteration
        if self.stiff:
            self.matrix_age += 1
            if not (
                self.has_matrix
                and self.matrix_gamma / GAMMA_RANGE <= gamma <= self.matrix_gamma * GAMMA_RANGE
            ):
                new_matrix = True
                self.update_matrix(GAMMA_LEAD * gamma)
            elif (
                self.matrix_age > MAX_MATRIX_AGE + self.matrix.block_size
                and self.contraction > OLD_MATRIX_CONTRACTION
            ):
                # The next prediction amplifies what a poor matrix leaves unconverged. That noise
                # can stop the step from growing, and gamma would then never leave its range.
                new_matrix = True
                self.update_matrix(gamma)
            if not self.has_matrix:
                return NEEDS_SHORTER_STEP
            # One iteration measures no contraction, so an earlier estimate is used. It cannot be
            # less than the error that `solve_newton_system` makes for another gamma.
            ratio = self.matrix_gamma / gamma
            self.contraction *= CONTRACTION_AGEING
            contraction = min(1.0, max(self.contraction, (ratio + 1 / ratio - 2) / 4))
        memset(self.correction, 0, self.stride * sizeof(double))
        for iteration in range(MAX_ITERATIONS):
            # The residual, gamma (f - slope) - d, is the update of functional iteration.
            self.system.rhs(self.state, self.update)
            self.evaluations += 1
            loops.combine(n, gamma, self.update, -gamma, self.slope, self.update)
            if iteration:
                loops.combine(n, 1, self.update, -1, self.correction, self.update)
            if self.stiff:
                self.solve_newton_system(gamma)
            loops.combine(n, 1, self.state, 1, self.update, self.state)
            loops.combine(n, 1, self.correction, 1, self.update, self.correction)
            update_norm = error_constant * self.norm(self.update)
            if not isfinite(update_norm):
                break
            if iteration:
                contraction = update_norm / previous_norm
                self.contraction = max(contraction, MIN_CONTRACTION)
                if update_norm > NEGLIGIBLE_UPDATE and contraction > SLOW_CONTRACTION:
                    if contraction > DIVERGING or not new_matrix:
                        break
            # The updates still to come are a geometric series: [2], section IV.8.
            remaining = update_norm * min(contraction, 1.0)
            if remaining <= ITERATION_TOLERANCE * (1 - min(contraction, DIVERGING)):
                return CONVERGED
            previous_norm = update_norm
        self.stiff = True
        self.has_matrix = False
        return NEEDS_SHORTER_STEP if new_matrix else NEEDS_NEW_MATRIX

    cdef void solve_newton_system(self, double gamma) noexcept nogil:
        """Multiply `update` by about the inverse of I - gamma J.

        The matrix M was formed with r times this gamma. Then r / M + (1 - r) / M² is exact for
        both very slow and very fast modes, and wrong by (r + 1 / r - 2) / 4 at worst.
        """
        cdef double ratio = self.matrix_gamma / gamma
        self.matrix.solve(self.update)
        if fabs(ratio - 1) > GAMMA_MISMATCH:
            memcpy(self.scratch, self.update, self.stride * sizeof(double))
            self.matrix.solve(self.scratch)
            loops.combine(self.size, ratio, self.update, 1 - ratio, self.scratch, self.update)

    cdef bint update_matrix(self, double gamma) noexcept nogil:
        """Form and factorise I - gamma J at the predicted state; false if it is singular."""
        self.matrix_gamma = gamma
        self.matrix_age = 0
        self.matrix.form(self.state, gamma, self.atol)
        self.factorisations += 1
        self.contraction = NEW_CONTRACTION
        self.has_matrix = self.matrix.factorise()
        return self.has_matrix

    cdef void update_differences(self, double h) noexcept nogil:
        """Move `differences` and `psi` on to the end of an accepted step of length `h`."""
        cdef Py_ssize_t n = self.size, stride = self.stride
        cdef int j, order = self.order
        cdef double* row = self.differences + (order + 1) * stride
        # phi[k + 1] is the correction, and phi[k + 2] its change since the step before.
        loops.combine(n, 1, self.correction, -self.beta[order + 1], row, row + stride)
        memcpy(row, self.correction, stride * sizeof(double))
        # The new phi[j] is beta[j] times the old one, plus the new phi[j + 1].
        for j in range(order, -1, -1):
            row -= stride
            loops.combine(n, self.beta[j], row, 1, row + stride, row)
        for j in range(DIFFERENCES - 1, 0, -1):
            self.psi[j] = h + self.psi[j - 1]
        self.steps += 1
        self.steps_since_restart += 1
        self.steps_at_order += 1

    cdef void select_order_and_step(self, double h, double error) noexcept nogil:
        """After a step `h` with this `error`, take the order that allows the longest next step."""
        cdef int order = self.order
        cdef double other, factor = step_factor(error, order)
        if self.steps_at_order > 1:
            other = step_factor(self.error_at_order(order - 1), order - 1) if order > 1 else 0
            if other > LOWER_ORDER_GAIN * factor and factor < LOWER_ORDER_UP_TO:
                factor, self.order = other, order - 1
            elif order < MAX_ORDER and self.steps_at_order >= min(order, STEPS_BEFORE_RAISING):
                other = step_factor(self.error_at_order(order + 1), order + 1)
                if other > factor:
                    factor, self.order = other, order + 1
            if self.order != order:
                self.steps_at_order = 0
        # Variable-step BDF is zero-stable only for bounded step ratios, and the bound falls with
        # the order: [1], section III.5.
        self.next_step = h * min(factor, 1 + 2.0 / self.order)

    cdef double error_at_order(self, int order) noexcept nogil:
        """The error that the last step would have had at `order`."""
        cdef double difference = self.norm(self.differences + (order + 1) * self.stride)
        return difference * (self.psi[1] / self.psi[order + 1])

    cdef double norm(self, const double* x) noexcept nogil:
        """The weighted root mean square of the padded vector `x`."""
        return sqrt(loops.norm2(self.size, x, self.weights) / self.size)

    cdef void sum_differences(self, const double* coefficients, double* out) noexcept nogil:
        """Set `out` (padded) to the sum of coefficients[j] phi[j], up to the current order."""
        memset(out, 0, self.stride * sizeof(double))
        loops.product(self.size, self.order + 1, self.stride, self.differences, coefficients, out)


@cython.final
cdef class _Task:
    """The checked arguments of `Stepper.solve`, ready to be worked on without the GIL."""

    cdef Stepper stepper
    cdef const double[::1] start
    cdef const double[::1] times
    cdef const double[::1] breakpoints
    cdef Py_ssize_t pieces
    cdef double[:, ::1] out
    cdef int status

    def __cinit__(
        self,
        Stepper stepper not None,
        const double[::1] start not None,
        const double[::1] times not None,
        const double[::1] breakpoints,
        double[:, ::1] out not None,
    ):
        cdef Py_ssize_t k, last = times.shape[0] - 1
        expect("start", start.shape[0], stepper.size)
        expect("out", out.shape[0], max(times.shape[0], 1))
        expect("times", times.shape[0], out.shape[0])
        expect("each row of out", out.shape[1], stepper.size)
        for k in range(last + 1):
            if not (isfinite(times[k] - times[0]) and times[k] >= times[max(k - 1, 0)]):
                raise ValueError(f"time {times[k]} is not finite and in order")
        self.pieces = 1 if breakpoints is None else breakpoints.shape[0] + 1
        for k in range(self.pieces - 1):
            if not (breakpoints[k - 1] if k else times[0]) < breakpoints[k] < times[last]:
                raise ValueError(f"the breakpoint at time {breakpoints[k]} is out of order")
        self.stepper, self.start, self.times = stepper, start, times
        self.breakpoints, self.out = breakpoints, out

    cdef int complete(self) except -1 nogil:
        cdef Py_ssize_t piece, row = 0, rows = self.times.shape[0]
        cdef long long allowed = self.stepper.max_steps
        cdef const double* state = &self.start[0]
        cdef double begin = self.times[0], end
        cdef bint is_last
        for piece in range(self.pieces):
            is_last = piece == self.pieces - 1
            end = self.times[rows - 1] if is_last else self.breakpoints[piece]
            self.stepper.restart(state)
            self.stepper.origin = begin
            self.stepper.max_steps = self.stepper.steps + self.stepper.rejected + allowed
            while self.status == SUCCESS and row < rows and (is_last or self.times[row] < end):
                self.status = self.stepper.advance(
                    self.times[row] - begin, end - begin, &self.out[row, 0]
                )
                row += 1
            if self.status == SUCCESS and not is_last:
                # The next row is not yet due, so it can hold the state to restart from.
                self.status = self.stepper.advance(end - begin, end - begin, &self.out[row, 0])
                state = &self.out[row, 0]
            if self.status != SUCCESS:
                break
            begin = end
        self.stepper.max_steps = allowed
        return 0


def solve_many(tasks):
    """`Stepper.solve` for each tuple of a stepper and its arguments, in one release of the GIL.

    Returns a list of `Status`. Each needs a stepper of its own.
    """
    cdef list checked = [_Task(*task) for task in tasks]
    cdef Py_ssize_t i, count = len(checked)
    if len({id((<_Task>task).stepper) for task in checked}) < count:
        raise ValueError("each task needs a stepper of its own")
    cdef PyObject** items = PySequence_Fast_ITEMS(checked)
    with nogil:
        for i in range(count):
            (<_Task>items[i]).complete()
    return [(<_Task>task).status for task in checked]
