#include "host/schedule/batch.h"

#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"

static void release(void *object) {
    tr_batch *batch = object;
    if (atomic_fetch_sub(&batch->owners, 1) > 1)
        return;
    tr_arena_clear(&batch->buffers);
    free(batch);
}

tr_status tr_batch_share(tr_context *context, tr_arena *arena, tr_batch *batch) {
    atomic_fetch_add(&batch->owners, 1);
    return tr_arena_adopt(arena, batch, release, context->error);
}

static int64_t row_bytes(const tr_batch *batch, int column) {
    return tr_column_bytes(&batch->layout->columns[column]);
}

static tr_status add_buffer(tr_context *context, tr_batch *batch, int64_t bytes,
                            tr_buffer **buffer) {
    TR_TRY(tr_buffer_create(context, &batch->buffers, bytes, buffer));
    if (batch->is_result)
        tr_buffer_exempt(*buffer);
    return TR_OK;
}

tr_status tr_batch_create(tr_context *context, tr_arena *arena, const tr_layout *layout,
                          int64_t rows, bool is_result, tr_batch **batch) {
    tr_batch *created = calloc(1, sizeof *created);
    if (!created)
        return TR_FAIL(context->error, TR_NO_MEMORY, "out of memory");
    created->layout = layout;
    created->rows = rows;
    created->is_result = is_result;
    TR_TRY(tr_batch_share(context, arena, created));
    for (int i = 0; i < layout->column_count; i++)
        TR_TRY(add_buffer(context, created, tr_size_times(rows, row_bytes(created, i)),
                          &created->columns[i]));
    *batch = created;
    return TR_OK;
}

static tr_status replace(tr_context *context, tr_batch *batch, tr_buffer **place,
                         tr_buffer *buffer) {
    if (buffer)
        TR_TRY(tr_buffer_share(context, &batch->buffers, buffer));
    tr_arena_drop(&batch->buffers, *place);
    *place = buffer;
    return TR_OK;
}

tr_status tr_batch_set_column(tr_context *context, tr_batch *batch, int column, tr_buffer *buffer) {
    return replace(context, batch, &batch->columns[column], buffer);
}

tr_status tr_batch_set_elements(tr_context *context, tr_batch *batch, tr_element kind,
                                int64_t count, tr_buffer *buffer) {
    batch->element_counts[kind] = count;
    return replace(context, batch, &batch->elements[kind], buffer);
}

tr_status tr_batch_add_elements(tr_context *context, tr_batch *batch, tr_element kind,
                                int64_t count) {
    TR_TRY(tr_batch_set_elements(context, batch, kind, count, NULL));
    return add_buffer(context, batch, tr_size_times(count, tr_element_bytes(kind)),
                      &batch->elements[kind]);
}

static bool is_listed(const char *name, const char *const *names) {
    for (; names && *names; names++)
        if (strcmp(name, *names) == 0)
            return true;
    return false;
}

tr_status tr_batch_carry(tr_context *context, tr_batch *batch, const tr_batch *from,
                         const char *const *changed) {
    const tr_layout *layout = batch->layout;
    for (int i = 0; i < layout->column_count; i++) {
        const int source = tr_layout_find(from->layout, layout->columns[i].name);
        if (source >= 0 && !is_listed(layout->columns[i].name, changed))
            TR_TRY(tr_batch_set_column(context, batch, i, from->columns[source]));
    }
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        if (layout->has_elements[kind])
            TR_TRY(tr_batch_set_elements(context, batch, kind, from->element_counts[kind],
                                         from->elements[kind]));
    return TR_OK;
}

int64_t tr_batch_bytes(const tr_batch *batch) {
    int64_t bytes = batch->rows * tr_layout_row_bytes(batch->layout);
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        bytes += batch->element_counts[kind] * tr_element_bytes(kind);
    return bytes;
}

void tr_batch_trim(tr_batch *batch, int64_t rows) {
    batch->rows = rows;
    for (int i = 0; i < batch->layout->column_count; i++)
        tr_buffer_trim(batch->columns[i], rows * row_bytes(batch, i));
}

