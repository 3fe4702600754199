#include "pipeline/stages/points/ball/group_table.h"

#include <stddef.h>

#include "kernels/ball/ball_groups_cpu.h"
#include "pipeline/stages/points/ball/row_gather.h"

extern const tr_source tr_ball_groups_source;

enum { RUN = 16, TALLIES_IN_A_CACHE_LINE = 16 };
enum { MOST_RECORDS = 1 << 29, UPLOADED_SHARE_DIVISOR = 4 }; // of the allowance

static int bits_for(int64_t count) {
    return tr_bit_length((uint64_t)count) + 2;
}

static uint32_t *place_of(const tr_group_table *groups, uint32_t *table, int bits, uint64_t label) {
    return &table[tr_group_find(table, bits, groups->records, groups->record_doubles, label)];
}

static void fill_table(const tr_group_table *groups, int64_t count, uint32_t *table, int bits) {
    memset(table, 0, sizeof *table << bits);
    for (int64_t i = 0; i < count; i++)
        *place_of(groups, table, bits, tr_group_table_at(groups, i)->head.label) = (uint32_t)i + 1;
}

static tr_status grow(tr_group_table *groups) {
    const tr_ball *ball = groups->stage->state;
    tr_error *error = groups->stage->error;
    if (groups->capacity >= MOST_RECORDS / 2)
        return TR_FAIL(error, TR_NO_MEMORY, "too many groups are unfinished; raise --memory");
    groups->capacity = 2 * groups->capacity + 1;
    groups->table_bits = bits_for(groups->capacity);
    TR_TRY(
        TR_RESIZE(ball->arena, groups->records, groups->capacity * groups->record_doubles, error));
    TR_TRY(TR_RESIZE(ball->arena, groups->table, (int64_t)1 << groups->table_bits, error));
    fill_table(groups, groups->count, groups->table, groups->table_bits);
    return TR_OK;
}

tr_status tr_group_table_prepare(tr_group_table *groups) {
    tr_stage *stage = groups->stage;
    const tr_ball *ball = stage->state;
    groups->record_doubles = (int64_t)(sizeof(tr_ball_group) / 8) + 2 * ball->dimensions + 1;
    TR_TRY(tr_arena_nest(ball->arena, &groups->upload_arena, stage->error));
    TR_TRY(tr_buffer_create(&stage->context, ball->arena, 4, &groups->list_count));
    TR_TRY(tr_buffer_create(&stage->context, ball->arena, tr_ball_most_slice_rows(stage) * 4,
                            &groups->list));
    TR_TRY(grow(groups));
    return tr_group_table_upload(groups);
}

tr_ball_group *tr_group_table_find(const tr_group_table *groups, uint64_t label) {
    const uint32_t entry = *place_of(groups, groups->table, groups->table_bits, label);
    return entry ? tr_group_table_at(groups, entry - 1) : NULL;
}

tr_status tr_group_table_insert(tr_group_table *groups, uint64_t label, tr_ball_group **group) {
    *group = tr_group_table_find(groups, label);
    if (*group)
        return TR_OK;
    if (groups->count == groups->capacity)
        TR_TRY(grow(groups));
    *place_of(groups, groups->table, groups->table_bits, label) = (uint32_t)groups->count + 1;
    *group = tr_group_table_at(groups, groups->count++);
    **group = (tr_ball_group){{label, .cut = -1}, .dropped = -1};
    return TR_OK;
}

void tr_group_table_remove_done(tr_group_table *groups) {
    int64_t kept = 0;
    for (int64_t i = 0; i < groups->count; i++)
        if (tr_group_table_at(groups, i)->phase != TR_GROUP_DONE)
            memmove(tr_group_table_at(groups, kept++), tr_group_table_at(groups, i),
                    (size_t)groups->record_doubles * 8);
    groups->count = kept;
    fill_table(groups, kept, groups->table, groups->table_bits);
}

