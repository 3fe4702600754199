// The coordinate system of a LAS file, which is WKT or a directory of GeoTIFF keys.
#pragma once

#include "io/las/metadata.h"
#include "io/output/writer.h"

// Sets `crs` and `is_geographic` from the records.
tr_status tr_las_find_crs(tr_cloud_file *file, tr_las_metadata *metadata);

bool tr_las_vlr_is_crs(const tr_las_vlr *record);

// Whether the item's system is an EPSG code, which point formats 0 to 5 hold as keys.
bool tr_las_wants_keys(const tr_layout *layout);

// Adds a record for the item's system, if it has one, and sets the header's flag to match.
tr_status tr_las_add_crs(tr_output *output, tr_las_metadata *metadata);
