#include "pipeline/aggregate/segments.h"

#include "host/core/numbers.h"
#include "host/device/primitives.h"

extern const tr_source tr_aggregate_source;

enum {
    LONGEST_SEGMENT = 256,
    ROWS_FOR_EACH_RECORD = 8, // there is room for so few; more records take more launches
    SPARE_HASH_BITS = 4,
};

tr_footprint tr_segments_footprint(const tr_aggregates *aggregates) {
    const tr_group_shape *shape = &aggregates->shape;
    const int64_t record_bytes = shape->words * 8;
    return (tr_footprint){
        .fixed_bytes = record_bytes + shape->accumulator_count * (int64_t)sizeof(tr_accumulator),
        .row_bytes = (shape->key_words + shape->accumulator_count) * 8 + 3 * 4 + TR_SORT_ROW_BYTES +
                     record_bytes / ROWS_FOR_EACH_RECORD,
    };
}

typedef struct {
    tr_program *program;
    int64_t rows, count;
    tr_buffer *operands[TR_AGGREGATE_OUTPUTS];
    tr_buffer *order;  // the rows, sorted
    tr_buffer *starts; // of each segment in that order
} segments;

static tr_status find_segments(tr_context *context, tr_arena *arena,
                               const tr_aggregates *aggregates, segments *found) {
    const tr_term *keys = &aggregates->terms[TR_KEY_OUTPUT];
    const int64_t rows = found->rows;
    const bool is_one_group = keys->width == 1 && keys->nodes[0] == TR_ZERO_NODE;
    const int bits = is_one_group ? 0 : TR_MIN(tr_bit_length((uint64_t)rows) + SPARE_HASH_BITS, 32);
    tr_buffer *hashes; // and then the flags
    TR_TRY(tr_buffer_create(context, arena, (rows + 1) * 4, &hashes));
    TR_TRY(tr_buffer_create(context, arena, rows * 4, &found->order));
    TR_TRY(tr_buffer_create(context, arena, rows * 4, &found->starts));
    TR_TRY(TR_LAUNCH(context, found->program, "hash_keys", rows,
                     TR_IN(found->operands[TR_KEY_OUTPUT]), TR_VALUE(keys->width), TR_VALUE(rows),
                     TR_VALUE(bits), TR_OUT(hashes), TR_OUT(found->order)));
    TR_TRY(tr_device_sort(context, hashes, found->order, rows, bits));
    TR_TRY(TR_LAUNCH(context, found->program, "flag_segments", rows,
                     TR_IN(found->operands[TR_KEY_OUTPUT]), TR_VALUE(keys->width), TR_VALUE(rows),
                     TR_VALUE((int32_t)LONGEST_SEGMENT), TR_IN(found->order), TR_OUT(hashes)));
    return tr_device_compact(context, hashes, rows, found->starts, &found->count);
}

tr_status tr_segments_reduce(tr_context *context, tr_aggregates *aggregates,
                             tr_buffer *accumulators, const tr_batch *batch, tr_sorter *sorter) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_group_shape *shape = &aggregates->shape;
    const tr_term *terms = aggregates->terms;
    segments all = {.rows = batch->rows};
    TR_TRY(tr_program_get(context, &tr_aggregate_source, &all.program, TR_NO_OPTIONS));
    for (int i = 0; i < TR_AGGREGATE_OUTPUTS; i++)
        TR_TRY(tr_buffer_create(context, &scratch, TR_MAX(all.rows * terms[i].width, 1) * 8,
                                &all.operands[i]));
    TR_TRY(tr_evaluator_run(context, &aggregates->evaluator, batch, all.operands));
    TR_TRY(find_segments(context, &scratch, aggregates, &all));

    const int64_t most = TR_MIN(tr_divide_up(all.rows, ROWS_FOR_EACH_RECORD), all.count);
    tr_buffer *records;
    TR_TRY(tr_buffer_create(context, &scratch, most * shape->words * 8, &records));
    for (int64_t first = 0, count; first < all.count; first += count) {
        uint64_t *room;
        count = TR_MIN(most, all.count - first);
        TR_TRY(tr_sorter_reserve(sorter, &count, &room));
        TR_TRY(TR_LAUNCH(
            context, all.program, "reduce_segments", count * (shape->accumulator_count + 1),
            TR_IN(all.operands[TR_KEY_OUTPUT]), TR_VALUE(shape->key_words),
            TR_IN(all.operands[TR_REAL_OUTPUT]), TR_VALUE(terms[TR_REAL_OUTPUT].width),
            TR_IN(all.operands[TR_INTEGER_OUTPUT]), TR_VALUE(terms[TR_INTEGER_OUTPUT].width),
            TR_IN(all.order), TR_VALUE(all.rows), TR_IN(all.starts), TR_VALUE(all.count),
            TR_VALUE(first), TR_VALUE(count), TR_IN(accumulators),
            TR_VALUE(shape->accumulator_count), TR_VALUE(shape->words), TR_OUT(records)));
        TR_TRY(tr_buffer_read(context, records, 0, count * shape->words * 8, room));
        tr_sorter_commit(sorter, count);
    }
    return TR_OK;
}
