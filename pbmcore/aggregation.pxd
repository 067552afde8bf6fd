from pbmcore.memory cimport Arena
from pbmcore.sharing cimport Sharing
from pbmcore.simd cimport PairLayout, PairSums


cdef class Pairs(Sharing):
    cdef PairLayout layout

    cdef Py_ssize_t find_runs(self, const double* floors) noexcept nogil


cdef class Kernel:
    cdef Arena arena
    cdef readonly Sharing pairs
    cdef double* table
    cdef double* outer_volumes  # of the flocs of each class, or NULL
    cdef double* reach          # (classes,), or NULL; see `set_reach`

    cdef int set_reach(self, const double[:, ::1] matrix) except -1


cdef class Aggregation:
    cdef Arena arena
    cdef Sharing pairs
    cdef const double* table
    cdef const double* outer_volumes  # the largest of the kernels', or NULL
    cdef tuple kernels
    cdef Py_ssize_t count, capacity   # of kernels, and of the next two arrays
    cdef const double** tables
    cdef double* given_scales
    cdef double* mixture
    cdef double scale
    cdef PairSums sums

    cdef int set_kernels(self, kernels, scales) except -1
    cdef void set_scales(self, const double* scales) noexcept nogil
    cdef void rates(self, const double* number, double* out) noexcept nogil
    cdef void add_jacobian(
        self, const double* number, double* matrix, Py_ssize_t stride
    ) noexcept nogil
