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

from libc.math cimport sqrt

from pbmcore.memory cimport CArena, Problem, copy_of, doubles, indices, padded, shortage, take
from pbmcore.sharing cimport CSharing, init_sharing
from pbmcore.simd cimport PairLayout, PairRun, PairSums

# On some grids aggregates land exactly on a cell's floor. Lowering it by this share of the way
# to the pivot below sends them up, whatever the rounding.
cdef const double TIE = 1e-7

ctypedef struct CPairs:
    CSharing base
    PairLayout layout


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


cdef inline double pair_rate(const double* row, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    # Flocs of one class meet each other half as often as the product of their numbers says.
    return row[i] / 2 if i == j else row[i]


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


cdef Problem init_pairs(
    CPairs* self, CArena* arena, Py_ssize_t n, const double* volumes, bint cell_average
) noexcept nogil:
    cdef Py_ssize_t i, j, near = 0
    cdef PairLayout* p = &self.layout
    cdef Problem problem = init_sharing(&self.base, arena, n, volumes)
    if problem != NULL:
        return problem
    self.base.pack, self.base.rates = pack_pairs, pair_rates
    self.base.add_jacobian = add_pair_jacobian
    p.classes = n
    p.averaged = cell_average
    p.volumes = self.base.volumes
    p.stay_up = doubles(arena, n)
    p.move_up = doubles(arena, n)
    p.stay_down = doubles(arena, n)
    p.move_down = doubles(arena, n)
    p.far_count = indices(arena, n)
    cdef double* floors = copy_of(arena, n, volumes)
    if arena.is_exhausted:
        return shortage(arena)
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
    self.base.table_size = p.near_start + near
    p.excess = doubles(arena, near)
    p.run_count = find_runs(self, floors)
    p.runs = <PairRun*>take(arena, p.run_count, sizeof(PairRun))
    if arena.is_exhausted:
        return shortage(arena)
    find_runs(self, floors)
    return NULL


cdef Py_ssize_t find_runs(CPairs* self, const double* floors) noexcept nogil:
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


cdef void pack_pairs(
    const CSharing* base, const double* matrix, double* table
) noexcept nogil:
    cdef const CPairs* self = <const CPairs*>base
    cdef const PairLayout* p = &self.layout
    cdef Py_ssize_t i, j, r
    cdef double* cursor = table
    for j in range(p.classes):
        for i in range(p.far_count[j]):
            cursor[i] = pair_rate(matrix + j * p.classes, i, j)
        cursor += padded(p.far_count[j])
    for r in range(p.run_count):
        for i in range(p.runs[r].length):
            j = p.runs[r].large + i
            cursor[i] = pair_rate(matrix + j * p.classes, p.runs[r].small + i, j)
        cursor += p.runs[r].length


cdef void pair_rates(
    const CSharing* base,
    const double* table,
    double scale,
    const double* number,
    PairSums* sums,
    double* out,
) noexcept nogil:
    cdef const CPairs* self = <const CPairs*>base
    loops.collide(&self.layout, table, number, sums)
    loops.share(&self.layout, scale, number, sums, out)


cdef void add_pair_jacobian(
    const CSharing* base,
    const double* table,
    double scale,
    const double* number,
    PairSums* sums,
    double* matrix,
    Py_ssize_t stride,
) noexcept nogil:
    cdef const CPairs* self = <const CPairs*>base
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
