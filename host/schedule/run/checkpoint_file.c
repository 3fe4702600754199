#include "host/schedule/run/checkpoint_file.h"

#include <errno.h>
#include <libdeflate.h>
#include <string.h>
#include <unistd.h>

#include "host/core/numbers.h"

tr_status tr_checkpoint_failure(const char *deed, const char *path, tr_error *error) {
    return TR_FAIL(error, TR_FAILED, "cannot %s %s for the checkpoint: %s", deed, path,
                   strerror(errno));
}

static tr_status damaged(const tr_checkpoint_file *file, tr_error *error) {
    return TR_FAIL(error, TR_FAILED,
                   "the checkpoint's %s is damaged; empty its folder to start again", file->path);
}

static tr_status transfer(tr_archive *archive, void *data, int64_t bytes) {
    tr_checkpoint_file *file = (tr_checkpoint_file *)archive;
    if (archive->is_loading && fread(data, (size_t)bytes, 1, file->stream) != 1)
        return ferror(file->stream) ? tr_checkpoint_failure("read", file->path, archive->error)
                                    : damaged(file, archive->error);
    if (archive->is_loading)
        return TR_OK;
    if (fwrite(data, (size_t)bytes, 1, file->stream) != 1)
        return tr_checkpoint_failure("write", file->path, archive->error);
    file->written.bytes += bytes;
    file->written.checksum =
        libdeflate_crc32((uint32_t)file->written.checksum, data, (size_t)bytes);
    return TR_OK;
}

static void close_stream(void *stream) {
    fclose(stream);
}

tr_status tr_checkpoint_file_open(tr_arena *arena, const char *folder, const char *name,
                                  tr_checkpoint_file *file, tr_error *error) {
    *file = (tr_checkpoint_file){.archive = {true, transfer, error}};
    TR_TRY(tr_arena_format(arena, &file->path, error, "%s/%s", folder, name));
    file->stream = fopen(file->path, "a+e");
    if (!file->stream)
        return tr_checkpoint_failure("open", file->path, error);
    return tr_arena_adopt(arena, file->stream, close_stream, error);
}

tr_status tr_checkpoint_file_verify(tr_checkpoint_file *file, tr_file_prefix good,
                                    tr_error *error) {
    uint32_t checksum = 0;
    char block[1 << 16];
    TR_TRY(tr_checkpoint_file_read_at(file, 0, error));
    for (int64_t left = good.bytes, bytes; left > 0; left -= bytes) {
        bytes = TR_MIN(left, (int64_t)sizeof block);
        TR_TRY(tr_archive_bytes(&file->archive, block, bytes));
        checksum = libdeflate_crc32(checksum, block, (size_t)bytes);
    }
    return checksum == good.checksum && good.bytes >= 0 ? TR_OK : damaged(file, error);
}

tr_status tr_checkpoint_file_keep(tr_checkpoint_file *file, tr_file_prefix good, tr_error *error) {
    TR_TRY(tr_checkpoint_file_verify(file, good, error));
    if (ftruncate(fileno(file->stream), good.bytes) != 0)
        return tr_checkpoint_failure("write", file->path, error);
    file->written = good;
    return TR_OK;
}

static tr_status turn(tr_checkpoint_file *file, bool is_loading, int64_t offset, tr_error *error) {
    file->archive.is_loading = is_loading;
    file->archive.error = error;
    return fseeko(file->stream, offset, SEEK_SET) == 0
               ? TR_OK
               : tr_checkpoint_failure("write", file->path, error);
}

tr_status tr_checkpoint_file_read_at(tr_checkpoint_file *file, int64_t offset, tr_error *error) {
    return turn(file, true, offset, error);
}

tr_status tr_checkpoint_file_append(tr_checkpoint_file *file, tr_error *error) {
    return turn(file, false, file->written.bytes, error);
}

tr_status tr_checkpoint_file_sync(tr_checkpoint_file *file, tr_error *error) {
    const bool is_safe = fflush(file->stream) == 0 && fsync(fileno(file->stream)) == 0;
    return is_safe ? TR_OK : tr_checkpoint_failure("write", file->path, error);
}
