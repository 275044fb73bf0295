/* What history matching costs on a recorded flood, in its ordinary steps: new rock, a gradient, and
 * a flux without loops. */
#include "recording.h"
#include "util.h"
#include <math.h>
#include <stdlib.h>

enum { ROUNDS = 5 };

/* A host's arrays, with the ends of all of the model's faces. */
typedef struct {
    const Field *field;
    const double *mobility;
    int64_t cells, faces, *from, *to;
    double *pressure, *flux, *multiplier;
} Host;

static gms_solver *new_solver(const Field *field, const char *options) {
    gms_model *model = field_model(field, field->form);
    gms_solver *solver = pressure_solver(&field->reservoir, model, (Method){NULL, options, 0});
    gms_model_free(model);
    return solver;
}

static Host host_new(const Recording *recording) {
    const Field *field = &recording->field;
    Host host = {.field = field, .mobility = recording->mobility};
    gms_model *model = field_model(field, field->form);
    check(gms_model_count(model, GMS_CELLS, &host.cells));
    check(gms_model_count(model, GMS_FACES, &host.faces));
    host.from = allocate(2 * host.faces, sizeof *host.from);
    host.to = host.from + host.faces;
    host.pressure = allocate(2 * host.cells + host.faces, sizeof *host.pressure);
    host.multiplier = host.pressure + host.cells;
    host.flux = host.multiplier + host.cells;
    check(gms_model_faces(model, host.from, host.to, host.faces));
    gms_model_free(model);
    return host;
}

/* The seconds of a step, which may also set the host's multiplier. */
static double step(Host *host, gms_solver *solver, bool has_new_rock) {
    double start = now();
    if (has_new_rock)
        check(gms_solver_set_multiplier(solver, GMS_CELLS, host->multiplier, host->cells));
    pressure_solve(solver, host->mobility, host->pressure, host->cells, host->flux, host->faces);
    return now() - start;
}

/* The faces that lead back to a cell on the path of a depth-first search along the flux. Each
 * closes a loop, and there is none only if the flux has no loop. */
static int64_t count_loops(const Host *host) {
    enum { UNSEEN, ON_PATH, DONE };
    int64_t *first = allocate(host->cells, sizeof *first), /* lists of outflows, from 1 */
        *next = allocate(host->faces, sizeof *next), *path = allocate(host->cells, sizeof *path);
    char *state = allocate(host->cells, 1);
    for (int64_t f = 0; f < host->faces; f++)
        if (host->flux[f] != 0 && host->from[f] >= 0 && host->to[f] >= 0) {
            int64_t upstream = host->flux[f] > 0 ? host->from[f] : host->to[f];
            next[f] = first[upstream];
            first[upstream] = f + 1;
        }
    int64_t loops = 0;
    for (int64_t root = 0, length = 0; root < host->cells; root++) {
        if (state[root] == UNSEEN)
            path[length++] = root;
        while (length > 0) {
            int64_t cell = path[length - 1], f = first[cell] - 1;
            state[cell] = f < 0 ? DONE : ON_PATH;
            if (f < 0) {
                length--;
                continue;
            }
            first[cell] = next[f];
            int64_t other = host->from[f] + host->to[f] - cell;
            loops += state[other] == ON_PATH;
            if (state[other] == UNSEEN)
                path[length++] = other;
        }
    }
    free(first);
    free(next);
    free(path);
    free(state);
    return loops;
}

/* Replays the flood to a second solver as well, in turns. Returns the seconds of a step. */
static double flood(Host *host, Recording *recording, gms_solver *solver) {
    gms_solver *solvers[] = {solver, new_solver(host->field, "loops=cancel")};
    static Results results;
    int64_t loops[2] = {0};
    for (int n = 0; n < recording->schedule.steps; n++) {
        recording_next(recording);
        for (int turn = 0; turn < 2; turn++) {
            int k = (n + turn) % 2;
            results_put(&results, n, k ? "cancelling" : "seconds", step(host, solvers[k], false));
            loops[k] += count_loops(host);
        }
    }
    gms_solver_free(solvers[1]);
    results_print(&results);
    double ordinary = results_mean(&results, "seconds");
    printf("# step_ms %.3g\n# cancel_steps %.2f\n", 1e3 * ordinary,
           results_mean(&results, "cancelling") / ordinary);
    printf("# loops_kept %lld\n# loops_left %lld\n", (long long)loops[0], (long long)loops[1]);
    return ordinary;
}

/* A field with a root mean square of 1, and a few waves along each axis. A network has only its
 * numbering to go by. */
static double wave(const Field *field, int64_t cell, int round) {
    const int64_t *shape = field->reservoir.shape;
    if (field->form != GRID)
        return sqrt(2) * sin(20.0 * cell / field->reservoir.volume_count + 2.4 * round);
    double x = (double)(cell % shape[0]) / shape[0],
           y = (double)(cell / shape[0] % shape[1]) / shape[1],
           z = (double)(cell / (shape[0] * shape[1])) / shape[2];
    return sin(9 * x + 13 * y + 2.4 * round) + sin(17 * y - 11 * z + 1.7 * round);
}

