// Serialisation in which one function both saves and loads, so that the two cannot disagree. The
// bytes are this build's own: they go to a scratch file, another rank or a checkpoint.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "host/core/error.h"

typedef struct tr_archive {
    bool is_loading;
    tr_status (*transfer)(struct tr_archive *archive, void *data, int64_t bytes);
    tr_error *error;
} tr_archive;

static inline tr_status tr_archive_bytes(tr_archive *archive, void *data, int64_t bytes) {
    return bytes > 0 ? archive->transfer(archive, data, bytes) : TR_OK;
}

// For a variable, a struct or an array that holds no pointer.
#define TR_ARCHIVE(archive, value) tr_archive_bytes(archive, &(value), sizeof(value))
