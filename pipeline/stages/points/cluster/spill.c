#include "pipeline/stages/points/cluster/spill.h"

#include "pipeline/spill/sorter.h"

enum { BLOCK_BYTES = 1 << 20, FEWEST_PARALLEL_CELLS = 1 << 11 };

// Cells in ascending order, of which those from `next` up to `end` have yet to be taken.
typedef struct {
    char *cells;
    int64_t next, end;
    bool has_ended;
} cell_block;

struct tr_cell_stream {
    tr_stage *stage;
    tr_sorter *row_sorter, *cell_sorter; // either may be NULL
    tr_key_box box;
    int64_t cell_bytes, capacity;
    cell_block from_rows, from_cells;
    bool has_open_cell; // it follows `from_rows`, and more of its rows may come
    char *merged;
};

static int64_t block_cells(const tr_stage *stage) {
    const tr_cluster *cluster = stage->state;
    return TR_MIN(BLOCK_BYTES, stage->host_allowance / 16) / cluster->table.cell_bytes + 2;
}

// A cell is its own record, once its index is turned into a key.
static void swap_key(tr_cell *cell) {
    const int64_t x = cell->index[0];
    cell->index[0] = cell->index[2] ^ INT64_MIN;
    cell->index[1] ^= INT64_MIN;
    cell->index[2] = x ^ INT64_MIN;
}

static void copy_swapping_keys(char *to, const void *from, int64_t count, int64_t cell_bytes) {
    if (count > 0)
        memcpy(to, from, (size_t)(count * cell_bytes));
    for (int64_t i = 0; i < count; i++)
        swap_key((tr_cell *)(to + i * cell_bytes));
}

static void combine_cells(const void *cluster, void *into, const void *from) {
    tr_cell_merge(into, from, ((const tr_cluster *)cluster)->summand_count);
}

static tr_status open_cell_sorter(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    const tr_record_form form = {(int)(cluster->table.cell_bytes / 8), 3, combine_cells, cluster};
    if (cluster->spill.cells)
        return TR_OK;
    return tr_sorter_open(stage, cluster->pass_arena, form, stage->host_allowance / 2,
                          &cluster->spill.cells);
}

tr_status tr_cells_spill(tr_stage *stage, const void *cells, int64_t count) {
    tr_cluster *cluster = stage->state;
    const int64_t bytes = cluster->table.cell_bytes;
    TR_TRY(open_cell_sorter(stage));
    cluster->spill.cell_count += count;
    for (int64_t done = 0, taken; done < count; done += taken) {
        uint64_t *records;
        taken = count - done;
        TR_TRY(tr_sorter_reserve(cluster->spill.cells, &taken, &records));
        copy_swapping_keys((char *)records, (const char *)cells + done * bytes, taken, bytes);
        tr_sorter_commit(cluster->spill.cells, taken);
    }
    return TR_OK;
}

static tr_status spill_table(tr_stage *stage) {
    tr_cell_table *table = &((tr_cluster *)stage->state)->table;
    for (const tr_shard *shard = table->shards; shard < table->shards + table->shard_count;
         shard++) {
        const int64_t page_cells = (int64_t)1 << shard->page_bits;
        for (int64_t first = 0; first < shard->count; first += page_cells)
            TR_TRY(tr_cells_spill(stage, tr_shard_cell(shard, first),
                                  TR_MIN(page_cells, shard->count - first)));
    }
    return tr_cell_table_clear(table);
}

tr_status tr_cells_limit_table(tr_stage *stage) {
    const tr_cluster *cluster = stage->state;
    const bool is_full = tr_cell_table_count(&cluster->table) > tr_cluster_most_in_table(stage);
    return is_full ? spill_table(stage) : TR_OK;
}

tr_status tr_cells_add(tr_stage *stage, const void *cells, int64_t count) {
    tr_cell_table *table = &((tr_cluster *)stage->state)->table;
    const int64_t step = tr_cluster_most_in_table(stage) / 4 + 1;
    for (int64_t first = 0; first < count; first += step) {
        TR_TRY(tr_cell_table_merge(table, (const char *)cells + first * table->cell_bytes,
                                   TR_MIN(step, count - first)));
        TR_TRY(tr_cells_limit_table(stage));
    }
    return TR_OK;
}

bool tr_cells_are_spilled(const tr_cluster *cluster) {
    return cluster->spill.cells || cluster->spill.rows;
}

int64_t tr_cells_most(const tr_cluster *cluster) {
    return tr_cell_table_count(&cluster->table) + cluster->spill.cell_count +
           cluster->spill.row_count;
}

// Reading

static tr_cell *cell_at(const tr_cell_stream *stream, const cell_block *block, int64_t number) {
    return (tr_cell *)(block->cells + number * stream->cell_bytes);
}

static int64_t compare(const tr_cell *a, const tr_cell *b) {
    return tr_cell_compare(a->index, b->index[0], b->index[1], b->index[2]);
}

// The last cell is held back, since its rows may go on in the next block.
static tr_status reduce_rows(tr_cell_stream *stream) {
    const tr_stage *stage = stream->stage;
    const int summands = ((const tr_cluster *)stage->state)->summand_count;
    cell_block *block = &stream->from_rows;
    tr_cell *open = cell_at(stream, block, 0), *first = cell_at(stream, block, 1);
    const uint64_t *rows;
    int64_t count;
    if (stream->has_open_cell)
        memmove(open, cell_at(stream, block, block->end), (size_t)stream->cell_bytes);
    TR_TRY(tr_sorter_next(stream->row_sorter, stream->capacity - 1, &rows, &count));
    block->has_ended = count == 0;
    block->next = !stream->has_open_cell;
    block->end = 1;
    if (count == 0)
        return TR_OK;
    block->end = TR_SIMD_PICK(tr_row_kernels, stage->context.simd)
                     ->reduce(&stream->box, rows, count, summands, first, stage->context.threads);
    if (stream->has_open_cell && compare(open, first) == 0) {
        tr_cell_merge(first, open, summands);
        block->next = 1;
    }
    stream->has_open_cell = true;
    return TR_OK;
}

