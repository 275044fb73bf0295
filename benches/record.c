/* Records one of the benchmark's floods. */
#include "recording.h"
#include "util.h"
#include <string.h>

int main(int argc, char **argv) {
    if (argc != 4)
        fail("usage: record FIELD DATA_FOLDER RECORDING");
    Field field = field_load(argv[1], argv[2]);
    Schedule schedule = default_schedule(field.reservoir.nodal ? ALONG_Y : FIVE_SPOT);
    if (field.reservoir.volume_count >= 1000000) /* the first half of the paper's flood is enough */
        schedule = (Schedule){schedule.oil_viscosity, 0.25, 20};
    recording_write(argv[3], field, schedule, strcmp(argv[1], "scaling") != 0);
}