/* The seconds to find the gradient of the last well's rate by each cell's multiplier. */
static double differentiate(const Host *host, gms_solver *solver, double *gradient) {
    const Reservoir *reservoir = &host->field->reservoir;
    int64_t count = field_perforations(host->field);
    double *d_inflow = allocate(count, sizeof *d_inflow);
    for (int64_t p = count - reservoir->wells[reservoir->well_count - 1].count; p < count; p++)
        d_inflow[p] = 1;
    double start = now();
    check(gms_solver_adjoint(solver, NULL, 0, NULL, 0, NULL, 0, d_inflow, count));
    check(gms_solver_gradient(solver, "cell_multiplier", gradient, host->cells));
    double seconds = now() - start;
    free(d_inflow);
    return seconds;
}

/* The last well's rate, with each cell's rock moved by `size` in the way that raises it. */
static double rate_along(Host *host, gms_solver *solver, const double *gradient, double size) {
    for (int64_t c = 0; c < host->cells; c++)
        host->multiplier[c] = 1 + size * copysign(1, gradient[c]);
    step(host, solver, true);
    int well = host->field->reservoir.well_count - 1;
    int64_t count = host->field->reservoir.wells[well].count;
    double *inflow = allocate(count, sizeof *inflow), rate = 0;
    pressure_well_inflow(solver, well, inflow, count);
    for (int64_t p = 0; p < count; p++)
        rate += inflow[p];
    free(inflow);
    return rate;
}

/* Times the gradient, and compares it with that of a tight solver and with its differences. */
static void gradients(Host *host, gms_solver *solver, double ordinary) {
    double *gradient = allocate(2 * host->cells, sizeof *gradient), *tight = gradient + host->cells;
    double seconds = 0, error = 0, norm = 0, slope = 0;
    for (int round = 0; round < ROUNDS; round++)
        seconds += differentiate(host, solver, gradient) / ROUNDS;
    gms_solver *reference = new_solver(host->field, "tolerance=1e-9");
    step(host, reference, false);
    differentiate(host, reference, tight);
    for (int64_t c = 0; c < host->cells; c++) {
        error += pow(gradient[c] - tight[c], 2);
        norm += pow(tight[c], 2);
        slope += copysign(1, tight[c]) * gradient[c];
    }
    double rise = rate_along(host, reference, tight, 1e-3);
    rise -= rate_along(host, reference, tight, -1e-3);
    printf("# gradient_steps %.2f\n# gradient_error %.1e\n# difference_error %.1e\n",
           seconds / ordinary, sqrt(error / norm), fabs(2e-3 * slope / rise - 1));
    gms_solver_free(reference);
    free(gradient);
}

/* Changes of about 20% in every cell, one on top of the other as an optimiser makes them. */
static void smooth_changes(Host *host, gms_solver *solver, double ordinary) {
    double seconds = 0;
    for (int round = 0; round < ROUNDS; round++) {
        for (int64_t c = 0; c < host->cells; c++)
            host->multiplier[c] =
                (round ? host->multiplier[c] : 1) * exp(0.2 * wave(host->field, c, round));
        seconds += step(host, solver, true) / ROUNDS;
    }
    printf("# smooth_steps %.2f\n", seconds / ordinary);
}

/* A grid's rock turned end for end along every axis: as a multiplier, and as a new model. */
static void realisation(Host *host, gms_solver *solver) {
    Field field = *host->field;
    const double *old = field.reservoir.rock.perm;
    double *perm = field.reservoir.rock.perm = allocate(3 * host->cells, sizeof *perm);
    for (int64_t c = 0; c < host->cells; c++) {
        host->multiplier[c] = old[host->cells - 1 - c] / old[c];
        for (int64_t k = c; k < 3 * host->cells; k += host->cells)
            perm[k] = old[k] * host->multiplier[c];
    }
    double in_place = step(host, solver, true), start = now();
    gms_solver *cold = new_solver(&field, NULL);
    step(host, cold, false);
    printf("# realisation_starts %.2f\n", in_place / (now() - start));
    gms_solver_free(cold);
    free(perm);
}

int main(int argc, char **argv) {
    if (argc != 2)
        fail("usage: refit RECORDING");
    Recording recording = recording_open(argv[1]);
    if (recording.field.reservoir.well_count == 0)
        fail("%s is a flood without wells", argv[1]);
    Host host = host_new(&recording);
    gms_solver *solver = new_solver(host.field, NULL);
    double ordinary = flood(&host, &recording, solver);
    gradients(&host, solver, ordinary);
    smooth_changes(&host, solver, ordinary);
    if (host.field->form == GRID)
        realisation(&host, solver);
    else
        puts("# realisation_starts -");
    gms_solver_free(solver);
    free(host.from);
    free(host.pressure);
    recording_close(&recording);
}
