/* Replays a recorded flood to hypre: conjugate gradients with one BoomerAMG cycle.
 * Several runs, each with its own pressure and its own way to stop, share each set-up. */
#include "events.h"
#include "fine.h"
#include "recording.h"
#include "util.h"
#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>
#include <_hypre_parcsr_mv.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_ITERATIONS = 1000, MAX_RANKS = 64 };

/* The diagonal or the off-diagonal part of this rank's rows, and each entry's place in `Fine`. */
typedef struct {
    hypre_CSRMatrix *matrix;
    int32_t *source;
} Part;

typedef struct {
    int rank, ranks;
    bool aggressive;
    Recording recording;
    Fine fine;
    Answer whole; /* the processes' answers put together, to be judged */
    HYPRE_IJMatrix assembler;
    HYPRE_ParCSRMatrix matrix;
    Part parts[2];
    HYPRE_ParVector rhs, solution, residual, direction, image;
    HYPRE_Solver amg, cg;
} Peer;

typedef struct {
    double residual; /* relative, to stop at; or 0, to stop at the flux errors of `ours` */
    Results ours, results;
    HYPRE_ParVector pressure, change; /* of the last step */
} Run;

static double synchronised_now(void) {
    MPI_Barrier(MPI_COMM_WORLD);
    return now();
}

static Part map_part(const Fine *fine, hypre_CSRMatrix *matrix, const HYPRE_BigInt *global_column) {
    const HYPRE_Int *start = hypre_CSRMatrixI(matrix), *column = hypre_CSRMatrixJ(matrix);
    Part part = {matrix, allocate(hypre_CSRMatrixNumNonzeros(matrix), sizeof(int32_t))};
    for (HYPRE_Int i = 0; i < hypre_CSRMatrixNumRows(matrix); i++)
        for (HYPRE_Int e = start[i]; e < start[i + 1]; e++) {
            int64_t volume = global_column ? fine->unknowns.begin + global_column[column[e]]
                                           : fine->rows.begin + column[e];
            int matches = 0;
            for (int32_t own = fine->start[i]; own < fine->start[i + 1]; own++)
                if (fine->column[own] == volume) {
                    part.source[e] = fine->source[own];
                    matches++;
                }
            if (matches != 1)
                fail("%d faces join cell %lld to one neighbour; merge them", matches,
                     (long long)volume);
        }
    return part;
}

/* A vector over this rank's rows. It uses the host's own array, or with NULL starts at zero. */
static HYPRE_ParVector new_vector(const Peer *peer, double *values) {
    hypre_ParVector *vector =
        hypre_ParVectorCreate(MPI_COMM_WORLD, hypre_ParCSRMatrixGlobalNumRows(peer->matrix),
                              hypre_ParCSRMatrixRowStarts(peer->matrix));
    if (values) {
        hypre_VectorData(hypre_ParVectorLocalVector(vector)) = values + peer->fine.rows.begin;
        hypre_SeqVectorSetDataOwner(hypre_ParVectorLocalVector(vector), 0);
    }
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
    for (HYPRE_BigInt row = first; row <= last; row++)
        for (int32_t e = fine->start[row - first]; e < fine->start[row - first + 1]; e++)
            HYPRE_IJMatrixSetValues(peer->assembler, 1, (HYPRE_Int[]){1}, &row,
                                    (HYPRE_BigInt[]){fine->column[e] - shift}, (double[]){0});
    HYPRE_IJMatrixAssemble(peer->assembler);
    HYPRE_IJMatrixGetObject(peer->assembler, (void **)&peer->matrix);
    peer->parts[0] = map_part(fine, hypre_ParCSRMatrixDiag(peer->matrix), NULL);
    peer->parts[1] = map_part(fine, hypre_ParCSRMatrixOffd(peer->matrix),
                              hypre_ParCSRMatrixColMapOffd(peer->matrix));
    peer->rhs = new_vector(peer, fine->rhs);
    peer->solution = new_vector(peer, fine->answer.pressure);
    peer->residual = new_vector(peer, NULL);
    peer->direction = new_vector(peer, NULL);
    peer->image = new_vector(peer, NULL);
}

