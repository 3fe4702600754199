#include "pipeline/aggregate/group_by.h"

#include "host/core/numbers.h"
#include "pipeline/aggregate/segments.h"

enum { FEWEST_TABLE_BITS = 3, FIRST_TABLE_BITS = 9, LEAST_SHARE_ROWS = 512 };

void tr_group_by_plan(const tr_aggregates *aggregates, tr_needs *needs) {
    const tr_footprint footprint = tr_segments_footprint(aggregates);
    needs->features |= TR_EVALUATOR_FEATURES;
    needs->opencl.fixed_bytes += footprint.fixed_bytes;
    needs->opencl.row_bytes += footprint.row_bytes;
    needs->spills = true;
}

static const tr_group_shape *shape_of(const tr_group_by *groups) {
    return &groups->aggregates->shape;
}

static int thread_count(const tr_group_by *groups) {
    return groups->stage->context.threads;
}

// The tables get a third of the memory, and half as much again while they grow. The sorter gets the
// other half.
static int most_table_bits(const tr_group_by *groups) {
    const int64_t records =
        groups->bytes / 3 / thread_count(groups) / (shape_of(groups)->words * 8);
    return TR_MAX(tr_bit_length((uint64_t)records) - 1, FEWEST_TABLE_BITS);
}

static tr_status open_sorter(tr_group_by *groups) {
    const tr_group_shape *shape = shape_of(groups);
    const tr_record_form form = {shape->words, shape->key_words, tr_group_merge, shape};
    return groups->sorter ? TR_OK
                          : tr_sorter_open(groups->stage, groups->arena, form, groups->bytes / 2,
                                           &groups->sorter);
}

static tr_status allocate_table(tr_group_by *groups, int bits, tr_hash_table *table) {
    table->bits = bits;
    table->count = 0;
    return TR_ALLOCATE(groups->arena, table->records, (int64_t)shape_of(groups)->words << bits,
                       groups->stage->error);
}

tr_status tr_group_by_open(tr_stage *stage, tr_arena *arena, tr_aggregates *aggregates,
                           int64_t bytes, tr_group_by *groups) {
    *groups = (tr_group_by){stage, arena, aggregates, .bytes = bytes};
    if (tr_on_opencl(&stage->context))
        return open_sorter(groups);
    TR_TRY(TR_ALLOCATE(arena, groups->tables, thread_count(groups), stage->error));
    for (int i = 0; i < thread_count(groups); i++)
        TR_TRY(allocate_table(groups, TR_MIN(FIRST_TABLE_BITS, most_table_bits(groups)),
                              &groups->tables[i]));
    return TR_OK;
}

// Moves a table's records to the sorter.
static tr_status flush(tr_group_by *groups, tr_hash_table *table) {
    const tr_group_shape *shape = shape_of(groups);
    const size_t bytes = (size_t)shape->words * sizeof(uint64_t);
    TR_TRY(open_sorter(groups));
    for (uint64_t *record = table->records; table->count > 0;) {
        int64_t count = table->count;
        uint64_t *room;
        TR_TRY(tr_sorter_reserve(groups->sorter, &count, &room));
        for (int64_t i = 0; i < count; record += shape->words) {
            if (record[shape->key_words] > 0) {
                memcpy(room + i++ * shape->words, record, bytes);
                memset(record, 0, bytes);
            }
        }
        tr_sorter_commit(groups->sorter, count);
        table->count -= count;
    }
    return TR_OK;
}

// For the tables that have stopped short.
static tr_status make_room(tr_group_by *groups) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_context *context = &groups->stage->context;
    tr_hash_table *tables = groups->tables, *outgrown;
    TR_TRY(TR_ALLOCATE(&scratch, outgrown, context->threads, context->error));
    for (int i = 0; i < context->threads; i++) {
        if (tables[i].next_row == tables[i].end_row)
            continue;
        if (tables[i].bits == most_table_bits(groups)) {
            TR_TRY(flush(groups, &tables[i]));
            continue;
        }
        outgrown[i] = tables[i];
        TR_TRY(allocate_table(groups, tables[i].bits + 1, &tables[i]));
    }
#pragma omp parallel for num_threads(context->threads)
    for (int i = 0; i < context->threads; i++)
        if (outgrown[i].records)
            TR_SIMD_PICK(tr_aggregate_kernels, context->simd)
                ->rehash(shape_of(groups), &outgrown[i], &tables[i]);
    for (int i = 0; i < context->threads; i++)
        tr_arena_drop(groups->arena, outgrown[i].records);
    return tr_stage_poll(groups->stage);
}

