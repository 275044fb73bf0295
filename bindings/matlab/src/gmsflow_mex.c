/* The MEX gateway: gmsflow_mex(command, arguments...), one command for each function of the C
 * interface. It is private to the gmsflow package, but no arguments can crash it. */
#include <string.h>

#include "gateway.h"

typedef const mxArray *const *inputs;

static mxArray *column(const mxArray *size) {
    int64_t n = integer(size, "length");
    if (n < 0 || n > INT32_MAX)
        fail(GMS_ERROR_ARGUMENT, "length %lld is out of range", (long long)n);
    return mxCreateDoubleMatrix(n, 1, mxREAL);
}

static mxArray *index_matrix(const int64_t *indices, int64_t rows, int64_t columns) {
    mxArray *matrix = mxCreateDoubleMatrix(rows, columns, mxREAL);
    double *values = mxGetPr(matrix);
    for (int64_t i = 0; i < rows * columns; i++)
        values[i] = (double)indices[i];
    return matrix;
}

static int64_t count(const gms_model *model, int32_t where) {
    int64_t n = 0;
    check(gms_model_count(model, where, &n));
    return n;
}

static void version(inputs in, mxArray **out) {
    (void)in;
    out[0] = mxCreateString(gms_version());
    out[1] = mxCreateDoubleScalar(gms_abi_version());
}

static void set_log(inputs in, mxArray **out) {
    (void)out;
    collect_log(log_level(in[0]));
}

static void free_handle(inputs in, mxArray **out) {
    (void)out;
    release(real(in[0], "handle"));
}

static void handle_count(inputs in, mxArray **out) {
    (void)in;
    out[0] = mxCreateDoubleScalar((double)live_handles());
}

static void cartesian(inputs in, mxArray **out) {
    if (length(in[0]) != 3)
        fail(GMS_ERROR_ARGUMENT, "cells must give the size of 1 to 3 axes");
    gms_model *model = NULL;
    check(gms_model_cartesian(integers(in[0], "cells"), reals(in[1], "widths"), length(in[1]),
                              reals(in[2], "perm"), length(in[2]), text(in[3], "options"), &model));
    out[0] = adopt(MODEL, model, NULL);
}

static int64_t face_count(const mxArray *neighbors) {
    int64_t n = reals(neighbors, "neighbors") ? (int64_t)mxGetM(neighbors) : 0;
    if (length(neighbors) != 2 * n)
        fail(GMS_ERROR_ARGUMENT, "neighbors must have a row for each face, and two columns");
    return n;
}

static void network(inputs in, mxArray **out) {
    int64_t n = face_count(in[1]);
    const int64_t *from = integers(in[1], "neighbors");
    gms_model *model = NULL;
    check(gms_model_network(integer(in[0], "cellCount"), n, from, from ? from + n : NULL,
                            reals(in[2], "trans"), length(in[2]), text(in[3], "options"), &model));
    out[0] = adopt(MODEL, model, NULL);
}

static void lattice(inputs in, mxArray **out) {
    if (length(in[0]) != 3)
        fail(GMS_ERROR_ARGUMENT, "dims must give the size of 1 to 3 axes");
    int64_t n = face_count(in[2]);
    const int64_t *from = integers(in[2], "neighbors");
    gms_model *model = NULL;
    check(gms_model_lattice(integers(in[0], "dims"), integers(in[1], "position"), length(in[1]), n,
                            from, from ? from + n : NULL, reals(in[3], "trans"), length(in[3]),
                            text(in[4], "options"), &model));
    out[0] = adopt(MODEL, model, NULL);
}

static void model_count(inputs in, mxArray **out) {
    out[0] = mxCreateDoubleScalar((double)count(lookup(MODEL, in[0]), location(in[1])));
}

static void faces(inputs in, mxArray **out) {
    const gms_model *model = lookup(MODEL, in[0]);
    int64_t n = count(model, GMS_FACES);
    int64_t *sides = mxCalloc(2 * n + 1, sizeof *sides);
    check(gms_model_faces(model, sides, sides + n, n));
    out[0] = index_matrix(sides, n, 2);
}

