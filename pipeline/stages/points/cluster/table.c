#include "pipeline/stages/points/cluster/table.h"

#include "host/core/numbers.h"

#define MOST_CELLS ((int64_t)1 << 31)
#define PAGE_BYTES (2 * TR_MIB)

enum { MERGED_AT_ONCE = 1 << 14, FEWEST_PARALLEL_CELLS = 1 << 12 };

tr_status tr_cell_table_clear(tr_cell_table *table) {
    tr_arena_clear(table->arena);
    TR_TRY(TR_ALLOCATE(table->arena, table->shards, table->shard_count, table->error));
    for (int i = 0; i < table->shard_count; i++)
        table->shards[i] = (tr_shard){
            .page_bits = tr_bit_length((uint64_t)(PAGE_BYTES / table->cell_bytes)),
            .cell_bytes = table->cell_bytes,
            .low = {INT64_MAX, INT64_MAX, INT64_MAX},
            .high = {INT64_MIN, INT64_MIN, INT64_MIN},
        };
    return TR_OK;
}

tr_status tr_cell_table_create(tr_arena *arena, int summands, int threads, tr_cell_table *table,
                               tr_error *error) {
    const int64_t cell_bytes = (int64_t)(sizeof(tr_cell) + (size_t)summands * sizeof(tr_sum));
    *table = (tr_cell_table){NULL, error, summands, threads, cell_bytes, NULL};
    TR_TRY(tr_arena_nest(arena, &table->arena, error));
    return tr_cell_table_clear(table);
}

static tr_status check_count(int64_t count, tr_error *error) {
    if (count < MOST_CELLS)
        return TR_OK;
    return TR_FAIL(error, TR_FAILED, "there are more than 2^31 occupied cells; use larger ones");
}

tr_status tr_index_create(tr_arena *arena, int64_t count, tr_index *index, tr_error *error) {
    TR_TRY(check_count(count, error));
    index->bits = tr_bit_length((uint64_t)count) + 1;
    return TR_ALLOCATE(arena, index->slots, (int64_t)1 << index->bits, error);
}

static int64_t slot_count(tr_index index) {
    return index.slots ? (int64_t)1 << index.bits : 0;
}

tr_status tr_cell_table_reserve(tr_cell_table *table, const int64_t *more) {
    tr_index outgrown[table->shard_count];
    bool has_grown = false;
    for (int i = 0; i < table->shard_count; i++) {
        tr_shard *shard = &table->shards[i];
        const int64_t count = shard->count + more[i];
        outgrown[i] = (tr_index){0};
        if (count > slot_count(shard->index) / 2) {
            outgrown[i] = shard->index;
            has_grown |= shard->count > 0;
            TR_TRY(tr_index_create(table->arena, count, &shard->index, table->error));
        }
        for (; shard->page_count << shard->page_bits < count; shard->page_count++) {
            TR_TRY(TR_RESIZE(table->arena, shard->pages, shard->page_count + 1, table->error));
            TR_TRY(TR_ALLOCATE(table->arena, shard->pages[shard->page_count],
                               table->cell_bytes << shard->page_bits, table->error));
        }
    }
#pragma omp parallel for num_threads(table->shard_count) if (has_grown)
    for (int i = 0; i < table->shard_count; i++)
        for (int64_t slot = 0; slot < slot_count(outgrown[i]); slot++)
            if (outgrown[i].slots[slot].ordinal)
                tr_index_insert(table->shards[i].index, outgrown[i].slots[slot]);
    for (int i = 0; i < table->shard_count; i++)
        tr_arena_drop(table->arena, outgrown[i].slots);
    return TR_OK;
}

// Leaves each offset within half a unit of 0, so that two can be added.
static void carry(tr_cell *cell) {
    for (int axis = 0; axis < 3; axis++) {
        int64_t *offset = &cell->tally.offsets[axis];
        const int units = (*offset >= TR_CARRY_UNIT / 2) - (*offset < -TR_CARRY_UNIT / 2);
        *offset -= units * TR_CARRY_UNIT;
        cell->carries[axis] = (int16_t)(cell->carries[axis] + units);
    }
}

void tr_cell_table_carry(tr_cell_table *table) {
    for (int i = 0; i < table->shard_count; i++)
        for (int64_t number = 0; number < table->shards[i].count; number++)
            carry(tr_shard_cell(&table->shards[i], number));
}

void tr_cell_merge(tr_cell *cell, const tr_cell *other, int summands) {
    carry(cell);
    tr_tally_merge(&cell->tally, &other->tally, summands);
    for (int axis = 0; axis < 3; axis++)
        cell->carries[axis] = (int16_t)(cell->carries[axis] + other->carries[axis]);
    carry(cell);
}

