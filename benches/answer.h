/* What a step returns, and how far that is from the reference. Every solver is judged by this code.
 */
#pragma once

#include "field.h"
#include "results.h"
#include "transport.h"

/* Three views into one block of `size` values, which starts at `pressure`. */
typedef struct {
    int64_t size;
    double *pressure, *flux, *inflow; /* of the volumes, the interior faces and the perforations */
    double *net;                      /* room to sum each volume's outflow, past those values */
} Answer;

Answer answer_new(const Field *field);

/* Takes the interior fluxes from a flow on all of a model's faces, and the inflows from the solver.
 */
void answer_collect(Answer *answer, const Field *field, const Flow *flow, const gms_solver *solver);

/* The 2-norm of the flux's error over that of the reference flux. */
double answer_flux_error(const Answer *answer, const Answer *reference, const Field *field);

/* Puts a step's flux_error, well_error, pressure_error and imbalance. */
void answer_judge(const Answer *answer, const Answer *reference, const Field *field,
                  Results *results, int step);

void answer_free(Answer *answer);
