#include "reservoir.h"

#include "util.h"
#include <math.h>
#include <stdlib.h>

/* A cell is one volume, or gives a quarter of itself to each of its vertices. */
static double *pore_volumes(const Reservoir *reservoir) {
    const Rock *rock = &reservoir->rock;
    double *pore_volume = allocate(reservoir->volume_count, sizeof *pore_volume);
    int shares = reservoir->nodal ? 4 : 1;
    double bulk = rock->widths[0] * rock->widths[1] * rock->widths[2] / shares;
    for (int64_t c = 0; c < product(rock->cells); c++) {
        int64_t first = c / rock->cells[0] * reservoir->shape[0] + c % rock->cells[0];
        for (int s = 0; s < shares; s++)
            pore_volume[first + s % 2 + s / 2 * reservoir->shape[0]] += bulk * rock->porosity[c];
    }
    return pore_volume;
}

Well *reservoir_add_well(Reservoir *reservoir, double pressure, int64_t count) {
    Well *wells = allocate(reservoir->well_count + 1, sizeof *wells);
    for (int w = 0; w < reservoir->well_count; w++)
        wells[w] = reservoir->wells[w];
    free(reservoir->wells);
    reservoir->wells = wells;
    wells[reservoir->well_count] =
        (Well){pressure, count, allocate(count, sizeof(int64_t)), allocate(count, sizeof(double))};
    return &wells[reservoir->well_count++];
}

/* The well index is Peaceman's, 2 pi kx dz / ln(r0 / radius). */
void reservoir_drill(Reservoir *reservoir, int64_t i, int64_t j, double radius, double pressure) {
    const Rock *rock = &reservoir->rock;
    const int64_t *cells = rock->cells, *shape = reservoir->shape;
    double r0 = 0.14 * hypot(rock->widths[0], rock->widths[1]);
    if (r0 <= radius)
        fail("the well radius %g is too large for these cells: it must be below %g", radius, r0);
    Well *well = reservoir_add_well(reservoir, pressure, cells[2]);
    /* The last vertex along an axis takes the rock of the last cell. */
    int64_t column = (j - (j == cells[1])) * cells[0] + i - (i == cells[0]);
    for (int64_t k = 0; k < cells[2]; k++) {
        double kx = rock->perm[k * cells[0] * cells[1] + column];
        well->volumes[k] = (k * shape[1] + j) * shape[0] + i;
        well->index[k] = 2 * acos(-1) * kx * rock->widths[2] / log(r0 / radius);
    }
}

static void drill_five_spot(Reservoir *reservoir, double radius) {
    int64_t x = reservoir->shape[0] - 1, y = reservoir->shape[1] - 1;
    const int64_t sites[5][2] = {{x / 2, y / 2}, {0, 0}, {x, 0}, {x, y}, {0, y}};
    for (int w = 0; w < 5; w++)
        reservoir_drill(reservoir, sites[w][0], sites[w][1], radius, w == 0);
}

Reservoir reservoir_new(Rock rock, bool nodal, Drive drive, double well_radius) {
    if (nodal && rock.cells[2] > 1)
        fail("the nodal scheme takes one layer, not %lld", (long long)rock.cells[2]);
    Reservoir reservoir = {.rock = rock,
                           .nodal = nodal,
                           .drive = drive,
                           .shape = {rock.cells[0] + nodal, rock.cells[1] + nodal, rock.cells[2]}};
    reservoir.volume_count = product(reservoir.shape);
    reservoir.pore_volume = pore_volumes(&reservoir);
    if (drive == FIVE_SPOT)
        drill_five_spot(&reservoir, well_radius);
    return reservoir;
}

void reservoir_free(Reservoir *reservoir) {
    for (int w = 0; w < reservoir->well_count; w++) {
        free(reservoir->wells[w].volumes);
        free(reservoir->wells[w].index);
    }
    free(reservoir->wells);
    free(reservoir->pore_volume);
    rock_free(&reservoir->rock);
}
