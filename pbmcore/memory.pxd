from libc.stdint cimport uintptr_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

cdef extern from * nogil:
    """
    #ifdef __SANITIZE_ADDRESS__
    #include <sanitizer/asan_interface.h>
    #else
    #define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
    #endif
    """
    void poison "ASAN_POISON_MEMORY_REGION"(void* start, size_t size)

cdef enum:
    # Working arrays are zero-padded to a multiple of this, so SIMD loops have no remainder.
    PAD = 8
    LINE = 64

# What an `init_` function returns: NULL, or why it refuses its arguments. It is given a zeroed
# struct, and the arena from which that takes its storage.
ctypedef const char* Problem

# Zeroed, cache-aligned blocks that are freed together. Each starts with a link to the last.
ctypedef struct CArena:
    void* newest
    bint is_exhausted  # whether a block could not be had, and NULL was given for it


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    return (count + PAD - 1) // PAD * PAD


cdef inline void* take(CArena* arena, Py_ssize_t count, size_t size) noexcept nogil:
    cdef void** block = <void**>calloc(count * size + LINE + sizeof(void*), 1)
    if block == NULL:
        arena.is_exhausted = True
        return NULL
    block[0] = arena.newest
    arena.newest = block
    cdef char* start = <char*>((<uintptr_t>(block + 1) + LINE - 1) // LINE * LINE)
    # The slack that aligning leaves would hide small overruns from AddressSanitizer.
    cdef size_t slack = start - <char*>(block + 1)
    poison(block + 1, slack)
    poison(start + count * size, LINE - slack)
    return start


cdef inline double* doubles(CArena* arena, Py_ssize_t count) noexcept nogil:
    return <double*>take(arena, padded(count), sizeof(double))


cdef inline Py_ssize_t* indices(CArena* arena, Py_ssize_t count) noexcept nogil:
    return <Py_ssize_t*>take(arena, count, sizeof(Py_ssize_t))


cdef inline double* copy_of(CArena* arena, Py_ssize_t count, const double* values) noexcept nogil:
    cdef double* copy = doubles(arena, count)
    if copy != NULL:
        memcpy(copy, values, count * sizeof(double))
    return copy


cdef inline Problem shortage(const CArena* arena) noexcept nogil:
    if arena.is_exhausted:
        return "there is not enough memory"
    return NULL


cdef inline void release(CArena* arena) noexcept nogil:
    cdef void* block
    while arena.newest != NULL:
        block = arena.newest
        arena.newest = (<void**>block)[0]
        free(block)


cdef class Arena:
    cdef CArena c

    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef int check(self, Problem problem) except -1


cdef int expect(str name, Py_ssize_t length, Py_ssize_t needed) except -1
