// The cycle's direct solver: UMFPACK, which Flow uses for its multi-segment wells.
#pragma once

#include "cycle.h"
#include <umfpack.h>

namespace gmsflow::opm {

// UMFPACK takes compressed columns, so it sees the transpose.
class Direct {
  public:
    Direct() {
        umfpack_dl_defaults(control);
        control[UMFPACK_IRSTEP] = 0; // Refinement would need the matrix, and is not linear.
    }
    Direct(const Direct &) = delete;
    Direct &operator=(const Direct &) = delete;
    ~Direct() {
        umfpack_dl_free_numeric(&numeric);
        umfpack_dl_free_symbolic(&symbolic);
    }

    CycleDirect callbacks() { return {this, factor, solve}; }

  private:
    static const char *factor(void *context, CyclePattern pattern, const double *values,
                              bool is_new) {
        auto &self = *static_cast<Direct *>(context);
        int64_t status = UMFPACK_OK;
        if (is_new) {
            umfpack_dl_free_symbolic(&self.symbolic);
            status = umfpack_dl_symbolic(pattern.rows, pattern.rows, pattern.start, pattern.column,
                                         values, &self.symbolic, self.control, nullptr);
        }
        umfpack_dl_free_numeric(&self.numeric);
        if (status == UMFPACK_OK)
            status = umfpack_dl_numeric(pattern.start, pattern.column, values, self.symbolic,
                                        &self.numeric, self.control, nullptr);
        return status == UMFPACK_OK                        ? nullptr
               : status == UMFPACK_WARNING_singular_matrix ? "it is singular"
               : status == UMFPACK_ERROR_out_of_memory     ? "there is no memory left"
                                                           : "UMFPACK failed";
    }

    static bool solve(void *context, bool is_transposed, const double *rhs, double *x) {
        const auto &self = *static_cast<const Direct *>(context);
        return umfpack_dl_solve(is_transposed ? UMFPACK_A : UMFPACK_At, nullptr, nullptr, nullptr,
                                x, rhs, self.numeric, self.control, nullptr) == UMFPACK_OK;
    }

    double control[UMFPACK_CONTROL] = {};
    void *symbolic = nullptr, *numeric = nullptr;
};

} // namespace gmsflow::opm
