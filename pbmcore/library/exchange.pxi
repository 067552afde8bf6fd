"""The equations for a host that integrates them itself, as in FMI's Model Exchange.

Numbers of flocs span twenty decades, and some hosts take one absolute tolerance for all states. So
each of a host's states is a volume fraction, in units of `Plant.state_unit`.
"""

# With a larger negative share of the volume, the host's integrator has gone unstable.
cdef const double UNSTABLE = 0.01
cdef const double SIGNED_UNSTABLE = 0.5
# A difference quotient moves no state or input by more than this share.
cdef const double NUDGE = 1e-7


cdef inline double per_unknown(const Plant* self, Py_ssize_t i) noexcept nogil:
    """The host's state for an unknown of 1."""
    cdef double volume = self.network.floc_volumes[i % self.classes] if i < self.unknowns else 1
    return volume / self.state_unit


cdef int set_states(Plant* self, const double* states) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(self.size):
        if not isfinite(states[i] / per_unknown(self, i)):
            return fail_as_unstable(self)
    for i in range(self.size):
        self.state[i] = states[i] / per_unknown(self, i)
    changed(self)
    return OK


cdef int fail_as_unstable(Plant* self) noexcept nogil:
    snprintf(
        self.error, TEXT_SIZE,
        "at t = %g s the states are negative or not finite. The equations are stiff: use an "
        "implicit solver such as CVODE, DASSL or ode15s, or Co-Simulation", self.time[0],
    )
    return FAILED


cdef int derivatives_of(Plant* self, double* out) noexcept nogil:
    """Set `out` (size,) to the derivatives of the host's states by its time."""
    cdef Py_ssize_t i
    stand(self)
    network_rhs(self.system, self.state, out)
    for i in range(self.size):
        out[i] *= per_unknown(self, i) * self.time_unit
        if not isfinite(out[i]):
            return fail_as_unstable(self)
    return OK


cdef int review_flows(Plant* self) noexcept nogil:
    """Check the flows alone. In the wrong unit they may keep a host from ever ending a step."""
    stand(self)
    begin_readings(self)
    cdef int status = check_flows(self, self.time[0])
    raise_warnings(self)
    return status


cdef int review_step(Plant* self) noexcept nogil:
    """Apply the guards to a state that the host's integrator has accepted."""
    cdef Supply supply = Supply(0, 0, 0)
    cdef Py_ssize_t i
    cdef double negative = 0, positive = 0
    for i in range(self.unknowns):
        negative -= min(self.state[i] * per_unknown(self, i), 0.0)
        positive += max(self.state[i] * per_unknown(self, i), 0.0)
    if negative > 1 + (SIGNED_UNSTABLE if self.system.is_signed else UNSTABLE) * positive:
        return fail_as_unstable(self)
    if review_flows(self) or derivatives_of(self, self.vectors[0]):
        return FAILED
    set_tolerances(self, self.state, &supply, 0, self.atol)
    observe(&self.monitor, self.state, self.stepper.atol, 0, self.time[0])
    end_readings(self, self.piece, self.time[0] - self.piece)
    raise_warnings(self)
    return OK


cdef int jacobian_times(Plant* self, const double* seed, double* out) noexcept nogil:
    """Set `out` to the Jacobian of `derivatives_of` times `seed`. Both are (size,)."""
    cdef const CSystem* system = self.system
    cdef Py_ssize_t i, k, n = self.classes
    cdef double* x = self.vectors[0]
    cdef const Link* link
    cdef const TallyTerm* term
    if self.blocks == NULL:
        self.blocks = doubles(&self.arena, self.unknowns * n)
        if self.blocks == NULL:
            return fail(self, shortage(&self.arena))
    if not self.has_blocks:
        stand(self)
        memset(self.blocks, 0, self.unknowns * n * sizeof(double))
        linearise_network(self.system, self.state, self.blocks, n, n * n)
        self.has_blocks = True
    memset(out, 0, self.size * sizeof(double))
    for i in range(self.unknowns):
        x[i] = seed[i] / per_unknown(self, i)
        if x[i] != 0:
            add_multiple(n, x[i], self.blocks + i * n, out + i // n * n)
    for k in range(system.link_count):
        link = &system.links[k]
        for i in range(n):
            out[link.target * n + i] += link.diagonal[i] * x[link.origin * n + i]
        if link.column != NULL:
            add_multiple(
                n, weighted_sum(n, link.row, x + link.origin * n), link.column,
                out + link.target * n,
            )
    for k in range(system.term_count):
        term = &system.terms[k]
        out[self.unknowns + term.tally] += weighted_sum(n, term.row, x + term.origin * n)
    for i in range(self.size):
        out[i] *= per_unknown(self, i) * self.time_unit
    return OK


cdef int add_differences(
    Plant* self, const double* states, const double* inputs, double* rates, double* values
) noexcept nogil:
    """Add the change of the derivatives and the outputs along a direction, by a difference.

    states: in, (size,), or NULL. inputs: in, (input_count,), or NULL. rates: in and out, (size,),
    or NULL. values: in and out, (output_count,).
    """
    cdef Py_ssize_t i, side
    cdef double length = 0, scale = max(fullest(self, self.state) / self.state_unit, 1.0)
    cdef double* own = self.vectors[0]
    cdef int status = OK
    for i in range(0 if states == NULL else self.size):
        length = max(
            length, fabs(states[i]) / max(self.state[i] * per_unknown(self, i), 1e-4 * scale)
        )
    for i in range(0 if inputs == NULL else self.input_count):
        length = max(length, fabs(inputs[i]) / (self.levels[i] if self.levels[i] else 1))
    if length == 0:
        return OK
    cdef double* kept = <double*>malloc(self.kept_size * sizeof(double))
    if kept == NULL:
        return fail(self, "there is not enough memory")
    memcpy(kept, self.kept, self.kept_size * sizeof(double))
    for side in range(-1, 2, 2):
        if rates != NULL:
            status |= derivatives_of(self, own)
            add_multiple(self.size, side * length / NUDGE, own, rates)
        add_multiple(self.output_count, side * length / NUDGE, outputs_of(self), values)
        for i in range(0 if states == NULL else self.size):
            self.state[i] += NUDGE / length * states[i] / per_unknown(self, i)
        for i in range(0 if inputs == NULL else self.input_count):
            self.levels[i] += NUDGE / length * inputs[i]
        changed(self)
    memcpy(self.kept, kept, self.kept_size * sizeof(double))
    free(kept)
    return status
