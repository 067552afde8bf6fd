from pbmcore.system cimport System


cdef class Compartments(System):
    pass
