#include "pipeline/stages/points/cluster/packed.h"

#include "pipeline/stages/points/cluster/spill.h"

// Emptying the queue goes through every cell and every place, so it waits for this much work.
enum { ROWS_PER_CELL = 4, PLACES_PER_ROW = 32, FEWEST_ROWS = 1 << 18 };

enum { ROOMY_ROWS = 1 << 23, UNPACKED_AT_ONCE = 1 << 15 };

// The cells so far and the next, which may have one more for each queued row, take half the memory.
static int64_t most_cells(const tr_stage *stage) {
    return stage->host_allowance / 6 / (int64_t)sizeof(tr_packed_cell);
}

static int64_t most_queued_rows(const tr_stage *stage) {
    return stage->batch_rows +
           TR_MIN(stage->allowance / (int64_t)sizeof(tr_packed_row), most_cells(stage));
}

static const tr_packed_cells *cells_of(const tr_packed_window *packed) {
    return &packed->sums[packed->latest];
}

static int64_t count_of(const tr_packed_window *packed) {
    return cells_of(packed)->before[TR_QUEUE_BUCKETS];
}

int64_t tr_packed_most_volume(const tr_stage *stage, int64_t rows) {
    const tr_cluster *cluster = stage->state;
    rows = TR_MIN(rows, most_queued_rows(stage));
    return cluster->summand_count > 0 ? 0 : TR_MIN(4 * PLACES_PER_ROW * rows, INT32_MAX);
}

bool tr_packed_is_outgrown(const tr_stage *stage) {
    const tr_cluster *cluster = stage->state;
    return count_of(&cluster->cpu.packed) > most_cells(stage);
}

tr_status tr_packed_open(tr_stage *stage, tr_window window) {
    tr_cluster *cluster = stage->state;
    tr_packed_window *packed = &cluster->cpu.packed;
    const int64_t places = tr_divide_up(window.volume, TR_QUEUE_BUCKETS);
    cluster->cpu.window = window;
    packed->queue.bucket_shift = TR_MAX(tr_bit_length((uint64_t)places - 1), 6);
    TR_TRY(TR_ALLOCATE(cluster->pass_arena, packed->places, tr_place_words(window), stage->error));
    return tr_buffer_create(&stage->context, cluster->pass_arena, 0, &packed->rows);
}

// Room for cells costs nothing until it is touched, so there is enough for one to each row.
static tr_status empty_queue(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    tr_packed_window *packed = &cluster->cpu.packed;
    tr_row_queue *queue = &packed->queue;
    const int next = !packed->latest;
    const int64_t most = TR_MIN(count_of(packed) + queue->row_count, cluster->cpu.window.volume);
    if (queue->row_count == 0)
        return TR_OK;
    if (most > packed->capacities[next]) {
        tr_arena_drop(cluster->pass_arena, packed->sums[next].cells);
        packed->capacities[next] = 2 * most;
        TR_TRY(TR_ALLOCATE(cluster->pass_arena, packed->sums[next].cells, 2 * most, stage->error));
    }
    TR_TRY(tr_buffer_map(&stage->context, packed->rows, TR_READ, &queue->rows));
    TR_SIMD_PICK(tr_queue_kernels, stage->context.simd)
        ->tally(queue, cluster->cpu.window, packed->places, cells_of(packed), &packed->sums[next],
                stage->context.threads);
    packed->latest = next;
    queue->row_count = queue->chunk_count = 0;
    return TR_OK;
}

tr_status tr_packed_admit(tr_stage *stage, tr_cluster_job *job) {
    tr_cluster *cluster = stage->state;
    tr_packed_window *packed = &cluster->cpu.packed;
    tr_row_queue *queue = &packed->queue;
    const int64_t row_bytes = sizeof(tr_packed_row);
    const int64_t chunks = job->threads * tr_cluster_chunks(job);
    const int64_t enough = TR_MAX(TR_MAX(ROWS_PER_CELL * count_of(packed), FEWEST_ROWS),
                                  cluster->cpu.window.volume / PLACES_PER_ROW);
    if (queue->row_count >= enough || queue->chunk_count * TR_QUEUE_BUCKETS > enough ||
        (queue->row_count + job->rows) * row_bytes > tr_buffer_bytes(packed->rows))
        TR_TRY(empty_queue(stage));
    if (queue->row_count == 0) {
        const int64_t known = cluster->input->most_rows;
        int64_t rows = TR_MIN(TR_MAX(enough + job->rows, ROOMY_ROWS), most_queued_rows(stage));
        rows = TR_MAX(known == TR_UNKNOWN_ROWS ? rows : TR_MIN(rows, known), job->rows);
        TR_TRY(tr_buffer_reserve(&stage->context, cluster->pass_arena, rows * row_bytes,
                                 &packed->rows));
    }
    TR_TRY(TR_RESERVE(cluster->pass_arena, queue->chunks, packed->chunk_capacity,
                      queue->chunk_count + chunks, stage->error));
    TR_TRY(tr_buffer_map(&stage->context, packed->rows, queue->row_count ? TR_READ_WRITE : TR_WRITE,
                         &queue->rows));
    job->queue = *queue;
    queue->row_count += job->rows;
    queue->chunk_count += chunks;
    return TR_OK;
}

