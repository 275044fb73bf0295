/* A host that loads, solves, frees and unloads many times is left with no thread and no memory. */
#include "process.h"

#include <dlfcn.h>
#include <malloc.h>
#include <pthread.h>

enum { WARM_UP = 50, CYCLES = 200 };

static const char *plugin;
static uint64_t first[2];

static void *cycle(void *unused) {
    void *library = dlopen(plugin, RTLD_NOW | RTLD_LOCAL);
    CHECK(library);
    uint64_t (*solve)(Scheme) = (uint64_t(*)(Scheme))dlsym(library, "plugin_solve");
    CHECK(solve);
    for (Scheme scheme = TWO_POINT; scheme <= NODAL; scheme++) {
        const uint64_t hash = solve(scheme);
        if (!first[scheme])
            first[scheme] = hash;
        CHECK(hash == first[scheme]);
    }
    CHECK(dlclose(library) == 0);
    return unused;
}

/* Each thread ends after its dlclose, and so runs its destructors after it. */
static void cycles(int count, int on_main_thread) {
    for (int i = 0; i < count; i++) {
        if (on_main_thread) {
            cycle(NULL);
        } else {
            pthread_t thread;
            CHECK(pthread_create(&thread, NULL, cycle, NULL) == 0);
            CHECK(pthread_join(thread, NULL) == 0);
        }
        CHECK(threads_settle_at(1));
    }
}

static long heap_in_use(void) {
    const struct mallinfo2 heap = mallinfo2();
    return (long)(heap.uordblks + heap.hblkhd);
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    plugin = argv[1];
    /* Further arenas reserve 64 MiB each at unforeseeable times, which would look like a leak. */
    mallopt(M_ARENA_MAX, 1);
    for (int on_main_thread = 0; on_main_thread <= 1; on_main_thread++) {
        cycles(WARM_UP, on_main_thread);
        const long heap = heap_in_use(), mapped = process_status("VmSize:");
        cycles(CYCLES, on_main_thread);
        const long heap_growth = heap_in_use() - heap;
        const long mapped_growth = process_status("VmSize:") - mapped;
        /* The allocator's caches come and go; a leak of 256 bytes a cycle, or of stacks, shows. */
        if (heap_growth >= 256 * CYCLES || mapped_growth >= 16 * 1024) {
            fprintf(stderr, "grew by %ld bytes of heap and %ld KiB mapped in %d cycles\n",
                    heap_growth, mapped_growth, CYCLES);
            return 1;
        }
    }
    puts("done");
}
