// The output: which columns it has, what must be summed for them, and their values.
#include "pipeline/stages/points/cluster/cluster.h"

static tr_status add_summands(tr_stage *stage, int column, tr_summand flags) {
    tr_cluster *cluster = stage->state;
    const tr_column *summed = &cluster->input->columns[column];
    const int count = cluster->summand_count + summed->width;
    TR_TRY(TR_RESIZE(&stage->arena, cluster->summands, count, stage->error));
    TR_TRY(TR_RESIZE(&stage->arena, cluster->summand_columns, count, stage->error));
    for (int component = 0; component < summed->width; component++) {
        cluster->summand_columns[cluster->summand_count] = column;
        cluster->summands[cluster->summand_count++] = (tr_summand){
            (int32_t)summed->type, summed->width, component, flags.is_weight, flags.is_complement};
    }
    return TR_OK;
}

// A column's name, or "1 - NAME".
static tr_status add_weight(tr_stage *stage, const char *weight) {
    const tr_layout *input = ((tr_cluster *)stage->state)->input;
    const char *sign = weight[0] == '1' ? weight + 1 + strspn(weight + 1, " ") : "";
    const bool is_complement = *sign == '-' && tr_layout_find(input, weight) < 0;
    const char *name = is_complement ? sign + 1 + strspn(sign + 1, " ") : weight;
    int column;
    TR_TRY(tr_layout_require(input, name, "weight", &column, stage->error));
    if (input->columns[column].width > 1)
        return TR_REJECT(stage->error, "weight", "'%s' has %d values a row; a weight has one", name,
                         input->columns[column].width);
    return add_summands(stage, column,
                        (tr_summand){.is_weight = 1, .is_complement = is_complement});
}

tr_status tr_cluster_plan_result(tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    const tr_cluster *cluster = stage->state;
    const tr_layout *input = cluster->input;
    const bool keeps_rows = settings->keep == TR_KEEP_NEAREST;
    tr_layout *output = &stage->output;
    *output = *input;
    output->kind = TR_POINTS;
    output->rows_are_exact = false;
    memset(output->has_elements, 0, sizeof output->has_elements);
    output->column_count = 1;
    if (!keeps_rows)
        output->columns[TR_POSITION].type = TR_FLOAT64;
    TR_TRY(tr_layout_put(output, (tr_column){"count", TR_INT64, 1, false}, stage->error));
    TR_TRY(tr_layout_put(output, (tr_column){"cell", TR_INT64, cluster->axes, true}, stage->error));
    if (settings->weight) {
        TR_TRY(add_weight(stage, settings->weight));
        TR_TRY(
            tr_layout_put(output, (tr_column){"total_weight", TR_FLOAT64, 1, false}, stage->error));
    }
    for (int i = 1; i < input->column_count; i++) {
        tr_column column = input->columns[i];
        if (tr_layout_find(output, column.name) >= 0)
            continue;
        if (!keeps_rows && !tr_type_is_float(column.type)) {
            tr_say(stage->remarks,
                   "'%s' is left out, as integers are not averaged; 'keep: nearest' "
                   "would carry it",
                   column.name);
            continue;
        }
        if (!keeps_rows) {
            TR_TRY(add_summands(stage, i, (tr_summand){0}));
            column.type = TR_FLOAT64;
        }
        TR_TRY(tr_layout_put(output, column, stage->error));
    }
    return TR_OK;
}

static double centroid_of(const tr_lattice *lattice, const tr_cell *cell, int axis) {
    const double fraction = tr_cell_mean_offset(cell, axis) / TR_OFFSET_UNIT;
    if (lattice->is_projected)
        return lattice->box_low[axis] + fraction * lattice->box_size[axis];
    return lattice->origin[axis] + ((double)cell->index[axis] + fraction) * lattice->size[axis];
}

static void fill_row(const tr_stage *stage, const tr_cell *cell, int64_t row,
                     void *const columns[TR_MOST_COLUMNS]) {
    const tr_cluster_settings *settings = stage->settings;
    const tr_cluster *cluster = stage->state;
    const int dimensions = cluster->lattice.dimensions;
    const tr_sum *sum = TR_SUMS_OF(&cell->tally);
    ((int64_t *)columns[TR_CLUSTER_COUNT])[row] = cell->tally.count;
    for (int axis = 0; axis < cluster->axes; axis++)
        ((int64_t *)columns[TR_CLUSTER_CELL])[row * cluster->axes + axis] = cell->index[axis];
    if (settings->weight)
        ((double *)columns[TR_CLUSTER_WEIGHT])[row] = tr_sum_divide(sum++, 1);
    if (settings->keep == TR_KEEP_NEAREST)
        return;

    for (int axis = 0; axis < dimensions; axis++)
        ((double *)columns[TR_POSITION])[row * dimensions + axis] =
            centroid_of(&cluster->lattice, cell, axis);
    for (int i = tr_cluster_first_carried(settings); i < stage->output.column_count; i++) {
        const int width = stage->output.columns[i].width;
        for (int k = 0; k < width; k++)
            ((double *)columns[i])[row * width + k] = tr_sum_divide(sum++, cell->tally.count);
    }
}

tr_status tr_cluster_emit(tr_stage *stage, const tr_cell_list *cells) {
    tr_cluster *cluster = stage->state;
    void *columns[TR_MOST_COLUMNS];
    int64_t fullest = 0;
    TR_TRY(tr_stage_emit(stage, cells->count, &cluster->result));
    TR_TRY(tr_batch_map_columns(&stage->context, cluster->result, columns));
#pragma omp parallel for num_threads(cells->threads) reduction(max : fullest)
    for (int64_t row = 0; row < cells->count; row++) {
        const tr_cell *cell = TR_CELL_AT(cells, row);
        fill_row(stage, cell, row, columns);
        fullest = TR_MAX(fullest, cell->tally.count);
    }
    tr_stage_report(stage, "fullest", (double)fullest);
    return TR_OK;
}
