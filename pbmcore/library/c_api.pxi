"""The functions of flocpbm.h, which documents them."""

from libc.string cimport strcmp

cdef extern from "flocpbm.h":
    ctypedef struct flocpbm_plant:
        pass


cdef int check_open(Plant* self) noexcept nogil:
    """A plant that did not open keeps the reason as its error."""
    return OK if self != NULL and self.is_open else FAILED


cdef Py_ssize_t find_input(const Plant* self, const char* name) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(self.input_count):
        if strcmp(self.inputs[k].name, name) == 0:
            return k
    return -1


cdef Py_ssize_t find_output(Plant* self, const char* name) noexcept nogil:
    """Hosts read the outputs in turn, so the search goes on from the last."""
    cdef Py_ssize_t _
    for _ in range(self.output_count):
        self.last_found = (self.last_found + 1) % self.output_count
        if strcmp(self.outputs[self.last_found].name, name) == 0:
            return self.last_found
    return -1


cdef int fail_to_find(Plant* self, const char* name, bint may_be_output) noexcept nogil:
    """List the names that there are, as far as they fit."""
    cdef Py_ssize_t k, outputs = self.output_count if may_be_output else 0
    cdef const char* kind = "input"
    cdef const char* known
    if may_be_output:
        kind = "output or input"
    cdef int length = snprintf(
        self.error, TEXT_SIZE, "no %s named '%.200s' was exported. Known:", kind, name
    )
    for k in range(outputs + self.input_count):
        known = self.outputs[k].name if k < outputs else self.inputs[k - outputs].name
        if length < TEXT_SIZE:
            length += snprintf(self.error + length, TEXT_SIZE - length, " '%s'", known)
    return FAILED


cdef public int flocpbm_open(const char* path, flocpbm_plant** plant) noexcept nogil:
    cdef fenv_t host
    if plant == NULL:
        return FAILED
    cdef Plant* self = <Plant*>calloc(1, sizeof(Plant))
    plant[0] = <flocpbm_plant*>self
    if self == NULL:
        return FAILED
    if path == NULL:
        return fail(self, "the path is NULL")
    enter(&host)
    return leave(&host, open_plant(self, path))


cdef public int flocpbm_set(flocpbm_plant* plant, const char* name, double value) noexcept nogil:
    cdef Plant* self = <Plant*>plant
    cdef fenv_t host
    if check_open(self):
        return FAILED
    if name == NULL:
        return fail(self, "the name is NULL")
    cdef Py_ssize_t k = find_input(self, name)
    if k < 0:
        return fail_to_find(self, name, False)
    enter(&host)
    if leave(&host, check_level(self, k, value)):
        return FAILED
    self.levels[k] = value
    changed(self)
    return OK


cdef public int flocpbm_step(flocpbm_plant* plant, double seconds) noexcept nogil:
    cdef Plant* self = <Plant*>plant
    cdef fenv_t host
    if check_open(self):
        return FAILED
    enter(&host)
    return leave(&host, step_plant(self, self.time[0] + seconds if seconds >= 0 else NAN))


cdef public int flocpbm_get(flocpbm_plant* plant, const char* name, double* value) noexcept nogil:
    cdef Plant* self = <Plant*>plant
    cdef fenv_t host
    if check_open(self):
        return FAILED
    if name == NULL or value == NULL:
        return fail(self, "the name or the place for the value is NULL")
    cdef Py_ssize_t k = find_output(self, name)
    if k >= 0:
        enter(&host)
        value[0] = outputs_of(self)[k]
        return leave(&host, OK)
    k = find_input(self, name)
    if k < 0 and strcmp(name, "time"):
        return fail_to_find(self, name, True)
    value[0] = self.time[0] if k < 0 else self.levels[k]
    return OK


cdef public size_t flocpbm_save(flocpbm_plant* plant, void* buffer, size_t size) noexcept nogil:
    cdef Plant* self = <Plant*>plant
    if check_open(self):
        return 0
    if buffer != NULL and size >= saved_size(self):
        save_plant(self, <char*>buffer)
    return saved_size(self)


cdef public int flocpbm_restore(
    flocpbm_plant* plant, const void* buffer, size_t size
) noexcept nogil:
    cdef Plant* self = <Plant*>plant
    cdef fenv_t host
    if check_open(self):
        return FAILED
    if buffer == NULL:
        return fail(self, "the buffer is NULL")
    enter(&host)
    return leave(&host, restore_plant(self, <const char*>buffer, size))


cdef public void flocpbm_close(flocpbm_plant* plant) noexcept nogil:
    if plant != NULL:
        release(&(<Plant*>plant).arena)
        free(plant)


cdef public const char* flocpbm_error(flocpbm_plant* plant) noexcept nogil:
    if plant == NULL:
        return "the plant is NULL; if flocpbm_open gave that, there is not enough memory"
    return (<Plant*>plant).error


cdef public const char* flocpbm_warning(flocpbm_plant* plant) noexcept nogil:
    if check_open(<Plant*>plant):
        return NULL
    return next_warning(<Plant*>plant)
