/* Replays a recorded flood to gmsflow through its C interface. */
#include "recording.h"
#include "results.h"
#include "util.h"
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

static const char *const STATISTICS[] = {
    "iterations",  "error_bound",  "imbalance",        "time_solve",  "time_assemble",
    "time_factor", "time_iterate", "time_reconstruct", "time_serial",
};

/* Memory that is already in use, so that neither time nor peak memory sees its first touch. */
static void *touched(int64_t count, size_t size) {
    return memset(allocate(count, size), 0xFF, count * size);
}

static double resident_bytes(const char *field) {
    FILE *file = open_file("/proc/self/status", "r");
    double kilobytes = 0;
    for (char line[256]; fgets(line, sizeof line, file);)
        if (strncmp(line, field, strlen(field)) == 0)
            kilobytes = atof(line + strlen(field));
    close_file(file, "/proc/self/status");
    return 1024 * kilobytes;
}

/* Restarts the kernel's record of peak memory from what is resident now, and returns that. */
static double restart_peak(void) {
    malloc_trim(0);
    FILE *file = open_file("/proc/self/clear_refs", "w");
    fputs("5", file);
    close_file(file, "/proc/self/clear_refs");
    return resident_bytes("VmRSS:");
}

/* Lists the grid's interior faces in `flow`, and returns their half-transmissibilities. */
static double *as_network(const Rock *rock, Flow *flow) {
    int64_t n = flow->volume_count, stride = 1, face = 0;
    flow->face_count = 0;
    for (int axis = 0; axis < 3; axis++)
        flow->face_count += n - n / rock->cells[axis];
    double *halves = allocate(2 * flow->face_count, sizeof *halves);
    double bulk = rock->widths[0] * rock->widths[1] * rock->widths[2];
    for (int axis = 0; axis < 3; stride *= rock->cells[axis++]) {
        double geometry = 2 * bulk / (rock->widths[axis] * rock->widths[axis]);
        for (int64_t c = 0; c < n; c++)
            if (c / stride % rock->cells[axis] + 1 < rock->cells[axis]) {
                flow->from[face] = c;
                flow->to[face] = c + stride;
                halves[face] = geometry * rock->perm[axis * n + c];
                halves[flow->face_count + face++] = geometry * rock->perm[axis * n + c + stride];
            }
    }
    return halves;
}

static uint64_t mix(uint64_t hash, const double *values, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        hash = (hash ^ bits) * 0x9E3779B97F4A7C15u;
        hash ^= hash >> 32;
    }
    return hash;
}

static void replay(Recording *recording, gms_solver *solver, Flow *flow, double *pressure) {
    static Results results;
    uint64_t hash = 1;
    for (int step = 0; step < recording->steps; step++) {
        if (step > 0)
            recording_next(recording);
        double start = now();
        pressure_solve(solver, recording->mobility, pressure, flow->volume_count, flow->flux,
                       flow->face_count);
        results_put(&results, step, "seconds", now() - start);
        results_put(&results, step, "flux_error", recording_flux_error(recording, flow));
        for (size_t i = 0; i < sizeof STATISTICS / sizeof *STATISTICS; i++)
            results_put(&results, step, STATISTICS[i], pressure_stat(solver, STATISTICS[i]));
        hash = mix(mix(hash, pressure, flow->volume_count), flow->flux, flow->face_count);
    }
    results_print(&results);
    printf("# hash %016llx\n", (unsigned long long)hash);
    printf("# dimension %.0f\n", pressure_stat(solver, "dimension"));
    printf("# threads %.0f\n", pressure_stat(solver, "threads"));
}

int main(int argc, char **argv) {
    bool network = argc > 1 && strcmp(argv[1], "--network") == 0;
    argc -= network;
    argv += network;
    if (argc < 2 || argc > 4)
        fail("usage: replay [--network] RECORDING [SOLVER_OPTIONS [SPACE_OPTIONS]]");
    Recording recording = recording_open(argv[1]);
    const Reservoir *reservoir = &recording.reservoir;
    if (network && reservoir->drive != FIVE_SPOT)
        fail("only a five-spot flood can be given as a network");
    Method method = {NULL, NULL, 0};
    if (reservoir->nodal)
        method = (Method){"block=10,10 offline=2", "tolerance=none", 1};
    method.solver = argc > 2 ? argv[2] : method.solver;
    method.space = argc > 3 ? argv[3] : method.space;

    /* The host takes all its memory first: whatever the process gains from here is the library's.
     */
    int64_t n = reservoir->volume_count, faces = reservoir->face_count;
    Flow flow = {n,
                 faces,
                 touched(faces, sizeof(int64_t)),
                 touched(faces, sizeof(int64_t)),
                 touched(faces, sizeof(double)),
                 NULL,
                 NULL};
    double *pressure = touched(n, sizeof *pressure);
    double *halves = network ? as_network(&reservoir->rock, &flow) : NULL;
    recording_next(&recording);
    double host_bytes = restart_peak(), start = now();

    gms_model *model;
    if (network)
        check(gms_model_network(n, flow.face_count, flow.from, flow.to, halves, 2 * flow.face_count,
                                NULL, &model));
    else
        model = pressure_model(reservoir);
    gms_solver *solver = pressure_solver(reservoir, model, method);
    double build_seconds = now() - start;
    check(gms_model_faces(model, flow.from, flow.to, flow.face_count));

    replay(&recording, solver, &flow, pressure);
    printf("# build_seconds %.5g\n", build_seconds);
    printf("# cells %lld\n", (long long)product(reservoir->rock.cells));
    printf("# bytes_a_cell %.1f\n",
           (resident_bytes("VmHWM:") - host_bytes) / product(reservoir->rock.cells));
    gms_solver_free(solver);
    gms_model_free(model);
    free(halves);
    free(pressure);
    free(flow.from);
    free(flow.to);
    free(flow.flux);
    recording_close(&recording);
}
