/* The child of a fork has none of its parent's threads, yet uses old handles and makes new ones. */
#include "host.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

static const char *const THREADS = "threads=3";

/* True in the child. The parent waits, and requires a clean exit. */
static int in_child(void) {
    const pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        alarm(60); /* So that a hung child does not outlive the test. */
        return 1;
    }
    int status = -1;
    CHECK(waitpid(child, &status, 0) == child);
    CHECK(WIFEXITED(status) && WEXITSTATUS(status) == 0);
    return 0;
}

static uint64_t refine(Flow *flow) {
    OK(gms_solver_set_options(flow->solver, "tolerance=1e-6"));
    OK(gms_solver_enrich(flow->solver, 1));
    OK(gms_solver_solve(flow->solver));
    return digest(flow, flow->solver);
}

static void after_a_solve(Scheme scheme) {
    Flow twin = flow_open(scheme, SIDE, THREADS), flow = flow_open(scheme, SIDE, THREADS);
    OK(gms_solver_solve(twin.solver));
    OK(gms_solver_solve(flow.solver));
    const uint64_t rough = digest(&twin, twin.solver), fine = refine(&twin);
    CHECK(rough != fine);

    if (in_child()) {
        flow_close(&twin); /* Has no threads to join. */
        CHECK(flow_once(scheme, SIDE, THREADS) == rough);
        CHECK(digest(&flow, flow.solver) == rough);
        const int grandchild = in_child();
        CHECK(refine(&flow) == fine);
        flow_close(&flow);
        if (grandchild)
            _Exit(0);
        exit(0); /* Runs the thread's destructors too. */
    }
    CHECK(refine(&flow) == fine);
    flow_close(&flow);
    flow_close(&twin);
}

static atomic_int stop;

static void ignore(int32_t level, const char *message, void *user) {
    (void)level, (void)message, (void)user;
}

static void *keep_busy(void *unused) {
    while (!stop) {
        OK(gms_set_log(ignore, GMS_LOG_DEBUG, NULL));
        flow_once(TWO_POINT, 20, THREADS);
    }
    return unused;
}

/* Any lock that the other thread holds at the fork stays held in the child. */
static void while_another_thread_works(void) {
    const uint64_t expected = flow_once(NODAL, 20, THREADS);
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, keep_busy, NULL) == 0);
    for (int i = 0; i < 100; i++)
        if (in_child()) {
            OK(gms_set_log(ignore, GMS_LOG_INFO, NULL));
            CHECK(flow_once(NODAL, 20, THREADS) == expected);
            _Exit(0);
        }
    stop = 1;
    CHECK(pthread_join(thread, NULL) == 0);
}

int main(void) {
    after_a_solve(TWO_POINT);
    after_a_solve(NODAL);
    while_another_thread_works();
    puts("done");
}
