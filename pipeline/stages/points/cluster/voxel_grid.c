#include "pipeline/stages/points/cluster/voxel_grid.h"

#include "pipeline/render/camera.h"

static tr_status check_length(tr_stage *stage, const char *key, int count) {
    const tr_cluster *cluster = stage->state;
    const tr_cluster_settings *settings = stage->settings;
    const bool may_be_short = cluster->voxels.is_projected ? strcmp(key, "grid") == 0
                                                           : settings->cell_size.count == count;
    if (count <= 1 || count == cluster->axes || (count < cluster->axes && may_be_short))
        return TR_OK;
    return TR_REJECT(stage->error, key,
                     "'%s' has %d numbers and the cells are %d-D; give one, or one for each axis",
                     key, count, cluster->axes);
}

static tr_status read_projection(tr_stage *stage, const tr_value *value, tr_voxel_grid *voxels) {
    if (value->kind == TR_VALUE_MAP) {
        tr_camera camera = {0};
        const double aspect = isnan(voxels->count[0]) ? 1 : voxels->count[0] / voxels->count[1];
        TR_TRY(tr_parameters_read(&stage->arena, tr_camera_members, NULL, "a camera", value,
                                  &camera, stage->error));
        return tr_camera_matrix(&camera, aspect, "projection", voxels->projection, stage->error);
    }
    const bool is_flat = value->kind == TR_VALUE_LIST && value->count == 16 &&
                         value->items[0]->kind != TR_VALUE_LIST;
    const tr_parameter form = {"projection", .takes = is_flat ? TR_TAKES_NUMBERS : TR_TAKES_MATRIX};
    tr_numbers numbers;
    tr_matrix matrix;
    TR_TRY(tr_parameter_read(&stage->arena, &form, value, is_flat ? (void *)&numbers : &matrix,
                             stage->error));
    if (!is_flat && (matrix.rows != 4 || matrix.columns != 4))
        return TR_REJECT(stage->error, "projection",
                         "the matrix is %d x %d; give 4 rows of 4 numbers, or a camera",
                         matrix.rows, matrix.columns);
    memcpy(voxels->projection, is_flat ? numbers.values : matrix.values, sizeof voxels->projection);
    return TR_OK;
}

static void set_metric(tr_voxel_grid *voxels) {
    const double *sizes = voxels->is_projected ? voxels->box_size : voxels->size;
    double longest = 0;
    for (int axis = 0; axis < voxels->dimensions; axis++)
        longest = fmax(longest, sizes[axis]);
    for (int axis = 0; axis < voxels->dimensions; axis++)
        voxels->metric[axis] = ldexp(sizes[axis], -ilogb(longest));
}

static double along(tr_numbers numbers, int axis, double otherwise) {
    return numbers.count == 1     ? numbers.values[0]
           : axis < numbers.count ? numbers.values[axis]
                                  : otherwise;
}

