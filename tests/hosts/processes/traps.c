/* A host that traps floating-point exceptions, rounds its own way and flushes to zero gets the
 * same bits as any other, and finds its mode and its flags as it left them. */
#include "host.h"

#include <fenv.h>
#include <math.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

enum { TRAPS = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW, CELLS = SIDE * SIDE };

typedef struct {
    int traps, rounding, flags;
    unsigned vector_unit;
} Mode;

static Mode mode_now(void) {
    Mode mode = {fegetexcept(), fegetround(), fetestexcept(FE_ALL_EXCEPT), 0};
#ifdef __SSE__
    mode.vector_unit = _mm_getcsr();
#endif
    return mode;
}

static Mode host_mode;
static uint64_t history; /* A hash of every status and result so far. */
static int callbacks;

static void check_mode(void) {
    const Mode mode = mode_now();
    CHECK(mode.traps == host_mode.traps && mode.rounding == host_mode.rounding);
    CHECK(mode.flags == host_mode.flags && mode.vector_unit == host_mode.vector_unit);
}

static int32_t noted(int32_t status) {
    check_mode();
    CHECK(status != GMS_ERROR_INTERNAL);
    history = history * 31 + (uint64_t)status;
    return status;
}

/* Callbacks are the host's code, and expect the host's mode. */
static void on_log(int32_t level, const char *message, void *user) {
    (void)level, (void)message, (void)user;
    check_mode();
    callbacks++;
}

static int32_t on_progress(double fraction, void *user) {
    (void)fraction, (void)user;
    check_mode();
    callbacks++;
    return 0;
}

static int32_t model_of(Flow *flow, const double *perm) {
    return noted(gms_model_cartesian((const int64_t[]){SIDE, SIDE, 1}, (const double[]){1, 1, 1}, 3,
                                     perm, CELLS, scheme_option(flow->scheme), &flow->model));
}

static void refuse_bad_numbers(Scheme scheme, double *values) {
    static const double bad[] = {NAN, __builtin_nans(""), INFINITY, -INFINITY};
    Flow flow = flow_open(scheme, SIDE, "threads=3"), refused = {.scheme = scheme};
    int64_t well = 0;
    OK(noted(gms_solver_add_well(flow.solver, (const int64_t[]){5}, values, 1, &well)));
    const double kept = values[CELLS - 1];
    for (int i = 0; i < COUNT(bad); i++) {
        values[CELLS - 1] = bad[i];
        EXPECT(GMS_ERROR_ARGUMENT, model_of(&refused, values));
        EXPECT(GMS_ERROR_ARGUMENT,
               noted(gms_solver_set_mobility(flow.solver, GMS_CELLS, values, CELLS)));
        EXPECT(GMS_ERROR_ARGUMENT,
               noted(gms_solver_set_well(flow.solver, well, GMS_INFLOW, bad[i])));
    }
    values[CELLS - 1] = kept;
    EXPECT(GMS_ERROR_OPTION, noted(gms_solver_set_options(flow.solver, "tolerance=nan")));
    noted(gms_solver_set_options(flow.solver, "tolerance=1e999"));
    flow_close(&flow);
}

/* A field beyond reason may be refused, or not converge; it must only do so alike in both modes. */
static void solve_field(Scheme scheme, const double *perm, int must_solve) {
    Flow flow = {.scheme = scheme, .side = SIDE};
    const int solved =
        model_of(&flow, perm) == GMS_OK &&
        noted(gms_space_build_with(flow.model, NULL, 0, "threads=3", on_progress, NULL,
                                   &flow.space)) == GMS_OK &&
        noted(gms_solver_new(flow.space, "threads=3 max_iterations=30", &flow.solver)) == GMS_OK &&
        noted(gms_solver_solve(flow.solver)) >= GMS_OK && /* Nothing flows: the bound is 0/0. */
        noted(drive(&flow, flow.solver)) == GMS_OK &&
        noted(gms_solver_enrich(flow.solver, 1)) == GMS_OK &&
        noted(gms_solver_solve(flow.solver)) >= GMS_OK;
    if (must_solve) {
        CHECK(solved);
        history ^= digest(&flow, flow.solver);
    }
    flow_close(&flow);
    check_mode();
}

int main(void) {
    double *const fields[] = {channels(SIDE, 1e12), channels(SIDE, 0), channels(SIDE, 1e308),
                              channels(SIDE, 1e-310)};
    OK(gms_set_log(on_log, GMS_LOG_DEBUG, NULL));
    uint64_t histories[2];
    /* The odd mode goes first, so that whatever the library starts only once starts in it. */
    for (int odd = 1; odd >= 0; odd--) {
        CHECK(fesetenv(FE_DFL_ENV) == 0);
        if (odd) {
            CHECK(feenableexcept(TRAPS) != -1 && fesetround(FE_UPWARD) == 0);
#ifdef __SSE__
            _mm_setcsr(_mm_getcsr() | 0x8040); /* Flush to zero; denormals are zero. */
#endif
        }
        host_mode = mode_now();
        history = 0;
        for (Scheme scheme = TWO_POINT; scheme <= NODAL; scheme++) {
            refuse_bad_numbers(scheme, fields[0]);
            for (int i = 0; i < COUNT(fields); i++)
                solve_field(scheme, fields[i], i < 2);
        }
        histories[odd] = history;
    }
    CHECK(histories[0] == histories[1]);
    CHECK(callbacks > 0);
    for (int i = 0; i < COUNT(fields); i++)
        free(fields[i]);
    puts("done");
}
