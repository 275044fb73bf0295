#include "fine.h"

#include "util.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

static Range overlap(Range a, Range b) {
    return (Range){a.begin > b.begin ? a.begin : b.begin, a.end < b.end ? a.end : b.end};
}

static bool holds(Range range, int64_t v) { return v >= range.begin && v < range.end; }

Range fine_share(const Field *field, int rank, int ranks) {
    int64_t n = field->reservoir.volume_count;
    return (Range){n * rank / ranks, n * (rank + 1) / ranks};
}

static void add_link(Fine *fine, int64_t a, int64_t b, int64_t origin) {
    if (holds(fine->own, a) || holds(fine->own, b))
        fine->links[fine->link_count++] = (Link){a, b, origin};
}

static void list_links(Fine *fine) {
    const Field *field = fine->field;
    int64_t n = field->reservoir.volume_count, mx = field->reservoir.shape[0];
    fine->links = allocate(field->reservoir.nodal ? 4 * n : field->face_count, sizeof(Link));
    for (int64_t f = 0; !field->reservoir.nodal && f < field->face_count; f++)
        add_link(fine, field->from[f], field->to[f], f);
    static const int right[4] = {1, -1, 0, 1};
    for (int side = 0; field->reservoir.nodal && side < 4; side++)
        for (int64_t v = 0; v < n - (side > 0) * mx; v++)
            if (holds((Range){0, mx}, v % mx + right[side]))
                add_link(fine, v, v + right[side] + (side > 0) * mx, side);
}

/* Counts the entry in its row, or once there is room, places it. */
static void add_entry(Fine *fine, int64_t row, int64_t column, int64_t source) {
    if (!holds(fine->rows, row) || !holds(fine->unknowns, column))
        return;
    int32_t entry = fine->start[row - fine->rows.begin + (fine->column ? 1 : 2)]++;
    if (fine->column) {
        fine->column[entry] = column;
        fine->source[entry] = source;
    }
}

static void add_entries(Fine *fine) {
    for (int64_t v = fine->rows.begin; v < fine->rows.end; v++)
        add_entry(fine, v, v, fine->link_count + v);
    for (int64_t l = 0; l < fine->link_count; l++) {
        add_entry(fine, fine->links[l].a, fine->links[l].b, l);
        add_entry(fine, fine->links[l].b, fine->links[l].a, l);
    }
}

static void make_pattern(Fine *fine) {
    int64_t rows = fine->rows.end - fine->rows.begin;
    fine->start = allocate(rows + 2, sizeof *fine->start);
    add_entries(fine);
    for (int64_t i = 0; i <= rows; i++)
        fine->start[i + 1] += fine->start[i];
    fine->column = allocate(fine->start[rows + 1], sizeof *fine->column);
    fine->source = allocate(fine->start[rows + 1], sizeof *fine->source);
    add_entries(fine);
}

static bool *find_floating(const Field *field) {
    const Reservoir *reservoir = &field->reservoir;
    bool *floating = allocate(reservoir->volume_count, sizeof *floating);
    memset(floating, !reservoir->nodal, reservoir->volume_count);
    for (int w = 0; w < reservoir->well_count; w++)
        for (int64_t k = 0; k < reservoir->wells[w].count; k++)
            floating[reservoir->wells[w].volumes[k]] = false;
    for (bool spreading = true; spreading;) {
        spreading = false;
        for (int64_t i = -field->face_count; i < field->face_count; i++) { /* back, then forth */
            int64_t f = i < 0 ? -i - 1 : i;
            if (floating[field->from[f]] != floating[field->to[f]]) {
                floating[field->from[f]] = floating[field->to[f]] = false;
                spreading = true;
            }
        }
    }
    return floating;
}

/* The conductances have zeros around them, so that stencils need no tests. */
static int64_t margin(const Field *field) { return field->reservoir.shape[0] + 1; }

Fine fine_new(const Field *field, Range own) {
    int64_t n = field->reservoir.volume_count, fixed = 0;
    while (field_is_fixed(field, fixed))
        fixed++;
    Fine fine = {.field = field, .own = own, .unknowns = {fixed, n - fixed}};
    fine.rows = overlap(own, fine.unknowns);
    list_links(&fine);
    make_pattern(&fine);
    fine.values = allocate(fine.link_count + n, sizeof(double));
    fine.diagonal = fine.values + fine.link_count;
    fine.rhs = allocate(n, sizeof(double));
    fine.well_pressure = allocate(field->reservoir.well_count, sizeof(double));
    for (int w = 0; w < field->reservoir.well_count; w++)
        fine.well_pressure[w] = field->reservoir.wells[w].pressure;
    fine.floating = find_floating(field);
    for (int axis = 0; axis < 2; axis++)
        fine.conductance[axis] =
            (double *)allocate(n + margin(field), sizeof(double)) + margin(field);
    fine.answer = answer_new(field);
    memset(fine.answer.pressure, 0, fine.answer.size * sizeof(double));
    for (int64_t v = 0; v < fixed; v++)
        fine.answer.pressure[v] = 1;
    return fine;
}

static void couple_two_point(Fine *fine, const double *mobility) {
    const double *near = fine->field->halves, *far = near + fine->field->face_count;
    for (int64_t l = 0; l < fine->link_count; l++) {
        Link link = fine->links[l];
        double a = near[link.origin] * mobility[link.a], b = far[link.origin] * mobility[link.b];
        fine->values[l] = -a * b / (a + b);
    }
}

