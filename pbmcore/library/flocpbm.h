/* flocpbm's C library: runs a model that `flocpbm export SCENARIO.toml -o NAME.flocpbm` wrote.
 *
 * All values are in SI units, and all text is UTF-8. Each function that returns int gives
 * FLOCPBM_OK or FLOCPBM_ERROR. After an error the plant is as it was before the call, and
 * flocpbm_error says why. Plants share nothing, so each thread may use its own. */
#ifndef FLOCPBM_H
#define FLOCPBM_H

#include <stddef.h>

#ifndef FLOCPBM_API
#define FLOCPBM_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

enum { FLOCPBM_OK = 0, FLOCPBM_ERROR = 1 };

typedef struct flocpbm_plant flocpbm_plant;

/* Load the file at `path`, and stand at its start. `*plant` is set even on an error, so that
 * flocpbm_error can be asked; close it in either case. */
FLOCPBM_API int flocpbm_open(const char *path, flocpbm_plant **plant);

/* Hold one of the exported inputs at `value` from now on. */
FLOCPBM_API int flocpbm_set(flocpbm_plant *plant, const char *name, double value);

/* Advance by `seconds`. */
FLOCPBM_API int flocpbm_step(flocpbm_plant *plant, double seconds);

/* Read an output, an input or "time". A size class is named as in "well.number[1]". */
FLOCPBM_API int flocpbm_get(flocpbm_plant *plant, const char *name, double *value);

/* Write the state, the time and the inputs to `buffer`, if they fit in `size` bytes. Returns the
 * bytes that they need, which never change; or 0 if the plant is not open. */
FLOCPBM_API size_t flocpbm_save(flocpbm_plant *plant, void *buffer, size_t size);

/* Go back to what any plant from the same file saved. The run goes on bit for bit. */
FLOCPBM_API int flocpbm_restore(flocpbm_plant *plant, const void *buffer, size_t size);

/* Free the plant, which may be NULL. */
FLOCPBM_API void flocpbm_close(flocpbm_plant *plant);

/* The reason for the last error, or "". The text lasts until the next call on this plant. */
FLOCPBM_API const char *flocpbm_error(flocpbm_plant *plant);

/* The next warning that has not been read, or NULL. Each kind is given once. */
FLOCPBM_API const char *flocpbm_warning(flocpbm_plant *plant);

#ifdef __cplusplus
}
#endif

#endif
