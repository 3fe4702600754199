// A batch is some rows of one frame, a buffer to each column. A mesh or a field travels as one
// batch a frame, unless a stage `takes_pieces`. Once a batch has left the stage that made it,
// nothing changes it.
#pragma once

#include <stdatomic.h>

#include "host/core/layout.h"
#include "host/device/buffer.h"

typedef struct {
    const tr_layout *layout;
    int64_t frame;
    int64_t first_row; // within the frame
    int64_t rows;
    tr_buffer *columns[TR_MOST_COLUMNS];
    int64_t element_counts[TR_ELEMENT_KINDS];
    tr_buffer *elements[TR_ELEMENT_KINDS]; // int64 row numbers

    bool is_result; // its host memory is exempt from the budget
    atomic_int owners;
    tr_arena buffers;
} tr_batch;

typedef struct {
    tr_arena arena;
    int64_t count, capacity;
    tr_batch **items;
} tr_batch_list;

static inline int64_t tr_element_bytes(tr_element kind) {
    return tr_element_corners(kind) * (int64_t)sizeof(int64_t);
}

// Every column starts unwritten, and takes no memory until it is used.
tr_status tr_batch_create(tr_context *context, tr_arena *arena, const tr_layout *layout,
                          int64_t rows, bool is_result, tr_batch **batch);

// Makes `arena` one more owner.
tr_status tr_batch_share(tr_context *context, tr_arena *arena, tr_batch *batch);

// Makes a column, or the elements of one kind, the given buffer, without copying.
tr_status tr_batch_set_column(tr_context *context, tr_batch *batch, int column, tr_buffer *buffer);
tr_status tr_batch_set_elements(tr_context *context, tr_batch *batch, tr_element kind,
                                int64_t count, tr_buffer *buffer);

// Gives the batch an unwritten buffer for `count` elements.
tr_status tr_batch_add_elements(tr_context *context, tr_batch *batch, tr_element kind,
                                int64_t count);

// For a stage that annotates or moves rows: shares the elements of `from`, and each column that
// both layouts have, except those in `changed` (a list that ends with NULL, or NULL).
tr_status tr_batch_carry(tr_context *context, tr_batch *batch, const tr_batch *from,
                         const char *const *changed);

int64_t tr_batch_bytes(const tr_batch *batch);

// Keeps only the first `rows` rows.
void tr_batch_trim(tr_batch *batch, int64_t rows);

// Copies rows between batches with the same columns, on the context's device.
tr_status tr_batch_copy(tr_context *context, tr_batch *to, int64_t to_row, const tr_batch *from,
                        int64_t from_row, int64_t rows);

// The batch in host memory, to read.
tr_status tr_batch_view(tr_context *context, const tr_batch *batch, tr_table *table);

// The columns in host memory, to fill.
tr_status tr_batch_map_columns(tr_context *context, tr_batch *batch,
                               void *columns[TR_MOST_COLUMNS]);

// The list becomes an owner.
tr_status tr_batch_list_add(tr_context *context, tr_batch_list *list, tr_batch *batch);
void tr_batch_list_clear(tr_batch_list *list);

// One result from pieces, each of which counts its elements from its own first row. On the host.
tr_status tr_batch_list_join(tr_context *context, tr_arena *arena, const tr_batch_list *pieces,
                             tr_batch **whole);
