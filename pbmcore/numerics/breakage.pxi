"""Breakage: redistributing broken flocs over the classes of their fragments."""

from pbmcore.memory cimport PAD, CArena, Problem, doubles, indices, padded, shortage


cdef Problem init_fragments(
    CFragments* self,
    CArena* arena,
    Py_ssize_t n,
    const double* volumes,
    const double* counts,
    bint is_signed,
) noexcept nogil:
    """`counts[i * n + j]` is the flocs of class i from one of class j.

    It is read above the diagonal only or, if `is_signed`, on both sides of it. The parent's own
    class loses the volume that the others gain, which conserves volume to rounding and avoids the
    cancellation in the diagonal minus 1 when little breaks off. The first class does not break.
    """
    cdef Py_ssize_t strips = padded(n) // PAD
    cdef Py_ssize_t s, i, j, last, size = 0
    cdef double ratio
    self.classes = n
    self.first = indices(arena, strips)
    self.width = indices(arena, strips)
    self.second_moment_loss = doubles(arena, n)
    cdef double* shed = doubles(arena, n)
    if arena.is_exhausted:
        return shortage(arena)
    for s in range(strips):
        self.first[s] = last = s * PAD
        for i in range(s * PAD, min(n, (s + 1) * PAD)):
            last = max(last, i)
            for j in range(1 if is_signed else i + 1, n):
                if counts[i * n + j] != 0 and i != j:
                    shed[j] += counts[i * n + j] * volumes[i]
                    ratio = volumes[i] / volumes[j]
                    self.second_moment_loss[j] += counts[i * n + j] * ratio * (1 - ratio)
                    self.first[s], last = min(self.first[s], j), max(last, j)
        self.width[s] = last + 1 - self.first[s]
        size += PAD * self.width[s]

    self.strips = doubles(arena, size)
    if arena.is_exhausted:
        return shortage(arena)
    cdef double* strip = self.strips
    for s in range(strips):
        for j in range(self.first[s], self.first[s] + self.width[s]):
            for i in range(s * PAD, min(n if is_signed and j else j + 1, (s + 1) * PAD)):
                strip[i - s * PAD] = counts[i * n + j] if i != j else -shed[j] / volumes[j]
            strip += PAD
    return NULL


cdef void redistribute(const CFragments* self, const double* events, double* out) noexcept nogil:
    """Add to `out` the net result of `events[j]` breakages in each class. `out` is padded."""
    cdef const double* strip = self.strips
    cdef Py_ssize_t s
    for s in range(padded(self.classes) // PAD):
        loops.product(PAD, self.width[s], PAD, strip, events + self.first[s], out + s * PAD)
        strip += PAD * self.width[s]


cdef void add_breakage_jacobian(
    const CFragments* self, const double* rates, double* matrix, Py_ssize_t stride
) noexcept nogil:
    """Add the table, with column j times `rates[j]`, to a column-major matrix."""
    cdef const double* strip = self.strips
    cdef Py_ssize_t s, i, j
    for s in range(padded(self.classes) // PAD):
        for j in range(self.first[s], self.first[s] + self.width[s]):
            for i in range(min(<Py_ssize_t>PAD, self.classes - s * PAD)):
                matrix[j * stride + s * PAD + i] += rates[j] * strip[i]
            strip += PAD
