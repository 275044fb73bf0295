/* A host that counts from 1 gets the same result, and indices of its own kind back. */
#include "host.h"

#include <string.h>

enum { CELLS = 40, FACES = CELLS + 1, DEAD = CELLS - 1 };

static uint64_t solve_chain(int64_t base, int64_t *blocks) {
    int64_t from[FACES], to[FACES], from_read[FACES], to_read[FACES], well = -1;
    double trans[FACES];
    for (int64_t f = 0; f < FACES; f++) {
        from[f] = base + f - 1;
        to[f] = base + (f < CELLS ? f : -1);
        trans[f] = f < DEAD ? (double)(1 + f % 7) : 0;
    }
    Flow flow = {0};
    OK(gms_model_network(CELLS, FACES, from, to, trans, FACES,
                         base ? "index_base=1" : "index_base=0", &flow.model));
    OK(gms_model_faces(flow.model, from_read, to_read, FACES));
    CHECK(memcmp(from, from_read, sizeof from) == 0 && memcmp(to, to_read, sizeof to) == 0);
    OK(gms_space_build(flow.model, "block=8", &flow.space));
    OK(gms_space_partition(flow.space, blocks, CELLS));

    OK(gms_solver_new(flow.space, NULL, &flow.solver));
    const double one = 1;
    OK(gms_solver_set_boundary(flow.solver, GMS_PRESSURE, &base, &one, 1));
    OK(gms_solver_add_well(flow.solver, (const int64_t[]){base + 30}, &one, 1, &well));
    CHECK(well == base);
    OK(gms_solver_set_well(flow.solver, well, GMS_INFLOW, -2));
    OK(gms_solver_solve(flow.solver));
    EXPECT(GMS_ERROR_ARGUMENT, gms_solver_set_well(flow.solver, base - 1, GMS_INFLOW, 1));

    trans[27] = -1;
    EXPECT(GMS_ERROR_ARGUMENT, gms_solver_set_mobility(flow.solver, GMS_FACES, trans, FACES));
    CHECK(strstr(gms_last_error(), base ? "28" : "27"));
    const uint64_t hash = digest(&flow, flow.solver);
    flow_close(&flow);
    return hash;
}

int main(void) {
    int64_t from_zero[CELLS], from_one[CELLS];
    CHECK(solve_chain(0, from_zero) == solve_chain(1, from_one));
    for (int c = 0; c < CELLS; c++)
        CHECK(from_one[c] == from_zero[c] + 1);
    puts("done");
}