static tr_status read_cells(tr_cell_stream *stream) {
    cell_block *block = &stream->from_cells;
    const uint64_t *records;
    TR_TRY(tr_sorter_next(stream->cell_sorter, stream->capacity, &records, &block->end));
    copy_swapping_keys(block->cells, records, block->end, stream->cell_bytes);
    block->next = 0;
    block->has_ended = block->end == 0;
    return TR_OK;
}

// Until either block runs out.
static int64_t merge_blocks(tr_cell_stream *stream) {
    const int summands = ((const tr_cluster *)stream->stage->state)->summand_count;
    cell_block *a = &stream->from_rows, *b = &stream->from_cells;
    char *next = stream->merged;
    for (; a->next < a->end && b->next < b->end; next += stream->cell_bytes) {
        const tr_cell *from_a = cell_at(stream, a, a->next), *from_b = cell_at(stream, b, b->next);
        const int64_t order = compare(from_a, from_b);
        memcpy(next, order <= 0 ? from_a : from_b, (size_t)stream->cell_bytes);
        if (order == 0)
            tr_cell_merge((tr_cell *)next, from_b, summands);
        a->next += order <= 0;
        b->next += order >= 0;
    }
    return (next - stream->merged) / stream->cell_bytes;
}

tr_status tr_cell_stream_next(tr_cell_stream *stream, tr_cell_list *cells) {
    cell_block *a = &stream->from_rows, *b = &stream->from_cells;
    TR_TRY(tr_stage_poll(stream->stage));
    while (a->next == a->end && !a->has_ended)
        TR_TRY(reduce_rows(stream));
    if (b->next == b->end && !b->has_ended)
        TR_TRY(read_cells(stream));
    *cells = (tr_cell_list){.array = stream->merged, .cell_bytes = stream->cell_bytes};
    if (a->next < a->end && b->next < b->end) {
        cells->count = merge_blocks(stream);
    } else {
        cell_block *only = a->next < a->end ? a : b;
        cells->array = (const char *)cell_at(stream, only, only->next);
        cells->count = only->end - only->next;
        only->next = only->end;
    }
    cells->threads = cells->count >= FEWEST_PARALLEL_CELLS ? stream->stage->context.threads : 1;
    return TR_OK;
}

static tr_status open_stream(tr_stage *stage, tr_arena *arena, tr_sorter *cells,
                             tr_cell_stream **opened) {
    const tr_cluster *cluster = stage->state;
    tr_sorter *rows = cluster->spill.rows;
    const int64_t capacity = block_cells(stage), bytes = capacity * cluster->table.cell_bytes;
    tr_cell_stream *stream;
    char *room;
    TR_TRY(TR_ALLOCATE(arena, stream, 1, stage->error));
    TR_TRY(TR_ALLOCATE(arena, room, 4 * bytes, stage->error));
    *stream = (tr_cell_stream){stage,
                               rows,
                               cells,
                               cluster->spill.box,
                               cluster->table.cell_bytes,
                               capacity,
                               {room, .has_ended = !rows},
                               {room + bytes, .has_ended = !cells},
                               .merged = room + 2 * bytes};
    *opened = stream;
    TR_TRY(rows ? tr_sorter_rewind(rows) : TR_OK);
    return cells ? tr_sorter_rewind(cells) : TR_OK;
}

static tr_status turn_rows_into_cells(tr_stage *stage) {
    TR_SCOPED tr_arena scratch = {0};
    tr_cluster_spill *spill = &((tr_cluster *)stage->state)->spill;
    tr_cell_stream *stream;
    if (!spill->rows)
        return TR_OK;
    TR_TRY(open_stream(stage, &scratch, NULL, &stream));
    for (tr_cell_list cells = {.count = 1}; cells.count > 0;) {
        TR_TRY(tr_cell_stream_next(stream, &cells));
        TR_TRY(tr_cells_spill(stage, cells.array, cells.count));
    }
    tr_arena_clear(spill->rows_arena);
    spill->rows = NULL;
    spill->row_count = 0;
    return TR_OK;
}

// The rows take the allowance that a window would.
tr_status tr_rows_open(tr_stage *stage, tr_key_box box) {
    tr_cluster *cluster = stage->state;
    tr_cluster_spill *spill = &cluster->spill;
    const tr_record_form form = {tr_keyed_row_words(cluster->summand_count), 1, NULL, NULL};
    TR_TRY(turn_rows_into_cells(stage));
    spill->box = box;
    TR_TRY(tr_arena_nest(cluster->pass_arena, &spill->rows_arena, stage->error));
    return tr_sorter_open(stage, spill->rows_arena, form,
                          stage->allowance + stage->host_allowance / 4, &spill->rows);
}

tr_status tr_cell_stream_open(tr_stage *stage, bool exchanges, tr_cell_stream **stream) {
    tr_cluster *cluster = stage->state;
    TR_TRY(spill_table(stage));
    if (exchanges && stage->members > 1) { // each member has keyed its rows by a box of its own
        TR_TRY(turn_rows_into_cells(stage));
        TR_TRY(open_cell_sorter(stage));
        TR_TRY(tr_sorter_exchange(cluster->spill.cells, 3));
    }
    return open_stream(stage, cluster->pass_arena, cluster->spill.cells, stream);
}
