#include "answer.h"

#include "util.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

Answer answer_new(const Field *field) {
    int64_t n = field->reservoir.volume_count,
            size = n + field->face_count + field_perforations(field);
    /* Touched now, so that neither a time nor the peak of memory sees it later. */
    double *block = memset(allocate(size + n, sizeof *block), 0xFF, (size + n) * sizeof *block);
    return (Answer){size, block, block + n, block + n + field->face_count, block + size};
}

void answer_collect(Answer *answer, const Field *field, const Flow *flow,
                    const gms_solver *solver) {
    double *flux = answer->flux, *inflow = answer->inflow;
    for (int64_t f = 0; f < flow->face_count; f++)
        if (flow->from[f] >= 0 && flow->to[f] >= 0)
            *flux++ = flow->flux[f];
    for (int w = 0; w < field->reservoir.well_count; inflow += field->reservoir.wells[w++].count)
        pressure_well_inflow(solver, w, inflow, field->reservoir.wells[w].count);
}

/* Unlike fmax, this keeps a NaN. */
static double larger(double a, double b) { return a > b || isnan(a) ? a : b; }

double answer_flux_error(const Answer *answer, const Answer *reference, const Field *field) {
    double error = 0, norm = 0;
    for (int64_t f = 0; f < field->face_count; f++) {
        error += pow(answer->flux[f] - reference->flux[f], 2);
        norm += pow(reference->flux[f], 2);
    }
    return sqrt(error / norm);
}

/* The largest error of a well's rate over its own flow, the sum of its perforations' magnitudes. */
static double well_error(const double *inflow, const double *exact, const Reservoir *reservoir) {
    double worst = 0;
    for (int w = 0; w < reservoir->well_count; w++) {
        double error = 0, flow = 0;
        for (int64_t k = 0; k < reservoir->wells[w].count; k++, inflow++, exact++) {
            error += *inflow - *exact;
            flow += fabs(*exact);
        }
        worst = larger(worst, error == 0 ? 0 : fabs(error) / flow);
    }
    return worst;
}

/* The largest mass error of any volume over the largest flux. */
static double imbalance(const Answer *answer, const Field *field) {
    const Reservoir *reservoir = &field->reservoir;
    double *net = memset(answer->net, 0, reservoir->volume_count * sizeof *net), error = 0,
           largest = 0;
    for (int64_t f = 0; f < field->face_count; f++) {
        net[field->from[f]] += answer->flux[f];
        net[field->to[f]] -= answer->flux[f];
        largest = larger(largest, fabs(answer->flux[f]));
    }
    const double *inflow = answer->inflow;
    for (int w = 0; w < reservoir->well_count; w++)
        for (int64_t k = 0; k < reservoir->wells[w].count; k++, inflow++) {
            net[reservoir->wells[w].volumes[k]] -= *inflow;
            largest = larger(largest, fabs(*inflow));
        }
    for (int64_t v = 0; v < reservoir->volume_count; v++)
        if (!field_is_fixed(field, v))
            error = larger(error, fabs(net[v]));
    return error / largest;
}

void answer_judge(const Answer *answer, const Answer *reference, const Field *field,
                  Results *results, int step) {
    double pressure_error = 0; /* every field is driven by pressures of 0 and 1 */
    for (int64_t v = 0; v < field->reservoir.volume_count; v++)
        pressure_error = larger(pressure_error, fabs(answer->pressure[v] - reference->pressure[v]));
    results_put(results, step, "flux_error", answer_flux_error(answer, reference, field));
    results_put(results, step, "well_error",
                well_error(answer->inflow, reference->inflow, &field->reservoir));
    results_put(results, step, "pressure_error", pressure_error);
    results_put(results, step, "imbalance", imbalance(answer, field));
}

void answer_free(Answer *answer) { free(answer->pressure); }
