#include "pieces.h"

#include <stdlib.h>

static PetscInt find(PetscInt *parent, PetscInt member) {
    while (parent[member] != member)
        member = parent[member] = parent[parent[member]];
    return member;
}

/* Joins two sets under their lowest member; false if they were one already. */
static PetscBool join(PetscInt *parent, PetscInt a, PetscInt b) {
    a = find(parent, a);
    b = find(parent, b);
    parent[PetscMax(a, b)] = PetscMin(a, b);
    return (PetscBool)(a != b);
}

static PetscErrorCode label(Pieces *pieces, const Rows *rows, const double *weights) {
    PetscInt *of_row, count = 0, end;
    PetscFunctionBegin;
    PetscCall(PetscMalloc1(rows->count, &pieces->of_row));
    of_row = pieces->of_row;
    for (PetscInt i = 0; i < rows->count; i++)
        of_row[i] = i;
    for (PetscInt i = 0; i < rows->count; i++)
        for (PetscInt e = rows->start[i]; e < rows->diagonal[i]; e++)
            if (weights[e] > 0 && rows_own(rows, rows->column[e]))
                join(of_row, i, rows->column[e] - rows->first);
    for (PetscInt i = 0; i < rows->count; i++)
        count += of_row[i] == i;
    PetscCallMPI(MPI_Scan(&count, &end, 1, MPIU_INT, MPI_SUM, rows->comm));
    PetscCallMPI(MPI_Allreduce(&count, &pieces->count, 1, MPIU_INT, MPI_SUM, rows->comm));
    for (PetscInt i = 0, next = end - count; i < rows->count; i++)
        of_row[i] = of_row[i] == i ? next++ : of_row[of_row[i]];
    PetscFunctionReturn(0);
}

/* The strongest first. Ties are broken by the rows, so that every rank sorts alike. */
static int by_weight(const void *left, const void *right) {
    const Way *a = left, *b = right;
    if (a->weight != b->weight)
        return a->weight > b->weight ? -1 : 1;
    const int side = a->rows[0] == b->rows[0];
    return (a->rows[side] > b->rows[side]) - (a->rows[side] < b->rows[side]);
}

/* Keeps those ways that a spanning forest of greatest weight takes (Kruskal). */
static PetscErrorCode span(PetscInt pieces, Way *ways, PetscInt *count) {
    PetscInt *parent, kept = 0;
    PetscFunctionBegin;
    PetscCall(PetscMalloc1(pieces + 1, &parent));
    for (PetscInt k = 0; k <= pieces; k++)
        parent[k] = k;
    if (*count > 0)
        qsort(ways, *count, sizeof *ways, by_weight);
    for (PetscInt k = 0; k < *count; k++)
        if (join(parent, ways[k].pieces[0] + 1, ways[k].pieces[1] + 1))
            ways[kept++] = ways[k];
    *count = kept;
    PetscCall(PetscFree(parent));
    PetscFunctionReturn(0);
}

/* This rank's ways to the outside and to later ranks, without those that close a cycle. */
static PetscErrorCode list_ways(const Pieces *pieces, const Rows *rows, const double *weights,
                                const double *ground, Way **ways, PetscInt *count) {
    const PetscInt end = rows->first + rows->count;
    PetscInt *beyond, *strongest, room = PetscMin(rows->count, pieces->count);
    PetscFunctionBegin;
    PetscCall(rows_at_columns(rows, MPIU_INT, pieces->of_row, &beyond));
    for (PetscInt e = 0; e < rows->start[rows->count]; e++)
        room += rows->column[e] >= end;
    PetscCall(PetscMalloc1(room, ways));
    PetscCall(PetscCalloc1(pieces->count, &strongest)); /* a place among the ways, from 1 */
    *count = 0;
    for (PetscInt i = 0; i < rows->count; i++) {
        const PetscInt piece = pieces->of_row[i], row = rows->first + i;
        for (PetscInt e = rows->diagonal[i]; e < rows->start[i + 1]; e++)
            if (weights[e] > 0 && rows->column[e] >= end)
                (*ways)[(*count)++] = (Way){{piece, beyond[e]}, {row, rows->column[e]}, weights[e]};
        if (ground[i] > (strongest[piece] ? (*ways)[strongest[piece] - 1].weight : 0)) {
            if (!strongest[piece])
                strongest[piece] = ++*count;
            (*ways)[strongest[piece] - 1] = (Way){{piece, -1}, {row, -1}, ground[i]};
        }
    }
    PetscCall(PetscFree(strongest));
    PetscCall(PetscFree(beyond));
    PetscCall(span(pieces->count, *ways, count));
    PetscFunctionReturn(0);
}

