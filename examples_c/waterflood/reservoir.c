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

/* The permeability along an axis at volume (i, j, k). A vertex takes that of the first permeable
 * cell around it. */
static double perm_at(const Reservoir *reservoir, int axis, int64_t i, int64_t j, int64_t k) {
    const int64_t *cells = reservoir->rock.cells;
    const double *layer = reservoir->rock.perm + (axis * cells[2] + k) * cells[0] * cells[1];
    for (int s = 0; s < (reservoir->nodal ? 4 : 1); s++) {
        int64_t x = i - s % 2, y = j - s / 2;
        if (x >= 0 && x < cells[0] && y >= 0 && y < cells[1] && layer[y * cells[0] + x] > 0)
            return layer[y * cells[0] + x];
    }
    return 0;
}

/* The well index is Peaceman's, 2 pi kx dz / ln(r0 / radius). */
void reservoir_drill(Reservoir *reservoir, int64_t i, int64_t j, double radius, double pressure) {
    const Rock *rock = &reservoir->rock;
    const int64_t *cells = rock->cells, *shape = reservoir->shape;
    double r0 = 0.14 * hypot(rock->widths[0], rock->widths[1]);
    if (r0 <= radius)
        fail("the well radius %g is too large for these cells: it must be below %g", radius, r0);
    Well *well = reservoir_add_well(reservoir, pressure, cells[2]);
    for (int64_t k = 0; k < cells[2]; k++) {
        double kx = perm_at(reservoir, 0, i, j, k);
        well->volumes[k] = (k * shape[1] + j) * shape[0] + i;
        well->index[k] = 2 * acos(-1) * kx * rock->widths[2] / log(r0 / radius);
    }
}

/* Moves a site to the nearest column that is permeable in some layer, if there is one. */
static void move_to_active(const Reservoir *reservoir, int64_t site[2]) {
    const int64_t *shape = reservoir->shape, x = site[0], y = site[1];
    double nearest = INFINITY;
    for (int64_t v = 0; v < reservoir->volume_count; v++) {
        int64_t i = v % shape[0], j = v / shape[0] % shape[1];
        double dx = (i - x) * reservoir->rock.widths[0], dy = (j - y) * reservoir->rock.widths[1];
        if (dx * dx + dy * dy < nearest && perm_at(reservoir, 0, i, j, v / shape[0] / shape[1]) > 0)
            nearest = dx * dx + dy * dy, site[0] = i, site[1] = j;
    }
    if (site[0] != x || site[1] != y)
        fprintf(stderr, "note: the well at %lld, %lld moves to the active cells at %lld, %lld\n",
                (long long)x + 1, (long long)y + 1, (long long)site[0] + 1, (long long)site[1] + 1);
}

static void drill_five_spot(Reservoir *reservoir, double radius) {
    int64_t x = reservoir->shape[0] - 1, y = reservoir->shape[1] - 1;
    int64_t sites[5][2] = {{x / 2, y / 2}, {0, 0}, {x, 0}, {x, y}, {0, y}};
    for (int w = 0; w < 5; w++) {
        move_to_active(reservoir, sites[w]);
        reservoir_drill(reservoir, sites[w][0], sites[w][1], radius, w == 0);
    }
}

/* The permeability across a plane of volumes, at its k-th volume, whose number goes to `volume`. */
static double perm_in_plane(const Reservoir *reservoir, int axis, int64_t plane, int64_t k,
                            int64_t *volume) {
    const int64_t *shape = reservoir->shape;
    int64_t at[3] = {plane, plane, k / shape[1 - axis]};
    at[1 - axis] = k % shape[1 - axis];
    *volume = (at[2] * shape[1] + at[1]) * shape[0] + at[0];
    return perm_at(reservoir, axis, at[0], at[1], at[2]);
}

/* A side with no permeable cell moves inwards to the first plane that has one. Only the boundary
 * takes a pressure on its faces, so both sides then become wells. Their index is the
 * transmissibility of half a cell; a vertex lies on the side itself, and gets a far larger one. */
static void move_sides(Reservoir *reservoir, int axis) {
    const double *widths = reservoir->rock.widths;
    int64_t last = reservoir->shape[axis] - 1, count = reservoir->volume_count / (last + 1);
    int64_t sides[2] = {last + 1, -1}, volume;
    for (int64_t plane = 0; plane <= last; plane++)
        for (int64_t k = 0; k < count && sides[1] < plane; k++)
            if (perm_in_plane(reservoir, axis, plane, k, &volume) > 0)
                sides[0] = plane < sides[0] ? plane : sides[0], sides[1] = plane;
    if (sides[1] < 0 || (sides[0] == 0 && sides[1] == last))
        return;
    fprintf(stderr, "note: the sides move to the active cells, from %lld to %lld along %c\n",
            (long long)sides[0] + 1, (long long)sides[1] + !reservoir->nodal, "xy"[axis]);
    double shape = (reservoir->nodal ? 1e6 : 2) * widths[1 - axis] * widths[2] / widths[axis];
    for (int side = 0; side < 2; side++) {
        Well *well = reservoir_add_well(reservoir, side == 0, count);
        for (int64_t k = 0; k < count; k++)
            well->index[k] =
                shape * perm_in_plane(reservoir, axis, sides[side], k, &well->volumes[k]);
    }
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
    else
        move_sides(&reservoir, drive == ALONG_Y);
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
