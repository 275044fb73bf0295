#include "recording.h"

#include "events.h"
#include "util.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAGIC "gmsflow flood 3"

/* Writes or reads, so that the layout is stated once. */
static void transfer(Recording *recording, void *items, int64_t count, size_t size) {
    if (recording->writing)
        fwrite(items, size, count, recording->file);
    else if (fread(items, size, count, recording->file) != (size_t)count)
        fail("%s is cut short; delete it and record again", recording->path);
}

/* The same for an array, which reading allocates. Returns the array. */
static void *transfer_array(Recording *recording, void *items, int64_t count, size_t size) {
    items = recording->writing ? items : allocate(count, size);
    transfer(recording, items, count, size);
    return items;
}

#define TRANSFER(array, count) (array) = transfer_array(recording, array, count, sizeof *(array))

/* The structs go whole, and reading then replaces each of their pointers. */
static void transfer_head(Recording *recording) {
    Field *field = &recording->field;
    Reservoir *reservoir = &field->reservoir;
    transfer(recording, field, 1, sizeof *field);
    transfer(recording, &recording->schedule, 1, sizeof recording->schedule);
    transfer(recording, &recording->has_reference, 1, sizeof recording->has_reference);
    TRANSFER(reservoir->rock.perm, field->form == GRID ? 3 * product(reservoir->rock.cells) : 0);
    TRANSFER(reservoir->rock.porosity, 0);
    TRANSFER(reservoir->pore_volume, reservoir->volume_count);
    TRANSFER(reservoir->wells, reservoir->well_count);
    for (int w = 0; w < reservoir->well_count; w++) {
        TRANSFER(reservoir->wells[w].volumes, reservoir->wells[w].count);
        TRANSFER(reservoir->wells[w].index, reservoir->wells[w].count);
    }
    TRANSFER(field->from, field->face_count);
    TRANSFER(field->to, field->face_count);
    TRANSFER(field->halves, 2 * field->face_count);
    TRANSFER(field->position, reservoir->volume_count);
    recording->mobility = allocate(reservoir->volume_count, sizeof(double));
    recording->reference = answer_new(field);
}

void recording_next(Recording *recording) {
    transfer(recording, recording->mobility, recording->field.reservoir.volume_count,
             sizeof(double));
    if (recording->has_reference)
        transfer(recording, recording->reference.pressure, recording->reference.size,
                 sizeof(double));
}

void recording_write(const char *path, Field field, Schedule schedule, bool with_reference) {
    Recording recording = {path, open_file(path, "wb"), true, with_reference, field, schedule, NULL,
                           {0}};
    fwrite(MAGIC, sizeof MAGIC, 1, recording.file);
    transfer_head(&recording);
    int64_t n = field.reservoir.volume_count;
    Method method = {NULL, with_reference ? "tolerance=1e-8" : NULL, 0};
    Flood flood = flood_new(&field.reservoir, field_model(&field, field.form), method, schedule);
    for (int step = 0; step < schedule.steps; step++) {
        events_apply(&field, step, &recording.reference, flood.solver);
        flood_step(&flood);
        if (step == 0)
            printf("# injection_at_mobility_1 %.9g\n", flood_injection(&flood) / flood.mobility[0]);
        memcpy(recording.mobility, flood.mobility, n * sizeof(double));
        memcpy(recording.reference.pressure, flood.pressure, n * sizeof(double));
        answer_collect(&recording.reference, &field, &flood.flow, flood.solver);
        recording_next(&recording);
    }
    transfer(&recording, flood.saturation, n, sizeof(double));
    flood_free(&flood);
    recording_close(&recording);
}

Recording recording_open(const char *path) {
    Recording recording = {.path = path, .file = open_file(path, "rb")};
    char magic[sizeof MAGIC];
    if (fread(magic, sizeof magic, 1, recording.file) != 1 ||
        memcmp(magic, MAGIC, sizeof MAGIC) != 0)
        fail("%s is not a recorded flood of this version; delete it and record again", path);
    transfer_head(&recording);
    return recording;
}

double recording_saturation_error(Recording *recording, const double *saturation) {
    const Reservoir *reservoir = &recording->field.reservoir;
    double *exact = transfer_array(recording, NULL, reservoir->volume_count, sizeof *exact);
    double error = 0, norm = 0;
    for (int64_t v = 0; v < reservoir->volume_count; v++) {
        error += reservoir->pore_volume[v] * pow(saturation[v] - exact[v], 2);
        norm += reservoir->pore_volume[v] * pow(exact[v], 2);
    }
    free(exact);
    return sqrt(error / norm);
}

void recording_close(Recording *recording) {
    close_file(recording->file, recording->path);
    field_free(&recording->field);
    free(recording->mobility);
    answer_free(&recording->reference);
}
