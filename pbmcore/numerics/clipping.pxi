"""Removing the negative classes of a signed state, for reporting it.

Setting them to zero alone moves d43 by up to 0.6 %, and with it any run that starts from the
result. So the other classes are changed too, by the least sum of squared relative changes, weighted
by volume, that restores the moments of the volume distribution in diameter up to the third. That
makes the factor on each class a cubic in its diameter. A class that it would take below zero is
emptied, and the rest are solved for again: an active-set method.
"""

from libc.string cimport memset

cdef enum:
    MOMENTS = 4

cdef const int MAX_ROUNDS = 12
cdef const double SLIGHT = 1e-10  # a smaller negative share of the volume is only scaled away


cdef void clip_signed(
    Py_ssize_t n, const double* volumes, const double* diameters, double* state, double* work
) noexcept nogil:
    """Make `state` (in and out, (n,)) non-negative, keeping its volume. work: (3 n,)."""
    cdef Py_ssize_t i
    cdef double total, positive, mean
    cdef double* held = work
    cdef double* kept = work + n
    cdef double* sizes = work + 2 * n
    total = positive = mean = 0
    for i in range(n):
        held[i] = state[i] * volumes[i]
        kept[i] = held[i] if held[i] > 0 else 0
        total += held[i]
        positive += kept[i]
        mean += kept[i] * diameters[i]
    if not positive > total:
        for i in range(n):
            state[i] = 0 if state[i] < 0 else state[i]
        return
    if positive - total > SLIGHT * positive and total > 0:
        for i in range(n):
            sizes[i] = diameters[i] * positive / mean - 1
        if not restore_moments(n, held, sizes, kept):
            for i in range(n):
                kept[i] = held[i] if held[i] > 0 else 0
        positive = 0
        for i in range(n):
            positive += kept[i]
    for i in range(n):
        state[i] = kept[i] * (total / positive) / volumes[i] if total > 0 else 0


cdef bint restore_moments(
    Py_ssize_t n, const double* held, const double* sizes, double* kept
) noexcept nogil:
    """Give `kept` (in and out, (n,)) the moments in `sizes` of `held`; false if that fails."""
    cdef double[2 * MOMENTS - 1] sums
    cdef double[MOMENTS] lacking
    cdef double power, factor
    cdef Py_ssize_t i, k, _
    cdef bint emptied
    for _ in range(MAX_ROUNDS):
        memset(sums, 0, sizeof(sums))
        memset(lacking, 0, sizeof(lacking))
        for i in range(n):
            power = 1
            for k in range(2 * MOMENTS - 1):
                sums[k] += kept[i] * power
                if k < MOMENTS:
                    lacking[k] += (held[i] - kept[i]) * power
                power *= sizes[i]
        if not solve_hankel(sums, lacking):
            return False
        emptied = False
        for i in range(n):
            if kept[i] > 0 and cubic(lacking, sizes[i]) < -1:
                kept[i], emptied = 0, True
        if not emptied:
            factor = 0
            for i in range(n):
                factor += kept[i] * cubic(lacking, sizes[i]) ** 2
                kept[i] *= 1 + cubic(lacking, sizes[i])
            # A change as large as the distribution itself would be no correction.
            return factor < 0.1 * sums[0]
    return False


cdef inline double cubic(const double* c, double x) noexcept nogil:
    return c[0] + x * (c[1] + x * (c[2] + x * c[3]))


cdef bint solve_hankel(const double* sums, double* x) noexcept nogil:
    """Replace `x` (MOMENTS,) by the solution for the matrix sums[i + j]; false if singular."""
    cdef double[MOMENTS][MOMENTS] a
    cdef double factor
    cdef Py_ssize_t i, j, k
    for i in range(MOMENTS):
        for j in range(MOMENTS):
            a[i][j] = sums[i + j]
    for k in range(MOMENTS):
        if not a[k][k] > 1e-12 * sums[2 * k]:
            return False
        for i in range(k + 1, MOMENTS):
            factor = a[i][k] / a[k][k]
            x[i] -= factor * x[k]
            for j in range(k, MOMENTS):
                a[i][j] -= factor * a[k][j]
    for k in range(MOMENTS - 1, -1, -1):
        for j in range(k + 1, MOMENTS):
            x[k] -= a[k][j] * x[j]
        x[k] /= a[k][k]
    return True