static void join(const tr_ball *ball, tr_ball_group *group, const tr_ball_group *other) {
    double square = 0;
    for (int axis = 0; axis < ball->dimensions; axis++) {
        const double period = axis < 3 && !group->has_occupancy ? ball->period[axis] : 0;
        const double difference =
            tr_image_near(other->center[axis], group->center[axis], period) - group->center[axis];
        square += difference * difference;
    }
    group->dropped = fmax(group->dropped, tr_ball_shift_square(other->dropped, sqrt(square)));
    if (square == 0)
        group->reach = fmax(group->reach, other->reach);
    group->gone += other->gone;
    for (int axis = 0; axis < 3; axis++)
        group->occupied[axis] |= other->occupied[axis];
}

tr_status tr_group_table_allgather(tr_group_table *groups) {
    TR_SCOPED tr_arena scratch = {0};
    tr_stage *stage = groups->stage;
    const int64_t bytes = groups->record_doubles * 8;
    char *mine;
    tr_parts all;
    TR_TRY(TR_ALLOCATE(&scratch, mine, groups->count * bytes, stage->error));
    memcpy(mine, groups->records, (size_t)(groups->count * bytes));
    TR_TRY(tr_stage_allgather(stage, &scratch, (tr_part){mine, groups->count * bytes}, &all));

    groups->count = 0;
    fill_table(groups, 0, groups->table, groups->table_bits);
    for (int member = 0; member < all.count; member++) {
        for (int64_t at = 0; at < all.values[member].bytes; at += bytes) {
            const tr_ball_group *theirs =
                (const tr_ball_group *)((const char *)all.values[member].data + at);
            const int64_t count = groups->count;
            tr_ball_group *group;
            TR_TRY(tr_group_table_insert(groups, theirs->head.label, &group));
            if (groups->count > count)
                memcpy(group, theirs, (size_t)bytes);
            else
                join(stage->state, group, theirs);
        }
    }
    return TR_OK;
}

static int tally_copies(const tr_context *context) {
    return tr_on_opencl(context) ? 1 : context->threads;
}

tr_status tr_group_table_upload(tr_group_table *groups) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context *context = &groups->stage->context;
    const int64_t bytes = groups->record_doubles * 8, copies = tally_copies(context);
    const int64_t room =
        TR_MIN(groups->stage->allowance / UPLOADED_SHARE_DIVISOR,
               context->device->is_opencl ? context->device->largest_buffer : INT64_MAX);
    groups->uploaded = TR_MIN(groups->count, room / (bytes + (8 + copies) * 4));
    groups->uploaded_bits = bits_for(groups->uploaded);
    groups->tally_stride =
        tr_divide_up(groups->uploaded, TALLIES_IN_A_CACHE_LINE) * TALLIES_IN_A_CACHE_LINE;
    groups->untallied_rows = 0;

    uint32_t *table;
    const int64_t tally_bytes = copies * groups->tally_stride * 4;
    TR_TRY(TR_ALLOCATE(&scratch, table, (int64_t)1 << groups->uploaded_bits, context->error));
    fill_table(groups, groups->uploaded, table, groups->uploaded_bits);
    tr_arena_clear(groups->upload_arena);
    TR_TRY(tr_buffer_create_from(context, groups->upload_arena, table,
                                 (int64_t)4 << groups->uploaded_bits, &groups->uploaded_table));
    TR_TRY(tr_buffer_create_from(context, groups->upload_arena, groups->records,
                                 groups->uploaded * bytes, &groups->uploaded_records));
    TR_TRY(tr_buffer_create(context, groups->upload_arena, tally_bytes, &groups->tallies));
    return tr_buffer_fill(context, groups->tallies, 0, tally_bytes, 0);
}

tr_status tr_group_table_collect_counts(tr_group_table *groups) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context *context = &groups->stage->context;
    if (((const tr_ball *)groups->stage->state)->group_pass > 0 || groups->uploaded == 0)
        return TR_OK;
    void *staging = NULL;
    const uint32_t *tallies;
    TR_TRY(tr_row_gather_view(context, &scratch, groups->tallies, tr_buffer_bytes(groups->tallies),
                              &staging, &tallies));
    for (int copy = 0; copy < tally_copies(context); copy++)
        for (int64_t i = 0; i < groups->uploaded; i++)
            tr_group_table_at(groups, i)->gone += tallies[copy * groups->tally_stride + i];
    return TR_OK;
}

