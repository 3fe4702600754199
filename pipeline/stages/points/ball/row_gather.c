#include "pipeline/stages/points/ball/row_gather.h"

#include <string.h>

#include "host/device/primitives.h"

tr_status tr_row_gather_fetch(tr_context *context, tr_row_gather *gather, tr_buffer *column,
                              const uint32_t *rows, int64_t count) {
    gather->rows = rows;
    if (count == 0)
        return TR_OK;
    if (!tr_on_opencl(context) || tr_buffer_is_current(column, context->host))
        return tr_buffer_map(context, column, TR_READ, &gather->values);

    const int64_t bytes = count * gather->row_bytes, list_bytes = count * (int64_t)sizeof *rows;
    if (count > gather->staging_rows) {
        TR_TRY(TR_RESIZE(gather->arena, gather->staging, bytes, context->error));
        gather->staging_rows = count;
    }
    TR_TRY(tr_buffer_reserve(context, gather->arena, list_bytes, &gather->list));
    TR_TRY(tr_buffer_reserve(context, gather->arena, bytes, &gather->gathered));
    TR_TRY(tr_buffer_write(context, gather->list, 0, list_bytes, rows));
    TR_TRY(tr_device_gather(context, column, gather->row_bytes, gather->list, count,
                            gather->gathered));
    gather->values = gather->staging;
    gather->rows = NULL;
    return tr_buffer_read(context, gather->gathered, 0, bytes, gather->staging);
}

tr_status tr_row_gather_view(tr_context *context, tr_arena *arena, tr_buffer *buffer, int64_t bytes,
                             void **staging, void *address_of_pointer) {
    if (!tr_on_opencl(context))
        return tr_buffer_map(context, buffer, TR_READ_WRITE, address_of_pointer);
    if (!*staging)
        *staging = tr_arena_allocate(arena, tr_buffer_bytes(buffer), 1, context->error);
    if (!*staging)
        return TR_NO_MEMORY;
    memcpy(address_of_pointer, staging, sizeof *staging);
    return tr_buffer_read(context, buffer, 0, bytes, *staging);
}
