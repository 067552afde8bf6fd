"""The functions of FMI 2.0, for Co-Simulation and Model Exchange. The standard documents them."""

# The host's time may differ from the FMU's by this share of itself, and this share of its step.
cdef const double TIME_ROUNDING = 1e-12
cdef const double STEP_MISMATCH = 1e-4


cdef public const char* fmi2GetTypesPlatform() noexcept nogil:
    return "default"


cdef public const char* fmi2GetVersion() noexcept nogil:
    return "2.0"


cdef public int fmi2SetDebugLogging(
    void* c, int is_on, size_t count, const char** categories
) noexcept nogil:
    """Warnings and errors are always logged, and nothing else is."""
    return FMI_ERROR if c == NULL else FMI_OK


cdef public void* fmi2Instantiate(
    const char* name,
    int kind,
    const char* guid,
    const char* resources,
    const void* functions,
    int is_visible,
    int is_logging,
) noexcept nogil:
    cdef Fmu* self = <Fmu*>calloc(1, sizeof(Fmu))
    cdef const Callbacks* callbacks = <const Callbacks*>functions
    cdef int status
    if self != NULL and name != NULL:
        self.name = <char*>calloc(strlen(name) + 1, 1)
    if self == NULL or self.name == NULL:
        free(self)
        return NULL
    memcpy(self.name, name, strlen(name))
    if callbacks != NULL:
        self.logger, self.environment = callbacks.logger, callbacks.environment
    self.mode, self.is_co_simulation = INSTANTIATED, kind == 1
    enter(&self.host)
    if guid == NULL or resources == NULL:
        status = fail(&self.plant, "fmi2Instantiate needs the GUID and the resource location")
    else:
        status = open_resource(&self.plant, resources)
    if status == OK and strcmp(guid, self.plant.guid):
        status = fail(&self.plant, "the GUID is that of another export; import the FMU again")
    self.rtol = self.plant.rtol
    fesetenv(&self.host)
    if status == OK:
        return self
    tell(self, FMI_ERROR, self.plant.error)
    fmi2FreeInstance(self)
    return NULL


cdef public void fmi2FreeInstance(void* c) noexcept nogil:
    if c != NULL:
        release(&(<Fmu*>c).plant.arena)
        free((<Fmu*>c).name)
        free(c)


cdef public int fmi2SetupExperiment(
    void* c, int has_tolerance, double tolerance, double start, int has_stop, double stop
) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2SetupExperiment", INSTANTIATED | INITIALISING):
        return FMI_ERROR
    cdef Plant* plant = &self.plant
    if check_time(plant, start * plant.time_unit):
        return end_call(self, FAILED)
    # A host may tighten the tolerance that the model was exported with, but not loosen it.
    if has_tolerance and tolerance > 0:
        plant.rtol = min(self.rtol, max(tolerance, 1e-13))
    plant.time[0] = plant.piece = start * plant.time_unit
    changed(plant)
    return end_call(self, OK)


cdef public int fmi2EnterInitializationMode(void* c) noexcept nogil:
    return switch_mode(<Fmu*>c, "fmi2EnterInitializationMode", INSTANTIATED, INITIALISING)


cdef public int fmi2ExitInitializationMode(void* c) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2ExitInitializationMode", INITIALISING):
        return FMI_ERROR
    self.mode = STEPPING if self.is_co_simulation else AT_EVENT
    return end_call(self, OK)


cdef public int fmi2Terminate(void* c) noexcept nogil:
    return switch_mode(<Fmu*>c, "fmi2Terminate", RUNNING, TERMINATED)


cdef public int fmi2Reset(void* c) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2Reset", ANY_MODE):
        return FMI_ERROR
    cdef Py_ssize_t k
    for k in range(self.plant.guard_count):
        self.plant.guards[k].is_raised = self.plant.guards[k].is_told = False
    self.mode, self.plant.rtol = INSTANTIATED, self.rtol
    go_to(&self.plant, self.plant.first_kept)
    return end_call(self, OK)


cdef public int fmi2GetReal(
    void* c, const unsigned int* references, size_t count, double* values
) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2GetReal", ANY_MODE):
        return FMI_ERROR
    return end_call(self, get_reals(&self.plant, references, count, values))


cdef public int fmi2SetReal(
    void* c, const unsigned int* references, size_t count, const double* values
) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2SetReal", ANY_MODE & ~TERMINATED):
        return FMI_ERROR
    return end_call(self, set_reals(&self.plant, references, count, values))


cdef public int fmi2GetInteger(
    void* c, const void* refs, size_t count, void* values
) noexcept nogil:
    return refuse(<Fmu*>c, "all variables are real") if count else FMI_OK


cdef public int fmi2SetInteger(
    void* c, const void* refs, size_t count, void* values
) noexcept nogil:
    return refuse(<Fmu*>c, "all variables are real") if count else FMI_OK


cdef public int fmi2GetBoolean(
    void* c, const void* refs, size_t count, void* values
) noexcept nogil:
    return refuse(<Fmu*>c, "all variables are real") if count else FMI_OK


