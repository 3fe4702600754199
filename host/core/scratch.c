#include "host/core/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "host/core/text.h"

// /tmp is often a file system in memory.
static const char *folder_of(const tr_scratch *scratch) {
    const char *temporary = getenv("TMPDIR");
    return scratch->folder ? scratch->folder : temporary && *temporary ? temporary : "/var/tmp";
}

static tr_status fail(const tr_scratch *scratch, const char *deed, tr_error *error) {
    return TR_FAIL(error, TR_FAILED,
                   "cannot %s a scratch file in %s: %s; name another folder with --scratch, or "
                   "raise --memory",
                   deed, folder_of(scratch), strerror(errno));
}

tr_status tr_scratch_check(const tr_scratch *scratch, tr_error *error) {
    char inside[PATH_MAX];
    snprintf(inside, sizeof inside, "%s/.", folder_of(scratch));
    if (access(inside, W_OK | X_OK) == 0)
        return TR_OK;
    return TR_FAIL(error, TR_INVALID, "cannot make scratch files in %s: %s; name another folder",
                   folder_of(scratch), strerror(errno));
}

static void close_file(void *file) {
    close(((tr_scratch_file *)file)->descriptor);
}

tr_status tr_scratch_open(tr_arena *arena, tr_scratch *scratch, tr_scratch_file **file,
                          tr_error *error) {
    tr_scratch_file *opened;
    TR_TRY(TR_ALLOCATE(arena, opened, 1, error));
    *opened = (tr_scratch_file){scratch,
                                open(folder_of(scratch), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600), 0};
    if (opened->descriptor < 0) { // NFS and Lustre have no O_TMPFILE
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/tailrace-XXXXXX", folder_of(scratch));
        opened->descriptor = mkostemp(path, O_CLOEXEC);
        if (opened->descriptor < 0)
            return fail(scratch, "create", error);
        unlink(path);
    }
    TR_TRY(tr_arena_adopt(arena, opened, close_file, error));
    *file = opened;
    return TR_OK;
}

tr_status tr_scratch_write(tr_scratch_file *file, int64_t offset, const void *from, int64_t bytes,
                           tr_error *error) {
    for (int64_t done = 0; done < bytes;) {
        const ssize_t written = pwrite(file->descriptor, (const char *)from + done,
                                       (size_t)(bytes - done), offset + done);
        if (written < 0 && (errno == ENOSPC || errno == EDQUOT || errno == EFBIG))
            return TR_FAIL(error, TR_FAILED,
                           "the scratch folder %s is full after %s (%s); name one with more room "
                           "with --scratch, or raise --memory",
                           folder_of(file->scratch),
                           TR_SIZE_TEXT(atomic_load(&file->scratch->spilled_bytes) + done),
                           strerror(errno));
        if (written < 0 && errno != EINTR)
            return fail(file->scratch, "write", error);
        done += written > 0 ? written : 0;
    }
    if (offset + bytes > file->bytes)
        file->bytes = offset + bytes;
    atomic_fetch_add(&file->scratch->spilled_bytes, bytes);
    return TR_OK;
}

tr_status tr_scratch_read(const tr_scratch_file *file, int64_t offset, void *to, int64_t bytes,
                          tr_error *error) {
    for (int64_t done = 0; done < bytes;) {
        const ssize_t got =
            pread(file->descriptor, (char *)to + done, (size_t)(bytes - done), offset + done);
        if (got == 0)
            errno = ENODATA;
        if (got <= 0 && errno != EINTR)
            return fail(file->scratch, "read", error);
        done += got > 0 ? got : 0;
    }
    return TR_OK;
}

void tr_scratch_discard(const tr_scratch_file *file, int64_t offset, int64_t bytes) {
    fallocate(file->descriptor, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, bytes);
}

static tr_status transfer(tr_archive *archive, void *data, int64_t bytes) {
    tr_scratch_archive *own = (tr_scratch_archive *)archive;
    own->offset += bytes;
    return archive->is_loading
               ? tr_scratch_read(own->file, own->offset - bytes, data, bytes, archive->error)
               : tr_scratch_append(own->file, data, bytes, archive->error);
}

tr_scratch_archive tr_scratch_as_archive(tr_scratch_file *file, bool is_loading, tr_error *error) {
    return (tr_scratch_archive){{is_loading, transfer, error}, file, 0};
}
