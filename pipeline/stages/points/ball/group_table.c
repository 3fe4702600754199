#include "pipeline/stages/points/ball/group_table.h"

#include <stddef.h>

#include "kernels/ball/ball_groups_cpu.h"
#include "pipeline/stages/points/ball/row_gather.h"

extern const tr_source tr_ball_groups_source;

enum { RUN = 16, TALLIES_IN_A_CACHE_LINE = 16 };
enum { MOST_RECORDS = 1 << 29, POSTED_SHARE_DIVISOR = 4 }; // of the allowance

static int bits_for(int64_t count) {
    return tr_bit_length((uint64_t)count) + 2;
}

static uint32_t *place_of(const tr_group_table *roster, uint32_t *table, int bits, uint64_t label) {
    return &table[tr_group_find(table, bits, roster->records, roster->record_doubles, label)];
}

static void fill_table(const tr_group_table *roster, int64_t count, uint32_t *table, int bits) {
    memset(table, 0, sizeof *table << bits);
    for (int64_t i = 0; i < count; i++)
        *place_of(roster, table, bits, tr_group_table_at(roster, i)->head.label) = (uint32_t)i + 1;
}

static tr_status grow(tr_group_table *roster) {
    const tr_ball *ball = roster->stage->state;
    tr_error *error = roster->stage->error;
    if (roster->capacity >= MOST_RECORDS / 2)
        return TR_FAIL(error, TR_NO_MEMORY, "too many groups are unfinished; raise --memory");
    roster->capacity = 2 * roster->capacity + 1;
    roster->table_bits = bits_for(roster->capacity);
    TR_TRY(
        TR_RESIZE(ball->arena, roster->records, roster->capacity * roster->record_doubles, error));
    TR_TRY(TR_RESIZE(ball->arena, roster->table, (int64_t)1 << roster->table_bits, error));
    fill_table(roster, roster->count, roster->table, roster->table_bits);
    return TR_OK;
}

tr_status tr_group_table_prepare(tr_group_table *roster) {
    tr_stage *stage = roster->stage;
    const tr_ball *ball = stage->state;
    roster->record_doubles = (int64_t)(sizeof(tr_ball_group) / 8) + 2 * ball->dimensions + 1;
    TR_TRY(tr_arena_nest(ball->arena, &roster->posting, stage->error));
    TR_TRY(tr_buffer_create(&stage->context, ball->arena, 4, &roster->list_count));
    TR_TRY(tr_buffer_create(&stage->context, ball->arena, tr_ball_most_slice_rows(stage) * 4,
                            &roster->list));
    TR_TRY(grow(roster));
    return tr_group_table_post(roster);
}

tr_ball_group *tr_group_table_find(const tr_group_table *roster, uint64_t label) {
    const uint32_t entry = *place_of(roster, roster->table, roster->table_bits, label);
    return entry ? tr_group_table_at(roster, entry - 1) : NULL;
}

tr_status tr_group_table_enrol(tr_group_table *roster, uint64_t label, tr_ball_group **group) {
    *group = tr_group_table_find(roster, label);
    if (*group)
        return TR_OK;
    if (roster->count == roster->capacity)
        TR_TRY(grow(roster));
    *place_of(roster, roster->table, roster->table_bits, label) = (uint32_t)roster->count + 1;
    *group = tr_group_table_at(roster, roster->count++);
    **group = (tr_ball_group){{label, .cut = -1}, .dropped = -1};
    return TR_OK;
}

void tr_group_table_sweep(tr_group_table *roster) {
    int64_t kept = 0;
    for (int64_t i = 0; i < roster->count; i++)
        if (tr_group_table_at(roster, i)->phase != TR_GROUP_DONE)
            memmove(tr_group_table_at(roster, kept++), tr_group_table_at(roster, i),
                    (size_t)roster->record_doubles * 8);
    roster->count = kept;
    fill_table(roster, kept, roster->table, roster->table_bits);
}

