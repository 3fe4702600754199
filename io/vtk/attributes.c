#include "io/vtk/attributes.h"

#include <float.h>
#include <math.h>

tr_status tr_vtk_put_type(tr_output *output, hid_t group, const char *type, int64_t minor_version) {
    TR_TRY(tr_hdf5_put_attribute(output, group, "Version", tr_hdf5_list(TR_INT64, 2),
                                 (int64_t[]){2, minor_version}));
    return tr_hdf5_put_word(output, group, "Type", type);
}

static double spacing_of(const tr_grid *grid, int axis) {
    const int64_t last = grid->nodes[axis] - 1;
    if (axis >= grid->dimensions || last == 0)
        return 1;
    return (grid->axes[axis][last] - grid->axes[axis][0]) / (double)last;
}

// Coordinates that were once rounded to float32 still count as even.
bool tr_vtk_grid_is_even(const tr_grid *grid) {
    for (int axis = 0; axis < grid->dimensions; axis++) {
        const double *at = grid->axes[axis], spacing = spacing_of(grid, axis);
        const double rounding =
            2 * FLT_EPSILON * fmax(fabs(at[0]), fabs(at[grid->nodes[axis] - 1]));
        for (int64_t i = 0; i < grid->nodes[axis]; i++)
            if (fabs(at[0] + (double)i * spacing - at[i]) > fmin(rounding, 1e-3 * spacing))
                return false;
    }
    return true;
}

static tr_status put_image(tr_output *output, hid_t group, const tr_grid *grid) {
    static const double direction[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    double origin[3], spacing[3];
    int64_t extent[3][2];
    for (int axis = 0; axis < 3; axis++) {
        origin[axis] = axis < grid->dimensions ? grid->axes[axis][0] : 0;
        spacing[axis] = spacing_of(grid, axis);
        extent[axis][0] = 0;
        extent[axis][1] = grid->nodes[axis] - 1;
    }
    TR_TRY(tr_vtk_put_type(output, group, "ImageData", 0));
    TR_TRY(tr_hdf5_put_attribute(output, group, "WholeExtent", tr_hdf5_list(TR_INT64, 6), extent));
    TR_TRY(tr_hdf5_put_attribute(output, group, "Origin", tr_hdf5_list(TR_FLOAT64, 3), origin));
    TR_TRY(tr_hdf5_put_attribute(output, group, "Spacing", tr_hdf5_list(TR_FLOAT64, 3), spacing));
    return tr_hdf5_put_attribute(output, group, "Direction", tr_hdf5_list(TR_FLOAT64, 9),
                                 direction);
}

tr_status tr_vtk_put_grid(tr_output *output, hid_t group, const tr_grid *grid) {
    static const char *const names[] = {"XCoordinates", "YCoordinates", "ZCoordinates"};
    if (tr_vtk_grid_is_even(grid))
        return put_image(output, group, grid);
    TR_TRY(tr_vtk_put_type(output, group, "RectilinearGrid", 7));
    for (int axis = 0; axis < 3; axis++)
        TR_TRY(tr_hdf5_put_dataset(output, group, names[axis],
                                   tr_hdf5_list(TR_FLOAT64, grid->nodes[axis]),
                                   axis < grid->dimensions ? grid->axes[axis] : &(double){0}));
    return tr_hdf5_put_attribute(output, group, "Dimensions", tr_hdf5_list(TR_INT64, 3),
                                 grid->nodes);
}