static void start_build(inputs in, mxArray **out) {
    const gms_model *model = lookup(MODEL, in[0]);
    const int64_t *labels = integers(in[1], "partition");
    out[0] = adopt(BUILD, build_new(model, labels, length(in[1]), text(in[2], "options")), model);
}

/* Gives the space, or 0 while there is more to do, and the fraction done. */
static void resume_build(inputs in, mxArray **out) {
    double fraction = 0;
    gms_space *space = build_resume(lookup(BUILD, in[0]), &fraction);
    out[0] = space ? adopt(SPACE, space, NULL) : mxCreateDoubleScalar(0);
    out[1] = mxCreateDoubleScalar(fraction);
}

static void block_count(inputs in, mxArray **out) {
    int64_t n = 0;
    check(gms_space_block_count(lookup(SPACE, in[0]), &n));
    out[0] = mxCreateDoubleScalar((double)n);
}

static void partition(inputs in, mxArray **out) {
    int64_t n = length(column(in[1]));
    int64_t *blocks = mxCalloc(n + 1, sizeof *blocks);
    check(gms_space_partition(lookup(SPACE, in[0]), blocks, n));
    out[0] = index_matrix(blocks, n, 1);
}

static void offline_counts(inputs in, mxArray **out) {
    const gms_space *space = lookup(SPACE, in[0]);
    int64_t n = 0;
    check(gms_space_subdomain_count(space, &n));
    int64_t *counts = mxCalloc(n + 1, sizeof *counts);
    check(gms_space_offline_counts(space, counts, n));
    out[0] = index_matrix(counts, n, 1);
}

static void save(inputs in, mxArray **out) {
    (void)out;
    check(gms_space_save(lookup(SPACE, in[0]), text(in[1], "path")));
}

static void load(inputs in, mxArray **out) {
    gms_space *space = NULL;
    check(gms_space_load(lookup(MODEL, in[0]), text(in[1], "path"), &space));
    out[0] = adopt(SPACE, space, NULL);
}

static void new_solver(inputs in, mxArray **out) {
    gms_solver *solver = NULL;
    check(gms_solver_new(lookup(SPACE, in[0]), text(in[1], "options"), &solver));
    out[0] = adopt(SOLVER, solver, NULL);
}

static void add_well(inputs in, mxArray **out) {
    if (length(in[1]) != length(in[2]))
        fail(GMS_ERROR_ARGUMENT, "cells and wellIndex must have the same length");
    int64_t well = 0;
    check(gms_solver_add_well(lookup(SOLVER, in[0]), integers(in[1], "cells"),
                              reals(in[2], "wellIndex"), length(in[1]), &well));
    out[0] = mxCreateDoubleScalar((double)well);
}

/* The text of a call's warning, which is empty if there is none. */
static mxArray *warning_of(int32_t status) {
    check(status);
    return mxCreateString(status == GMS_OK ? "" : gms_last_error());
}

static void solve(inputs in, mxArray **out) {
    out[0] = warning_of(gms_solver_solve(lookup(SOLVER, in[0])));
}

static mxArray *result(int32_t (*copy)(const gms_solver *, double *, int64_t), inputs in) {
    mxArray *values = column(in[1]);
    check(copy(lookup(SOLVER, in[0]), mxGetPr(values), length(values)));
    return values;
}

static void pressure(inputs in, mxArray **out) { out[0] = result(gms_solver_pressure, in); }

static void flux(inputs in, mxArray **out) { out[0] = result(gms_solver_flux, in); }

static void transmissibility(inputs in, mxArray **out) {
    out[0] = result(gms_solver_transmissibility, in);
}

static void velocity(inputs in, mxArray **out) { out[0] = result(gms_solver_velocity, in); }

static void block_errors(inputs in, mxArray **out) { out[0] = result(gms_solver_block_errors, in); }

static void fixed_inflow(inputs in, mxArray **out) { out[0] = result(gms_solver_fixed_inflow, in); }

static void well_result(inputs in, mxArray **out) {
    out[0] = mxCreateDoubleScalar(0);
    out[1] = column(in[2]);
    check(gms_solver_well_result(lookup(SOLVER, in[0]), integer(in[1], "well"), mxGetPr(out[0]),
                                 length(out[1]) ? mxGetPr(out[1]) : NULL, length(out[1])));
}