/* Replaces each rank's ways by those of all. */
static PetscErrorCode share(MPI_Comm comm, Way **ways, PetscInt *count) {
    PetscMPIInt ranks, own, *counts, *starts;
    MPI_Datatype type;
    Way *all;
    PetscFunctionBegin;
    PetscCall(PetscMPIIntCast(*count, &own));
    PetscCallMPI(MPI_Comm_size(comm, &ranks));
    PetscCall(PetscCalloc2(ranks, &counts, ranks + 1, &starts));
    PetscCallMPI(MPI_Allgather(&own, 1, MPI_INT, counts, 1, MPI_INT, comm));
    for (int rank = 0; rank < ranks; rank++)
        starts[rank + 1] = starts[rank] + counts[rank];
    *count = starts[ranks];
    PetscCall(PetscMalloc1(*count, &all));
    PetscCallMPI(MPI_Type_contiguous(sizeof(Way), MPI_BYTE, &type));
    PetscCallMPI(MPI_Type_commit(&type));
    PetscCallMPI(MPI_Allgatherv(*ways, own, type, all, counts, starts, type, comm));
    PetscCallMPI(MPI_Type_free(&type));
    PetscCall(PetscFree2(counts, starts));
    PetscCall(PetscFree(*ways));
    *ways = all;
    PetscFunctionReturn(0);
}

/* Peels the leaves off the forest. The last way left at a piece is the exclusive-or of all. */
static PetscErrorCode orient(Pieces *pieces, const Way *ways, PetscInt count) {
    PetscInt *degree, *last, done = 0;
    PetscFunctionBegin;
    PetscCall(PetscMalloc2(pieces->count, &pieces->exits, pieces->count, &pieces->order));
    PetscCall(PetscCalloc2(pieces->count, &degree, pieces->count, &last));
    for (PetscInt k = 0; k < count; k++)
        for (int side = 0; side < 2 && ways[k].pieces[side] >= 0; side++) {
            degree[ways[k].pieces[side]]++;
            last[ways[k].pieces[side]] ^= k;
        }
    for (PetscInt start = 0; start < pieces->count; start++)
        for (PetscInt leaf = start; leaf >= 0 && (degree[leaf] == 0 || degree[leaf] == 1);) {
            Way way = degree[leaf] ? ways[last[leaf]] : (Way){{leaf, -1}, {-1, -1}, 0};
            if (way.pieces[0] != leaf)
                way = (Way){{leaf, way.pieces[0]}, {way.rows[1], way.rows[0]}, way.weight};
            pieces->exits[pieces->order[done++] = leaf] = way;
            degree[leaf] = -1;
            if (way.pieces[1] >= 0) {
                degree[way.pieces[1]]--;
                last[way.pieces[1]] ^= last[leaf];
            }
            leaf = way.pieces[1];
        }
    PetscCall(PetscFree2(degree, last));
    PetscFunctionReturn(0);
}

PetscErrorCode pieces_find(Pieces *pieces, const Rows *rows, const double *weights,
                           const double *ground) {
    Way *ways;
    PetscInt count;
    PetscFunctionBegin;
    PetscCall(label(pieces, rows, weights));
    PetscCall(list_ways(pieces, rows, weights, ground, &ways, &count));
    PetscCall(share(rows->comm, &ways, &count));
    PetscCall(span(pieces->count, ways, &count));
    PetscCall(orient(pieces, ways, count));
    PetscCall(PetscFree(ways));
    PetscFunctionReturn(0);
}

PetscErrorCode pieces_free(Pieces *pieces) {
    PetscFunctionBegin;
    PetscCall(PetscFree(pieces->of_row));
    PetscCall(PetscFree2(pieces->exits, pieces->order));
    PetscFunctionReturn(0);
}
