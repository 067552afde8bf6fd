"""The container of the library's files and saved states.

A header is followed by little-endian doubles. Counts and indices are doubles too, and a text is a
count of words and then UTF-8, ended by a zero. `flocpbm._export.words` writes it.
"""

from libc.stdint cimport uint32_t
from libc.string cimport memcmp, memcpy

ctypedef struct Header:
    char kind[8]
    uint32_t version
    uint32_t checksum   # of all that follows the header

# A place in the words. Once one is missing or out of range, every read gives a harmless value.
ctypedef struct Words:
    const double* next
    Py_ssize_t left
    bint is_bad


cdef uint32_t checksum_of(const void* data, size_t size) noexcept nogil:
    """Adler-32, of RFC 1950."""
    cdef const unsigned char* octets = <const unsigned char*>data
    cdef uint32_t low = 1, high = 0
    cdef size_t i
    for i in range(size):
        low += octets[i]
        high += low
        if i % 4096 == 4095:  # Before either sum can overflow.
            low, high = low % 65521, high % 65521
    return (high % 65521) << 16 | low % 65521


cdef Problem container_problem(
    const char* data, size_t size, const char* kind, uint32_t version
) noexcept nogil:
    """Why `data`, which need not be aligned, is not whole or not of this `kind` and `version`."""
    cdef Header header
    if size < sizeof(Header) or memcmp(data, kind, sizeof(header.kind)):
        return "it is not of that kind"
    memcpy(&header, data, sizeof(Header))
    if header.version > version:
        return "it is from a later flocpbm than this library"
    if header.version == 0 or size % sizeof(double):
        return "it is damaged or cut short"
    if header.checksum != checksum_of(data + sizeof(Header), size - sizeof(Header)):
        return "it is damaged or cut short"
    return NULL


cdef const double* read_words(Words* self, Py_ssize_t count) noexcept nogil:
    self.is_bad |= count > self.left
    if self.is_bad:
        return NULL
    self.next += count
    self.left -= count
    return self.next - count


cdef const double* read_reals(Words* self, Py_ssize_t count) noexcept nogil:
    """So many numbers, of which none is NaN; or NULL."""
    cdef const double* values = read_words(self, count)
    cdef Py_ssize_t i
    for i in range(0 if values == NULL else count):
        self.is_bad |= values[i] != values[i]
    if self.is_bad:
        return NULL
    return values


cdef double read_real(Words* self, double least, double most) noexcept nogil:
    cdef const double* value = read_words(self, 1)
    self.is_bad |= value == NULL or not least <= value[0] <= most
    return least if self.is_bad else value[0]


cdef Py_ssize_t read_index(Words* self, Py_ssize_t least, Py_ssize_t end) noexcept nogil:
    """A whole number from `least` to just below `end`."""
    cdef double value = read_real(self, least, end - 1)
    self.is_bad |= value != <Py_ssize_t>value
    return <Py_ssize_t>value


cdef bint read_flag(Words* self) noexcept nogil:
    return read_index(self, 0, 2)


cdef Py_ssize_t read_count(Words* self) noexcept nogil:
    """The number of the entries that follow, each of which is at least a word."""
    return read_index(self, 0, self.left)


cdef const char* read_text(Words* self) noexcept nogil:
    cdef Py_ssize_t count = read_index(self, 1, self.left)
    cdef const char* text = <const char*>read_words(self, count)
    self.is_bad |= text == NULL or text[count * sizeof(double) - 1] != 0
    if self.is_bad:
        return ""
    return text
