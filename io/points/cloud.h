// Files of any format as one stream of points: the parts of a data set, the frames of a series, or
// both. One file is open at a time.
#pragma once

#include "io/points/reader.h"

typedef struct {
    // Set by the caller.
    tr_cloud_request request;
    const char *const *column_names; // what to call each of `request.columns`
    bool picks_frame;
    int64_t picked_frame; // negative counts from the end
    bool has_own_period;  // so that of the files is of no interest
    int threads;
    tr_logger warnings, remarks;
    tr_arena *arena;
    tr_error *error;
    tr_io_callbacks callbacks; // for every file, until tr_cloud_finalize

    // Set by tr_cloud_finalize. The rest is as in tr_cloud_file.
    tr_layout layout;
    bool can_skip; // every file knows its number of rows
    const char *format;
    int64_t fixed_bytes, row_bytes, row_multiple;

    struct tr_cloud_state *state;
} tr_cloud;

// Adds a file, and those that it says are parts of the same set.
tr_status tr_cloud_add(tr_cloud *cloud, const char *path);

// After the last file.
tr_status tr_cloud_finalize(tr_cloud *cloud);

// The rows of a frame, or TR_UNKNOWN_ROWS.
int64_t tr_cloud_count(const tr_cloud *cloud, int64_t frame);

// Fills the columns that are not NULL, and lowers `rows->count` if the frame ends first. Unless the
// cloud can skip, rows must be asked for in order.
tr_status tr_cloud_read(tr_cloud *cloud, tr_cloud_rows *rows);
