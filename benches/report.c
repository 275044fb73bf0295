/* Prints the results in a folder as Markdown tables. Rows whose runs are missing are left out. */
#include "events.h"
#include "results.h"
#include "util.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (int)(sizeof(array) / sizeof *(array))

/* Our runs, each in a file named FLOOD.RUN. */
typedef struct {
    const char *title, *flood, *run;
} Case;

static const Case CASES[] = {
    {"Five-spot with well events", "schedule", "ours"},
    {"SPE10 five-spot", "five-spot", "ours"},
    {"SPE10 line drive", "line-drive", "ours"},
    {"Five-spot, `tolerance=1e-6`", "five-spot", "tight"},
    {"Line drive, `tolerance=1e-6`", "line-drive", "tight"},
    {"Five-spot with holes and faults, as a lattice", "faulted", "ours"},
    {"Five-spot as a network", "five-spot", "network"},
    {"Norne, as a network", "norne", "ours"},
    {"SPE9, as a network", "spe9", "ours"},
    {"Nodal 2+1, 1000 x 1000", "nodal-large", "ours"},
    {"Nodal 2+1, 60 x 220", "nodal-layer", "ours"},
    {"Five-spot, ten times the cells", "scaling", "ours"},
};

static const struct {
    const char *title, *run;
} PEERS[] = {{"hypre at its best", "hypre-best"}, {"hypre (a)", "hypre-a"}, {"CHOLMOD", "cholmod"}};
enum { HYPRE_BEST, HYPRE_A };

static const char *folder, *heading;

static bool load(const char *flood, const char *run, const char *suffix, Results *results) {
    char path[FILENAME_MAX];
    snprintf(path, sizeof path, "%s/%s.%s%s", folder, flood, run, suffix);
    return results_read(path, results);
}

static double note(const Results *results, const char *name) {
    return atof(results_note(results, name));
}

static double mean_ms(const Results *results) { return 1e3 * results_mean(results, "seconds"); }

/* Starts a row, after the table's heading if it is the first. */
static void row(const char *title) {
    if (heading) {
        printf("\n%s\n|", heading);
        for (const char *bar = strchr(heading, '|'); (bar = strchr(bar + 1, '|'));)
            fputs(" --- |", stdout);
        putchar('\n');
        heading = NULL;
    }
    printf("| %s |", title);
}

/* A cell with three significant digits or more, and no exponent. */
static void cell(double value, const char *unit) {
    printf(" %.*f%s |", value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2, value, unit);
}

/* The worst of any step. The nodal floods have no wells. */
static void accuracy_cell(const Results *results) {
    printf(" %.0e, ", results_worst(results, "flux_error"));
    double well = results_worst(results, "well_error");
    printf(well == 0 ? "-" : "%.0e", well);
    printf(", %.0e |", results_worst(results, "imbalance"));
}

/* Our time is the mean of the runs before and after the peer's. */
static void ratio_row(const Case *ours, int against) {
    Results us, again, peer, usual;
    if (!load(ours->flood, ours->run, "", &us) || !load(ours->flood, ours->run, "-again", &again) ||
        !load(ours->flood, PEERS[against].run, "", &peer) ||
        !load(ours->flood, PEERS[HYPRE_A].run, "", &usual))
        return;
    double step = (mean_ms(&us) + mean_ms(&again)) / 2;
    double build = 1e3 * (note(&us, "build_seconds") + note(&again, "build_seconds")) / 2;
    row(ours->title);
    printf(" %s |", PEERS[against].title);
    cell(mean_ms(&peer) / step, "x");
    cell(step, "");
    cell(mean_ms(&peer), "");
    accuracy_cell(&us);
    accuracy_cell(&peer);
    cell(build / mean_ms(&usual), "");
    cell(fmax(note(&us, "bytes_a_cell"), note(&again, "bytes_a_cell")), "");
    putchar('\n');
}

/* The time to the end of so many steps. */
static double elapsed(const Results *results, int steps) {
    double sum = 0;
    for (int step = 0; step < steps; step++)
        sum += results_column(results, "seconds")[step];
    return sum;
}

