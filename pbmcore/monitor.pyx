"""Watching every step of a run for what its reported times could miss."""

from libc.math cimport INFINITY
from libc.string cimport memmove

from pbmcore.memory cimport expect

# Steps that differ by more than this factor straddle a corner, which no parabola follows.
cdef double EVEN_STEPS = 4


cdef class Monitor:
    """The worst `Findings` of a system over a run.

    `amplification` is the natural logarithm of the largest factor by which an error in the
    unresolved tail of large flocs may have grown.
    """

    def __cinit__(self, System system not None):
        self.system = system
        if system.gauges:
            self.arena = Arena()
            self.readings = self.arena.doubles(3 * system.gauges)

    def reset(self, double trace, double washout):
        """Begin a run. A vessel that holds under the volume fraction `trace` is not looked at.

        Flocs of every size leave the system at the rate `washout`, which slows the tail's growth.
        """
        self.findings = Findings(trace, 0, 0, 0, 0, 0, 0, 0, NULL)
        self.washout, self.is_watching = washout, False
        self.growth = self.amplification = 0

    def watch(
        self,
        const double[::1] times not None,
        double[:, ::1] highest not None,
        double[:, ::1] when not None,
    ):
        """Until the next `reset`, keep the peaks of the system's gauges between the `times`.

        `highest[r, g]` is raised to the most that gauge g reads after `times[r - 1]` and up to
        `times[r]`, and `when[r, g]` is set to the time of that reading.
        """
        expect("highest", highest.shape[0], max(times.shape[0], 1))
        expect("times", times.shape[0], highest.shape[0])
        expect("when", when.shape[0], times.shape[0])
        expect("each row of highest", highest.shape[1], self.system.gauges)
        expect("each row of when", when.shape[1], self.system.gauges)
        self.times, self.highest, self.when = times, highest, when
        self.is_watching, self.row, self.lengths[0] = self.system.gauges > 0, 0, 0

    cdef void observe(
        self, const double* state, const double* atol, double h, double time
    ) noexcept nogil:
        """Take in a start, or the end of a step of length `h`, where the system was last evaluated.
        """
        cdef Py_ssize_t count = self.system.gauges
        self.findings.tail_growth = -INFINITY
        if self.is_watching:
            memmove(self.readings + count, self.readings, 2 * count * sizeof(double))
            self.findings.gauges = self.readings
        self.system.inspect(state, atol, 0, &self.findings)
        if self.is_watching:
            self.lengths[0], self.lengths[1] = h, self.lengths[0]
            self.note_peaks(time)
        if h > 0:
            self.growth = max(0.0, self.growth + h * (self.findings.tail_growth - self.washout))
            self.amplification = max(self.amplification, self.growth)

    cdef void note_peaks(self, double time) noexcept nogil:
        """Note the latest readings, and the top of the parabola through any peak just passed."""
        cdef Py_ssize_t g, count = self.system.gauges
        cdef double after = self.lengths[0], before = self.lengths[1]
        cdef double middle, rise, fall, bend, slope
        cdef bint is_even = 0 < after < EVEN_STEPS * before and before < EVEN_STEPS * after
        for g in range(count):
            self.note(g, self.readings[g], time)
            middle = self.readings[count + g]
            if is_even and middle > self.readings[g] and middle > self.readings[2 * count + g]:
                rise = (middle - self.readings[2 * count + g]) / before
                fall = (middle - self.readings[g]) / after
                bend = (rise + fall) / (before + after)
                slope = rise - bend * before
                self.note(g, middle + slope * slope / (4 * bend), time - after + slope / (2 * bend))

    cdef void note(self, Py_ssize_t gauge, double value, double time) noexcept nogil:
        while self.row > 0 and self.times[self.row - 1] >= time:
            self.row -= 1
        while self.row < self.times.shape[0] - 1 and self.times[self.row] < time:
            self.row += 1
        if value > self.highest[self.row, gauge]:
            self.highest[self.row, gauge], self.when[self.row, gauge] = value, time

    def record(
        self,
        const double[::1] state not None,
        const double[::1] atol not None,
        double h,
        double time=0,
    ):
        """`observe`, for an integrator written in Python."""
        expect("state", state.shape[0], self.system.size)
        expect("atol", atol.shape[0], self.system.size)
        if self.system.size:
            self.observe(&state[0], &atol[0], h, time)

    def check_outputs(
        self,
        double[:, ::1] states not None,
        const double[::1] volumes not None,
        Py_ssize_t vessels,
        bint aggregates,
    ):
        """Look at the reported `states` too, and remove an integrator's undershoot from them.

        Each row starts with the classes of so many `vessels`, where each layer of a clarifier
        counts as one. Negative numbers are set to zero, and the volume that this adds is taken
        from the rest of their vessel. Returns the largest volume so moved. In a signed system they
        are kept, and only measured.
        """
        cdef Py_ssize_t n = volumes.shape[0]
        cdef Py_ssize_t row, vessel, i
        cdef double positive, negative, keep, moved = 0
        cdef double* number
        cdef Findings* found = &self.findings
        if not (n and 0 <= vessels <= states.shape[1] // n):
            raise ValueError(f"the length of a row is too short for {vessels} vessels of {n}")
        for row in range(states.shape[0]):
            for vessel in range(vessels):
                number = &states[row, vessel * n]
                positive = negative = 0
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
                moved = max(moved, negative)
        return moved

    @property
    def signed(self):
        """For a signed scheme, `Findings.near_top` and `Findings.ripples`."""
        return self.findings.near_top, self.findings.ripples

    @property
    def peaks(self):
        """The top class's largest share and its vessel, and the most outer volume and its."""
        cdef Findings* found = &self.findings
        return found.top_share, found.top_vessel, found.filled, found.filled_vessel
