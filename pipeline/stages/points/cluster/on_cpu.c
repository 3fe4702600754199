// Batches on the CPU.
#include "pipeline/stages/points/cluster/cluster.h"

enum { BUCKETS = 64 };

static tr_footprint footprint(const tr_cluster *cluster) {
    const int64_t queued = cluster->summand_count > 0 ? 0 : sizeof(tr_packed_row);
    return (tr_footprint){.row_bytes = TR_CLUSTER_SCRATCH_BYTES + queued, .wants_allowance = true};
}

static tr_status start_job(tr_stage *stage, const tr_batch *batch, tr_cluster_job *job,
                           char **scratch) {
    tr_cluster *cluster = stage->state;
    *job = (tr_cluster_job){
        .lattice = &cluster->lattice,
        .limits = cluster->limits.rows ? &cluster->limits : NULL,
        .rows = batch->rows,
        .threads = stage->context.threads,
        .mishaps = cluster->mishaps,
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

static tr_status tally(tr_stage *stage, const tr_batch *batch) {
    TR_SCOPED tr_arena arena = {0};
    const tr_cluster *cluster = stage->state;
    tr_context *context = &stage->context;
    const int threads = context->threads;
    tr_cluster_job job;
    char *scratch;
    const void **columns;
    TR_TRY(start_job(stage, batch, &job, &scratch));
    TR_TRY(TR_ALLOCATE(&arena, columns, cluster->summand_count, stage->error));
    for (int i = 0; i < cluster->summand_count; i++)
        TR_TRY(tr_buffer_map(context, batch->columns[cluster->summand_columns[i]], TR_READ,
                             &columns[i]));
    job.summand_count = cluster->summand_count;
    job.summands = cluster->summands;
    job.columns = columns;

    TR_TRY(tr_window_follow(stage, &job));
    job.buckets_per_shard = (int)tr_divide_up(BUCKETS, threads);
    TR_TRY(TR_ALLOCATE(&arena, job.starts, threads * (tr_cluster_buckets(&job) + 1), stage->error));
    job.sorted = (uint32_t *)scratch;
    job.unsorted = job.sorted + job.rows;
    job.buckets = (uint16_t *)(job.unsorted + job.rows);
    job.moves = (uint8_t *)(job.buckets + job.rows);

    TR_SIMD_PICK(tr_cluster_kernels, context->simd)->tally_window(&job);
    return tally_strays(stage, &job);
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
    return tr_nearest_consider(stage, (tr_contenders){&rows, cells, 0, distances});
}

const tr_cluster_method tr_cluster_cpu_method = {footprint, tally, tr_window_close, choose};
