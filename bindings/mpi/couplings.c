#include "couplings.h"

#include <string.h>

void couplings_add(Couplings *couplings, Team *team, Coupling coupling) {
    if (coupling.value == 0 || team->status != GMS_OK)
        return;
    if (couplings->count == couplings->room) {
        const size_t room = 2 * (size_t)couplings->room + 64;
        Couplings grown = {.count = couplings->count, .room = (int32_t)room};
        if (!TAKE(&grown.arena, team, grown.list, room))
            return;
        if (grown.count > 0)
            memcpy(grown.list, couplings->list, grown.count * sizeof coupling);
        arena_free(&couplings->arena);
        *couplings = grown;
    }
    couplings->list[couplings->count++] = coupling;
}

void couplings_subtract(const Couplings *couplings, const Halo *halo, bool is_transposed, double *x,
                        double *y) {
    const Coupling *list = couplings->list;
    if (is_transposed) {
        memset(y + halo->rows, 0, halo->ghosts * sizeof *y);
        for (int32_t k = 0; k < couplings->count; k++)
            y[list[k].column] -= list[k].value * x[list[k].row];
        halo_add(halo, y);
    } else {
        halo_fill(halo, x);
        for (int32_t k = 0; k < couplings->count; k++)
            y[list[k].row] -= list[k].value * x[list[k].column];
    }
}
