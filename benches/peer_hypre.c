/* Replays a recorded flood to hypre: conjugate gradients with one BoomerAMG cycle, warm-started.
 * A step is all that a host pays: assemble, (set up,) solve, and compute the fluxes. */
#include "fine.h"
#include "recording.h"
#include "results.h"
#include "util.h"
#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>
#include <_hypre_parcsr_mv.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_ITERATIONS = 1000 };

/* The diagonal or the off-diagonal part of this rank's rows, and each entry's place in `Fine`. */
typedef struct {
    hypre_CSRMatrix *matrix;
    int32_t *source;
} Part;

typedef struct {
    int rank, ranks;
    bool aggressive;
    Fine fine;
    HYPRE_IJMatrix assembler;
    HYPRE_ParCSRMatrix matrix;
    Part parts[2];
    HYPRE_ParVector rhs, solution;
    HYPRE_Solver amg, cg;
} Peer;

static double synchronised_now(void) {
    MPI_Barrier(MPI_COMM_WORLD);
    return now();
}

static Part map_part(const Fine *fine, hypre_CSRMatrix *matrix, const HYPRE_BigInt *global_column) {
    const HYPRE_Int *start = hypre_CSRMatrixI(matrix), *column = hypre_CSRMatrixJ(matrix);
    Part part = {matrix, allocate(hypre_CSRMatrixNumNonzeros(matrix), sizeof(int32_t))};
    for (HYPRE_Int i = 0; i < hypre_CSRMatrixNumRows(matrix); i++)
        for (HYPRE_Int e = start[i]; e < start[i + 1]; e++)
            part.source[e] =
                fine_locate(fine, fine->rows.begin + i,
                            global_column ? fine->unknowns.begin + global_column[column[e]]
                                          : fine->rows.begin + column[e]);
    return part;
}

/* A vector over this rank's rows that uses the host's own array. */
static HYPRE_ParVector wrap(const Peer *peer, double *values) {
    hypre_ParVector *vector =
        hypre_ParVectorCreate(MPI_COMM_WORLD, hypre_ParCSRMatrixGlobalNumRows(peer->matrix),
                              hypre_ParCSRMatrixRowStarts(peer->matrix));
    hypre_VectorData(hypre_ParVectorLocalVector(vector)) = values + peer->fine.rows.begin;
    hypre_SeqVectorSetDataOwner(hypre_ParVectorLocalVector(vector), 0);
    hypre_ParVectorInitialize(vector);
    return vector;
}

/* The pattern goes through the IJ interface once; steps write values straight into the matrix. */
static void create_matrix(Peer *peer) {
    Fine *fine = &peer->fine;
    HYPRE_BigInt shift = fine->unknowns.begin;
    HYPRE_BigInt first = fine->rows.begin - shift, last = fine->rows.end - shift - 1;
    HYPRE_IJMatrixCreate(MPI_COMM_WORLD, first, last, first, last, &peer->assembler);
    HYPRE_IJMatrixSetObjectType(peer->assembler, HYPRE_PARCSR);
    HYPRE_IJMatrixInitialize(peer->assembler);
    for (HYPRE_BigInt row = first; row <= last; row++) {
        int64_t volumes[MAX_ROW];
        HYPRE_BigInt columns[MAX_ROW];
        HYPRE_Int count = fine_row(fine, row + shift, volumes);
        for (int i = 0; i < count; i++)
            columns[i] = volumes[i] - shift;
        HYPRE_IJMatrixSetValues(peer->assembler, 1, &count, &row, columns, (double[MAX_ROW]){0});
    }
    HYPRE_IJMatrixAssemble(peer->assembler);
    HYPRE_IJMatrixGetObject(peer->assembler, (void **)&peer->matrix);
    peer->parts[0] = map_part(fine, hypre_ParCSRMatrixDiag(peer->matrix), NULL);
    peer->parts[1] = map_part(fine, hypre_ParCSRMatrixOffd(peer->matrix),
                              hypre_ParCSRMatrixColMapOffd(peer->matrix));
    peer->rhs = wrap(peer, fine->rhs);
    peer->solution = wrap(peer, fine->pressure);
}

