#include "pipeline/stages/points/ball/row_gather.h"

#include <string.h>

#include "host/device/primitives.h"

tr_status tr_row_gather_fetch(tr_context *context, tr_row_gather *picker, tr_buffer *column,
                              const uint32_t *rows, int64_t count) {
    picker->rows = rows;
    if (count == 0)
        return TR_OK;
    if (!tr_on_opencl(context) || tr_buffer_is_current(column, context->host))
        return tr_buffer_map(context, column, TR_READ, &picker->values);

    const int64_t bytes = count * picker->row_bytes, list_bytes = count * (int64_t)sizeof *rows;
    if (count > picker->landing_rows) {
        TR_TRY(TR_RESIZE(picker->arena, picker->landing, bytes, context->error));
        picker->landing_rows = count;
    }
    TR_TRY(tr_buffer_reserve(context, picker->arena, list_bytes, &picker->list));
    TR_TRY(tr_buffer_reserve(context, picker->arena, bytes, &picker->gathered));
    TR_TRY(tr_buffer_write(context, picker->list, 0, list_bytes, rows));
    TR_TRY(tr_device_gather(context, column, picker->row_bytes, picker->list, count,
                            picker->gathered));
    picker->values = picker->landing;
    picker->rows = NULL;
    return tr_buffer_read(context, picker->gathered, 0, bytes, picker->landing);
}

tr_status tr_row_gather_view(tr_context *context, tr_arena *arena, tr_buffer *buffer, int64_t bytes,
                             void **landing, void *address_of_pointer) {
    if (!tr_on_opencl(context))
        return tr_buffer_map(context, buffer, TR_READ_WRITE, address_of_pointer);
    if (!*landing)
        *landing = tr_arena_allocate(arena, tr_buffer_bytes(buffer), 1, context->error);
    if (!*landing)
        return TR_NO_MEMORY;
    memcpy(address_of_pointer, landing, sizeof *landing);
    return tr_buffer_read(context, buffer, 0, bytes, *landing);
}
