"""A one-dimensional clarifier whose layers hold flocs by class.

Depth and velocities point down. X is a layer's dry solids and q the water's velocity.

1. On each face the sludge's flux is Godunov's flux of (q + V(X)) X; see hindered.pyx.
2. Compression above X_c takes away K [V(max(X_above, X_c)) - V(max(X_below, X_c))] / (r dz).
3. The sludge moves at u* = flux / X_upwind. A class whose flocs settle alone at w moves at
   min(q + w, u*), and is taken from the layer that is upwind for that velocity.
4. Dispersion round the inlet mixes neighbouring layers.

Each class's flux is thus a velocity times its own number, which may be negative. Parts 1, 2 and 4
follow Bürger, Diehl, Farås, Nopens and Torfs, Water Sci. Technol. 68, 192 (2013). Part 3 is this
library's own.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, exp, fabs, log
from libc.string cimport memcpy, memset

from pbmcore.compartments cimport Link, add_link, weighted_sum
from pbmcore.hindered cimport flux_curve, godunov_flux, sludge_at
from pbmcore.memory cimport expect
from pbmcore.system cimport Findings, System

cdef Py_ssize_t MAX_LAYERS = 100000
# A feed this share of a layer above a face is on it, and enters the layer below.
cdef double ON_FACE = 1e-9
# In kg/m³. An emptier layer counts as holding this, so that u* is defined.
cdef double LEAST_SOLIDS = 1e-30
# In kg/m³. In an emptier layer, the derivative of u* is rounding noise and is left out.
cdef double TRACE_SOLIDS = 1e-12
# In kg/m³. No zone forms in a thinner suspension, and a thicker one than the second is sure to.
cdef double THIN_SOLIDS = 1
cdef double ZONE_SOLIDS = 2

cdef enum:
    RAMP_BELOW = 4
    RAMP_ABOVE = 1

#: The classes below and above the cut that `ramp` covers.
RAMP_SPAN = RAMP_BELOW, RAMP_ABOVE
#: What `inspect` reads, in order. `read_gauges` says what each is.
GAUGES = "blanket", "thickest", "rise", "weir_mixing", "slow_zone", "lifted"


@cython.final
cdef class Clarifier(Compartments):
    """Equal layers, the top one first, of flocs per m³ by class. All units are SI.

    Alone it is a closed column. In a `Network` it takes its flows from its pipes: the feed enters
    `feed_layer`, the overflow leaves the first layer and the underflow the last. It keeps those
    flows, so each network needs a clarifier of its own. Given three layers, the feed enters neither
    end layer: an outlet would draw from it with no face to settle across.

    velocities, masses
        For each class, the settling velocity of a lone floc and its dry mass. They are copied.
    v0, r
        Vesilind's law, V = v0 exp(-r X), with X in kg/m³.
    blanket_solids
        The X that marks the top of the blanket.
    compression_from, compression
        X_c in kg/m³ and K in m. With K = 0 there is no compression.
    dispersion, dispersion_reach
        At the feed flow Q, the coefficient of dispersion is `dispersion` Q exp(-y² / (1 - y)), in
        m²/s, where y < 1 is the distance from the feed over `dispersion_reach` Q.
    ramp
        For the point values of a smooth distribution: what to take from the velocities of the
        classes round the one that just settles, in steps between classes, evenly over `RAMP_SPAN`.
    balances
        A separate system for each layer, for the flocculation in it; by default there is none.
    """

    def __cinit__(
        self,
        const double[::1] velocities not None,
        const double[::1] masses not None,
        *,
        Py_ssize_t layers,
        double area,
        double depth,
        double feed_depth,
        double v0,
        double r,
        double blanket_solids,
        double compression_from=0,
        double compression=0,
        double dispersion=0,
        double dispersion_reach=0,
        const double[::1] ramp=None,
        balances=None,
    ):
        cdef Py_ssize_t k, n = velocities.shape[0]
        expect("masses", masses.shape[0], max(n, 1))
        expect("velocities", n, masses.shape[0])
        if not 1 <= layers <= MAX_LAYERS:
            raise ValueError(f"there must be 1 to {MAX_LAYERS} layers, not {layers}")
        for value in (area, depth, v0, r, blanket_solids):
            if not 0 < value < INFINITY:
                raise ValueError("area, depth, v0, r and blanket_solids must be above 0 and finite")
        for value in (compression_from, compression, dispersion, dispersion_reach):
            if not 0 <= value < INFINITY:
                raise ValueError("compression and dispersion must be at least 0 and finite")
        if not 0 <= feed_depth <= depth:
            raise ValueError(f"feed_depth must be between 0 and {depth}, not {feed_depth}")
        for k in range(n):
            if not (fabs(velocities[k]) < INFINITY and 0 <= masses[k] < INFINITY):
                raise ValueError("velocities and masses must be finite, and masses at least 0")

        self.count, self.classes, self.size, self.clarifiers = layers, n, layers * n, 1
        self.area, self.depth, self.feed_depth = area, depth, feed_depth
        self.thickness = depth / layers
        self.feed_layer = min(<Py_ssize_t>(feed_depth / depth * layers + ON_FACE), layers - 1)
        if layers >= 3:
            self.feed_layer = min(max(self.feed_layer, 1), layers - 2)
        self.v0, self.r, self.blanket_solids, self.gauges = v0, r, blanket_solids, len(GAUGES)
        self.thin = min(THIN_SOLIDS, 1 / r, compression_from if compression else INFINITY)
        self.compression_from, self.compression = compression_from, compression
        self.dispersion, self.dispersion_reach = dispersion, dispersion_reach
        self.velocities, self.masses = self.arena.doubles(n), self.arena.doubles(n)
        memcpy(self.velocities, &velocities[0], n * sizeof(double))
        memcpy(self.masses, &masses[0], n * sizeof(double))
        if ramp is not None:
            expect("ramp", ramp.shape[0], max(ramp.shape[0], 2))
            self.ramp, self.ramp_count = self.arena.doubles(ramp.shape[0]), ramp.shape[0]
            memcpy(self.ramp, &ramp[0], self.ramp_count * sizeof(double))
        self.speeds, self.inflow = self.arena.doubles(n), self.arena.doubles(n)
        memcpy(self.speeds, self.velocities, n * sizeof(double))
        self.mixing = self.arena.doubles(layers)
        self.sludge = <Sludge*>self.arena.take(layers, sizeof(Sludge))

        # Face k has link 2 k, from the layer above to that below, and link 2 k + 1 back.
        self.link_count = 2 * (layers - 1)
        self.links = <Link*>self.arena.take(self.link_count, sizeof(Link))
        for k in range(self.link_count):
            self.links[k].target, self.links[k].origin = k // 2 + 1 - k % 2, k // 2 + k % 2
            self.links[k].diagonal = self.arena.doubles(n)
            self.links[k].column = self.arena.doubles(n)
            self.links[k].row = self.masses

        if balances is not None:
            self.owned = tuple(balances)
            expect("balances", len(self.owned), layers)
            self.balances = <void**>self.arena.take(layers, sizeof(void*))
            for k, balance in enumerate(self.owned):
                if not isinstance(balance, System) or isinstance(balance, Compartments):
                    raise ValueError("each of balances must be the System of one vessel")
                expect("each of balances", (<System>balance).size, n)
                self.balances[k] = <void*>balance
                self.is_signed |= (<System>balance).is_signed
        self.overflow = NAN
        self.set_flows(0, 0)

    cdef void set_flows(self, double overflow, double underflow) noexcept nogil:
        """Set the flows through the layers, in m³/s. The `Network` adds and removes the flocs."""
        cdef Py_ssize_t face
        cdef double y, feed = overflow + underflow
        if overflow == self.overflow and underflow == self.underflow:
            return
        self.overflow, self.underflow = overflow, underflow
        self.upper_curve = flux_curve(-overflow / self.area, self.v0, self.r, self.thin)
        self.lower_curve = flux_curve(underflow / self.area, self.v0, self.r, self.thin)
        if self.ramp != NULL:
            self.set_speeds(overflow / self.area)
        if self.dispersion == 0:
            return
        for face in range(self.count - 1):
            self.mixing[face] = 0
            y = fabs((face + 1) * self.thickness - self.feed_depth)
            if y < self.dispersion_reach * feed:
                y /= self.dispersion_reach * feed
                self.mixing[face] = self.dispersion * feed * exp(-y * y / (1 - y)) / self.thickness

    cdef void set_speeds(self, double rise) noexcept nogil:
        """Set `speeds` for water that rises at `rise`. End classes hold flocs of one size."""
        cdef Py_ssize_t i, k, below = 0, n = self.classes
        cdef const double* lone = self.velocities
        cdef double growth, cut, place, step
        memcpy(self.speeds, lone, n * sizeof(double))
        if not 0 < lone[0] <= rise < lone[n - 1]:
            return
        while lone[below + 1] <= rise:
            below += 1
        growth = log(lone[below + 1] / lone[below])
        cut = below + log(rise / lone[below]) / growth
        for i in range(max(below + 1 - RAMP_BELOW, 1), min(below + RAMP_ABOVE + 1, n - 1)):
            step = (lone[i] - rise) / (i - cut) if fabs(i - cut) > 1e-6 else rise * growth
            place = (i - cut + RAMP_BELOW) / (RAMP_BELOW + RAMP_ABOVE) * (self.ramp_count - 1)
            k = min(max(<Py_ssize_t>place, 0), self.ramp_count - 2)
            self.speeds[i] -= step * (
                self.ramp[k] + (place - k) * (self.ramp[k + 1] - self.ramp[k])
            )

    cdef void weigh_layers(self, const double* state) noexcept nogil:
        """Set `sludge`. state: in, (size,)."""
        cdef Py_ssize_t k, n = self.classes
        cdef double solids
        for k in range(self.count):
            solids = max(weighted_sum(n, self.masses, state + k * n), LEAST_SOLIDS)
            self.sludge[k] = sludge_at(solids, self.v0, self.r, self.thin)

    cdef double water_velocity(self, Py_ssize_t face) noexcept nogil:
        return self.upper_curve.water if face < self.feed_layer else self.lower_curve.water

    cdef FaceValue sludge_velocity(self, Py_ssize_t face) noexcept nogil:
        """u* on the face under layer number `face`, after `weigh_layers`."""
        cdef const Sludge* above = &self.sludge[face]
        cdef const Sludge* below = above + 1
        cdef FaceValue flux = godunov_flux(
            &self.upper_curve if face < self.feed_layer else &self.lower_curve, above, below
        )
        cdef double onset, upwind, velocity, stiffness = self.compression / self.thickness
        if stiffness > 0 and max(above.solids, below.solids) > self.compression_from:
            onset = self.v0 * exp(-self.r * self.compression_from)
            flux.value += (
                stiffness * (min(below.velocity, onset) - min(above.velocity, onset)) / self.r
            )
            if above.solids > self.compression_from:
                flux.by_above += stiffness * above.velocity
            if below.solids > self.compression_from:
                flux.by_below -= stiffness * below.velocity
        upwind = above.solids if flux.value >= 0 else below.solids
        velocity = flux.value / upwind
        if upwind < TRACE_SOLIDS:
            return FaceValue(velocity, 0, 0)
        if flux.value >= 0:
            flux.by_above -= velocity
        else:
            flux.by_below -= velocity
        return FaceValue(velocity, flux.by_above / upwind, flux.by_below / upwind)

    cdef void rhs(self, const double* state, double* out) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.classes
        cdef const double* lone = self.speeds
        cdef double limit, water, mixing, velocity, down, up, flux, per_depth = 1 / self.thickness
        if self.balances == NULL:
            memset(out, 0, self.size * sizeof(double))
        else:
            for k in range(self.count):
                (<System>self.balances[k]).rhs(state + k * n, out + k * n)
        self.weigh_layers(state)
        for k in range(self.count - 1):
            limit, water = self.sludge_velocity(k).value, self.water_velocity(k)
            mixing = self.mixing[k]
            for i in range(n):
                velocity = min(water + lone[i], limit)
                # This form of max(velocity, 0) is exact, and has no branch to stop vectorising.
                down = 0.5 * (velocity + fabs(velocity))
                up = down - velocity
                flux = per_depth * ((down + mixing) * state[i] - (up + mixing) * state[n + i])
                out[i] -= flux
                out[n + i] += flux
            state += n
            out += n

    cdef void linearise(
        self, const double* state, double* blocks, Py_ssize_t stride, Py_ssize_t spacing
    ) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.classes
        cdef double lone, velocity, carried, per_depth = 1 / self.thickness
        cdef FaceValue limit
        cdef Link* down
        cdef Link* up
        if self.balances != NULL:
            for k in range(self.count):
                (<System>self.balances[k]).add_jacobian(state + k * n, blocks + k * spacing, stride)
        self.weigh_layers(state)
        for k in range(self.count - 1):
            limit = self.sludge_velocity(k)
            down, up = &self.links[2 * k], &self.links[2 * k + 1]
            for i in range(n):
                lone = self.water_velocity(k) + self.speeds[i]
                velocity = min(lone, limit.value)
                down.diagonal[i] = per_depth * (max(velocity, 0.0) + self.mixing[k])
                up.diagonal[i] = per_depth * (max(-velocity, 0.0) + self.mixing[k])
                # Only the flocs that move with the sludge feel a change in its velocity.
                carried = 0
                if lone > limit.value:
                    carried = per_depth * state[(k if velocity >= 0 else k + 1) * n + i]
                down.column[i] = carried * limit.by_above
                up.column[i] = -carried * limit.by_below
            # What one layer gains, the other loses.
            add_link(down, -1, n, blocks + k * spacing, stride)
            add_link(up, -1, n, blocks + (k + 1) * spacing, stride)

    cdef void move_to(self, double begin, double elapsed) noexcept nogil:
        cdef Py_ssize_t k
        if self.balances != NULL:
            for k in range(self.count):
                (<System>self.balances[k]).move_to(begin, elapsed)

    cdef double nonlinearity(self, const double* step) noexcept nogil:
        """The largest change in the exponent of Vesilind's law."""
        cdef Py_ssize_t k, n = self.classes
        cdef double largest = 0
        for k in range(self.count):
            largest = max(largest, fabs(weighted_sum(n, self.masses, step + k * n)))
        return self.r * largest

    cdef void inspect(
        self, const double* state, const double* atol, Py_ssize_t vessel, Findings* findings
    ) noexcept nogil:
        cdef Py_ssize_t k, n = self.classes
        if findings.gauges != NULL:
            self.read_gauges(state, findings.gauges)
            findings.gauges += self.gauges
        if self.balances != NULL:
            for k in range(self.count):
                (<System>self.balances[k]).inspect(
                    state + k * n, atol + k * n, vessel + k, findings
                )

    cdef void read_gauges(self, const double* state, double* out) noexcept nogil:
        """Write GAUGES to `out`, for a state at or near which `rhs` was last called.

        They are the blanket's height; the thickest layer's solids; the overflow over the area; the
        dispersion across the top face; the share of the hindered law's velocity that a thick feed
        lacks, since its flocs are too small; and the solids that the law lifts into the top layer
        from a thin one, though alone they would sink.
        """
        cdef Py_ssize_t i, k, n = self.classes
        cdef double rise = self.overflow / self.area, flow = self.overflow + self.underflow
        cdef double thickest = 0, solids, law, mean = 0, lacking = 0, lifted = 0
        for k in range(self.count):
            thickest = max(thickest, self.sludge[k].solids)
        if flow <= 0:
            # With no feed, the sludge is that which the layers hold.
            memset(self.inflow, 0, n * sizeof(double))
            for k in range(self.count):
                for i in range(n):
                    self.inflow[i] += state[k * n + i]
            flow = self.count
        solids = weighted_sum(n, self.masses, self.inflow) / flow
        law = self.v0 * exp(-self.r * solids)
        if solids >= ZONE_SOLIDS and law > 0:
            for i in range(n):
                mean += self.masses[i] * self.inflow[i] * min(self.velocities[i], law)
            lacking = 1 - mean / (flow * solids * law)
        if self.count > 1 and self.sludge[1].solids < ZONE_SOLIDS and self.feed_layer > 0:
            if self.sludge[1].velocity < rise:
                for i in range(n):
                    lifted += self.masses[i] * state[n + i] if self.speeds[i] > rise else 0
        out[0], out[1], out[2] = self.blanket_height(state), thickest, rise
        out[3], out[4], out[5] = self.mixing[0] if rise > 0 else 0, lacking, lifted

    cdef double blanket_height(self, const double* state) noexcept nogil:
        """`blanket` for one state (in, (size,))."""
        cdef Py_ssize_t k, n = self.classes
        cdef double solids, rise, above = 0
        for k in range(self.count):
            solids = weighted_sum(n, self.masses, state + k * n)
            if solids >= self.blanket_solids:
                if k == 0:
                    return self.depth
                rise = (solids - self.blanket_solids) / (solids - above)
                return (self.count - k - 0.5 + rise) * self.thickness
            above = solids
        return 0

    def blanket(self, const double[:, ::1] states not None):
        """For each row of `states`, the greatest height above the floor with `blanket_solids`.

        X is interpolated between the layers' centres. The height is 0 if no layer holds that much,
        and `depth` if the top layer does.
        """
        cdef Py_ssize_t row
        expect("each row of states", states.shape[1], self.size)
        result = np.empty(states.shape[0])
        cdef double[::1] heights = result
        for row in range(states.shape[0]):
            heights[row] = self.blanket_height(&states[row, 0])
        return result