static void assemble(Peer *peer) {
    fine_assemble(&peer->fine, peer->recording.mobility);
    for (int p = 0; p < 2; p++) {
        const Part *part = &peer->parts[p];
        double *values = hypre_CSRMatrixData(part->matrix);
        for (HYPRE_Int e = 0; e < hypre_CSRMatrixNumNonzeros(part->matrix); e++)
            values[e] = peer->fine.values[part->source[e]];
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

static void compute_fluxes(Peer *peer) {
    int counts[MAX_RANKS], starts[MAX_RANKS];
    for (int rank = 0; rank < peer->ranks; rank++) {
        Range share = fine_share(peer->fine.field, rank, peer->ranks);
        starts[rank] = (int)share.begin;
        counts[rank] = (int)(share.end - share.begin);
    }
    MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DOUBLE, peer->fine.answer.pressure, counts, starts,
                   MPI_DOUBLE, MPI_COMM_WORLD);
    fine_fluxes(&peer->fine, peer->recording.mobility);
}

static void gather_answer(Peer *peer) {
    const Answer *own = &peer->fine.answer;
    int64_t n = own->flux - own->pressure;
    memcpy(peer->whole.pressure, own->pressure, n * sizeof(double));
    MPI_Allreduce(own->flux, peer->whole.flux, (int)(own->size - n), MPI_DOUBLE, MPI_SUM,
                  MPI_COMM_WORLD);
}

typedef struct {
    double seconds;
    HYPRE_Int iterations;
} Solve;

/* As simulators run it: from the last pressure to a residual, and then the fluxes. */
static Solve solve_to_residual(Peer *peer, double residual) {
    Solve solve;
    double start = synchronised_now();
    HYPRE_PCGSetTol(peer->cg, residual);
    HYPRE_PCGSetMaxIter(peer->cg, MAX_ITERATIONS);
    HYPRE_ParCSRPCGSolve(peer->cg, peer->matrix, peer->rhs, peer->solution);
    HYPRE_PCGGetNumIterations(peer->cg, &solve.iterations);
    compute_fluxes(peer);
    solve.seconds = synchronised_now() - start;
    gather_answer(peer);
    return solve;
}

/* Moves the solution along a direction to the least energy, and the residual with it. */
static void galerkin_step(Peer *peer, HYPRE_ParVector direction, double along_residual) {
    hypre_ParCSRMatrixMatvec(1, peer->matrix, direction, 0, peer->image);
    double energy = hypre_ParVectorInnerProd(direction, peer->image);
    if (energy > 0) {
        hypre_ParVectorAxpy(along_residual / energy, direction, peer->solution);
        hypre_ParVectorAxpy(-along_residual / energy, peer->image, peer->residual);
    }
}

/* At its best: from gmsflow's start to a flux error that no host could know, with the clock running
 * only inside the iterations. hypre's own loop would spend one more cycle than it has iterations.
 */
static Solve solve_to_error(Peer *peer, HYPRE_ParVector change, double target) {
    hypre_ParCSRMatrixMatvecOutOfPlace(-1, peer->matrix, peer->solution, 1, peer->rhs,
                                       peer->residual);
    galerkin_step(peer, change, hypre_ParVectorInnerProd(change, peer->residual));
    Solve solve = {0};
    for (double last = INFINITY; solve.iterations < MAX_ITERATIONS; solve.iterations++) {
        compute_fluxes(peer);
        gather_answer(peer);
        if (answer_flux_error(&peer->whole, &peer->recording.reference, peer->fine.field) <= target)
            break;
        double start = synchronised_now();
        HYPRE_ParVector preconditioned = peer->image;
        hypre_ParVectorSetConstantValues(preconditioned, 0);
        HYPRE_BoomerAMGSolve(peer->amg, peer->matrix, peer->residual, preconditioned);
        double size = hypre_ParVectorInnerProd(preconditioned, peer->residual);
        hypre_ParVectorScale(size / last, peer->direction);
        hypre_ParVectorAxpy(1, preconditioned, peer->direction);
        galerkin_step(peer, peer->direction, last = size);
        solve.seconds += synchronised_now() - start;
    }
    return solve;
}

/* `preparation` is the time that the step's assembly and set-up took. */
static void advance(Peer *peer, Run *run, int step, double preparation) {
    hypre_ParVectorCopy(run->pressure, peer->solution);
    Solve solve =
        run->residual > 0
            ? solve_to_residual(peer, run->residual)
            : solve_to_error(peer, run->change, results_column(&run->ours, "flux_error")[step]);
    if (solve.iterations >= MAX_ITERATIONS || HYPRE_GetError())
        fail("hypre stopped with error %d after %d iterations", HYPRE_GetError(), solve.iterations);
    if (step > 0) {
        hypre_ParVectorCopy(peer->solution, run->change);
        hypre_ParVectorAxpy(-1, run->pressure, run->change);
    }
    hypre_ParVectorCopy(peer->solution, run->pressure);
    results_put(&run->results, step, "seconds", solve.seconds + (run->residual > 0) * preparation);
    answer_judge(&peer->whole, &peer->recording.reference, peer->fine.field, &run->results, step);
    results_put(&run->results, step, "iterations", solve.iterations);
    results_put(&run->results, step, "time_solve", solve.seconds);
}

static void replay(Peer *peer, bool keep, Run *runs, int run_count) {
    for (int step = 0; step < peer->recording.schedule.steps; step++) {
        Recording *recording = &peer->recording;
        recording_next(recording);
        for (int w = 0; w < recording->field.reservoir.well_count; w++)
            peer->fine.well_pressure[w] = events_pressure(
                &recording->field, step, w, &recording->reference, recording->mobility);
        double start = synchronised_now();
        assemble(peer);
        /* A hierarchy from before any water came in would cost nearly twice the iterations. */
        if (step <= 1 || !keep)
            set_up(peer);
        double preparation = synchronised_now() - start;
        for (int r = 0; r < run_count; r++)
            advance(peer, &runs[r], step, preparation);
    }
    for (int r = 0; peer->rank == 0 && r < run_count; r++) {
        results_print(&runs[r].results);
        printf("# settings %s, %d ranks, %s coarsening\n\n", HYPRE_RELEASE_VERSION, peer->ranks,
               peer->aggressive ? "aggressive" : "default");
    }
}

static Run *new_runs(const Peer *peer, char **stops, int count) {
    const int steps = peer->recording.schedule.steps;
    Run *runs = allocate(count, sizeof *runs);
    for (int r = 0; r < count; r++) {
        char *end;
        runs[r].residual = strtod(stops[r], &end);
        if (*end || !(runs[r].residual > 0)) {
            runs[r].residual = 0;
            if (!results_read(stops[r], &runs[r].ours) || runs[r].ours.steps < steps)
                fail("%s is neither a residual nor the results of a replay of this flood",
                     stops[r]);
        }
        runs[r].pressure = new_vector(peer, NULL);
        runs[r].change = new_vector(peer, NULL);
    }
    return runs;
}

static void free_all(Peer *peer, Run *runs, int run_count) {
    for (int r = 0; r < run_count; r++) {
        HYPRE_ParVectorDestroy(runs[r].pressure);
        HYPRE_ParVectorDestroy(runs[r].change);
    }
    free(runs);
    destroy_solver(peer);
    HYPRE_ParVector vectors[] = {peer->rhs, peer->solution, peer->residual, peer->direction,
                                 peer->image};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        HYPRE_ParVectorDestroy(vectors[i]);
    HYPRE_IJMatrixDestroy(peer->assembler);
    free(peer->parts[0].source);
    free(peer->parts[1].source);
    answer_free(&peer->whole);
    fine_free(&peer->fine);
    recording_close(&peer->recording);
}

static bool is_second(const char *word, const char *first, const char *second) {
    if (strcmp(word, first) != 0 && strcmp(word, second) != 0)
        fail("expected %s or %s, not %s", first, second, word);
    return strcmp(word, second) == 0;
}

int main(int argc, char **argv) {
    if (argc < 5)
        fail("usage: peer_hypre RECORDING default|aggressive fresh|kept RESIDUAL|OUR_RESULTS...\n"
             "It prints the results of each way to stop, and an empty line after each.");
    Peer peer = {.aggressive = is_second(argv[2], "default", "aggressive"),
                 .recording = recording_open(argv[1])};
    bool keep = is_second(argv[3], "fresh", "kept");
    if (!peer.recording.has_reference)
        fail("%s holds no reference", argv[1]);
    MPI_Init(&argc, &argv);
    HYPRE_Init();
    MPI_Comm_rank(MPI_COMM_WORLD, &peer.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &peer.ranks);
    if (peer.ranks > MAX_RANKS)
        fail("at most %d ranks", MAX_RANKS);
    const Field *field = &peer.recording.field;
    peer.fine = fine_new(field, fine_share(field, peer.rank, peer.ranks));
    peer.whole = answer_new(field);
    create_matrix(&peer); /* a host's matrix pattern is not the solver's cost */

    Run *runs = new_runs(&peer, argv + 4, argc - 4);
    replay(&peer, keep, runs, argc - 4);
    free_all(&peer, runs, argc - 4);
    HYPRE_Finalize();
    MPI_Finalize();
}
