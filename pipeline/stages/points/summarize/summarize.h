// What the parts of the summarize stage share.
#pragma once

#include "pipeline/aggregate/group_by.h"
#include "pipeline/op.h"

// The key of the rows that are left out. Their group comes first.
#define TR_LEFT_OUT INT64_MIN

typedef struct {
    const tr_value *columns;
    const char *per;
    tr_numbers cell_size, origin;
    tr_box box;
} tr_summarize_settings;

typedef struct {
    int64_t low[3], high[3]; // inclusive; low is above high when there are no cells
} tr_cell_range;

typedef struct {
    tr_aggregates aggregates;
    double size[3], origin[3];
    tr_cell_range cells;
    tr_arena *frame_arena;
    tr_group_by groups;
} tr_summarize;

// raster.c: with `cell_size`. The first sets the output's grid, and gives the keys of the cells.
tr_status tr_raster_plan(tr_stage *stage, tr_term *keys);
tr_status tr_raster_emit(tr_stage *stage);
