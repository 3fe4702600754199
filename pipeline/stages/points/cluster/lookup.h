// What a pass needs to know about the cells that the pass before it found.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

tr_status tr_cell_lookup_of_limits(tr_stage *stage, const tr_cell_list *cells,
                                   tr_cell_lookup *entries);
tr_status tr_cell_lookup_of_means(tr_stage *stage, const tr_cell_list *cells,
                                  tr_cell_lookup *entries);

double tr_cell_density(const tr_cluster_settings *settings, const tr_cell *cell);

// How far from the middle of a cell a point must be to cross into a neighbour (Schiffner et al.
// 2014, equation 3, as corrected in docs/clustering.md).
double tr_move_limit(const tr_cluster_settings *settings, double own, double neighbour);
