// A frame of points that is too large for memory, kept in scratch files. Rows are stored twice: as
// they came, to be handed on in order; and as *records*, sorted into *pages* of near neighbours, so
// that those of one region can be read without the rest. The pages are the leaves of a BVH.
#pragma once

#include "host/core/scratch.h"
#include "host/schedule/stage.h"
#include "kernels/neighbors/tree_math.h"

// A record is float64 values: the position, the row number, the record's own number, and any extra
// columns.
enum { TR_RECORD_ROW = 3, TR_RECORD_NUMBER, TR_RECORD_EXTRAS };
enum { TR_MOST_EXTRAS = 2, TR_RECORDS_PER_READ = 512 };

typedef struct {
    // Set before tr_spill_open.
    tr_stage *stage;
    tr_arena *arena;
    int64_t segment_rows;
    const int *extras; // TR_MOST_EXTRAS columns, or -1 for none
    int record_width;

    const tr_layout *layout;
    tr_scratch_file *rows_file, *records_file;
    int64_t rows, records;
    uint32_t pages;    // a power of two
    int64_t *starts;   // the first record of each page, and then the number of records
    tr_tree_view tree; // has only the boxes of the pages, and the space
} tr_spill;

// For the stage's first input.
tr_status tr_spill_open(tr_spill *spill);

// Appends the first `rows` rows of a batch. Only the last call may bring fewer than `segment_rows`.
tr_status tr_spill_add(tr_spill *spill, const tr_batch *batch, int64_t rows);

// After the last rows: makes the records, in `bytes` of memory. A row whose position is not finite
// gets none.
tr_status tr_spill_sort(tr_spill *spill, int64_t bytes);

tr_status tr_spill_read_column(const tr_spill *spill, int column, int64_t first_row, int64_t rows,
                               void *to);

// With their positions as they came.
tr_status tr_spill_read_records(const tr_spill *spill, int64_t first, int64_t count, double *to);

// Goes through the records within a squared distance of a box, with their positions wrapped into
// any periodic box. Start it as {spill, box, square}.
typedef struct {
    const tr_spill *spill;
    tr_bounds box;
    double square;
    uint32_t next_page;
    int64_t unread, page_end; // records of the present page
    int next, count;
    double records[TR_RECORDS_PER_READ * (TR_RECORD_EXTRAS + TR_MOST_EXTRAS)];
} tr_spill_cursor;

// `*record` is NULL at the end, and else good until the next call.
tr_status tr_spill_next(tr_spill_cursor *cursor, const double **record);

static inline tr_bounds tr_record_point(const double *record) {
    return (tr_bounds){{record[0], record[1], record[2]}, {record[0], record[1], record[2]}};
}
