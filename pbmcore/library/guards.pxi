"""Warnings. The file gives each a text, and a limit on one of the readings taken over a step.

The readings are those below, then the level of each signal at the end of the step, and then the
peak of each of the system's gauges. One that was not taken is NaN.
"""

cdef enum:
    TOP_SHARE       # these four are the monitor's `Findings`
    FILLED
    NEAR_TOP
    RIPPLES
    UNRESOLVED      # the negative share of the volume in a tank, under a signed scheme
    ATOL_EFFECT     # how much a far tighter atol moved d43; infinite if either run failed
    LARGEST_FLOW
    END_TIME
    FIRST_SIGNAL


cdef inline Py_ssize_t reading_count(const Plant* self) noexcept nogil:
    return FIRST_SIGNAL + self.signal_count + self.system.gauges


cdef void begin_readings(Plant* self) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(reading_count(self)):
        self.readings[k] = NAN if k < FIRST_SIGNAL + self.signal_count else 0
    reset_monitor(&self.monitor, 0, 0)
    self.monitor.is_watching, self.monitor.lengths[0] = self.system.gauges > 0, 0


cdef void end_readings(Plant* self, double begin, double elapsed) noexcept nogil:
    """Take the rest of the readings after a step whose last piece is this one."""
    cdef const Findings* found = &self.monitor.findings
    cdef Py_ssize_t k
    self.readings[TOP_SHARE], self.readings[FILLED] = found.top_share, found.filled
    self.readings[NEAR_TOP], self.readings[RIPPLES] = found.near_top, found.ripples
    self.readings[END_TIME] = begin + elapsed
    for k in range(self.signal_count):
        self.readings[FIRST_SIGNAL + k] = level_at(&self.signals[k], begin, elapsed)


cdef const char* vessel_of(const Plant* self, Py_ssize_t compartment) noexcept nogil:
    cdef Py_ssize_t k = self.network.vessel_count - 1
    while self.network.vessels[k].first > compartment:
        k -= 1
    return self.vessel_names[k]


cdef void raise_warnings(Plant* self) noexcept nogil:
    cdef Py_ssize_t k
    cdef Guard* guard
    for k in range(self.guard_count):
        guard = &self.guards[k]
        if guard.is_raised or not guard.sign * self.readings[guard.reading] > guard.limit:
            continue
        if guard.provided < 0 or self.readings[guard.provided] > 0:
            guard.is_raised, guard.time = True, self.time[0]
            if guard.reading == TOP_SHARE:
                guard.place = vessel_of(self, self.monitor.findings.top_vessel)
            elif guard.reading == FILLED:
                guard.place = vessel_of(self, self.monitor.findings.filled_vessel)


cdef const char* next_warning(Plant* self) noexcept nogil:
    cdef Py_ssize_t k
    cdef Guard* guard
    for k in range(self.guard_count):
        guard = &self.guards[k]
        if guard.is_raised and not guard.is_told:
            guard.is_told = True
            if guard.place == NULL:
                snprintf(self.warning, TEXT_SIZE, "at t = %g s, %s", guard.time, guard.text)
            else:
                snprintf(
                    self.warning, TEXT_SIZE, "at t = %g s in %s, %s", guard.time, guard.place,
                    guard.text,
                )
            return self.warning
    return NULL
