// A frame of points that is too large for memory, kept in temporary files. Rows are stored twice:
// as they came, to be handed on in order; and as *records* in *pages* of near neighbours, so that
// those of one region can be read without the rest.
#pragma once

#include "host/schedule/batch.h"
#include "kernels/neighbors/tree_math.h"

// A record is float64 values: the wrapped position, the row number, and any extra columns.
enum { TR_RECORD_ROW = 3, TR_RECORD_EXTRAS = 4, TR_MOST_EXTRAS = 2, TR_PAGE_RECORDS = 128 };

typedef struct {
    tr_bounds box;
    int64_t offset, count;
} tr_spill_page;

typedef struct {
    // Set before tr_spill_open.
    tr_arena *arena;
    const tr_layout *layout;
    int64_t segment_rows;
    const int *extras; // TR_MOST_EXTRAS columns, or -1 for none
    int record_width;

    const char *folder;
    int rows_file, pages_file;
    int64_t rows, records, page_count, page_capacity;
    tr_spill_page *pages;
} tr_spill;

// The files are in $TMPDIR and have no name, so nothing is left however the run ends.
tr_status tr_spill_open(tr_spill *spill, tr_error *error);

// Appends the first `rows` rows of a batch, working on the host. Only the last call may bring fewer
// than `segment_rows`. Rows whose position is not finite get no record.
tr_status tr_spill_add(tr_context *host, tr_spill *spill, const tr_batch *batch, int64_t rows);

tr_status tr_spill_read_column(const tr_spill *spill, int column, int64_t first_row, int64_t rows,
                               void *to, tr_error *error);

// Goes through the records within a squared distance of a box. Start it as {spill, box, square}.
typedef struct {
    const tr_spill *spill;
    tr_bounds box;
    double square;
    int64_t next_page;
    int next, count;
    double records[TR_PAGE_RECORDS * (TR_RECORD_EXTRAS + TR_MOST_EXTRAS)];
} tr_spill_cursor;

// `*record` is NULL at the end, and else good until the next call.
tr_status tr_spill_next(tr_spill_cursor *cursor, const tr_space *space, const double **record,
                        tr_error *error);

static inline tr_bounds tr_record_point(const double *record) {
    return (tr_bounds){{record[0], record[1], record[2]}, {record[0], record[1], record[2]}};
}
