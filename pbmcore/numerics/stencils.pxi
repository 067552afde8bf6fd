"""Aggregation on a geometric grid, by the high-order scheme.

A newborn floc is shared among six pivots by Lagrange weights in its diameter. That keeps the
moments of volume of order 0, 1/3, ... 5/3: number, d32, volume and d43 among them. It extends the
fixed pivot of S. Kumar and Ramkrishna, Chem. Eng. Sci. 51, 1311 (1996), which keeps two moments.
Some weights are negative, so the state is signed.

Cell c runs from pivot c to the next, and a floc lies at ξ in it, from 0 to 1 by diameter. Its
stencil is pivots c - 2 to c + 3. That slides inwards at the bottom of the grid, and narrows to four
and two pivots at the top; a floc above the last pivot joins it by volume. Every weight is a
polynomial in ξ, so a cell needs only the sums of ξ^p over its births. For the classes i <= j, ξ and
the cell's distance from j depend on j - i alone, so those sums are taken for many j at once.

The weights leave ripples of either sign above the largest real flocs. Open flocs catch others
faster than in proportion to their solids, so a ripple there outgrows the rest. A positive one stops
when the small flocs are used up. A negative one makes small flocs as it grows, and would never
stop, so a negative class collides as if it were no lower than a floor. A resolved state lies far
above that floor, and is untouched.
"""

from libc.math cimport exp, expm1, fabs, floor, log, log1p
from libc.string cimport memset

from pbmcore.memory cimport PAD, CArena, Problem, doubles, indices, padded, shortage
from pbmcore.sharing cimport CSharing, init_sharing
from pbmcore.simd cimport POINTS, PairSums, StencilLayout

# The cells at either end of the grid that have a stencil of their own.
cdef const Py_ssize_t LOW_CELLS = 2
cdef const Py_ssize_t HIGH_CELLS = 3
# Below this ξ, the terms in ξ⁴ and ξ⁵ are left out. They are under 1e-9 of the first, and carry
# neither number nor volume.
cdef const double FAR = 1e-3
# The floor of a class, by `CKernel.reach`: these shares of all flocs and of the two classes beside
# it. The second leaves alone the weights that stand for flocs of one size.
cdef const double FLOOR_OF_ALL = 0.005
cdef const double FLOOR_OF_NEIGHBOURS = 0.4

ctypedef struct CStencils:
    CSharing base
    StencilLayout layout
    double log_ratio
    double width         # of a cell, in diameters of its pivot: ratio^(1/3) - 1
    double* polynomials  # (cells, POINTS, POINTS): [cell, k, p] is the factor on ξ^p
    double* weights      # (kinds, classes, POINTS): the flocs that one collision gives


