/* What differs on Windows: paths, read-only files, the floating-point mode and the host's threads.
 */
#include "host.h"

#include <float.h>
#include <string.h>
#include <windows.h>
#include <xmmintrin.h>

static void paths_are_utf8(void) {
    const char *path = "données 油田/né ici.gms";
    const wchar_t *wide = L"données 油田/né ici.gms";
    Flow first = flow_open(TWO_POINT, 20, ""), second = flow_open(NODAL, 20, "");
    CHECK(CreateDirectoryW(L"données 油田", NULL));
    OK(gms_space_save(first.space, path));
    OK(gms_space_save(second.space, path));

    CHECK(SetFileAttributesW(wide, FILE_ATTRIBUTE_READONLY));
    EXPECT(GMS_ERROR_FILE, gms_space_save(first.space, path));
    CHECK(strstr(gms_last_error(), path) && strstr(gms_last_error(), "read-only"));
    gms_space *loaded = NULL;
    OK(gms_space_load(second.model, path, &loaded));
    gms_space_free(loaded);

    EXPECT(GMS_ERROR_ARGUMENT, gms_space_save(first.space, "n\xe9.gms")); /* A code page. */
    /* The folder can go only if no temporary file is left. */
    CHECK(SetFileAttributesW(wide, FILE_ATTRIBUTE_NORMAL) && DeleteFileW(wide));
    CHECK(RemoveDirectoryW(L"données 油田"));
    flow_close(&first);
    flow_close(&second);
}

typedef struct {
    const char *options;
    uint64_t hash;
} Run;

static DWORD WINAPI trapping_host(void *data) {
    Run *run = data;
    _clearfp();
    _controlfp(_EM_INEXACT | _EM_DENORMAL | _RC_UP | _DN_FLUSH, _MCW_EM | _MCW_RC | _MCW_DN);
    const unsigned mode = _controlfp(0, 0), vector_unit = _mm_getcsr();
    run->hash = flow_once(TWO_POINT, 64, run->options);
    CHECK(_controlfp(0, 0) == mode && (mode & _MCW_RC) == _RC_UP && _mm_getcsr() == vector_unit);
    return 0;
}

/* With threads=1 all the work is done on the host's thread, in whatever mode the call sets. */
static void threads_and_modes_change_no_bit(void) {
    Run runs[] = {{"threads=1", 0}, {"threads=3", 0}, {"threads=3", 0}};
    HANDLE threads[COUNT(runs)];
    for (int i = 0; i < COUNT(runs); i++) {
        threads[i] = CreateThread(NULL, 0, trapping_host, &runs[i], 0, NULL);
        CHECK(threads[i]);
    }
    CHECK(WaitForMultipleObjects(COUNT(runs), threads, TRUE, INFINITE) == WAIT_OBJECT_0);
    const uint64_t plain = flow_once(TWO_POINT, 64, "threads=1");
    for (int i = 0; i < COUNT(runs); i++)
        CHECK(runs[i].hash == plain);
}

int main(void) {
    paths_are_utf8();
    threads_and_modes_change_no_bit();
    puts("done");
}
