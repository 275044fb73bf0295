/* NULL, the wrong kind of handle and sizes past the limits are errors that change nothing. */
#include "host.h"

#include <string.h>

enum { ROW = 4, CELLS = ROW * ROW, FACES = 2 * ROW * (ROW + 1) };

static const int64_t GRID[3] = {ROW, ROW, 1};
/* Long enough, and valid, for every array of this grid. */
static double ones[FACES], reals[FACES];
static int64_t zeros[FACES], integers[FACES];
static gms_model *no_model;
static gms_space *no_space;
static gms_solver *no_solver;

#define REFUSED(call) EXPECT(GMS_ERROR_ARGUMENT, call)
#define TOO_LARGE(call) EXPECT(GMS_ERROR_LIMIT, call)

static void not_a_model(void *handle) {
    REFUSED(gms_model_count(handle, GMS_CELLS, integers));
    REFUSED(gms_model_faces(handle, integers, zeros, FACES));
    REFUSED(gms_space_build(handle, NULL, &no_space));
    REFUSED(gms_space_build_with(handle, NULL, 0, NULL, NULL, NULL, &no_space));
    REFUSED(gms_space_load(handle, "misuse.space", &no_space));
    CHECK(strstr(gms_last_error(), "model"));
    gms_model_free(handle);
}

static void not_a_space(void *handle) {
    REFUSED(gms_space_block_count(handle, integers));
    REFUSED(gms_space_subdomain_count(handle, integers));
    REFUSED(gms_space_offline_counts(handle, integers, 1));
    REFUSED(gms_space_partition(handle, integers, CELLS));
    REFUSED(gms_space_save(handle, "misuse.space"));
    REFUSED(gms_solver_new(handle, NULL, &no_solver));
    CHECK(strstr(gms_last_error(), "space"));
    gms_space_free(handle);
}

static void not_a_matrix(void *handle) {
    REFUSED(gms_matrix_update(handle, ones, 1));
    REFUSED(gms_matrix_solve(handle, ones, reals, 1));
    REFUSED(gms_matrix_precondition(handle, ones, reals, 1));
    REFUSED(gms_matrix_precondition_transposed(handle, ones, reals, 1));
    REFUSED(gms_matrix_flux(handle, ones, ones, 1, reals, 1));
    REFUSED(gms_matrix_set_options(handle, "tolerance=0.1"));
    REFUSED(gms_matrix_stat(handle, "iterations", reals));
    CHECK(strstr(gms_last_error(), "matrix"));
    gms_matrix_free(handle);
}

static void not_a_solver(void *handle) {
    REFUSED(gms_solver_set_options(handle, "tolerance=0.1"));
    REFUSED(gms_solver_set_mobility(handle, GMS_CELLS, ones, CELLS));
    REFUSED(gms_solver_set_boundary(handle, GMS_PRESSURE, zeros, ones, 1));
    REFUSED(gms_solver_set_sources(handle, ones, CELLS));
    REFUSED(gms_solver_set_head(handle, ones, FACES));
    REFUSED(gms_solver_set_accumulation(handle, ones, ones, CELLS));
    REFUSED(gms_solver_add_well(handle, zeros, ones, 1, integers));
    REFUSED(gms_solver_set_well(handle, 0, GMS_PRESSURE, 1));
    REFUSED(gms_solver_set_well_index(handle, 0, ones, 1));
    REFUSED(gms_solver_set_well_head(handle, 0, ones, 1));
    REFUSED(gms_solver_set_well_mobility(handle, 0, ones, 1));
    REFUSED(gms_solver_enrich(handle, 1));
    REFUSED(gms_solver_drop_online(handle));
    REFUSED(gms_solver_solve(handle));
    REFUSED(gms_solver_pressure(handle, reals, CELLS));
    REFUSED(gms_solver_flux(handle, reals, FACES));
    REFUSED(gms_solver_velocity(handle, reals, 1));
    REFUSED(gms_solver_block_errors(handle, reals, 1));
    REFUSED(gms_solver_well_result(handle, 0, reals, NULL, 0));
    REFUSED(gms_solver_stat(handle, "iterations", reals));
    CHECK(strstr(gms_last_error(), "solver"));
    gms_solver_free(handle);
}

