#include "pipeline/stages/points/cluster/result.h"

#include "pipeline/stages/points/cluster/columns.h"

enum { FILLED_AT_ONCE = 128 };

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

static tr_status carry_columns(tr_stage *stage) {
    const tr_layout *input = ((const tr_cluster *)stage->state)->input;
    for (int i = 1; i < input->column_count; i++)
        if (tr_layout_find(&stage->output, input->columns[i].name) < 0 &&
            !tr_cluster_defines(stage, input->columns[i].name))
            TR_TRY(tr_layout_put(&stage->output, input->columns[i], stage->error));
    stage->output.mass_is_mean = input->mass_is_mean;
    return tr_cluster_plan_columns(stage);
}

// Means of floats are float64. Colours, intensities and the like keep their type and so their
// scale, unless it has 64 bits.
static tr_status plan_means(tr_stage *stage, bool of_floats) {
    const tr_layout *input = ((const tr_cluster *)stage->state)->input;
    for (int i = 1; i < input->column_count; i++) {
        tr_column column = input->columns[i];
        if (tr_type_is_float(column.type) != of_floats ||
            tr_meaning_of(input, i) == TR_MEANS_LABEL ||
            tr_layout_find(&stage->output, column.name) >= 0 ||
            tr_cluster_defines(stage, column.name))
            continue;
        if (of_floats || tr_type_size(column.type) == 8)
            column.type = TR_FLOAT64;
        TR_TRY(add_summands(stage, i, (tr_summand){0}));
        TR_TRY(tr_layout_put(&stage->output, column, stage->error));
    }
    return TR_OK;
}

static tr_status warn_of_labels(tr_stage *stage) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_layout *input = ((const tr_cluster *)stage->state)->input;
    const char *names = "";
    int count = 0;
    for (int i = 1; i < input->column_count; i++)
        if (tr_layout_find(&stage->output, input->columns[i].name) < 0)
            TR_TRY(tr_arena_format(&scratch, &names, stage->error, "%s%s'%s'", names,
                                   count++ ? ", " : "", input->columns[i].name));
    if (count > 0)
        tr_say(stage->warnings,
               "left out %s, since labels cannot be averaged; 'keep: nearest' carries every column",
               names);
    return TR_OK;
}

tr_status tr_cluster_plan_result(tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    tr_cluster *cluster = stage->state;
    const tr_layout *input = cluster->input;
    const bool keeps_rows = settings->keep == TR_KEEP_NEAREST;
    tr_layout *output = &stage->output;
    *output = *input;
    output->kind = TR_POINTS;
    output->rows_are_exact = output->elements_are_fixed = false;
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
    if (keeps_rows)
        return carry_columns(stage);
    TR_TRY(plan_means(stage, true));
    TR_TRY(plan_means(stage, false));
    output->mass_is_mean = tr_layout_find(output, "mass") >= 0;
    cluster->has_normal = tr_find_normal(output, cluster->normal);
    for (int axis = 0; axis < 3 && cluster->has_normal; axis++)
        cluster->has_normal &= output->columns[cluster->normal[axis].column].type == TR_FLOAT64;
    TR_TRY(tr_cluster_plan_columns(stage));
    return warn_of_labels(stage);
}

static double centroid_of(const tr_cluster *cluster, const tr_cell *cell, int axis) {
    const tr_voxel_grid *voxels = &cluster->voxels;
    const double offset = tr_cell_mean_offset(cell, axis);
    if (!isnan(cluster->constant[axis]))
        return cluster->constant[axis];
    if (voxels->is_projected)
        return voxels->box_low[axis] + offset / TR_OFFSET_UNIT * voxels->box_size[axis];
    return tr_centroid_along(voxels->origin[axis], voxels->size[axis], cell->index[axis], offset);
}

// A mean of whole numbers lies among them, so it fits their type.
static void store_mean(tr_type type, void *column, int64_t index, double mean) {
    const int size = tr_type_size(type);
    const int64_t whole = type == TR_FLOAT64 ? 0 : llround(mean);
    if (type == TR_FLOAT64)
        ((double *)column)[index] = mean;
    else if (size == 1)
        ((uint8_t *)column)[index] = (uint8_t)whole;
    else if (size == 2)
        ((uint16_t *)column)[index] = (uint16_t)whole;
    else
        ((uint32_t *)column)[index] = (uint32_t)whole;
}

// Normals that cancel leave 0.
static void normalise(const tr_stage *stage, int64_t row, void *const columns[TR_MOST_COLUMNS]) {
    const tr_cluster *cluster = stage->state;
    double *parts[3];
    for (int axis = 0; axis < 3; axis++) {
        const tr_component at = cluster->normal[axis];
        parts[axis] = (double *)columns[at.column] + row * stage->output.columns[at.column].width +
                      at.component;
    }
    const double length =
        sqrt(*parts[0] * *parts[0] + *parts[1] * *parts[1] + *parts[2] * *parts[2]);
    for (int axis = 0; axis < 3 && length > 0; axis++)
        *parts[axis] /= length;
}

static void fill_means(const tr_stage *stage, const tr_cell *cell, int64_t row,
                       void *const columns[TR_MOST_COLUMNS]) {
    const tr_cluster_settings *settings = stage->settings;
    const tr_cluster *cluster = stage->state;
    const tr_sum *sum = TR_SUMS_OF(&cell->tally);
    if (settings->weight)
        ((double *)columns[TR_CLUSTER_WEIGHT])[row] = tr_sum_divide(sum++, 1);
    if (settings->keep == TR_KEEP_NEAREST)
        return;
    for (int i = tr_cluster_first_carried(settings); i < cluster->own_columns; i++) {
        const tr_column *column = &stage->output.columns[i];
        for (int k = 0; k < column->width; k++)
            store_mean(column->type, columns[i], row * column->width + k,
                       tr_sum_divide(sum++, cell->tally.count));
    }
    if (cluster->has_normal)
        normalise(stage, row, columns);
}

