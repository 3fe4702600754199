// Brings a few listed rows of a column to the host, without fetching the others from a device.
#pragma once

#include "host/device/buffer.h"

// Starts zeroed but for `arena` and `row_bytes`.
typedef struct {
    tr_arena *arena;
    int64_t row_bytes;

    const char *values;
    const uint32_t *rows; // NULL if `values` holds only those that were gathered
    tr_buffer *list, *gathered;
    char *staging;
    int64_t staging_rows;
} tr_row_gather;

// What an OpenCL device lends for each row that is gathered.
static inline int64_t tr_row_gather_row_bytes(int64_t row_bytes) {
    return row_bytes + (int64_t)sizeof(uint32_t);
}

// `rows` must last while the result is in use.
tr_status tr_row_gather_fetch(tr_context *context, tr_row_gather *gather, tr_buffer *column,
                              const uint32_t *rows, int64_t count);

// The values of rows[index].
static inline const void *tr_row_gather_get(const tr_row_gather *gather, int64_t index) {
    return gather->values + (gather->rows ? gather->rows[index] : index) * gather->row_bytes;
}

// The first `bytes` of a buffer, to read and rearrange on the host: the buffer itself on the CPU,
// and else a copy in `*staging`, which starts as NULL and gets room for the whole buffer.
tr_status tr_row_gather_view(tr_context *context, tr_arena *arena, tr_buffer *buffer, int64_t bytes,
                             void **staging, void *address_of_pointer);
