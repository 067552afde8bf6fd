"""The table of fragments, made from memoryviews."""

from pbmcore.memory cimport expect
from pbmcore.simd cimport loops

include "numerics/breakage.pxi"


cdef class Fragments:
    """`counts[i, j]` flocs of class i from one of class j; see `init_fragments`. Immutable."""

    def __cinit__(
        self,
        const double[::1] volumes not None,
        const double[:, ::1] counts not None,
        bint is_signed=False,
    ):
        cdef Py_ssize_t n = volumes.shape[0]
        expect("volumes", n, max(n, 1))
        expect("the fragment table", counts.shape[0], n)
        expect("each row of the fragment table", counts.shape[1], n)
        self.arena = Arena()
        self.arena.check(
            init_fragments(&self.c, &self.arena.c, n, &volumes[0], &counts[0, 0], is_signed)
        )

    @property
    def classes(self):
        return self.c.classes
