/* The static library links and works beside another one that is written in Rust. */
#include "host.h"

uint64_t neighbour_sum(uint64_t n);

int main(void) {
    const uint64_t before = flow_once(NODAL, 40, "threads=2");
    CHECK(neighbour_sum(100) == 5050);
    CHECK(flow_once(NODAL, 40, "threads=2") == before);
    puts("done");
}
