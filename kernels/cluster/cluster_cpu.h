// A batch is tallied with no lock and no atomic. Each thread takes a share of the rows. One inside
// the window is added to a dense table of the thread's own or, if the window is too large for that,
// queued. The other rows are strays, and are sorted by the shard that owns their cell; each thread
// then takes a shard.
#pragma once

#include "kernels/cluster/cell_store.h"
#include "kernels/common/dispatch.h"

enum { TR_QUEUE_CHUNK_ROWS = 8192 };

// Some rows of a queue, sorted by bucket.
typedef struct {
    int64_t first;
    uint16_t starts[TR_QUEUE_BUCKETS + 2]; // after the last bucket come the strays' gaps
} tr_queue_chunk;

// Rows wait here until they are many, and are then tallied a bucket at a time. The cells of a
// bucket fit the cache.
typedef struct {
    tr_packed_row *rows;
    tr_queue_chunk *chunks;
    int64_t row_count, chunk_count;
    int bucket_shift; // takes a place to its bucket
} tr_row_queue;

// A box of cells, 2^bits along each axis, whose places are the keys that rows are sorted by.
typedef struct {
    double low[3];
    int bits[3];
} tr_key_box;

enum { TR_MOST_KEY_AXIS_BITS = 31 };

static inline bool tr_key_box_holds(const tr_key_box *box, double x, double y, double z) {
    const double places[3] = {x - box->low[0], y - box->low[1], z - box->low[2]};
    bool holds = tr_cell_is_usable(x, y, z);
    for (int axis = 0; axis < 3; axis++)
        holds &= (places[axis] >= 0) & (places[axis] < (double)(1L << box->bits[axis]));
    return holds;
}

typedef struct {
    uint64_t key;
    int32_t offsets[3], count; // 1
    double values[];           // one for each summand
} tr_keyed_row;

static inline int tr_keyed_row_words(int summands) {
    return (int)(sizeof(tr_keyed_row) / sizeof(uint64_t)) + summands;
}

typedef struct {
    const tr_voxel_grid *voxels;
    const tr_cell_lookup *limits; // NULL if no point moves
    const void *positions;
    int64_t rows;
    int threads; // also the number of shards

    int summand_count;
    const tr_summand *summands;
    const void *const *columns; // one for each summand
    int64_t *rejected;          // TR_REJECTIONS counts, to add to

    tr_window window;
    char *tallies; // see tr_window_start; NULL unless the window is dense
    int64_t tally_bytes;
    tr_row_queue queue; // has no rows unless the window is packed; the batch goes at its end

    // Instead of a window, rows may be keyed for sorting. Each thread's follow one another from the
    // start of its share.
    uint64_t *keyed;
    tr_key_box box;
    int64_t *keyed_counts; // for each thread

    // The strays. A shard's rows are split into buckets by hash, so that it works on one chunk of
    // memory at a time.
    int buckets_per_shard;
    int64_t *starts;
    uint32_t *sorted, *unsorted;
    uint16_t *buckets;
    uint8_t *moves;
} tr_cluster_job;

// For each row: enough for the last four of those, or for what `measure` gives.
enum { TR_CLUSTER_SCRATCH_BYTES = 12 };

static inline int tr_cluster_buckets(const tr_cluster_job *job) {
    return job->threads * job->buckets_per_shard;
}

// Where in `sorted` each bucket of a thread's rows starts, and then where the last ends.
static inline int64_t *tr_cluster_starts(const tr_cluster_job *job, int thread) {
    return job->starts + thread * (tr_cluster_buckets(job) + 1);
}

// How many chunks each thread adds to the queue.
static inline int64_t tr_cluster_chunks(const tr_cluster_job *job) {
    return job->rows / job->threads / TR_QUEUE_CHUNK_ROWS + 1;
}

// Where a thread's tallies start. Before them is one for the outside, and a gap that keeps the
// threads off each other's cache lines.
static inline int64_t tr_window_start(tr_window window, int thread) {
    return 4 + thread * (window.volume + 4);
}

typedef struct {
    void (*tally_window)(const tr_cluster_job *job);
} tr_cluster_kernels;

typedef struct {
    // Sets `sum` to `old` and the queue together, and adds the new cells to `places`.
    void (*tally)(const tr_row_queue *queue, tr_window window, tr_place_word *places,
                  const tr_packed_cells *old, tr_packed_cells *sum, int threads);
} tr_queue_kernels;

typedef struct {
    void (*tally_shards)(const tr_cluster_job *job, tr_shard *shards);

    // For each row: the number of its cell in `means`, and its squared distance from the mean.
    void (*measure)(const tr_cluster_job *job, const tr_cell_lookup *means, uint32_t *cells,
                    double *distances);

    // For each row: its cell as (z, y, x), or INT64_MIN thrice if it has none.
    void (*locate)(const tr_cluster_job *job, int64_t *cells);
} tr_shard_kernels;

typedef struct {
    double *positions;
    int64_t *counts, *indices;
} tr_cell_columns;

typedef struct {
    // Makes a cell of each run of keyed rows that share a key, and returns how many.
    int64_t (*reduce)(const tr_key_box *box, const uint64_t *rows, int64_t count, int summands,
                      tr_cell *cells, int threads);

    // The output for the commonest cells: 3-D, unprojected, with no sums and no carries. Returns
    // the largest count.
    int64_t (*describe)(const tr_voxel_grid *voxels, const tr_cell *cells, int64_t count,
                        tr_cell_columns to);
} tr_row_kernels;

TR_SIMD_DECLARE(tr_cluster_kernels);
TR_SIMD_DECLARE(tr_row_kernels);
TR_SIMD_DECLARE(tr_queue_kernels);
TR_SIMD_DECLARE(tr_shard_kernels);
