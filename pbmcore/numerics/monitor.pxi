"""Watching every step of a run for what its reported times could miss."""

from libc.math cimport INFINITY
from libc.string cimport memmove

# Steps that differ by more than this factor straddle a corner, which no parabola follows.
cdef const double EVEN_STEPS = 4


cdef void reset_monitor(CMonitor* self, double trace, double washout) noexcept nogil:
    """Begin a run. A vessel that holds under the volume fraction `trace` is not looked at.

    Flocs of every size leave the system at the rate `washout`, which slows the tail's growth.
    """
    self.findings = Findings(trace, 0, 0, 0, 0, 0, 0, 0, NULL)
    self.washout, self.is_watching = washout, False
    self.growth = self.amplification = 0


cdef void observe(
    CMonitor* self, const double* state, const double* atol, double h, double time
) noexcept nogil:
    """Take in a start, or the end of a step of length `h`, where the system was last evaluated.
    """
    cdef Py_ssize_t count = self.system.gauges
    self.findings.tail_growth = -INFINITY
    if self.is_watching:
        memmove(self.readings + count, self.readings, 2 * count * sizeof(double))
        self.findings.gauges = self.readings
    self.system.inspect(self.system, state, atol, 0, &self.findings)
    if self.is_watching:
        self.lengths[0], self.lengths[1] = h, self.lengths[0]
        note_peaks(self, time)
    if h > 0:
        self.growth = max(0.0, self.growth + h * (self.findings.tail_growth - self.washout))
        self.amplification = max(self.amplification, self.growth)


cdef void note_peaks(CMonitor* self, double time) noexcept nogil:
    """Note the latest readings, and the top of the parabola through any peak just passed."""
    cdef Py_ssize_t g, count = self.system.gauges
    cdef double after = self.lengths[0], before = self.lengths[1]
    cdef double middle, rise, fall, bend, slope
    cdef bint is_even = 0 < after < EVEN_STEPS * before and before < EVEN_STEPS * after
    for g in range(count):
        note(self, g, self.readings[g], time)
        middle = self.readings[count + g]
        if is_even and middle > self.readings[g] and middle > self.readings[2 * count + g]:
            rise = (middle - self.readings[2 * count + g]) / before
            fall = (middle - self.readings[g]) / after
            bend = (rise + fall) / (before + after)
            slope = rise - bend * before
            note(self, g, middle + slope * slope / (4 * bend), time - after + slope / (2 * bend))


cdef void note(CMonitor* self, Py_ssize_t gauge, double value, double time) noexcept nogil:
    while self.row > 0 and self.times[self.row - 1] >= time:
        self.row -= 1
    while self.row < self.rows - 1 and self.times[self.row] < time:
        self.row += 1
    cdef Py_ssize_t cell = self.row * self.system.gauges + gauge
    if value > self.highest[cell]:
        self.highest[cell], self.when[cell] = value, time


cdef double check_output(
    CMonitor* self,
    Py_ssize_t n,
    const double* volumes,
    double* number,
    Py_ssize_t vessel,
    bint aggregates,
) noexcept nogil:
    """`Monitor.check_outputs` for one vessel. volumes: in, (n,). number: in and out, (n,)."""
    cdef Findings* found = &self.findings
    cdef Py_ssize_t i
    cdef double keep, positive = 0, negative = 0
    for i in range(n):
        if number[i] < 0:
            negative -= number[i] * volumes[i]
            if not self.system.is_signed:
                number[i] = 0
        else:
            positive += number[i] * volumes[i]
    if aggregates and positive > found.trace:
        if number[n - 1] * volumes[n - 1] > found.top_share * positive:
            found.top_share = number[n - 1] * volumes[n - 1] / positive
            found.top_vessel = vessel
    if positive > 0 and negative > 0 and not self.system.is_signed:
        keep = max(0.0, 1 - negative / positive)
        for i in range(n):
            number[i] *= keep
    return negative
