"""The flux of sludge that settles by Vesilind's law, across the face between two layers.

V = v0 exp(-r X) is measured on zones of sludge [1]. A suspension thinner than `thin` forms no zone,
and the law would hold its lone flocs to v0. There V X keeps its value at `thin`, so V grows without
limit in clear water. `thin` is at most 1 / r, where V X is greatest.

[1] Vesilind, Water and Sewage Works 115, 302 (1968).
[2] Bürger, Diehl, Farås, Nopens and Torfs, Water Sci. Technol. 68, 192 (2013), for Godunov's flux.
[3] Corless, Gonnet, Hare, Jeffrey and Knuth, Adv. Comput. Math. 5, 329 (1996), for Lambert's W.
"""

from libc.math cimport INFINITY, exp, fabs, log, log1p, sqrt

cdef const double E = 2.718281828459045
cdef const int HALLEY_ITERATIONS = 20
cdef const double LAST_CHANGE = 1e-6         # Halley's method cubes the error, so a next is lost
cdef const double NEAR_BRANCH_POINT = -0.25  # below this, W starts from its series about -1 / e

# The flux of sludge g(X) = (water + V(X)) X in one zone of a clarifier.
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


cdef double lambert_w(double z, bint lower) noexcept nogil:
    """The w of w exp(w) = z, for z > -1 / e, by Halley's method [3].

    On the `lower` branch w < -1, and z must be negative.
    """
    cdef double w, root, growth, residual, change
    cdef int _
    if z < NEAR_BRANCH_POINT:
        root = sqrt(max(0.0, 2 * (E * z + 1))) * (-1 if lower else 1)
        w = -1 + root - root * root / 3
        if fabs(root) < LAST_CHANGE:
            return w
    elif lower:
        w = log(-z) - log(-log(-z))
    else:
        w = log1p(z)
    for _ in range(HALLEY_ITERATIONS):
        growth = exp(w)
        residual = w * growth - z
        change = residual / (growth * (w + 1) - (w + 2) * residual / (2 * w + 2))
        w -= change
        if not fabs(change) > LAST_CHANGE:
            break
    return w


cdef Sludge sludge_at(double solids, double v0, double r, double thin) noexcept nogil:
    cdef double velocity = v0 * exp(-r * max(solids, thin))
    if solids < thin:
        return Sludge(solids, velocity * thin / solids, 0)
    return Sludge(solids, velocity, velocity * (1 - r * solids))


cdef FluxCurve flux_curve(double water, double v0, double r, double thin) noexcept nogil:
    """The curve for this velocity of the `water`. Its slope is zero where W = 1 - r X."""
    cdef FluxCurve curve = FluxCurve(water, -INFINITY, INFINITY, 0, 0)
    cdef double z = -E * water / v0
    if z > -1 / E:
        curve.peak = (1 - lambert_w(z, False)) / r
        curve.peak_flux = (water + v0 * exp(-r * curve.peak)) * curve.peak
        if z < 0:
            curve.trough = (1 - lambert_w(z, True)) / r
            curve.trough_flux = (water + v0 * exp(-r * curve.trough)) * curve.trough
    if water < 0:
        # Under rising water the flux falls up to `thin`, and may or may not rise again.
        if curve.peak > thin:
            curve.trough, curve.trough_flux = thin, (water + v0 * exp(-r * thin)) * thin
        else:
            curve.peak = -INFINITY
    return curve


cdef FaceValue godunov_flux(
    const FluxCurve* curve, const Sludge* above, const Sludge* below
) noexcept nogil:
    """The least flux between the two concentrations if the lower is thicker, else the greatest."""
    cdef double low = min(above.solids, below.solids), high = max(above.solids, below.solids)
    cdef bint has_peak = low < curve.peak < high, has_trough = low < curve.trough < high
    cdef FaceValue other
    cdef FaceValue from_above = FaceValue(
        (curve.water + above.velocity) * above.solids, curve.water + above.wave_speed, 0
    )
    cdef FaceValue from_below = FaceValue(
        (curve.water + below.velocity) * below.solids, 0, curve.water + below.wave_speed
    )
    if not (has_peak or has_trough):
        # The slope decides, since the two fluxes may differ by rounding alone.
        return from_above if from_above.by_above + from_below.by_below >= 0 else from_below
    if above.solids < below.solids:
        other = from_above if from_above.value <= from_below.value else from_below
        if has_trough and (not has_peak or curve.trough_flux < other.value):
            return FaceValue(curve.trough_flux, 0, 0)
        return other
    other = from_above if from_above.value >= from_below.value else from_below
    if has_peak and (not has_trough or curve.peak_flux > other.value):
        return FaceValue(curve.peak_flux, 0, 0)
    return other
