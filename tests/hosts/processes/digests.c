/* Prints a hash of the fluxes of each scheme, to compare between machines. On aarch64 the host
 * rounds upwards and flushes to zero, which must change no bit. */
#include "host.h"

#include <fenv.h>
#include <inttypes.h>

int main(void) {
#ifdef __aarch64__
    CHECK(fesetround(FE_UPWARD) == 0);
    __builtin_aarch64_set_fpcr(__builtin_aarch64_get_fpcr() | 1u << 24);
#endif
    printf("two_point %" PRIx64 "\n", flow_once(TWO_POINT, 48, "threads=2"));
    printf("nodal %" PRIx64 "\n", flow_once(NODAL, 30, "threads=1"));
}