static void null_arguments(const Flow *flow) {
    REFUSED(gms_model_cartesian(NULL, ones, 3, ones, CELLS, NULL, &no_model));
    REFUSED(gms_model_cartesian(GRID, NULL, 3, ones, CELLS, NULL, &no_model));
    REFUSED(gms_model_cartesian(GRID, ones, 3, NULL, CELLS, NULL, &no_model));
    REFUSED(gms_model_cartesian(GRID, ones, 3, ones, CELLS, NULL, NULL));
    const int64_t second = 1;
    REFUSED(gms_model_network(2, 1, NULL, &second, ones, 1, NULL, &no_model));
    REFUSED(gms_model_network(2, 1, zeros, NULL, ones, 1, NULL, &no_model));
    REFUSED(gms_model_network(2, 1, zeros, &second, NULL, 1, NULL, &no_model));
    REFUSED(gms_model_network(2, 1, zeros, &second, ones, 1, NULL, NULL));
    REFUSED(gms_model_count(flow->model, GMS_CELLS, NULL));
    REFUSED(gms_model_faces(flow->model, NULL, integers, FACES));
    REFUSED(gms_model_faces(flow->model, integers, NULL, FACES));

    REFUSED(gms_space_build(flow->model, NULL, NULL));
    REFUSED(gms_space_build_with(flow->model, NULL, CELLS, NULL, NULL, NULL, &no_space));
    REFUSED(gms_space_block_count(flow->space, NULL));
    REFUSED(gms_space_partition(flow->space, NULL, CELLS));
    REFUSED(gms_space_save(flow->space, NULL));
    REFUSED(gms_space_load(flow->model, NULL, &no_space));

    gms_solver *solver = flow->solver;
    REFUSED(gms_solver_new(flow->space, NULL, NULL));
    REFUSED(gms_solver_set_mobility(solver, GMS_CELLS, NULL, CELLS));
    REFUSED(gms_solver_set_boundary(solver, GMS_PRESSURE, NULL, ones, 1));
    REFUSED(gms_solver_set_boundary(solver, GMS_PRESSURE, zeros, NULL, 1));
    REFUSED(gms_solver_set_sources(solver, NULL, CELLS));
    REFUSED(gms_solver_set_head(solver, NULL, FACES));
    REFUSED(gms_solver_set_accumulation(solver, NULL, ones, CELLS));
    REFUSED(gms_solver_set_accumulation(solver, ones, NULL, CELLS));
    REFUSED(gms_solver_add_well(solver, NULL, ones, 1, integers));
    REFUSED(gms_solver_add_well(solver, zeros, NULL, 1, integers));
    REFUSED(gms_solver_add_well(solver, zeros, ones, 1, NULL));
    REFUSED(gms_solver_set_well_index(solver, 0, NULL, 1));
    REFUSED(gms_solver_set_well_head(solver, 0, NULL, 1));
    REFUSED(gms_solver_set_well_mobility(solver, 0, NULL, 1));
    REFUSED(gms_solver_pressure(solver, NULL, CELLS));
    REFUSED(gms_solver_flux(solver, NULL, FACES));
    REFUSED(gms_solver_block_errors(solver, NULL, 1));
    REFUSED(gms_solver_well_result(solver, 0, reals, NULL, 1));
    REFUSED(gms_solver_stat(solver, NULL, reals));
    REFUSED(gms_solver_stat(solver, "iterations", NULL));
}

