#include "pipeline/spatial/neighbor_query.h"

#include "host/core/numbers.h"

extern const tr_source tr_query_source;

enum { WORD = sizeof(uint32_t), DOUBLE = sizeof(double) };

static tr_status map_if_any(tr_context *context, tr_buffer *buffer, tr_intent intent,
                            void *address_of_pointer) {
    return buffer ? tr_buffer_map(context, buffer, intent, address_of_pointer) : TR_OK;
}

static tr_status map_queries(tr_context *context, const tr_queries *queries, tr_query_view *view) {
    *view = (tr_query_view){.end = queries->tile->tree.space.count, .threads = context->threads};
    TR_TRY(tr_tree_map(context, &queries->tile->tree, &view->tree));
    TR_TRY(tr_buffer_map(context, queries->is_active, TR_READ_WRITE, &view->is_active));
    TR_TRY(tr_buffer_map(context, queries->squares, TR_READ_WRITE, &view->squares));
    TR_TRY(map_if_any(context, queries->masses, TR_READ_WRITE, &view->masses));
    return tr_buffer_map(context, queries->results, TR_READ_WRITE, &view->results);
}

static tr_status init_queries(tr_context *context, const tr_queries *queries, tr_buffer *places) {
    const tr_tile *tile = queries->tile;
    tr_buffer *masses = tile->extras[TR_MASS_EXTRA].buffer,
              *radii = tile->extras[TR_RADIUS_EXTRA].buffer;
    tr_row_inputs inputs = {.mass_format = tile->extras[TR_MASS_EXTRA].format,
                            .radius_format = tile->extras[TR_RADIUS_EXTRA].format,
                            .radius = tile->tiles->radius};
    if (tile->tree.space.count < tile->tree.row_count)
        TR_TRY(tr_buffer_fill(context, places, 0, tile->tree.row_count * WORD, 0xff));
    if (tr_on_opencl(context)) {
        tr_program *program;
        TR_TRY(tr_program_get(context, &tr_query_source, &program, TR_NO_OPTIONS));
        return TR_LAUNCH(context, program, "init_queries", tile->tree.space.count,
                         TR_TREE_ARGUMENTS(&tile->tree), TR_IN(tile->is_wanted), TR_IN(masses),
                         TR_VALUE(inputs.mass_format), TR_IN(radii), TR_VALUE(inputs.radius_format),
                         TR_VALUE(inputs.radius), TR_OUT(queries->is_active),
                         TR_OUT(queries->squares), TR_OUT(queries->masses), TR_INOUT(places));
    }
    tr_query_view view;
    uint32_t *slots;
    TR_TRY(map_queries(context, queries, &view));
    TR_TRY(map_if_any(context, tile->is_wanted, TR_READ, &inputs.is_wanted));
    TR_TRY(map_if_any(context, masses, TR_READ, &inputs.masses));
    TR_TRY(map_if_any(context, radii, TR_READ, &inputs.radii));
    TR_TRY(tr_buffer_map(context, places, TR_READ_WRITE, &slots));
    TR_SIMD_PICK(tr_query_kernels, context->simd)->init_queries(&view, &inputs, slots);
    return TR_OK;
}

static tr_status query_range(tr_stage *stage, const void *closure, uint32_t first, uint32_t end) {
    const tr_neighbor_query *query = stage->state;
    const tr_queries *queries = closure;
    tr_context *context = &stage->context;
    const int nearest = (int)TR_MIN(query->tiles.nearest, query->tiles.usable_rows);
    if (tr_on_opencl(context)) {
        if (nearest > 0)
            TR_TRY(tr_tree_find_kth_squares(context, &queries->tile->tree, first, end, nearest,
                                            queries->is_active, queries->squares));
        return query->on_opencl(stage, queries, first, end);
    }
    tr_query_view view;
    TR_TRY(map_queries(context, queries, &view));
    view.first = first;
    view.end = end;
    view.nearest = nearest;
    return query->on_cpu(stage, &view);
}

static tr_status keep_resolved(tr_context *context, tr_neighbor_query *query,
                               const tr_queries *queries, tr_buffer *places) {
    const tr_tile *tile = queries->tile;
    const int words = query->format.result_words;
    const uint8_t *is_wanted;
    const uint32_t *slots, *found;
    const double *squares;
    TR_TRY(tr_buffer_map(context, tile->is_wanted, TR_READ, &is_wanted));
    TR_TRY(tr_buffer_map(context, places, TR_READ, &slots));
    TR_TRY(tr_buffer_map(context, queries->squares, TR_READ, &squares));
    TR_TRY(tr_buffer_map(context, queries->results, TR_READ, &found));
    for (int64_t row = 0; row < tile->tree.row_count; row++)
        if (is_wanted[row] && tr_tile_resolve(tile, row, squares[slots[row]]))
            TR_TRY(tr_row_values_put(&query->by_row, tr_tile_frame_row(tile, row),
                                     found + (int64_t)slots[row] * words));
    return TR_OK;
}

