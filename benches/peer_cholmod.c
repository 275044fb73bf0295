/* Replays a recorded flood to CHOLMOD, with the symbolic factor kept.
 * A step is all that a host pays: assemble, factor, solve, and compute the fluxes. */
#include "fine.h"
#include "recording.h"
#include "util.h"
#include <cblas.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <suitesparse/cholmod.h>

typedef struct {
    int ordering, kind, threads;
} Settings;

typedef struct {
    Fine fine;
    cholmod_common common;
    cholmod_sparse *matrix;
    int32_t *source; /* each entry's place in `Fine` */
    cholmod_factor *factor;
    cholmod_dense *rhs, *solution, *work[2];
} Peer;

/* The upper triangle by columns. */
static void create_matrix(Peer *peer) {
    const Fine *fine = &peer->fine;
    int64_t n = fine->rows.end - fine->rows.begin, room = fine->start[n];
    peer->matrix = cholmod_allocate_sparse(n, n, room, 0, 1, 1, CHOLMOD_REAL, &peer->common);
    peer->rhs = cholmod_zeros(n, 1, CHOLMOD_REAL, &peer->common);
    peer->source = allocate(room, sizeof *peer->source);
    int *start = peer->matrix->p, *row = peer->matrix->i, entries = 0;
    for (int64_t i = 0; i < n; i++) {
        start[i] = entries;
        for (int32_t e = fine->start[i]; e < fine->start[i + 1]; e++)
            if (fine->column[e] <= fine->rows.begin + i) {
                row[entries] = (int)(fine->column[e] - fine->rows.begin);
                peer->source[entries++] = fine->source[e];
            }
    }
    start[n] = entries;
}

static double analyse(Peer *peer, Settings settings) {
    cholmod_free_factor(&peer->factor, &peer->common);
    peer->common.nmethods = 1;
    peer->common.method[0].ordering = settings.ordering;
    peer->common.supernodal = settings.kind;
    double start = now();
    peer->factor = cholmod_analyze(peer->matrix, &peer->common);
    if (!peer->factor)
        fail("CHOLMOD's analysis failed with status %d", peer->common.status);
    return now() - start;
}

static double step(Peer *peer, const double *mobility) {
    Fine *fine = &peer->fine;
    size_t n = peer->matrix->nrow;
    double start = now(), *values = peer->matrix->x;
    fine_assemble(fine, mobility);
    for (int e = 0; e < ((int *)peer->matrix->p)[n]; e++)
        values[e] = fine->values[peer->source[e]];
    memcpy(peer->rhs->x, fine->rhs + fine->rows.begin, n * sizeof(double));
    cholmod_factorize(peer->matrix, peer->factor, &peer->common);
    if (peer->common.status != CHOLMOD_OK ||
        !cholmod_solve2(CHOLMOD_A, peer->factor, peer->rhs, NULL, &peer->solution, NULL,
                        &peer->work[0], &peer->work[1], &peer->common))
        fail("CHOLMOD failed with status %d", peer->common.status);
    memcpy(fine->answer.pressure + fine->rows.begin, peer->solution->x, n * sizeof(double));
    fine_fluxes(fine, mobility);
    return now() - start;
}

/* Tries each ordering, kind of factor and thread count on the first step. */
static Settings fastest_settings(Peer *peer, const double *mobility) {
    static const int orderings[] = {CHOLMOD_AMD, CHOLMOD_METIS};
    static const int kinds[] = {CHOLMOD_SUPERNODAL, CHOLMOD_SIMPLICIAL};
    /* Large factors are mostly dense blocks, where one without BLAS is hopelessly slow. */
    bool small = peer->matrix->nrow < 100000;
    Settings best = {0};
    double least = INFINITY;
    for (int candidate = 0; candidate < (small ? 4 : 2); candidate++) {
        Settings settings = {orderings[candidate % 2], kinds[candidate / 2], 1};
        analyse(peer, settings);
        openblas_set_num_threads(1);
        step(peer, mobility); /* allocates the factor */
        for (int trial = 0; trial < (small ? 20 : 2); trial++) {
            openblas_set_num_threads(settings.threads = 1 + trial % 2);
            double seconds = step(peer, mobility);
            if (seconds < least) {
                least = seconds;
                best = settings;
            }
        }
    }
    return best;
}

int main(int argc, char **argv) {
    if (argc != 2)
        fail("usage: peer_cholmod RECORDING");
    Recording recording = recording_open(argv[1]);
    const Field *field = &recording.field;
    if (!field->reservoir.nodal || !recording.has_reference)
        fail("%s is not a 2D flood with a reference", argv[1]);
    Peer peer = {.fine = fine_new(field, fine_share(field, 0, 1))};
    cholmod_start(&peer.common);
    recording_next(&recording);
    create_matrix(&peer);
    Settings settings = fastest_settings(&peer, recording.mobility);
    openblas_set_num_threads(settings.threads);

    static Results results;
    for (int i = 0; i < recording.schedule.steps; i++) {
        if (i > 0)
            recording_next(&recording);
        double seconds = i == 0 ? analyse(&peer, settings) : 0;
        results_put(&results, i, "seconds", seconds + step(&peer, recording.mobility));
        answer_judge(&peer.fine.answer, &recording.reference, field, &results, i);
        results_put(&results, i, "iterations", 0);
    }
    results_print(&results);
    printf("# settings %d.%d.%d, %s, %s, OpenBLAS %s kernel, threads: %d\n", CHOLMOD_MAIN_VERSION,
           CHOLMOD_SUB_VERSION, CHOLMOD_SUBSUB_VERSION,
           settings.kind == CHOLMOD_SUPERNODAL ? "supernodal" : "simplicial",
           settings.ordering == CHOLMOD_AMD ? "AMD" : "METIS", openblas_get_corename(),
           settings.threads);

    cholmod_dense *dense[] = {peer.rhs, peer.solution, peer.work[0], peer.work[1]};
    for (int i = 0; i < 4; i++)
        cholmod_free_dense(&dense[i], &peer.common);
    cholmod_free_factor(&peer.factor, &peer.common);
    cholmod_free_sparse(&peer.matrix, &peer.common);
    cholmod_finish(&peer.common);
    free(peer.source);
    fine_free(&peer.fine);
    recording_close(&recording);
}
