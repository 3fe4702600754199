// A file of a checkpoint, as an archive that keeps a checksum.
#pragma once

#include <stdio.h>

#include "host/core/archive.h"
#include "host/core/arena.h"

// The first bytes of a file, and their CRC-32.
typedef struct {
    int64_t bytes;
    uint64_t checksum;
} tr_file_prefix;

typedef struct {
    tr_archive archive;
    const char *path;
    FILE *stream;
    tr_file_prefix written;
} tr_checkpoint_file;

// Opens it to read and write, and creates it if need be. The arena closes it.
tr_status tr_checkpoint_file_open(tr_arena *arena, const char *folder, const char *name,
                                  tr_checkpoint_file *file, tr_error *error);

// Refuses a file that does not start with `good`. The second also cuts off the rest.
tr_status tr_checkpoint_file_verify(tr_checkpoint_file *file, tr_file_prefix good, tr_error *error);
tr_status tr_checkpoint_file_keep(tr_checkpoint_file *file, tr_file_prefix good, tr_error *error);

// Makes the archive load from `offset`, or append.
tr_status tr_checkpoint_file_read_at(tr_checkpoint_file *file, int64_t offset, tr_error *error);
tr_status tr_checkpoint_file_append(tr_checkpoint_file *file, tr_error *error);

// Gets what was appended onto the disk.
tr_status tr_checkpoint_file_sync(tr_checkpoint_file *file, tr_error *error);

// "cannot DEED PATH: " and the reason in errno.
tr_status tr_checkpoint_failure(const char *deed, const char *path, tr_error *error);