cdef Problem init_stencils(
    CStencils* self, CArena* arena, Py_ssize_t n, const double* volumes
) noexcept nogil:
    cdef Py_ssize_t c, d, j, k, p, kind, stride = padded(n)
    cdef double excess, xi
    cdef StencilLayout* s = &self.layout
    cdef Problem problem = init_sharing(&self.base, arena, n, volumes)
    if problem != NULL:
        return problem
    self.base.pack, self.base.rates = pack_stencils, stencil_rates
    self.base.add_jacobian = add_stencil_jacobian
    self.log_ratio = log(volumes[n - 1] / volumes[0]) / (n - 1)
    if n < 8 or not 1.001 <= exp(self.log_ratio) <= 8:
        return "stencils need 8 or more classes, and a ratio of 1.001 to 8"
    for j in range(1, n):
        if fabs(log(volumes[j] / volumes[j - 1]) / self.log_ratio - 1) > 1e-5:
            return "stencils need a geometric grid"
    self.base.is_signed = True
    self.width = expm1(self.log_ratio / 3)

    s.classes = n
    s.offsets = indices(arena, n)
    s.powers = doubles(arena, n * POINTS)
    s.gain = doubles(arena, n)
    if arena.is_exhausted:
        return shortage(arena)
    for d in range(n):
        # The aggregate of the classes j - d and j lies this many classes above j.
        excess = log1p(exp(-d * self.log_ratio)) / self.log_ratio
        s.offsets[d] = <Py_ssize_t>floor(excess)
        xi = expm1((excess - s.offsets[d]) * self.log_ratio / 3) / self.width
        s.near += s.offsets[d] > 0
        s.far += s.offsets[d] > 0 or xi > FAR
        s.powers[d * POINTS] = 1
        for p in range(1, POINTS if d < s.far else 4):
            s.powers[d * POINTS + p] = s.powers[d * POINTS + p - 1] * xi
    for j in range(n):
        s.gain[j] = 3 * self.width * volumes[j]
    s.cells = n + s.offsets[0]
    s.row = PAD + padded(stride + s.offsets[0]) + PAD
    s.loss_start = 0
    for j from 0 <= j < stride by PAD:
        s.loss_start += PAD * min(j + PAD, n)
    self.base.table_size = s.loss_start + n * stride
    # The rows of moments; and between zeros the colliding flocs, net rates and slopes.
    self.base.work_size = (POINTS + 3) * s.row

    self.polynomials = doubles(arena, s.cells * POINTS * POINTS)
    self.weights = doubles(arena, (LOW_CELLS + 1 + HIGH_CELLS) * n * POINTS)
    if arena.is_exhausted:
        return shortage(arena)
    for c in range(s.cells):
        set_polynomials(self, c)
    s.interior = self.polynomials + LOW_CELLS * POINTS * POINTS
    for c in range(n):
        if c <= LOW_CELLS or c >= n - HIGH_CELLS:
            kind = kind_of(self, c)
            for d in range(n):
                k = (kind * n + d) * POINTS
                xi = s.powers[d * POINTS + 1]
                stencil_weights(self, c, xi, s.offsets[d] == 0, self.weights + k)
    return NULL


cdef Py_ssize_t first_pivot(const CStencils* self, Py_ssize_t cell) noexcept nogil:
    """Where the six weights of `cell` begin. Those outside a narrowed stencil are zero."""
    return min(max(cell - LOW_CELLS, 0), self.base.classes - POINTS)


cdef Py_ssize_t kind_of(const CStencils* self, Py_ssize_t cell) noexcept nogil:
    """The row of `weights` for a cell below the last pivot's, or for that one."""
    if cell < self.base.classes - HIGH_CELLS:
        return min(cell, LOW_CELLS)
    return LOW_CELLS + 1 + cell - (self.base.classes - HIGH_CELLS)


cdef void set_polynomials(CStencils* self, Py_ssize_t cell) noexcept nogil:
    cdef double* table = self.polynomials + cell * POINTS * POINTS
    cdef double* row
    cdef double a = self.width, node, other
    cdef double[4] cube = [1, 3 * a, 3 * a * a, a * a * a]  # a floc's volume over the pivot's
    cdef Py_ssize_t first = first_pivot(self, cell), top = self.base.classes - 1
    cdef Py_ssize_t k, b, p, low = first
    if cell >= top:
        for p in range(4):
            table[(POINTS - 1) * POINTS + p] = cube[p] * exp((cell - top) * self.log_ratio)
    elif cell == top - 1:
        # Two pivots keep number and volume, as in the fixed pivot.
        table[(POINTS - 2) * POINTS] = 1
        for p in range(1, 4):
            table[(POINTS - 1) * POINTS + p] = cube[p] / expm1(self.log_ratio)
            table[(POINTS - 2) * POINTS + p] = -cube[p] / expm1(self.log_ratio)
    else:
        if cell == top - 2:
            low = cell - 1
        for k in range(low, first + POINTS):
            row = table + (k - first) * POINTS
            row[0] = 1
            node = expm1((k - cell) * self.log_ratio / 3) / a
            for b in range(low, first + POINTS):
                if b != k:
                    other = expm1((b - cell) * self.log_ratio / 3) / a
                    for p in range(POINTS - 1, -1, -1):
                        row[p] = ((row[p - 1] if p else 0) - other * row[p]) / (node - other)


