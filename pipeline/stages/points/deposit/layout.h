// What `deposit` makes: its grid and its columns.
#pragma once

#include "pipeline/config/parameter.h"
#include "pipeline/stages/points/deposit/spread.h"

typedef struct {
    tr_integers resolution;
    tr_box box;
    tr_texts columns;
    const tr_value *project;
    int kernel;
    double smoothing_length, empty;
} tr_deposit_settings;

// Fills in the stage's output, and all of the spreader that does not depend on the data. `centres`
// gets the output's axes, for tr_deposit_place_grid to fill.
tr_status tr_deposit_plan_layout(tr_stage *stage, tr_spreader *spreader, double *centres[3]);

// Lays the cells out in the box, if one was given; else in the periodic box; and else in `bounds`,
// widened by `margin`.
tr_status tr_deposit_place_grid(tr_stage *stage, tr_deposit_grid *grid, double *const centres[3],
                                const tr_bounds *bounds, double margin);