static void whole_run_table(void) {
    heading = "### Whole runs, with the build, against hypre (a)\n\n| Case | All steps | Ours, s | "
              "Its, s | "
              "To the first flux | Ours, s | Its, s |";
    for (const Case *ours = CASES; ours < CASES + COUNT(CASES); ours++) {
        Results us, again, peer, cold;
        if (!load(ours->flood, ours->run, "", &us) ||
            !load(ours->flood, ours->run, "-again", &again) ||
            !load(ours->flood, PEERS[HYPRE_A].run, "", &peer) ||
            !load(ours->flood, PEERS[HYPRE_A].run, "-cold", &cold))
            continue;
        row(ours->title);
        for (int is_first = 0; is_first < 2; is_first++) {
            int steps = is_first ? 1 : us.steps;
            double theirs = elapsed(is_first ? &cold : &peer, steps);
            double seconds = (note(&us, "build_seconds") + elapsed(&us, steps) +
                              note(&again, "build_seconds") + elapsed(&again, steps)) /
                             2;
            cell(theirs / seconds, "x");
            printf(" %.3g | %.3g |", seconds, theirs);
        }
        putchar('\n');
    }
}

/* What the steps with an event spend outside their iterations, beyond what a steady step does. */
static void event_line(void) {
    Results events, steady;
    if (!load("schedule", "ours", "", &events) || !load("five-spot", "ours", "", &steady))
        return;
    double usual = results_mean(&steady, "seconds") - results_mean(&steady, "time_iterate");
    printf("\nBeyond its iterations, each event costs, in steps of the five-spot:");
    for (int step = STEPS_BETWEEN_EVENTS; step < events.steps; step += STEPS_BETWEEN_EVENTS)
        printf(" %.2f", (results_column(&events, "seconds")[step] -
                         results_column(&events, "time_iterate")[step] - usual) /
                            results_mean(&steady, "seconds"));
    putchar('\n');
}

static void ratio_table(void) {
    heading = "### Ratios\n\n| Case | Against | Ratio | Our step, ms | Its step, ms | Our errors: "
              "flux, well, mass | "
              "Its errors | Build, in steps of (a) | Bytes a cell |";
    for (int p = 0; p < COUNT(PEERS); p++)
        for (int c = 0; c < COUNT(CASES); c++)
            if (p != HYPRE_BEST ||
                !strcmp(CASES[c].run, "ours")) /* it stops at that run's errors */
                ratio_row(&CASES[c], p);
}

static void run_row(const Case *ours, const char *solver, const char *run, const char *suffix) {
    Results results;
    if (!load(ours->flood, run, suffix, &results))
        return;
    row(ours->title);
    printf(" %s |", solver);
    cell(mean_ms(&results), "");
    cell(1e3 * results_median(&results, "seconds"), "");
    cell(results_mean(&results, "iterations"), "");
    static const char *const errors[] = {"flux_error", "well_error", "pressure_error", "imbalance"};
    for (int e = 0; e < COUNT(errors); e++)
        printf(" %.1e |", results_worst(&results, errors[e]));
    printf(" %s |\n", results_note(&results, "settings"));
}

static void run_table(void) {
    heading =
        "### Every run\n\n| Case | Solver | Mean, ms | Median, ms | Iterations | Flux error | "
        "Well error | Pressure error | Imbalance | Settings |";
    for (int c = 0; c < COUNT(CASES) - 1; c++) { /* the last has no reference */
        run_row(&CASES[c], "gmsflow", CASES[c].run, "");
        run_row(&CASES[c], "gmsflow again", CASES[c].run, "-again");
        for (int p = 0; !strcmp(CASES[c].run, "ours") && p < COUNT(PEERS); p++)
            run_row(&CASES[c], PEERS[p].title, PEERS[p].run, "");
    }
}

