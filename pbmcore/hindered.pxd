# The flux of sludge g(X) = (water + V(X)) X in one zone of a clarifier; see hindered.pyx.
ctypedef struct FluxCurve:
    double water        # the water's velocity, downwards
    double peak         # the X at which g has its local maximum; -infinity if it has none
    double trough       # the X at which g has its local minimum; infinity if it has none
    double peak_flux
    double trough_flux

# A layer's solids X, with V(X) and the derivative of X V(X).
ctypedef struct Sludge:
    double solids
    double velocity
    double wave_speed

# A value on a face, and its derivatives by the solids of the layers above and below.
ctypedef struct FaceValue:
    double value
    double by_above
    double by_below


cdef Sludge sludge_at(double solids, double v0, double r, double thin) noexcept nogil
cdef FluxCurve flux_curve(double water, double v0, double r, double thin) noexcept nogil
cdef FaceValue godunov_flux(
    const FluxCurve* curve, const Sludge* above, const Sludge* below
) noexcept nogil
