/* Replays a recorded flood to gmsflow through its C interface. */
#include "events.h"
#include "recording.h"
#include "util.h"
#include <getopt.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

static const char USAGE[] = "usage: replay [--lattice | --network] [--steps N] [--stat NAME]... "
                            "RECORDING [SOLVER_OPTIONS [SPACE_OPTIONS]]";

static const char *statistics[MAX_COLUMNS] = {"iterations",       "error_bound", "time_solve",
                                              "time_assemble",    "time_factor", "time_iterate",
                                              "time_reconstruct", "time_serial"};
static int statistic_count = 8;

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

static uint64_t mix(uint64_t hash, const double *values, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, &values[i], sizeof bits);
        hash = (hash ^ bits) * 0x9E3779B97F4A7C15u;
        hash ^= hash >> 32;
    }
    return hash;
}

static void replay(Recording *recording, gms_solver *solver, Flow *flow, Answer *answer) {
    static Results results;
    uint64_t hash = 1;
    for (int step = 0; step < recording->schedule.steps; step++) {
        double start = now();
        events_apply(&recording->field, step, &recording->reference, solver);
        double of_events = now() - start;
        if (step > 0)
            recording_next(recording);
        start = now() - of_events;
        pressure_solve(solver, recording->mobility, answer->pressure, flow->volume_count,
                       flow->flux, flow->face_count);
        results_put(&results, step, "seconds", now() - start);
        answer_collect(answer, &recording->field, flow, solver);
        if (recording->has_reference)
            answer_judge(answer, &recording->reference, &recording->field, &results, step);
        for (int i = 0; i < statistic_count; i++)
            results_put(&results, step, statistics[i], pressure_stat(solver, statistics[i]));
        hash = mix(hash, answer->pressure, answer->size);
    }
    results_print(&results);
    printf("# hash %016llx\n", (unsigned long long)hash);
    printf("# settings %.0f threads, dimension %.0f\n", pressure_stat(solver, "threads"),
           pressure_stat(solver, "dimension"));
}

static void measure(Recording *recording, Form form, Method method) {
    const Field *field = &recording->field;
    int64_t n = field->reservoir.volume_count,
            room = form == GRID ? 4 * n + field->face_count : field->face_count;
    /* The host takes its memory first: whatever the process gains from here is the library's. */
    Flow flow = {n,
                 0,
                 touched(room, sizeof(int64_t)),
                 touched(room, sizeof(int64_t)),
                 touched(room, sizeof(double)),
                 NULL,
                 NULL};
    Answer answer = answer_new(field);
    recording_next(recording);
    double host_bytes = restart_peak(), start = now();

    gms_model *model = field_model(field, form);
    gms_solver *solver = pressure_solver(&field->reservoir, model, method);
    double build_seconds = now() - start;
    int64_t cells;
    check(gms_model_count(model, GMS_CELLS, &cells));
    check(gms_model_count(model, GMS_FACES, &flow.face_count));
    check(gms_model_faces(model, flow.from, flow.to, flow.face_count));

    replay(recording, solver, &flow, &answer);
    printf("# build_seconds %.5g\n", build_seconds);
    printf("# cells %lld\n", (long long)cells);
    printf("# bytes_a_cell %.1f\n", (resident_bytes("VmHWM:") - host_bytes) / cells);
    gms_solver_free(solver);
    gms_model_free(model);
    answer_free(&answer);
    free(flow.from);
    free(flow.to);
    free(flow.flux);
}

int main(int argc, char **argv) {
    int form = GRID, steps = MAX_STEPS;
    const struct option options[] = {{"lattice", no_argument, &form, LATTICE},
                                     {"network", no_argument, &form, NETWORK},
                                     {"steps", required_argument, NULL, 'n'},
                                     {"stat", required_argument, NULL, 's'},
                                     {0}};
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;)
        if (option == 's' && statistic_count < MAX_COLUMNS)
            statistics[statistic_count++] = optarg;
        else if (option != 0 && (option != 'n' || (steps = atoi(optarg)) < 2))
            fail("%s", USAGE);
    argc -= optind;
    argv += optind;
    if (argc < 1 || argc > 3)
        fail("%s", USAGE);
    Recording recording = recording_open(argv[0]);
    if (steps < recording.schedule.steps)
        recording.schedule.steps = steps;
    Method method = {NULL, NULL, 0};
    if (recording.field.reservoir.nodal)
        method = (Method){"block=10,10 offline=2", "tolerance=none", 1};
    method.solver = argc > 1 ? argv[1] : method.solver;
    method.space = argc > 2 ? argv[2] : method.space;
    measure(&recording, form == GRID ? recording.field.form : (Form)form, method);
    recording_close(&recording);
}