cdef void stencil_weights(
    const CStencils* self, Py_ssize_t cell, double xi, bint net, double* out
) noexcept nogil:
    """Set `out` (POINTS,) to the weights of a floc at `xi`; if `net`, less one at the pivot."""
    cdef const double* row = self.polynomials + cell * POINTS * POINTS
    cdef Py_ssize_t k, p
    for k in range(POINTS):
        out[k] = 0
        for p in range(POINTS - 1, 0, -1):
            out[k] = (out[k] + row[p]) * xi
        if not net:
            out[k] += row[0]
        row += POINTS


cdef void place_flocs(
    const CStencils* self, double volume, double count, double* out
) noexcept nogil:
    """Add to `out` (classes,) the flocs per pivot for `count` flocs of this `volume`."""
    cdef const double* pivots = self.base.volumes
    cdef Py_ssize_t n = self.base.classes, k, cell
    cdef double place, total
    cdef double[POINTS] weights
    if not volume > pivots[0]:
        out[0] += count * volume / pivots[0]
    elif volume >= pivots[n - 1]:
        out[n - 1] += count * volume / pivots[n - 1]
    else:
        place = log(volume / pivots[0]) / self.log_ratio
        cell = min(<Py_ssize_t>place, n - 2)
        place = expm1(log(volume / pivots[cell]) / 3) / self.width
        stencil_weights(self, cell, place, False, weights)
        # The grid is geometric only to rounding, so the volume is made exact.
        cell, total = first_pivot(self, cell), 0
        for k in range(POINTS):
            total += weights[k] * pivots[cell + k]
        for k in range(POINTS):
            out[cell + k] += count * weights[k] * (volume / total)


cdef void pack_stencils(
    const CSharing* base, const double* matrix, double* table
) noexcept nogil:
    """The pairs (j - d, j), by blocks of PAD values of j and then by d; then the losses."""
    cdef const CStencils* self = <const CStencils*>base
    cdef Py_ssize_t n = self.base.classes, stride = padded(n), block, d, i, j
    cdef double* losses = table + self.layout.loss_start
    cdef double rate
    for block from 0 <= block < n by PAD:
        for d in range(min(block + PAD, n)):
            for j in range(max(block, d), min(block + PAD, n)):
                i = j - d
                # Flocs of one class meet half as often as the product of their numbers says.
                rate = table[j - block] = matrix[j * n + i] / (2 if d == 0 else 1)
                losses[j * stride + i] += rate
                # If the aggregate stays in the larger floc's cell, that floc is neither lost
                # nor born again, which would cancel catastrophically for a tiny partner.
                if self.layout.offsets[d]:
                    losses[i * stride + j] += rate
            table += PAD


cdef void stencil_rates(
    const CSharing* base,
    const double* table,
    double scale,
    const double* number,
    PairSums* sums,
    double* out,
) noexcept nogil:
    cdef const CStencils* self = <const CStencils*>base
    cdef const StencilLayout* s = &self.layout
    cdef Py_ssize_t n = self.base.classes, stride = padded(n), end, c, k, p, first
    cdef double* moments = sums.work + PAD
    cdef double* colliding = moments + POINTS * s.row
    cdef double* net = colliding + s.row
    cdef const double* polynomial
    cdef double[POINTS] own
    cdef double births
    set_colliding(n, number, sums.reach, colliding, net + s.row)
    memset(sums.work, 0, POINTS * s.row * sizeof(double))
    loops.sum_moments(s, table, colliding, moments, sums.uptake)

    memset(sums.loss, 0, stride * sizeof(double))
    for c from 0 <= c < n by PAD:
        # A floc is lost to larger partners, and to smaller ones that are near.
        first = max(c - s.near, 0)
        loops.product(
            PAD, n - first, stride, table + s.loss_start + first * stride + c,
            colliding + first, sums.loss + c,
        )
    memset(net - PAD, 0, s.row * sizeof(double))
    # The end cells are shared one by one, and taken out of the sums that the loop reads.
    for end in range(LOW_CELLS + HIGH_CELLS + s.cells - n):
        c = end if end < LOW_CELLS else end - LOW_CELLS + n - HIGH_CELLS
        for p in range(POINTS):
            own[p], moments[p * s.row + c] = moments[p * s.row + c], 0
        first = first_pivot(self, c)
        for k in range(POINTS - 1 if c >= n - 1 else 0, POINTS):
            polynomial = self.polynomials + (c * POINTS + k) * POINTS
            births = 0
            for p in range(POINTS):
                births += polynomial[p] * own[p]
            net[first + k] += births
    loops.share_moments(s, scale, moments, net, colliding, sums.loss, out)


