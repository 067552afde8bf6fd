from pbmcore.memory cimport Arena, CArena, Problem, doubles, shortage
from pbmcore.system cimport CSystem, System

# What the solvers need of I - gamma J: `form`, then `factorise`, then `solve` at will. It is held
# in units of each unknown's typical size. Numbers of flocs span many decades, and pivoting only
# makes sense once they are scaled. Each kind of matrix is a struct that starts with this one.
ctypedef struct CMatrix:
    CSystem* system
    Py_ssize_t size
    Py_ssize_t stored       # the entries of its factors, and so the cost of a solve
    Py_ssize_t block_size   # rows of a dense block; factorising costs about so many solves
    double* scale           # (size,): 1 / typical
    double* unscale         # (size,): typical

    # Set the matrix for the Jacobian at `state`. state, typical: in, (size,).
    void (*form)(
        CMatrix* self, const double* state, double gamma, const double* typical
    ) noexcept nogil

    # The largest magnitude on the diagonal, or 1 if that is more. Call it after `form`.
    double (*largest_diagonal)(CMatrix* self) noexcept nogil

    # Add `column` (in, (size,)) to every column of the scaled matrix, once, after `form`. This is
    # for a closed system, which has no running totals.
    void (*add_to_columns)(CMatrix* self, const double* column) noexcept nogil

    # Prepare for `solve`; false if the matrix is singular.
    bint (*factorise)(CMatrix* self) noexcept nogil

    # Replace a right-hand side by its solution. x: in and out, (size,), padded.
    void (*solve)(CMatrix* self, double* x) noexcept nogil


cdef inline Problem init_matrix(CMatrix* self, CArena* arena, CSystem* system) noexcept nogil:
    self.system, self.size = system, system.size
    self.scale, self.unscale = doubles(arena, self.size), doubles(arena, self.size)
    return shortage(arena)


cdef inline void set_typical(CMatrix* self, const double* typical) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(self.size):
        self.unscale[i] = typical[i]
        self.scale[i] = 1 / typical[i]


cdef class NewtonMatrix:
    cdef Arena arena
    cdef System system
    cdef CMatrix* c  # NULL in this base class


cdef bint invert(
    Py_ssize_t n, Py_ssize_t stride, double* a, int* pivots, double* work
) noexcept nogil
