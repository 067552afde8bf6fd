"""An input that changes with time in steps or ramps."""

from libc.math cimport NAN


cdef CTimeline timeline(
    Py_ssize_t count, const double* times, const double* values, bint ramps
) noexcept nogil:
    """times, values: in, (count,), at least one. They are not copied."""
    return CTimeline(count, times, values, ramps, NAN, 0, 0)


cdef double level_at(CTimeline* self, double begin, double elapsed) noexcept nogil:
    """The value at `begin + elapsed`, on the line that holds just after `begin`."""
    cdef Py_ssize_t middle, low = 0, high = self.count
    if begin != self.begin:
        while high - low > 1:
            middle = (low + high) // 2
            if self.times[middle] <= begin:
                low = middle
            else:
                high = middle
        self.begin, self.value, self.slope = begin, self.values[low], 0
        if self.ramps and self.times[low] <= begin and low + 1 < self.count:
            self.slope = self.values[low + 1] - self.value
            self.slope /= self.times[low + 1] - self.times[low]
            self.value += self.slope * (begin - self.times[low])
    # A ramp down to zero may end a rounding error below it.
    return max(0.0, self.value + self.slope * elapsed)
