"""The population balance of one closed, well-mixed vessel."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from pbmcore.memory cimport expect, padded
from pbmcore.sharing cimport Sharing
from pbmcore.simd cimport loops
from pbmcore.system cimport Findings

# A class that holds this many absolute tolerances is known to a relative accuracy.
cdef double RESOLVED = 1e4
RESOLVED_TOLERANCES = RESOLVED


cdef class Balance(System):
    """Aggregation plus breakage. Nothing happens in it until `set_rates` is called.

    Under the high-order scheme the state holds class contents or, if `points`, point values.
    """

    def __cinit__(self, Sharing pairs not None, bint points=False):
        if pairs.classes == 0:
            raise ValueError("pairs must be those of a scheme")
        self.size, self.is_signed = pairs.classes, pairs.is_signed
        self.aggregation = Aggregation(pairs)
        self.arena = Arena()
        self.breakage_rates = self.arena.doubles(self.size)
        self.number = self.arena.doubles(self.size)
        self.events = self.arena.doubles(self.size)
        self.net = self.arena.doubles(self.size)
        if self.is_signed and not points:
            self.contents = Contents(<double[:self.size]>pairs.volumes)
            self.inner_jacobian = self.arena.doubles((self.size + 1) * padded(self.size))

    def set_rates(self, kernels, scales, Fragments fragments, const double[::1] breakage_rates):
        """Aggregate by the sum of `kernels` times `scales`; break at `breakage_rates`.

        With no kernels nothing aggregates, and with `fragments` None nothing breaks.
        """
        if fragments is not None:
            if breakage_rates is None:
                raise ValueError("fragments need breakage_rates")
            expect("fragments", fragments.classes, self.size)
            expect("breakage_rates", breakage_rates.shape[0], self.size)
            memcpy(self.breakage_rates, &breakage_rates[0], self.size * sizeof(double))
        self.fragments, self.forcing = fragments, None
        self.aggregation.set_kernels(kernels, scales)

    def follow(self, Forcing forcing not None):
        """Until the next `set_rates`, take the scales and breakage rates from `forcing`."""
        expect("the forcing's kernels", forcing.terms, len(self.aggregation.kernels or ()))
        expect("its breakage", forcing.classes, 0 if self.fragments is None else self.size)
        self.forcing = forcing

    cdef void move_to(self, double begin, double elapsed) noexcept nogil:
        if self.forcing is not None and self.forcing.update(begin, elapsed, self.breakage_rates):
            self.aggregation.set_scales(self.forcing.scales)

    cdef void load(self, const double* state) noexcept nogil:
        """Set `number` to what the terms act on, and `net` to its rate by aggregation."""
        if self.contents is None:
            memcpy(self.number, state, self.size * sizeof(double))
        else:
            self.contents.to_points(state, self.number)
        self.aggregation.rates(self.number, self.net)

    cdef void rhs(self, const double* state, double* out) noexcept nogil:
        self.load(state)
        if self.fragments is not None:
            loops.multiply(self.size, self.breakage_rates, self.number, self.events)
            self.fragments.redistribute(self.events, self.net)
        loops.conserve(self.size, self.aggregation.pairs.volumes, self.number, self.net)
        if self.contents is None:
            memcpy(out, self.net, self.size * sizeof(double))
        else:
            self.contents.from_points(self.net, out)

    cdef void add_jacobian(
        self, const double* state, double* matrix, Py_ssize_t stride
    ) noexcept nogil:
        cdef double* target = matrix
        cdef Py_ssize_t target_stride = stride
        if self.contents is not None:
            target, target_stride = self.inner_jacobian, padded(self.size)
            memset(target, 0, self.size * target_stride * sizeof(double))
        self.load(state)
        self.aggregation.add_jacobian(self.number, target, target_stride)
        if self.fragments is not None:
            self.fragments.add_jacobian(self.breakage_rates, target, target_stride)
        if self.contents is not None:
            self.contents.add_jacobian(target, matrix, stride)

    cdef void inspect(
        self, const double* state, const double* atol, Py_ssize_t vessel, Findings* findings
    ) noexcept nogil:
        cdef const double* volumes = self.aggregation.pairs.volumes
        cdef const double* outer = self.aggregation.outer_volumes
        cdef const double* reach = self.aggregation.sums.reach
        cdef Py_ssize_t j, top = self.size - 1
        cdef double total, filled, growth, near_top = 0, negative = 0, positive = 0
        if self.aggregation.table == NULL and not (self.is_signed and self.fragments is not None):
            return
        memcpy(self.number, state, self.size * sizeof(double))
        total = loops.dot(self.size, self.number, volumes)
        if not total > findings.trace:
            return
        if self.is_signed:
            for j in range(top - 2, top + 1):
                near_top += state[j] * volumes[j]
            findings.near_top = max(findings.near_top, near_top / total)
        if self.aggregation.table == NULL:
            return
        if reach != NULL:
            for j in range(self.size):
                negative -= min(state[j] * reach[j], 0.0)
                positive += max(state[j] * reach[j], 0.0)
            findings.ripples = max(findings.ripples, negative / positive)
        if state[top] * volumes[top] > findings.top_share * total:
            findings.top_share, findings.top_vessel = state[top] * volumes[top] / total, vessel
        if outer != NULL:
            filled = loops.dot(self.size, self.number, outer)
            if filled > findings.filled:
                findings.filled, findings.filled_vessel = filled, vessel
        # The rare flocs above the last resolved class meet only the others, so their equations are
        # linear. Their second moment grows no faster than that of the fastest class. Volume taken
        # up moves flocs to the next pivot, which adds (v[j] + v[j + 1]) times it to that moment.
        for j in range(top, 0, -1):
            if fabs(state[j]) > RESOLVED * atol[j]:
                break
            growth = self.aggregation.scale * self.aggregation.sums.uptake[j] / volumes[j]
            growth *= 1 + volumes[min(j + 1, top)] / volumes[j]
            if self.fragments is not None:
                growth -= self.breakage_rates[j] * self.fragments.second_moment_loss[j]
            findings.tail_growth = max(findings.tail_growth, growth)
