// Asks Flow's factory for the plugin, as Flow does, on two ranks. One of them gets a NaN, which no
// deck brings about: both must throw, and the next matrix must be solved.
#include "types.hpp"
#include <dune/common/parallel/mpihelper.hh>
#include <opm/simulators/linalg/PreconditionerFactory.hpp>
#include <opm/simulators/linalg/PropertyTree.hpp>

using namespace gmsflow::opm;

// A rank owns so many cells of a bar, and after them holds a copy of its neighbour's nearest.
constexpr int OWN = 50;

static void connect(Ranks &ranks, int rank) {
    using Attributes = Dune::OwnerOverlapCopyAttributeSet;
    auto &indices = ranks.indexSet();
    indices.beginResize();
    for (int i = 0; i < OWN; i++)
        indices.add(rank * OWN + i, {static_cast<std::size_t>(i), Attributes::owner, true});
    indices.add(OWN - rank, {OWN, Attributes::copy, true});
    indices.endResize();
    ranks.remoteIndices().rebuild<false>();
}

// The pressure is 0 beyond both ends.
static Matrix bar(int rank) {
    Matrix matrix(OWN + 1, OWN + 1, 3, 0.5, Matrix::implicit);
    for (int i = 0; i < OWN; i++) {
        matrix.entry(i, i) = 2;
        if (i > 0 || rank == 1)
            matrix.entry(i, i > 0 ? i - 1 : OWN) = -1;
        if (i < OWN - 1 || rank == 0)
            matrix.entry(i, i + 1) = -1;
    }
    matrix.entry(OWN, OWN) = 1;
    matrix.compress();
    return matrix;
}

int main(int argc, char **argv) {
    const int rank = Dune::MPIHelper::instance(argc, argv).rank();
    Ranks ranks(MPI_COMM_WORLD);
    connect(ranks, rank);
    Matrix matrix = bar(rank);
    const ParallelOperator op(matrix, ranks);
    Opm::PropertyTree tree;
    tree.put("type", std::string("gmsflow"));
    const auto stage = Opm::PreconditionerFactory<ParallelOperator, Ranks>::create(op, tree, ranks);

    matrix[20][20] = rank == 1 ? NAN : 2;
    try {
        stage->update();
        return 1;
    } catch (const std::runtime_error &) {
        matrix[20][20] = 2;
    }
    stage->update();

    // With a source of 2 in each cell, that numbered k from 1 has the pressure k (2 OWN + 1 - k).
    Vector x(OWN + 1), residual(OWN + 1), step(OWN + 1);
    for (int cycle = 0; cycle < 30; cycle++) {
        residual = 2;
        matrix.mmv(x, residual);
        stage->apply(step, residual);
        x += step;
    }
    for (int i = 0; i <= OWN; i++) {
        const int k = 1 + (i < OWN ? rank * OWN + i : OWN - rank);
        if (!(std::abs(x[i][0] - k * (2 * OWN + 1 - k)) < 1e-3))
            return 2;
    }
    return 0;
}
