/* Records one of the benchmark's floods. */
#include "recording.h"
#include "util.h"
#include <string.h>

static const struct {
    const char *name;
    int64_t layer, cells[3]; /* SPE10, or one layer of it, mirrored out to this size */
    bool with_fluxes;
} FLOODS[] = {
    {"five-spot", 0, {60, 220, 85}, true},
    {"scaling", 0, {300, 440, 85}, false},
    {"nodal-layer", 85, {60, 220, 1}, true},
    {"nodal-large", 85, {1000, 1000, 1}, true},
};

int main(int argc, char **argv) {
    for (size_t i = 0; argc == 4 && i < sizeof FLOODS / sizeof *FLOODS; i++) {
        if (strcmp(argv[1], FLOODS[i].name) != 0)
            continue;
        Rock rock = rock_load((RockSource){.spe10_folder = argv[2], .layer = FLOODS[i].layer});
        rock_reshape(&rock, FLOODS[i].cells, 0);
        bool nodal = FLOODS[i].layer > 0;
        Reservoir reservoir =
            reservoir_new(rock, nodal, nodal ? ALONG_Y : FIVE_SPOT, DEFAULT_WELL_RADIUS);
        Schedule schedule = default_schedule(reservoir.drive);
        if (product(rock.cells) >= 1000000) /* the first half of the paper's flood is enough */
            schedule = (Schedule){schedule.oil_viscosity, 0.25, 20};
        Method method = {NULL, FLOODS[i].with_fluxes ? "tolerance=1e-8" : NULL, 0};
        recording_write(argv[3], &reservoir, method, schedule, FLOODS[i].with_fluxes);
        reservoir_free(&reservoir);
        return 0;
    }
    fail("usage: record five-spot|scaling|nodal-layer|nodal-large SPE10_FOLDER RECORDING");
}