cdef void add_stencil_jacobian(
    const CSharing* base,
    const double* table,
    double scale,
    const double* number,
    PairSums* sums,
    double* matrix,
    Py_ssize_t stride,
) noexcept nogil:
    cdef const CStencils* self = <const CStencils*>base
    cdef const StencilLayout* s = &self.layout
    cdef Py_ssize_t n = self.base.classes, top = n - 1, block, d, i, j, k, cell, first
    cdef const double* colliding = sums.work + PAD + POINTS * s.row
    cdef const double* weights
    cdef double* small
    cdef double* large
    cdef double rate, by_small, by_large, beyond
    cdef const double* slopes = colliding + 2 * s.row
    for block from 0 <= block < n by PAD:
        for d in range(min(block + PAD, n)):
            for j in range(max(block, d), min(block + PAD, n)):
                i = j - d
                rate = scale * table[j - block]
                by_small = rate * colliding[j] * slopes[i]
                by_large = rate * colliding[i] * slopes[j]
                small, large = matrix + i * stride, matrix + j * stride
                small[i] -= by_small
                large[i] -= by_large
                if s.offsets[d]:
                    small[j] -= by_small
                    large[j] -= by_large
                cell = j + s.offsets[d]
                if cell > top:
                    beyond = (self.base.volumes[i] + self.base.volumes[j]) / self.base.volumes[top]
                    small[top] += by_small * beyond
                    large[top] += by_large * beyond
                    continue
                weights = self.weights + (kind_of(self, cell) * n + d) * POINTS
                first = first_pivot(self, cell)
                for k in range(POINTS):
                    small[first + k] += by_small * weights[k]
                for k in range(POINTS):
                    large[first + k] += by_large * weights[k]
            table += PAD


cdef void set_colliding(
    Py_ssize_t n, const double* number, const double* reach, double* colliding, double* slopes
) noexcept nogil:
    """The flocs that collide in each class, and their derivative by that class (out, (n,)).

    The Jacobian takes the floors as constant, which costs Newton's method little.
    """
    cdef Py_ssize_t j
    cdef double held, least, total = 0, lowest = 0
    for j in range(n):
        colliding[j], slopes[j] = number[j], 1
    for j in range(0 if reach == NULL else n):
        total += max(number[j] * reach[j], 0.0)
        lowest = min(lowest, number[j] * reach[j])
    if lowest < -FLOOR_OF_ALL * total:
        for j in range(1, n - 1):
            held = max(number[j - 1] * reach[j - 1], 0.0) + max(number[j + 1] * reach[j + 1], 0.0)
            least = -(FLOOR_OF_ALL * total + FLOOR_OF_NEIGHBOURS * held) / reach[j]
            if number[j] < least:
                colliding[j], slopes[j] = least, 0
    # The top class keeps all that it catches, so it has no other way back to zero.
    if number[n - 1] < 0:
        colliding[n - 1], slopes[n - 1] = -number[n - 1], -1
