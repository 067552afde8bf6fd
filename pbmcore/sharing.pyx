"""A scheme for aggregation as Python sees it. sharing.pxd has the interface."""


cdef class Sharing:
    """How the aggregate of each pair of classes is shared among the pivots. Immutable."""

    def __cinit__(self, *args, **kwargs):
        self.arena = Arena()

    @property
    def classes(self):
        return 0 if self.c == NULL else self.c.classes

    @property
    def is_signed(self):
        return self.c != NULL and self.c.is_signed
