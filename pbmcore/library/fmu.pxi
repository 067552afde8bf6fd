"""An instance of an FMU: its modes, its log and its value references.

The declarations follow the Functional Mock-up Interface 2.0.4, by the Modelica Association. The
value references are, in order: the inputs, the outputs, the states and their derivatives.
"""

from libc.string cimport strlen, strncmp

cdef extern from "platform.h":
    enum: PBM_WINDOWS

cdef enum:
    FMI_OK, FMI_WARNING, FMI_DISCARD, FMI_ERROR

# The modes, as bits.
cdef enum:
    INSTANTIATED = 1
    INITIALISING = 2
    STEPPING = 4
    AT_EVENT = 8
    CONTINUOUS = 16
    TERMINATED = 32
    EXCHANGING = AT_EVENT | CONTINUOUS
    RUNNING = STEPPING | EXCHANGING
    STARTED = INITIALISING | RUNNING | TERMINATED
    ANY_MODE = INSTANTIATED | STARTED

ctypedef void (*Logger)(void*, const char*, int, const char*, const char*, ...) noexcept nogil

ctypedef struct Callbacks:
    Logger logger
    void* allocate
    void* free
    void* step_finished
    void* environment

ctypedef struct EventInfo:
    int needs_new_states, terminates, nominals_changed, values_changed, has_next_time
    double next_time

ctypedef struct Fmu:
    Plant plant
    Logger logger
    void* environment
    char* name
    bint is_co_simulation
    int mode
    double rtol     # that of the file
    fenv_t host

# A saved state is this, and then the plant's.
ctypedef struct FmuState:
    long long size  # in bytes, of both
    long long mode


cdef void tell(const Fmu* self, int status, const char* text) noexcept nogil:
    """Log `text`. The standard gives % and # a meaning, unless they are doubled."""
    cdef char[2 * TEXT_SIZE] escaped
    cdef Py_ssize_t length = 0
    cdef const char* category = "logStatusWarning"
    while text[0] and length < 2 * TEXT_SIZE - 2:
        if text[0] == b"%" or text[0] == b"#":
            escaped[length] = text[0]
            length += 1
        escaped[length] = text[0]
        length += 1
        text += 1
    escaped[length] = 0
    if status == FMI_ERROR:
        category = "logStatusError"
    if self.logger != NULL:
        self.logger(self.environment, self.name, status, category, escaped)


cdef bint begin_call(Fmu* self, const char* function, int modes) noexcept nogil:
    """Whether `function` may be called now. If so, `end_call` must follow."""
    cdef const char* when = "after fmi2Terminate"
    if self == NULL:
        return False
    if self.mode & modes:
        enter(&self.host)
        return True
    if self.mode == INSTANTIATED:
        when = "before fmi2EnterInitializationMode"
    elif self.mode == INITIALISING:
        when = "before fmi2ExitInitializationMode"
    elif self.mode == STEPPING:
        when = "while a Co-Simulation runs"
    elif self.mode & EXCHANGING:
        when = "in this mode of Model Exchange"
    snprintf(self.plant.error, TEXT_SIZE, "%s cannot be called %s", function, when)
    tell(self, FMI_ERROR, self.plant.error)
    return False


cdef int end_call(Fmu* self, int status) noexcept nogil:
    """Log any warnings and the error, and return FMI's status for ours."""
    cdef int result = FMI_OK
    fesetenv(&self.host)
    while next_warning(&self.plant) != NULL:
        tell(self, FMI_WARNING, self.plant.warning)
        result = FMI_WARNING
    if status == OK:
        return result
    tell(self, FMI_ERROR, self.plant.error)
    return FMI_ERROR


cdef int switch_mode(Fmu* self, const char* function, int modes, int mode) noexcept nogil:
    if not begin_call(self, function, modes):
        return FMI_ERROR
    self.mode = mode
    return end_call(self, OK)


cdef int refuse(Fmu* self, const char* text) noexcept nogil:
    if self != NULL:
        tell(self, FMI_ERROR, text)
    return FMI_ERROR


cdef int check_references(
    Plant* self, const unsigned int* references, size_t count, const void* values, Py_ssize_t end
) noexcept nogil:
    cdef size_t k
    if count and (references == NULL or values == NULL):
        return fail(self, "an array is NULL")
    for k in range(count):
        if references[k] >= <size_t>end:
            snprintf(self.error, TEXT_SIZE, "value reference %u has no such use", references[k])
            return FAILED
    return OK


cdef int check_states(Plant* self, const void* values, size_t count) noexcept nogil:
    if values != NULL and count == <size_t>self.size:
        return OK
    snprintf(self.error, TEXT_SIZE, "the array must hold %d states", <int>self.size)
    return FAILED


cdef inline Py_ssize_t first_state(const Plant* self) noexcept nogil:
    return self.input_count + self.output_count


cdef int get_reals(
    Plant* self, const unsigned int* references, size_t count, double* values
) noexcept nogil:
    cdef Py_ssize_t i, first = first_state(self)
    cdef bint has_rates = False
    cdef size_t k
    if check_references(self, references, count, values, first + 2 * self.size):
        return FAILED
    for k in range(count):
        i = references[k]
        if i < self.input_count:
            values[k] = self.levels[i]
        elif i < first:
            values[k] = outputs_of(self)[i - self.input_count]
        elif i < first + self.size:
            values[k] = self.state[i - first] * per_unknown(self, i - first)
        else:
            if not has_rates and derivatives_of(self, self.vectors[1]):
                return FAILED
            values[k], has_rates = self.vectors[1][i - first - self.size], True
    return OK


