"""The Newton matrix in blocks, and the choice between that and the whole."""

from pbmcore.linear cimport invert
from pbmcore.simd cimport loops

from pbmcore.linear import DenseNewtonMatrix
from pbmcore.ordering import elimination_order

include "numerics/blocks.pxi"
include "numerics/block_layout.pxi"


cdef NewtonMatrix newton_matrix(System system):
    """The kind of matrix that suits the Jacobian which `system` supplies."""
    if system.c != NULL and suits_blocks(system.c):
        return BlockNewtonMatrix(system)
    return DenseNewtonMatrix(system)


def block_order(System system not None):
    """The order in which to eliminate the compartments of `system`."""
    cdef const CSystem* c = system.c
    if c == NULL:
        return []
    pairs = {(c.links[k].target, c.links[k].origin) for k in range(c.link_count)}
    off_diagonal = [(target, origin) for target, origin in pairs if target != origin]
    return elimination_order(c.count, off_diagonal, MAX_STORED // (c.classes * padded(c.classes)))


cdef class BlockNewtonMatrix(NewtonMatrix):
    """The matrix in blocks. Its cost grows with the number of compartments and of links."""

    cdef CBlockMatrix matrix

    def __cinit__(self, System system not None):
        cdef Py_ssize_t place
        cdef Py_ssize_t* order = indices(&self.arena.c, system.c.count)
        self.arena.check(shortage(&self.arena.c))
        for place, compartment in enumerate(block_order(system)):
            order[place] = compartment
        self.arena.check(init_blocks(&self.matrix, &self.arena.c, system.c, order))
        self.c = &self.matrix.base
