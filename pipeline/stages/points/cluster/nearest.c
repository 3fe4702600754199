#include "pipeline/stages/points/cluster/nearest.h"

#include "pipeline/stages/points/cluster/result.h"

enum { FEWEST_PARALLEL_ROWS = 1 << 12 };

// The columns that come from the input, the position first.
typedef struct {
    int count;
    int inputs[TR_MOST_COLUMNS];
    size_t bytes[TR_MOST_COLUMNS];
    char *best[TR_MOST_COLUMNS];
} carried_columns;

static tr_status map_carried(tr_stage *stage, carried_columns *carried) {
    const tr_cluster *cluster = stage->state;
    const int first = tr_cluster_first_carried(stage->settings);
    carried->count = 1 + cluster->own_columns - first;
    for (int i = 0; i < carried->count; i++) {
        const int column = i == 0 ? TR_POSITION : first + i - 1;
        carried->inputs[i] = tr_layout_find(cluster->input, stage->output.columns[column].name);
        carried->bytes[i] = (size_t)tr_column_bytes(&stage->output.columns[column]);
        TR_TRY(tr_buffer_map(&stage->context, cluster->result->columns[column], TR_READ_WRITE,
                             &carried->best[i]));
    }
    return TR_OK;
}

tr_status tr_nearest_begin(tr_stage *stage, tr_arena *arena, const tr_cell_list *cells) {
    tr_cluster *cluster = stage->state;
    const int64_t count = cells->count;
    TR_TRY(tr_batch_create(&stage->context, arena, &stage->output, count, true, &cluster->result));
    TR_TRY(tr_cluster_fill(stage, cluster->result, 0, cells, 0, count));
    TR_TRY(TR_ALLOCATE(arena, cluster->least_distances, count, stage->error));
    for (int64_t i = 0; i < count; i++)
        cluster->least_distances[i] = INFINITY;
    return TR_OK;
}

static const char *value_of(const carried_columns *carried, int i, const tr_table *rows,
                            int64_t row) {
    return (const char *)rows->columns[carried->inputs[i]] + (size_t)row * carried->bytes[i];
}

// The lowest (z, y, x) wins. Rows at one position go by their bytes, so that order never matters.
static bool wins_tie(const tr_voxel_grid *voxels, const carried_columns *carried,
                     const tr_table *rows, int64_t row, int64_t cell) {
    double own[3], best[3];
    tr_position_load(rows->columns[TR_POSITION], voxels->is_single, voxels->dimensions, row, own);
    tr_position_load(carried->best[0], voxels->is_single, voxels->dimensions, cell, best);
    for (int axis = 2; axis >= 0; axis--)
        if (own[axis] != best[axis])
            return own[axis] < best[axis];
    int order = 0;
    for (int i = 0; i < carried->count && order == 0; i++)
        order = memcmp(value_of(carried, i, rows, row),
                       carried->best[i] + (size_t)cell * carried->bytes[i], carried->bytes[i]);
    return order < 0;
}

static void consider_for_cells(const tr_cluster *cluster, const carried_columns *carried,
                               const tr_candidates *candidates, int64_t first, int64_t end) {
    const tr_table *rows = candidates->rows;
    double *least = cluster->least_distances;
    for (int64_t row = 0; row < rows->rows; row++) {
        const int64_t cell = candidates->first_cell + candidates->cells[row];
        const double distance = candidates->distances[row];
        if (cell < first || cell >= end || !(distance <= least[cell]) || isinf(distance) ||
            (distance == least[cell] && !wins_tie(&cluster->voxels, carried, rows, row, cell)))
            continue;
        least[cell] = distance;
        for (int i = 0; i < carried->count; i++)
            memcpy(carried->best[i] + (size_t)cell * carried->bytes[i],
                   value_of(carried, i, rows, row), carried->bytes[i]);
    }
}

tr_status tr_nearest_consider(tr_stage *stage, tr_candidates candidates) {
    const tr_cluster *cluster = stage->state;
    const int64_t cells = cluster->result->rows;
    const int threads = candidates.rows->rows >= FEWEST_PARALLEL_ROWS ? stage->context.threads : 1;
    carried_columns carried;
    TR_TRY(map_carried(stage, &carried));
#pragma omp parallel for num_threads(threads)
    for (int thread = 0; thread < threads; thread++)
        consider_for_cells(cluster, &carried, &candidates, cells * thread / threads,
                           cells * (thread + 1) / threads);
    return TR_OK;
}

// The other members' best rows are candidates like any others.
tr_status tr_nearest_merge(tr_stage *stage) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_cluster *cluster = stage->state;
    const int64_t count = cluster->result->rows;
    carried_columns carried;
    tr_parts distances, columns[TR_MOST_COLUMNS];
    uint32_t *cells;
    TR_TRY(map_carried(stage, &carried));
    TR_TRY(tr_stage_allgather(stage, &scratch,
                              (tr_part){cluster->least_distances, count * (int64_t)sizeof(double)},
                              &distances));
    for (int i = 0; i < carried.count; i++)
        TR_TRY(tr_stage_allgather(stage, &scratch,
                                  (tr_part){carried.best[i], count * (int64_t)carried.bytes[i]},
                                  &columns[i]));
    TR_TRY(TR_ALLOCATE(&scratch, cells, count, stage->error));
    for (uint32_t i = 0; i < count; i++)
        cells[i] = i;
    for (int member = 0; member < distances.count; member++) {
        tr_table rows = {.rows = count};
        for (int i = 0; i < carried.count; i++)
            rows.columns[carried.inputs[i]] = columns[i].values[member].data;
        if (member != stage->member)
            TR_TRY(tr_nearest_consider(
                stage, (tr_candidates){&rows, cells, 0, distances.values[member].data}));
    }
    return TR_OK;
}

tr_status tr_nearest_emit(tr_stage *stage) {
    const tr_cluster *cluster = stage->state;
    tr_batch *batch;
    for (int64_t i = 0; i < cluster->result->rows; i++)
        if (isinf(cluster->least_distances[i]))
            return TR_FAIL(stage->error, TR_FAILED,
                           "the points changed between two passes; is their file being written?");
    TR_TRY(tr_stage_emit(stage, cluster->result->rows, &batch));
    return tr_batch_carry(&stage->context, batch, cluster->result, NULL);
}
