/* What the host programs share. Each prints "done" and nothing else, so that a library which
 * prints or exits fails every one of them. */
#ifndef HOST_H
#define HOST_H

#include <gmsflow.h>

#include <stdio.h>
#include <stdlib.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition);                \
            _Exit(1);                                                                              \
        }                                                                                          \
    } while (0)

#define EXPECT(status, call)                                                                       \
    do {                                                                                           \
        const int32_t got = (call);                                                                \
        if (got != (status)) {                                                                     \
            fprintf(stderr, "%s:%d: %s gave %d, not %s (last error: %s)\n", __FILE__, __LINE__,    \
                    #call, got, #status, gms_last_error());                                        \
            _Exit(1);                                                                              \
        }                                                                                          \
    } while (0)

#define OK(call) EXPECT(GMS_OK, call)

/* The values are the volumes that a row has beyond its cells. */
typedef enum { TWO_POINT = 0, NODAL = 1 } Scheme;

/* A square of channels, driven from left to right. */
typedef struct {
    Scheme scheme;
    int64_t side;
    gms_model *model;
    gms_space *space;
    gms_solver *solver;
} Flow;

/* Large enough that the library spreads its loops over threads. */
enum { SIDE = 128 };

const char *scheme_option(Scheme scheme);
/* side x side permeabilities, which the caller frees. */
double *channels(int64_t side, double contrast);
/* Pressure 1 on the left and 0 on the right. Allocates nothing of its own. */
int32_t drive(const Flow *flow, gms_solver *solver);
/* Handles ready to solve, with `options` for both the space and the solver. */
Flow flow_open(Scheme scheme, int64_t side, const char *options);
void flow_close(Flow *flow);
/* A hash of the bits of the last fluxes, which must be finite and not all zero. */
uint64_t digest(const Flow *flow, const gms_solver *solver);
/* Opens, solves and closes a flow, and gives its digest. */
uint64_t flow_once(Scheme scheme, int64_t side, const char *options);

#endif