/* Bilinear elements. */
static void couple_nodal(Fine *fine, const double *mobility) {
    const Rock *rock = &fine->field->reservoir.rock;
    int64_t nx = rock->cells[0], mx = nx + 1, cells = product(rock->cells);
    double *restrict a = fine->conductance[0], *restrict b = fine->conductance[1];
    double aspect = rock->widths[1] / rock->widths[0];
    Range lines = overlap((Range){fine->own.begin / mx - 3, fine->own.end / mx + 1},
                          (Range){0, rock->cells[1]});
    for (int64_t j = lines.begin; j < lines.end; j++)
        for (int64_t v = j * mx, c = j * nx; c < (j + 1) * nx; v++, c++) {
            double sum = mobility[v] + mobility[v + 1] + mobility[v + mx] + mobility[v + mx + 1];
            a[v] = sum * (rock->widths[2] * aspect / 24) * rock->perm[c];
            b[v] = sum * (rock->widths[2] / aspect / 24) * rock->perm[cells + c];
        }
    for (int64_t l = 0; l < fine->link_count; l++) {
        int64_t v = fine->links[l].a, side = fine->links[l].origin;
        fine->values[l] = side == 0   ? b[v] + b[v - mx] - 2 * (a[v] + a[v - mx])
                          : side == 1 ? -a[v - 1] - b[v - 1]
                          : side == 2 ? a[v] + a[v - 1] - 2 * (b[v] + b[v - 1])
                                      : -a[v] - b[v];
    }
}

void fine_assemble(Fine *fine, const double *mobility) {
    const Reservoir *reservoir = &fine->field->reservoir;
    (reservoir->nodal ? couple_nodal : couple_two_point)(fine, mobility);
    for (int64_t v = fine->rows.begin; v < fine->rows.end; v++) {
        fine->diagonal[v] = fine->floating[v];
        fine->rhs[v] = 0;
    }
    for (int64_t l = 0; l < fine->link_count; l++) {
        Link link = fine->links[l];
        fine->diagonal[link.a] -= fine->values[l];
        fine->diagonal[link.b] -= fine->values[l];
        if (link.a < fine->unknowns.begin) /* held at 1; the outlet's 0 adds nothing */
            fine->rhs[link.b] -= fine->values[l];
    }
    for (int w = 0; w < reservoir->well_count; w++) {
        const Well *well = &reservoir->wells[w];
        for (int64_t k = 0; k < well->count && !isnan(fine->well_pressure[w]); k++) {
            int64_t v = well->volumes[k];
            fine->diagonal[v] += well->index[k] * mobility[v];
            fine->rhs[v] += well->index[k] * mobility[v] * fine->well_pressure[w];
        }
    }
}

/* Each of the two cells beside an edge weighs its near drop twice and its far one once. */
static void nodal_fluxes(Fine *fine) {
    const double *p = fine->answer.pressure;
    int64_t mx = fine->field->reservoir.shape[0], my = fine->field->reservoir.shape[1];
    double *flux = fine->answer.flux;
    for (int axis = 0; axis < 2; axis++) {
        const double *k = fine->conductance[axis];
        int64_t along = axis ? mx : 1, across = axis ? 1 : mx, width = mx - !axis;
        for (int64_t j = 0; j < my - axis; j++, flux += width) {
            Range run = overlap(fine->own, (Range){j * mx, j * mx + width});
            for (int64_t v = run.begin; v < run.end; v++) {
                /* Past a side the conductance is 0, and any finite pressure will do. */
                int64_t before = v < across ? v : v - across;
                double near = 2 * (p[v] - p[v + along]);
                flux[v - j * mx] = k[v] * (near + p[v + across] - p[v + across + along]) +
                                   k[v - across] * (near + p[before] - p[before + along]);
            }
        }
    }
}

void fine_fluxes(Fine *fine, const double *mobility) {
    const Reservoir *reservoir = &fine->field->reservoir;
    const double *p = fine->answer.pressure;
    if (reservoir->nodal) {
        nodal_fluxes(fine);
        return;
    }
    for (int64_t l = 0; l < fine->link_count; l++) {
        Link link = fine->links[l];
        if (holds(fine->own, link.a))
            fine->answer.flux[link.origin] = fine->values[l] * (p[link.b] - p[link.a]);
    }
    double *inflow = fine->answer.inflow;
    for (const Well *well = reservoir->wells; well < reservoir->wells + reservoir->well_count;
         well++)
        for (int64_t k = 0; k < well->count; k++, inflow++) {
            int64_t v = well->volumes[k];
            double drop = fine->well_pressure[well - reservoir->wells] - p[v];
            if (holds(fine->own, v))
                *inflow = isnan(drop) ? 0 : well->index[k] * mobility[v] * drop;
        }
}

void fine_free(Fine *fine) {
    void *arrays[] = {fine->links,
                      fine->start,
                      fine->column,
                      fine->source,
                      fine->values,
                      fine->rhs,
                      fine->well_pressure,
                      fine->floating,
                      fine->conductance[0] - margin(fine->field),
                      fine->conductance[1] - margin(fine->field)};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        free(arrays[i]);
    answer_free(&fine->answer);
}
