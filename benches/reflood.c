/* Floods a recording's reservoir again, with its own transport, and measures how far it drifts. */
#include "recording.h"
#include "results.h"
#include "util.h"

int main(int argc, char **argv) {
    if (argc < 2 || argc > 4)
        fail("usage: reflood RECORDING [SOLVER_OPTIONS [SPACE_OPTIONS]]");
    Recording recording = recording_open(argv[1]);
    Method method = {argc > 3 ? argv[3] : NULL, argc > 2 ? argv[2] : NULL, 0};
    Flood flood =
        flood_new(&recording.reservoir, method, default_schedule(recording.reservoir.drive));
    static Results results;
    for (int step = 0; step < recording.steps; step++) {
        recording_next(&recording);
        flood_step(&flood);
        results_put(&results, step, "seconds", flood.pressure_seconds);
        results_put(&results, step, "flux_error", recording_flux_error(&recording, &flood.flow));
        results_put(&results, step, "imbalance", flood.imbalance);
    }
    results_print(&results);
    printf("# saturation_error %.5g\n", recording_saturation_error(&recording, flood.saturation));
    flood_free(&flood);
    recording_close(&recording);
}
