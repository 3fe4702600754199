// What is said of a simulation's start and of its end.
#pragma once

#include "pipeline/stages/dynamics/pbd/simulation.h"

// Warns of vertices that start inside an obstacle.
tr_status tr_simulation_check_start(tr_stage *stage, tr_simulation *simulation);

// Puts in the summary how far a result is from the shape at rest, and warns if it is not to be
// trusted.
tr_status tr_simulation_report(tr_stage *stage, tr_simulation *simulation, const tr_batch *result);
