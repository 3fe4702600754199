#include "pipeline/stages/points/cluster/window.h"

#include "pipeline/stages/points/cluster/packed.h"
#include "pipeline/stages/points/cluster/sorted_rows.h"
#include "pipeline/stages/points/cluster/spill.h"
#include "pipeline/stages/points/cluster/voxel_grid.h"

// A larger dense window misses the cache as a hash table does, and takes long to clear and to read.
#define LARGEST_DENSE_BYTES (12 * TR_MIB)

enum { SAMPLED_ROWS = 512, MOVED_AT_ONCE = 1 << 14 };

// Returns whether the window holds nearly all of the sample.
static bool sample(const tr_cluster_job *job, tr_window window, tr_bounds *cells) {
    int count = 0, outside = 0;
    *cells = tr_bounds_empty();
    for (int64_t row = 0; row < job->rows; row += job->rows / SAMPLED_ROWS + 1, count++) {
        double cell[3];
        tr_cell_of_row(job->voxels, job->positions, row, (double[3]){0}, (double[3]){0}, cell);
        tr_bounds_add_row(cells, cell, false, 3, 0);
        outside += isfinite(cell[0] + cell[1] + cell[2]) &&
                   tr_window_find(window, cell[0], cell[1], cell[2]) < 0;
    }
    return outside <= count / 16;
}

static int64_t most_dense_volume(const tr_stage *stage, const tr_cluster_job *job, int64_t rows) {
    const int64_t bytes = TR_MIN(stage->allowance / job->threads, LARGEST_DENSE_BYTES);
    return TR_MIN(bytes / job->tally_bytes - 8, rows / job->threads + 1);
}

static tr_status open_dense(tr_stage *stage, const tr_cluster_job *job, tr_window window) {
    enum { PIECE = 1 << 20 };
    tr_cluster *cluster = stage->state;
    const int64_t bytes = tr_window_start(window, job->threads) * job->tally_bytes;
    char *memory;
    cluster->cpu.window = window;
    TR_TRY(tr_buffer_create(&stage->context, cluster->pass_arena, bytes, &cluster->cpu.tallies));
    TR_TRY(tr_buffer_map(&stage->context, cluster->cpu.tallies, TR_WRITE, &memory));
#pragma omp parallel for num_threads(job->threads) if (bytes > PIECE)
    for (int64_t done = 0; done < bytes; done += PIECE)
        memset(memory + done, 0, (size_t)TR_MIN(PIECE, bytes - done));
    return TR_OK;
}

// A stream that has left a window before is sorted in space, and does better with a wide one.
static tr_status open_around(tr_stage *stage, const tr_cluster_job *job, tr_bounds cells) {
    tr_cluster_on_cpu *cpu = &((tr_cluster *)stage->state)->cpu;
    const bool wanders = cpu->windows_opened++ > 1;
    const int64_t rows = tr_cluster_expected_rows(stage, job);
    const tr_window dense = tr_window_around(
        job->voxels, cells, 1.0 / 64, most_dense_volume(stage, job, wanders ? job->rows : rows));
    tr_window packed = {0};
    for (int halvings = wanders ? 0 : 10; halvings < 12 && packed.volume == 0; halvings++)
        packed = tr_window_around(job->voxels, cells, ldexp(32, -halvings),
                                  tr_packed_most_volume(stage, rows));
    if (packed.volume > 0 && (dense.volume == 0 || wanders))
        return tr_packed_open(stage, packed);
    return dense.volume > 0 ? open_dense(stage, job, dense) : TR_OK;
}

// No point moves out of the window of the cells that the first pass found.
static tr_status open_for_moves(tr_stage *stage, const tr_cluster_job *job) {
    const tr_window window = job->limits->window;
    const int64_t rows = tr_cluster_expected_rows(stage, job);
    if (window.volume <= most_dense_volume(stage, job, rows))
        return open_dense(stage, job, window);
    return window.volume <= tr_packed_most_volume(stage, rows) ? tr_packed_open(stage, window)
                                                               : TR_OK;
}

tr_status tr_window_follow(tr_stage *stage, const tr_cluster_job *job) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_cpu *cpu = &cluster->cpu;
    tr_bounds cells;
    if (tr_packed_is_outgrown(stage)) {
        TR_TRY(tr_window_close(stage));
        cpu->has_outgrown = true;
    }
    const bool takes_window = !cluster->spill.rows && !cpu->has_outgrown;
    if (takes_window && cpu->window.volume == 0 && job->limits && job->limits->window.volume > 0)
        TR_TRY(open_for_moves(stage, job));
    if (!sample(job, cpu->window, &cells) && takes_window) {
        TR_TRY(tr_window_close(stage));
        TR_TRY(open_around(stage, job, cells));
    }
    return cpu->window.volume == 0 ? tr_sorted_rows_follow(stage, job, cells) : TR_OK;
}

