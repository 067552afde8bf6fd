cimport cython

from pbmcore.compartments cimport Compartments
from pbmcore.hindered cimport FaceValue, FluxCurve, Sludge


@cython.final
cdef class Clarifier(Compartments):
    cdef readonly double area, depth
    cdef readonly Py_ssize_t feed_layer
    cdef double feed_depth
    cdef double thickness           # of a layer
    cdef double v0, r, thin
    cdef double compression_from, compression
    cdef double dispersion, dispersion_reach
    cdef double blanket_solids
    cdef double* velocities         # (classes,)
    cdef double* ramp               # (ramp_count,)
    cdef Py_ssize_t ramp_count
    cdef double* masses             # (classes,)
    cdef tuple owned
    cdef void** balances            # (count,), or NULL if nothing flocculates

    # What depends on the flows.
    cdef double overflow, underflow
    cdef double* speeds             # (classes,): `velocities`, adjusted round the cut
    cdef FluxCurve upper_curve      # of the faces above the feed layer
    cdef FluxCurve lower_curve
    cdef double* mixing             # (count - 1,): each face's dispersion over `thickness`, in m/s

    cdef Sludge* sludge             # (count,): working space
    cdef double* inflow             # (classes,): flocs per s, which a `Network` sets for `inspect`

    cdef void set_flows(self, double overflow, double underflow) noexcept nogil
    cdef void set_speeds(self, double rise) noexcept nogil
    cdef void read_gauges(self, const double* state, double* out) noexcept nogil
    cdef void weigh_layers(self, const double* state) noexcept nogil
    cdef FaceValue sludge_velocity(self, Py_ssize_t face) noexcept nogil
    cdef double water_velocity(self, Py_ssize_t face) noexcept nogil
    cdef double blanket_height(self, const double* state) noexcept nogil
