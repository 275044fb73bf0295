/* Prints the rock that the waterflood reads for NX x NY cells: kx, ky and kz, then the porosity. */
#include "rock.h"
#include "util.h"
#include <stdlib.h>

static void print(const char *name, const double *values, int64_t count) {
    printf("%s:", name);
    for (int64_t i = 0; i < count; i++)
        printf(" %.12g", values[i]);
    puts(".");
}

int main(int argc, char **argv) {
    if (argc != 4 && argc != 5)
        fail("usage: print_values PERM_FILE NX NY [POROSITY_FILE]");
    Rock rock = rock_load((RockSource){.cells = {atol(argv[2]), atol(argv[3]), 1},
                                       .perm_file = argv[1],
                                       .porosity_file = argv[4]});
    print("perm", rock.perm, 3 * product(rock.cells));
    print("porosity", rock.porosity, product(rock.cells));
    rock_free(&rock);
}