static tr_status add_on_cpu(tr_group_by *groups, const tr_batch *batch) {
    tr_context *context = &groups->stage->context;
    tr_evaluator *evaluator = &groups->aggregates->evaluator;
    tr_hash_table *tables = groups->tables;
    tr_tape_job job;
    TR_TRY(tr_evaluator_begin(context, evaluator, batch, &job));
    const int64_t share = TR_MAX(tr_divide_up(batch->rows, job.threads), LEAST_SHARE_ROWS);
    for (int i = 0; i < job.threads; i++) {
        tables[i].next_row = TR_MIN(i * share, batch->rows);
        tables[i].end_row = TR_MIN((i + 1) * share, batch->rows);
    }
    for (;;) {
        TR_SIMD_PICK(tr_aggregate_kernels, context->simd)->add(shape_of(groups), &job, tables);
        bool is_done = true;
        tr_fault fault = {0};
        for (int i = 0; i < job.threads; i++) {
            is_done &= tables[i].next_row == tables[i].end_row;
            tr_fault_join(&fault, tables[i].fault);
        }
        if (is_done)
            return tr_evaluator_explain(evaluator, batch, fault, context->error);
        TR_TRY(make_room(groups));
    }
}

tr_status tr_group_by_add(tr_group_by *groups, const tr_batch *batch) {
    if (groups->tables)
        return add_on_cpu(groups, batch);
    const tr_group_shape *shape = shape_of(groups);
    tr_context *context = &groups->stage->context;
    if (!groups->accumulators && shape->accumulator_count > 0)
        TR_TRY(tr_buffer_create_from(context, groups->arena, shape->accumulators,
                                     shape->accumulator_count * (int64_t)sizeof(tr_accumulator),
                                     &groups->accumulators));
    return tr_segments_reduce(context, groups->aggregates, groups->accumulators, batch,
                              groups->sorter);
}

static uint64_t *record_of_entry(const tr_group_shape *shape, const void *entry) {
    uint64_t *record;
    memcpy(&record, (const uint64_t *)entry + shape->key_words, sizeof record);
    return record;
}

static void merge_entries(const void *shape, void *into, const void *from) {
    tr_group_merge(shape, record_of_entry(shape, into), record_of_entry(shape, from));
}

// Records that are all still in the tables are sorted where they lie.
static tr_status index_tables(tr_group_by *groups) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_group_shape *shape = shape_of(groups);
    const tr_record_form form = {shape->key_words + 1, shape->key_words, merge_entries, shape};
    const int threads = thread_count(groups);
    tr_error *error = groups->stage->error;
    int64_t *starts;
    uint64_t *spare;
    TR_TRY(TR_ALLOCATE(&scratch, starts, threads, error));
    for (int i = 0; i < threads; groups->index_count += groups->tables[i++].count)
        starts[i] = groups->index_count;
    TR_TRY(TR_ALLOCATE(groups->arena, groups->index, groups->index_count * form.words, error));
    TR_TRY(TR_ALLOCATE(&scratch, spare, groups->index_count * form.words, error));
#pragma omp parallel for num_threads(threads)
    for (int i = 0; i < threads; i++) {
        const tr_hash_table *table = &groups->tables[i];
        uint64_t *entry = groups->index + starts[i] * form.words;
        for (int64_t place = 0; place < (int64_t)1 << table->bits; place++) {
            const uint64_t *record = table->records + place * shape->words;
            if (record[shape->key_words] == 0)
                continue;
            memcpy(entry, record, (size_t)shape->key_words * sizeof *entry);
            memcpy(entry + shape->key_words, &record, sizeof record);
            entry += form.words;
        }
    }
    return tr_records_sort(&form, groups->index, spare, &groups->index_count, threads, error);
}

tr_status tr_group_by_finish(tr_group_by *groups) {
    groups->block_capacity = TR_MIN(TR_MAX(groups->bytes / 256, 16), TR_MOST_GROUPS_AT_ONCE);
    TR_TRY(TR_ALLOCATE(groups->arena, groups->block, groups->block_capacity, groups->stage->error));
    if (!groups->sorter && groups->stage->members == 1)
        return index_tables(groups);
    for (int i = 0; groups->tables && i < thread_count(groups); i++) {
        TR_TRY(flush(groups, &groups->tables[i]));
        tr_arena_drop(groups->arena, groups->tables[i].records);
    }
    TR_TRY(tr_sorter_exchange(groups->sorter, 1));
    return tr_sorter_rewind(groups->sorter);
}

tr_status tr_group_by_next(tr_group_by *groups, int64_t most, const uint64_t *const **records,
                           int64_t *count) {
    const tr_group_shape *shape = shape_of(groups);
    most = TR_MIN(most, groups->block_capacity);
    *records = groups->block;
    if (groups->sorter) {
        const uint64_t *first;
        TR_TRY(tr_sorter_next(groups->sorter, most, &first, count));
        for (int64_t i = 0; i < *count; i++)
            groups->block[i] = first + i * shape->words;
        return tr_stage_poll(groups->stage);
    }
    for (*count = 0; *count < most && groups->next < groups->index_count; groups->next++)
        groups->block[(*count)++] =
            record_of_entry(shape, groups->index + groups->next * (shape->key_words + 1));
    return tr_stage_poll(groups->stage);
}

tr_status tr_group_by_rewind(tr_group_by *groups) {
    groups->next = 0;
    return groups->sorter ? tr_sorter_rewind(groups->sorter) : TR_OK;
}
