/* What unload.c loads: the shape of a MEX file. */
#include "host.h"

uint64_t plugin_solve(Scheme scheme) {
    /* A failure leaves a message in the calling thread, whose destructor is the library's code. */
    EXPECT(GMS_ERROR_ARGUMENT, gms_solver_solve(NULL));
    return flow_once(scheme, 30, "threads=3");
}
