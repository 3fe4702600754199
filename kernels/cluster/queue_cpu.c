// Tallies a queue with no search. A bucket's rows are read twice: the first time marks their
// places, which numbers its cells, and the second adds to them.
#include "kernels/cluster/row_block.h"

enum { CHUNKS_AHEAD = 4, ROWS_IN_A_LINE = 64 / sizeof(tr_packed_row) };

typedef struct {
    const tr_packed_row *first, *end;
} row_range;

TR_INLINE row_range rows_of(const tr_row_queue *queue, int64_t number, int bucket) {
    const tr_queue_chunk *chunk = &queue->chunks[number];
    const tr_packed_row *rows = queue->rows + chunk->first;
    return (row_range){rows + chunk->starts[bucket], rows + chunk->starts[bucket + 1]};
}

// Returns whether the bucket has any rows.
static bool mark(const tr_row_queue *queue, int bucket, tr_place_word *places) {
    bool has_rows = false;
    for (int64_t i = 0; i < queue->chunk_count; i++) {
        const row_range rows = rows_of(queue, i, bucket);
        const row_range later =
            rows_of(queue, i + CHUNKS_AHEAD < queue->chunk_count ? i + CHUNKS_AHEAD : i, bucket);
        for (const tr_packed_row *row = later.first; row < later.end; row += ROWS_IN_A_LINE)
            __builtin_prefetch(row, 0, 2);
        for (const tr_packed_row *row = rows.first; row < rows.end; row++)
            tr_place_add(places, (uint32_t)row->place);
        has_rows |= rows.first < rows.end;
    }
    return has_rows;
}

static int64_t count_members(const tr_place_word *word, const tr_place_word *end) {
    int64_t count = 0;
    for (; word < end; word++)
        count += __builtin_popcountll(word->bits);
    return count;
}

// Numbers the members from `number` on, and gives each an empty cell.
static void start_cells(tr_place_word *places, int64_t word, int64_t end, int64_t number,
                        tr_packed_cell *cells) {
    for (; word < end; word++) {
        if (places[word].bits == 0)
            continue;
        places[word].first = (uint32_t)number;
        for (uint64_t bits = places[word].bits; bits; bits &= bits - 1)
            cells[number++] =
                (tr_packed_cell){.place = (uint32_t)(64 * word + __builtin_ctzll(bits))};
    }
}

static void add_bucket(const tr_row_queue *queue, int bucket, const tr_place_word *places,
                       const tr_packed_cells *old, tr_packed_cell *cells) {
    for (int64_t i = 0; i < old->before[bucket + 1] - old->before[bucket]; i++) {
        const tr_packed_cell *cell = &old->cells[old->starts[bucket] + i];
        cells[tr_place_number(places, cell->place)] = *cell;
    }
    for (int64_t i = 0; i < queue->chunk_count; i++) {
        const row_range rows = rows_of(queue, i, bucket);
        for (const tr_packed_row *row = rows.first; row < rows.end; row++)
            add_row(&cells[tr_place_number(places, (uint32_t)row->place)], row);
    }
}

static void tally(const tr_row_queue *queue, tr_window window, tr_place_word *places,
                  const tr_packed_cells *old, tr_packed_cells *sum, int threads) {
    const int64_t words = tr_place_words(window),
                  bucket_words = (int64_t)1 << (queue->bucket_shift - 6);
    int64_t taken = 0;
#pragma omp parallel for num_threads(threads)                                                      \
    schedule(dynamic) if (queue->row_count >= FEWEST_PARALLEL_ROWS)
    for (int bucket = 0; bucket < TR_QUEUE_BUCKETS; bucket++) {
        const int64_t first = bucket * bucket_words;
        const int64_t end = first + bucket_words < words ? first + bucket_words : words;
        const bool is_used =
            mark(queue, bucket, places) || old->before[bucket + 1] > old->before[bucket];
        const int64_t count = is_used ? count_members(places + first, places + end) : 0;
        sum->starts[bucket] = __atomic_fetch_add(&taken, count, __ATOMIC_RELAXED);
        sum->before[bucket + 1] = count;
        if (!is_used)
            continue;
        start_cells(places, first, end, sum->starts[bucket], sum->cells);
        add_bucket(queue, bucket, places, old, sum->cells);
    }
    for (int bucket = 0; bucket < TR_QUEUE_BUCKETS; bucket++)
        sum->before[bucket + 1] += sum->before[bucket];
}

const tr_queue_kernels TR_SIMD_NAME(tr_queue_kernels) = {tally};