cdef public int fmi2SetBoolean(
    void* c, const void* refs, size_t count, void* values
) noexcept nogil:
    return refuse(<Fmu*>c, "all variables are real") if count else FMI_OK


cdef public int fmi2GetString(void* c, const void* refs, size_t count, void* values) noexcept nogil:
    return refuse(<Fmu*>c, "all variables are real") if count else FMI_OK


cdef public int fmi2SetString(void* c, const void* refs, size_t count, void* values) noexcept nogil:
    return refuse(<Fmu*>c, "all variables are real") if count else FMI_OK


cdef public int fmi2GetFMUstate(void* c, void** state) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2GetFMUstate", ANY_MODE):
        return FMI_ERROR
    if state == NULL:
        return end_call(self, fail(&self.plant, "the place for the state is NULL"))
    if state[0] != NULL and (<FmuState*>state[0]).size != <long long>fmu_state_size(self):
        return end_call(self, fail(&self.plant, "the state to overwrite is another FMU's"))
    if state[0] == NULL:
        state[0] = malloc(fmu_state_size(self))
        if state[0] == NULL:
            return end_call(self, fail(&self.plant, "there is not enough memory"))
    (<FmuState*>state[0])[0] = FmuState(fmu_state_size(self), self.mode)
    save_plant(&self.plant, <char*>state[0] + sizeof(FmuState))
    return end_call(self, OK)


cdef public int fmi2SetFMUstate(void* c, void* state) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2SetFMUstate", ANY_MODE):
        return FMI_ERROR
    if check_fmu_state(self, <char*>state, 0 if state == NULL else (<FmuState*>state).size):
        return end_call(self, FAILED)
    self.mode = <int>(<FmuState*>state).mode
    go_to(&self.plant, <char*>state + sizeof(FmuState) + sizeof(Header) + sizeof(double))
    return end_call(self, OK)


cdef public int fmi2FreeFMUstate(void* c, void** state) noexcept nogil:
    if state != NULL:
        free(state[0])
        state[0] = NULL
    return FMI_OK


cdef public int fmi2SerializedFMUstateSize(void* c, void* state, size_t* size) noexcept nogil:
    if state == NULL or size == NULL:
        return refuse(<Fmu*>c, "the state or the place for its size is NULL")
    size[0] = (<FmuState*>state).size
    return FMI_OK


cdef public int fmi2SerializeFMUstate(void* c, void* state, char* out, size_t size) noexcept nogil:
    if state == NULL or out == NULL or size < <size_t>(<FmuState*>state).size:
        return refuse(<Fmu*>c, "the state is NULL, or the buffer is too short for it")
    memcpy(out, state, (<FmuState*>state).size)
    return FMI_OK


cdef public int fmi2DeSerializeFMUstate(
    void* c, const char* saved, size_t size, void** state
) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2DeSerializeFMUstate", ANY_MODE):
        return FMI_ERROR
    if check_fmu_state(self, saved, size):
        return end_call(self, FAILED)
    if state != NULL:
        state[0] = malloc(size)
    if state == NULL or state[0] == NULL:
        return end_call(self, fail(&self.plant, "there is no place for the state"))
    memcpy(state[0], saved, size)
    return end_call(self, OK)


cdef public int fmi2GetDirectionalDerivative(
    void* c,
    const unsigned int* unknowns,
    size_t unknown_count,
    const unsigned int* knowns,
    size_t known_count,
    const double* seed,
    double* out,
) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2GetDirectionalDerivative", STARTED):
        return FMI_ERROR
    return end_call(
        self, differentiate(&self.plant, unknowns, unknown_count, knowns, known_count, seed, out)
    )


# Model Exchange

cdef public int fmi2EnterEventMode(void* c) noexcept nogil:
    return switch_mode(<Fmu*>c, "fmi2EnterEventMode", EXCHANGING, AT_EVENT)


cdef public int fmi2NewDiscreteStates(void* c, void* info) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2NewDiscreteStates", EXCHANGING):
        return FMI_ERROR
    cdef Plant* plant = &self.plant
    if info == NULL:
        return end_call(self, fail(plant, "the event's information is NULL"))
    # A breakpoint that the host has reached but for the rounding of its time is passed.
    cdef double due = next_breakpoint(plant, plant.time[0])
    while due - plant.time[0] <= TIME_ROUNDING * fabs(plant.time[0]):
        plant.time[0], due = due, next_breakpoint(plant, due)
    plant.piece = plant.time[0]
    changed(plant)
    (<EventInfo*>info)[0] = EventInfo(0, 0, 0, 0, due < INFINITY, due / plant.time_unit)
    return end_call(self, OK)


cdef public int fmi2EnterContinuousTimeMode(void* c) noexcept nogil:
    return switch_mode(<Fmu*>c, "fmi2EnterContinuousTimeMode", EXCHANGING, CONTINUOUS)


cdef public int fmi2CompletedIntegratorStep(
    void* c, int is_final, int* has_event, int* terminates
) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2CompletedIntegratorStep", EXCHANGING):
        return FMI_ERROR
    if has_event == NULL or terminates == NULL:
        return end_call(self, fail(&self.plant, "the place for a flag is NULL"))
    has_event[0] = terminates[0] = False
    return end_call(self, review_step(&self.plant))


