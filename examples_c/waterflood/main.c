/* A two-phase simulator that owns its transport and takes its fluxes from gmsflow. */
#include "options.h"
#include "output.h"
#include "util.h"
#include <math.h>
#include <stdlib.h>

static void run(Flood *flood) {
    for (int step = 1; step <= flood->schedule.steps; step++) {
        double start = now();
        flood_step(flood);
        double seconds = now() - start;
        if (step == 1) {
            printf("initial injection rate %.9g\n\n", flood_injection(flood));
            puts("step  pore volumes  water cut  imbalance  error bound  pressure ms  step ms");
        }
        printf("%4d %13.4f %10.4f %10.1e %12.1e %12.2f %8.2f\n", step,
               flood->water_injected / flood->pore_volume, flood->water_cut, flood->imbalance,
               pressure_stat(flood->solver, "error_bound"), 1e3 * flood->pressure_seconds,
               1e3 * seconds);
        fflush(stdout);
    }
    double in_place = flood_water_in_place(flood);
    double error = fabs(flood->water_injected - flood->water_produced - in_place);
    printf("\nwater balance: injected %.9g, produced %.9g, in place %.9g, relative error %.1e\n",
           flood->water_injected, flood->water_produced, in_place, error / flood->water_injected);
    printf("final: mean saturation %.8f, water cut %.8f\n", in_place / flood->pore_volume,
           flood->water_cut);
}

int main(int argc, char **argv) {
    argv = utf8_arguments(&argc, argv);
    Options options = parse_options(argc, argv);
    char vtk[FILENAME_MAX], png[FILENAME_MAX];
    snprintf(vtk, sizeof vtk, "%s.vtk", options.output);
    snprintf(png, sizeof png, "%s.png", options.output);
    Reservoir reservoir =
        reservoir_new(rock_load(options.rock), options.nodal, options.drive, options.well_radius);

    double start = now();
    Flood flood =
        flood_new(&reservoir, pressure_model(&reservoir), options.method, options.schedule);
    const int64_t *cells = reservoir.rock.cells;
    printf("%lld x %lld x %lld cells, %s scheme, space built in %.1f ms\n", (long long)cells[0],
           (long long)cells[1], (long long)cells[2], options.nodal ? "nodal" : "two_point",
           1e3 * (now() - start));
    close_file(open_file(vtk, "a"), vtk); /* a bad path should not wait for the end of the flood */
    run(&flood);

    double *velocity = allocate(3 * product(cells), sizeof *velocity);
    check(gms_solver_velocity(flood.solver, velocity, 3 * product(cells)));
    write_vtk(vtk, &reservoir, flood.saturation, flood.pressure, velocity);
    free(velocity);
    write_picture(png, &reservoir, flood.saturation);
    printf("wrote %s and %s\n", vtk, png);
    flood_free(&flood);
    reservoir_free(&reservoir);
}
