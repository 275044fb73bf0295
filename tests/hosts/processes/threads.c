/* Many of the host's threads, each with its own solver of one space, get what one at a time gets.
 */
#include "process.h"

#include <pthread.h>

enum { MEMBERS = 8, STEPS = 3, ROW = 64, CELLS = ROW * ROW };

typedef struct {
    const Flow *flow;
    pthread_barrier_t *barrier; /* NULL when it runs alone. */
    int number;
    uint64_t hash;
} Member;

static void meet(const Member *member) {
    if (member->barrier)
        pthread_barrier_wait(member->barrier);
}

static void *simulate(void *argument) {
    Member *member = argument;
    gms_solver *solver = NULL;
    meet(member);
    OK(gms_solver_new(member->flow->space, member->number % 2 ? "threads=2" : "threads=1",
                      &solver));
    OK(drive(member->flow, solver));
    for (int step = 0; step < STEPS; step++) {
        double mobility[CELLS];
        for (int c = 0; c < CELLS; c++)
            mobility[c] = c % ROW < 5 * (step + 1) + member->number ? 10 : 1;
        OK(gms_solver_set_mobility(solver, GMS_CELLS, mobility, CELLS));
        if (step == 1)
            OK(gms_solver_enrich(solver, 1));
        OK(gms_solver_solve(solver));
        member->hash = 31 * member->hash + digest(member->flow, solver);
    }

    /* Every thread fails before any reads its message. */
    char key[32], option[40];
    snprintf(key, sizeof key, "member%d", member->number);
    snprintf(option, sizeof option, "%s=1", key);
    EXPECT(GMS_ERROR_OPTION, gms_solver_set_options(solver, option));
    meet(member);
    CHECK(strstr(gms_last_error(), key));
    gms_solver_free(solver);
    return NULL;
}

static void ensemble(Scheme scheme) {
    Flow flow = flow_open(scheme, ROW, "threads=1");
    OK(gms_solver_solve(flow.solver));
    CHECK(threads_settle_at(1));

    pthread_barrier_t barrier;
    CHECK(pthread_barrier_init(&barrier, NULL, MEMBERS) == 0);
    Member together[MEMBERS];
    pthread_t threads[MEMBERS];
    for (int i = 0; i < MEMBERS; i++) {
        together[i] = (Member){&flow, &barrier, i, 0};
        CHECK(pthread_create(&threads[i], NULL, simulate, &together[i]) == 0);
    }
    for (int i = 0; i < MEMBERS; i++)
        CHECK(pthread_join(threads[i], NULL) == 0);
    pthread_barrier_destroy(&barrier);

    for (int i = 0; i < MEMBERS; i++) {
        Member alone = {&flow, NULL, i, 0};
        simulate(&alone);
        CHECK(alone.hash == together[i].hash);
        CHECK(i == 0 || alone.hash != together[i - 1].hash);
    }
    flow_close(&flow);
}

int main(void) {
    ensemble(TWO_POINT);
    ensemble(NODAL);
    puts("done");
}