tr_status tr_window_admit(tr_stage *stage, tr_cluster_job *job) {
    const tr_cluster_on_cpu *cpu = &((const tr_cluster *)stage->state)->cpu;
    job->window = cpu->window;
    if (cpu->tallies)
        return tr_buffer_map(&stage->context, cpu->tallies, TR_READ_WRITE, &job->tallies);
    return cpu->packed.rows ? tr_packed_admit(stage, job) : TR_OK;
}

// Adds every thread's tallies to the first thread's, and points at those.
static tr_status fold(tr_stage *stage, char **folded) {
    const tr_cluster *cluster = stage->state;
    const tr_window window = cluster->cpu.window;
    const int64_t bytes = cluster->table.cell_bytes - (int64_t)offsetof(tr_cell, tally);
    const int threads = stage->context.threads;
    char *tallies;
    TR_TRY(tr_buffer_map(&stage->context, cluster->cpu.tallies, TR_READ_WRITE, &tallies));
#pragma omp parallel for num_threads(threads) if (window.volume > MOVED_AT_ONCE)
    for (int64_t place = 0; place < window.volume; place++) {
        tr_tally *first = (tr_tally *)(tallies + (tr_window_start(window, 0) + place) * bytes);
        for (int thread = 1; thread < threads; thread++) {
            const tr_tally *other =
                (tr_tally *)(tallies + (tr_window_start(window, thread) + place) * bytes);
            if (other->count > 0)
                tr_tally_merge(first, other, cluster->summand_count);
        }
    }
    *folded = tallies + tr_window_start(window, 0) * bytes;
    return TR_OK;
}

tr_status tr_window_merge(tr_stage *stage, const tr_window *window, const void *tallies) {
    TR_SCOPED tr_arena arena = {0};
    tr_cluster *cluster = stage->state;
    const int64_t cell_bytes = cluster->table.cell_bytes;
    const int64_t bytes = cell_bytes - (int64_t)offsetof(tr_cell, tally);
    char *cells;
    TR_TRY(TR_ALLOCATE(&arena, cells, TR_MIN(window->volume, MOVED_AT_ONCE) * cell_bytes,
                       stage->error));
    for (uint32_t place = 0; place < window->volume;) {
        int64_t count = 0;
        for (; place < window->volume && count < MOVED_AT_ONCE; place++) {
            const tr_tally *found = (const tr_tally *)((const char *)tallies + place * bytes);
            if (found->count == 0)
                continue;
            char *cell = cells + count++ * cell_bytes;
            tr_window_index(window, place, ((tr_cell *)cell)->index);
            memcpy(cell + offsetof(tr_cell, tally), found, (size_t)bytes);
        }
        TR_TRY(tr_cells_add(stage, cells, count));
    }
    return TR_OK;
}

// Packs the occupied tallies where they are, as one bucket.
static tr_status pack_dense(tr_stage *stage) {
    tr_cluster_on_cpu *cpu = &((tr_cluster *)stage->state)->cpu;
    tr_packed_cells *packed = &cpu->packed.sums[cpu->packed.latest];
    char *tallies;
    int64_t count = 0;
    TR_TRY(fold(stage, &tallies));
    for (uint32_t place = 0; place < cpu->window.volume; place++) {
        tr_tally tally;
        memcpy(&tally, tallies + place * sizeof tally, sizeof tally);
        const tr_packed_cell cell = {
            {tally.offsets[0], tally.offsets[1], tally.offsets[2]}, (uint32_t)tally.count, place};
        memcpy(tallies + count * (int64_t)sizeof cell, &cell, sizeof cell);
        count += tally.count > 0;
    }
    packed->cells = (tr_packed_cell *)tallies;
    for (int bucket = 1; bucket <= TR_QUEUE_BUCKETS; bucket++)
        packed->before[bucket] = count;
    return TR_OK;
}

tr_status tr_window_list(tr_stage *stage, tr_cell_list *list) {
    if (((const tr_cluster *)stage->state)->cpu.tallies)
        TR_TRY(pack_dense(stage));
    return tr_packed_list(stage, list);
}

tr_status tr_window_close(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    tr_cluster_on_cpu *cpu = &cluster->cpu;
    if (cpu->tallies) {
        char *tallies;
        TR_TRY(fold(stage, &tallies));
        TR_TRY(tr_window_merge(stage, &cpu->window, tallies));
    }
    if (cpu->packed.rows)
        TR_TRY(tr_packed_close(stage));
    tr_arena_drop(cluster->pass_arena, cpu->tallies);
    *cpu = (tr_cluster_on_cpu){cpu->windows_opened, cpu->has_outgrown, .scratch = cpu->scratch};
    return TR_OK;
}
