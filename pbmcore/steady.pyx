"""Steady states by pseudo-transient continuation.

Each iteration is one linearly implicit Euler step of length gamma, (I - gamma J) d = gamma f.
Short steps follow the real transient, which leads to the state that the start would reach. As less
changes, gamma grows until the step is Newton's, which converges quadratically. See Kelley and
Keyes, SIAM J. Numer. Anal. 35, 508 (1998). Here gamma is set by the size of the last step, not of
the residual, as in Coffey, Kelley and Keyes, SIAM J. Sci. Comput. 25, 553 (2003).

Changes are measured as shares of the total volume, summed over the unknowns. One thin layer of a
clarifier is a small share, so a step is also limited by the system's own `nonlinearity`.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy

from pbmcore.blocks cimport newton_matrix
from pbmcore.linear cimport CMatrix, NewtonMatrix
from pbmcore.memory cimport Arena, expect
from pbmcore.system cimport System

cdef double TARGET_CHANGE = 0.6     # the change that a step aims at
cdef double MAX_CHANGE = 3 * TARGET_CHANGE  # a step that changes more is rejected
cdef double MAX_UNDERSHOOT = 0.02   # and so is one that takes this much below zero
cdef double MAX_SIGNED_UNDERSHOOT = 0.15    # the same, where the solution itself may be negative
cdef double REJECTION_FACTOR = 0.3  # how a rejection shortens gamma
cdef double MIN_FACTOR = 0.7        # the most that an accepted step shortens it
cdef double FAST_GROWTH_FROM = 4    # a factor on gamma above this is squared
cdef double LEAST_CHANGE = 1e-8     # a smaller change counts as this in choosing the factor
cdef double NEWTON_LIMIT = 1e15     # gamma times the fastest rate, at which a step is Newton's
cdef double TOLERANCE = 1e-9        # a Newton step that changes less ends the search


def find(
    System system not None,
    double[::1] state not None,
    const double[::1] typical not None,
    bint closed,
    int max_iterations,
):
    """Move `state` to a root of `system`. Returns the iterations taken, or -1 on failure.

    `state / typical` must be each unknown's share of the volume. If `closed`, the system keeps
    the sum of those shares, and the root is the one at which it is 1. The system must have no
    running totals, since they never come to rest. A blanket takes several iterations to cross a
    layer, so allow about ten more for each.
    """
    cdef Py_ssize_t n = system.size
    cdef Py_ssize_t i
    cdef int iteration = 0
    cdef double gamma       # the pseudo-time step
    cdef double stiffness   # the largest diagonal entry of I - gamma J
    cdef double speed = 0, change, undershoot, steepness = 0
    cdef double allowed = MAX_SIGNED_UNDERSHOOT if system.is_signed else MAX_UNDERSHOOT
    expect("state", state.shape[0], n)
    expect("typical", typical.shape[0], n)
    cdef NewtonMatrix owner = newton_matrix(system)
    cdef CMatrix* matrix = owner.c
    cdef Arena arena = Arena()
    cdef double* slope = arena.doubles(n)  # f(state)
    cdef double* trial = arena.doubles(n)  # the right-hand side, then d, then state + d
    cdef double* column = arena.doubles(n)

    system.rhs(&state[0], slope)
    for i in range(n):
        speed += fabs(slope[i]) / typical[i]
    if speed == 0:
        return 0
    gamma = TARGET_CHANGE / speed
    while iteration < max_iterations:
        iteration += 1
        PyErr_CheckSignals()
        with nogil:
            matrix.form(matrix, &state[0], gamma, &typical[0])
            stiffness = matrix.largest_diagonal(matrix)
            for i in range(n):
                trial[i] = gamma * slope[i]
            if closed:
                add_volume_constraint(matrix, &state[0], stiffness, trial, column)
            change = undershoot = INFINITY
            if matrix.factorise(matrix):
                matrix.solve(matrix, trial)
                change = undershoot = 0
                steepness = TARGET_CHANGE * system.c.nonlinearity(system.c, trial)
                for i in range(n):
                    change += fabs(trial[i]) * matrix.scale[i]
                    trial[i] += state[i]
                    if trial[i] < 0:
                        undershoot -= trial[i] * matrix.scale[i]
                        if not system.is_signed:
                            trial[i] = 0
            if not isfinite(change) or max(change, steepness) > MAX_CHANGE or undershoot > allowed:
                gamma *= REJECTION_FACTOR
                continue
            memcpy(&state[0], trial, n * sizeof(double))
            if stiffness >= NEWTON_LIMIT / 2 and change < TOLERANCE:
                break
            system.rhs(&state[0], slope)
            change = max(change, steepness)
            gamma *= min(NEWTON_LIMIT / stiffness, max(MIN_FACTOR, step_factor(change)))
    else:
        return -1
    return iteration


cdef inline double step_factor(double change) noexcept nogil:
    """The factor on gamma after a step that made this `change`."""
    cdef double factor = TARGET_CHANGE / max(change, LEAST_CHANGE)
    return factor * factor if factor > FAST_GROWTH_FROM else factor


cdef void add_volume_constraint(
    CMatrix* matrix, const double* state, double weight, double* rhs, double* column
) noexcept nogil:
    """Add "the shares sum to 1" to every equation, in proportion to the unknown's own share.

    A conserved sum makes J singular. This rank-one term removes that and, where the sum is
    already 1, leaves the step as it was.

    state: in. rhs: in and out. column: working space. Each is (size,).
    """
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(matrix.size):
        column[i] = weight * state[i] * matrix.scale[i]
        total += state[i] * matrix.scale[i]
    for i in range(matrix.size):
        rhs[i] += (1 + weight * total) * state[i] * (1 - total) / total
    matrix.add_to_columns(matrix, column)