static void adjoint(inputs in, mxArray **out) {
    out[0] = warning_of(gms_solver_adjoint(
        lookup(SOLVER, in[0]), reals(in[1], "pressure"), length(in[1]), reals(in[2], "flux"),
        length(in[2]), reals(in[3], "bhp"), length(in[3]), reals(in[4], "inflow"), length(in[4])));
}

static void gradient(inputs in, mxArray **out) {
    out[0] = column(in[2]);
    check(gms_solver_gradient(lookup(SOLVER, in[0]), text(in[1], "input"), mxGetPr(out[0]),
                              length(out[0])));
}

static void statistic(inputs in, mxArray **out) {
    out[0] = mxCreateDoubleScalar(0);
    check(gms_solver_stat(lookup(SOLVER, in[0]), text(in[1], "name"), mxGetPr(out[0])));
}

static void new_matrix(inputs in, mxArray **out) {
    if (length(in[0]) == 0 || length(in[1]) != length(in[2]))
        fail(GMS_ERROR_ARGUMENT, "a matrix needs its rows' starts, and a column for each value");
    gms_matrix *matrix = NULL;
    check(gms_matrix_new(length(in[0]) - 1, integers(in[0], "row_start"), integers(in[1], "column"),
                         reals(in[2], "A"), length(in[2]), text(in[3], "options"), &matrix));
    out[0] = adopt(MATRIX, matrix, NULL);
}

static void update_matrix(inputs in, mxArray **out) {
    (void)out;
    check(gms_matrix_update(lookup(MATRIX, in[0]), reals(in[1], "A"), length(in[1])));
}

static const double *beside(const mxArray *x, const char *name, const mxArray *b) {
    if (length(x) != length(b))
        fail(GMS_ERROR_ARGUMENT, "%s and b must have the same length", name);
    return reals(x, name);
}

static void solve_matrix(inputs in, mxArray **out) {
    const double *guess = beside(in[2], "guess", in[1]);
    int64_t n = length(in[1]);
    out[0] = mxCreateDoubleMatrix(n, 1, mxREAL);
    if (guess)
        memcpy(mxGetPr(out[0]), guess, n * sizeof *guess);
    out[1] =
        warning_of(gms_matrix_solve(lookup(MATRIX, in[0]), reals(in[1], "b"), mxGetPr(out[0]), n));
}

typedef int32_t linear_map(gms_matrix *, const double *, double *, int64_t);

static void apply(linear_map *map, inputs in, mxArray **out) {
    const double *r = reals(in[1], "r");
    out[0] = mxCreateDoubleMatrix(length(in[1]), 1, mxREAL);
    check(map(lookup(MATRIX, in[0]), r, mxGetPr(out[0]), length(in[1])));
}

static void precondition(inputs in, mxArray **out) { apply(gms_matrix_precondition, in, out); }

static void precondition_transposed(inputs in, mxArray **out) {
    apply(gms_matrix_precondition_transposed, in, out);
}

static void matrix_flux(inputs in, mxArray **out) {
    gms_matrix *matrix = lookup(MATRIX, in[0]);
    out[0] = column(in[3]);
    check(gms_matrix_flux(matrix, reals(in[1], "b"), beside(in[2], "x", in[1]), length(in[1]),
                          mxGetPr(out[0]), length(out[0])));
}

static void smooth(inputs in, mxArray **out) { apply(gms_matrix_smooth, in, out); }

/* Takes the numbers of rows and of entries. Returns the row, column and value of each entry. */
static void matrix_basis(inputs in, mxArray **out) {
    gms_matrix *matrix = lookup(MATRIX, in[0]);
    const int64_t n = length(column(in[1])), total = length(column(in[2]));
    int64_t *start = mxCalloc(n + 1 + total, sizeof *start), *functions = start + n + 1;
    out[0] = mxCreateDoubleMatrix(total, 3, mxREAL);
    double *entries = mxGetPr(out[0]);
    check(gms_matrix_basis(matrix, n, start, functions, entries + 2 * total, total));
    for (int64_t row = 0, e = 0; row < n; row++)
        for (; e < start[row + 1] - start[0]; e++) {
            entries[e] = (double)(row + start[0]);
            entries[total + e] = (double)functions[e];
        }
}

