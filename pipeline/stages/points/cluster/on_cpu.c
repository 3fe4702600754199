// Batches on the CPU.
#include "pipeline/spill/sorter.h"
#include "pipeline/stages/points/cluster/method.h"
#include "pipeline/stages/points/cluster/nearest.h"
#include "pipeline/stages/points/cluster/spill.h"
#include "pipeline/stages/points/cluster/window.h"

enum { BUCKETS = 64 };

static tr_footprint footprint(const tr_cluster *cluster) {
    const int64_t queued = cluster->summand_count > 0 ? 0 : sizeof(tr_packed_row);
    return (tr_footprint){.row_bytes = TR_CLUSTER_SCRATCH_BYTES + queued, .wants_allowance = true};
}

static tr_status start_job(tr_stage *stage, const tr_batch *batch, tr_cluster_job *job,
                           char **scratch) {
    tr_cluster *cluster = stage->state;
    *job = (tr_cluster_job){
        .voxels = &cluster->voxels,
        .limits = cluster->limits.rows ? &cluster->limits : NULL,
        .rows = batch->rows,
        .threads = stage->context.threads,
        .rejected = cluster->rejected,
        .tally_bytes = cluster->table.cell_bytes - (int64_t)offsetof(tr_cell, tally),
    };
    TR_TRY(tr_buffer_reserve(&stage->context, cluster->pass_arena,
                             batch->rows * TR_CLUSTER_SCRATCH_BYTES, &cluster->cpu.scratch));
    TR_TRY(tr_buffer_map(&stage->context, cluster->cpu.scratch, TR_WRITE, scratch));
    return tr_buffer_map(&stage->context, batch->columns[TR_POSITION], TR_READ, &job->positions);
}

static tr_status tally_strays(tr_stage *stage, const tr_cluster_job *job) {
    TR_SCOPED tr_arena arena = {0};
    tr_cluster *cluster = stage->state;
    int64_t *strays, all_strays = 0;
    TR_TRY(TR_ALLOCATE(&arena, strays, job->threads, stage->error));
    for (int thread = 0; thread < job->threads; thread++) {
        const int64_t *starts = tr_cluster_starts(job, thread);
        for (int bucket = 0; bucket < tr_cluster_buckets(job); bucket++)
            strays[bucket / job->buckets_per_shard] += starts[bucket + 1] - starts[bucket];
        all_strays += starts[tr_cluster_buckets(job)] - starts[0];
    }
    if (all_strays == 0)
        return TR_OK;
    TR_TRY(tr_cell_table_reserve(&cluster->table, strays));
    TR_SIMD_PICK(tr_shard_kernels, stage->context.simd)->tally_shards(job, cluster->table.shards);
    return TR_OK;
}

// Closes the gaps that strays have left between the threads' rows.
static void commit_keyed_rows(tr_cluster *cluster, const tr_cluster_job *job) {
    const int words = tr_keyed_row_words(job->summand_count);
    int64_t count = 0;
    for (int thread = 0; thread < job->threads; count += job->keyed_counts[thread++]) {
        const int64_t first = job->rows * thread / job->threads;
        if (count < first)
            memmove(job->keyed + count * words, job->keyed + first * words,
                    (size_t)(job->keyed_counts[thread] * words) * sizeof *job->keyed);
    }
    tr_sorter_commit(cluster->spill.rows, count);
    cluster->spill.row_count += count;
    cluster->spill.recent_misses += job->rows - count;
}

// Takes the job's rows from `first` on, or as many as there is room for, and says how many.
static tr_status tally_part(tr_stage *stage, const tr_batch *batch, tr_cluster_job job,
                            char *scratch, int64_t first, int64_t *count) {
    TR_SCOPED tr_arena arena = {0};
    tr_cluster *cluster = stage->state;
    tr_context *context = &stage->context;
    const void **columns;
    TR_TRY(TR_ALLOCATE(&arena, columns, cluster->summand_count, stage->error));
    for (int i = 0; i < cluster->summand_count; i++) {
        const int column = cluster->summand_columns[i];
        const char *values;
        TR_TRY(tr_buffer_map(context, batch->columns[column], TR_READ, &values));
        columns[i] = values + first * tr_column_bytes(&cluster->input->columns[column]);
    }
    job.summand_count = cluster->summand_count;
    job.summands = cluster->summands;
    job.columns = columns;
    job.positions = (const char *)job.positions +
                    first * tr_column_bytes(&cluster->input->columns[TR_POSITION]);
    job.rows -= first;
    if (cluster->spill.rows) {
        job.box = cluster->spill.box;
        TR_TRY(TR_ALLOCATE(&arena, job.keyed_counts, job.threads, stage->error));
        TR_TRY(tr_sorter_reserve(cluster->spill.rows, &job.rows, &job.keyed));
    } else if (cluster->cpu.window.volume == 0) { // each row may be a new cell of the table
        job.rows = TR_MIN(job.rows, tr_cluster_most_in_table(stage) / 2 + 1);
    }
    *count = job.rows;

    TR_TRY(tr_window_admit(stage, &job));
    job.buckets_per_shard = (int)tr_divide_up(BUCKETS, job.threads);
    TR_TRY(TR_ALLOCATE(&arena, job.starts, job.threads * (tr_cluster_buckets(&job) + 1),
                       stage->error));
    job.sorted = (uint32_t *)scratch;
    job.unsorted = job.sorted + job.rows;
    job.buckets = (uint16_t *)(job.unsorted + job.rows);
    job.moves = (uint8_t *)(job.buckets + job.rows);

    TR_SIMD_PICK(tr_cluster_kernels, context->simd)->tally_window(&job);
    if (job.keyed)
        commit_keyed_rows(cluster, &job);
    TR_TRY(tally_strays(stage, &job));
    return tr_cells_limit_table(stage);
}

static tr_status tally(tr_stage *stage, const tr_batch *batch) {
    tr_cluster *cluster = stage->state;
    tr_cluster_job job;
    char *scratch;
    TR_TRY(start_job(stage, batch, &job, &scratch));
    TR_TRY(tr_window_follow(stage, &job));
    cluster->spill.recent_misses = 0;
    for (int64_t first = 0, count; first < batch->rows; first += count)
        TR_TRY(tally_part(stage, batch, job, scratch, first, &count));
    return TR_OK;
}

static tr_status choose(tr_stage *stage, const tr_batch *batch) {
    const tr_cluster *cluster = stage->state;
    tr_cluster_job job;
    char *scratch;
    tr_table rows;
    TR_TRY(start_job(stage, batch, &job, &scratch));
    TR_TRY(tr_batch_view(&stage->context, batch, &rows));
    double *distances = (double *)scratch;
    uint32_t *cells = (uint32_t *)(distances + batch->rows);
    TR_SIMD_PICK(tr_shard_kernels, stage->context.simd)
        ->measure(&job, &cluster->means, cells, distances);
    return tr_nearest_consider(stage, (tr_candidates){&rows, cells, 0, distances});
}

const tr_cluster_method tr_cluster_cpu_method = {footprint, tally, tr_window_close, choose, NULL};
