#include "pipeline/stages/points/deposit/layout.h"

#include <float.h>
#include <string.h>

#include "host/core/meaning.h"
#include "host/core/numbers.h"

static tr_status take_scalar(tr_stage *stage, int index, int32_t *type) {
    if (index < 0)
        return TR_OK;
    const tr_column *column = &stage->inputs[0].layout->columns[index];
    *type = (int32_t)column->type;
    if (column->width == 1)
        return TR_OK;
    return TR_REJECT(stage->error, "points",
                     "'%s' has %d values a row, not one; rename it in the reader's 'columns'",
                     column->name, column->width);
}

static void check_mean(tr_stage *stage, int index) {
    const tr_layout *input = stage->inputs[0].layout;
    const tr_meaning meaning = tr_meaning_of(input, index);
    if (meaning == TR_MEANS_LABEL)
        tr_say(stage->warnings, "'%s' is a label, so a cell's mean of it may be no label at all",
               input->columns[index].name);
    if (meaning == TR_MEANS_NORMAL)
        tr_say(stage->warnings, "a cell's mean of '%s' is shorter than 1 where the normals differ",
               input->columns[index].name);
}

static tr_status add_column(tr_stage *stage, tr_spreader *spreader, const char *name) {
    const tr_layout *input = stage->inputs[0].layout;
    tr_deposit_grid *grid = &spreader->grid;
    const char *kept_as = strcmp(name, "density") == 0 ? "mean_density" : name;
    int index;
    if (tr_layout_find(&stage->output, kept_as) >= 0)
        return TR_REJECT(stage->error, "columns", "'%s' is listed twice; keep one", name);
    if (strcmp(name, "mass") == 0)
        return tr_layout_put(&stage->output, (tr_column){.name = name, TR_FLOAT64, 1},
                             stage->error);
    TR_TRY(tr_layout_require(input, name, "columns", &index, stage->error));
    check_mean(stage, index);
    tr_column column = input->columns[index];
    if (column.width > TR_MOST_CHANNELS - grid->channels)
        return TR_REJECT(stage->error, "columns",
                         "the limit is %d values in a cell; list fewer columns", TR_MOST_CHANNELS);
    // A velocity follows the axes of the grid, so that in a map its last part is along the line of
    // sight.
    const bool is_turned = strcmp(name, "velocity") == 0 && column.width == 3;
    for (int k = 0; k < column.width; k++)
        spreader->channels[grid->channels++].quantity = (tr_quantity){
            index, (int32_t)column.type, column.width, is_turned ? grid->axes[k].source : k};
    column.name = kept_as;
    column.type = column.type == TR_FLOAT32 ? TR_FLOAT32 : TR_FLOAT64;
    return tr_layout_put(&stage->output, column, stage->error);
}

static tr_status plan_columns(tr_stage *stage, tr_spreader *spreader, bool is_map) {
    const tr_deposit_settings *settings = stage->settings;
    const tr_texts *names = &settings->columns;
    const tr_layout *input = stage->inputs[0].layout;
    spreader->mass_column = tr_find_mass(input, stage->warnings);
    TR_TRY(take_scalar(stage, spreader->mass_column, &spreader->grid.mass_type));
    if (spreader->mass_column < 0)
        tr_say(stage->remarks, "the points have no 'mass', so each counts as 1");
    spreader->length_column = -1;
    if (isnan(settings->smoothing_length))
        spreader->length_column = tr_find_smoothing_length(input, stage->warnings);
    else
        spreader->grid.length = settings->smoothing_length;
    TR_TRY(take_scalar(stage, spreader->length_column, &spreader->grid.length_type));
    if (spreader->length_column < 0 && spreader->grid.length == 0)
        tr_say(stage->remarks, "the points have no 'smoothing_length', so each goes to one cell");

    TR_TRY(
        tr_layout_put(&stage->output, (tr_column){.name = "density", TR_FLOAT64, 1}, stage->error));
    if (names->count == 0 && !is_map && tr_layout_find(input, "velocity") >= 0)
        return add_column(stage, spreader, "velocity");
    for (int i = 0; i < names->count; i++)
        if (strcmp(names->values[i], "none") != 0)
            TR_TRY(add_column(stage, spreader, names->values[i]));
    return TR_OK;
}

// `*axis` is -1 if there is no projection.
static tr_status read_projection(tr_stage *stage, int *axis) {
    const tr_parameter by_name = {"project", .takes = TR_TAKES_CHOICE, TR_CHOICES("x", "y", "z")};
    const tr_value *value = ((const tr_deposit_settings *)stage->settings)->project;
    bool projects = false;
    long double number;
    if (value && tr_value_to_integer(value, &number) && number >= 0 && number <= 2)
        *axis = (int)number;
    else if (!value || tr_value_to_flag(value, &projects))
        *axis = projects ? 2 : -1;
    else
        return tr_parameter_read(&stage->arena, &by_name, value, axis, stage->error);
    return TR_OK;
}

