// The strays of a batch: each thread adds to cells that no other touches. Also the distances for
// `keep: nearest`.
#include "kernels/cluster/row_block.h"

// A block on its way into a shard. Three are under way at once, so that the slots of one and the
// cells of another are being fetched while the third is added.
typedef struct {
    row_block block;
    const uint32_t *rows;
    int64_t cells[BLOCK][3];
} staged_block;

static void start_block(staged_block *next, const tr_cluster_job *job, int64_t first, int64_t end) {
    row_block *block = &next->block;
    next->rows = job->sorted + first;
    load(block, job, first, end, job->sorted);
    place(block, job->voxels);
    if (job->limits) {
        for (int i = 0; i < block->count; i++)
            block->move[i] = job->moves[next->rows[i]];
        apply_moves(block);
    }
    find_offsets(block, job->voxels);
}

static void advance(staged_block *newest, const staged_block *middle, const staged_block *oldest,
                    const tr_cluster_job *job, tr_shard *shard, int64_t rejected[TR_REJECTIONS]) {
    const tr_index index = shard->index;
    const int counts[] = {newest->block.count, middle->block.count, oldest->block.count};
    for (int i = 0; i < BLOCK; i++) {
        if (i < counts[0]) {
            newest->block.tag[i] = tr_tag_of(hash_cell(&newest->block, i, newest->cells[i]));
            __builtin_prefetch(tr_index_home(index, newest->block.tag[i]));
        }
        if (i < counts[1]) {
            const uint32_t tag = middle->block.tag[i];
            const tr_slot *slot = tr_index_probe(index, tr_index_home(index, tag), tag);
            if (slot->ordinal)
                __builtin_prefetch(tr_shard_cell(shard, slot->ordinal - 1), 1);
        }
        if (i < counts[2]) {
            tr_cell *cell = tr_shard_find(shard, oldest->block.tag[i], oldest->cells[i]);
            const tr_packed_row row = packed_row(&oldest->block, i);
            add_row(&cell->tally, &row);
            if (job->summand_count > 0)
                add_summands(job, &cell->tally, oldest->rows[i], rejected);
        }
    }
}

static void tally_shard(const tr_cluster_job *job, int number, tr_shard *shard) {
    int64_t rejected[TR_REJECTIONS] = {0};
    staged_block in_flight[3];
    int turn = 0;
    for (int i = 0; i < 3; i++)
        in_flight[i].block.count = 0;
    for (int k = 0; k < job->buckets_per_shard * job->threads; k++) {
        const int bucket = number * job->buckets_per_shard + k / job->threads;
        const int64_t *range = tr_cluster_starts(job, k % job->threads) + bucket;
        for (int64_t first = range[0]; first < range[1]; first += BLOCK, turn = (turn + 1) % 3) {
            start_block(&in_flight[turn], job, first, range[1]);
            advance(&in_flight[turn], &in_flight[(turn + 2) % 3], &in_flight[(turn + 1) % 3], job,
                    shard, rejected);
        }
    }
    for (int i = 0; i < 2; i++, turn = (turn + 1) % 3) {
        in_flight[turn].block.count = 0;
        advance(&in_flight[turn], &in_flight[(turn + 2) % 3], &in_flight[(turn + 1) % 3], job,
                shard, rejected);
    }
    report(job, rejected);
}

static void tally_shards(const tr_cluster_job *job, tr_shard *shards) {
#pragma omp parallel for num_threads(job->threads) if (job->rows >= FEWEST_PARALLEL_ROWS)
    for (int shard = 0; shard < job->threads; shard++)
        tally_shard(job, shard, &shards[shard]);
}

static void measure(const tr_cluster_job *job, const tr_cell_lookup *means, uint32_t *cells,
                    double *distances) {
#pragma omp parallel for num_threads(job->threads) if (job->rows >= FEWEST_PARALLEL_ROWS)
    for (int64_t first = 0; first < job->rows; first += BLOCK) {
        row_block block;
        load(&block, job, first, job->rows, NULL);
        settle(&block, job);
        find_offsets(&block, job->voxels);
        find_entries(&block, means, cells + first);
        for (int i = 0; i < block.count; i++)
            distances[first + i] = tr_squared_distance(
                (int32_t[]){block.offset[0][i], block.offset[1][i], block.offset[2][i]},
                means->rows[cells[first + i]].mean_offset, job->voxels->metric);
    }
}

static void locate(const tr_cluster_job *job, int64_t *cells) {
#pragma omp parallel for num_threads(job->threads) if (job->rows >= FEWEST_PARALLEL_ROWS)
    for (int64_t first = 0; first < job->rows; first += BLOCK) {
        row_block block;
        load(&block, job, first, job->rows, NULL);
        settle(&block, job);
        for (int i = 0; i < block.count; i++)
            for (int axis = 0; axis < 3; axis++)
                cells[3 * (first + i) + 2 - axis] =
                    is_usable(&block, i) ? (int64_t)block.cell[axis][i] : INT64_MIN;
    }
}

const tr_shard_kernels TR_SIMD_NAME(tr_shard_kernels) = {tally_shards, measure, locate};
