#include "rock.h"

#include "properties.h"
#include "util.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double UNIFORM_POROSITY = 0.2, LEAST_POROSITY = 0.001;

/* Four channels meander along x through a wavy background. Coordinates run from 0 to 1. */
static double channel_permeability(double x, double y, double z) {
    for (int c = 0; c < 4; c++)
        if (fabs(y - (c + 0.5) / 4 - 0.09 * sin((7 + 2 * c) * x + 2 * c + 4 * z)) < 0.025)
            return 2000;
    return 10 * exp(sin(23 * x + 9 * y + 13 * z) + sin(31 * y - 7 * x));
}

static double *generate_channels(const int64_t cells[3]) {
    int64_t n = product(cells), c = 0;
    double *perm = allocate(3 * n, sizeof *perm);
    for (int64_t k = 0; k < cells[2]; k++)
        for (int64_t j = 0; j < cells[1]; j++)
            for (int64_t i = 0; i < cells[0]; i++, c++) {
                perm[c] = perm[n + c] = channel_permeability(
                    (i + 0.5) / cells[0], (j + 0.5) / cells[1], (double)k / cells[2]);
                perm[2 * n + c] = perm[c] / 10;
            }
    return perm;
}

/* Takes the permeability from the first file, the porosity from the last that has one, and the
 * inactive cells from both. */
static void fill(Rock *rock, const Properties *first, const Properties *second) {
    int64_t n = product(rock->cells);
    const double *any = first->of[first->of[PERMX] ? PERMX : first->of[PERMY] ? PERMY : PERMZ];
    rock->perm = any ? allocate(3 * n, sizeof(double)) : generate_channels(rock->cells);
    for (Property axis = PERMX; axis <= PERMZ && any; axis++)
        memcpy(rock->perm + axis * n, first->of[axis] ? first->of[axis] : any, n * sizeof(double));
    const double *porosity = second->of[PORO] ? second->of[PORO] : first->of[PORO];
    rock->porosity = allocate(n, sizeof(double));
    for (int64_t c = 0; c < n; c++) {
        bool active = (!first->of[ACTNUM] || first->of[ACTNUM][c]) &&
                      (!second->of[ACTNUM] || second->of[ACTNUM][c]);
        check_cell(first, c, active, rock->cells);
        check_cell(second, c, active, rock->cells);
        if (active)
            rock->porosity[c] = porosity ? fmax(porosity[c], LEAST_POROSITY) : UNIFORM_POROSITY;
        else
            rock->perm[c] = rock->perm[n + c] = rock->perm[2 * n + c] = 0;
    }
}

/* A single layer has uniform porosity, as in the paper. */
static Rock load_spe10(const char *folder, int64_t layer) {
    char perm[FILENAME_MAX], porosity[FILENAME_MAX];
    snprintf(perm, sizeof perm, "%s/spe_perm.dat", folder);
    snprintf(porosity, sizeof porosity, "%s/spe_phi.dat", folder);
    return rock_load(
        (RockSource){{60, 220, 85}, {20, 10, 2}, perm, layer ? NULL : porosity, NULL, layer});
}

Rock rock_load(RockSource source) {
    if (source.spe10_folder)
        return load_spe10(source.spe10_folder, source.layer);
    if (source.layer > source.cells[2])
        fail("there is no layer %lld: the last is %lld", (long long)source.layer,
             (long long)source.cells[2]);
    Rock rock;
    memcpy(rock.cells, source.cells, sizeof rock.cells);
    memcpy(rock.widths, source.widths, sizeof rock.widths);
    Properties perm = {0}, porosity = {0};
    if (source.perm_file)
        perm = read_properties(source.perm_file, PERMX, !source.porosity_file, rock.cells);
    if (source.porosity_file)
        porosity = read_properties(source.porosity_file, PORO, !source.perm_file, rock.cells);
    fill(&rock, &perm, &porosity);
    properties_free(&perm);
    properties_free(&porosity);
    if (source.layer)
        rock_reshape(&rock, (int64_t[]){rock.cells[0], rock.cells[1], 1}, source.layer - 1);
    return rock;
}

static int64_t reflect(int64_t index, int64_t size) {
    index %= 2 * size;
    return index < size ? index : 2 * size - 1 - index;
}

void rock_reshape(Rock *rock, const int64_t cells[3], int64_t bottom) {
    const int64_t *old = rock->cells;
    int64_t n = product(cells), c = 0;
    double *perm = allocate(3 * n, sizeof *perm), *porosity = allocate(n, sizeof *porosity);
    for (int64_t k = 0; k < cells[2]; k++)
        for (int64_t j = 0; j < cells[1]; j++)
            for (int64_t i = 0; i < cells[0]; i++, c++) {
                int64_t row = reflect(bottom + k, old[2]) * old[1] + reflect(j, old[1]);
                int64_t origin = row * old[0] + reflect(i, old[0]);
                porosity[c] = rock->porosity[origin];
                for (int axis = 0; axis < 3; axis++)
                    perm[axis * n + c] = rock->perm[axis * product(old) + origin];
            }
    rock_free(rock);
    memcpy(rock->cells, cells, sizeof rock->cells);
    rock->perm = perm;
    rock->porosity = porosity;
}

void rock_free(Rock *rock) {
    free(rock->perm);
    free(rock->porosity);
}
