// Joining the points of one tile into groups.
#pragma once

#include "pipeline/spatial/tiles.h"
#include "pipeline/stages/points/find_groups/labels.h"

// What the work takes for each row of a tile, beside its tree.
enum {
    TR_FRIENDS_ROW_BYTES = sizeof(uint32_t),
    TR_DBSCAN_ROW_BYTES = 2 * sizeof(uint32_t) + 3 * sizeof(double) + TR_TREE_ROW_BYTES,
};

// It is enough that every two friends share some tile.
tr_status tr_link_friends(tr_stage *stage, const tr_tile *tile, double distance, tr_labels *labels);

// The tile's margin must be twice the distance, to tell whether each neighbour is a core.
tr_status tr_link_dbscan(tr_stage *stage, const tr_tile *tile, double distance,
                         int64_t min_neighbors, tr_labels *labels);
