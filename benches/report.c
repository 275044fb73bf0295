/* Prints the results in a folder as Markdown tables. Rows whose runs are missing are left out. */
#include "results.h"
#include "util.h"
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (int)(sizeof(array) / sizeof *(array))

/* Our runs, each in a file named FLOOD.RUN. */
typedef struct {
    const char *title, *flood, *run;
} Case;

static const Case CASES[] = {
    {"Five-spot", "five-spot", "ours"},
    {"Five-spot, `tolerance=1e-6`", "five-spot", "tight"},
    {"Five-spot as a network", "five-spot", "network"},
    {"Nodal 2+1, 1000 x 1000", "nodal-large", "ours"},
    {"Nodal 2+1, layer 85", "nodal-layer", "ours"},
    {"Five-spot, mirrored", "scaling", "ours"},
};
enum { FIVE_SPOT, TIGHT, NETWORK, NODAL_LARGE, NODAL_LAYER, SCALING };

static const struct {
    const char *title, *run;
} PEERS[] = {{"hypre (a)", "hypre-a"},
             {"hypre (b)", "hypre-b"},
             {"hypre (c)", "hypre-c"},
             {"CHOLMOD", "cholmod"}};
enum { HYPRE_A, HYPRE_B, HYPRE_C, CHOLMOD };

static const char *folder, *heading;

static bool load(const char *flood, const char *run, Results *results) {
    char path[FILENAME_MAX];
    snprintf(path, sizeof path, "%s/%s.%s", folder, flood, run);
    return results_read(path, results);
}

static double note(const Results *results, const char *name) {
    return atof(results_note(results, name));
}

static double mean_ms(const Results *results) { return 1e3 * results_mean(results, "seconds"); }

static double median_ms(const Results *results) { return 1e3 * results_median(results, "seconds"); }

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

/* Hypre (a), or CHOLMOD where that ran and was faster. Returns -1 if neither ran. */
static int load_exact_peer(const char *flood, Results *peer) {
    Results direct;
    if (!load(flood, PEERS[HYPRE_A].run, peer))
        return -1;
    if (!load(flood, PEERS[CHOLMOD].run, &direct) || mean_ms(&direct) > mean_ms(peer))
        return HYPRE_A;
    *peer = direct;
    return CHOLMOD;
}

static void speed_row(const Case *ours, int against) {
    Results us, peer;
    if (against < 0 || !load(ours->flood, ours->run, &us) ||
        !load(ours->flood, PEERS[against].run, &peer))
        return;
    row(ours->title);
    printf(" %s |", PEERS[against].title);
    cell(mean_ms(&us), "");
    cell(mean_ms(&peer), "");
    cell(mean_ms(&peer) / mean_ms(&us), "x");
    cell(median_ms(&us), "");
    cell(median_ms(&peer), "");
    cell(median_ms(&peer) / median_ms(&us), "x");
    putchar('\n');
}

static void speed_table(void) {
    heading = "### A step\n\n| Case | Against | Our mean, ms | Its mean, ms | Ratio | "
              "Our median, ms | Its median, ms | Ratio |";
    for (int c = FIVE_SPOT; c <= NODAL_LAYER; c++) {
        Results peer;
        speed_row(&CASES[c], load_exact_peer(CASES[c].flood, &peer));
        if (strcmp(CASES[c].run, "ours") == 0) {
            speed_row(&CASES[c], HYPRE_B);
            speed_row(&CASES[c], HYPRE_C);
        }
    }
}

static void quality_row(const Case *ours, const char *solver, const Results *results) {
    row(ours->title);
    printf(" %s |", solver);
    cell(mean_ms(results), "");
    printf(" %.1f | %.1e | %.1e |", results_mean(results, "iterations"),
           results_worst(results, "flux_error"), results_worst(results, "imbalance"));
}

static void solver_table(void) {
    heading = "### Every solver\n\n| Case | Solver | Mean, ms | Iterations | Worst flux error | "
              "Worst imbalance | Settings |";
    for (int c = FIVE_SPOT; c <= NODAL_LAYER; c++) {
        Results results;
        if (load(CASES[c].flood, CASES[c].run, &results)) {
            quality_row(&CASES[c], "gmsflow", &results);
            printf(" %s threads, dimension %s |\n", results_note(&results, "threads"),
                   results_note(&results, "dimension"));
        }
        for (int p = 0; strcmp(CASES[c].run, "ours") == 0 && p < COUNT(PEERS); p++)
            if (load(CASES[c].flood, PEERS[p].run, &results)) {
                quality_row(&CASES[c], PEERS[p].title, &results);
                printf(" %s |\n", results_note(&results, "settings"));
            }
    }
}