tr_status tr_voxel_grid_plan(tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    tr_cluster *cluster = stage->state;
    tr_voxel_grid *voxels = &cluster->voxels;
    const tr_column *position = &cluster->input->columns[TR_POSITION];
    const tr_integers grid = settings->grid;
    *voxels = (tr_voxel_grid){
        .size = {1, 1, 1},
        .count = {NAN, NAN, NAN},
        .box_size = {1, 1, 1},
        .is_projected = settings->projection != NULL,
        .is_single = position->type == TR_FLOAT32,
        .dimensions = position->width,
    };
    cluster->axes = voxels->is_projected ? 3 : position->width;
    if (position->width > 3)
        return TR_REJECT(stage->error, "points",
                         "these points are %d-D; cluster takes at most 3 dimensions",
                         position->width);
    if ((grid.count > 0) == (settings->cell_size.count > 0))
        return TR_REJECT(stage->error, grid.count > 0 ? "grid" : NULL,
                         "cluster needs either 'cell_size' or 'grid'; give just one");
    if (grid.count > 0 && settings->origin.count > 0)
        return TR_REJECT(
            stage->error, "origin",
            "a 'grid' starts at the corner of the bounding box; leave out 'origin', or "
            "use 'cell_size'");
    TR_TRY(check_length(stage, "cell_size", settings->cell_size.count));
    TR_TRY(check_length(stage, "origin", settings->origin.count));
    TR_TRY(check_length(stage, "grid", grid.count));

    for (int axis = 0; axis < cluster->axes; axis++) {
        voxels->origin[axis] = along(settings->origin, axis, 0);
        voxels->size[axis] = along(settings->cell_size, axis, 1);
        if (grid.count > 0)
            voxels->count[axis] = (double)(grid.count == 1     ? grid.values[0]
                                           : axis < grid.count ? grid.values[axis]
                                                               : 1);
        else if (settings->cell_size.count > 1 && axis >= settings->cell_size.count)
            voxels->count[axis] = 1; // undivided
    }
    set_metric(voxels);
    return settings->projection ? read_projection(stage, settings->projection, voxels) : TR_OK;
}

bool tr_voxel_grid_needs_bounds(const tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    const tr_cluster *cluster = stage->state;
    return settings->projection || !isnan(cluster->voxels.count[cluster->axes - 1]);
}

tr_status tr_voxel_grid_fit(tr_stage *stage) {
    tr_cluster *cluster = stage->state;
    tr_voxel_grid *voxels = &cluster->voxels;
    const tr_bounds bounds =
        tr_bounds_are_empty(&cluster->bounds) ? (tr_bounds){0} : cluster->bounds;
    double longest = 0;
    for (int axis = 0; axis < 3; axis++)
        longest = fmax(longest, bounds.high[axis] - bounds.low[axis]);
    for (int axis = 0; axis < cluster->axes; axis++) {
        // On a flat axis any length will do, and this one leaves the metric alone.
        const double extent = bounds.high[axis] - bounds.low[axis];
        voxels->box_low[axis] = bounds.low[axis];
        voxels->box_size[axis] = extent > 0 ? extent : longest > 0 ? longest : 1;
        if (!isnan(voxels->count[axis])) {
            voxels->origin[axis] = voxels->is_projected ? -1 : bounds.low[axis];
            voxels->size[axis] =
                (voxels->is_projected ? 2 : voxels->box_size[axis]) / voxels->count[axis];
        }
        if (!isnormal(voxels->box_size[axis]) || !isnormal(voxels->size[axis]))
            return TR_FAIL(stage->error, TR_FAILED,
                           "%s runs from %g to %g, which float64 cannot divide into cells; rescale "
                           "the points, or leave out strays with a select stage",
                           tr_axis_name(axis), bounds.low[axis], bounds.high[axis]);
    }
    set_metric(voxels);
    return TR_OK;
}

static bool is_coarse(const tr_cluster *cluster, int axis) {
    const tr_voxel_grid *voxels = &cluster->voxels;
    const double extent = cluster->bounds.high[axis] - cluster->bounds.low[axis];
    return !voxels->is_projected && isnan(voxels->count[axis]) &&
           !(extent >= voxels->size[axis] / 16);
}

bool tr_voxel_grid_may_be_coarse(const tr_cluster *cluster) {
    bool may_be = false;
    for (int axis = 0; axis < cluster->axes; axis++)
        may_be |= is_coarse(cluster, axis);
    return may_be;
}

static double cell_at(const tr_voxel_grid *voxels, int axis, double x) {
    return tr_cell_along(x, voxels->origin[axis], voxels->size[axis], NAN, &(double){0});
}

// The least coordinate in the cell of `high`, by bisection, since the face itself is rounded.
static double find_face(const tr_voxel_grid *voxels, int axis, double low, double high) {
    const double cell = cell_at(voxels, axis, high);
    for (double middle; (middle = low / 2 + high / 2) > low && middle < high;)
        *(cell_at(voxels, axis, middle) < cell ? &low : &high) = middle;
    return high;
}

