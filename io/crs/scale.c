// The derivatives of the inverse projection, by central differences in three dimensions, where a
// pole is a place like any other.
#include "io/crs/scale.h"

#include <math.h>

#include "host/core/numbers.h"
#include "kernels/common/double3_math.h"

enum { USUAL_NODES = 129, MOST_NODES = 1025 };

#define RADIANS (M_PI / 180)
#define STEP 1e-4 // in radii

// Beyond this latitude east and north turn too fast for the usual lattice.
#define POLAR_LATITUDE 75

// Earth-centred coordinates, in metres.
static tr_double3 locate(const tr_projection *projection, double x, double y) {
    tr_projection_invert(projection, &x, &y);
    const double a = projection->semi_major, b = projection->semi_minor;
    const double across = a * cos(y * RADIANS), along = b * sin(y * RADIANS);
    const double norm = hypot(across, along);
    return (tr_double3){{a * across / norm * cos(x * RADIANS), a * across / norm * sin(x * RADIANS),
                         b * along / norm}};
}

// The ground's metres east and north (the rows) for a metre along x and along y (the columns).
static tr_map_matrix differentiate(const tr_projection *projection, double x, double y,
                                   double *latitude) {
    const double radius = projection->semi_major;
    const double step = projection->unit > 0 ? STEP * radius / projection->unit : STEP / RADIANS;
    double lon = x, lat = y;
    tr_projection_invert(projection, &lon, &lat);
    *latitude = lat;
    lon *= RADIANS;
    lat *= RADIANS;
    const double east_north[2][3] = {{-sin(lon), cos(lon), 0},
                                     {-sin(lat) * cos(lon), -sin(lat) * sin(lon), cos(lat)}};
    tr_map_matrix ground = {0};
    for (int axis = 0; axis < 2; axis++) {
        const double dx = axis == 0 ? step : 0, dy = step - dx;
        const tr_double3 to = locate(projection, x + dx, y + dy);
        const tr_double3 from = locate(projection, x - dx, y - dy);
        for (int i = 0; i < 2; i++)
            for (int k = 0; k < 3; k++)
                ground.at[i][axis] +=
                    (to.at[k] - from.at[k]) * east_north[i][k] / (2 * STEP * radius);
    }
    return ground;
}

static tr_map_matrix to_rates(tr_map_matrix ground, bool is_east_north, bool has_angles) {
    const double lengths[2] = {hypot(ground.at[0][0], ground.at[1][0]),
                               hypot(ground.at[0][1], ground.at[1][1])};
    if (!is_east_north)
        return (tr_map_matrix){{{1 / lengths[0], 0}, {0, 1 / lengths[1]}}};
    for (int i = 0; i < 4 && has_angles; i++) // speeds on a rotated sphere stay in metres
        ground.at[i / 2][i % 2] /= lengths[i % 2];
    const double area = ground.at[0][0] * ground.at[1][1] - ground.at[0][1] * ground.at[1][0];
    return (tr_map_matrix){{{ground.at[1][1] / area, -ground.at[0][1] / area},
                            {-ground.at[1][0] / area, ground.at[0][0] / area}}};
}

static tr_status measure(const tr_projection *projection, const tr_grid *grid, double unit,
                         tr_arena *arena, tr_map_scale *scale, double *convergence,
                         double *highest_latitude, tr_error *error) {
    const double to_map = projection->unit > 0 ? unit / projection->unit : 1;
    tr_map_matrix *matrices;
    tr_arena_drop(arena, scale->matrices);
    TR_TRY(TR_ALLOCATE(arena, matrices, scale->nodes[0] * scale->nodes[1], error));
    scale->matrices = matrices;
    for (int axis = 0; axis < 2; axis++) {
        scale->origin[axis] = grid->axes[axis][0];
        scale->spacing[axis] = (grid->axes[axis][grid->nodes[axis] - 1] - grid->axes[axis][0]) /
                               (scale->nodes[axis] - 1);
    }
    for (int j = 0; j < scale->nodes[1]; j++) {
        for (int i = 0; i < scale->nodes[0]; i++) {
            double latitude;
            const tr_map_matrix ground =
                differentiate(projection, (scale->origin[0] + i * scale->spacing[0]) * to_map,
                              (scale->origin[1] + j * scale->spacing[1]) * to_map, &latitude);
            *matrices++ = to_rates(ground, scale->is_east_north, projection->unit == 0);
            *highest_latitude = fmax(*highest_latitude, fabs(latitude));
            *convergence =
                fmax(*convergence, fabs(atan2(ground.at[0][1], ground.at[1][1])) / RADIANS);
        }
    }
    return TR_OK;
}

tr_status tr_map_scale_measure(const tr_projection *projection, const tr_grid *grid, double unit,
                               tr_arena *arena, tr_map_scale *scale, double *convergence,
                               tr_error *error) {
    double latitude = 0;
    *convergence = NAN;
    for (int axis = 0; axis < 2; axis++)
        scale->nodes[axis] = (int)TR_MIN(4 * (grid->nodes[axis] - 1) + 1, USUAL_NODES);
    TR_TRY(measure(projection, grid, unit, arena, scale, convergence, &latitude, error));
    if (!scale->is_east_north || latitude < POLAR_LATITUDE)
        return TR_OK;
    for (int axis = 0; axis < 2; axis++)
        scale->nodes[axis] = (int)TR_MIN(grid->nodes[axis], MOST_NODES);
    return measure(projection, grid, unit, arena, scale, convergence, &latitude, error);
}