static tr_status query_tile(tr_stage *stage, const tr_tile *tile) {
    tr_neighbor_query *query = stage->state;
    tr_context *context = &stage->context;
    tr_arena *owner = tile->records ? tile->arena : query->tiles.arena;
    const int64_t rows = tile->tree.row_count;
    tr_queries queries = {.tile = tile};
    tr_buffer *places;
    TR_TRY(tr_buffer_create(context, tile->arena, rows, &queries.is_active));
    TR_TRY(tr_buffer_create(context, tile->arena, rows * DOUBLE, &queries.squares));
    if (query->uses_masses)
        TR_TRY(tr_buffer_create(context, tile->arena, rows * DOUBLE, &queries.masses));
    TR_TRY(tr_buffer_create(context, owner, rows * query->format.result_words * WORD,
                            &queries.results));
    TR_TRY(tr_buffer_create(context, owner, rows * WORD, &places));
    TR_TRY(init_queries(context, &queries, places));
    if (query->prepare)
        TR_TRY(query->prepare(stage, tile));
    TR_TRY(tr_tree_for_ranges(stage, &tile->tree, query_range, &queries));
    if (tile->records)
        return keep_resolved(context, query, &queries, places);
    query->by_slot = queries.results;
    query->places = places;
    return TR_OK;
}

tr_status tr_neighbor_query_plan(tr_stage *stage, tr_neighbor_query *query,
                                 const tr_column *columns, int count, size_t result_bytes) {
    query->tiles.work = query_tile;
    query->tiles.row_bytes +=
        1 + WORD + DOUBLE + (query->uses_masses ? DOUBLE : 0) + (int64_t)result_bytes;
    TR_TRY(tr_tiles_plan(stage, &query->tiles));
    query->format = (tr_unpacking){.result_words = (int)result_bytes / WORD, .count = count};
    for (int i = 0; i < count; i++) {
        query->names[i] = columns[i].name;
        query->format.words[i] = (int)tr_column_bytes(&columns[i]) / WORD;
        TR_TRY(tr_layout_put(&stage->output, columns[i], stage->error));
    }
    return TR_OK;
}

tr_status tr_neighbor_query_find(tr_stage *stage) {
    tr_neighbor_query *query = stage->state;
    tr_tiles *tiles = &query->tiles;

    TR_TRY(tr_tiles_load(stage, tiles));
    if (tiles->spill)
        TR_TRY(tr_row_values_open(stage, tiles->arena, query->format.result_words / 2,
                                  stage->host_allowance, &query->by_row));
    return tr_tiles_work(stage, tiles);
}

static tr_buffer *column_of(const tr_neighbor_query *query, const tr_batch *batch, int index) {
    return batch->columns[tr_layout_find(batch->layout, query->names[index])];
}

static tr_status unpack_on_opencl(tr_context *context, const tr_neighbor_query *query,
                                  int64_t first_row, const tr_batch *batch) {
    const tr_unpacking *format = &query->format;
    tr_program *program;
    TR_TRY(tr_program_get(context, &tr_query_source, &program, TR_NO_OPTIONS));
    for (int i = 0, offset = 0; i < format->count; offset += format->words[i++])
        TR_TRY(TR_LAUNCH(context, program, "unpack_column", batch->rows * format->words[i],
                         TR_IN(query->by_slot), TR_VALUE(format->result_words),
                         TR_IN(query->places), TR_VALUE(first_row), TR_VALUE(batch->rows),
                         TR_VALUE(offset), TR_VALUE(format->words[i]),
                         TR_OUT(column_of(query, batch, i))));
    return TR_OK;
}

static tr_status unpack_on_cpu(tr_stage *stage, int64_t first_row, tr_unpacking unpacking) {
    TR_SCOPED tr_arena scratch = {0};
    tr_neighbor_query *query = stage->state;
    tr_context *context = &stage->context;
    if (query->tiles.spill) {
        tr_bits32 *results;
        TR_TRY(
            TR_ALLOCATE(&scratch, results, unpacking.rows * unpacking.result_words, stage->error));
        TR_TRY(tr_row_values_read(&query->by_row, first_row, unpacking.rows, results));
        unpacking.results = results;
    } else {
        TR_TRY(tr_buffer_map(context, query->by_slot, TR_READ, &unpacking.results));
        TR_TRY(tr_buffer_map(context, query->places, TR_READ, &unpacking.places));
        unpacking.places += first_row;
    }
    TR_SIMD_PICK(tr_query_kernels, context->simd)->unpack(&unpacking, context->threads);
    return TR_OK;
}

tr_status tr_neighbor_query_copy(tr_stage *stage, int64_t first_row, int64_t rows, void *to) {
    const int words = ((const tr_neighbor_query *)stage->state)->format.result_words;
    return unpack_on_cpu(stage, first_row,
                         (tr_unpacking){.rows = rows, words, .count = 1, {words}, {to}});
}

tr_status tr_neighbor_query_emit(tr_stage *stage, int64_t first_row, tr_batch **emitted) {
    const tr_neighbor_query *query = stage->state;
    tr_context *context = &stage->context;
    TR_TRY(tr_tiles_emit(stage, &query->tiles, first_row, query->names, emitted));
    const tr_batch *batch = *emitted;
    if (!batch)
        return TR_OK;
    if (tr_on_opencl(context) && !query->tiles.spill)
        return unpack_on_opencl(context, query, first_row, batch);
    tr_unpacking unpacking = query->format;
    unpacking.rows = batch->rows;
    for (int i = 0; i < unpacking.count; i++)
        TR_TRY(tr_buffer_map(context, column_of(query, batch, i), TR_WRITE, &unpacking.columns[i]));
    return unpack_on_cpu(stage, first_row, unpacking);
}

tr_status tr_neighbor_query_read(tr_stage *stage, int64_t first_row) {
    return tr_neighbor_query_emit(stage, first_row, &(tr_batch *){NULL});
}
