#include "io/output/atomic_file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <limits.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct tr_atomic_file {
    struct tr_atomic_file *older;
    const char *target, *path;
    bool is_committed;
} temporary_file;

static int folder_length(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? (int)(slash + 1 - path) : 0;
}

tr_status tr_atomic_file_failure(const char *target, tr_error *error) {
    return TR_FAIL(error, TR_FAILED, "cannot write %s: %s", target, strerror(errno));
}

tr_status tr_atomic_file_check(const char *target, tr_error *error) {
    struct stat found;
    const bool exists = stat(target, &found) == 0;
    if (exists && !S_ISREG(found.st_mode))
        return TR_FAIL(error, TR_INVALID,
                       "cannot write %s, which is not a plain file; choose another name", target);
    if (exists && access(target, W_OK) != 0)
        return tr_atomic_file_failure(target, error);
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%.*s.", folder_length(target), target);
    if (access(folder, W_OK | X_OK) == 0)
        return TR_OK;
    if (errno == ENOENT)
        return TR_FAIL(error, TR_INVALID,
                       "cannot write %s: its folder does not exist; create it first", target);
    return tr_atomic_file_failure(target, error);
}

static void discard(void *object) {
    const temporary_file *unfinished = object;
    if (!unfinished->is_committed)
        unlink(unfinished->path);
}

tr_status tr_atomic_files_add(tr_atomic_files *outputs, const char *target, const char **path,
                              tr_error *error) {
    temporary_file *added;
    char resolved[PATH_MAX]; // a link is written through, not replaced
    TR_TRY(TR_ALLOCATE(outputs->arena, added, 1, error));
    TR_TRY(tr_arena_format(outputs->arena, &added->target, error, "%s",
                           realpath(target, resolved) ? resolved : target));
    const int folder = folder_length(added->target);
    int file = -1;
    for (int attempt = 0; file < 0; attempt++) {
        TR_TRY(tr_arena_format(outputs->arena, &added->path, error, "%.*s.%.200s.%d-%d.partial",
                               folder, added->target, added->target + folder, (int)getpid(),
                               attempt));
        file = open(added->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (file < 0 && errno != EEXIST)
            return tr_atomic_file_failure(target, error);
    }
    struct stat earlier;
    if (stat(added->target, &earlier) == 0)
        fchmod(file, earlier.st_mode & 0777);
    close(file);
    TR_TRY(tr_arena_adopt(outputs->arena, added, discard, error));
    added->older = outputs->newest;
    outputs->newest = added;
    *path = added->path;
    return TR_OK;
}

static void close_stream(void *stream) {
    fclose(stream);
}

tr_status tr_atomic_files_open(tr_atomic_files *outputs, const char *target, FILE **stream,
                               tr_error *error) {
    const char *path;
    TR_TRY(tr_atomic_files_add(outputs, target, &path, error));
    *stream = fopen(path, "w+e");
    if (!*stream)
        return tr_atomic_file_failure(target, error);
    return tr_arena_adopt(outputs->arena, *stream, close_stream, error);
}

bool tr_atomic_file_append(FILE *stream, const void *bytes, int64_t count) {
    enum { STRIDE = 4 << 20 };
    if (fwrite(bytes, 1, (size_t)count, stream) != (size_t)count)
        return false;
    const int64_t end = ftello(stream), from = (end - count) / STRIDE, to = end / STRIDE;
    if (to > from) // only a hint: tr_atomic_files_sync reports what fails
        sync_file_range(fileno(stream), from * STRIDE, (to - from) * STRIDE, SYNC_FILE_RANGE_WRITE);
    return true;
}

tr_status tr_atomic_files_close(tr_atomic_files *outputs, const char *target, FILE *stream,
                                tr_error *error) {
    if (fflush(stream) != 0 || ferror(stream))
        return tr_atomic_file_failure(target, error);
    tr_arena_drop(outputs->arena, stream);
    return TR_OK;
}

tr_status tr_atomic_files_sync(const tr_atomic_files *outputs, tr_error *error) {
    for (const temporary_file *each = outputs->newest; each; each = each->older) {
        const int file = open(each->path, O_WRONLY | O_CLOEXEC);
        if (file < 0)
            return tr_atomic_file_failure(each->target, error);
        // Some file systems have nothing to sync, and say so with EINVAL.
        const tr_status status = fsync(file) == 0 || errno == EINVAL
                                     ? TR_OK
                                     : tr_atomic_file_failure(each->target, error);
        close(file);
        TR_TRY(status);
    }
    return TR_OK;
}

tr_status tr_atomic_files_commit(tr_atomic_files *outputs, tr_error *error) {
    for (temporary_file *each = outputs->newest; each; each = each->older) {
        if (rename(each->path, each->target) != 0)
            return tr_atomic_file_failure(each->target, error);
        each->is_committed = true;
    }
    return TR_OK;
}

void tr_atomic_files_abandon(const char *target, int process) {
    char resolved[PATH_MAX], folder[PATH_MAX + 2], pattern[64];
    target = realpath(target, resolved) ? resolved : target;
    snprintf(folder, sizeof folder, "%.*s.", folder_length(target), target);
    snprintf(pattern, sizeof pattern, ".*.%d-*.partial", process);
    DIR *listing = opendir(folder);
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (fnmatch(pattern, entry->d_name, 0) == 0)
            unlinkat(dirfd(listing), entry->d_name, 0);
    closedir(listing);
}

tr_status tr_frame_path(tr_arena *arena, const char *target, int64_t frame, const char **path,
                        tr_error *error) {
    const char *dot = strrchr(target + folder_length(target), '.');
    const int stem = (int)(dot ? (size_t)(dot - target) : strlen(target));
    return tr_arena_format(arena, path, error, "%.*s_%06" PRId64 "%s", stem, target, frame,
                           target + stem);
}
