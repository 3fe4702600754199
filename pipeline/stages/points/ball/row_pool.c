#include "pipeline/stages/points/ball/row_pool.h"

static int64_t slot_bytes(const tr_ball *ball) {
    return (int64_t)sizeof(tr_pooled_row) + tr_divide_up(tr_ball_position_bytes(ball), 8) * 8;
}

int64_t tr_row_pool_row_bytes(const tr_ball *ball) {
    const int64_t solving_bytes = (ball->dimensions + 3) * (int64_t)sizeof(double);
    return slot_bytes(ball) + 2 * (int64_t)sizeof(tr_pair) + solving_bytes;
}

tr_status tr_row_pool_reserve(tr_row_pool *pool, int64_t capacity) {
    const tr_ball *ball = pool->stage->state;
    tr_error *error = pool->stage->error;
    if (capacity <= pool->capacity)
        return TR_OK;
    pool->slot_bytes = slot_bytes(ball);
    tr_arena_drop(ball->arena, pool->spare);
    TR_TRY(TR_ALLOCATE(ball->arena, pool->spare, capacity, error));
    TR_TRY(TR_RESIZE(ball->arena, pool->pairs, capacity, error));
    TR_TRY(TR_RESIZE(ball->arena, pool->slots, tr_size_times(capacity, pool->slot_bytes), error));
    pool->capacity = capacity;
    return TR_OK;
}

int64_t tr_row_pool_extend(tr_row_pool *pool, int64_t count) {
    const int64_t end = pool->count + count;
    for (int64_t slot = pool->used; slot < end; slot++)
        pool->pairs[slot].number = slot;
    pool->used = TR_MAX(pool->used, end);
    pool->count = end;
    return end - count;
}

tr_status tr_row_pool_sort(tr_row_pool *pool) {
    const tr_stage *stage = pool->stage;
    const tr_pair *unsorted = pool->pairs;
    pool->run_count = 0;
    if (pool->count == 0)
        return TR_OK;
    uint64_t label_bits = 0;
    for (int64_t i = 0; i < pool->count; i++)
        label_bits |= pool->pairs[i].key;
    TR_TRY(tr_sort_pairs(&pool->pairs, &pool->spare, pool->count, tr_bit_length(label_bits),
                         stage->context.threads, stage->error));
    if (pool->pairs != unsorted)
        memcpy(pool->pairs + pool->count, unsorted + pool->count,
               (size_t)(pool->used - pool->count) * sizeof(tr_pair));

    pool->starts = (int64_t *)pool->spare; // idle until the next sort, and large enough
    pool->starts[0] = 0;
    for (int64_t i = 1; i < pool->count; i++) {
        pool->starts[pool->run_count + 1] = i;
        pool->run_count += pool->pairs[i].key != pool->pairs[i - 1].key;
    }
    pool->starts[++pool->run_count] = pool->count;
    return TR_OK;
}

void tr_row_pool_compact(tr_row_pool *pool, int64_t first) {
    int64_t kept = first;
    for (int64_t i = first; i < pool->count; i++) {
        const tr_pair pair = pool->pairs[i];
        if (pair.number < 0) {
            pool->pairs[i].number = ~pair.number;
            continue;
        }
        pool->pairs[i] = pool->pairs[kept];
        pool->pairs[kept++] = pair;
    }
    pool->count = kept;
}

int tr_row_pool_record_words(const tr_ball *ball) {
    return 1 + (int)(slot_bytes(ball) / 8);
}

void tr_row_pool_export(const tr_row_pool *pool, int64_t first, int64_t count, uint64_t *records) {
    for (int64_t i = first; i < first + count; i++, records += 1 + pool->slot_bytes / 8) {
        records[0] = pool->pairs[i].key;
        memcpy(records + 1, tr_row_pool_at(pool, i), (size_t)pool->slot_bytes);
    }
}

tr_status tr_row_pool_import(tr_row_pool *pool, const uint64_t *records, int64_t count) {
    TR_TRY(tr_row_pool_reserve(pool, pool->count + count));
    for (int64_t i = tr_row_pool_extend(pool, count); i < pool->count; i++) {
        pool->pairs[i].key = records[0];
        memcpy(tr_row_pool_at(pool, i), records + 1, (size_t)pool->slot_bytes);
        records += 1 + pool->slot_bytes / 8;
    }
    return TR_OK;
}

tr_status tr_row_pool_allgather(tr_row_pool *pool) {
    TR_SCOPED tr_arena scratch = {0};
    tr_stage *stage = pool->stage;
    const int64_t words = tr_row_pool_record_words(stage->state);
    uint64_t *packed;
    tr_parts all;
    TR_TRY(TR_ALLOCATE(&scratch, packed, pool->count * words, stage->error));
    tr_row_pool_export(pool, 0, pool->count, packed);
    TR_TRY(tr_stage_allgather(stage, &scratch, (tr_part){packed, pool->count * words * 8}, &all));
    pool->count = 0;
    for (int member = 0; member < all.count; member++)
        TR_TRY(tr_row_pool_import(pool, all.values[member].data,
                                  all.values[member].bytes / 8 / words));
    return TR_OK;
}
