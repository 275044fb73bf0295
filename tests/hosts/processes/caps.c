/* Whatever the shape and the options, a run under a limit on address space (ulimit -v) ends with a
 * result or with GMS_ERROR_MEMORY. Every limit is tried in a child. */
#include "process.h"

#include <sys/resource.h>
#include <sys/wait.h>

enum { KIB = 1024, FITTED = 10, REFUSED = 11 };

typedef struct {
    int64_t cells[3];
    const char *scheme; /* NULL for the grid's matrix */
    const char *options;
} Case;

static const Case CASES[] = {
    {{20, 20, 20}, "scheme=two_point", "block=20,20,10"},
    {{20, 20, 10}, "scheme=two_point", "block=20,10,10 offline=32"},
    {{16, 16, 8}, "scheme=two_point", "block=4,4,4 offline=32"},
    {{40, 40, 20}, "scheme=two_point", "block=2,2,2"},
    {{40, 40, 20}, "scheme=two_point", "block=1,1,1"},
    {{20, 20, 10}, "scheme=two_point", "block=20,20,10 offline=32"},
    {{50000, 1, 1}, "scheme=two_point", ""},
    {{64, 64, 1}, "scheme=nodal", "block=64,64 offline=32"},
    {{80, 80, 1}, "scheme=nodal", "block=1,1"},
    {{20000, 1, 1}, "scheme=nodal", "block=128,1 offline=1"},
    {{20, 20, 20}, NULL, "block=20,20,10"},
    {{16, 16, 8}, NULL, "block=4,4,4 offline=32"},
    {{40, 40, 20}, NULL, "block=2,2,2"},
    {{40, 40, 20}, NULL, "block=1,1,1"},
};

/* The host's arrays, made before the limit is set. */
static int64_t count, *row_start, *column;
static double *perm, *values, *x;

static void assemble(const int64_t cells[3]) {
    const int64_t strides[3] = {1, cells[0], cells[0] * cells[1]};
    const size_t size = (size_t)(count = strides[2] * cells[2]);
    CHECK((perm = calloc(size, sizeof *perm)) && (x = calloc(size, sizeof *x)));
    CHECK((row_start = calloc(size + 1, sizeof *row_start)));
    CHECK((column = calloc(7 * size, sizeof *column)) &&
          (values = calloc(7 * size, sizeof *values)));
    for (int64_t cell = 0, entry = 0; cell < count; row_start[++cell] = entry) {
        perm[cell] = (double)(1 + cell * cell % 97);
        column[entry] = cell, values[entry++] = 6;
        for (int side = 0; side < 6; side++) {
            const int64_t axis = side / 2, step = side % 2 ? 1 : -1;
            const int64_t next = cell / strides[axis] % cells[axis] + step;
            if (next >= 0 && next < cells[axis])
                column[entry] = cell + step * strides[axis], values[entry++] = -1;
        }
    }
}

#define TRY(call)                                                                                  \
    do {                                                                                           \
        const int32_t status = (call);                                                             \
        if (status < 0)                                                                            \
            return status;                                                                         \
    } while (0)

static int32_t solve_model(const Case *run, const char *options) {
    gms_model *model;
    gms_space *space;
    gms_solver *solver;
    TRY(gms_model_cartesian(run->cells, (const double[]){1, 1, 1}, 3, perm, count, run->scheme,
                            &model));
    TRY(gms_space_build(model, options, &space));
    TRY(gms_solver_new(space, "threads=1 max_iterations=2", &solver));
    TRY(gms_solver_set_fixed(solver, (const int64_t[]){0, count - 1}, (const double[]){1, 0}, 2));
    TRY(gms_solver_solve(solver));
    return GMS_OK;
}

static int32_t solve_matrix(const char *options) {
    gms_matrix *matrix;
    TRY(gms_matrix_new(count, row_start, column, values, row_start[count], options, &matrix));
    TRY(gms_matrix_set_options(matrix, "max_iterations=2"));
    TRY(gms_matrix_precondition(matrix, perm, x, count));
    TRY(gms_matrix_solve(matrix, perm, x, count));
    TRY(gms_matrix_flux(matrix, perm, x, count, values, row_start[count]));
    return GMS_OK;
}

static int run_limited(const Case *run, long spare_kib) {
    char options[64];
    snprintf(options, sizeof options, "threads=1 %s", run->options);
    assemble(run->cells);
    const rlim_t bytes = (rlim_t)(process_status("VmSize:") + spare_kib) * KIB;
    CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){bytes, bytes}) == 0);
    const int32_t status = run->scheme ? solve_model(run, options) : solve_matrix(options);
    if (status != GMS_OK)
        EXPECT(GMS_ERROR_MEMORY, status);
    return status == GMS_OK ? FITTED : REFUSED;
}

static int faults;

static int fits(const Case *run, long spare_kib) {
    const pid_t child = fork();
    CHECK(child >= 0 && spare_kib < 2048 * KIB);
    if (child == 0)
        _Exit(run_limited(run, spare_kib));
    int status = 0;
    CHECK(waitpid(child, &status, 0) == child);
    const int outcome = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
    if (outcome != FITTED && outcome != REFUSED) {
        fprintf(stderr, "case %d with %ld KiB to spare: ended with %d (negative: a signal)\n",
                (int)(run - CASES), spare_kib, outcome);
        faults++;
    }
    return outcome == FITTED;
}

int main(void) {
    for (const Case *run = CASES; run < CASES + COUNT(CASES); run++) {
        long low = 0, high = 2 * KIB;
        for (; !fits(run, high); high += KIB / 2 + high / 6)
            low = high;
        CHECK(low > 0);
        /* The run's last allocations meet only the limits that it all but fits. */
        for (int halving = 0; halving < 3; halving++) {
            const long middle = (low + high) / 2;
            *(fits(run, middle) ? &high : &low) = middle;
        }
    }
    CHECK(faults == 0);
    puts("done");
}
