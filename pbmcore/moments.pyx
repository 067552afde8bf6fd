"""Sums over classes for each row of a table of number concentrations."""

from libc.math cimport isfinite

from pbmcore.memory cimport Arena, expect

include "numerics/moments.pxi"

#: The rows that `summarise` writes, in order.
SUMMARIES = (
    "volume_fraction", "total_number", "d43", "d32", "d_number", "sigma_gn", "sigma_gv"
)


def volume_and_minimum(const double[::1] number not None, const double[::1] volumes not None):
    """The total volume, NaN if any entry is not finite, and the least entry."""
    cdef Py_ssize_t i
    cdef double total = 0, least = 0
    expect("number", number.shape[0], volumes.shape[0])
    for i in range(number.shape[0]):
        total += number[i] * volumes[i]
        least = min(least, number[i])
    return total if isfinite(total) else NAN, least


def summarise(
    const double[:, ::1] number not None,
    const double[::1] volumes not None,
    const double[::1] diameters not None,
    const double[::1] logs not None,
    double[:, ::1] out not None,
):
    """Write SUMMARIES of each row of `number` to a column of `out`. `logs` is ln(diameters).

    The sizes of an empty row are NaN.
    """
    cdef Py_ssize_t n = volumes.shape[0]
    cdef Py_ssize_t row
    expect("each row of number", number.shape[1], n)
    expect("diameters", diameters.shape[0], n)
    expect("logs", logs.shape[0], n)
    expect("out", out.shape[0], SUMMARY_COUNT)
    expect("each row of out", out.shape[1], number.shape[0])
    with nogil:
        for row in range(number.shape[0]):
            summarise_row(
                n, &number[row, 0], &volumes[0], &diameters[0], &logs[0], &out[0, row],
                out.shape[1],
            )


def percentiles(
    const double[:, ::1] number not None,
    const double[::1] volumes not None,
    const double[::1] log_edges not None,
    const double[::1] shares not None,
    double[:, ::1] out not None,
):
    """Write to `out[k, row]` the size below which `shares[k]` of the row's volume lies.

    A class's volume is spread evenly in the logarithm between its edges. An empty row gives NaN.
    """
    cdef Py_ssize_t n = volumes.shape[0]
    cdef Py_ssize_t row, i, k
    cdef double total
    expect("each row of number", number.shape[1], n)
    expect("log_edges", log_edges.shape[0], n + 1)
    expect("out", out.shape[0], shares.shape[0])
    expect("each row of out", out.shape[1], number.shape[0])
    with nogil:
        for row in range(number.shape[0]):
            total = 0
            for i in range(n):
                total += number[row, i] * volumes[i]
            for k in range(shares.shape[0]):
                out[k, row] = percentile(
                    n, &number[row, 0], &volumes[0], &log_edges[0], shares[k] * total
                )


def smooth_percentiles(
    const double[:, ::1] points not None,
    const double[::1] volumes not None,
    const double[::1] log_edges not None,
    const double[::1] shares not None,
    double[:, ::1] out not None,
):
    """`percentiles`, for the signed point values of a smooth density on a geometric grid.

    The volume below each edge is a sum of point values with the midpoint rule's Euler-Maclaurin
    terms, and between edges it is a polynomial. The end classes hold flocs of one size, so they
    stay out of both, and their volume is spread evenly.
    """
    cdef Py_ssize_t n = volumes.shape[0]
    cdef Py_ssize_t row, k
    expect("each row of points", points.shape[1], n)
    expect("log_edges", log_edges.shape[0], max(n, 4) + 1)
    expect("volumes", n, log_edges.shape[0] - 1)
    expect("out", out.shape[0], shares.shape[0])
    expect("each row of out", out.shape[1], points.shape[0])
    cdef Arena arena = Arena()
    cdef double* held = arena.doubles(n)
    cdef double* below = arena.doubles(n + 1)
    with nogil:
        for row in range(points.shape[0]):
            accumulate_points(n, &points[row, 0], &volumes[0], held, below)
            for k in range(shares.shape[0]):
                out[k, row] = smooth_percentile(n, below, &log_edges[0], shares[k])


def shares_below(const double[:, ::1] held not None, double place, double[::1] out not None):
    """Write to `out` the share of each row of `held` in its first `place` classes."""
    cdef Py_ssize_t row, n = held.shape[1]
    expect("each row of held", n, max(n, 8))
    expect("out", out.shape[0], held.shape[0])
    if not 0 <= place <= n:
        raise ValueError(f"place must be from 0 to {n}, not {place}")
    cdef Arena arena = Arena()
    cdef double* below = arena.doubles(n + 1)
    for row in range(held.shape[0]):
        out[row] = share_below(n, &held[row, 0], place, below)