static void assemble(Peer *peer, const double *mobility) {
    fine_assemble(&peer->fine, mobility);
    for (int p = 0; p < 2; p++) {
        const Part *part = &peer->parts[p];
        double *values = hypre_CSRMatrixData(part->matrix);
        for (HYPRE_Int e = 0; e < hypre_CSRMatrixNumNonzeros(part->matrix); e++)
            values[e] = peer->fine.block[part->source[e]];
    }
}

static void destroy_solver(Peer *peer) {
    if (peer->cg) {
        HYPRE_ParCSRPCGDestroy(peer->cg);
        HYPRE_BoomerAMGDestroy(peer->amg);
    }
}

static void set_up(Peer *peer) {
    destroy_solver(peer);
    HYPRE_BoomerAMGCreate(&peer->amg);
    HYPRE_BoomerAMGSetTol(peer->amg, 0);
    HYPRE_BoomerAMGSetMaxIter(peer->amg, 1);
    HYPRE_BoomerAMGSetKeepTranspose(peer->amg, 1);
    HYPRE_BoomerAMGSetAggNumLevels(peer->amg, peer->aggressive);
    /* Gauss-Seidel down and up. Unlike the default l1 form it stores no diagonal, so a kept
     * hierarchy smooths with the current matrix on its finest level. */
    HYPRE_BoomerAMGSetCycleRelaxType(peer->amg, 3, 1);
    HYPRE_BoomerAMGSetCycleRelaxType(peer->amg, 4, 2);
    HYPRE_ParCSRPCGCreate(MPI_COMM_WORLD, &peer->cg);
    HYPRE_PCGSetTwoNorm(peer->cg, 1);
    HYPRE_ParCSRPCGSetPrecond(peer->cg, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, peer->amg);
    HYPRE_ParCSRPCGSetup(peer->cg, peer->matrix, peer->rhs, peer->solution);
}

