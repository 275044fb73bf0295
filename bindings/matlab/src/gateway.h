/* What the files of the MEX gateway share.
 *
 * The gateway uses only the C Matrix and MEX calls that MATLAB and Octave have in common. Raising
 * an error does not return, so nothing raises one while it holds memory from malloc, or from inside
 * a call of the library. */
#ifndef GMSFLOW_GATEWAY_H
#define GMSFLOW_GATEWAY_H

#include <stdint.h>

#include <gmsflow.h>
#include <mex.h>

/* The interpreter shares one namespace among all that it loads, and these names are short. */
#ifndef _WIN32
#pragma GCC visibility push(hidden)
#endif

#include "system.h"

/* messages.c: errors and log lines, on their way to the interpreter. */

void fail(int32_t status, const char *format, ...);
/* Raises the library's last error if `status` is one. */
void check(int32_t status);
/* Keeps the library's messages up to `level`, or none for 0, until print_log. */
void collect_log(int32_t level);
void print_log(void);

/* arguments.c: checked views of the interpreter's values. Copies last until the gateway returns. */

int64_t length(const mxArray *array);
const double *reals(const mxArray *array, const char *name);
double real(const mxArray *array, const char *name);
const int64_t *integers(const mxArray *array, const char *name);
int64_t integer(const mxArray *array, const char *name);
/* In UTF-8, as the library takes its paths on every system. */
const char *text(const mxArray *array, const char *name);
int32_t location(const mxArray *array);
int32_t condition(const mxArray *array);
int32_t log_level(const mxArray *array);

/* handles.c: the interpreter holds numbers, never pointers, so a stale one is only an error. */

typedef enum { MODEL, SPACE, SOLVER, BUILD, MATRIX } handle_kind;

/* Takes `pointer` over and returns its number. It is freed before `borrowed`, if that is given. */
mxArray *adopt(handle_kind kind, void *pointer, const void *borrowed);
void *lookup(handle_kind kind, const mxArray *number);
/* Does nothing if the handle has gone already. */
void release(double number);
void release_all(void);
int64_t live_handles(void);

/* build.c: a build of a space that pauses at each report of progress. */

typedef struct build build;

build *build_new(const gms_model *model, const int64_t *partition, int64_t n, const char *options);
/* Runs to the next report and returns NULL, or to the end and hands over the space. */
gms_space *build_resume(build *job, double *fraction);
/* Cancels the build if it has not ended. */
void build_free(build *job);

#ifndef _WIN32
#pragma GCC visibility pop
#endif

#endif
