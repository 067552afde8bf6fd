"""Tanks and clarifiers joined by flows that may change with time."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from pbmcore.clarifier cimport Clarifier
from pbmcore.compartments cimport Link, TallyTerm, weighted_sum
from pbmcore.memory cimport expect
from pbmcore.system cimport Findings, System
from pbmcore.timeline cimport Timeline

cdef enum:
    _OUTSIDE = -1
    _OVERFLOW = 0
    _UNDERFLOW = 1
    _ONE = -1
    _REMOVED = -1

OUTSIDE, OVERFLOW, UNDERFLOW, ONE, REMOVED = _OUTSIDE, _OVERFLOW, _UNDERFLOW, _ONE, _REMOVED

cdef Py_ssize_t MAX_INPUTS = 1 << 24
# A clarifier's given volume may differ from its area times its depth by this share.
cdef double VOLUME_ROUNDING = 1e-12


cdef Py_ssize_t checked(str name, Py_ssize_t index, Py_ssize_t low, Py_ssize_t end) except -2:
    if not low <= index < end:
        raise ValueError(f"{name} must be from {low} to {end - 1}, not {index}")
    return index


@cython.final
cdef class Network(Compartments):
    """Vessels of constant volume, and pipes whose flows and feeds depend on numbered inputs.

    The state is the vessels' states end to end, and then the running totals. It is for the caller
    to see that the flows balance, and that none into or out of a clarifier is negative. Its gauges
    are the volume fraction of flocs in each pipe, and then those of its vessels.

    vessels
        Separate objects, each a `Clarifier` or the `System` of one stirred tank.
    volumes, floc_volumes
        In m³, of each vessel and of one floc of each class.
    pipes
        Each is (origin, port, target). The ends are numbers of vessels, or OUTSIDE for the inlet
        and the outlet. The port is OVERFLOW, or UNDERFLOW for that of a clarifier.
    inputs
        How many there are. Each is 0 until `set_input` or `follow`. Input ONE is always 1.
    flows
        Terms (pipe, input, coefficient). A pipe's flow in m³/s is the sum of its coefficients
        times their inputs.
    feeds
        Terms (pipe, input, input), for pipes from OUTSIDE. Such a pipe's flocs per m³ are the sum
        over its terms of both inputs times the distribution from `set_feed`.
    tallies
        For each running total, a pipe or REMOVED. It sums the volume of flocs that the pipe
        carries or that all removal takes, over the network's `volume`.
    is_metered
        Whether further totals follow those, of the water through each pipe over `volume`.
    is_signed
        Whether the state is that of a signed scheme, even if no vessel's laws say so.
    """

    def __cinit__(
        self,
        vessels,
        const double[::1] volumes not None,
        const double[::1] floc_volumes not None,
        *,
        pipes=(),
        Py_ssize_t inputs=0,
        flows=(),
        feeds=(),
        tallies=(),
        bint is_metered=False,
        bint is_signed=False,
    ):
        self.is_signed = is_signed
        self.owned = tuple(vessels)
        self.classes = floc_volumes.shape[0]
        expect("floc_volumes", self.classes, max(self.classes, 1))
        self.floc_volumes = self.arena.doubles(self.classes)
        memcpy(self.floc_volumes, &floc_volumes[0], self.classes * sizeof(double))
        self.input_count = checked("the number of inputs", inputs, 0, MAX_INPUTS)
        self.add_vessels(volumes)
        self.add_pipes(list(pipes))
        self.add_inputs(list(flows), list(feeds))
        self.add_links()
        self.add_tallies(list(tallies))
        self.removal = self.arena.doubles(self.count * self.classes)
        self.source = self.arena.doubles(self.count * self.classes)
        self.loss = self.arena.doubles(self.count * self.classes)
        self.meter_count = self.pipe_count if is_metered else 0
        self.size = self.count * self.classes + self.tally_count + self.meter_count
        self.gauges += self.pipe_count
        self.is_stale = True

    cdef int add_vessels(self, const double[::1] volumes) except -1:
        cdef Py_ssize_t j, k, layers
        cdef Clarifier clarifier
        self.vessel_count = len(self.owned)
        if not self.owned or not all([isinstance(vessel, System) for vessel in self.owned]):
            raise ValueError("vessels must be one or more System objects")
        if len({id(vessel) for vessel in self.owned}) < self.vessel_count:
            raise ValueError("each vessel needs a System of its own")
        expect("volumes", volumes.shape[0], self.vessel_count)
        # One more entry marks the end of the last vessel.
        self.vessels = <Vessel*>self.arena.take(self.vessel_count + 1, sizeof(Vessel))
        for k, vessel in enumerate(self.owned):
            if not 0 < volumes[k] < INFINITY:
                raise ValueError(f"each volume must be above 0 and finite, not {volumes[k]}")
            layers = 1
            if isinstance(vessel, Clarifier):
                clarifier = vessel
                if fabs(clarifier.area * clarifier.depth / volumes[k] - 1) > VOLUME_ROUNDING:
                    raise ValueError("a clarifier's volume must be its area times its depth")
                layers, self.vessels[k].is_clarifier = clarifier.count, True
                self.clarifiers += 1
            elif isinstance(vessel, Compartments):
                raise ValueError("a vessel must be one tank or a Clarifier")
            expect("each vessel", (<System>vessel).size, layers * self.classes)
            self.vessels[k].system = <void*>vessel
            self.is_signed |= (<System>vessel).is_signed
            self.gauges += (<System>vessel).gauges
            self.count += layers
            self.vessels[k + 1].first = self.count
            self.volume += volumes[k]
        self.volumes = self.arena.doubles(self.count)
        for k in range(self.vessel_count):
            for j in range(self.vessels[k].first, self.vessels[k + 1].first):
                self.volumes[j] = volumes[k] / (self.vessels[k + 1].first - self.vessels[k].first)
        return 0

    cdef int add_pipes(self, list pipes) except -1:
        cdef Py_ssize_t k, origin, port, target
        cdef Pipe* pipe
        self.pipe_count = len(pipes)
        self.pipes = <Pipe*>self.arena.take(self.pipe_count, sizeof(Pipe))
        for k, (origin, port, target) in enumerate(pipes):
            pipe = &self.pipes[k]
            pipe.vessel = checked("a pipe's origin", origin, _OUTSIDE, self.vessel_count)
            checked("a pipe's target", target, _OUTSIDE, self.vessel_count)
            pipe.port, pipe.origin, pipe.target = port, _OUTSIDE, _OUTSIDE
            if port == _UNDERFLOW and origin != _OUTSIDE and self.vessels[origin].is_clarifier:
                pipe.origin = self.vessels[origin + 1].first - 1
            elif port != _OVERFLOW:
                raise ValueError(f"the origin of pipe {k} has no port {port}")
            elif origin != _OUTSIDE:
                pipe.origin = self.vessels[origin].first
            if target != _OUTSIDE:
                pipe.target = self.vessels[target].first
                if self.vessels[target].is_clarifier:
                    pipe.target += (<Clarifier>self.vessels[target].system).feed_layer
        return 0

    cdef int add_inputs(self, list flows, list feeds) except -1:
        cdef Py_ssize_t k
        cdef FeedTerm* feed
        self.levels = self.arena.doubles(self.input_count + 1) + 1
        self.levels[_ONE] = 1
        self.timelines = <void**>self.arena.take(self.input_count, sizeof(void*))
        self.flow_count, self.feed_count = len(flows), len(feeds)
        self.flow_terms = <FlowTerm*>self.arena.take(self.flow_count, sizeof(FlowTerm))
        self.feed_terms = <FeedTerm*>self.arena.take(self.feed_count, sizeof(FeedTerm))
        for k, (pipe, first, coefficient) in enumerate(flows):
            self.flow_terms[k].pipe = checked("a flow's pipe", pipe, 0, self.pipe_count)
            self.flow_terms[k].input = checked("a flow's input", first, _ONE, self.input_count)
            self.flow_terms[k].coefficient = coefficient
        for k, (pipe, first, second) in enumerate(feeds):
            feed = &self.feed_terms[k]
            feed.pipe = checked("a feed's pipe", pipe, 0, self.pipe_count)
            if self.pipes[feed.pipe].origin != _OUTSIDE:
                raise ValueError(f"pipe {pipe} has a feed, but does not come from outside")
            feed.inputs[0] = checked("a feed's input", first, _ONE, self.input_count)
            feed.inputs[1] = checked("a feed's input", second, _ONE, self.input_count)
            feed.number = self.arena.doubles(self.classes)
        return 0

    cdef int add_links(self) except -1:
        """Lay out the pipes between vessels, and then the clarifiers' links, whose vectors stay."""
        cdef Py_ssize_t j, k, most = self.pipe_count + 2 * self.count
        cdef Link* link
        self.links = link = <Link*>self.arena.take(most, sizeof(Link))
        self.link_pipes = <Py_ssize_t*>self.arena.take(self.pipe_count, sizeof(Py_ssize_t))
        for k in range(self.pipe_count):
            if self.pipes[k].origin != _OUTSIDE and self.pipes[k].target != _OUTSIDE:
                link.target, link.origin = self.pipes[k].target, self.pipes[k].origin
                link.diagonal = self.arena.doubles(self.classes)
                self.link_pipes[self.pipe_links] = k
                self.pipe_links += 1
                link += 1
        for k in range(self.vessel_count):
            if self.vessels[k].is_clarifier:
                for j in range((<Clarifier>self.vessels[k].system).link_count):
                    link[0] = (<Clarifier>self.vessels[k].system).links[j]
                    link.target += self.vessels[k].first
                    link.origin += self.vessels[k].first
                    link += 1
        self.link_count = link - self.links
        return 0

    cdef int add_tallies(self, list tallies) except -1:
        cdef Py_ssize_t j, k
        cdef list terms = []
        self.tally_count = len(tallies)
        self.tallies = <Py_ssize_t*>self.arena.take(self.tally_count, sizeof(Py_ssize_t))
        for k in range(self.tally_count):
            self.tallies[k] = checked("a tally", tallies[k], _REMOVED, self.pipe_count)
            if self.tallies[k] == _REMOVED:
                for j in range(self.vessel_count):
                    if not self.vessels[j].is_clarifier:
                        terms.append((k, self.vessels[j].first))
            elif self.pipes[self.tallies[k]].origin != _OUTSIDE:
                terms.append((k, self.pipes[self.tallies[k]].origin))
        self.term_count = len(terms)
        self.terms = <TallyTerm*>self.arena.take(self.term_count, sizeof(TallyTerm))
        for k in range(self.term_count):
            self.terms[k].tally, self.terms[k].origin = terms[k]
            self.terms[k].row = self.arena.doubles(self.classes)
        return 0

    def set_input(self, Py_ssize_t index, double level):
        """Hold an input at `level`; it no longer follows a timeline."""
        self.levels[checked("the input", index, 0, self.input_count)] = level
        self.timelines[index] = NULL
        self.is_stale = True

    def follow(self, timelines):
        """Have each input follow its `Timeline`, or with None keep its level.

        The stepper must restart at each of their times, which it is given as breakpoints.
        """
        cdef Py_ssize_t k
        cdef tuple lines = tuple(timelines)
        expect("timelines", len(lines), self.input_count)
        if not all([line is None or isinstance(line, Timeline) for line in lines]):
            raise ValueError("each of timelines must be a Timeline or None")
        for k in range(self.input_count):
            self.timelines[k] = NULL if lines[k] is None else <void*>lines[k]
        self.owned_timelines = lines

    def set_feed(self, Py_ssize_t term, const double[::1] number not None):
        """Copy the distribution of a term of `feeds`, in flocs per m³. At first it is empty."""
        cdef FeedTerm* feed = &self.feed_terms[checked("the feed", term, 0, self.feed_count)]
        expect("number", number.shape[0], self.classes)
        memcpy(feed.number, &number[0], self.classes * sizeof(double))
        feed.fraction = weighted_sum(self.classes, self.floc_volumes, feed.number)
        self.is_stale = True

    def set_removal(self, Py_ssize_t vessel, rates):
        """Set a tank's first-order loss in 1/s: a float, or an array by class. At first it is 0."""
        cdef Py_ssize_t i
        cdef const double[::1] by_class
        if self.vessels[checked("the vessel", vessel, 0, self.vessel_count)].is_clarifier:
            raise ValueError(f"vessel {vessel} is a clarifier, which has no removal")
        cdef double* removal = self.removal + self.vessels[vessel].first * self.classes
        if isinstance(rates, float):
            for i in range(self.classes):
                removal[i] = rates
        elif rates is None:
            raise TypeError("rates must be a float or an array, not None")
        else:
            by_class = rates
            expect("rates", by_class.shape[0], self.classes)
            memcpy(removal, &by_class[0], self.classes * sizeof(double))
        self.is_stale = True

    cdef void refresh(self) noexcept nogil:
        """Derive the flows, sources, losses and the tallies' rows from the inputs."""
        cdef Py_ssize_t i, k, n = self.classes
        cdef const FlowTerm* flow
        cdef const FeedTerm* feed
        cdef const TallyTerm* term
        cdef Pipe* pipe
        cdef Vessel* vessel
        cdef double rate
        self.is_stale = False
        for k in range(self.pipe_count):
            self.pipes[k].flow = self.pipes[k].fraction = 0
        for k in range(self.flow_count):
            flow = &self.flow_terms[k]
            self.pipes[flow.pipe].flow += flow.coefficient * self.levels[flow.input]

        memset(self.source, 0, self.count * n * sizeof(double))
        for k in range(self.feed_count):
            feed = &self.feed_terms[k]
            pipe = &self.pipes[feed.pipe]
            rate = self.levels[feed.inputs[0]] * self.levels[feed.inputs[1]]
            pipe.fraction += rate * feed.fraction
            if rate != 0 and pipe.target != _OUTSIDE:
                rate *= pipe.flow / self.volumes[pipe.target]
                add_multiple(n, rate, feed.number, self.source + pipe.target * n)

        memcpy(self.loss, self.removal, self.count * n * sizeof(double))
        for k in range(self.vessel_count):
            self.vessels[k].outflows[_OVERFLOW] = self.vessels[k].outflows[_UNDERFLOW] = 0
        for k in range(self.pipe_count):
            pipe = &self.pipes[k]
            if pipe.origin != _OUTSIDE:
                self.vessels[pipe.vessel].outflows[pipe.port] += pipe.flow
                rate = pipe.flow / self.volumes[pipe.origin]
                for i in range(n):
                    self.loss[pipe.origin * n + i] += rate
        for k in range(self.vessel_count):
            vessel = &self.vessels[k]
            if vessel.is_clarifier:
                (<Clarifier>vessel.system).set_flows(
                    vessel.outflows[_OVERFLOW], vessel.outflows[_UNDERFLOW]
                )

        for k in range(self.term_count):
            term = &self.terms[k]
            if self.tallies[term.tally] == _REMOVED:
                rate = self.volumes[term.origin] / self.volume
                for i in range(n):
                    term.row[i] = rate * self.removal[term.origin * n + i] * self.floc_volumes[i]
            else:
                rate = self.pipes[self.tallies[term.tally]].flow / self.volume
                for i in range(n):
                    term.row[i] = rate * self.floc_volumes[i]

    cdef void rhs(self, const double* state, double* out) noexcept nogil:
        cdef Py_ssize_t i, k, start, n = self.classes
        cdef double* totals = out + self.count * n
        cdef const Pipe* pipe
        cdef const TallyTerm* term
        cdef double rate
        if self.is_stale:
            self.refresh()
        for k in range(self.vessel_count):
            start = self.vessels[k].first * n
            (<System>self.vessels[k].system).rhs(state + start, out + start)
        for i in range(self.count * n):
            out[i] += self.source[i] - self.loss[i] * state[i]
        for k in range(self.pipe_links):
            pipe = &self.pipes[self.link_pipes[k]]
            rate = pipe.flow / self.volumes[pipe.target]
            add_multiple(n, rate, state + pipe.origin * n, out + pipe.target * n)
        for k in range(self.tally_count):
            totals[k] = 0
            if self.tallies[k] != _REMOVED:
                pipe = &self.pipes[self.tallies[k]]
                totals[k] = pipe.flow * pipe.fraction / self.volume
        for k in range(self.meter_count):
            totals[self.tally_count + k] = self.pipes[k].flow / self.volume
        for k in range(self.term_count):
            term = &self.terms[k]
            totals[term.tally] += weighted_sum(n, term.row, state + term.origin * n)

    cdef void linearise(
        self, const double* state, double* blocks, Py_ssize_t stride, Py_ssize_t spacing
    ) noexcept nogil:
        cdef Py_ssize_t i, k, first, n = self.classes
        cdef double rate
        if self.is_stale:
            self.refresh()
        for k in range(self.vessel_count):
            first = self.vessels[k].first
            if self.vessels[k].is_clarifier:
                (<Clarifier>self.vessels[k].system).linearise(
                    state + first * n, blocks + first * spacing, stride, spacing
                )
            else:
                (<System>self.vessels[k].system).add_jacobian(
                    state + first * n, blocks + first * spacing, stride
                )
        for k in range(self.count):
            for i in range(n):
                blocks[k * spacing + i * (stride + 1)] -= self.loss[k * n + i]
        for k in range(self.pipe_links):
            rate = self.pipes[self.link_pipes[k]].flow / self.volumes[self.links[k].target]
            for i in range(n):
                self.links[k].diagonal[i] = rate

    cdef void move_to(self, double begin, double elapsed) noexcept nogil:
        cdef Py_ssize_t k
        cdef double level
        for k in range(self.input_count):
            if self.timelines[k] != NULL:
                level = (<Timeline>self.timelines[k]).at(begin, elapsed)
                self.is_stale |= level != self.levels[k]
                self.levels[k] = level
        for k in range(self.vessel_count):
            (<System>self.vessels[k].system).move_to(begin, elapsed)

    cdef double nonlinearity(self, const double* step) noexcept nogil:
        cdef Py_ssize_t k, start
        cdef double largest = 0
        for k in range(self.vessel_count):
            start = self.vessels[k].first * self.classes
            largest = max(largest, (<System>self.vessels[k].system).nonlinearity(step + start))
        return largest

    cdef void inspect(
        self, const double* state, const double* atol, Py_ssize_t vessel, Findings* findings
    ) noexcept nogil:
        cdef Py_ssize_t k, first, n = self.classes
        if findings.gauges != NULL:
            for k in range(self.pipe_count):
                first = self.pipes[k].origin
                findings.gauges[k] = (
                    self.pipes[k].fraction
                    if first == _OUTSIDE
                    else weighted_sum(n, self.floc_volumes, state + first * n)
                )
            findings.gauges += self.pipe_count
        for k in range(self.vessel_count):
            first = self.vessels[k].first
            if findings.gauges != NULL and self.vessels[k].is_clarifier:
                self.gather_inflow(state, k)
            (<System>self.vessels[k].system).inspect(
                state + first * n, atol + first * n, vessel + first, findings
            )

    cdef void gather_inflow(self, const double* state, Py_ssize_t vessel) noexcept nogil:
        """Set the `inflow` of the clarifier that is number `vessel`."""
        cdef double* inflow = (<Clarifier>self.vessels[vessel].system).inflow
        cdef Py_ssize_t k, n = self.classes, target = self.vessels[vessel].first
        target += (<Clarifier>self.vessels[vessel].system).feed_layer
        memset(inflow, 0, n * sizeof(double))
        add_multiple(n, self.volumes[target], self.source + target * n, inflow)
        for k in range(self.pipe_count):
            if self.pipes[k].target == target and self.pipes[k].origin != _OUTSIDE:
                add_multiple(n, self.pipes[k].flow, state + self.pipes[k].origin * n, inflow)


cdef inline void add_multiple(
    Py_ssize_t size, double factor, const double* x, double* out
) noexcept nogil:
    """out += factor x. x: in. out: in and out. Both are (size,), with no padding."""
    cdef Py_ssize_t i
    for i in range(size):
        out[i] += factor * x[i]
