#include "io/input/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "host/core/numbers.h"
#include "host/core/text.h"

static void close_file(void *file) {
    close(((tr_file *)file)->descriptor);
}

tr_status tr_file_open(tr_arena *arena, const char *path, const tr_file **file, tr_error *error) {
    tr_file *opened;
    struct stat found;
    TR_TRY(TR_ALLOCATE(arena, opened, 1, error));
    // Without O_NONBLOCK, opening a pipe would wait for its writer.
    *opened = (tr_file){path, .descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK)};
    if (opened->descriptor < 0)
        return TR_FAIL(error, TR_FAILED, "cannot open %s: %s", path, strerror(errno));
    TR_TRY(tr_arena_adopt(arena, opened, close_file, error));
    if (fstat(opened->descriptor, &found) != 0 || !S_ISREG(found.st_mode))
        return TR_FAIL(error, TR_FAILED, "%s is a folder, a pipe or a device; name a plain file",
                       path);
    opened->size = found.st_size;
    *file = opened;
    return TR_OK;
}

tr_status tr_file_read(const tr_file *file, int64_t offset, int64_t bytes, void *to,
                       tr_error *error) {
    if (offset < 0 || tr_size_plus(offset, bytes) > file->size)
        return TR_FAIL(error, TR_FAILED, "%s is cut short or damaged; copy it again", file->path);
    for (int64_t done = 0; done < bytes;) {
        const ssize_t count =
            pread(file->descriptor, (char *)to + done, (size_t)(bytes - done), offset + done);
        if (count == 0 || (count < 0 && errno != EINTR))
            return TR_FAIL(error, TR_FAILED, "cannot read %s: %s", file->path,
                           count == 0 ? "it has shrunk since it was opened" : strerror(errno));
        done += TR_MAX(count, 0);
    }
    return TR_OK;
}

tr_status tr_file_check_claim(const tr_file *file, int64_t offset, int64_t count, int64_t bytes,
                              const char *things, tr_error *error) {
    if (count >= 0 && tr_size_plus(offset, tr_size_times(count, bytes)) <= file->size)
        return TR_OK;
    return TR_FAIL(error, TR_FAILED,
                   "%s claims %" PRId64 " %s, which its %s cannot hold; it is cut short or "
                   "damaged, so copy it again",
                   file->path, count, things, TR_SIZE_TEXT(file->size));
}
