#include "pipeline/stages/points/ball/row_pool.h"

static int64_t slot_bytes(const tr_ball *ball) {
    return (int64_t)sizeof(tr_held) + tr_divide_up(tr_ball_position_bytes(ball), 8) * 8;
}

int64_t tr_row_pool_row_bytes(const tr_ball *ball) {
    const int64_t solving_bytes = (ball->dimensions + 3) * (int64_t)sizeof(double);
    return slot_bytes(ball) + 2 * (int64_t)sizeof(tr_pair) + solving_bytes;
}

tr_status tr_row_pool_reserve(tr_row_pool *hoard, int64_t capacity) {
    const tr_ball *ball = hoard->stage->state;
    tr_error *error = hoard->stage->error;
    if (capacity <= hoard->capacity)
        return TR_OK;
    hoard->slot_bytes = slot_bytes(ball);
    tr_arena_drop(ball->arena, hoard->spare);
    TR_TRY(TR_ALLOCATE(ball->arena, hoard->spare, capacity, error));
    TR_TRY(TR_RESIZE(ball->arena, hoard->pairs, capacity, error));
    TR_TRY(TR_RESIZE(ball->arena, hoard->slots, tr_size_times(capacity, hoard->slot_bytes), error));
    hoard->capacity = capacity;
    return TR_OK;
}

int64_t tr_row_pool_extend(tr_row_pool *hoard, int64_t count) {
    const int64_t end = hoard->count + count;
    for (int64_t slot = hoard->used; slot < end; slot++)
        hoard->pairs[slot].number = slot;
    hoard->used = TR_MAX(hoard->used, end);
    hoard->count = end;
    return end - count;
}

tr_status tr_row_pool_sort(tr_row_pool *hoard) {
    const tr_stage *stage = hoard->stage;
    const tr_pair *unsorted = hoard->pairs;
    hoard->run_count = 0;
    if (hoard->count == 0)
        return TR_OK;
    uint64_t label_bits = 0;
    for (int64_t i = 0; i < hoard->count; i++)
        label_bits |= hoard->pairs[i].key;
    TR_TRY(tr_sort_pairs(&hoard->pairs, &hoard->spare, hoard->count, tr_bit_length(label_bits),
                         stage->context.threads, stage->error));
    if (hoard->pairs != unsorted)
        memcpy(hoard->pairs + hoard->count, unsorted + hoard->count,
               (size_t)(hoard->used - hoard->count) * sizeof(tr_pair));

    hoard->starts = (int64_t *)hoard->spare; // idle until the next sort, and large enough
    hoard->starts[0] = 0;
    for (int64_t i = 1; i < hoard->count; i++) {
        hoard->starts[hoard->run_count + 1] = i;
        hoard->run_count += hoard->pairs[i].key != hoard->pairs[i - 1].key;
    }
    hoard->starts[++hoard->run_count] = hoard->count;
    return TR_OK;
}

void tr_row_pool_sweep(tr_row_pool *hoard, int64_t first) {
    int64_t kept = first;
    for (int64_t i = first; i < hoard->count; i++) {
        const tr_pair pair = hoard->pairs[i];
        if (pair.number < 0) {
            hoard->pairs[i].number = ~pair.number;
            continue;
        }
        hoard->pairs[i] = hoard->pairs[kept];
        hoard->pairs[kept++] = pair;
    }
    hoard->count = kept;
}

// Each row travels as its label and then its slot.
tr_status tr_row_pool_share(tr_row_pool *hoard) {
    TR_SCOPED tr_arena scratch = {0};
    tr_stage *stage = hoard->stage;
    const int64_t bytes = slot_bytes(stage->state), words = 1 + bytes / 8;
    uint64_t *packed;
    tr_parts all;
    TR_TRY(TR_ALLOCATE(&scratch, packed, hoard->count * words, stage->error));
    for (int64_t i = 0; i < hoard->count; i++) {
        packed[i * words] = hoard->pairs[i].key;
        memcpy(&packed[i * words + 1], tr_row_pool_at(hoard, i), (size_t)bytes);
    }
    TR_TRY(tr_stage_exchange(stage, &scratch, (tr_part){packed, hoard->count * words * 8}, &all));

    int64_t total = 0;
    for (int member = 0; member < all.count; member++)
        total += all.values[member].bytes / 8 / words;
    TR_TRY(tr_row_pool_reserve(hoard, total));
    hoard->count = 0;
    for (int member = 0; member < all.count; member++) {
        const uint64_t *theirs = all.values[member].data;
        for (int64_t i = 0; i < all.values[member].bytes / 8; i += words) {
            const int64_t index = tr_row_pool_extend(hoard, 1);
            hoard->pairs[index].key = theirs[i];
            memcpy(tr_row_pool_at(hoard, index), &theirs[i + 1], (size_t)bytes);
        }
    }
    return TR_OK;
}
