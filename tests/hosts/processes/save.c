/* Saving refuses a read-only file, writes through links, and reaches the disk in a safe order. */
#include "host.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* No test can cut the power, so these two stand in front of the C library's and take notes. */
static char notes[64];

int fsync(int descriptor) {
    struct stat status;
    CHECK(fstat(descriptor, &status) == 0);
    strcat(notes, S_ISDIR(status.st_mode) ? "folder " : status.st_size ? "file " : "empty ");
    return (int)syscall(SYS_fsync, descriptor);
}

int rename(const char *old, const char *new) {
    strcat(notes, "rename ");
    return renameat(AT_FDCWD, old, AT_FDCWD, new);
}

static struct stat status_of(const char *path) {
    struct stat status;
    CHECK(lstat(path, &status) == 0);
    return status;
}

static void saves(const Flow *flow, const char *path, const char *target) {
    *notes = 0;
    OK(gms_space_save(flow->space, path));
    CHECK(strcmp(notes, "file rename folder ") == 0);
    gms_space *loaded = NULL;
    OK(gms_space_load(flow->model, target, &loaded));
    gms_space_free(loaded);
}

int main(void) {
    char folder[] = "save-XXXXXX";
    CHECK(mkdtemp(folder) && chdir(folder) == 0 && mkdir("links", 0700) == 0);
    Flow first = flow_open(TWO_POINT, 20, ""), second = flow_open(NODAL, 20, "");

    CHECK(symlink("../target", "links/near") == 0 && symlink("links/near", "far") == 0);
    saves(&first, "far", "target"); /* Nothing is there yet. */
    CHECK(chmod("target", 0640) == 0);
    saves(&second, "far", "target");
    CHECK(S_ISLNK(status_of("far").st_mode) && S_ISLNK(status_of("links/near").st_mode));
    CHECK((status_of("target").st_mode & 0777) == 0640);

    CHECK(chmod("target", 0444) == 0);
    const ino_t kept = status_of("target").st_ino;
    EXPECT(GMS_ERROR_FILE, gms_space_save(first.space, "target"));
    CHECK(strstr(gms_last_error(), "read-only"));
    EXPECT(GMS_ERROR_FILE, gms_space_save(first.space, "far"));
    CHECK(status_of("target").st_ino == kept);

    CHECK(symlink("circle", "circle") == 0);
    EXPECT(GMS_ERROR_FILE, gms_space_save(first.space, "circle"));
    EXPECT(GMS_ERROR_FILE, gms_space_save(first.space, "links"));

    /* The folder can go only if no temporary file is left. */
    const char *const made[] = {"circle", "far", "target", "links/near", "links"};
    for (int i = 0; i < COUNT(made); i++)
        CHECK(remove(made[i]) == 0);
    CHECK(chdir("..") == 0 && rmdir(folder) == 0);
    flow_close(&first);
    flow_close(&second);
    puts("done");
}