// Each of these two returns the largest count.
static int64_t fill_any(const tr_stage *stage, void *const columns[TR_MOST_COLUMNS], int64_t row,
                        const tr_cell_list *cells, int64_t first, int64_t end) {
    const tr_cluster_settings *settings = stage->settings;
    const tr_cluster *cluster = stage->state;
    const int axes = cluster->axes,
              dimensions = settings->keep == TR_KEEP_NEAREST ? 0 : cluster->voxels.dimensions;
    int64_t fullest = 0;
    for (; first < end; first++, row++) {
        const tr_cell *cell = TR_CELL_AT(cells, first);
        ((int64_t *)columns[TR_CLUSTER_COUNT])[row] = cell->tally.count;
        fullest = TR_MAX(fullest, cell->tally.count);
        for (int axis = 0; axis < axes; axis++)
            ((int64_t *)columns[TR_CLUSTER_CELL])[row * axes + axis] =
                cell->index[axis] + cluster->cell_shift[axis];
        for (int axis = 0; axis < dimensions; axis++)
            ((double *)columns[TR_POSITION])[row * dimensions + axis] =
                centroid_of(cluster, cell, axis);
        if (cluster->summand_count > 0)
            fill_means(stage, cell, row, columns);
    }
    return fullest;
}

static int64_t fill_plain(const tr_stage *stage, void *const columns[TR_MOST_COLUMNS], int64_t row,
                          const tr_cell_list *cells, int64_t first, int64_t end) {
    const tr_cluster *cluster = stage->state;
    const tr_cell_columns to = {(double *)columns[TR_POSITION] + 3 * row,
                                (int64_t *)columns[TR_CLUSTER_COUNT] + row,
                                (int64_t *)columns[TR_CLUSTER_CELL] + 3 * row};
    tr_cell gathered[FILLED_AT_ONCE];
    for (int64_t i = first; !cells->array && i < end; i++)
        gathered[i - first] = *TR_CELL_AT(cells, i);
    const int64_t fullest =
        TR_SIMD_PICK(tr_row_kernels, stage->context.simd)
            ->describe(&cluster->voxels,
                       cells->array ? (const tr_cell *)cells->array + first : gathered, end - first,
                       to);
    return fullest < TR_ROWS_BETWEEN_CARRIES ? fullest
                                             : fill_any(stage, columns, row, cells, first, end);
}

bool tr_cluster_has_plain_result(const tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    const tr_cluster *cluster = stage->state;
    bool is = settings->keep != TR_KEEP_NEAREST && cluster->summand_count == 0 &&
              !cluster->voxels.is_projected && !cluster->columns;
    for (int axis = 0; axis < 3; axis++)
        is &= cluster->cell_shift[axis] == 0 && isnan(cluster->constant[axis]);
    return is;
}

tr_status tr_cluster_fill(tr_stage *stage, tr_batch *batch, int64_t first_row,
                          const tr_cell_list *cells, int64_t first, int64_t count) {
    tr_cluster *cluster = stage->state;
    __typeof__(fill_any) *const fill =
        tr_cluster_has_plain_result(stage) && cluster->axes == 3 ? fill_plain : fill_any;
    void *columns[TR_MOST_COLUMNS];
    int64_t fullest = cluster->fullest;
    for (int i = 0; i <= TR_CLUSTER_CELL || i < stage->output.column_count; i++)
        TR_TRY(tr_buffer_map(&stage->context, batch->columns[i],
                             first_row > 0 ? TR_READ_WRITE : TR_WRITE, &columns[i]));
#pragma omp parallel for num_threads(cells->threads) reduction(max : fullest)
    for (int64_t done = 0; done < count; done += FILLED_AT_ONCE) {
        const int64_t here = fill(stage, columns, first_row + done, cells, first + done,
                                  first + TR_MIN(done + FILLED_AT_ONCE, count));
        fullest = TR_MAX(fullest, here);
    }
    cluster->fullest = fullest;
    return tr_cluster_fill_columns(stage, columns, first_row, cells, first, count);
}

tr_status tr_cluster_emit_list(tr_stage *stage, const tr_cell_list *cells) {
    for (int64_t first = 0; first < cells->count; first += stage->result_rows) {
        tr_batch *batch;
        TR_TRY(tr_stage_emit(stage, TR_MIN(stage->result_rows, cells->count - first), &batch));
        TR_TRY(tr_cluster_fill(stage, batch, 0, cells, first, batch->rows));
    }
    return TR_OK;
}

// The first batch is only as large as the first block, which is often the whole of a small result.
tr_status tr_cluster_emit_stream(tr_stage *stage, tr_cell_stream *stream) {
    tr_batch *batch = NULL;
    int64_t filled = 0;
    for (tr_cell_list cells = {.count = 1}; cells.count > 0;) {
        TR_TRY(tr_cell_stream_next(stream, &cells));
        for (int64_t first = 0, count; first < cells.count; first += count, filled += count) {
            if (!batch || filled == batch->rows) {
                TR_TRY(tr_stage_emit(
                    stage, batch ? stage->result_rows : TR_MIN(stage->result_rows, cells.count),
                    &batch));
                filled = 0;
            }
            count = TR_MIN(cells.count - first, batch->rows - filled);
            TR_TRY(tr_cluster_fill(stage, batch, filled, &cells, first, count));
        }
    }
    if (batch)
        tr_batch_trim(batch, filled);
    return TR_OK;
}
