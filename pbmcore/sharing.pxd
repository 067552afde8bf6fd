from libc.math cimport isfinite

from pbmcore.memory cimport Arena, CArena, Problem, copy_of, shortage
from pbmcore.simd cimport PairSums

# How the aggregate of each pair of classes is shared among the pivots. It is immutable, and depends
# on the grid alone. Each scheme is a struct that starts with this one.
ctypedef struct CSharing:
    Py_ssize_t classes
    double* volumes         # (classes,): the pivots
    Py_ssize_t table_size   # the doubles in a packed kernel
    Py_ssize_t work_size    # the doubles that `PairSums.work` must hold
    bint is_signed

    # Write a symmetric rate `matrix` to `table` (out, zeroed) in the order it will be read.
    void (*pack)(const CSharing* self, const double* matrix, double* table) noexcept nogil

    # Set `out` to dN/dt by aggregation, and `sums.uptake`. All arrays are padded.
    void (*rates)(
        const CSharing* self, const double* table, double scale, const double* number,
        PairSums* sums, double* out,
    ) noexcept nogil

    # Add the derivative of `rates`, just called on this state, to a column-major matrix.
    void (*add_jacobian)(
        const CSharing* self, const double* table, double scale, const double* number,
        PairSums* sums, double* matrix, Py_ssize_t stride,
    ) noexcept nogil


cdef inline Problem init_sharing(
    CSharing* self, CArena* arena, Py_ssize_t n, const double* volumes
) noexcept nogil:
    cdef Py_ssize_t i
    if not 2 <= n <= 32768:
        return "there must be 2 to 32768 classes"
    for i in range(n):
        if not (isfinite(volumes[i]) and volumes[i] > (volumes[i - 1] if i else 0)):
            return "volumes must be finite, positive and strictly increasing"
    self.classes, self.volumes = n, copy_of(arena, n, volumes)
    return shortage(arena)


cdef class Sharing:
    cdef Arena arena
    cdef const CSharing* c  # NULL in this base class
