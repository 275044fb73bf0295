#include "field.h"

#include "util.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A plane just past the cells `index` along `axis`. The rock beyond it lies lower by `drop` layers.
 */
typedef struct {
    int axis;
    int64_t index;
    double drop, multiplier;
} Fault;

/* With these drops, a cell at a fault meets two cells across it, neither its neighbour in the box.
 */
static const Fault FAULTS[] = {{0, 39, 2.5, 0.5}, {1, 72, -4.5, 0.05}};
enum { FAULT_COUNT = sizeof FAULTS / sizeof *FAULTS, LINE_DRIVE_PAIRS = 4 };

static double half_transmissibility(const Rock *rock, int axis, int64_t cell) {
    const double *w = rock->widths;
    return 2 * w[0] * w[1] * w[2] / (w[axis] * w[axis]) *
           rock->perm[axis * product(rock->cells) + cell];
}

/* Joins two places of the box, unless one has no volume. Only counts while the lists are missing.
 */
static void join(Field *field, int64_t *face, const int64_t *volume, int axis, int64_t a, int64_t b,
                 double share) {
    if (volume[a] < 0 || volume[b] < 0)
        return;
    if (field->from) {
        field->from[*face] = volume[a];
        field->to[*face] = volume[b];
    }
    if (field->from && !field->reservoir.nodal) {
        const Rock *rock = &field->reservoir.rock;
        field->halves[*face] = share * half_transmissibility(rock, axis, a);
        field->halves[field->face_count + *face] = share * half_transmissibility(rock, axis, b);
    }
    ++*face;
}

static int64_t join_all(Field *field, const int64_t *volume, int fault_count) {
    const int64_t *shape = field->reservoir.shape;
    int64_t face = 0, stride = 1, layer = shape[0] * shape[1], places = product(shape);
    for (int axis = 0; axis < 3; stride *= shape[axis++])
        for (int64_t a = 0; a < places; a++) {
            int64_t index = a / stride % shape[axis];
            if (index + 1 == shape[axis])
                continue;
            Fault fault = {.multiplier = 1};
            for (int f = 0; f < fault_count; f++)
                if (FAULTS[f].axis == axis && FAULTS[f].index == index)
                    fault = FAULTS[f];
            for (int shift = (int)floor(fault.drop); shift <= ceil(fault.drop); shift++) {
                int64_t b = a + stride - shift * layer;
                if (b >= 0 && b < places)
                    join(field, &face, volume, axis, a, b,
                         fault.multiplier * (1 - fabs(shift - fault.drop)));
            }
        }
    return face;
}

static void allocate_faces(Field *field) {
    field->from = allocate(field->face_count, sizeof *field->from);
    field->to = allocate(field->face_count, sizeof *field->to);
    field->halves = allocate(2 * field->face_count, sizeof *field->halves);
}

/* Keeps the places with at least this pore volume, and joins them. */
static Field from_box(Reservoir box, double least_pore_volume, int fault_count) {
    int64_t places = box.volume_count, *volume = allocate(places, sizeof *volume);
    Field field = {.reservoir = box, .position = allocate(places, sizeof(int64_t))};
    Reservoir *reservoir = &field.reservoir;
    reservoir->volume_count = 0;
    for (int64_t p = 0; p < places; p++) {
        volume[p] = reservoir->pore_volume[p] >= least_pore_volume ? reservoir->volume_count++ : -1;
        if (volume[p] >= 0) {
            field.position[volume[p]] = p;
            reservoir->pore_volume[volume[p]] = reservoir->pore_volume[p];
        }
    }
    for (Well *well = reservoir->wells; well < reservoir->wells + reservoir->well_count; well++) {
        int64_t kept = 0;
        for (int64_t k = 0; k < well->count; k++)
            if (volume[well->volumes[k]] >= 0) {
                well->index[kept] = well->index[k];
                well->volumes[kept++] = volume[well->volumes[k]];
            }
        well->count = kept;
    }
    field.form = reservoir->volume_count < places || fault_count > 0 ? LATTICE : GRID;
    field.face_count = join_all(&field, volume, fault_count);
    allocate_faces(&field);
    join_all(&field, volume, fault_count);
    free(volume);
    return field;
}

/* SPE10, or one layer of it, mirrored out to this size. */
static Reservoir spe10(const char *data, int64_t layer, const int64_t cells[3], Drive drive) {
    Rock rock = rock_load((RockSource){.spe10_folder = data, .layer = layer});
    rock_reshape(&rock, cells, 0);
    return reservoir_new(rock, layer > 0, drive, DEFAULT_WELL_RADIUS);
}

/* A row of injectors at one end of the long axis faces a row of producers at the other. */
static Field line_drive(Reservoir box) {
    for (int pair = 0; pair < LINE_DRIVE_PAIRS; pair++) {
        int64_t i = (2 * pair + 1) * box.shape[0] / (2 * LINE_DRIVE_PAIRS);
        reservoir_drill(&box, i, 0, DEFAULT_WELL_RADIUS, 1);
        reservoir_drill(&box, i, box.shape[1] - 1, DEFAULT_WELL_RADIUS, 0);
    }
    return from_box(box, 0, 0);
}

