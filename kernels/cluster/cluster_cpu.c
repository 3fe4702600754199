// Each thread takes a share of a batch's rows.
#include "kernels/cluster/quick_block.h"

enum { DENSE_CHUNK_ROWS = 2 * BLOCK };

typedef struct {
    const tr_cluster_job *job;
    bool is_quick;
    quick_axis axes[3];
    int64_t listed; // the end of its list of strays
    int64_t rejected[TR_REJECTIONS];
} share;

static void list_stray(share *mine, const row_block *block, int i, uint32_t row) {
    const tr_cluster_job *job = mine->job;
    if (!is_usable(block, i)) {
        const bool is_finite = isfinite(block->position[0][i]) && isfinite(block->position[1][i]) &&
                               isfinite(block->position[2][i]);
        mine->rejected[tr_why_unusable(is_finite, block->cell[0][i])]++;
        return;
    }
    int64_t index[3];
    const uint64_t hash = hash_cell(block, i, index);
    const int buckets = job->buckets_per_shard;
    job->buckets[mine->listed] =
        (uint16_t)(tr_shard_of(hash, job->threads) * buckets + ((int)(hash >> 56) * buckets >> 8));
    job->unsorted[mine->listed++] = row;
    if (job->limits)
        job->moves[row] = (uint8_t)block->move[i];
}

static void sort_strays(const tr_cluster_job *job, int64_t first, int64_t end, int64_t *starts) {
    const int buckets = tr_cluster_buckets(job);
    const uint16_t *bucket_of = job->buckets;
    uint32_t places[buckets];
    memset(places, 0, sizeof places);
    for (int64_t i = first; i < end; i++)
        places[bucket_of[i]]++;
    starts[0] = first;
    for (int bucket = 0; bucket < buckets; bucket++) {
        starts[bucket + 1] = starts[bucket] + places[bucket];
        places[bucket] = (uint32_t)starts[bucket];
    }
    for (int64_t i = first; i < end; i++)
        job->sorted[places[bucket_of[i]]++] = job->unsorted[i];
}

// Packs the `listed` rows of a chunk that starts at `first`, and lists the strays among them.
static void pack_exactly(share *mine, int64_t first, const uint32_t *listed, int count,
                         tr_packed_row *rows) {
    const tr_cluster_job *job = mine->job;
    const bool has_window = job->window.volume > 0;
    row_block block;
    for (int done = 0; done < count; done += BLOCK) {
        load(&block, job, done, count, listed);
        settle(&block, job);
        if (has_window) {
            find_in_window(&block, job->window);
            find_offsets(&block, job->voxels);
        }
        for (int i = 0; i < BLOCK && done + i < count; i++) {
            if (has_window && block.place[i] >= 0)
                rows[listed[done + i] - first] = packed_row(&block, i);
            else
                list_stray(mine, &block, i, listed[done + i]);
        }
    }
}

// A stray gets a place of -1. What it overwrites in `rows` is first added to any `tallies`.
static void pack(share *mine, int64_t first, int count, char *tallies, tr_packed_row *rows) {
    const int64_t bytes = mine->job->tally_bytes;
    uint32_t listed[TR_QUEUE_CHUNK_ROWS];
    int done = 0, left = 0;
    for (; mine->is_quick && done + BLOCK <= count; done += BLOCK) {
        if (pack_quickly(mine->job, mine->axes, first + done,
                         (pending_rows){rows + done, tallies, bytes}, rows + done))
            continue;
        for (int i = done; i < done + BLOCK; i++)
            if (rows[i].place < 0)
                listed[left++] = (uint32_t)(first + i);
    }
    add_pending((pending_rows){rows, tallies, bytes}, done, count);
    for (; done < count; done++) {
        rows[done] = (tr_packed_row){.place = -1};
        listed[left++] = (uint32_t)(first + done);
    }
    pack_exactly(mine, first, listed, left, rows);
}

// `tallies` is NULL if there is no window.
static void tally_share(share *mine, int64_t first, int64_t end, char *tallies) {
    const tr_cluster_job *job = mine->job;
    const int64_t bytes = job->tally_bytes;
    tr_packed_row rows[DENSE_CHUNK_ROWS];
    memset(rows, -1, sizeof rows);
    for (; first < end; first += DENSE_CHUNK_ROWS) {
        const int count = (int)(end - first < DENSE_CHUNK_ROWS ? end - first : DENSE_CHUNK_ROWS);
        pack(mine, first, count, tallies, rows);
        for (int i = 0; tallies && job->summand_count > 0 && i < count; i++)
            if (rows[i].place >= 0)
                add_summands(job, (tr_tally *)(tallies + rows[i].place * bytes), first + i,
                             mine->rejected);
    }
    add_pending((pending_rows){rows, tallies, bytes}, 0, DENSE_CHUNK_ROWS);
}

