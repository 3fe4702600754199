// Temporary files, for whatever exceeds the memory budget. They have no name, so that none outlives
// the run, however that ends.
#pragma once

#include <stdatomic.h>

#include "host/core/archive.h"
#include "host/core/arena.h"

typedef struct tr_scratch {
    const char *folder; // NULL for $TMPDIR, or else /var/tmp
    atomic_llong spilled_bytes;
} tr_scratch;

typedef struct {
    tr_scratch *scratch;
    int descriptor;
    int64_t bytes;
} tr_scratch_file;

// Whether files can be made there, found without making one.
tr_status tr_scratch_check(const tr_scratch *scratch, tr_error *error);

tr_status tr_scratch_open(tr_arena *arena, tr_scratch *scratch, tr_scratch_file **file,
                          tr_error *error);

// Writes anywhere. Threads may do so at once within the file's `bytes`.
tr_status tr_scratch_write(tr_scratch_file *file, int64_t offset, const void *from, int64_t bytes,
                           tr_error *error);

static inline tr_status tr_scratch_append(tr_scratch_file *file, const void *from, int64_t bytes,
                                          tr_error *error) {
    return tr_scratch_write(file, file->bytes, from, bytes, error);
}

// Any thread may read.
tr_status tr_scratch_read(const tr_scratch_file *file, int64_t offset, void *to, int64_t bytes,
                          tr_error *error);

// Gives a range that is no longer wanted back to the disk, if the file system can take it.
void tr_scratch_discard(const tr_scratch_file *file, int64_t offset, int64_t bytes);

typedef struct {
    tr_archive archive;
    tr_scratch_file *file;
    int64_t offset;
} tr_scratch_archive;

// One that appends to the file, or loads from its start.
tr_scratch_archive tr_scratch_as_archive(tr_scratch_file *file, bool is_loading, tr_error *error);
