#include "host/schedule/serialize.h"

#include <string.h>

typedef struct {
    int64_t frame, first_row, rows; // negative `rows` end a sequence
    int64_t element_counts[TR_ELEMENT_KINDS];
} batch_header;

tr_status tr_archive_buffer(tr_archive *archive, tr_context *context, tr_buffer *buffer,
                            int64_t bytes) {
    void *values;
    if (bytes == 0)
        return TR_OK;
    TR_TRY(tr_buffer_map(context, buffer, archive->is_loading ? TR_WRITE : TR_READ, &values));
    return tr_archive_bytes(archive, values, bytes);
}

static tr_status archive_contents(tr_archive *archive, tr_context *context, const tr_batch *batch) {
    for (int i = 0; i < batch->layout->column_count; i++)
        TR_TRY(tr_archive_buffer(archive, context, batch->columns[i],
                                 batch->rows * tr_column_bytes(&batch->layout->columns[i])));
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        TR_TRY(tr_archive_buffer(archive, context, batch->elements[kind],
                                 batch->element_counts[kind] * tr_element_bytes(kind)));
    return TR_OK;
}

tr_status tr_batch_save(tr_archive *archive, tr_context *context, const tr_batch *batch) {
    batch_header header = {.rows = -1};
    if (!batch)
        return TR_ARCHIVE(archive, header);
    header = (batch_header){batch->frame, batch->first_row, batch->rows, {0}};
    memcpy(header.element_counts, batch->element_counts, sizeof header.element_counts);
    TR_TRY(TR_ARCHIVE(archive, header));
    return archive_contents(archive, context, batch);
}

tr_status tr_batch_load(tr_archive *archive, tr_context *context, tr_arena *arena,
                        const tr_layout *layout, tr_batch **batch) {
    batch_header header;
    *batch = NULL;
    TR_TRY(TR_ARCHIVE(archive, header));
    if (header.rows < 0)
        return TR_OK;
    TR_TRY(tr_batch_create(context, arena, layout, header.rows, true, batch));
    (*batch)->frame = header.frame;
    (*batch)->first_row = header.first_row;
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        if (layout->has_elements[kind])
            TR_TRY(tr_batch_add_elements(context, *batch, kind, header.element_counts[kind]));
    return archive_contents(archive, context, *batch);
}
