"""Mean sizes, percentiles and cuts of one distribution."""

from libc.math cimport NAN, cbrt, exp, sqrt

cdef enum:
    SUMMARY_COUNT = 7
    EDGES = 8  # the class edges through which `smooth_percentile` lays a polynomial
    CUT_EDGES = 6  # and `share_below`


cdef void summarise_row(
    Py_ssize_t n,
    const double* number,
    const double* volumes,
    const double* diameters,
    const double* logs,
    double* out,
    Py_ssize_t stride,
) noexcept nogil:
    """Write `pbmcore.moments.SUMMARIES` to `out`, `stride` apart. The others are in, (n,)."""
    cdef Py_ssize_t i
    cdef double count, volume, share, size_n, size_v, area, log_n, log_v, spread_n, spread_v
    count = volume = size_n = size_v = area = log_n = log_v = spread_n = spread_v = 0
    for i in range(n):
        share = number[i] * volumes[i]
        count += number[i]
        volume += share
        size_n += number[i] * diameters[i]
        size_v += share * diameters[i]
        area += share / diameters[i]
        log_n += number[i] * logs[i]
        log_v += share * logs[i]
    log_n /= count
    log_v /= volume
    for i in range(n):
        spread_n += number[i] * (logs[i] - log_n) * (logs[i] - log_n)
        spread_v += number[i] * volumes[i] * (logs[i] - log_v) * (logs[i] - log_v)
    # The spread of a signed state that is all but one size can come out negative.
    spread_n = 0 if spread_n < 0 else spread_n
    spread_v = 0 if spread_v < 0 else spread_v
    out[0] = volume
    out[stride] = count
    out[2 * stride] = size_v / volume
    out[3 * stride] = volume / area
    out[4 * stride] = size_n / count
    out[5 * stride] = exp(sqrt(spread_n / count))
    out[6 * stride] = exp(sqrt(spread_v / volume))


cdef double percentile(
    Py_ssize_t n, const double* number, const double* volumes, const double* log_edges, double left
) noexcept nogil:
    """The size below which the volume `left` lies; NaN if there are no flocs."""
    cdef Py_ssize_t i
    cdef double held
    for i in range(n):
        held = number[i] * volumes[i]
        if held > 0 and held >= left:
            return exp(log_edges[i] + left / held * (log_edges[i + 1] - log_edges[i]))
        left -= held
    return NAN


cdef void accumulate_points(
    Py_ssize_t n, const double* points, const double* volumes, double* held, double* below
) noexcept nogil:
    """Set `below` (n + 1,) to the volume below each edge. held: working space, (n,)."""
    cdef Py_ssize_t i
    cdef double place
    below[0] = 0
    for i in range(n):
        held[i] = points[i] * volumes[i]
        below[i + 1] = below[i] + held[i]
    for i in range(2, n - 1):
        below[i] += (held[i] - held[i - 1]) / 24
        if 2 < i < n - 2:
            place = held[i + 1] - 3 * held[i] + 3 * held[i - 1] - held[i - 2]
            below[i] -= 17 * place / 5760


cdef double smooth_percentile(
    Py_ssize_t n, const double* below, const double* log_edges, double share
) noexcept nogil:
    """The size below which this `share` lies, from `accumulate_points` of at least 4 classes."""
    cdef Py_ssize_t first, i = 0, count = min(<Py_ssize_t>EDGES, n - 1)
    cdef double place, wanted = share * below[n]
    if not below[n] > 0:
        return NAN
    while i < n - 1 and not (below[i + 1] >= wanted and below[i + 1] > 0):
        i += 1
    place = (wanted - below[i]) / (below[i + 1] - below[i])
    if 0 < i < n - 1:
        first = min(max(i + 1 - count // 2, 1), n - count)
        place = crossing(below + first, count, i - first, wanted, place)
    return exp(log_edges[i] + place * (log_edges[i + 1] - log_edges[i]))


cdef double crossing(
    const double* values, Py_ssize_t count, Py_ssize_t start, double wanted, double guess
) noexcept nogil:
    """Where the polynomial through `values` at 0, 1, ... is `wanted`, from `start` to the next.

    Returns the distance from `start`. Newton's method, with bisection if it leaves the bracket.
    """
    cdef double[EDGES] differences
    cdef double low = 0, high = 1, value, slope, step
    cdef Py_ssize_t i, j, _
    for i in range(count):
        differences[i] = values[i]
    for j in range(1, count):
        for i in range(count - 1, j - 1, -1):
            differences[i] = (differences[i] - differences[i - 1]) / j
    for _ in range(60):
        value, slope = differences[count - 1], 0
        for i in range(count - 2, -1, -1):
            slope = slope * (start + guess - i) + value
            value = value * (start + guess - i) + differences[i]
        if value < wanted:
            low = guess
        else:
            high = guess
        step = (wanted - value) / slope
        if step * step < 1e-26:
            break
        guess = guess + step if low < guess + step < high else (low + high) / 2
    return guess


cdef double share_below(
    Py_ssize_t n, const double* held, double place, double* below
) noexcept nogil:
    """The share of `held`, the contents of 8 or more classes, in the first `place` of them.

    The sum below each edge is interpolated by a polynomial in its cube root, which follows a thin
    tail closely. The end classes hold flocs of one size, and stay out of it. below: (n + 1,).
    """
    cdef Py_ssize_t i, k, first, cut = min(<Py_ssize_t>place, n - 1)
    cdef double weight, found, running = 0, root = 0
    below[0] = 0
    for i in range(n):
        running += held[i]
        below[i + 1] = max(below[i], running)
    found = below[cut] + (place - cut) * (below[cut + 1] - below[cut])
    if 0 < cut < n - 1:
        first = min(max(cut + 1 - CUT_EDGES // 2, 1), n - CUT_EDGES)
        for k in range(first, first + CUT_EDGES):
            weight = 1
            for i in range(first, first + CUT_EDGES):
                weight *= 1 if i == k else (place - i) / (k - i)
            root += weight * cbrt(below[k])
        found = min(max(root * root * root, below[cut]), below[cut + 1])
    return found / below[n] if below[n] > 0 else 0
