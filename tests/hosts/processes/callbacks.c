/* Messages and progress reach the host on its own thread, and a build can be cancelled. */
#include "process.h"

#include <pthread.h>

static pthread_t host_thread;

typedef struct {
    int at_level[GMS_LOG_DEBUG + 1];
    int silence_itself;
} Messages;

static void on_log(int32_t level, const char *message, void *user) {
    Messages *messages = user;
    CHECK(pthread_equal(pthread_self(), host_thread));
    CHECK(level >= GMS_LOG_WARNING && level <= GMS_LOG_DEBUG && message && *message);
    messages->at_level[level]++;
    if (messages->silence_itself)
        OK(gms_set_log(NULL, GMS_LOG_WARNING, NULL));
}

/* Builds, then runs into the iteration limit: something to say at every level. */
static void stall(Scheme scheme) {
    Flow flow = flow_open(scheme, SIDE, "threads=3");
    OK(gms_solver_set_options(flow.solver, "tolerance=1e-9 max_iterations=2"));
    EXPECT(GMS_NOT_CONVERGED, gms_solver_solve(flow.solver));
    flow_close(&flow);
}

static void logs(Scheme scheme) {
    stall(scheme); /* With no callback, even a warning is not printed. */
    for (int32_t wanted = GMS_LOG_WARNING; wanted <= GMS_LOG_DEBUG; wanted++) {
        Messages messages = {0};
        OK(gms_set_log(on_log, wanted, &messages));
        EXPECT(GMS_ERROR_ARGUMENT, gms_set_log(on_log, GMS_LOG_DEBUG + 1, NULL));
        stall(scheme);
        for (int32_t level = GMS_LOG_WARNING; level <= GMS_LOG_DEBUG; level++)
            CHECK((messages.at_level[level] > 0) == (level <= wanted));
    }
    Messages once = {.silence_itself = 1};
    OK(gms_set_log(on_log, GMS_LOG_DEBUG, &once));
    stall(scheme);
    CHECK(once.at_level[1] + once.at_level[2] + once.at_level[3] == 1);
}

typedef struct {
    double cancel_from, last;
    int under_way, cancelled;
} Watch;

static int32_t on_progress(double fraction, void *user) {
    Watch *watch = user;
    CHECK(pthread_equal(pthread_self(), host_thread));
    CHECK(!watch->cancelled && fraction >= watch->last && fraction <= 1);
    watch->last = fraction;
    watch->under_way += fraction > 0 && fraction < 1;
    return watch->cancelled = fraction >= watch->cancel_from;
}

static void progress(Scheme scheme, const char *threads) {
    enum { LONG_SIDE = 2 * SIDE };
    Flow flow = flow_open(scheme, LONG_SIDE, threads);
    OK(gms_solver_solve(flow.solver));
    const uint64_t unwatched = digest(&flow, flow.solver);
    gms_solver_free(flow.solver);
    gms_space_free(flow.space);
    flow.space = NULL;

    for (int i = 0; i < 2; i++) {
        Watch watch = {.cancel_from = i * 1e-9};
        EXPECT(GMS_ERROR_CANCELLED, gms_space_build_with(flow.model, NULL, 0, threads, on_progress,
                                                         &watch, &flow.space));
        CHECK(watch.cancelled && watch.last < 1 && !flow.space && threads_settle_at(1));
    }

    Watch watch = {.cancel_from = 2};
    OK(gms_space_build_with(flow.model, NULL, 0, threads, on_progress, &watch, &flow.space));
    CHECK(watch.under_way > 0 && watch.last == 1);
    OK(gms_solver_new(flow.space, threads, &flow.solver));
    OK(drive(&flow, flow.solver));
    OK(gms_solver_solve(flow.solver));
    CHECK(digest(&flow, flow.solver) == unwatched);
    flow_close(&flow);
}

int main(void) {
    host_thread = pthread_self();
    for (Scheme scheme = TWO_POINT; scheme <= NODAL; scheme++) {
        logs(scheme);
        progress(scheme, "threads=1");
        progress(scheme, "threads=3");
    }
    puts("done");
}