static tr_status plan_axes(tr_stage *stage, tr_deposit_grid *grid, int projected) {
    const tr_deposit_settings *settings = stage->settings;
    const tr_layout *input = stage->inputs[0].layout;
    const tr_integers *resolution = &settings->resolution;
    tr_grid *output = &stage->output.grid;
    grid->dimensions = tr_layout_dimensions(input);
    grid->is_single = input->columns[TR_POSITION].type == TR_FLOAT32;
    if (grid->dimensions != 3 && (grid->dimensions != 2 || (projected >= 0 && projected != 2)))
        return TR_REJECT(
            stage->error, projected >= 0 ? "project" : "points",
            "the points are %d-D; deposit takes 2-D or 3-D points, and projects 3-D ones",
            grid->dimensions);
    output->dimensions = projected >= 0 ? 2 : grid->dimensions;
    if (resolution->count != 1 && resolution->count != output->dimensions)
        return TR_REJECT(stage->error, "resolution",
                         "the grid is %d-D, so 'resolution' takes one number or %d",
                         output->dimensions, output->dimensions);
    if (settings->box.dimensions > 0 && settings->box.dimensions != output->dimensions &&
        settings->box.dimensions != grid->dimensions)
        return TR_REJECT(stage->error, "box",
                         "the box is %d-D and the points are %d-D; give each corner %d numbers",
                         settings->box.dimensions, grid->dimensions, grid->dimensions);
    const int flat = projected >= 0 ? projected : 2;
    grid->cells = 1;
    for (int axis = 0; axis < 3; axis++) {
        const bool is_flat = axis >= output->dimensions;
        output->nodes[axis] = is_flat ? 1 : resolution->values[axis % resolution->count];
        grid->axes[axis] = (tr_deposit_axis){.cells = (int32_t)output->nodes[axis],
                                             .source = axis == 2 ? flat : axis + (axis >= flat),
                                             .is_flat = is_flat};
        grid->cells = tr_size_times(grid->cells, output->nodes[axis]);
    }
    if (grid->cells > INT32_MAX)
        return TR_REJECT(
            stage->error, "resolution",
            "that is %.3g cells, and the limit is 2^31; lower 'resolution', or 'project' to a map",
            (double)output->nodes[0] * (double)output->nodes[1] * (double)output->nodes[2]);
    return TR_OK;
}

// False if only the data can tell.
static bool find_ends(const tr_stage *stage, int index, tr_deposit_axis *axis) {
    const tr_box *box = &((const tr_deposit_settings *)stage->settings)->box;
    const double period = stage->inputs[0].layout->period[axis->source];
    const int side = box->dimensions == 3 ? axis->source : index;
    const bool is_given = side < box->dimensions;
    axis->low = is_given ? box->low[side] : axis->is_flat ? -INFINITY : 0;
    axis->high = is_given ? box->high[side] : axis->is_flat ? INFINITY : period;
    // A box that is longer than the period holds each point where it is, once.
    const double excess = axis->high - axis->low - period, rounding = FLT_EPSILON * period;
    axis->period = excess <= rounding ? period : 0;
    axis->wraps = period > 0 && fabs(excess) <= rounding;
    return is_given || axis->is_flat || period > 0;
}

tr_status tr_deposit_place_grid(tr_stage *stage, tr_deposit_grid *grid, double *const centres[3],
                                const tr_bounds *bounds, double margin) {
    for (int index = 0; index < 3; index++) {
        tr_deposit_axis *axis = &grid->axes[index];
        if (!find_ends(stage, index, axis)) {
            const bool is_known = !tr_bounds_are_empty(bounds);
            axis->low = is_known ? bounds->low[axis->source] - margin : 0;
            axis->high = is_known ? bounds->high[axis->source] + margin : 1;
            const double widening = axis->low == axis->high ? fmax(0.5, 1e-6 * fabs(axis->low)) : 0;
            axis->low -= widening;
            axis->high += widening;
        }
        if (axis->is_flat)
            continue;
        const double length = axis->high - axis->low;
        axis->cells_per_length = axis->cells / length;
        if (!(isfinite(length) && isfinite(axis->cells_per_length) &&
              length / axis->cells > 4 * DBL_EPSILON * fmax(fabs(axis->low), fabs(axis->high))))
            return TR_REJECT(stage->error, "box",
                             "%s from %.17g to %.17g cannot be cut into %d cells; give a 'box' "
                             "that has room for them",
                             tr_axis_name(axis->source), axis->low, axis->high, axis->cells);
        for (int32_t i = 0; i < axis->cells; i++)
            centres[index][i] = axis->low + (i + 0.5) * (length / axis->cells);
        stage->output.grid.period[index] = axis->wraps ? axis->period : 0;
    }
    return TR_OK;
}

tr_status tr_deposit_plan_layout(tr_stage *stage, tr_spreader *spreader, double *centres[3]) {
    tr_layout *output = &stage->output;
    const tr_bounds unknown = tr_bounds_empty();
    int projected;
    output->kind = TR_FIELD;
    TR_TRY(read_projection(stage, &projected));
    TR_TRY(plan_axes(stage, &spreader->grid, projected));
    TR_TRY(plan_columns(stage, spreader, projected >= 0));
    tr_check_distances(stage->inputs[0].layout, stage->warnings);
    if (projected == 0 || projected == 1) // the map's x and y are not those of the points
        tr_set_crs(output, NULL);
    output->most_rows = spreader->grid.cells;
    output->rows_are_exact = true;
    for (int axis = 0; axis < output->grid.dimensions; axis++) {
        output->grid.is_placed_late |= !find_ends(stage, axis, &spreader->grid.axes[axis]);
        TR_TRY(TR_ALLOCATE(&stage->arena, centres[axis], output->grid.nodes[axis], stage->error));
        output->grid.axes[axis] = centres[axis];
    }
    if (output->grid.is_placed_late && stage->inputs[0].layout->series.count > 1)
        return TR_REJECT(stage->error, "box",
                         "all frames of a series share one grid, and these points have no periodic "
                         "box; give 'box: [[x0, y0%s], [x1, y1%s]]'",
                         output->grid.dimensions == 3 ? ", z0" : "",
                         output->grid.dimensions == 3 ? ", z1" : "");
    if (output->grid.is_placed_late)
        tr_say(stage->remarks, "with no 'box', the grid will just hold the particles");
    return tr_deposit_place_grid(stage, &spreader->grid, centres, &unknown, 0);
}
