#include "fine.h"

#include "util.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

static Range overlap(Range a, Range b) {
    return (Range){a.begin > b.begin ? a.begin : b.begin, a.end < b.end ? a.end : b.end};
}

Fine fine_new(const Reservoir *reservoir, int rank, int ranks) {
    if (reservoir->drive != (reservoir->nodal ? ALONG_Y : FIVE_SPOT))
        fail("the peers take a two-point five-spot or a nodal flood along y");
    int64_t n = reservoir->volume_count, mx = reservoir->shape[0];
    Fine fine = {.reservoir = reservoir, .own = {n * rank / ranks, n * (rank + 1) / ranks}};
    int64_t fixed = reservoir->nodal ? mx : 0;
    fine.unknowns = (Range){fixed, n - fixed};
    fine.rows = overlap(fine.own, fine.unknowns);
    fine.links = reservoir->nodal ? 4 : 3;
    fine.axes = reservoir->nodal ? 2 : 3;
    memcpy(fine.offset,
           reservoir->nodal ? (int64_t[]){1, mx - 1, mx, mx + 1}
                            : (int64_t[]){1, mx, mx * reservoir->shape[1], 0},
           sizeof fine.offset);
    fine.reach = fine.offset[fine.links - 1];

    double **views[] = {&fine.diagonal,       &fine.entry[0], &fine.entry[1],
                        &fine.entry[2],       &fine.entry[3], &fine.rhs,
                        &fine.pressure,       &fine.flux[0],  &fine.conductance[0],
                        &fine.conductance[1], &fine.flux[1],  &fine.flux[2]};
    int64_t count = sizeof views / sizeof *views, stride = n + 2 * fine.reach;
    fine.block = allocate(count * stride, sizeof(double));
    for (int64_t i = 0; i < count; i++)
        *views[i] = fine.block + i * stride + fine.reach;
    for (int64_t v = 0; v < fixed; v++)
        fine.pressure[v] = 1;
    return fine;
}

static void couple_two_point(Fine *fine, const double *mobility) {
    const Rock *rock = &fine->reservoir->rock;
    int64_t n = fine->reservoir->volume_count;
    double bulk = rock->widths[0] * rock->widths[1] * rock->widths[2];
    for (int axis = 0; axis < 3; axis++) {
        int64_t stride = fine->offset[axis], period = stride * rock->cells[axis];
        Range wanted = overlap((Range){fine->own.begin - stride, fine->own.end}, (Range){0, n});
        const double *perm = rock->perm + axis * n;
        double *restrict entry = fine->entry[axis];
        double geometry = 2 * bulk / (rock->widths[axis] * rock->widths[axis]);
        for (int64_t first = wanted.begin / period * period; first < wanted.end; first += period) {
            Range run = overlap(wanted, (Range){first, first + period - stride});
            for (int64_t v = run.begin; v < run.end; v++) {
                double a = perm[v] * mobility[v], b = perm[v + stride] * mobility[v + stride];
                entry[v] = -geometry * a * b / (a + b);
            }
        }
    }
}

/* Bilinear elements. A cell's conductances are kept at its first vertex, over 6. */
static void couple_nodal(Fine *fine, const double *mobility) {
    const Rock *rock = &fine->reservoir->rock;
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
    Range wanted = overlap((Range){fine->own.begin - fine->reach, fine->own.end},
                           (Range){0, fine->reservoir->volume_count});
#pragma GCC ivdep
    for (int64_t v = wanted.begin; v < wanted.end; v++) {
        fine->entry[0][v] = b[v] + b[v - mx] - 2 * (a[v] + a[v - mx]);
        fine->entry[1][v] = -a[v - 1] - b[v - 1];
        fine->entry[2][v] = a[v] + a[v - 1] - 2 * (b[v] + b[v - 1]);
        fine->entry[3][v] = -a[v] - b[v];
    }
}

static void add_wells(Fine *fine, const double *mobility) {
    const Reservoir *reservoir = fine->reservoir;
    for (int w = 0; w < reservoir->well_count; w++)
        for (int64_t k = 0; k < reservoir->shape[2]; k++) {
            const Well *well = &reservoir->wells[w];
            int64_t v = well->volumes[k];
            if (v >= fine->rows.begin && v < fine->rows.end) {
                fine->diagonal[v] += well->index[k] * mobility[v];
                fine->rhs[v] = well->index[k] * mobility[v] * well->pressure;
            }
        }
}

