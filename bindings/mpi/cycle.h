/* A multilevel cycle for a pressure matrix whose rows are spread over MPI ranks. The plugins for
 * PETSc and OPM Flow share it.
 *
 * On each level the library finds a space for each rank's own block. The cycle smooths, corrects in
 * those spaces, and smooths again, with a residual that is exact across the ranks. It keeps its own
 * copy of the matrix. Between updates it is a fixed linear map, to double precision, and symmetric
 * if the matrix is. Calls are collective, and every rank gets the same status and message. */
#pragma once

#include <mpi.h>
#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Statuses beside those of gmsflow.h: failures that the next matrix may well not have. */
enum { CYCLE_NOT_FINITE = -100, CYCLE_NO_FACTOR = -101 };

/* A coarse level with no more rows than this is factored. */
enum { CYCLE_MAX_FACTORED = 500 };

/* Compressed rows. The ranks' rows are numbered in succession, and columns by those numbers. Within
 * a row no column repeats, and those of the rank's own rows rise. */
typedef struct {
    int64_t rows;
    const int64_t *start, *column;
} CyclePattern;

/* The host's sparse direct solver, which only the first rank calls. */
typedef struct {
    void *context;
    /* Returns NULL, or the cause of a failure. Unless `is_new`, the pattern is the last one. */
    const char *(*factor)(void *context, CyclePattern pattern, const double *values, bool is_new);
    /* Returns whether it succeeded. */
    bool (*solve)(void *context, bool is_transposed, const double *rhs, double *x);
} CycleDirect;

/* A block or an offline of 0 is left to the library. */
typedef struct {
    int block, offline, threads;
    /* The rows are mass balances in one unit, so that their sums over blocks need no scaling. */
    bool is_conservative;
} CycleOptions;

typedef struct {
    int64_t rows, most_on_a_rank;
    const char *smoother; /* NULL on the coarsest level */
} CycleLevel;

typedef struct Cycle Cycle;

/* Returns NULL, on every rank, if there is no memory. Any other failure waits for cycle_update. */
Cycle *cycle_create(MPI_Comm comm, CyclePattern pattern, CycleOptions options, CycleDirect direct);

/* Takes a value for each entry of the pattern, and returns GMS_OK or an error. After an error the
 * cycle cannot be applied until an update succeeds. */
int32_t cycle_update(Cycle *cycle, const double *values);

/* The cause of that error. */
const char *cycle_message(const Cycle *cycle);

/* Sets x to about the solution, with so many sweeps before and after the coarse correction. */
void cycle_apply(Cycle *cycle, int sweeps, bool is_transposed, const double *rhs, double *x);

/* Whether the last update built or renewed the space. */
bool cycle_has_new_space(const Cycle *cycle);

/* Whether the ranks' borders seem to keep cycles from removing a random error; if so, `left` gets
 * what they leave. The values of the last update must still be in place. */
bool cycle_stalls(Cycle *cycle, double *left);

/* Whether an own row is coupled to others. If not, it is empty or fixes its unknown, and `inverse`
 * gets 0 or the reciprocal of its diagonal. Not collective. */
bool cycle_is_free(const Cycle *cycle, int64_t row, double *inverse);

/* Describes a level, counted from 0 for the host's matrix. Returns false if there is none. */
bool cycle_describe(const Cycle *cycle, int depth, CycleLevel *out);

void cycle_free(Cycle *cycle);

#ifdef __cplusplus
}
#endif