cdef int set_reals(
    Plant* self, const unsigned int* references, size_t count, const double* values
) noexcept nogil:
    """Set inputs, or states; or if one of them is refused, none."""
    cdef Py_ssize_t i, first = first_state(self)
    cdef size_t k
    if check_references(self, references, count, values, first + self.size):
        return FAILED
    for k in range(count):
        i = references[k]
        if i < self.input_count:
            if check_level(self, i, values[k]):
                return FAILED
        elif i < first:
            i -= self.input_count
            snprintf(self.error, TEXT_SIZE, "%s is an output, and is not set", self.outputs[i].name)
            return FAILED
        elif not isfinite(values[k] / per_unknown(self, i - first)):
            return fail(self, "a state must be finite")
    for k in range(count):
        i = references[k]
        if i < self.input_count:
            self.levels[i] = values[k]
        else:
            self.state[i - first] = values[k] / per_unknown(self, i - first)
    changed(self)
    return OK


cdef int differentiate(
    Plant* self,
    const unsigned int* unknowns,
    size_t unknown_count,
    const unsigned int* knowns,
    size_t known_count,
    const double* seed,
    double* out,
) noexcept nogil:
    """A directional derivative. That of derivatives by states is exact; others are differences."""
    cdef Py_ssize_t i, first = first_state(self), rates = first + self.size
    cdef bint reads_outputs = False
    cdef size_t k
    if check_references(self, unknowns, unknown_count, out, rates + self.size):
        return FAILED
    if check_references(self, knowns, known_count, seed, rates):
        return FAILED
    # By value reference, the seed of the inputs and states, and the change of the rest.
    cdef double* change = <double*>calloc(rates + self.size, sizeof(double))
    cdef int status = OK if change != NULL else fail(self, "there is not enough memory")
    for k in range(0 if status else known_count):
        i = knowns[k]
        if self.input_count <= i < first or not isfinite(seed[k]):
            status = fail(self, "each known must be an input or a state, with a finite seed")
        change[i] += seed[k]
    for k in range(unknown_count):
        reads_outputs |= self.input_count <= <Py_ssize_t>unknowns[k] < first
    if status == OK:
        status = jacobian_times(self, change + first, change + rates) or add_differences(
            self, NULL, change, change + rates, change + self.input_count
        )
    if status == OK and reads_outputs:
        status = add_differences(self, change + first, NULL, NULL, change + self.input_count)
    for k in range(0 if status else unknown_count):
        out[k] = change[unknowns[k]]
    free(change)
    return status


cdef inline int hex_digit(char c) noexcept nogil:
    if b"0" <= c <= b"9":
        return c - ord("0")
    c |= 32  # Lower case.
    return c - ord("a") + 10 if b"a" <= c <= b"f" else -1


cdef int open_resource(Plant* self, const char* uri) noexcept nogil:
    """Open the model in the folder that a file URI names (RFC 8089). Some hosts give a path."""
    cdef const char* name = "/model.flocpbm"
    cdef char* path = <char*>take(&self.arena, strlen(uri) + strlen(name) + 1, 1)
    cdef Py_ssize_t length = 0
    cdef bint is_uri = strncmp(uri, "file:", 5) == 0
    if path == NULL:
        return fail(self, shortage(&self.arena))
    if is_uri:
        uri += 5
        if strncmp(uri, "//localhost/", 12) == 0:
            uri += 11
        elif strncmp(uri, "///", 3) == 0:
            uri += 2
    while uri[0]:
        if is_uri and uri[0] == b"%" and hex_digit(uri[1]) >= 0 and hex_digit(uri[2]) >= 0:
            path[length] = <char>(16 * hex_digit(uri[1]) + hex_digit(uri[2]))
            uri += 3
        else:
            path[length] = uri[0]
            uri += 1
        length += 1
    memcpy(path + length, name, strlen(name))
    # A drive, as in /C:/ or //C:/, has no slash before it.
    for length in range(1, 3 if PBM_WINDOWS else 1):
        if path[0] == b"/" and path[length + 1] == b":":
            return open_plant(self, path + length)
    return open_plant(self, path)


cdef inline size_t fmu_state_size(const Fmu* self) noexcept nogil:
    return sizeof(FmuState) + saved_size(&self.plant)


cdef int check_fmu_state(Fmu* self, const char* saved, size_t size) noexcept nogil:
    """Refuse all but a saved state of this FMU, run in the same way."""
    cdef FmuState head
    cdef Problem problem = "it is from another export, or is damaged"
    cdef int modes = ANY_MODE & ~(EXCHANGING if self.is_co_simulation else STEPPING)
    if saved != NULL and size == fmu_state_size(self):
        memcpy(&head, saved, sizeof(FmuState))
        # The mode must be one bit, and one of those.
        if head.size == <long long>size and head.mode & modes and not head.mode & (head.mode - 1):
            problem = saved_problem(&self.plant, saved + sizeof(FmuState), saved_size(&self.plant))
    if problem == NULL:
        return OK
    snprintf(self.plant.error, TEXT_SIZE, "the saved state cannot be restored: %s", problem)
    return FAILED