/* The five-spot with an injector and two producers more, which events.c opens and shuts. */
static Field with_events(Reservoir box) {
    int64_t nx = box.shape[0], ny = box.shape[1];
    reservoir_drill(&box, nx / 2, ny / 4, DEFAULT_WELL_RADIUS, 1);
    reservoir_drill(&box, nx / 4, 3 * ny / 4, DEFAULT_WELL_RADIUS, 0);
    reservoir_drill(&box, 3 * nx / 4, 5 * ny / 8, DEFAULT_WELL_RADIUS, 0);
    Field field = from_box(box, 0, 0);
    field.has_events = true;
    return field;
}

/* The fifth of the cells with the least pore volume is inactive. */
static Field faulted(Reservoir box) {
    double low = 0, high = box.rock.widths[0] * box.rock.widths[1] * box.rock.widths[2];
    for (int halving = 0; halving < 40; halving++) {
        int64_t below = 0;
        for (int64_t v = 0; v < box.volume_count; v++)
            below += box.pore_volume[v] < (low + high) / 2;
        *(5 * below < box.volume_count ? &low : &high) = (low + high) / 2;
    }
    return from_box(box, high, FAULT_COUNT);
}

/* The next number of a network's file, which must lie in [0, limit). */
static double next_number(FILE *file, const char *path, double limit) {
    double value;
    if (fscanf(file, "%lf", &value) != 1 || !(value >= 0 && value < limit))
        fail("%s, byte %ld: expected a number from 0 to below %g", path, ftell(file), limit);
    return value;
}

/* docs/performance.md has the format. */
static Field read_network(const char *data, const char *name) {
    char path[FILENAME_MAX], role[16];
    snprintf(path, sizeof path, "%s/%s.txt", data, name);
    FILE *file = open_file(path, "r");
    Field field = {.form = NETWORK};
    int64_t n = field.reservoir.volume_count = next_number(file, path, INT32_MAX);
    field.face_count = next_number(file, path, INT32_MAX);
    int wells = next_number(file, path, INT32_MAX);
    field.position = allocate(n, sizeof *field.position);
    field.reservoir.pore_volume = allocate(n, sizeof(double));
    for (int64_t v = 0; v < n; v++) {
        field.reservoir.pore_volume[v] = next_number(file, path, INFINITY);
        next_number(file, path, INFINITY); /* the depth */
    }
    allocate_faces(&field);
    for (int64_t f = 0; f < field.face_count; f++) {
        field.from[f] = next_number(file, path, n);
        field.to[f] = next_number(file, path, n);
        field.halves[f] = field.halves[field.face_count + f] =
            2 * next_number(file, path, INFINITY);
    }
    for (int w = 0; w < wells; w++) {
        if (fscanf(file, "%15s", role) != 1 ||
            (strcmp(role, "injector") && strcmp(role, "producer")))
            fail("%s, byte %ld: expected injector or producer", path, ftell(file));
        Well *well =
            reservoir_add_well(&field.reservoir, *role == 'i', next_number(file, path, n + 1));
        for (int64_t k = 0; k < well->count; k++) {
            well->volumes[k] = next_number(file, path, n);
            well->index[k] = next_number(file, path, INFINITY);
        }
    }
    close_file(file, path);
    return field;
}

Field field_load(const char *name, const char *data) {
    static const int64_t whole[3] = {60, 220, 85};
    if (!strcmp(name, "five-spot"))
        return from_box(spe10(data, 0, whole, FIVE_SPOT), 0, 0);
    if (!strcmp(name, "schedule"))
        return with_events(spe10(data, 0, whole, FIVE_SPOT));
    if (!strcmp(name, "line-drive"))
        return line_drive(spe10(data, 0, whole, ALONG_Y));
    if (!strcmp(name, "faulted"))
        return faulted(spe10(data, 0, whole, FIVE_SPOT));
    if (!strcmp(name, "scaling"))
        return from_box(spe10(data, 0, (int64_t[]){300, 440, 85}, FIVE_SPOT), 0, 0);
    if (!strcmp(name, "nodal-layer"))
        return from_box(spe10(data, 85, (int64_t[]){60, 220, 1}, ALONG_Y), 0, 0);
    if (!strcmp(name, "nodal-large"))
        return from_box(spe10(data, 85, (int64_t[]){1000, 1000, 1}, ALONG_Y), 0, 0);
    return read_network(data, name);
}

gms_model *field_model(const Field *field, Form form) {
    const Reservoir *reservoir = &field->reservoir;
    if (form < field->form || (reservoir->nodal && form != GRID))
        fail("this field cannot be given in that form");
    if (form == GRID)
        return pressure_model(reservoir);
    gms_model *model;
    int64_t n = reservoir->volume_count, faces = field->face_count;
    if (form == LATTICE)
        check(gms_model_lattice(reservoir->shape, field->position, n, faces, field->from, field->to,
                                field->halves, 2 * faces, NULL, &model));
    else
        check(gms_model_network(n, faces, field->from, field->to, field->halves, 2 * faces, NULL,
                                &model));
    return model;
}

int64_t field_perforations(const Field *field) {
    int64_t count = 0;
    for (int w = 0; w < field->reservoir.well_count; w++)
        count += field->reservoir.wells[w].count;
    return count;
}

void field_free(Field *field) {
    reservoir_free(&field->reservoir);
    free(field->from);
    free(field->to);
    free(field->halves);
    free(field->position);
}