// Points that are all in one cell, or on either side of one face, get cells about as long as they
// are. Where that is 0, their one coordinate is the centroid's.
void tr_voxel_grid_refine(tr_stage *stage, bool *is_changed) {
    const tr_cluster_settings *settings = stage->settings;
    tr_cluster *cluster = stage->state;
    tr_voxel_grid *voxels = &cluster->voxels;
    *is_changed = false;
    for (int axis = 0; axis < cluster->axes && !tr_bounds_are_empty(&cluster->bounds); axis++) {
        const double low = cluster->bounds.low[axis], high = cluster->bounds.high[axis];
        const double cell = cell_at(voxels, axis, high);
        const bool straddles = cell_at(voxels, axis, low) < cell;
        if (!is_coarse(cluster, axis))
            continue;
        cluster->constant[axis] = low == high ? low : NAN;
        if (!isnormal(high - low) || !tr_cell_is_usable(cell, 0, 0))
            continue;
        if (straddles && settings->adapt) { // moves depend on the cell's true length
            tr_say(stage->warnings,
                   "the points span only %g along %s, where centroids are rounded to %g; use a "
                   "smaller 'cell_size'",
                   high - low, tr_axis_name(axis), voxels->size[axis] / TR_OFFSET_UNIT);
            continue;
        }
        voxels->origin[axis] = straddles ? find_face(voxels, axis, low, high) : low;
        voxels->size[axis] = 2 * (high - low);
        cluster->cell_shift[axis] = (int64_t)cell;
        *is_changed = true;
    }
    set_metric(voxels);
}

tr_window tr_window_between(const double low[3], const double high[3], int64_t most) {
    tr_window window;
    double volume = 1;
    for (int axis = 0; axis < 3; axis++) {
        window.low[axis] = low[axis];
        window.count[axis] = fmax(high[axis] - low[axis] + 1, 0);
        volume *= window.count[axis];
    }
    if (!(volume >= 1 && volume <= (double)most) || !tr_cell_is_usable(low[0], low[1], low[2]) ||
        !tr_cell_is_usable(high[0], high[1], high[2]))
        return (tr_window){0};
    window.volume = (int64_t)volume;
    return window;
}

tr_window tr_window_around(const tr_voxel_grid *voxels, tr_bounds cells, double margin,
                           int64_t most) {
    for (int axis = 0; axis < 3; axis++) {
        const double reach = ceil((cells.high[axis] - cells.low[axis]) * margin);
        cells.low[axis] -= reach;
        cells.high[axis] = fmin(cells.high[axis] + reach, voxels->count[axis] - 1);
    }
    return tr_window_between(cells.low, cells.high, most);
}

_Static_assert(sizeof(tr_voxel_grid) == TR_VOXEL_GRID_WORDS * sizeof(uint64_t),
               "as a device without float64 sees it");

static bool is_moderate(double value) {
    return fabs(value) > 0x1p-300 && fabs(value) < 0x1p300;
}

tr_soft_grid tr_soft_grid_of(const tr_voxel_grid *voxels) {
    tr_soft_grid soft = {.dimensions = voxels->dimensions,
                         .is_used = voxels->is_single && !voxels->is_projected};
    for (int axis = 0; axis < 3; axis++) {
        const double origin = voxels->origin[axis], size = voxels->size[axis];
        soft.is_used &= (origin == 0 || is_moderate(origin)) && is_moderate(size);
        soft.less_origin[axis] = tr_soft_of_double(-origin);
        soft.size[axis] = tr_soft_of_double(size);
        soft.reciprocal[axis] = tr_soft_reciprocal(soft.size[axis]);
        soft.count[axis] = isnan(voxels->count[axis]) ? 0 : (int64_t)voxels->count[axis];
    }
    return soft;
}