static tr_status merge_some(tr_cell_table *table, const char *cells, int64_t count,
                            uint64_t *hashes) {
    const int shards = table->shard_count;
    int64_t more[shards];
    memset(more, 0, sizeof more);
    for (int64_t i = 0; i < count; i++) {
        const int64_t *index = ((const tr_cell *)(cells + i * table->cell_bytes))->index;
        hashes[i] = tr_cell_hash(index[0], index[1], index[2]);
        more[tr_shard_of(hashes[i], shards)]++;
    }
    TR_TRY(tr_cell_table_reserve(table, more));
#pragma omp parallel for num_threads(shards) if (count >= FEWEST_PARALLEL_CELLS)
    for (int shard = 0; shard < shards; shard++) {
        for (int64_t i = 0; i < count; i++) {
            if (tr_shard_of(hashes[i], shards) != shard)
                continue;
            const tr_cell *other = (const tr_cell *)(cells + i * table->cell_bytes);
            tr_cell_merge(tr_shard_find(&table->shards[shard], tr_tag_of(hashes[i]), other->index),
                          other, table->summands);
        }
    }
    return TR_OK;
}

tr_status tr_cell_table_merge(tr_cell_table *table, const void *cells, int64_t count) {
    TR_SCOPED tr_arena scratch = {0};
    uint64_t *hashes;
    TR_TRY(TR_ALLOCATE(&scratch, hashes, TR_MIN(count, MERGED_AT_ONCE), table->error));
    for (int64_t first = 0; first < count; first += MERGED_AT_ONCE)
        TR_TRY(merge_some(table, (const char *)cells + first * table->cell_bytes,
                          TR_MIN(count - first, MERGED_AT_ONCE), hashes));
    return TR_OK;
}

static int64_t cells_before(const tr_cell_table *table, int shard) {
    int64_t count = 0;
    for (int i = 0; i < shard; i++)
        count += table->shards[i].count;
    return count;
}

int64_t tr_cell_table_count(const tr_cell_table *table) {
    return cells_before(table, table->shard_count);
}

// Sorts by as many axes from `*axis` up as fit one key, and moves `*axis` past them.
static tr_status sort_by_axes(const tr_cell_table *table, tr_cell_list *list, tr_pair **spare,
                              int *axis) {
    const int first = *axis;
    int shifts[3], bits = 0;
    for (; *axis < 3; ++*axis) {
        const int width = tr_bit_length((uint64_t)(list->high[*axis] - list->low[*axis]));
        if (bits + width > 63)
            break;
        shifts[*axis] = bits;
        bits += width;
    }
    const int end = *axis;
#pragma omp parallel for num_threads(list->threads)
    for (int64_t i = 0; i < list->count; i++) {
        const tr_cell *cell = list->order[i].pointer;
        uint64_t key = 0;
        for (int k = first; k < end; k++)
            key |= (uint64_t)(cell->index[k] - list->low[k]) << shifts[k];
        list->order[i].key = key;
    }
    return tr_sort_pairs(&list->order, spare, list->count, bits, list->threads, table->error);
}

tr_status tr_cell_table_list(tr_cell_table *table, tr_cell_list *list) {
    const int shards = table->shard_count;
    const int64_t count = cells_before(table, shards);
    *list = (tr_cell_list){
        .count = count,
        .low = {INT64_MAX, INT64_MAX, INT64_MAX},
        .high = {INT64_MIN, INT64_MIN, INT64_MIN},
        .threads = count >= FEWEST_PARALLEL_CELLS ? shards : 1,
    };
    if (list->count == 0)
        return TR_OK;
    for (tr_shard *shard = table->shards; shard < table->shards + shards; shard++) {
        tr_arena_drop(table->arena, shard->index.slots);
        shard->index = (tr_index){0};
        for (int axis = 0; axis < 3; axis++) {
            list->low[axis] = TR_MIN(list->low[axis], shard->low[axis]);
            list->high[axis] = TR_MAX(list->high[axis], shard->high[axis]);
        }
    }
    tr_pair *spare;
    TR_TRY(check_count(list->count, table->error));
    TR_TRY(TR_ALLOCATE(table->arena, list->order, list->count, table->error));
    TR_TRY(TR_ALLOCATE(table->arena, spare, list->count, table->error));
#pragma omp parallel for num_threads(list->threads)
    for (int i = 0; i < shards; i++) {
        tr_pair *pairs = list->order + cells_before(table, i);
        for (int64_t number = 0; number < table->shards[i].count; number++)
            pairs[number].pointer = tr_shard_cell(&table->shards[i], number);
    }
    for (int axis = 0; axis < 3;)
        TR_TRY(sort_by_axes(table, list, &spare, &axis));
    tr_arena_drop(table->arena, spare);
    return TR_OK;
}

tr_cell_list tr_cell_list_of_array(const void *cells, int64_t count, int64_t cell_bytes,
                                   int threads) {
    tr_cell_list list = {count,
                         cells,
                         cell_bytes,
                         .low = {INT64_MAX, INT64_MAX, INT64_MAX},
                         .high = {INT64_MIN, INT64_MIN, INT64_MIN},
                         .threads = count >= FEWEST_PARALLEL_CELLS ? threads : 1};
    for (int64_t i = 0; i < count; i++) {
        for (int axis = 0; axis < 3; axis++) {
            list.low[axis] = TR_MIN(list.low[axis], TR_CELL_AT(&list, i)->index[axis]);
            list.high[axis] = TR_MAX(list.high[axis], TR_CELL_AT(&list, i)->index[axis]);
        }
    }
    return list;
}
