#include "host/core/map_scale.h"

enum { FEWEST_SHARED_NODES = 1 << 12 };

tr_map_matrix tr_map_scale_at(const tr_map_scale *scale, double x, double y) {
    const double position[2] = {x, y};
    double weights[2];
    int cell[2];
    for (int axis = 0; axis < 2; axis++) {
        const double steps = (position[axis] - scale->origin[axis]) / scale->spacing[axis];
        const int last = scale->nodes[axis] - 1;
        const double inside = steps > 0 ? (steps < last ? steps : last) : 0;
        cell[axis] = (int)inside - (inside == last);
        weights[axis] = inside - cell[axis];
    }
    const tr_map_matrix *low = &scale->matrices[cell[1] * scale->nodes[0] + cell[0]];
    const tr_map_matrix *high = low + scale->nodes[0];
    tr_map_matrix mixed;
    for (int i = 0; i < 2; i++) {
        for (int k = 0; k < 2; k++) {
            const double below = low[0].at[i][k] + (low[1].at[i][k] - low[0].at[i][k]) * weights[0];
            const double above =
                high[0].at[i][k] + (high[1].at[i][k] - high[0].at[i][k]) * weights[0];
            mixed.at[i][k] = below + (above - below) * weights[1];
        }
    }
    return mixed;
}

void tr_map_scale_apply(const tr_grid *grid, const tr_column *velocity, const void *values,
                        void *rates, int threads) {
    const int64_t columns = grid->nodes[0], rows = grid->nodes[1], area = columns * rows;
#pragma omp parallel for num_threads(threads) if (area > FEWEST_SHARED_NODES)
    for (int64_t place = 0; place < area; place++) {
        const tr_map_matrix matrix = tr_map_scale_at(
            grid->map_scale, grid->axes[0][place % columns], grid->axes[1][place / columns]);
        for (int64_t level = 0; level < grid->nodes[2]; level++) {
            const int64_t first = (level * area + place) * velocity->width;
            const double u = tr_type_load(velocity->type, values, first);
            const double v = tr_type_load(velocity->type, values, first + 1);
            for (int i = 0; i < velocity->width; i++) {
                const double rate = i < 2 ? matrix.at[i][0] * u + matrix.at[i][1] * v
                                          : tr_type_load(velocity->type, values, first + i);
                if (velocity->type == TR_FLOAT32)
                    ((float *)rates)[first + i] = (float)rate;
                else
                    ((double *)rates)[first + i] = rate;
            }
        }
    }
}
