// A file that is open for reading at any offset, from any thread.
#pragma once

#include "host/core/arena.h"

typedef struct {
    const char *path;
    int descriptor;
    int64_t size;
} tr_file;

// Who is told of each file that an input leads to. With no `declare_file`, nobody is.
typedef struct {
    tr_status (*declare_file)(void *closure, const char *path);
    void *closure;
    tr_status (*poll)(void *closure); // fails once the run is told to stop; may be NULL
} tr_io_callbacks;

static inline tr_status tr_io_declare_file(tr_io_callbacks callbacks, const char *path) {
    return callbacks.declare_file ? callbacks.declare_file(callbacks.closure, path) : TR_OK;
}

// `arena` closes it, and `path` must last as long.
tr_status tr_file_open(tr_arena *arena, const char *path, const tr_file **file, tr_error *error);

// Reads all `bytes` bytes, or fails.
tr_status tr_file_read(const tr_file *file, int64_t offset, int64_t bytes, void *to,
                       tr_error *error);

// Refuses a header's claim of `count` things of at least `bytes` bytes each, if they cannot fit
// after `offset`. Check every claim before allocating for it.
tr_status tr_file_check_claim(const tr_file *file, int64_t offset, int64_t count, int64_t bytes,
                              const char *things, tr_error *error);