/* The arrays are far shorter than these sizes, so a library that read them first would crash. */
static void past_the_limits(const Flow *flow) {
    const int64_t cells = 500000001, faces = 2000000001, wraps = INT64_C(1) << 32;
    const int64_t grids[][3] = {
        {cells, 1, 1}, {wraps, wraps, 1}, {INT64_MAX, INT64_MAX, INT64_MAX}};
    for (int i = 0; i < COUNT(grids); i++)
        TOO_LARGE(gms_model_cartesian(grids[i], ones, 3, ones, cells, NULL, &no_model));
    TOO_LARGE(gms_model_network(cells, 0, zeros, zeros, ones, 0, NULL, &no_model));
    TOO_LARGE(gms_model_network(2, faces, zeros, zeros, ones, faces, NULL, &no_model));
    TOO_LARGE(gms_space_build(flow->model, "offline=33", &no_space));
    TOO_LARGE(gms_space_build(flow->model, "threads=1025", &no_space));
    TOO_LARGE(gms_solver_new(flow->space, "threads=1025", &no_solver));
    CHECK(strstr(gms_last_error(), "1024"));

    const int64_t lengths[] = {-1, INT64_MIN, INT64_MAX, wraps + CELLS, wraps - 1};
    for (int i = 0; i < COUNT(lengths); i++) {
        CHECK(gms_model_cartesian(GRID, ones, 3, ones, lengths[i], NULL, &no_model) < 0);
        CHECK(gms_solver_set_mobility(flow->solver, GMS_CELLS, ones, lengths[i]) < 0);
        CHECK(gms_solver_set_boundary(flow->solver, GMS_PRESSURE, zeros, ones, lengths[i]) < 0);
        CHECK(gms_solver_add_well(flow->solver, zeros, ones, lengths[i], integers) < 0);
        CHECK(gms_solver_set_sources(flow->solver, ones, lengths[i]) < 0);
        CHECK(gms_solver_set_well_head(flow->solver, 0, ones, lengths[i]) < 0);
        CHECK(gms_solver_pressure(flow->solver, reals, lengths[i]) < 0);
    }
}

static Flow solved_with_a_well(void) {
    Flow flow = flow_open(TWO_POINT, ROW, NULL);
    OK(gms_solver_add_well(flow.solver, zeros, ones, 1, integers));
    OK(gms_solver_solve(flow.solver));
    return flow;
}

int main(void) {
    CHECK(gms_last_error() && gms_status_text(INT32_MIN) && gms_status_text(INT32_MAX));
    for (int i = 0; i < FACES; i++)
        ones[i] = 1;
    Flow flow = solved_with_a_well(), untouched = solved_with_a_well();

    gms_matrix *matrix = NULL;
    const int64_t starts[] = {0, 1};
    REFUSED(gms_matrix_new(1, NULL, zeros, ones, 1, NULL, &matrix));
    TOO_LARGE(gms_matrix_new(INT64_MAX, starts, zeros, ones, 1, NULL, &matrix));
    OK(gms_matrix_new(1, starts, zeros, ones, 1, NULL, &matrix));

    double *unset = malloc(sizeof *unset); /* An output need hold no values. */
    OK(gms_matrix_precondition(matrix, ones, unset, 1));
    OK(gms_matrix_precondition_transposed(matrix, ones, unset, 1));
    CHECK(*unset > 0);
    free(unset);

    void *const handles[] = {flow.model, flow.space, flow.solver, matrix, NULL};
    for (int i = 0; i < COUNT(handles); i++) {
        if (handles[i] != flow.model)
            not_a_model(handles[i]);
        if (handles[i] != flow.space)
            not_a_space(handles[i]);
        if (handles[i] != flow.solver)
            not_a_solver(handles[i]);
        if (handles[i] != matrix)
            not_a_matrix(handles[i]);
    }
    gms_matrix_free(matrix);
    null_arguments(&flow);
    past_the_limits(&flow);

    CHECK(!no_model && !no_space && !no_solver);
    OK(gms_solver_solve(flow.solver));
    OK(gms_solver_solve(untouched.solver));
    CHECK(digest(&flow, flow.solver) == digest(&untouched, untouched.solver));
    flow_close(&flow);
    flow_close(&untouched);
    puts("done");
}
