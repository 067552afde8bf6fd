"""A set of equations as Python and compiled hosts see it. system.pxd has the interface."""

import numpy as np

from pbmcore.memory cimport expect


cdef class System:
    """dy/dt = f(y) with `size` unknowns. This base class has none.

    A system holds working space, so one thread uses it at a time.
    """

    def __cinit__(self, *args, **kwargs):
        self.arena = Arena()

    cdef void adopt(self, CSystem* system, CUnit* unit) noexcept:
        """Stand for a subclass's finished `system`."""
        self.c, self.unit = system, unit
        self.size, self.is_signed = system.size, system.is_signed
        self.clarifiers, self.gauges = system.clarifiers, system.gauges

    cdef void rhs(self, const double* state, double* out) noexcept nogil:
        """Write f(state) to `out`. Both hold `size` values; nothing is checked."""
        if self.c != NULL:
            self.c.rhs(self.c, state, out)

    cdef void add_jacobian(
        self, const double* state, double* matrix, Py_ssize_t stride
    ) noexcept nogil:
        """Add df[i]/dy[j] to `matrix[j * stride + i]`; nothing is checked."""
        if self.c != NULL:
            add_system_jacobian(self.c, state, matrix, stride)

    def set_time(self, double begin, double elapsed):
        """`CSystem.move_to`, for an integrator written in Python."""
        if self.c != NULL:
            self.c.move_to(self.c, begin, elapsed)

    def derivative(self, const double[::1] state not None):
        """f(state), as a new array."""
        expect("state", state.shape[0], self.size)
        result = np.empty(self.size)
        cdef double[::1] out = result
        if self.size:
            self.rhs(&state[0], &out[0])
        return result

    def jacobian(self, const double[::1] state not None):
        """df[i]/dy[j], as a new matrix."""
        expect("state", state.shape[0], self.size)
        result = np.zeros((self.size, self.size))
        cdef double[:, ::1] out = result
        if self.size:
            self.add_jacobian(&state[0], &out[0, 0], self.size)
        return result.T
