// The occupied cells, on the host. Every tally ends up here, whether a thread, a device or another
// member of the team made it.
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

// Cells in ascending (z, y, x) order. They stay where they are, in a table or a packed window.
typedef struct {
    int64_t count;
    tr_pair *order; // a cell of the table, or else a key in `packed`; NULL lists those as they are
    const tr_packed_cells *packed;
    tr_window window;
    int64_t low[3], high[3]; // no cell is outside
    int threads;             // that a loop over them is worth
} tr_cell_list;

static inline const tr_cell *tr_cell_list_get(const tr_cell_list *list, int64_t number,
                                              tr_cell *unpacked) {
    enum { AHEAD = 16 };
    if (list->order && number + AHEAD < list->count)
        __builtin_prefetch(list->order[number + AHEAD].pointer);
    if (list->order && list->order[number].pointer)
        return list->order[number].pointer;
    number = list->order ? (int64_t)list->order[number].key : number;
    tr_packed_unpack(&list->window, tr_packed_cell_at(list->packed, number), unpacked);
    return unpacked;
}

// The cell lasts to the end of the enclosing block.
#define TR_CELL_AT(list, number) tr_cell_list_get(list, number, &(tr_cell){0})

tr_status tr_cell_table_create(tr_arena *arena, int summands, int threads, tr_cell_table *table,
                               tr_error *error);

// Makes room in each shard for so many more cells.
tr_status tr_cell_table_reserve(tr_cell_table *table, const int64_t *more);

// Adds the tallies of `count` cells that lie one after another.
tr_status tr_cell_table_merge(tr_cell_table *table, const void *cells, int64_t count);

void tr_cell_table_carry(tr_cell_table *table);

// Copies the cells out, in a form that tr_cell_table_merge takes.
tr_status tr_cell_table_pack(tr_cell_table *table, tr_arena *arena, void **cells, int64_t *count);

// Nothing can be added afterwards.
tr_status tr_cell_table_list(tr_cell_table *table, tr_cell_list *list);

double tr_cell_mean_offset(const tr_cell *cell, int axis);

// An empty index with room for `count` entries.
tr_status tr_index_create(tr_arena *arena, int64_t count, tr_index *index, tr_error *error);
