/* Floods a recording's field again, with its own transport, and measures how far it drifts. */
#include "recording.h"
#include "util.h"
#include <string.h>

int main(int argc, char **argv) {
    if (argc < 2 || argc > 4)
        fail("usage: reflood RECORDING [SOLVER_OPTIONS [SPACE_OPTIONS]]");
    Recording recording = recording_open(argv[1]);
    const Field *field = &recording.field;
    Method method = {argc > 3 ? argv[3] : NULL, argc > 2 ? argv[2] : NULL, 0};
    Flood flood =
        flood_new(&field->reservoir, field_model(field, field->form), method, recording.schedule);
    Answer answer = answer_new(field);
    static Results results;
    for (int step = 0; step < recording.schedule.steps; step++) {
        recording_next(&recording);
        flood_step(&flood);
        memcpy(answer.pressure, flood.pressure, flood.flow.volume_count * sizeof(double));
        answer_collect(&answer, field, &flood.flow, flood.solver);
        results_put(&results, step, "seconds", flood.pressure_seconds);
        answer_judge(&answer, &recording.reference, field, &results, step);
    }
    results_print(&results);
    printf("# saturation_error %.5g\n", recording_saturation_error(&recording, flood.saturation));
    answer_free(&answer);
    flood_free(&flood);
    recording_close(&recording);
}