static void build_table(void) {
    heading = "### The build and the whole flood\n\n| Case | Against | Build, ms | In its steps | "
              "Ahead from step | Our flood, s | Its flood, s | Ratio |";
    for (int c = FIVE_SPOT; c <= NODAL_LAYER; c++) {
        Results us, peer;
        int against = load_exact_peer(CASES[c].flood, &peer);
        if (against < 0 || !load(CASES[c].flood, CASES[c].run, &us))
            continue;
        double build = note(&us, "build_seconds"), ours = build, theirs = 0;
        int ahead_from = 1;
        for (int step = 0; step < us.steps; step++) {
            ours += results_column(&us, "seconds")[step];
            theirs += results_column(&peer, "seconds")[step];
            if (ours > theirs)
                ahead_from = step + 2;
        }
        row(CASES[c].title);
        printf(" %s |", PEERS[against].title);
        cell(1e3 * build, "");
        cell(1e3 * build / mean_ms(&peer), "");
        if (ahead_from <= us.steps)
            printf(" %d |", ahead_from);
        else
            printf(" not within %d |", us.steps);
        printf(" %.3g | %.3g |", ours, theirs);
        cell(theirs / ours, "x");
        putchar('\n');
    }
}

static void thread_table(void) {
    heading = "### Threads\n\n| Case | One thread, ms | Two, ms | Ratio | Serial share on one | "
              "On two | A second run repeats every bit |";
    for (int c = 0; c < COUNT(CASES); c++) {
        Results one, two, again;
        char serial[NAME_SIZE], repeat[NAME_SIZE];
        snprintf(serial, sizeof serial, "%s-serial", CASES[c].run);
        snprintf(repeat, sizeof repeat, "%s-again", CASES[c].run);
        if (!load(CASES[c].flood, CASES[c].run, &two) || !load(CASES[c].flood, serial, &one) ||
            !load(CASES[c].flood, repeat, &again))
            continue;
        row(CASES[c].title);
        cell(mean_ms(&one), "");
        cell(mean_ms(&two), "");
        cell(mean_ms(&one) / mean_ms(&two), "x");
        cell(100 * results_mean(&one, "time_serial") / results_mean(&one, "time_solve"), "%");
        cell(100 * results_mean(&two, "time_serial") / results_mean(&two, "time_solve"), "%");
        bool same = strcmp(results_note(&two, "hash"), results_note(&again, "hash")) == 0;
        printf(" %s |\n", same ? "yes" : "NO");
    }
}

static void phase_table(void) {
    static const char *const phases[] = {"time_assemble", "time_factor", "time_iterate",
                                         "time_reconstruct"};
    heading = "### Phases of a step, in ms\n\n| Case | Assemble | Factor | Iterate | Reconstruct | "
              "Rest of the solve | Copy in and out | Serial part of the solve |";
    for (int c = 0; c < COUNT(CASES); c++) {
        Results us;
        if (!load(CASES[c].flood, CASES[c].run, &us))
            continue;
        row(CASES[c].title);
        double solve = 1e3 * results_mean(&us, "time_solve"), rest = solve;
        for (int p = 0; p < COUNT(phases); p++) {
            cell(1e3 * results_mean(&us, phases[p]), "");
            rest -= 1e3 * results_mean(&us, phases[p]);
        }
        cell(rest > 0 ? rest : 0, "");
        cell(mean_ms(&us) - solve, "");
        cell(1e3 * results_mean(&us, "time_serial"), "");
        putchar('\n');
    }
}

static void size_table(void) {
    heading = "### Memory and size\n\n| Case | Cells | Mean, ms | Iterations | Build, ms | "
              "Peak memory, MB | Bytes a cell |";
    double figures[COUNT(CASES)][6] = {{0}};
    for (int c = 0; c < COUNT(CASES); c++) {
        Results us;
        if (!load(CASES[c].flood, CASES[c].run, &us))
            continue;
        double cells = note(&us, "cells"), bytes = note(&us, "bytes_a_cell");
        memcpy(figures[c],
               (double[]){cells, mean_ms(&us), results_mean(&us, "iterations"),
                          1e3 * note(&us, "build_seconds"), 1e-6 * cells * bytes, bytes},
               sizeof figures[c]);
        row(CASES[c].title);
        for (int i = 0; i < COUNT(figures[c]); i++)
            cell(figures[c][i], "");
        putchar('\n');
    }
    if (figures[SCALING][0] > 0 && figures[FIVE_SPOT][0] > 0) {
        row("Growth from the five-spot");
        for (int i = 0; i < COUNT(figures[0]); i++)
            cell(figures[SCALING][i] / figures[FIVE_SPOT][i], "x");
        putchar('\n');
    }
}

static void accuracy_table(void) {
    Results same, own;
    if (!load("five-spot", "ours", &same) || !load("five-spot", "reflood", &own))
        return;
    heading =
        "### The five-spot at default options against `tolerance=1e-8`\n\n| Measure | Value |";
    row("Worst flux error of any step, at the same mobility");
    printf(" %.4f |\n", results_worst(&same, "flux_error"));
    row("Worst flux error of any step, each flood with its own saturation");
    printf(" %.4f |\n", results_worst(&own, "flux_error"));
    row("Final saturation error");
    printf(" %.4f |\n", note(&own, "saturation_error"));
    row("Worst imbalance, computed by the host");
    printf(" %.1e |\n", results_worst(&own, "imbalance"));
}

int main(int argc, char **argv) {
    if (argc != 2)
        fail("usage: report RESULTS_FOLDER");
    folder = argv[1];
    speed_table();
    solver_table();
    build_table();
    thread_table();
    phase_table();
    size_table();
    accuracy_table();
}
