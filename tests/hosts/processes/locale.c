/* Options and messages read the same where the decimal mark is a comma. */
#include "host.h"

#include <locale.h>
#include <string.h>

static uint64_t solve(void) {
    Flow flow = flow_open(NODAL, 40, NULL);
    gms_space *space = NULL;
    gms_solver *solver = NULL;
    OK(gms_space_build(flow.model, "block=10,5", &space));
    int64_t blocks = 0;
    OK(gms_space_block_count(space, &blocks));
    CHECK(blocks == 4 * 8);

    OK(gms_solver_new(space, "tolerance=0.00025", &solver));
    EXPECT(GMS_ERROR_OPTION, gms_solver_set_options(solver, "tolerance=0,5"));
    int64_t well = 0;
    EXPECT(GMS_ERROR_ARGUMENT,
           gms_solver_add_well(solver, (const int64_t[]){0}, (const double[]){-1.5}, 1, &well));
    CHECK(strstr(gms_last_error(), "-1.5"));

    OK(drive(&flow, solver));
    OK(gms_solver_solve(solver));
    double bound = 1;
    OK(gms_solver_stat(solver, "error_bound", &bound));
    CHECK(bound <= 0.00025);
    const uint64_t hash = digest(&flow, solver);
    gms_solver_free(solver);
    gms_space_free(space);
    flow_close(&flow);
    return hash;
}

int main(void) {
    const uint64_t with_point = solve();
    CHECK(setlocale(LC_ALL, "de_DE.UTF-8"));
    CHECK(solve() == with_point);
    CHECK(strcmp(localeconv()->decimal_point, ",") == 0);
    puts("done");
}
