# What `System.inspect` finds in a state. It only raises the figures, so they are the worst so far.
ctypedef struct Findings:
    double trace            # in: a vessel that holds a smaller volume fraction is passed over
    double top_share        # the share of a vessel's volume that is in the top class
    Py_ssize_t top_vessel
    double filled           # the share of a vessel that the flocs' outer volumes fill
    Py_ssize_t filled_vessel
    double tail_growth      # the rate, in 1/s, at which an error in the unresolved tail can grow
    double near_top         # for a signed scheme, the share of a vessel's volume in the top three
    double ripples          # for a signed scheme, the negative share of the flocs by their reach
    double* gauges          # NULL, or where the next system writes its gauges, as they are now


cdef class System:
    cdef readonly Py_ssize_t size
    # Whether a negative unknown is part of the solution, and not an integrator's error.
    cdef readonly bint is_signed
    cdef readonly Py_ssize_t clarifiers
    # How many values `inspect` writes to `Findings.gauges`, for the monitor to keep their peaks.
    cdef readonly Py_ssize_t gauges

    cdef void rhs(self, const double* state, double* out) noexcept nogil
    cdef void add_jacobian(
        self, const double* state, double* matrix, Py_ssize_t stride
    ) noexcept nogil
    cdef void move_to(self, double begin, double elapsed) noexcept nogil
    cdef double nonlinearity(self, const double* step) noexcept nogil
    cdef void inspect(
        self, const double* state, const double* atol, Py_ssize_t vessel, Findings* findings
    ) noexcept nogil
