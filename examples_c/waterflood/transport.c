#include "transport.h"

#include "util.h"
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

/* A smaller change of a volume's water fraction is not passed downstream. */
static const double SETTLED = 1e-15;
enum { MAX_SWEEPS = 100000 };

/* The flow as a graph: volume v feeds target[e] at rate[e], for e in [start[v], start[v + 1]). */
typedef struct {
    int64_t *start, *target;
    double *rate;
} Graph;

static bool flows_inside(const Flow *flow, int64_t face) {
    return flow->from[face] >= 0 && flow->to[face] >= 0 && flow->flux[face] != 0;
}

static Graph downstream_graph(const Flow *flow) {
    Graph graph = {allocate(flow->volume_count + 1, sizeof(int64_t)),
                   allocate(flow->face_count, sizeof(int64_t)),
                   allocate(flow->face_count, sizeof(double))};
    for (int64_t f = 0; f < flow->face_count; f++)
        if (flows_inside(flow, f))
            graph.start[flow->flux[f] > 0 ? flow->from[f] : flow->to[f]]++;
    for (int64_t v = 0; v < flow->volume_count; v++)
        graph.start[v + 1] += graph.start[v];
    for (int64_t f = 0; f < flow->face_count; f++)
        if (flows_inside(flow, f)) {
            bool forward = flow->flux[f] > 0;
            int64_t edge = --graph.start[forward ? flow->from[f] : flow->to[f]];
            graph.target[edge] = forward ? flow->to[f] : flow->from[f];
            graph.rate[edge] = fabs(flow->flux[f]);
        }
    return graph;
}

/* Volumes in the order that the flow meets them, by depth-first search. This does what sorting by
 * falling pressure does, and also suits fluxes that are not exactly those of a pressure. */
static int64_t *upstream_first(const Graph *graph, int64_t n) {
    int64_t *order = allocate(n, sizeof *order), *stack = allocate(n, sizeof *stack);
    int64_t *followed = allocate(n, sizeof *followed), unplaced = n;
    bool *seen = allocate(n, sizeof *seen);
    for (int64_t root = 0; root < n; root++) {
        int64_t depth = 0;
        if (!seen[root])
            stack[depth++] = root;
        while (depth > 0) {
            int64_t v = stack[depth - 1], edge = graph->start[v] + followed[v]++;
            seen[v] = true;
            if (edge == graph->start[v + 1])
                order[--unplaced] = stack[--depth];
            else if (!seen[graph->target[edge]])
                stack[depth++] = graph->target[edge];
        }
    }
    free(stack);
    free(followed);
    free(seen);
    return order;
}

/* The S in [0, 1] with storage S + outflow f(S) = supply. The left side rises with S, so Newton's
 * method is safe when kept inside a bracket. */
static double solve_volume(double storage, double outflow, double supply, double viscosity,
                           double s) {
    double low = 0, high = 1;
    for (int iteration = 0; iteration < 100; iteration++) {
        double mobility = total_mobility(s, viscosity);
        double excess = storage * s + outflow * s * s / mobility - supply;
        double slope = storage + outflow * 2 * s * (1 - s) / (viscosity * mobility * mobility);
        *(excess > 0 ? &high : &low) = s;
        double next = s - excess / slope;
        if (fabs(next - s) < 1e-10) /* converging quadratically, so `next` is exact */
            return fmin(fmax(next, 0), 1);
        s = next > low && next < high ? next : (low + high) / 2;
    }
    return s;
}

void transport(const Flow *flow, const double *pore_volume, double oil_viscosity, double dt,
               double *saturation) {
    int64_t n = flow->volume_count;
    Graph graph = downstream_graph(flow);
    int64_t *order = upstream_first(&graph, n);
    double *supply = allocate(n, sizeof *supply); /* stored water over dt, and water coming in */
    double *sent = allocate(n, sizeof *sent);     /* the fraction that is counted downstream */
    bool *stale = allocate(n, sizeof *stale);
    for (int64_t v = 0; v < n; v++) {
        supply[v] = pore_volume[v] / dt * saturation[v] + flow->injected[v];
        stale[v] = supply[v] > 0;
    }

    /* One sweep is enough unless the flow has loops; later ones visit only what has changed. */
    bool moving = true;
    for (int sweep = 0; moving; sweep++) {
        if (sweep == MAX_SWEEPS)
            fail("the transport does not settle; take more steps or a tighter tolerance");
        moving = false;
        for (int64_t position = 0; position < n; position++) {
            int64_t v = order[position];
            if (!stale[v])
                continue;
            stale[v] = false;
            double outflow = flow->produced[v];
            for (int64_t e = graph.start[v]; e < graph.start[v + 1]; e++)
                outflow += graph.rate[e];
            saturation[v] =
                solve_volume(pore_volume[v] / dt, outflow, supply[v], oil_viscosity, saturation[v]);
            /* From an empty start the fraction only rises, so a fall is round-off. */
            double rise = water_fraction(saturation[v], oil_viscosity) - sent[v];
            if (rise <= SETTLED)
                continue;
            sent[v] += rise;
            for (int64_t e = graph.start[v]; e < graph.start[v + 1]; e++) {
                supply[graph.target[e]] += graph.rate[e] * rise;
                stale[graph.target[e]] = moving = true;
            }
        }
    }
    free(graph.start);
    free(graph.target);
    free(graph.rate);
    free(order);
    free(supply);
    free(sent);
    free(stale);
}
