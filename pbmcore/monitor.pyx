"""What a run's steps showed, as Python reads it."""

from pbmcore.memory cimport expect

include "numerics/monitor.pxi"


cdef class Monitor:
    """The worst `Findings` of a system over a run.

    `amplification` is the natural logarithm of the largest factor by which an error in the
    unresolved tail of large flocs may have grown.
    """

    def __cinit__(self, System system not None):
        self.system, self.c.system = system, system.c
        if system.gauges:
            self.arena = Arena()
            self.c.readings = self.arena.doubles(3 * system.gauges)

    def reset(self, double trace, double washout):
        """Begin a run; see `reset_monitor`."""
        reset_monitor(&self.c, trace, washout)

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
        self.c.is_watching, self.c.row, self.c.lengths[0] = self.system.gauges > 0, 0, 0
        if self.c.is_watching:
            self.c.rows, self.c.times = times.shape[0], &times[0]
            self.c.highest, self.c.when = &highest[0, 0], &when[0, 0]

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
            observe(&self.c, &state[0], &atol[0], h, time)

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
        cdef Py_ssize_t row, vessel, n = volumes.shape[0]
        cdef double moved = 0
        cdef double* number
        if not (n and 0 <= vessels <= min(states.shape[1], self.system.size) // n):
            raise ValueError(f"the length of a row is too short for {vessels} vessels of {n}")
        for row in range(states.shape[0]):
            for vessel in range(vessels):
                number = &states[row, vessel * n]
                moved = max(
                    moved, check_output(&self.c, n, &volumes[0], number, vessel, aggregates)
                )
        return moved

    @property
    def amplification(self):
        return self.c.amplification

    @property
    def signed(self):
        """For a signed scheme, `Findings.near_top` and `Findings.ripples`."""
        return self.c.findings.near_top, self.c.findings.ripples

    @property
    def peaks(self):
        """The top class's largest share and its vessel, and the most outer volume and its."""
        cdef Findings* found = &self.c.findings
        return found.top_share, found.top_vessel, found.filled, found.filled_vessel
