/* The well events of the field `schedule`: the five-spot with three more wells. */
#pragma once

#include "answer.h"

enum { STEPS_BETWEEN_EVENTS = 3 };

/* Sets the controls that change at a step. A well that goes under rate control keeps its rate in
 * `last`, the reference of the step before. Other fields have no events. */
void events_apply(const Field *field, int step, const Answer *last, gms_solver *solver);

/* For a peer that knows only wells under pressure control: a well's pressure at a step, or NaN if
 * it is shut. One under rate control is given the pressure that it has in the step's reference. */
double events_pressure(const Field *field, int step, int well, const Answer *reference,
                       const double *mobility);
