from pbmcore.memory cimport CArena, Problem

# The conversion for one geometric grid, in flocs per m³. Immutable.
ctypedef struct CContents:
    Py_ssize_t classes
    # The three diagonals of the matrix that gives contents, each (classes,).
    double* lower
    double* middle
    double* upper
    # Its factors by Thomas's algorithm.
    double* multipliers
    double* reciprocals


cdef Problem init_contents(
    CContents* self, CArena* arena, Py_ssize_t n, const double* volumes
) noexcept nogil
cdef void from_points(const CContents* self, const double* points, double* out) noexcept nogil
cdef void to_points(const CContents* self, const double* contents, double* out) noexcept nogil
cdef void add_contents_jacobian(
    const CContents* self, double* inner, double* matrix, Py_ssize_t stride
) noexcept nogil
