"""The variables that a host reads. A size in a vessel that holds no flocs is 0."""

# The kinds of `Output`.
cdef enum:
    # `weights` times the state from its entry `place` on, and at least 0.
    STATE_SUM
    # Of compartment `place`, measured by `sizes`:
    SUMMARY         # number `index` of `summarise_row`
    PERCENTILE      # the size below which the share `factor` of the volume lies
    CLASS_NUMBER    # the flocs in class `index`, as they are reported
    CLASS_PERCENT   # their share of the volume
    NUMBER_SUM      # `weights` times those flocs, plus `factor`
    CUT_SUM         # the same, read smoothly up to a cut whose place follows the weights
    # Of the vessel, the pipe or the signal `place`:
    BLANKET
    PIPE_FLOW
    FEED_FRACTION   # times `factor`
    SIGNAL_LEVEL
    OUTPUT_KINDS


cdef bint is_readable(const Plant* self, const Output* item) noexcept nogil:
    """Whether all that `item` refers to exists."""
    if item.kind == STATE_SUM:
        return item.place + item.count <= self.size
    if item.kind == BLANKET:
        return item.place < self.network.vessel_count and self.clarifiers[item.place] != NULL
    if item.kind == PIPE_FLOW or item.kind == FEED_FRACTION:
        return item.place < self.network.pipe_count
    if item.kind == SIGNAL_LEVEL:
        return item.place < self.signal_count
    if item.kind == CUT_SUM:
        return (
            item.place < self.system.count
            and self.system.is_signed
            and item.count == self.classes + 1
            and 0 <= item.weights[self.classes] <= self.classes
        )
    return (
        item.place < self.system.count
        and item.index < (<Py_ssize_t>SUMMARY_COUNT if item.kind == SUMMARY else self.classes)
        and item.count == (self.classes if item.kind == NUMBER_SUM else 0)
    )


cdef double size_in(Plant* self, const Output* item) noexcept nogil:
    cdef const Sizes* sizes = &self.sizes[item.sizes]
    cdef Py_ssize_t n = self.classes
    cdef const double* state = self.state + item.place * n
    cdef double* work = self.class_work + n
    cdef double[SUMMARY_COUNT] summaries
    if item.kind == SUMMARY:
        summarise_row(n, state, sizes.volumes, sizes.diameters, sizes.logs, summaries, 1)
        return summaries[item.index]
    if self.system.is_signed:
        accumulate_points(n, state, sizes.volumes, work, work + n)
        return smooth_percentile(n, work + n, sizes.log_edges, item.factor)
    cdef double below = item.factor * weighted_sum(n, sizes.volumes, state)
    return percentile(n, state, sizes.volumes, sizes.log_edges, below)


cdef void report_classes(Plant* self, const Output* item, double* number) noexcept nogil:
    """Set `number` (classes,) to the flocs of a compartment, with none negative."""
    cdef const Sizes* sizes = &self.sizes[item.sizes]
    cdef Py_ssize_t i, n = self.classes
    if self.system.is_signed:
        from_points(&sizes.contents, self.state + item.place * n, number)
        clip_signed(n, sizes.volumes, sizes.diameters, number, number + n)
    else:
        for i in range(n):
            number[i] = max(self.state[item.place * n + i], 0.0)


cdef double share_left(Plant* self, const Output* item, const double* number) noexcept nogil:
    """The share of a CUT_SUM's weighted flocs that is below its cut."""
    cdef const Sizes* sizes = &self.sizes[0]
    cdef Py_ssize_t i, n = self.classes
    cdef double* points = self.class_work + n
    cdef double* held = points + n
    to_points(&sizes.contents, number, points)
    for i in range(n):
        points[i] *= item.weights[i] / sizes.volumes[i]
    from_points(&sizes.contents, points, held)
    for i in range(n):
        held[i] *= sizes.volumes[i]
    return share_below(n, held, item.weights[n], held + n)


cdef double value_of(Plant* self, const Output* item, const double* number) noexcept nogil:
    """`number` is from `report_classes`, for the kinds that need it."""
    cdef const double* volumes = self.sizes[item.sizes].volumes
    cdef Py_ssize_t n = self.classes
    cdef const double* layers
    if item.kind == STATE_SUM:
        return max(weighted_sum(item.count, item.weights, self.state + item.place), 0.0)
    if item.kind == CLASS_NUMBER:
        return number[item.index]
    if item.kind == CLASS_PERCENT:
        return 100 * number[item.index] * volumes[item.index] / weighted_sum(n, volumes, number)
    if item.kind == NUMBER_SUM:
        return weighted_sum(n, item.weights, number) + item.factor
    if item.kind == CUT_SUM:
        return share_left(self, item, number) * weighted_sum(n, item.weights, number) + item.factor
    if item.kind == BLANKET:
        layers = self.state + self.network.vessels[item.place].first * n
        return blanket_height(self.clarifiers[item.place], layers)
    if item.kind == PIPE_FLOW:
        return self.network.pipes[item.place].flow
    if item.kind == FEED_FRACTION:
        return item.factor * self.network.pipes[item.place].fraction
    if item.kind == SIGNAL_LEVEL:
        return level_at(&self.signals[item.place], self.piece, self.time[0] - self.piece)
    return size_in(self, item)


cdef const double* outputs_of(Plant* self) noexcept nogil:
    """The value of each output now."""
    cdef Py_ssize_t k, reported = -1
    cdef const Output* item
    cdef double value
    if not self.has_values:
        stand(self)
        for k in range(self.output_count):
            item = &self.outputs[k]
            if CLASS_NUMBER <= item.kind <= CUT_SUM and reported != 2 * item.place + item.sizes:
                report_classes(self, item, self.class_work)
                reported = 2 * item.place + item.sizes
            value = value_of(self, item, self.class_work)
            self.values[k] = 0 if value != value else value
        self.has_values = True
    return self.values