static void join(const tr_ball *ball, tr_ball_group *group, const tr_ball_group *other) {
    double square = 0;
    for (int axis = 0; axis < ball->dimensions; axis++) {
        const double period = axis < 3 && !group->is_surveyed ? ball->period[axis] : 0;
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

tr_status tr_group_table_share(tr_group_table *roster) {
    TR_SCOPED tr_arena scratch = {0};
    tr_stage *stage = roster->stage;
    const int64_t bytes = roster->record_doubles * 8;
    char *mine;
    tr_parts all;
    TR_TRY(TR_ALLOCATE(&scratch, mine, roster->count * bytes, stage->error));
    memcpy(mine, roster->records, (size_t)(roster->count * bytes));
    TR_TRY(tr_stage_exchange(stage, &scratch, (tr_part){mine, roster->count * bytes}, &all));

    roster->count = 0;
    fill_table(roster, 0, roster->table, roster->table_bits);
    for (int member = 0; member < all.count; member++) {
        for (int64_t at = 0; at < all.values[member].bytes; at += bytes) {
            const tr_ball_group *theirs =
                (const tr_ball_group *)((const char *)all.values[member].data + at);
            const int64_t count = roster->count;
            tr_ball_group *group;
            TR_TRY(tr_group_table_enrol(roster, theirs->head.label, &group));
            if (roster->count > count)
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

tr_status tr_group_table_post(tr_group_table *roster) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context *context = &roster->stage->context;
    const int64_t bytes = roster->record_doubles * 8, copies = tally_copies(context);
    const int64_t room =
        TR_MIN(roster->stage->allowance / POSTED_SHARE_DIVISOR,
               context->device->is_opencl ? context->device->largest_buffer : INT64_MAX);
    roster->posted = TR_MIN(roster->count, room / (bytes + (8 + copies) * 4));
    roster->posted_bits = bits_for(roster->posted);
    roster->tally_stride =
        tr_divide_up(roster->posted, TALLIES_IN_A_CACHE_LINE) * TALLIES_IN_A_CACHE_LINE;
    roster->untallied_rows = 0;

    uint32_t *table;
    const int64_t tally_bytes = copies * roster->tally_stride * 4;
    TR_TRY(TR_ALLOCATE(&scratch, table, (int64_t)1 << roster->posted_bits, context->error));
    fill_table(roster, roster->posted, table, roster->posted_bits);
    tr_arena_clear(roster->posting);
    TR_TRY(tr_buffer_create_from(context, roster->posting, table, (int64_t)4 << roster->posted_bits,
                                 &roster->posted_table));
    TR_TRY(tr_buffer_create_from(context, roster->posting, roster->records, roster->posted * bytes,
                                 &roster->posted_records));
    TR_TRY(tr_buffer_create(context, roster->posting, tally_bytes, &roster->tallies));
    return tr_buffer_fill(context, roster->tallies, 0, tally_bytes, 0);
}

tr_status tr_group_table_recall(tr_group_table *roster) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context *context = &roster->stage->context;
    if (roster->stage->pass > 0 || roster->posted == 0)
        return TR_OK;
    void *landing = NULL;
    const uint32_t *tallies;
    TR_TRY(tr_row_gather_view(context, &scratch, roster->tallies, tr_buffer_bytes(roster->tallies),
                              &landing, &tallies));
    for (int copy = 0; copy < tally_copies(context); copy++)
        for (int64_t i = 0; i < roster->posted; i++)
            tr_group_table_at(roster, i)->gone += tallies[copy * roster->tally_stride + i];
    return TR_OK;
}

static tr_status sieve_on_cpu(tr_group_table *roster, tr_buffer *positions, tr_buffer *labels,
                              tr_group_slice slice, uint32_t *count) {
    tr_context *context = &roster->stage->context;
    tr_group_arrays arrays = {.tally_stride = roster->tally_stride};
    TR_TRY(tr_buffer_map(context, positions, TR_READ, &arrays.positions));
    TR_TRY(tr_buffer_map(context, labels, TR_READ, &arrays.labels));
    TR_TRY(tr_buffer_map(context, roster->posted_table, TR_READ, &arrays.table));
    TR_TRY(tr_buffer_map(context, roster->posted_records, TR_READ, &arrays.records));
    TR_TRY(tr_buffer_map(context, roster->tallies, TR_READ_WRITE, &arrays.tallies));
    TR_TRY(tr_buffer_map(context, roster->list, TR_WRITE, &arrays.list));
    *count = TR_SIMD_PICK(tr_ball_groups_kernels, context->simd)
                 ->sieve(slice, &arrays, context->threads);
    return TR_OK;
}

static tr_status sieve_on_opencl(tr_group_table *roster, tr_buffer *positions, tr_buffer *labels,
                                 tr_group_slice slice, uint32_t *count) {
    tr_context *context = &roster->stage->context;
    tr_program *program;
    TR_TRY(tr_program_get(context, &tr_ball_groups_source, &program, "-DTR_RUN=%d", RUN));
    TR_TRY(tr_buffer_fill(context, roster->list_count, 0, sizeof *count, 0));
    TR_TRY(TR_LAUNCH(context, program, "sieve_groups", tr_divide_up(slice.rows, RUN),
                     TR_IN(positions), TR_IN(labels), TR_VALUE(slice), TR_IN(roster->posted_table),
                     TR_IN(roster->posted_records), TR_INOUT(roster->tallies), TR_OUT(roster->list),
                     TR_INOUT(roster->list_count)));
    return tr_buffer_read(context, roster->list_count, 0, sizeof *count, count);
}

tr_status tr_group_table_sieve(tr_group_table *roster, const tr_batch *batch, int64_t first,
                               int64_t rows, const uint32_t **list, int64_t *count) {
    tr_stage *stage = roster->stage;
    tr_ball *ball = stage->state;
    if (roster->untallied_rows + rows > UINT32_MAX) {
        TR_TRY(tr_group_table_recall(roster));
        TR_TRY(tr_group_table_post(roster));
    }
    roster->untallied_rows += rows;
    const tr_group_slice slice = {
        .period = {ball->period[0], ball->period[1], ball->period[2]},
        .first = first,
        .rows = (int32_t)rows,
        .dimensions = ball->dimensions,
        .position_type = (int32_t)batch->layout->columns[TR_POSITION].type,
        .label_type = (int32_t)batch->layout->columns[ball->label_column].type,
        .record_doubles = (int32_t)roster->record_doubles,
        .center_at = offsetof(tr_ball_group, center) / 8,
        .table_bits = roster->posted_bits,
        .lists_strangers = stage->pass == 0 || roster->posted < roster->count,
    };
    uint32_t listed;
    TR_TRY((tr_on_opencl(&stage->context) ? sieve_on_opencl : sieve_on_cpu)(
        roster, batch->columns[TR_POSITION], batch->columns[ball->label_column], slice, &listed));
    *count = listed;
    return tr_row_gather_view(&stage->context, ball->arena, roster->list, *count * 4,
                              &roster->landing, list);
}
