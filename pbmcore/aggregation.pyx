"""Aggregation on any increasing grid, by the fixed-pivot and cell-average schemes.

Both schemes assign an aggregate to a cell, sum each cell's births and their volume beyond its
pivot (the excess), and turn the excess into flocs passed to a neighbour, which keeps number and
volume. They differ in their cells alone. A fixed-pivot cell runs from its pivot to the next, so
the excess always goes up. A cell-average cell surrounds its pivot, between the geometric means
with its neighbours, so excesses of both signs cancel before they are shared. The top class keeps
its excess, by volume.

A pair is *far* if its aggregate stays in the larger floc's cell, and *near* otherwise.

References: S. Kumar and Ramkrishna, Chem. Eng. Sci. 51, 1311 (1996); J. Kumar et al. (2006).
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset

from pbmcore.memory cimport PAD, expect, padded
from pbmcore.simd cimport PairRun, loops

# On some grids aggregates land exactly on a cell's floor. Lowering it by this share of the way
# to the pivot below sends them up, whatever the rounding.
cdef double TIE = 1e-7
# With no larger advantage than this, large flocs cannot run away from the rest.
cdef double RUNAWAY_ADVANTAGE = 2


cdef inline Py_ssize_t cell_of(
    const double* floors, Py_ssize_t classes, Py_ssize_t first, double small, double large
) noexcept nogil:
    """The last cell whose floor is at most small + large, found without forming that sum."""
    cdef Py_ssize_t middle
    cdef Py_ssize_t beyond = classes
    while beyond - first > 1:
        middle = (first + beyond) // 2
        if floors[middle] - large <= small:
            first = middle
        else:
            beyond = middle
    return first


cdef inline double entry(const double[:, ::1] matrix, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    # Flocs of one class meet each other half as often as the product of their numbers says.
    return matrix[j, i] / 2 if i == j else matrix[j, i]


cdef inline void add_excess(
    const PairLayout* p, double* column, Py_ssize_t cell, bint down, double excess
) noexcept nogil:
    if down:
        column[cell] += excess * p.stay_down[cell]
        if cell > 0:
            column[cell - 1] += excess * p.move_down[cell]
    else:
        column[cell] += excess * p.stay_up[cell]
        if cell < p.classes - 1:
            column[cell + 1] += excess * p.move_up[cell]


cdef inline void add_event(
    const PairLayout* p, double* column, PairRun pair, bint down, double excess, double rate
) noexcept nogil:
    column[pair.small] -= rate
    column[pair.large] -= rate
    column[pair.cell] += rate
    add_excess(p, column, pair.cell, down, rate * excess)


cdef class Pairs(Sharing):
    """Where the aggregate of each pair of classes goes. Immutable; depends on the grid alone."""

    def __cinit__(self, const double[::1] volumes not None, bint cell_average):
        cdef Py_ssize_t n = volumes.shape[0]
        cdef Py_ssize_t i, j, near = 0
        cdef PairLayout* p = &self.layout
        self.set_volumes(volumes)
        p.classes = n
        p.averaged = cell_average
        p.volumes = self.volumes
        p.stay_up = self.arena.doubles(n)
        p.move_up = self.arena.doubles(n)
        p.stay_down = self.arena.doubles(n)
        p.move_down = self.arena.doubles(n)
        p.far_count = <Py_ssize_t*>self.arena.take(n, sizeof(Py_ssize_t))
        cdef double* floors = self.arena.doubles(n)
        for i in range(n):
            floors[i] = volumes[i]
        for i in range(1, n):
            p.move_up[i - 1] = p.stay_down[i] = 1 / (volumes[i] - volumes[i - 1])
            p.stay_up[i - 1] = p.move_down[i] = -p.stay_down[i]
            if cell_average:
                floors[i] = sqrt(volumes[i - 1]) * sqrt(volumes[i])
                floors[i] -= TIE * (floors[i] - volumes[i - 1])
        p.stay_up[n - 1] = 1 / volumes[n - 1]
        p.stay_down[0] = 1 / volumes[0]

        for j in range(n):
            i = 0
            while i <= j and (j == n - 1 or floors[j + 1] - volumes[j] > volumes[i]):
                i += 1
            p.far_count[j] = i
            p.near_start += padded(i)
            near += j + 1 - i
        self.table_size = p.near_start + near
        p.excess = self.arena.doubles(near)
        p.run_count = self.find_runs(floors)
        p.runs = <PairRun*>self.arena.take(p.run_count, sizeof(PairRun))
        self.find_runs(floors)

    cdef Py_ssize_t find_runs(self, const double* floors) noexcept nogil:
        """Count the runs of near pairs and, once `layout.runs` exists, record them.

        On a geometric grid each diagonal is one run until its aggregates reach the top class.
        """
        cdef PairLayout* p = &self.layout
        cdef const double* v = p.volumes
        cdef Py_ssize_t diagonal, i, j, cell, expected, count = 0, pair = 0
        for diagonal in range(p.classes):
            expected = -1
            for j in range(diagonal, p.classes):
                i = j - diagonal
                if i < p.far_count[j]:
                    expected = -1
                    continue
                cell = cell_of(floors, p.classes, j + 1, v[i], v[j])
                if cell != expected:
                    count += 1
                    if p.runs != NULL:
                        p.runs[count - 1] = PairRun(<int>i, <int>j, <int>cell, 0)
                if p.runs != NULL:
                    p.runs[count - 1].length += 1
                    p.excess[pair] = v[i] - (v[cell] - v[j])
                pair += 1
                expected = cell + 1
        return count

    cdef void pack(self, const double[:, ::1] matrix, double* table) noexcept nogil:
        cdef const PairLayout* p = &self.layout
        cdef Py_ssize_t i, j, r
        cdef double* cursor = table
        for j in range(p.classes):
            for i in range(p.far_count[j]):
                cursor[i] = entry(matrix, i, j)
            cursor += padded(p.far_count[j])
        for r in range(p.run_count):
            for i in range(p.runs[r].length):
                cursor[i] = entry(matrix, p.runs[r].small + i, p.runs[r].large + i)
            cursor += p.runs[r].length

    cdef void rates(
        self, const double* table, double scale, const double* number, PairSums* sums, double* out
    ) noexcept nogil:
        loops.collide(&self.layout, table, number, sums)
        loops.share(&self.layout, scale, number, sums, out)

    cdef void add_jacobian(
        self,
        const double* table,
        double scale,
        const double* number,
        PairSums* sums,
        double* matrix,
        Py_ssize_t stride,
    ) noexcept nogil:
        cdef const PairLayout* p = &self.layout
        cdef const double* kernel = table
        cdef const double* excess = p.excess
        cdef const double* down = sums.down
        cdef Py_ssize_t i, j, r
        cdef double* column
        cdef double rate
        cdef bint side
        cdef PairRun pair
        for j in range(p.classes):
            side = down[j] != 0 and number[j] >= 0
            column = matrix + j * stride
            for i in range(p.far_count[j]):
                column[i] -= scale * kernel[i] * number[i]
            add_excess(p, column, j, side, scale * sums.uptake[j])
            for i in range(p.far_count[j]):
                rate = scale * kernel[i] * number[j]
                column = matrix + i * stride
                column[i] -= rate
                add_excess(p, column, j, side, rate * p.volumes[i])
            kernel += padded(p.far_count[j])
        for r in range(p.run_count):
            pair = p.runs[r]
            for i in range(pair.length):
                rate = scale * kernel[i]
                side = down[pair.cell] != 0
                column = matrix + pair.small * stride
                add_event(p, column, pair, side, excess[i], rate * number[pair.large])
                column = matrix + pair.large * stride
                add_event(p, column, pair, side, excess[i], rate * number[pair.small])
                pair.small += 1
                pair.large += 1
                pair.cell += 1
            kernel += pair.length
            excess += pair.length


cdef class Kernel:
    """A symmetric rate matrix, in the order that `pairs` reads it. Immutable.

    `outer_volumes` are those of the flocs of each class, if they are larger than the pivots.
    """

    def __cinit__(
        self,
        Sharing pairs not None,
        const double[:, ::1] matrix not None,
        const double[::1] outer_volumes=None,
    ):
        cdef Py_ssize_t n = pairs.classes
        expect("the kernel", matrix.shape[0], n)
        expect("each row of the kernel", matrix.shape[1], n)
        self.pairs = pairs
        self.arena = Arena()
        self.table = self.arena.doubles(pairs.table_size)
        if outer_volumes is not None:
            expect("outer_volumes", outer_volumes.shape[0], n)
            self.outer_volumes = self.arena.doubles(n)
            memcpy(self.outer_volumes, &outer_volumes[0], n * sizeof(double))
        pairs.pack(matrix, self.table)
        if pairs.is_signed:
            self.set_reach(matrix)

    cdef int set_reach(self, const double[:, ::1] matrix) except -1:
        """Weigh each class by how fast it catches smaller flocs, if large ones can run away.

        A class's reach is its volume times its advantage: its fastest rate per unit of its volume,
        over the least of any smaller class.
        """
        cdef Py_ssize_t i, j, n = self.pairs.classes
        cdef double* reach = self.arena.doubles(n)
        cdef double rate, least = INFINITY
        for j in range(n):
            rate = 0
            for i in range(j + 1):
                rate = max(rate, matrix[j, i] / self.pairs.volumes[j])
            least = min(least, rate) if rate > 0 else least
            reach[j] = self.pairs.volumes[j] * max(rate / least, 1.0)
            if rate > RUNAWAY_ADVANTAGE * least:
                self.reach = reach
        return 0


cdef class Aggregation:
    """Evaluates the aggregation term. Holds working space, so one thread uses it at a time."""

    def __cinit__(self, Sharing pairs not None):
        cdef Py_ssize_t n = pairs.classes
        self.pairs = pairs
        self.arena = Arena()
        self.sums.volume = self.arena.doubles(n)
        self.sums.loss = self.arena.doubles(n)
        self.sums.uptake = self.arena.doubles(n)
        self.sums.births = self.arena.doubles(n)
        self.sums.excess = self.arena.doubles(n)
        self.sums.up = self.arena.doubles(n + PAD) + PAD
        self.sums.down = self.arena.doubles(n + PAD)
        if pairs.work_size:
            self.sums.work = self.arena.doubles(pairs.work_size)

    cdef int set_kernels(self, kernels, scales) except -1:
        """Use the sum of `kernels` times `scales`. A single kernel is not copied."""
        cdef Kernel kernel
        cdef Py_ssize_t k, top = self.pairs.classes - 1
        expect("scales", len(scales), len(kernels))
        for kernel in kernels:
            if kernel is None or kernel.pairs is not self.pairs:
                raise ValueError("a kernel was packed for another grid or scheme")
        self.kernels = tuple(kernels)
        self.table = self.outer_volumes = self.sums.reach = NULL
        for kernel in self.kernels:
            if kernel.outer_volumes != NULL and (
                self.outer_volumes == NULL or kernel.outer_volumes[top] > self.outer_volumes[top]
            ):
                self.outer_volumes = kernel.outer_volumes
            if kernel.reach != NULL and (
                self.sums.reach == NULL or kernel.reach[top] > self.sums.reach[top]
            ):
                self.sums.reach = kernel.reach
        self.count = 0
        if len(self.kernels) > self.capacity:
            self.tables = <const double**>self.arena.take(len(self.kernels), sizeof(double*))
            self.given_scales = self.arena.doubles(len(self.kernels))
            self.capacity = len(self.kernels)
        if len(self.kernels) > 1 and self.mixture == NULL:
            self.mixture = self.arena.doubles(self.pairs.table_size)
        for k, kernel in enumerate(self.kernels):
            self.tables[k], self.given_scales[k] = kernel.table, scales[k]
        self.count = len(self.kernels)
        self.set_scales(self.given_scales)
        return 0

    cdef void set_scales(self, const double* scales) noexcept nogil:
        """Give the kernels new `scales`: in, (count,)."""
        cdef Py_ssize_t k, size = self.pairs.table_size
        if self.count == 1:
            self.scale, self.table = scales[0], self.tables[0]
        elif self.count > 1:
            loops.combine(size, scales[1], self.tables[1], scales[0], self.tables[0], self.mixture)
            for k in range(2, self.count):
                loops.combine(size, scales[k], self.tables[k], 1, self.mixture, self.mixture)
            self.scale, self.table = 1, self.mixture

    cdef void rates(self, const double* number, double* out) noexcept nogil:
        """Set `out` to dN/dt by aggregation. Both arrays are padded."""
        if self.table == NULL:
            memset(out, 0, self.pairs.classes * sizeof(double))
            return
        self.pairs.rates(self.table, self.scale, number, &self.sums, out)

    cdef void add_jacobian(
        self, const double* number, double* matrix, Py_ssize_t stride
    ) noexcept nogil:
        """Add the derivative of `rates` to a column-major matrix.

        Call `rates` on the same state first: its sums tell which way each cell shares.
        """
        if self.table == NULL:
            return
        self.pairs.add_jacobian(self.table, self.scale, number, &self.sums, matrix, stride)