static void exchange_pressure(Peer *peer) {
    double *begin = peer->fine.pressure + peer->fine.own.begin;
    double *end = peer->fine.pressure + peer->fine.own.end;
    int reach = (int)peer->fine.reach, below = peer->rank > 0 ? peer->rank - 1 : MPI_PROC_NULL;
    int above = peer->rank + 1 < peer->ranks ? peer->rank + 1 : MPI_PROC_NULL;
    MPI_Sendrecv(begin, reach, MPI_DOUBLE, below, 0, end, reach, MPI_DOUBLE, above, 0,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Sendrecv(end - reach, reach, MPI_DOUBLE, above, 0, begin - reach, reach, MPI_DOUBLE, below,
                 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

typedef struct {
    double seconds, flux_error, imbalance;
    HYPRE_Int iterations;
} Solve;

static Solve solve(Peer *peer, double residual, int max_iterations, const double *reference) {
    Solve result = {0};
    double start = synchronised_now();
    if (max_iterations > 0) {
        HYPRE_PCGSetTol(peer->cg, residual);
        HYPRE_PCGSetMaxIter(peer->cg, max_iterations);
        HYPRE_ParCSRPCGSolve(peer->cg, peer->matrix, peer->rhs, peer->solution);
        HYPRE_PCGGetNumIterations(peer->cg, &result.iterations);
    }
    exchange_pressure(peer);
    fine_fluxes(&peer->fine);
    result.seconds = synchronised_now() - start;
    if (result.iterations >= MAX_ITERATIONS || (HYPRE_GetError() && residual > 0))
        fail("hypre stopped with error %d after %d iterations", HYPRE_GetError(),
             result.iterations);
    HYPRE_ClearAllErrors();

    Quality quality = fine_quality(&peer->fine, reference);
    MPI_Allreduce(MPI_IN_PLACE, quality.squares, 2, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, quality.largest, 2, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    result.flux_error = sqrt(quality.squares[0] / quality.squares[1]);
    result.imbalance = quality.largest[0] / quality.largest[1];
    return result;
}

/* The solve with the fewest iterations that reaches a flux error. No host could know that number:
 * it is found by trial against the reference, from a guess, and the trials are not charged. */
static Solve solve_to_error(Peer *peer, double target, int guess, const double *reference) {
    double *pressure = peer->fine.pressure + peer->fine.rows.begin;
    size_t bytes = (peer->fine.rows.end - peer->fine.rows.begin) * sizeof *pressure;
    double *start = memcpy(allocate(1, bytes), pressure, bytes), *kept = allocate(1, bytes);
    Solve best = {0};
    int too_few = -1, enough = MAX_ITERATIONS + 1;
    for (int count = guess, jump = 1; enough - too_few > 1; jump *= 2) {
        memcpy(pressure, start, bytes);
        Solve trial = solve(peer, 0, count, reference);
        if (trial.flux_error <= target) {
            best = trial;
            enough = count;
            memcpy(kept, pressure, bytes);
        } else {
            too_few = count;
        }
        count += count == enough ? -jump : jump;
        if (count <= too_few || count >= enough)
            count = (too_few + enough) / 2;
    }
    memcpy(pressure, kept, bytes);
    free(start);
    free(kept);
    return best;
}

static void replay(Peer *peer, Recording *recording, bool keep, const char *stop) {
    static Results results, ours;
    double residual = atof(stop);
    if (residual <= 0 && !(results_read(stop, &ours) && ours.steps >= recording->steps))
        fail("%s is neither a residual nor the results of a replay of this flood", stop);
    Solve last = {.iterations = 4};
    for (int step = 0; step < recording->steps; step++) {
        recording_next(recording);
        if (step == 0) { /* a host's matrix pattern is not the solver's cost */
            fine_assemble(&peer->fine, recording->mobility);
            create_matrix(peer);
        }
        double start = synchronised_now();
        assemble(peer, recording->mobility);
        double assembled = synchronised_now();
        /* A hierarchy from before any water came in would cost nearly twice the iterations. */
        if (step <= 1 || !keep)
            set_up(peer);
        double ready = synchronised_now();
        last = residual > 0 ? solve(peer, residual, MAX_ITERATIONS, recording->reference)
                            : solve_to_error(peer, results_column(&ours, "flux_error")[step],
                                             last.iterations, recording->reference);
        results_put(&results, step, "seconds", ready - start + last.seconds);
        results_put(&results, step, "flux_error", last.flux_error);
        results_put(&results, step, "iterations", last.iterations);
        results_put(&results, step, "imbalance", last.imbalance);
        results_put(&results, step, "time_assemble", assembled - start);
        results_put(&results, step, "time_setup", ready - assembled);
        results_put(&results, step, "time_solve", last.seconds);
    }
    if (peer->rank == 0) {
        results_print(&results);
        printf("# settings %s, %d ranks, %s coarsening\n", HYPRE_RELEASE_VERSION, peer->ranks,
               peer->aggressive ? "aggressive" : "default");
    }
}

static bool is_second(const char *word, const char *first, const char *second) {
    if (strcmp(word, first) != 0 && strcmp(word, second) != 0)
        fail("expected %s or %s, not %s", first, second, word);
    return strcmp(word, second) == 0;
}

int main(int argc, char **argv) {
    if (argc != 5 && argc != 6)
        fail("usage: peer_hypre RECORDING default|aggressive fresh|kept RESIDUAL|OUR_RESULTS "
             "[STEPS]");
    Peer peer = {.aggressive = is_second(argv[2], "default", "aggressive")};
    bool keep = is_second(argv[3], "fresh", "kept");
    Recording recording = recording_open(argv[1]);
    if (!recording.reference)
        fail("%s holds no reference fluxes", argv[1]);
    if (argc == 6 && atoi(argv[5]) >= 2 && atoi(argv[5]) < recording.steps)
        recording.steps = atoi(argv[5]);
    MPI_Init(&argc, &argv);
    HYPRE_Init();
    MPI_Comm_rank(MPI_COMM_WORLD, &peer.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &peer.ranks);
    peer.fine = fine_new(&recording.reservoir, peer.rank, peer.ranks);

    replay(&peer, &recording, keep, argv[4]);

    destroy_solver(&peer);
    HYPRE_ParVectorDestroy(peer.rhs);
    HYPRE_ParVectorDestroy(peer.solution);
    HYPRE_IJMatrixDestroy(peer.assembler);
    free(peer.parts[0].source);
    free(peer.parts[1].source);
    fine_free(&peer.fine);
    recording_close(&recording);
    HYPRE_Finalize();
    MPI_Finalize();
}