static void matrix_scaling(inputs in, mxArray **out) {
    out[0] = column(in[1]);
    check(gms_matrix_scaling(lookup(MATRIX, in[0]), mxGetPr(out[0]), length(out[0])));
}

static void matrix_options(inputs in, mxArray **out) {
    (void)out;
    check(gms_matrix_set_options(lookup(MATRIX, in[0]), text(in[1], "options")));
}

static void matrix_stat(inputs in, mxArray **out) {
    out[0] = mxCreateDoubleScalar(0);
    check(gms_matrix_stat(lookup(MATRIX, in[0]), text(in[1], "name"), mxGetPr(out[0])));
}

/* Setters get their solver and the arguments after it, and return the library's status. */

static int32_t set_options(gms_solver *solver, inputs in) {
    return gms_solver_set_options(solver, text(in[0], "options"));
}

static int32_t set_mobility(gms_solver *solver, inputs in) {
    return gms_solver_set_mobility(solver, location(in[0]), reals(in[1], "values"), length(in[1]));
}

static int32_t set_multiplier(gms_solver *solver, inputs in) {
    return gms_solver_set_multiplier(solver, location(in[0]), reals(in[1], "values"),
                                     length(in[1]));
}

static int32_t set_boundary(gms_solver *solver, inputs in) {
    if (length(in[1]) != length(in[2]))
        fail(GMS_ERROR_ARGUMENT, "values must hold one number, or one for each of the %lld faces",
             (long long)length(in[1]));
    return gms_solver_set_boundary(solver, condition(in[0]), integers(in[1], "faces"),
                                   reals(in[2], "values"), length(in[1]));
}

static int32_t set_fixed(gms_solver *solver, inputs in) {
    if (length(in[0]) != length(in[1]))
        fail(GMS_ERROR_ARGUMENT,
             "pressure must hold one number, or one for each of the %lld volumes",
             (long long)length(in[0]));
    return gms_solver_set_fixed(solver, integers(in[0], "volumes"), reals(in[1], "pressure"),
                                length(in[0]));
}

static int32_t set_sources(gms_solver *solver, inputs in) {
    return gms_solver_set_sources(solver, reals(in[0], "rates"), length(in[0]));
}

static int32_t set_head(gms_solver *solver, inputs in) {
    return gms_solver_set_head(solver, reals(in[0], "head"), length(in[0]));
}

static int32_t set_accumulation(gms_solver *solver, inputs in) {
    if (length(in[0]) != length(in[1]))
        fail(GMS_ERROR_ARGUMENT, "coefficient and previous must have the same length");
    return gms_solver_set_accumulation(solver, reals(in[0], "coefficient"),
                                       reals(in[1], "previous"), length(in[0]));
}

static int32_t set_well(gms_solver *solver, inputs in) {
    return gms_solver_set_well(solver, integer(in[0], "well"), condition(in[1]),
                               real(in[2], "value"));
}

static int32_t set_well_index(gms_solver *solver, inputs in) {
    return gms_solver_set_well_index(solver, integer(in[0], "well"), reals(in[1], "wellIndex"),
                                     length(in[1]));
}

static int32_t set_well_head(gms_solver *solver, inputs in) {
    return gms_solver_set_well_head(solver, integer(in[0], "well"), reals(in[1], "head"),
                                    length(in[1]));
}

static int32_t set_well_mobility(gms_solver *solver, inputs in) {
    return gms_solver_set_well_mobility(solver, integer(in[0], "well"), reals(in[1], "mobility"),
                                        length(in[1]));
}

static int32_t enrich(gms_solver *solver, inputs in) {
    int64_t levels = integer(in[0], "levels");
    if (levels != (int32_t)levels)
        fail(GMS_ERROR_ARGUMENT, "levels %lld is out of range", (long long)levels);
    return gms_solver_enrich(solver, (int32_t)levels);
}

static int32_t drop_online(gms_solver *solver, inputs in) {
    (void)in;
    return gms_solver_drop_online(solver);
}

