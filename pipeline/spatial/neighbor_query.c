#include "pipeline/spatial/neighbor_query.h"

#include "host/core/numbers.h"

extern const tr_source tr_query_source;

enum { WORD = sizeof(uint32_t), DOUBLE = sizeof(double) };

static tr_status map_if_any(tr_context *context, tr_buffer *buffer, tr_intent intent,
                            void *address_of_pointer) {
    return buffer ? tr_buffer_map(context, buffer, intent, address_of_pointer) : TR_OK;
}

static tr_status map_questions(tr_context *context, const tr_questions *questions,
                               tr_question_view *view) {
    *view =
        (tr_question_view){.end = questions->tile->tree.space.count, .threads = context->threads};
    TR_TRY(tr_tree_map(context, &questions->tile->tree, &view->tree));
    TR_TRY(tr_buffer_map(context, questions->is_asked, TR_READ_WRITE, &view->is_asked));
    TR_TRY(tr_buffer_map(context, questions->squares, TR_READ_WRITE, &view->squares));
    TR_TRY(map_if_any(context, questions->masses, TR_READ_WRITE, &view->masses));
    return tr_buffer_map(context, questions->answers, TR_READ_WRITE, &view->answers);
}

static tr_status pose(tr_context *context, const tr_questions *questions, tr_buffer *places) {
    const tr_tile *tile = questions->tile;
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
        return TR_LAUNCH(context, program, "pose_questions", tile->tree.space.count,
                         TR_TREE_ARGUMENTS(&tile->tree), TR_IN(tile->is_wanted), TR_IN(masses),
                         TR_VALUE(inputs.mass_format), TR_IN(radii), TR_VALUE(inputs.radius_format),
                         TR_VALUE(inputs.radius), TR_OUT(questions->is_asked),
                         TR_OUT(questions->squares), TR_OUT(questions->masses), TR_INOUT(places));
    }
    tr_question_view view;
    uint32_t *slots;
    TR_TRY(map_questions(context, questions, &view));
    TR_TRY(map_if_any(context, tile->is_wanted, TR_READ, &inputs.is_wanted));
    TR_TRY(map_if_any(context, masses, TR_READ, &inputs.masses));
    TR_TRY(map_if_any(context, radii, TR_READ, &inputs.radii));
    TR_TRY(tr_buffer_map(context, places, TR_READ_WRITE, &slots));
    TR_SIMD_PICK(tr_answer_kernels, context->simd)->pose_questions(&view, &inputs, slots);
    return TR_OK;
}

static tr_status answer_range(tr_stage *stage, const void *closure, uint32_t first, uint32_t end) {
    const tr_neighbor_query *answers = stage->state;
    const tr_questions *questions = closure;
    tr_context *context = &stage->context;
    const int nearest = (int)TR_MIN(answers->tiles.nearest, answers->tiles.usable_rows);
    if (tr_on_opencl(context)) {
        if (nearest > 0)
            TR_TRY(tr_tree_find_kth_squares(context, &questions->tile->tree, first, end, nearest,
                                            questions->is_asked, questions->squares));
        return answers->on_opencl(stage, questions, first, end);
    }
    tr_question_view view;
    TR_TRY(map_questions(context, questions, &view));
    view.first = first;
    view.end = end;
    view.nearest = nearest;
    return answers->on_cpu(stage, &view);
}

static tr_status keep_settled(tr_context *context, tr_neighbor_query *answers,
                              const tr_questions *questions, tr_buffer *places) {
    const tr_tile *tile = questions->tile;
    const int words = answers->format.answer_words;
    const uint8_t *is_wanted;
    const uint32_t *slots, *found;
    const double *squares;
    TR_TRY(tr_buffer_map(context, tile->is_wanted, TR_READ, &is_wanted));
    TR_TRY(tr_buffer_map(context, places, TR_READ, &slots));
    TR_TRY(tr_buffer_map(context, questions->squares, TR_READ, &squares));
    TR_TRY(tr_buffer_map(context, questions->answers, TR_READ, &found));
    for (int64_t row = 0; row < tile->tree.row_count; row++)
        if (is_wanted[row] && tr_tile_settle(tile, row, squares[slots[row]]))
            memcpy(answers->by_row + tr_tile_frame_row(tile, row) * words,
                   found + (int64_t)slots[row] * words, (size_t)words * WORD);
    return TR_OK;
}