static void phase_table(void) {
    static const char *const phases[] = {"time_assemble", "time_factor", "time_iterate",
                                         "time_reconstruct", "time_serial"};
    heading = "### Our phases, in ms\n\n| Case | Build | First step | Step | Assemble | Factor | "
              "Iterate | "
              "Reconstruct | Serial | Copy in and out | Iterations | Bytes a cell |";
    for (int c = 0; c < COUNT(CASES); c++) {
        Results us;
        if (!load(CASES[c].flood, CASES[c].run, "", &us))
            continue;
        row(CASES[c].title);
        cell(1e3 * note(&us, "build_seconds"), "");
        cell(1e3 * results_column(&us, "seconds")[0], "");
        cell(mean_ms(&us), "");
        for (int p = 0; p < COUNT(phases); p++)
            cell(1e3 * results_mean(&us, phases[p]), "");
        cell(mean_ms(&us) - 1e3 * results_mean(&us, "time_solve"), "");
        cell(results_mean(&us, "iterations"), "");
        cell(note(&us, "bytes_a_cell"), "");
        putchar('\n');
    }
    Results small, large;
    if (load("five-spot", "ours", "", &small) && load("scaling", "ours", "", &large))
        printf("\nWith ten times the cells a step takes %.1f times as long.\n",
               mean_ms(&large) / mean_ms(&small));
}

static void thread_table(void) {
    heading = "### Threads\n\n| Case | One thread, ms | Two, ms | Ratio | Serial share of one | "
              "Every bit the same |";
    for (int c = 0; c < COUNT(CASES); c++) {
        Results one, two;
        if (!load(CASES[c].flood, CASES[c].run, "", &two) ||
            !load(CASES[c].flood, CASES[c].run, "-serial", &one))
            continue;
        row(CASES[c].title);
        cell(mean_ms(&one), "");
        cell(mean_ms(&two), "");
        cell(mean_ms(&one) / mean_ms(&two), "x");
        /* One thread takes the coarse factor in one piece, and would count all of it as serial. */
        cell(100 * results_mean(&two, "time_serial") / results_mean(&one, "time_solve"), "%");
        printf(" %s |\n",
               strcmp(results_note(&one, "hash"), results_note(&two, "hash")) ? "NO" : "yes");
    }
}

static void flood_table(void) {
    heading = "### Floods at default options against `tolerance=1e-8`\n\n| Case | Worst well "
              "error, at the same "
              "mobility | With its own transport | Worst flux error, with its own transport | "
              "Final saturation error |";
    for (int c = 0; c < COUNT(CASES); c++) {
        Results same, own;
        if (strcmp(CASES[c].run, "ours") || !load(CASES[c].flood, "ours", "", &same) ||
            !load(CASES[c].flood, "reflood", "", &own))
            continue;
        row(CASES[c].title);
        printf(" %.4f | %.4f | %.4f | %.4f |\n", results_worst(&same, "well_error"),
               results_worst(&own, "well_error"), results_worst(&own, "flux_error"),
               note(&own, "saturation_error"));
    }
}

static void refit_table(void) {
    static const char *const notes[] = {"step_ms",        "smooth_steps",   "realisation_starts",
                                        "gradient_steps", "gradient_error", "difference_error",
                                        "cancel_steps",   "loops_kept",     "loops_left"};
    heading = "### New rock, gradients and loops\n\n| Case | Step, ms | Smooth change, in steps | "
              "New realisation, in cold starts | Gradient, in steps | Its error in the 2-norm | "
              "Against differences | With `loops=cancel`, in steps | Loops kept | Loops left |";
    for (int c = 0; c < COUNT(CASES); c++) {
        Results results;
        if (strcmp(CASES[c].run, "ours") || !load(CASES[c].flood, "refit", "", &results))
            continue;
        row(CASES[c].title);
        for (int n = 0; n < COUNT(notes); n++)
            printf(" %s |", results_note(&results, notes[n]));
        putchar('\n');
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        fail("usage: report RESULTS_FOLDER");
    folder = argv[1];
    whole_run_table();
    event_line();
    ratio_table();
    flood_table();
    thread_table();
    refit_table();
    run_table();
    phase_table();
}
