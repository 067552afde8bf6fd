"""Zeroed, cache-aligned storage that lives as long as its owner."""


cdef class Arena:
    """Owns a `CArena`, and turns its failures into exceptions."""

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        cdef double* block = doubles(&self.c, count)
        self.check(shortage(&self.c))
        return block

    cdef int check(self, Problem problem) except -1:
        if problem == NULL:
            return 0
        kind = MemoryError if self.c.is_exhausted else ValueError
        self.c.is_exhausted = False
        raise kind(problem.decode())

    def __dealloc__(self):
        release(&self.c)


cdef int expect(str name, Py_ssize_t length, Py_ssize_t needed) except -1:
    """The length check that stands between a caller's array and an unchecked loop."""
    if length != needed:
        raise ValueError(f"{name} has length {length}, but {needed} is needed")
    return 0