cdef public int fmi2SetTime(void* c, double time) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2SetTime", INSTANTIATED | INITIALISING | EXCHANGING):
        return FMI_ERROR
    if check_time(&self.plant, time * self.plant.time_unit):
        return end_call(self, FAILED)
    self.plant.time[0] = time * self.plant.time_unit
    changed(&self.plant)
    return end_call(self, OK)


cdef public int fmi2SetContinuousStates(void* c, const double* states, size_t count) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2SetContinuousStates", INITIALISING | EXCHANGING):
        return FMI_ERROR
    cdef Plant* plant = &self.plant
    return end_call(self, check_states(plant, states, count) or set_states(plant, states))


cdef public int fmi2GetDerivatives(void* c, double* rates, size_t count) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2GetDerivatives", STARTED):
        return FMI_ERROR
    cdef Plant* plant = &self.plant
    if check_states(plant, rates, count) or review_flows(plant):
        return end_call(self, FAILED)
    return end_call(self, derivatives_of(plant, rates))


cdef public int fmi2GetEventIndicators(void* c, double* values, size_t count) noexcept nogil:
    return refuse(<Fmu*>c, "there are no event indicators") if count else FMI_OK


cdef public int fmi2GetContinuousStates(void* c, double* out, size_t count) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2GetContinuousStates", ANY_MODE):
        return FMI_ERROR
    cdef int status = check_states(&self.plant, out, count)
    cdef Py_ssize_t i
    for i in range(0 if status else self.plant.size):
        out[i] = self.plant.state[i] * per_unknown(&self.plant, i)
    return end_call(self, status)


cdef public int fmi2GetNominalsOfContinuousStates(
    void* c, double* out, size_t count
) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2GetNominalsOfContinuousStates", ANY_MODE):
        return FMI_ERROR
    cdef int status = check_states(&self.plant, out, count)
    cdef Py_ssize_t i
    for i in range(0 if status else self.plant.size):
        out[i] = 1
    return end_call(self, status)


# Co-Simulation

cdef public int fmi2SetRealInputDerivatives(
    void* c, const unsigned int* references, size_t count, const int* orders, const double* values
) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2SetRealInputDerivatives", INSTANTIATED | INITIALISING | STEPPING):
        return FMI_ERROR
    cdef Plant* plant = &self.plant
    cdef size_t k
    if check_references(plant, references, count, values, plant.input_count):
        return end_call(self, FAILED)
    for k in range(count):
        if orders == NULL or orders[k] != 1 or not isfinite(values[k]):
            return end_call(self, fail(plant, "an input takes a finite first derivative alone"))
    for k in range(count):
        plant.slopes[references[k]] = values[k] / plant.time_unit
    return end_call(self, OK)


cdef public int fmi2GetRealOutputDerivatives(
    void* c, const unsigned int* references, size_t count, const int* orders, double* values
) noexcept nogil:
    return refuse(<Fmu*>c, "the outputs have no derivatives")


cdef public int fmi2DoStep(void* c, double time, double length, int is_final) noexcept nogil:
    cdef Fmu* self = <Fmu*>c
    if not begin_call(self, "fmi2DoStep", STEPPING):
        return FMI_ERROR
    cdef Plant* plant = &self.plant
    cdef double now = plant.time[0] / plant.time_unit
    if not 0 <= length < INFINITY:
        return end_call(self, step_plant(plant, NAN))
    if not fabs(time - now) <= STEP_MISMATCH * length + TIME_ROUNDING * fabs(now):
        snprintf(
            plant.error, TEXT_SIZE, "the step is from time %.15g, but the FMU stands at %.15g",
            time, now,
        )
        return end_call(self, FAILED)
    return end_call(self, step_plant(plant, max(plant.time[0], (time + length) * plant.time_unit)))


cdef public int fmi2CancelStep(void* c) noexcept nogil:
    return refuse(<Fmu*>c, "no step runs in the background")


cdef public int fmi2GetRealStatus(void* c, int kind, double* value) noexcept nogil:
    """Of the kinds, only the last successful time is real."""
    cdef Fmu* self = <Fmu*>c
    if value == NULL or kind != 2 or not begin_call(self, "fmi2GetRealStatus", ANY_MODE):
        return FMI_DISCARD
    value[0] = self.plant.time[0] / self.plant.time_unit
    return end_call(self, OK)


cdef public int fmi2GetBooleanStatus(void* c, int kind, int* value) noexcept nogil:
    """The FMU never asks to terminate."""
    if value == NULL or kind != 3:
        return FMI_DISCARD
    value[0] = False
    return FMI_OK


cdef public int fmi2GetStatus(void* c, int kind, void* value) noexcept nogil:
    return FMI_DISCARD


cdef public int fmi2GetIntegerStatus(void* c, int kind, void* value) noexcept nogil:
    return FMI_DISCARD


cdef public int fmi2GetStringStatus(void* c, int kind, void* value) noexcept nogil:
    return FMI_DISCARD
