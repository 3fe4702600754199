#include "pipeline/stages/points/cluster/columns.h"

#include "pipeline/aggregate/group_by.h"

enum { KEY_BYTES = 3 * sizeof(int64_t) };

typedef struct tr_cluster_columns {
    tr_layout keyed; // the input, and last of all each row's cell as (z, y, x)
    tr_aggregates aggregates;
    tr_arena *arena;
    tr_group_by groups;
    tr_buffer *keys;
    bool is_adding, is_finished;
} tr_cluster_columns;

static tr_cluster_columns *columns_of(const tr_stage *stage) {
    return ((const tr_cluster *)stage->state)->columns;
}

bool tr_cluster_defines(const tr_stage *stage, const char *name) {
    const tr_value *columns = ((const tr_cluster_settings *)stage->settings)->columns;
    return columns && columns->kind == TR_VALUE_MAP && tr_value_find(columns, name);
}

// Of the stage's own columns, only the centroid can be replaced.
static tr_status put_column(tr_stage *stage, tr_aggregate *aggregate) {
    const tr_cluster_settings *settings = stage->settings;
    const int taken = tr_layout_find(&stage->output, aggregate->name);
    const bool is_centroid = taken == TR_POSITION && settings->keep != TR_KEEP_NEAREST &&
                             aggregate->width == tr_layout_dimensions(&stage->output);
    const bool is_count =
        strcmp(aggregate->name, "count") == 0 && aggregate->function == TR_AGGREGATE_COUNT;
    if (taken >= 0 && !is_centroid && !is_count)
        return TR_REJECT_AT(
            stage->error, tr_value_find_key(settings->columns, aggregate->name)->place,
            "cluster has a '%s' of its own; give this another name", aggregate->name);
    if (is_centroid)
        aggregate->type = TR_FLOAT64;
    return tr_layout_put(&stage->output, tr_aggregate_column(aggregate), stage->error);
}

tr_status tr_cluster_plan_columns(tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    tr_cluster *cluster = stage->state;
    cluster->own_columns = stage->output.column_count;
    if (!settings->columns)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(&stage->arena, cluster->columns, 1, stage->error));
    tr_cluster_columns *own = cluster->columns;
    tr_aggregates *aggregates = &own->aggregates;
    own->keyed = *cluster->input;
    TR_TRY(tr_aggregates_create(&stage->arena, &own->keyed, aggregates, stage->error));
    TR_TRY(tr_aggregates_parse(aggregates, settings->columns));
    for (int i = 0; i < aggregates->count; i++)
        TR_TRY(put_column(stage, &aggregates->all[i]));

    const tr_column key = {"`cell`", TR_INT64, 3, true};
    tr_term keys;
    TR_TRY(tr_layout_put(&own->keyed, key, stage->error));
    TR_TRY(tr_expression_look_up(&aggregates->expression, (tr_formula_site){0}, key.name, &keys));
    TR_TRY(tr_aggregates_set_keys(aggregates, keys));
    return tr_arena_nest(&stage->arena, &own->arena, stage->error);
}

// A team would divide the groups and the cells at different keys, so it does not share the work.
void tr_cluster_plan_column_needs(tr_stage *stage) {
    tr_needs *needs = &stage->needs;
    if (!columns_of(stage))
        return;
    tr_group_by_plan(&columns_of(stage)->aggregates, needs);
    needs->cpu.row_bytes += KEY_BYTES;
    needs->opencl.row_bytes += KEY_BYTES;
    needs->reads_only_position = needs->splits = needs->emits_its_part = false;
}

tr_status tr_cluster_begin_columns(tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    const tr_cluster_phase phase = ((const tr_cluster *)stage->state)->phase;
    tr_cluster_columns *own = columns_of(stage);
    if (!own)
        return TR_OK;
    if (phase == TR_SORTING && settings->adapt)
        return tr_blame(
            stage->error, "columns",
            TR_FAIL(stage->error, TR_FAILED,
                    "with both 'adapt' and 'columns' the cells must fit in memory; raise "
                    "--memory, or leave out one of them"));
    if (own->groups.bytes == 0) { // the cells keep the other half
        stage->host_allowance /= 2;
        own->groups.bytes = stage->host_allowance;
    }
    own->is_adding = phase == (settings->adapt ? TR_MOVING : TR_TALLYING);
    if (own->is_adding || phase == TR_CLUSTERED) {
        tr_arena_clear(own->arena);
        own->keys = NULL;
        own->is_finished = false;
    }
    return own->is_adding ? tr_group_by_open(stage, own->arena, &own->aggregates,
                                             stage->host_allowance, &own->groups)
                          : TR_OK;
}

tr_status tr_cluster_add_to_columns(tr_stage *stage, const tr_batch *batch) {
    const tr_cluster *cluster = stage->state;
    tr_cluster_columns *own = cluster->columns;
    tr_context *context = &stage->context;
    if (!own || !own->is_adding)
        return TR_OK;
    tr_cluster_job job = {.voxels = &cluster->voxels,
                          .limits = cluster->limits.rows ? &cluster->limits : NULL,
                          .rows = batch->rows,
                          .threads = context->threads};
    int64_t *keys;
    TR_TRY(tr_buffer_reserve(context, own->arena, batch->rows * KEY_BYTES, &own->keys));
    TR_TRY(tr_buffer_map(context, own->keys, TR_WRITE, &keys));
    TR_TRY(tr_buffer_map(context, batch->columns[TR_POSITION], TR_READ, &job.positions));
    TR_SIMD_PICK(tr_shard_kernels, context->simd)->locate(&job, keys);

    tr_batch keyed = {&own->keyed, batch->frame, batch->first_row, .rows = batch->rows};
    memcpy(keyed.columns, batch->columns, sizeof keyed.columns);
    keyed.columns[own->keyed.column_count - 1] = own->keys;
    return tr_group_by_add(&own->groups, &keyed);
}

static bool are_same_cells(const uint64_t *const *records, const tr_cell_list *cells, int64_t first,
                           int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        const tr_cell *cell = TR_CELL_AT(cells, first + i);
        for (int axis = 0; axis < 3; axis++)
            if (!cell || cell->index[axis] != tr_group_key(records[i], 2 - axis))
                return false;
    }
    return count > 0;
}

tr_status tr_cluster_fill_columns(tr_stage *stage, void *const *columns, int64_t first_row,
                                  const tr_cell_list *cells, int64_t first, int64_t count) {
    tr_cluster_columns *own = columns_of(stage);
    if (!own)
        return TR_OK;
    if (!own->is_finished)
        TR_TRY(tr_group_by_finish(&own->groups));
    own->is_finished = true;
    for (int64_t done = 0, taken; done < count; done += taken) {
        const uint64_t *const *records;
        void *starts[TR_MOST_COLUMNS];
        TR_TRY(tr_group_by_next(&own->groups, count - done, &records, &taken));
        if (taken > 0 && tr_group_key(records[0], 0) == INT64_MIN) { // the rows that have no cell
            records++;
            if (--taken == 0)
                continue;
        }
        if (!are_same_cells(records, cells, first + done, taken))
            return TR_FAIL(stage->error, TR_FAILED,
                           "the points changed between two passes; is their file being written?");
        for (int i = 0; i < own->aggregates.count; i++) {
            const tr_aggregate *aggregate = &own->aggregates.all[i];
            starts[i] = (tr_scalar *)columns[tr_layout_find(&stage->output, aggregate->name)] +
                        (first_row + done) * aggregate->width;
        }
        TR_TRY(tr_aggregates_resolve(&own->aggregates, records, taken, NULL, starts, stage));
    }
    return TR_OK;
}
