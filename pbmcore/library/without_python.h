/* Included before each file of generated C that goes into the library.
 *
 * The module's init function becomes static, so the compiler drops it, and with it all that calls
 * Python. Nothing at the top level of a module runs, which is why constants are `cdef const`. */
#define PY_SSIZE_T_CLEAN
#define Py_NO_LINK_LIB
#include <Python.h>

#undef PyMODINIT_FUNC
#define PyMODINIT_FUNC static PyObject *

/* Simulators bring C libraries of their own, which may lack glibc 2.29's versions of these. */
#if defined(__GLIBC__) && (defined(__x86_64__) || defined(__aarch64__))
#ifdef __x86_64__
#define PBM_OLDEST(name) __asm__(".symver " #name ", " #name "@GLIBC_2.2.5")
#else
#define PBM_OLDEST(name) __asm__(".symver " #name ", " #name "@GLIBC_2.17")
#endif
PBM_OLDEST(exp);
PBM_OLDEST(log);
PBM_OLDEST(pow);
#endif

#ifdef _WIN32
#define FLOCPBM_API __declspec(dllexport)
#else
#define FLOCPBM_API __attribute__((visibility("default")))
#endif
