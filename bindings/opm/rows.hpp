// The rows of Flow's pressure matrix that a rank owns, in the cycle's numbering. Beside them Flow
// holds copies of other ranks' cells, and its global numbers have gaps.
#pragma once

#include "cycle.h"
#include "types.hpp"
#include <vector>

namespace gmsflow::opm {

// `ranks` is null in a run on one process.
inline MPI_Comm communicator(const Ranks *ranks) {
    return ranks ? static_cast<MPI_Comm>(ranks->communicator()) : MPI_COMM_SELF;
}

struct Rows {
    std::vector<std::size_t> own; // Flow's number of each
    std::vector<int64_t> start{0}, column;

    // Collective.
    Rows(const Matrix &matrix, const Ranks *ranks) {
        std::vector<bool> is_copy(matrix.N());
        if (ranks)
            for (const auto &index : ranks->indexSet())
                is_copy[index.local()] =
                    index.local().attribute() != Dune::OwnerOverlapCopyAttributeSet::owner;
        for (std::size_t row = 0; row < matrix.N(); row++)
            if (!is_copy[row])
                own.push_back(row);

        int64_t count = own.size(), end = 0;
        MPI_Scan(&count, &end, 1, MPI_INT64_T, MPI_SUM, communicator(ranks));
        Vector numbers(matrix.N());
        for (int64_t i = 0; i < count; i++)
            numbers[own[i]] = static_cast<double>(end - count + i);
        if (ranks)
            ranks->copyOwnerToAll(numbers, numbers);
        for (const std::size_t row : own) {
            for (auto entry = matrix[row].begin(); entry != matrix[row].end(); ++entry)
                column.push_back(static_cast<int64_t>(numbers[entry.index()][0]));
            start.push_back(column.size());
        }
    }

    bool operator==(const Rows &other) const {
        return own == other.own && start == other.start && column == other.column;
    }

    CyclePattern pattern() const {
        return {static_cast<int64_t>(own.size()), start.data(), column.data()};
    }

    void read(const Matrix &matrix, double *values) const {
        for (const std::size_t row : own)
            for (const auto &entry : matrix[row])
                *values++ = entry[0][0];
    }
};

} // namespace gmsflow::opm