#define MAX_OUTPUTS 2

typedef struct {
    const char *name;
    int input_count;
    void (*run)(inputs, mxArray **);
    int32_t (*set)(gms_solver *, inputs);
} command;

static const command commands[] = {
    {"version", 0, .run = version},
    {"set_log", 1, .run = set_log},
    {"free", 1, .run = free_handle},
    {"handle_count", 0, .run = handle_count},
    {"cartesian", 4, .run = cartesian},
    {"network", 4, .run = network},
    {"lattice", 5, .run = lattice},
    {"count", 2, .run = model_count},
    {"faces", 1, .run = faces},
    {"start_build", 3, .run = start_build},
    {"resume_build", 1, .run = resume_build},
    {"block_count", 1, .run = block_count},
    {"partition", 2, .run = partition},
    {"offline_counts", 1, .run = offline_counts},
    {"save", 2, .run = save},
    {"load", 2, .run = load},
    {"new_solver", 2, .run = new_solver},
    {"add_well", 3, .run = add_well},
    {"solve", 1, .run = solve},
    {"pressure", 2, .run = pressure},
    {"flux", 2, .run = flux},
    {"transmissibility", 2, .run = transmissibility},
    {"velocity", 2, .run = velocity},
    {"block_errors", 2, .run = block_errors},
    {"fixed_inflow", 2, .run = fixed_inflow},
    {"well_result", 3, .run = well_result},
    {"adjoint", 5, .run = adjoint},
    {"gradient", 3, .run = gradient},
    {"stat", 2, .run = statistic},
    {"new_matrix", 4, .run = new_matrix},
    {"update_matrix", 2, .run = update_matrix},
    {"solve_matrix", 3, .run = solve_matrix},
    {"precondition", 2, .run = precondition},
    {"precondition_transposed", 2, .run = precondition_transposed},
    {"matrix_flux", 4, .run = matrix_flux},
    {"smooth", 2, .run = smooth},
    {"matrix_basis", 3, .run = matrix_basis},
    {"matrix_scaling", 2, .run = matrix_scaling},
    {"matrix_options", 2, .run = matrix_options},
    {"matrix_stat", 2, .run = matrix_stat},
    {"set_options", 2, .set = set_options},
    {"set_mobility", 3, .set = set_mobility},
    {"set_multiplier", 3, .set = set_multiplier},
    {"set_boundary", 4, .set = set_boundary},
    {"set_fixed", 3, .set = set_fixed},
    {"set_sources", 2, .set = set_sources},
    {"set_head", 2, .set = set_head},
    {"set_accumulation", 3, .set = set_accumulation},
    {"set_well", 4, .set = set_well},
    {"set_well_index", 3, .set = set_well_index},
    {"set_well_head", 3, .set = set_well_head},
    {"set_well_mobility", 3, .set = set_well_mobility},
    {"enrich", 2, .set = enrich},
    {"drop_online", 1, .set = drop_online},
};

static const command *find_command(int nrhs, inputs prhs) {
    const char *name = nrhs > 0 ? text(prhs[0], "command") : "";
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++)
        if (strcmp(name, commands[i].name) == 0 && nrhs - 1 == commands[i].input_count)
            return &commands[i];
    fail(GMS_ERROR_ARGUMENT, "no command '%s' takes these arguments; see help gmsflow.Solver",
         name);
    return NULL;
}

/* The library may outlive the gateway, and must not keep a callback into it. */
static void unload(void) {
    release_all();
    collect_log(0);
    print_log();
}

void mexFunction(int nlhs, mxArray *plhs[], int nrhs, const mxArray *prhs[]) {
    mexAtExit(unload);
    const command *found = find_command(nrhs, prhs);
    mxArray *out[MAX_OUTPUTS] = {NULL};
    if (found->run)
        found->run(prhs + 1, out);
    else
        check(found->set(lookup(SOLVER, prhs[1]), prhs + 2));
    print_log();
    /* There is always room for one output, which becomes `ans`. */
    for (int i = 0; i < MAX_OUTPUTS && (i == 0 || i < nlhs); i++)
        plhs[i] = out[i];
}
