cimport cython

from pbmcore.compartments cimport Compartments

ctypedef struct Vessel:
    void* system
    Py_ssize_t first    # its first compartment
    bint is_clarifier
    double outflows[2]  # m³/s, by port

ctypedef struct Pipe:
    Py_ssize_t vessel   # that it leaves, or OUTSIDE
    Py_ssize_t port
    Py_ssize_t origin   # the compartment that it leaves, or OUTSIDE
    Py_ssize_t target   # the compartment that it enters, or OUTSIDE
    double flow         # m³/s
    double fraction     # the volume fraction of the flocs that it brings from outside

ctypedef struct FlowTerm:
    Py_ssize_t pipe
    Py_ssize_t input
    double coefficient

ctypedef struct FeedTerm:
    Py_ssize_t pipe
    Py_ssize_t inputs[2]
    double* number      # (classes,)
    double fraction     # the volume fraction of `number`


@cython.final
cdef class Network(Compartments):
    cdef tuple owned, owned_timelines
    cdef Py_ssize_t vessel_count, pipe_count, flow_count, feed_count, input_count, tally_count
    cdef Vessel* vessels
    cdef Pipe* pipes
    cdef FlowTerm* flow_terms
    cdef FeedTerm* feed_terms
    cdef Py_ssize_t* tallies        # (tally_count,): a pipe, or REMOVED
    cdef Py_ssize_t meter_count     # 0, or the number of pipes
    cdef Py_ssize_t pipe_links      # the first so many links are pipes, the rest are in clarifiers
    cdef Py_ssize_t* link_pipes     # (pipe_links,)
    cdef double* floc_volumes       # (classes,)
    cdef double* volumes            # (count,): of the compartments, in m³
    cdef readonly double volume     # their sum

    # The inputs.
    cdef double* levels             # (input_count,); index ONE is readable
    cdef void** timelines           # (input_count,): NULL where the level is held
    cdef double* removal            # (count, classes)

    # What `refresh` derives from them, besides the flows of the pipes and the rows of the terms.
    cdef bint is_stale
    cdef double* source             # (count, classes): flocs fed per m³ and s
    cdef double* loss               # (count, classes): removal plus outflow over volume, in 1/s

    cdef int add_vessels(self, const double[::1] volumes) except -1
    cdef int add_pipes(self, list pipes) except -1
    cdef int add_inputs(self, list flows, list feeds) except -1
    cdef int add_links(self) except -1
    cdef int add_tallies(self, list tallies) except -1
    cdef void refresh(self) noexcept nogil
    cdef void gather_inflow(self, const double* state, Py_ssize_t vessel) noexcept nogil
