#include "output.h"

#include "png.h"
#include "util.h"
#include <math.h>
#include <stdlib.h>

enum { LONG_SIDE = 720, LEAST_SIDE = 40, GAP = 8, SCALE_HEIGHT = 14, TOP_SHADE = 254, WHITE = 255 };

/* VTK's reader stops at a number that underflows. */
static double readable(double value) { return fabs(value) < 1e-99 ? 0 : value; }

static void write_scalars(FILE *file, const char *name, const double *values, int64_t count) {
    fprintf(file, "SCALARS %s double 1\nLOOKUP_TABLE default\n", name);
    for (int64_t i = 0; i < count; i++)
        fprintf(file, "%.9g\n", readable(values[i]));
}

void write_vtk(const char *path, const Reservoir *reservoir, const double *saturation,
               const double *pressure, const double *velocity) {
    const Rock *rock = &reservoir->rock;
    FILE *file = open_file(path, "w");
    fputs("# vtk DataFile Version 3.0\ngmsflow waterflood\nASCII\n", file);
    fprintf(file, "DATASET STRUCTURED_POINTS\nDIMENSIONS %lld %lld %lld\n",
            (long long)rock->cells[0] + 1, (long long)rock->cells[1] + 1,
            (long long)rock->cells[2] + !reservoir->nodal);
    fprintf(file, "ORIGIN 0 0 0\nSPACING %.9g %.9g %.9g\n", rock->widths[0], rock->widths[1],
            rock->widths[2]);
    fprintf(file, "%s_DATA %lld\n", reservoir->nodal ? "POINT" : "CELL",
            (long long)reservoir->volume_count);
    write_scalars(file, "saturation", saturation, reservoir->volume_count);
    write_scalars(file, "pressure", pressure, reservoir->volume_count);
    if (reservoir->nodal)
        fprintf(file, "CELL_DATA %lld\n", (long long)product(rock->cells));
    write_scalars(file, "kx", rock->perm, product(rock->cells));
    fputs("VECTORS velocity double\n", file);
    for (int64_t n = product(rock->cells), c = 0; c < n; c++)
        fprintf(file, "%.9g %.9g %.9g\n", readable(velocity[c]), readable(velocity[n + c]),
                readable(velocity[2 * n + c]));
    close_file(file, path);
}

/* From sand through green to deep blue, darker all the way. */
static void fill_palette(uint8_t palette[3 * 256]) {
    static const double stops[][3] = {
        {250, 240, 205}, {110, 195, 175}, {30, 115, 180}, {10, 25, 85}};
    for (int shade = 0; shade <= WHITE; shade++) {
        double position = 3.0 * shade / TOP_SHADE;
        int low = position < 2 ? (int)position : 2;
        for (int c = 0; c < 3; c++) {
            double level = stops[low][c] + (position - low) * (stops[low + 1][c] - stops[low][c]);
            palette[3 * shade + c] = shade == WHITE ? 255 : (uint8_t)level;
        }
    }
}

/* The mean saturation under a point whose coordinates run from 0 to 1. */
static double column_mean(const Reservoir *reservoir, const double *saturation, double x,
                          double y) {
    const int64_t *shape = reservoir->shape;
    double shift = reservoir->nodal ? 0.5 : 0, water = 0, pores = 0;
    int64_t i = (int64_t)(x * reservoir->rock.cells[0] + shift);
    int64_t j = (int64_t)(y * reservoir->rock.cells[1] + shift);
    for (int64_t v = j * shape[0] + i; v < reservoir->volume_count; v += shape[0] * shape[1]) {
        water += reservoir->pore_volume[v] * saturation[v];
        pores += reservoir->pore_volume[v];
    }
    return pores > 0 ? water / pores : 0;
}

void write_picture(const char *path, const Reservoir *reservoir, const double *saturation) {
    const Rock *rock = &reservoir->rock;
    double aspect = rock->cells[0] * rock->widths[0] / (rock->cells[1] * rock->widths[1]);
    int width = (int)fmax(LONG_SIDE * fmin(aspect, 1), LEAST_SIDE);
    int map_height = (int)fmax(LONG_SIDE / fmax(aspect, 1), LEAST_SIDE);
    int height = map_height + GAP + SCALE_HEIGHT;
    uint8_t palette[3 * 256], *pixels = allocate(width * height, 1);
    for (int row = 0; row < height; row++)
        for (int column = 0; column < width; column++) {
            double x = (column + 0.5) / width, y = 1 - (row + 0.5) / map_height;
            double value = row < map_height ? column_mean(reservoir, saturation, x, y) : x;
            bool gap = row >= map_height && row < map_height + GAP;
            pixels[row * width + column] = gap ? WHITE : (uint8_t)lround(value * TOP_SHADE);
        }
    fill_palette(palette);
    write_png(path, width, height, pixels, palette);
    free(pixels);
}
