#include "events.h"

#include <math.h>

typedef struct {
    int step, well;
    int32_t kind;
} Event;

/* Wells 5, 6 and 7 are the further ones: an injector and two producers. */
static const Event EVENTS[] = {{0, 5, GMS_NO_FLOW},   {0, 6, GMS_NO_FLOW}, {3, 5, GMS_PRESSURE},
                               {6, 5, GMS_INFLOW},    {9, 7, GMS_NO_FLOW}, {12, 6, GMS_PRESSURE},
                               {15, 5, GMS_PRESSURE}, {18, 1, GMS_NO_FLOW}};

static int event_count(const Field *field) {
    return field->has_events ? sizeof EVENTS / sizeof *EVENTS : 0;
}

static const double *inflows(const Field *field, const Answer *answer, int well) {
    const double *inflow = answer->inflow;
    for (int w = 0; w < well; w++)
        inflow += field->reservoir.wells[w].count;
    return inflow;
}

static double rate(const Field *field, const Answer *answer, int well) {
    double sum = 0;
    for (int64_t k = 0; k < field->reservoir.wells[well].count; k++)
        sum += inflows(field, answer, well)[k];
    return sum;
}

void events_apply(const Field *field, int step, const Answer *last, gms_solver *solver) {
    for (const Event *event = EVENTS; event < EVENTS + event_count(field); event++)
        if (event->step == step)
            check(gms_solver_set_well(solver, event->well, event->kind,
                                      event->kind == GMS_INFLOW
                                          ? rate(field, last, event->well)
                                          : field->reservoir.wells[event->well].pressure));
}

double events_pressure(const Field *field, int step, int well, const Answer *reference,
                       const double *mobility) {
    const Well *bore = &field->reservoir.wells[well];
    int32_t kind = GMS_PRESSURE;
    for (const Event *event = EVENTS; event < EVENTS + event_count(field); event++)
        if (event->well == well && event->step <= step)
            kind = event->kind;
    if (kind != GMS_INFLOW)
        return kind == GMS_PRESSURE ? bore->pressure : NAN;
    double weights = 0, pressures = 0;
    for (int64_t k = 0; k < bore->count; k++) {
        double weight = bore->index[k] * mobility[bore->volumes[k]];
        weights += weight;
        pressures += weight * reference->pressure[bore->volumes[k]];
    }
    return (pressures + rate(field, reference, well)) / weights;
}
