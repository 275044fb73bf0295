#include "recording.h"

#include "util.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    char magic[16];
    int64_t cells[3];
    double widths[3];
    int32_t nodal, drive, steps, with_fluxes;
} Header;

#define MAGIC "gmsflow flood 1"

static int64_t reference_size(const Reservoir *reservoir) {
    return (reservoir->shape[2] > 1 ? 3 : 2) * reservoir->volume_count;
}

/* Where a face's flux is kept in the reference, or -1 on the boundary. */
static int64_t reference_slot(const Reservoir *reservoir, const Flow *flow, int64_t face) {
    int64_t from = flow->from[face], stride = flow->to[face] - from;
    if (from < 0 || flow->to[face] < 0)
        return -1;
    return (stride == 1 ? 0 : stride == reservoir->shape[0] ? 1 : 2) * flow->volume_count + from;
}

void recording_write(const char *path, const Reservoir *reservoir, Method method, Schedule schedule,
                     bool with_fluxes) {
    const Rock *rock = &reservoir->rock;
    Header header = {MAGIC,          {0},        {0}, reservoir->nodal, reservoir->drive,
                     schedule.steps, with_fluxes};
    memcpy(header.cells, rock->cells, sizeof header.cells);
    memcpy(header.widths, rock->widths, sizeof header.widths);
    FILE *file = open_file(path, "wb");
    fwrite(&header, sizeof header, 1, file);
    fwrite(rock->perm, sizeof(double), 3 * product(rock->cells), file);
    fwrite(rock->porosity, sizeof(double), product(rock->cells), file);

    Flood flood = flood_new(reservoir, method, schedule);
    int64_t size = with_fluxes ? reference_size(reservoir) : 0;
    double *reference = allocate(size, sizeof *reference);
    for (int step = 0; step < schedule.steps; step++) {
        flood_step(&flood);
        for (int64_t f = 0; with_fluxes && f < flood.flow.face_count; f++) {
            int64_t slot = reference_slot(reservoir, &flood.flow, f);
            if (slot >= 0)
                reference[slot] = flood.flow.flux[f];
        }
        fwrite(flood.mobility, sizeof(double), reservoir->volume_count, file);
        fwrite(reference, sizeof(double), size, file);
    }
    fwrite(flood.saturation, sizeof(double), reservoir->volume_count, file);
    close_file(file, path);
    free(reference);
    flood_free(&flood);
}

static void read_doubles(Recording *recording, double *values, int64_t count) {
    if (fread(values, sizeof *values, count, recording->file) != (size_t)count)
        fail("%s is cut short; delete it and record again", recording->path);
}

Recording recording_open(const char *path) {
    Recording recording = {.path = path, .file = open_file(path, "rb")};
    Header header;
    if (fread(&header, sizeof header, 1, recording.file) != 1 ||
        memcmp(header.magic, MAGIC, sizeof MAGIC) != 0)
        fail("%s is not a recorded flood", path);
    int64_t cells = product(header.cells);
    Rock rock = {.perm = allocate(3 * cells, sizeof(double)),
                 .porosity = allocate(cells, sizeof(double))};
    memcpy(rock.cells, header.cells, sizeof rock.cells);
    memcpy(rock.widths, header.widths, sizeof rock.widths);
    read_doubles(&recording, rock.perm, 3 * cells);
    read_doubles(&recording, rock.porosity, cells);
    recording.reservoir = reservoir_new(rock, header.nodal, header.drive, DEFAULT_WELL_RADIUS);
    recording.steps = header.steps;
    recording.mobility = allocate(recording.reservoir.volume_count, sizeof(double));
    if (header.with_fluxes)
        recording.reference = allocate(reference_size(&recording.reservoir), sizeof(double));
    return recording;
}

void recording_next(Recording *recording) {
    read_doubles(recording, recording->mobility, recording->reservoir.volume_count);
    if (recording->reference)
        read_doubles(recording, recording->reference, reference_size(&recording->reservoir));
}

double recording_saturation_error(Recording *recording, const double *saturation) {
    const Reservoir *reservoir = &recording->reservoir;
    double *exact = allocate(reservoir->volume_count, sizeof *exact), error = 0, norm = 0;
    read_doubles(recording, exact, reservoir->volume_count);
    for (int64_t v = 0; v < reservoir->volume_count; v++) {
        error += reservoir->pore_volume[v] * pow(saturation[v] - exact[v], 2);
        norm += reservoir->pore_volume[v] * pow(exact[v], 2);
    }
    free(exact);
    return sqrt(error / norm);
}

double recording_flux_error(const Recording *recording, const Flow *flow) {
    if (!recording->reference)
        return NAN;
    double error = 0, norm = 0;
    for (int64_t f = 0; f < flow->face_count; f++) {
        int64_t slot = reference_slot(&recording->reservoir, flow, f);
        if (slot >= 0) {
            error += pow(flow->flux[f] - recording->reference[slot], 2);
            norm += pow(recording->reference[slot], 2);
        }
    }
    return sqrt(error / norm);
}

void recording_close(Recording *recording) {
    close_file(recording->file, recording->path);
    reservoir_free(&recording->reservoir);
    free(recording->mobility);
    free(recording->reference);
}
