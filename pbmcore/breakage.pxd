from pbmcore.memory cimport Arena

# The net flocs that class i gains when one floc of class j breaks. Immutable.
ctypedef struct CFragments:
    Py_ssize_t classes
    # The net table in strips of PAD rows; each spans `width` parents, from `first`.
    double* strips
    Py_ssize_t* first
    Py_ssize_t* width
    # For each class, the share of a floc's squared volume that its fragments lack.
    double* second_moment_loss


cdef class Fragments:
    cdef Arena arena
    cdef CFragments c


cdef void redistribute(const CFragments* self, const double* events, double* out) noexcept nogil
cdef void add_breakage_jacobian(
    const CFragments* self, const double* rates, double* matrix, Py_ssize_t stride
) noexcept nogil
