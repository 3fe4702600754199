// For stages that compute a result for each point from those around it, and give it as columns.
// The stage supplies one kernel for each kind of device; tiles, coincident points and row order are
// done here.
#pragma once

#include "kernels/neighbors/query_cpu.h"
#include "pipeline/spatial/tiles.h"
#include "pipeline/spill/row_values.h"

// What `tiles.extras` holds.
enum { TR_MASS_EXTRA, TR_RADIUS_EXTRA };

// What an OpenCL kernel works on, as in tr_query_view; but `squares` already holds the k-th.
typedef struct {
    const tr_tile *tile;
    tr_buffer *is_active, *squares, *masses, *results;
} tr_queries;

typedef struct {
    // Set by the stage. Of `tiles`, it sets `extras`, `row_bytes`, and `radius` or `nearest` unless
    // each point's radius is in a column.
    tr_tiles tiles;
    bool uses_masses;
    tr_status (*prepare)(tr_stage *stage, const tr_tile *tile); // may be NULL
    tr_status (*on_cpu)(tr_stage *stage, const tr_query_view *queries);
    tr_status (*on_opencl)(tr_stage *stage, const tr_queries *queries, uint32_t first,
                           uint32_t end);

    const char *names[TR_MOST_RESULT_COLUMNS + 1];
    tr_unpacking format;
    tr_buffer *by_slot, *places; // of a frame that is one tile
    tr_row_values by_row;        // of a larger one
} tr_neighbor_query;

// A result has `result_bytes`, a multiple of 8, and starts with the values of these columns, which
// are added to the output. The stage's state must start with its tr_neighbor_query.
tr_status tr_neighbor_query_plan(tr_stage *stage, tr_neighbor_query *query,
                                 const tr_column *columns, int count, size_t result_bytes);

// Results for the stage's frame. A row whose position is not finite gets zeros.
tr_status tr_neighbor_query_find(tr_stage *stage);

// Whole results, to host memory. Each call starts at row 0, or where the last one ended.
tr_status tr_neighbor_query_copy(tr_stage *stage, int64_t first_row, int64_t rows, void *to);

// Emits the rows from `first_row` on, with their results. `*emitted` is NULL at the end of the
// frame.
tr_status tr_neighbor_query_emit(tr_stage *stage, int64_t first_row, tr_batch **emitted);

// That, as the stage's `read`.
tr_status tr_neighbor_query_read(tr_stage *stage, int64_t first_row);
