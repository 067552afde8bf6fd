"""Between the contents of classes and the point values that the high-order scheme works on.

A class holds the integral of the volume density between its edges. To fourth order that is the
point value at its pivot plus 1/24 of the second difference, as in any finite-volume method. The
end classes also hold all that lies beyond the grid, at one size, so they exchange nothing with
their neighbours. Total volume is the same in both forms.
"""

from pbmcore.memory cimport CArena, Problem, doubles, padded, shortage

cdef const double EXCHANGE = 1.0 / 24


cdef Problem init_contents(
    CContents* self, CArena* arena, Py_ssize_t n, const double* volumes
) noexcept nogil:
    cdef Py_ssize_t i
    if n < 4:
        return "there must be at least 4 classes"
    self.classes = n
    self.lower, self.middle = doubles(arena, n), doubles(arena, n)
    self.upper = doubles(arena, n)
    self.multipliers, self.reciprocals = doubles(arena, n), doubles(arena, n)
    if arena.is_exhausted:
        return shortage(arena)
    for i in range(n):
        self.middle[i] = 1
    for i in range(1, n - 2):
        self.upper[i] = EXCHANGE * volumes[i + 1] / volumes[i]
        self.lower[i + 1] = EXCHANGE * volumes[i] / volumes[i + 1]
        self.middle[i] -= EXCHANGE
        self.middle[i + 1] -= EXCHANGE
    self.reciprocals[0] = 1
    for i in range(1, n):
        self.multipliers[i] = self.lower[i] * self.reciprocals[i - 1]
        self.reciprocals[i] = 1 / (self.middle[i] - self.multipliers[i] * self.upper[i - 1])
    return NULL


cdef void from_points(const CContents* self, const double* points, double* out) noexcept nogil:
    """points: in, (classes,). out: out, (classes,), another array."""
    cdef Py_ssize_t i, top = self.classes - 1
    out[0], out[top] = points[0], points[top]
    for i in range(1, top):
        out[i] = (
            self.lower[i] * points[i - 1]
            + self.middle[i] * points[i]
            + self.upper[i] * points[i + 1]
        )


cdef void to_points(const CContents* self, const double* contents, double* out) noexcept nogil:
    """contents: in, (classes,). out: out, (classes,), which may be the same array."""
    cdef Py_ssize_t i
    cdef double value = 0
    for i in range(self.classes):
        out[i] = value = contents[i] - self.multipliers[i] * value
    for i in range(self.classes - 2, -1, -1):
        value = out[i] * self.reciprocals[i] - self.upper[i] * self.reciprocals[i] * value
        out[i] = value


cdef void add_contents_jacobian(
    const CContents* self, double* inner, double* matrix, Py_ssize_t stride
) noexcept nogil:
    """Add to `matrix` the Jacobian for contents, given that for point values.

    inner: in and overwritten, column-major (classes + 1, padded classes); the last is spare.
    """
    cdef Py_ssize_t i, j, n = self.classes, size = padded(n)
    cdef double* column
    cdef double* spare = inner + n * size
    # Multiply on the right by the inverse, through its two factors.
    for j in range(1, n):
        column = inner + j * size
        loops.combine(
            n, self.reciprocals[j], column, -self.upper[j - 1] * self.reciprocals[j],
            column - size, column,
        )
    for j in range(n - 2, -1, -1):
        column = inner + j * size
        loops.combine(n, 1, column, -self.multipliers[j + 1], column + size, column)
    for j in range(n):
        from_points(self, inner + j * size, spare)
        for i in range(n):
            matrix[j * stride + i] += spare[i]
