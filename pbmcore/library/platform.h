/* What the library does in a different way on each operating system. */
#include <stdio.h>
#include <stdlib.h>

static void pbm_choose_loops(void);

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <windows.h>

/* windows.h defines these away, and the core has fields of these names. */
#undef near
#undef far

BOOL WINAPI DllMain(HINSTANCE module, DWORD reason, LPVOID reserved) {
    if (reason == DLL_PROCESS_ATTACH) pbm_choose_loops();
    return TRUE;
}

/* A path that is not UTF-8 is taken to be in the system's code page, as main's arguments are. */
static FILE *pbm_open(const char *path) {
    UINT page = MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, NULL, 0) ? CP_UTF8
                                                                                      : CP_ACP;
    int length = MultiByteToWideChar(page, 0, path, -1, NULL, 0);
    wchar_t *wide = length ? calloc(length, sizeof(wchar_t)) : NULL;
    FILE *file = NULL;
    if (wide && MultiByteToWideChar(page, 0, path, -1, wide, length)) file = _wfopen(wide, L"rb");
    free(wide);
    return file;
}

#define PBM_WINDOWS 1

#else

#include <fcntl.h>

__attribute__((constructor)) static void pbm_on_load(void) {
#ifdef __x86_64__
    __builtin_cpu_init();
#endif
    pbm_choose_loops();
}

/* Opening a named pipe would wait for a writer. */
static FILE *pbm_open(const char *path) {
    int descriptor = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    return descriptor < 0 ? NULL : fdopen(descriptor, "rb");
}

#define PBM_WINDOWS 0

#endif

/* The build defines PBM_AVX2 and PBM_AVX512 where it has compiled those loops. */
void pbm_loops_portable(void *), pbm_loops_avx2(void *), pbm_loops_avx512(void *);

static void pbm_fill_loops(void *table, int lanes) {
    pbm_loops_portable(table);
#ifdef PBM_AVX2
    if (lanes >= 4) pbm_loops_avx2(table);
#endif
#ifdef PBM_AVX512
    if (lanes >= 8) pbm_loops_avx512(table);
#endif
}
