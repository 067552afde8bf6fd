"""Signed states as they are reported. numerics/clipping.pxi has the method."""

from pbmcore.memory cimport Arena, expect

include "numerics/clipping.pxi"


def remove_negatives(
    double[:, ::1] states not None,
    const double[::1] volumes not None,
    const double[::1] diameters not None,
):
    """Make each row of `states` non-negative, keeping its volume."""
    cdef Py_ssize_t n = volumes.shape[0], row
    expect("each row of states", states.shape[1], n)
    expect("diameters", diameters.shape[0], n)
    cdef Arena arena = Arena()
    cdef double* work = arena.doubles(3 * n)
    with nogil:
        for row in range(states.shape[0]):
            clip_signed(n, &volumes[0], &diameters[0], &states[row, 0], work)
