cimport cython

from pbmcore.memory cimport Arena
from pbmcore.timeline cimport CTimeline

ctypedef struct CForcing:
    Py_ssize_t inputs, terms, classes
    CTimeline** timelines   # (inputs,)
    double* powers          # (terms + 4, inputs + 1)
    double* shape           # (classes,), or NULL if nothing breaks
    bint activated
    double* levels          # (inputs,): the value of each timeline
    double* scales          # (terms,): of each kernel


@cython.final
cdef class Forcing:
    cdef Arena arena
    cdef tuple owned
    cdef CForcing c


cdef bint update_forcing(
    CForcing* self, double begin, double elapsed, double* breakage_rates
) noexcept nogil
