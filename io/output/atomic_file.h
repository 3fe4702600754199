// Result files are written beside their targets under hidden names, and renamed into place together
// when the whole run has succeeded. Until then an earlier result is untouched.
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "host/core/arena.h"

// Start it as {arena}. Clearing the arena deletes whatever was not committed.
typedef struct {
    tr_arena *arena;
    struct tr_atomic_file *newest;
} tr_atomic_files;

// Whether a result can go to `target`, found without touching it.
tr_status tr_atomic_file_check(const char *target, tr_error *error);

// Creates an empty file that will become `target`. `path` is where to write meanwhile.
tr_status tr_atomic_files_add(tr_atomic_files *outputs, const char *target, const char **path,
                              tr_error *error);

// The same, but opened as a stream.
tr_status tr_atomic_files_open(tr_atomic_files *outputs, const char *target, FILE **stream,
                               tr_error *error);

// Writes to such a stream, and has the disk start on what is written, so that little is left to
// wait for at the end. If it fails, errno says why.
bool tr_atomic_file_append(FILE *stream, const void *bytes, int64_t count);

// Closes such a stream, and reports any failure to write to it.
tr_status tr_atomic_files_close(tr_atomic_files *outputs, const char *target, FILE *stream,
                                tr_error *error);

// Gets every temporary file, now closed, onto the disk. A full disk shows here at the latest.
tr_status tr_atomic_files_sync(const tr_atomic_files *outputs, tr_error *error);

tr_status tr_atomic_files_commit(tr_atomic_files *outputs, tr_error *error);

// For a process that ends without clearing its arenas: deletes all its outputs in the
// folder of `target`.
void tr_atomic_files_abandon(const char *target, int process);

// "cannot write TARGET: " and the reason in errno.
tr_status tr_atomic_file_failure(const char *target, tr_error *error);

// Where a frame goes in a format that holds only one: frame 7 of "a.ply" is "a_000007.ply".
tr_status tr_frame_path(tr_arena *arena, const char *target, int64_t frame, const char **path,
                        tr_error *error);
