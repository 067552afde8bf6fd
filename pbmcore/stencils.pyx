"""The high-order scheme, made from a memoryview. numerics/stencils.pxi has the method."""

from pbmcore.memory cimport expect
from pbmcore.sharing cimport Sharing
from pbmcore.simd cimport loops

include "numerics/stencils.pxi"


cdef class Stencils(Sharing):
    """The stencil of every aggregate. `volumes` must be geometric, with a ratio of 1.001 to 8."""

    cdef CStencils stencils

    def __cinit__(self, const double[::1] volumes not None):
        cdef Py_ssize_t n = volumes.shape[0]
        expect("volumes", n, max(n, 2))
        self.arena.check(init_stencils(&self.stencils, &self.arena.c, n, &volumes[0]))
        self.c = &self.stencils.base

    def share(
        self,
        const double[:, ::1] volumes not None,
        const double[:, ::1] counts not None,
        double[:, ::1] out not None,
    ):
        """Add to `out[r]` the flocs per pivot for `counts[r, q]` flocs of `volumes[r, q]`.

        Flocs beyond either end of the grid join the end class, keeping volume only.
        """
        cdef Py_ssize_t n = self.c.classes, r, q
        expect("counts", counts.shape[0], volumes.shape[0])
        expect("each row of counts", counts.shape[1], volumes.shape[1])
        expect("out", out.shape[0], volumes.shape[0])
        expect("each row of out", out.shape[1], n)
        for r in range(volumes.shape[0]):
            for q in range(volumes.shape[1]):
                place_flocs(&self.stencils, volumes[r, q], counts[r, q], &out[r, 0])
