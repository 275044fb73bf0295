/* Under any limit on the address space (ulimit -v), each call gives GMS_OK or GMS_ERROR_MEMORY,
 * and one that was refused works once the limit is lifted. Every limit is tried in a child. */
#include "process.h"

#include <sys/resource.h>
#include <sys/wait.h>

enum { ROW = 200, CELLS = ROW * ROW, FACES = 2 * ROW * (ROW + 1), KIB = 1024 };
enum { FITTED = 10, REFUSED = 11 }; /* Exit statuses of a child. */
typedef enum { MODEL, BUILD, SAVE, LOAD, SOLVER, DRIVE, MOBILITY, ENRICH, SOLVE, STAGES } Stage;
static const char *const STAGE_NAMES[] = {"model", "build",    "save",   "load", "solver",
                                          "drive", "mobility", "enrich", "solve"};

static Flow flow;
static gms_space *loaded;
static int as_network;
static const char *threads;
static char path[64];
static double *perm, trans[FACES];
static int64_t from[FACES], to[FACES];

static int32_t cartesian(void) {
    return gms_model_cartesian((const int64_t[]){ROW, ROW, 1}, (const double[]){1, 1, 1}, 3, perm,
                               CELLS, scheme_option(flow.scheme), &flow.model);
}

static int32_t run(Stage stage) {
    switch (stage) {
    case MODEL:
        return as_network ? gms_model_network(CELLS, FACES, from, to, trans, FACES, "", &flow.model)
                          : cartesian();
    case BUILD:
        return gms_space_build(flow.model, threads, &flow.space);
    case SAVE:
        return gms_space_save(flow.space, path);
    case LOAD:
        return gms_space_load(flow.model, path, &loaded);
    case SOLVER:
        return gms_solver_new(flow.space, threads, &flow.solver);
    case DRIVE:
        return drive(&flow, flow.solver);
    case MOBILITY:
        return gms_solver_set_mobility(flow.solver, GMS_CELLS, trans, CELLS);
    case ENRICH:
        return gms_solver_enrich(flow.solver, 1);
    default:
        return gms_solver_solve(flow.solver);
    }
}

static void limit_to(rlim_t bytes) {
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_AS, &limit) == 0);
    limit.rlim_cur = bytes < limit.rlim_max ? bytes : limit.rlim_max;
    CHECK(setrlimit(RLIMIT_AS, &limit) == 0);
}

static int run_limited(Stage first, Stage last, long spare_kib, int retry) {
    alarm(120);
    limit_to((rlim_t)(process_status("VmSize:") + spare_kib) * KIB);
    for (Stage stage = first; stage <= last; stage++) {
        const int32_t status = run(stage);
        if (status == GMS_OK)
            continue;
        limit_to(RLIM_INFINITY);
        EXPECT(GMS_ERROR_MEMORY, status);
        CHECK(*gms_last_error());
        if (retry)
            OK(run(stage));
        flow_close(&flow);
        return REFUSED;
    }
    flow_close(&flow);
    return FITTED;
}

/* Goes on in longer strides past the first fit, up to where threads start and take room of their
 * own. Returns how many limits were refused. */
static int sweep(Stage first, Stage last, int *faults) {
    int refusals = 0, outcome = 0;
    for (long spare = 0, step = 0; spare < 800 * KIB; step++) {
        const pid_t child = fork();
        CHECK(child >= 0);
        if (child == 0)
            _Exit(run_limited(first, last, spare, step % 6 == 0));
        int status = 0;
        CHECK(waitpid(child, &status, 0) == child);
        outcome = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
        refusals += outcome == REFUSED;
        if (outcome != FITTED && outcome != REFUSED) {
            fprintf(stderr, "%s to %s with %ld KiB to spare: ended with %d (negative: a signal)\n",
                    STAGE_NAMES[first], STAGE_NAMES[last], spare, outcome);
            ++*faults;
        }
        spare += outcome == FITTED ? 2 * spare + 8 * KIB : spare / 3 + 64;
    }
    CHECK(outcome == FITTED);
    return refusals;
}

/* A limit that has no room for the threads asked for leaves the caller to work alone. */
static void threads_give_way(void) {
    gms_solver *solver = NULL;
    double count = 0;
    limit_to((rlim_t)(process_status("VmSize:") + 100 * KIB) * KIB);
    OK(gms_solver_new(flow.space, "threads=4", &solver));
    limit_to(RLIM_INFINITY);
    OK(gms_solver_stat(solver, "threads", &count));
    CHECK(count == 1);
    gms_solver_free(solver);
}

int main(int argc, char **argv) {
    CHECK(argc == 3);
    as_network = strcmp(argv[1], "network") == 0;
    threads = argv[2];
    snprintf(path, sizeof path, "memory-%d.space", getpid());
    perm = channels(ROW, 1e4);
    for (int f = 0; f < FACES; f++)
        trans[f] = 1 + f % 7;
    if (as_network) {
        OK(cartesian());
        OK(gms_model_faces(flow.model, from, to, FACES));
        flow_close(&flow);
    }
    flow = (Flow){.scheme = strcmp(argv[1], "nodal") == 0 ? NODAL : TWO_POINT, .side = ROW};

    int faults = 0;
    CHECK(sweep(MODEL, SOLVE, &faults) > 0);
    /* One limit for the whole run is met first by the hungriest call, which shields the rest. */
    for (Stage stage = MODEL; stage < STAGES; stage++) {
        sweep(stage, stage, &faults);
        OK(run(stage));
    }
    threads_give_way();
    CHECK(remove(path) == 0);
    CHECK(faults == 0);
    puts("done");
}