tr_status tr_batch_copy(tr_context *context, tr_batch *to, int64_t to_row, const tr_batch *from,
                        int64_t from_row, int64_t rows) {
    for (int i = 0; i < to->layout->column_count; i++) {
        const int64_t bytes = row_bytes(to, i);
        TR_TRY(tr_buffer_copy(context, to->columns[i], to_row * bytes, from->columns[i],
                              from_row * bytes, rows * bytes));
    }
    return TR_OK;
}

tr_status tr_batch_view(tr_context *context, const tr_batch *batch, tr_table *table) {
    *table = (tr_table){.frame = batch->frame, .first_row = batch->first_row, .rows = batch->rows};
    for (int i = 0; i < batch->layout->column_count; i++)
        TR_TRY(tr_buffer_map(context, batch->columns[i], TR_READ, &table->columns[i]));
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++) {
        table->element_counts[kind] = batch->element_counts[kind];
        if (batch->elements[kind])
            TR_TRY(tr_buffer_map(context, batch->elements[kind], TR_READ, &table->elements[kind]));
    }
    return TR_OK;
}

tr_status tr_batch_map_columns(tr_context *context, tr_batch *batch,
                               void *columns[TR_MOST_COLUMNS]) {
    for (int i = 0; i < batch->layout->column_count; i++)
        TR_TRY(tr_buffer_map(context, batch->columns[i], TR_WRITE, &columns[i]));
    return TR_OK;
}

tr_status tr_batch_list_add(tr_context *context, tr_batch_list *list, tr_batch *batch) {
    if (list->count == list->capacity) {
        const int64_t capacity = 2 * list->capacity + 4;
        TR_TRY(TR_RESIZE(&list->arena, list->items, capacity, context->error));
        list->capacity = capacity;
    }
    TR_TRY(tr_batch_share(context, &list->arena, batch));
    list->items[list->count++] = batch;
    return TR_OK;
}

void tr_batch_list_clear(tr_batch_list *list) {
    tr_arena_clear(&list->arena);
    *list = (tr_batch_list){0};
}

static tr_status join_elements(tr_context *context, tr_batch *whole, tr_element kind,
                               const tr_batch_list *pieces) {
    int64_t count = 0, first_row = 0, *to;
    for (int64_t i = 0; i < pieces->count; i++)
        count += pieces->items[i]->element_counts[kind];
    TR_TRY(tr_batch_add_elements(context, whole, kind, count));
    TR_TRY(tr_buffer_map(context, whole->elements[kind], TR_WRITE, &to));
    for (int64_t i = 0; i < pieces->count; i++) {
        const tr_batch *piece = pieces->items[i];
        const int64_t corners = piece->element_counts[kind] * tr_element_corners(kind), *from;
        if (corners > 0)
            TR_TRY(tr_buffer_map(context, piece->elements[kind], TR_READ, &from));
        for (int64_t k = 0; k < corners; k++)
            *to++ = first_row + from[k];
        first_row += piece->rows;
    }
    return TR_OK;
}

tr_status tr_batch_list_join(tr_context *context, tr_arena *arena, const tr_batch_list *pieces,
                             tr_batch **whole) {
    const tr_layout *layout = pieces->items[0]->layout;
    int64_t rows = 0;
    for (int64_t i = 0; i < pieces->count; i++)
        rows += pieces->items[i]->rows;
    TR_TRY(tr_batch_create(context, arena, layout, rows, true, whole));
    (*whole)->frame = pieces->items[0]->frame;
    for (int64_t i = 0, first_row = 0; i < pieces->count; first_row += pieces->items[i++]->rows)
        TR_TRY(
            tr_batch_copy(context, *whole, first_row, pieces->items[i], 0, pieces->items[i]->rows));
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        if (layout->has_elements[kind])
            TR_TRY(join_elements(context, *whole, kind, pieces));
    return TR_OK;
}
