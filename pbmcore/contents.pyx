"""Between class contents and point values. numerics/contents.pxi has the method."""

from pbmcore.memory cimport Arena, expect
from pbmcore.simd cimport loops

include "numerics/contents.pxi"


cdef class Contents:
    """The conversion for a geometric grid of these `volumes`, in flocs per m³. Immutable."""

    cdef Arena arena
    cdef CContents c

    def __cinit__(self, const double[::1] volumes not None):
        expect("volumes", volumes.shape[0], max(volumes.shape[0], 4))
        self.arena = Arena()
        self.arena.check(init_contents(&self.c, &self.arena.c, volumes.shape[0], &volumes[0]))

    def convert(
        self, const double[:, ::1] rows not None, double[:, ::1] out not None, bint inverse
    ):
        """Write each row to `out` as contents or, if `inverse`, as point values."""
        cdef Py_ssize_t row
        expect("each row", rows.shape[1], self.c.classes)
        expect("out", out.shape[0], rows.shape[0])
        expect("each row of out", out.shape[1], self.c.classes)
        for row in range(rows.shape[0]):
            if inverse:
                to_points(&self.c, &rows[row, 0], &out[row, 0])
            else:
                from_points(&self.c, &rows[row, 0], &out[row, 0])
