// The occupied cells, in a hash table on the host. Tallies end up here from threads and devices.
#pragma once

#include "host/core/sort.h"
#include "kernels/cluster/cell_store.h"

// Offsets must be carried before more rows than this have been added to them one by one.
#define TR_ROWS_BETWEEN_CARRIES ((int64_t)1 << 30)

typedef struct {
    tr_arena *arena;
    tr_error *error;
    int summands, shard_count;
    int64_t cell_bytes;
    tr_shard *shards;
} tr_cell_table;

// Cells in ascending (z, y, x) order. They stay where they are, in an array, a table or a packed
// window.
typedef struct {
    int64_t count;
    const char *array; // if `order` and `packed` are NULL
    int64_t cell_bytes;
    tr_pair *order; // a cell of the table, or else a key in `packed`; NULL lists those as they are
    const tr_packed_cells *packed;
    tr_window window;
    int64_t low[3], high[3]; // no cell is outside
    int threads;             // that a loop over them is worth
} tr_cell_list;

static inline const tr_cell *tr_cell_list_get(const tr_cell_list *list, int64_t number,
                                              tr_cell *unpacked) {
    enum { AHEAD = 16 };
    if (!list->order && !list->packed)
        return (const tr_cell *)(list->array + number * list->cell_bytes);
    if (list->order && number + AHEAD < list->count)
        __builtin_prefetch(list->order[number + AHEAD].pointer);
    if (list->order && (list->order[number].pointer || !list->packed))
        return list->order[number].pointer;
    number = list->order ? (int64_t)list->order[number].key : number;
    tr_packed_unpack(&list->window, tr_packed_cell_at(list->packed, number), unpacked);
    return unpacked;
}

tr_cell_list tr_cell_list_of_array(const void *cells, int64_t count, int64_t cell_bytes,
                                   int threads);

// The cell lasts to the end of the enclosing block.
#define TR_CELL_AT(list, number) tr_cell_list_get(list, number, &(tr_cell){0})

tr_status tr_cell_table_create(tr_arena *arena, int summands, int threads, tr_cell_table *table,
                               tr_error *error);

// Makes room in each shard for so many more cells.
tr_status tr_cell_table_reserve(tr_cell_table *table, const int64_t *more);

// Adds the tallies of `count` cells that lie one after another.
tr_status tr_cell_table_merge(tr_cell_table *table, const void *cells, int64_t count);

void tr_cell_table_carry(tr_cell_table *table);

int64_t tr_cell_table_count(const tr_cell_table *table);
tr_status tr_cell_table_clear(tr_cell_table *table);

// Nothing can be added afterwards.
tr_status tr_cell_table_list(tr_cell_table *table, tr_cell_list *list);

void tr_cell_merge(tr_cell *cell, const tr_cell *other, int summands);

#define TR_CARRY_UNIT ((int64_t)1 << 62)

static inline double tr_cell_mean_offset(const tr_cell *cell, int axis) {
    const int64_t offset = cell->tally.offsets[axis];
    if (cell->carries[axis] == 0)
        return (double)offset / (double)cell->tally.count;
    return (double)((__int128)cell->carries[axis] * TR_CARRY_UNIT + offset) /
           (double)cell->tally.count;
}

// An empty index with room for `count` entries.
tr_status tr_index_create(tr_arena *arena, int64_t count, tr_index *index, tr_error *error);