static void sort_chunk(const tr_row_queue *queue, const tr_packed_row *rows, int count,
                       tr_queue_chunk *chunk) {
    tr_packed_row *sorted = queue->rows + chunk->first;
    const int shift = queue->bucket_shift;
    uint16_t buckets[TR_QUEUE_CHUNK_ROWS];
    uint32_t ends[TR_QUEUE_BUCKETS + 1] = {0};
    for (int i = 0; i < count; i++) {
        __builtin_prefetch(&sorted[i], 1, 2);
        buckets[i] = (uint16_t)(rows[i].place < 0 ? TR_QUEUE_BUCKETS : rows[i].place >> shift);
        ends[buckets[i]]++;
    }
    chunk->starts[0] = 0;
    for (int bucket = 0; bucket <= TR_QUEUE_BUCKETS; bucket++) {
        chunk->starts[bucket + 1] = (uint16_t)(chunk->starts[bucket] + ends[bucket]);
        ends[bucket] = chunk->starts[bucket];
    }
    for (int i = 0; i < count; i++)
        sorted[ends[buckets[i]]++] = rows[i];
}

static void queue_share(share *mine, int64_t first, int64_t end, tr_queue_chunk *chunks) {
    const tr_row_queue *queue = &mine->job->queue;
    tr_packed_row rows[TR_QUEUE_CHUNK_ROWS];
    for (int64_t i = 0; i < tr_cluster_chunks(mine->job); i++) {
        const int count =
            (int)(end - first < TR_QUEUE_CHUNK_ROWS ? end - first : TR_QUEUE_CHUNK_ROWS);
        chunks[i].first = queue->row_count + first;
        pack(mine, first, count, NULL, rows);
        sort_chunk(queue, rows, count, &chunks[i]);
        first += count;
    }
}

// Returns how many rows were in the box.
static int64_t key_share(share *mine, int64_t first, int64_t end) {
    const tr_cluster_job *job = mine->job;
    const tr_key_box box = job->box;
    const int words = tr_keyed_row_words(job->summand_count);
    uint64_t *const start = job->keyed + first * words, *next = start;
    for (; first < end; first += BLOCK) {
        row_block block;
        uint64_t keys[BLOCK];
        load(&block, job, first, end, NULL);
        settle(&block, job);
        find_offsets(&block, job->voxels);
        for (int i = 0; i < block.count; i++) {
            const bool holds =
                tr_key_box_holds(&box, block.cell[0][i], block.cell[1][i], block.cell[2][i]);
            uint64_t key = 0;
            for (int axis = 2; axis >= 0; axis--)
                key = key << box.bits[axis] |
                      (uint32_t)tr_double_bits(block.cell[axis][i] - box.low[axis] + TR_ROUNDER);
            keys[i] = holds ? key : UINT64_MAX;
        }
        for (int i = 0; i < block.count; i++) {
            if (keys[i] == UINT64_MAX) {
                list_stray(mine, &block, i, (uint32_t)(first + i));
                continue;
            }
            tr_keyed_row *row = (tr_keyed_row *)next;
            *row = (tr_keyed_row){
                keys[i], {block.offset[0][i], block.offset[1][i], block.offset[2][i]}, 1};
            for (int k = 0; k < job->summand_count; k++) {
                row->values[k] = tr_summand_load(job->summands[k], job->columns[k], first + i);
                mine->rejected[TR_BAD_WEIGHT] += tr_is_bad_weight(job->summands[k], row->values[k]);
            }
            next += words;
        }
    }
    return (next - start) / words;
}

static void tally_window(const tr_cluster_job *job) {
    const int threads = job->threads;
    const tr_row_queue *queue = &job->queue;
#pragma omp parallel for num_threads(threads) if (job->rows >= FEWEST_PARALLEL_ROWS)
    for (int thread = 0; thread < threads; thread++) {
        const int64_t first = job->rows * thread / threads,
                      end = job->rows * (thread + 1) / threads;
        share mine = {job, .listed = first};
        mine.is_quick = prepare_quick_axes(job, mine.axes);
        if (job->keyed)
            job->keyed_counts[thread] = key_share(&mine, first, end);
        else if (queue->rows)
            queue_share(&mine, first, end,
                        queue->chunks + queue->chunk_count + thread * tr_cluster_chunks(job));
        else if (job->tallies)
            tally_share(&mine, first, end,
                        job->tallies + tr_window_start(job->window, thread) * job->tally_bytes);
        else
            tally_share(&mine, first, end, NULL);
        sort_strays(job, first, mine.listed, tr_cluster_starts(job, thread));
        report(job, mine.rejected);
    }
}

const tr_cluster_kernels TR_SIMD_NAME(tr_cluster_kernels) = {tally_window};