static tr_status filter_on_cpu(tr_group_table *groups, tr_buffer *positions, tr_buffer *labels,
                               tr_group_slice slice, uint32_t *count) {
    tr_context *context = &groups->stage->context;
    tr_group_arrays arrays = {.tally_stride = groups->tally_stride};
    TR_TRY(tr_buffer_map(context, positions, TR_READ, &arrays.positions));
    if (labels)
        TR_TRY(tr_buffer_map(context, labels, TR_READ, &arrays.labels));
    TR_TRY(tr_buffer_map(context, groups->uploaded_table, TR_READ, &arrays.table));
    TR_TRY(tr_buffer_map(context, groups->uploaded_records, TR_READ, &arrays.records));
    TR_TRY(tr_buffer_map(context, groups->tallies, TR_READ_WRITE, &arrays.tallies));
    TR_TRY(tr_buffer_map(context, groups->list, TR_WRITE, &arrays.list));
    *count = TR_SIMD_PICK(tr_ball_groups_kernels, context->simd)
                 ->filter(slice, &arrays, context->threads);
    return TR_OK;
}

static tr_status filter_on_opencl(tr_group_table *groups, tr_buffer *positions, tr_buffer *labels,
                                  tr_group_slice slice, uint32_t *count) {
    tr_context *context = &groups->stage->context;
    tr_program *program;
    TR_TRY(tr_program_get(context, &tr_ball_groups_source, &program, "-DTR_RUN=%d", RUN));
    TR_TRY(tr_buffer_fill(context, groups->list_count, 0, sizeof *count, 0));
    TR_TRY(TR_LAUNCH(context, program, "filter_groups", tr_divide_up(slice.rows, RUN),
                     TR_IN(positions), TR_IN(labels), TR_VALUE(slice),
                     TR_IN(groups->uploaded_table), TR_IN(groups->uploaded_records),
                     TR_INOUT(groups->tallies), TR_OUT(groups->list),
                     TR_INOUT(groups->list_count)));
    return tr_buffer_read(context, groups->list_count, 0, sizeof *count, count);
}

tr_status tr_group_table_filter(tr_group_table *groups, const tr_batch *batch, int64_t first,
                                int64_t rows, const uint32_t **list, int64_t *count) {
    tr_stage *stage = groups->stage;
    tr_ball *ball = stage->state;
    if (groups->untallied_rows + rows > UINT32_MAX) {
        TR_TRY(tr_group_table_collect_counts(groups));
        TR_TRY(tr_group_table_upload(groups));
    }
    groups->untallied_rows += rows;
    const int column = ball->label_column;
    const tr_group_slice slice = {
        .period = {ball->period[0], ball->period[1], ball->period[2]},
        .first = first,
        .rows = (int32_t)rows,
        .dimensions = ball->dimensions,
        .position_type = (int32_t)batch->layout->columns[TR_POSITION].type,
        .label_type = column < 0 ? TR_INT64 : (int32_t)batch->layout->columns[column].type,
        .record_doubles = (int32_t)groups->record_doubles,
        .center_at = offsetof(tr_ball_group, center) / 8,
        .table_bits = groups->uploaded_bits,
        .lists_unknown = ball->group_pass == 0 || groups->uploaded < groups->count,
    };
    uint32_t listed;
    TR_TRY((tr_on_opencl(&stage->context) ? filter_on_opencl : filter_on_cpu)(
        groups, batch->columns[TR_POSITION], column < 0 ? NULL : batch->columns[column], slice,
        &listed));
    *count = listed;
    return tr_row_gather_view(&stage->context, ball->arena, groups->list, *count * 4,
                              &groups->staging, list);
}