/* The fixed vertices at pressure 1 move to the right-hand side. Those at 0 add nothing. */
static void add_inlet(Fine *fine) {
    int64_t first = fine->unknowns.begin;
    Range next_to_inlet = overlap(fine->rows, (Range){first, first + fine->reach});
    for (int64_t v = next_to_inlet.begin; v < next_to_inlet.end; v++) {
        fine->rhs[v] = 0;
        for (int link = 0; link < fine->links; link++)
            if (v - fine->offset[link] < first)
                fine->rhs[v] -= fine->entry[link][v - fine->offset[link]];
    }
}

void fine_assemble(Fine *fine, const double *mobility) {
    (fine->reservoir->nodal ? couple_nodal : couple_two_point)(fine, mobility);
    double *restrict diagonal = fine->diagonal;
    const int64_t *offset = fine->offset;
    double *const *entry = fine->entry;
    for (int64_t v = fine->rows.begin; v < fine->rows.end; v++)
        diagonal[v] = -entry[0][v] - entry[0][v - offset[0]] - entry[1][v] -
                      entry[1][v - offset[1]] - entry[2][v] - entry[2][v - offset[2]];
    if (fine->reservoir->nodal) {
        for (int64_t v = fine->rows.begin; v < fine->rows.end; v++)
            diagonal[v] -= entry[3][v] + entry[3][v - offset[3]];
        add_inlet(fine);
    }
    add_wells(fine, mobility);
}

int32_t fine_locate(const Fine *fine, int64_t row, int64_t column) {
    for (int link = 0; link < fine->links; link++)
        if (llabs(column - row) == fine->offset[link])
            return (int32_t)(fine->entry[link] + (row < column ? row : column) - fine->block);
    return (int32_t)(fine->diagonal + row - fine->block);
}

int fine_row(const Fine *fine, int64_t row, int64_t columns[MAX_ROW]) {
    int count = 0;
    for (int i = -fine->links; i <= fine->links; i++) {
        int64_t column = i == 0  ? row
                         : i < 0 ? row - fine->offset[-i - 1]
                                 : row + fine->offset[i - 1];
        if (column >= fine->unknowns.begin && column < fine->unknowns.end &&
            fine->block[fine_locate(fine, row, column)] != 0)
            columns[count++] = column;
    }
    return count;
}

void fine_fluxes(Fine *fine) {
    const double *p = fine->pressure;
    int64_t mx = fine->reservoir->shape[0];
    for (int axis = 0; axis < fine->axes; axis++) {
        double *restrict flux = fine->flux[axis];
        if (!fine->reservoir->nodal) {
            for (int64_t v = fine->own.begin; v < fine->own.end; v++)
                flux[v] = fine->entry[axis][v] * (p[v + fine->offset[axis]] - p[v]);
            continue;
        }
        /* Each of the two cells beside an edge weighs its near drop twice and its far one once. */
        const double *k = fine->conductance[axis];
        int64_t along = axis ? mx : 1, across = axis ? 1 : mx;
        for (int64_t v = fine->own.begin; v < fine->own.end; v++) {
            double near = 2 * (p[v] - p[v + along]);
            flux[v] = k[v] * (near + p[v + across] - p[v + across + along]) +
                      k[v - across] * (near + p[v - across] - p[v - across + along]);
        }
    }
}

Quality fine_quality(const Fine *fine, const double *reference) {
    Quality quality = {{0, 0}, {0, 0}};
    for (int axis = 0; axis < fine->axes; axis++)
        for (int64_t v = fine->own.begin; v < fine->own.end; v++) {
            double exact = reference[axis * fine->reservoir->volume_count + v];
            quality.squares[0] += pow(fine->flux[axis][v] - exact, 2);
            quality.squares[1] += pow(exact, 2);
            if (fabs(fine->flux[axis][v]) > quality.largest[1])
                quality.largest[1] = fabs(fine->flux[axis][v]);
        }
    /* The right-hand side already holds the inlet's pressure, and the outlet's is 0. */
    for (int64_t v = fine->rows.begin; v < fine->rows.end; v++) {
        double residual = fine->rhs[v] - fine->diagonal[v] * fine->pressure[v];
        for (int link = 0; link < fine->links; link++) {
            int64_t before = v - fine->offset[link];
            residual -= fine->entry[link][v] * fine->pressure[v + fine->offset[link]];
            if (before >= fine->unknowns.begin)
                residual -= fine->entry[link][before] * fine->pressure[before];
        }
        if (fabs(residual) > quality.largest[0])
            quality.largest[0] = fabs(residual);
    }
    return quality;
}

void fine_free(Fine *fine) { free(fine->block); }