static tr_status answer_tile(tr_stage *stage, const tr_tile *tile) {
    tr_neighbor_query *answers = stage->state;
    tr_context *context = &stage->context;
    tr_arena *keeper = tile->records ? tile->arena : answers->tiles.arena;
    const int64_t rows = tile->tree.row_count;
    tr_questions questions = {.tile = tile};
    tr_buffer *places;
    TR_TRY(tr_buffer_create(context, tile->arena, rows, &questions.is_asked));
    TR_TRY(tr_buffer_create(context, tile->arena, rows * DOUBLE, &questions.squares));
    if (answers->uses_masses)
        TR_TRY(tr_buffer_create(context, tile->arena, rows * DOUBLE, &questions.masses));
    TR_TRY(tr_buffer_create(context, keeper, rows * answers->format.answer_words * WORD,
                            &questions.answers));
    TR_TRY(tr_buffer_create(context, keeper, rows * WORD, &places));
    TR_TRY(pose(context, &questions, places));
    if (answers->prepare)
        TR_TRY(answers->prepare(stage, tile));
    TR_TRY(tr_tile_pace(stage, tile, answer_range, &questions));
    if (tile->records)
        return keep_settled(context, answers, &questions, places);
    answers->by_slot = questions.answers;
    answers->places = places;
    return TR_OK;
}

tr_status tr_neighbor_query_plan(tr_stage *stage, tr_neighbor_query *answers,
                                 const tr_column *columns, int count, size_t answer_bytes) {
    answers->tiles.work = answer_tile;
    answers->tiles.row_bytes +=
        1 + WORD + DOUBLE + (answers->uses_masses ? DOUBLE : 0) + (int64_t)answer_bytes;
    TR_TRY(tr_tiles_plan(stage, &answers->tiles));
    answers->format = (tr_unpacking){.answer_words = (int)answer_bytes / WORD, .count = count};
    for (int i = 0; i < count; i++) {
        answers->names[i] = columns[i].name;
        answers->format.words[i] = (int)tr_column_bytes(&columns[i]) / WORD;
        TR_TRY(tr_layout_put(&stage->output, columns[i], stage->error));
    }
    return TR_OK;
}

tr_status tr_neighbor_query_find(tr_stage *stage) {
    tr_neighbor_query *answers = stage->state;
    tr_tiles *tiles = &answers->tiles;
    answers->by_row = NULL;
    TR_TRY(tr_tiles_load(stage, tiles));
    if (tiles->spill)
        TR_TRY(TR_ALLOCATE(tiles->arena, answers->by_row,
                           tr_size_times(tiles->rows, answers->format.answer_words), stage->error));
    return tr_tiles_work(stage, tiles);
}

static tr_buffer *column_of(const tr_neighbor_query *answers, const tr_batch *batch, int index) {
    return batch->columns[tr_layout_find(batch->layout, answers->names[index])];
}

static tr_status unpack_on_opencl(tr_context *context, const tr_neighbor_query *answers,
                                  int64_t first_row, const tr_batch *batch) {
    const tr_unpacking *format = &answers->format;
    tr_program *program;
    TR_TRY(tr_program_get(context, &tr_query_source, &program, TR_NO_OPTIONS));
    for (int i = 0, offset = 0; i < format->count; offset += format->words[i++])
        TR_TRY(TR_LAUNCH(context, program, "unpack_column", batch->rows * format->words[i],
                         TR_IN(answers->by_slot), TR_VALUE(format->answer_words),
                         TR_IN(answers->places), TR_VALUE(first_row), TR_VALUE(batch->rows),
                         TR_VALUE(offset), TR_VALUE(format->words[i]),
                         TR_OUT(column_of(answers, batch, i))));
    return TR_OK;
}

tr_status tr_neighbor_query_read(tr_stage *stage, int64_t first_row) {
    const tr_neighbor_query *answers = stage->state;
    tr_context *context = &stage->context;
    tr_batch *batch;
    TR_TRY(tr_tiles_emit(stage, &answers->tiles, first_row, answers->names, &batch));
    if (!batch)
        return TR_OK;
    if (tr_on_opencl(context) && !answers->by_row)
        return unpack_on_opencl(context, answers, first_row, batch);

    tr_unpacking unpacking = answers->format;
    unpacking.rows = batch->rows;
    if (answers->by_row) {
        unpacking.answers = answers->by_row + first_row * unpacking.answer_words;
    } else {
        TR_TRY(tr_buffer_map(context, answers->by_slot, TR_READ, &unpacking.answers));
        TR_TRY(tr_buffer_map(context, answers->places, TR_READ, &unpacking.places));
        unpacking.places += first_row;
    }
    for (int i = 0; i < unpacking.count; i++)
        TR_TRY(
            tr_buffer_map(context, column_of(answers, batch, i), TR_WRITE, &unpacking.columns[i]));
    TR_SIMD_PICK(tr_answer_kernels, context->simd)->unpack(&unpacking, context->threads);
    return TR_OK;
}
