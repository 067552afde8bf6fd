"""The fixed-pivot and cell-average schemes, and kernels, made from memoryviews."""

from pbmcore.memory cimport expect
from pbmcore.simd cimport loops

include "numerics/pairs.pxi"
include "numerics/aggregation.pxi"


cdef class Pairs(Sharing):
    """Where the aggregate of each pair of classes goes. Immutable; depends on the grid alone."""

    cdef CPairs pairs

    def __cinit__(self, const double[::1] volumes not None, bint cell_average):
        cdef Py_ssize_t n = volumes.shape[0]
        expect("volumes", n, max(n, 2))
        self.arena.check(init_pairs(&self.pairs, &self.arena.c, n, &volumes[0], cell_average))
        self.c = &self.pairs.base


cdef class Kernel:
    """A symmetric rate matrix, in the order that `pairs` reads it. Immutable.

    `outer_volumes` are those of the flocs of each class, if they are larger than the pivots.
    """

    def __cinit__(
        self,
        Sharing pairs not None,
        const double[:, ::1] matrix not None,
        const double[::1] outer_volumes=None,
    ):
        if pairs.c == NULL:
            raise ValueError("pairs must be those of a scheme")
        cdef Py_ssize_t n = pairs.c.classes
        cdef const double* outer = NULL
        expect("the kernel", matrix.shape[0], n)
        expect("each row of the kernel", matrix.shape[1], n)
        if outer_volumes is not None:
            expect("outer_volumes", outer_volumes.shape[0], n)
            outer = &outer_volumes[0]
        self.pairs, self.arena = pairs, Arena()
        self.arena.check(init_kernel(&self.c, &self.arena.c, pairs.c, &matrix[0, 0], outer))