// Leaves only the cells.
static tr_status finish(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    const tr_packed_window *packed = &cluster->cpu.packed;
    TR_TRY(empty_queue(stage));
    const void *const held[] = {packed->rows, packed->queue.chunks, packed->places,
                                packed->sums[!packed->latest].cells};
    for (int i = 0; i < TR_COUNT(held); i++)
        tr_arena_drop(cluster->pass_arena, held[i]);
    return TR_OK;
}

tr_status tr_packed_close(tr_stage *stage) {
    TR_SCOPED tr_arena scratch = {0};
    tr_cluster *cluster = stage->state;
    const tr_packed_window *packed = &cluster->cpu.packed;
    tr_cell *unpacked;
    TR_TRY(finish(stage));
    const tr_packed_cell *cells = cells_of(packed)->cells;
    TR_TRY(
        TR_ALLOCATE(&scratch, unpacked, TR_MIN(count_of(packed), UNPACKED_AT_ONCE), stage->error));
    for (int64_t first = 0; first < count_of(packed); first += UNPACKED_AT_ONCE) {
        const int64_t count = TR_MIN(count_of(packed) - first, UNPACKED_AT_ONCE);
#pragma omp parallel for num_threads(stage->context.threads) if (count > 1024)
        for (int64_t i = 0; i < count; i++)
            tr_packed_unpack(&cluster->cpu.window, &cells[first + i], &unpacked[i]);
        TR_TRY(tr_cells_add(stage, unpacked, count));
        TR_TRY(tr_stage_poll(stage));
    }
    tr_arena_drop(cluster->pass_arena, cells);
    return TR_OK;
}

// Both are in order. A cell that is in both is listed once, with the whole tally in the table.
static tr_status interleave(tr_stage *stage, const tr_cell_list *others, tr_cell_list *list) {
    const tr_cluster *cluster = stage->state;
    tr_pair *order;
    int64_t count = 0, other = 0;
    TR_TRY(TR_ALLOCATE(cluster->pass_arena, order, list->count + others->count, stage->error));
    for (int64_t i = 0; i < list->count; i++) {
        const tr_cell *cell = TR_CELL_AT(list, i);
        int64_t sign = 1;
        for (; other < others->count; other++) {
            tr_cell *rival = others->order[other].pointer;
            sign = tr_cell_compare(rival->index, cell->index[0], cell->index[1], cell->index[2]);
            if (sign == 0)
                tr_tally_add(&rival->tally, &cell->tally);
            if (sign >= 0)
                break;
            order[count++] = (tr_pair){.pointer = rival};
        }
        if (sign != 0)
            order[count++] = (tr_pair){(uint64_t)i, .pointer = NULL};
    }
    for (; other < others->count; other++)
        order[count++] = others->order[other];
    for (int axis = 0; axis < 3; axis++) {
        list->low[axis] = TR_MIN(list->low[axis], others->low[axis]);
        list->high[axis] = TR_MAX(list->high[axis], others->high[axis]);
    }
    list->order = order;
    list->count = count;
    return TR_OK;
}

tr_status tr_packed_list(tr_stage *stage, tr_cell_list *list) {
    tr_cluster *cluster = stage->state;
    const tr_packed_window *packed = &cluster->cpu.packed;
    const tr_window window = cluster->cpu.window;
    tr_cell_list others;
    TR_TRY(finish(stage));
    TR_TRY(tr_cell_table_list(&cluster->table, &others));
    *list = (tr_cell_list){count_of(packed), .packed = cells_of(packed), .window = window,
                           .threads = stage->context.threads};
    for (int axis = 0; axis < 3; axis++) {
        list->low[axis] = (int64_t)window.low[axis];
        list->high[axis] = (int64_t)(window.low[axis] + window.count[axis]) - 1;
    }
    return others.count > 0 ? interleave(stage, &others, list) : TR_OK;
}
