from pbmcore.memory cimport Arena
from pbmcore.system cimport Findings, System


cdef class Monitor:
    cdef Arena arena
    cdef System system
    cdef Findings findings
    cdef double washout
    cdef double growth  # the natural logarithm of the amplification so far
    cdef readonly double amplification

    # The peaks of the system's gauges; see `watch`.
    cdef const double[::1] times
    cdef double[:, ::1] highest, when
    cdef bint is_watching
    cdef Py_ssize_t row             # of the last peak that was noted
    cdef double* readings           # (3, gauges): at the last three steps, the latest first
    cdef double lengths[2]          # of the last two steps; 0 for a start

    cdef void observe(
        self, const double* state, const double* atol, double h, double time
    ) noexcept nogil
    cdef void note_peaks(self, double time) noexcept nogil
    cdef void note(self, Py_ssize_t gauge, double value, double time) noexcept nogil
