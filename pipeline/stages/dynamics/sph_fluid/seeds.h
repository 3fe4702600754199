// The points that a fluid or a body starts from. Each stands for a small cell of matter.
#pragma once

#include "host/schedule/stage.h"
#include "kernels/bounds/bounds_math.h"
#include "kernels/common/double3_math.h"

enum { TR_MOST_LABELS = 1024 };

typedef struct {
    const char *name;
    const tr_batch *batch;
    tr_table table;
    int dimensions;
    int64_t count;
    int64_t *rows; // of the batch, less those that have been removed
    int32_t label; // in the column `body`
    bool is_grid;
    bool has_moved; // in an earlier run, and so is clear of all that was in it
    double cell[3]; // its sides; 0 on an unused axis
    double spacing; // the side of a cube that is as large
    tr_bounds bounds;
} tr_seeds;

// Fetches the points, whose cell is not known yet; or fills a mesh with points about `spacing`
// apart.
tr_status tr_seeds_load(tr_stage *stage, tr_arena *arena, const tr_input *input, double spacing,
                        tr_seeds *seeds);

// Finds the cell from how the points lie. Where they do not tell, as along the normal of a sheet,
// its side is `fallback`, or if that is NaN the mean of the others.
tr_status tr_seeds_measure(tr_stage *stage, tr_seeds *seeds, double fallback);

// The first makes the cell a cube, and the second keeps its shape.
void tr_seeds_set_spacing(tr_seeds *seeds, double spacing);
void tr_seeds_scale(tr_seeds *seeds, double spacing);

// Moves the points whose `body` is above 0 to seeds of their own, one for each value in ascending
// order, from `bodies[0]` on. There must be room for TR_MOST_LABELS.
tr_status tr_seeds_split_bodies(tr_stage *stage, tr_arena *arena, tr_seeds *seeds, tr_seeds *bodies,
                                int *count);

// These three remove points, and say how many.
int64_t tr_seeds_remove_flagged(tr_seeds *seeds, const uint8_t *flags);
int64_t tr_seeds_remove_outside(tr_seeds *seeds, const tr_bounds *box);
tr_status tr_seeds_remove_within(tr_stage *stage, tr_seeds *seeds, const tr_seeds *solid,
                                 int64_t *removed);

void tr_seeds_locate(const tr_seeds *seeds, int64_t index, double position[3]);

// Of a column with one value a row; NaN if there is none.
double tr_seeds_value(const tr_seeds *seeds, const char *name, int64_t index);
double tr_seeds_mean(const tr_seeds *seeds, const char *name);

// Zero if there is no `velocity` column.
tr_double3 tr_seeds_velocity(const tr_seeds *seeds, int64_t index);

static inline double tr_seeds_volume(const tr_seeds *seeds) {
    return pow(seeds->spacing, seeds->dimensions);
}
