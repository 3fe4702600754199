// Choosing how a LAS file will hold some points.
#pragma once

#include "io/las/metadata.h"
#include "io/output/color.h"

#define TR_LAS_ANGLE_STEP 0.006 // in degrees, from point format 6 on

// Keeps the version, point format and records of the survey that the points came from, if any.
// Other columns become extras. Each slot of `schema` gets the column that fills it, or
// TR_NO_COLUMN.
tr_status tr_las_choose_format(tr_output *output, tr_las_metadata *metadata, tr_schema *schema);

// Once `header.bounds` are known: sets the scale and the origin.
void tr_las_choose_quantization(tr_output *output, tr_las_metadata *metadata);

// 0, 1 or 2 for the attributes red, green and blue; else -1.
int tr_las_color_channel(const tr_schema_slot *slot);
