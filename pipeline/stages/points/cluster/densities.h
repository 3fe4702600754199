// The density of every cell, in a scratch file, and the limits on moves that follow from them.
#pragma once

#include "pipeline/stages/points/cluster/spill.h"

// Those of the stream or, without one, of the list. Every member of a team gets the whole team's.
tr_status tr_densities_keep(tr_stage *stage, tr_cell_stream *stream, const tr_cell_list *list);

typedef struct tr_density_walk tr_density_walk;

tr_status tr_density_walk_open(tr_stage *stage, tr_arena *arena, tr_density_walk **walk);

// Fills in the limits of the entry's cell. Cells are asked for in ascending order.
tr_status tr_density_walk_limits(tr_density_walk *walk, tr_cell_entry *entry);
