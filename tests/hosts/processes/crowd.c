/* Four threads that build and solve at once near a limit on address space each get a result or
 * GMS_ERROR_MEMORY. Every limit is tried in a child. */
#include "process.h"

#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <sys/wait.h>

enum { MEMBERS = 4, ROW = 200, MIB = 1 << 20, NONE_REFUSED = 10 };

static double *perm;
static pthread_barrier_t barrier;
static atomic_int refused;
/* With no room for an arena of its own, a thread of glibc maps each allocation by itself. */
static enum { ARENA_EACH, ONE_ARENA, HEAPS } heap;

static int32_t simulate(Flow *flow, const char *options) {
    int32_t status =
        gms_model_cartesian((const int64_t[]){ROW, ROW, 1}, (const double[]){1, 1, 1}, 3, perm,
                            ROW * ROW, scheme_option(flow->scheme), &flow->model);
    status = status ? status : gms_space_build(flow->model, options, &flow->space);
    status = status ? status : gms_solver_new(flow->space, options, &flow->solver);
    status = status ? status : gms_solver_set_options(flow->solver, "tolerance=0.5");
    status = status ? status : drive(flow, flow->solver);
    return status ? status : gms_solver_solve(flow->solver);
}

static void *member(void *number) {
    const intptr_t i = (intptr_t)number;
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    Flow flow = {.scheme = i == 0 && heap == ONE_ARENA ? NODAL : TWO_POINT, .side = ROW};
    const int32_t status = simulate(&flow, i < 2 ? "threads=1" : "threads=2");
    if (status != GMS_OK) {
        EXPECT(GMS_ERROR_MEMORY, status);
        refused++;
    }
    flow_close(&flow);
    return NULL;
}

static int crowd(long spare_mib) {
    alarm(300);
    if (heap == ONE_ARENA)
        mallopt(M_ARENA_MAX, 1);
    pthread_t threads[MEMBERS];
    CHECK(pthread_barrier_init(&barrier, NULL, MEMBERS + 1) == 0);
    for (intptr_t i = 0; i < MEMBERS; i++)
        CHECK(pthread_create(&threads[i], NULL, member, (void *)i) == 0);
    pthread_barrier_wait(&barrier);
    const rlim_t bytes = (rlim_t)process_status("VmSize:") * 1024 + (rlim_t)spare_mib * MIB;
    CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){bytes, bytes}) == 0);
    pthread_barrier_wait(&barrier);
    for (int i = 0; i < MEMBERS; i++)
        CHECK(pthread_join(threads[i], NULL) == 0);
    return NONE_REFUSED + refused;
}

int main(void) {
    perm = channels(ROW, 1e4);
    int faults = 0, some_refused = 0, none_refused = 0;
    for (heap = 0; heap < HEAPS; heap++)
        for (long spare = 9; spare < 600; spare += heap == ONE_ARENA && spare < 60 ? 3 : spare) {
            const pid_t child = fork();
            CHECK(child >= 0);
            if (child == 0)
                _Exit(crowd(spare));
            int status = 0;
            CHECK(waitpid(child, &status, 0) == child);
            const int outcome = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
            some_refused += outcome > NONE_REFUSED;
            none_refused += outcome == NONE_REFUSED;
            if (outcome < NONE_REFUSED) {
                fprintf(stderr, "heap %d, %ld MiB to spare: ended with %d (negative: a signal)\n",
                        heap, spare, outcome);
                faults++;
            }
        }
    CHECK(faults == 0 && some_refused > 0 && none_refused > 0);
    puts("done");
}
