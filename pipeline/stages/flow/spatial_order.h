// The order in which the CPU moves scattered particles. Neighbours that follow each other find the
// field's nodes in the cache. No result depends on the order.
#pragma once

#include "host/core/arena.h"
#include "kernels/flow/move_cpu.h"

// Sets `move->order`, to NULL if an interval of so many `steps` would not repay the sorting.
tr_status tr_spatial_order_plan(tr_arena *arena, tr_move *move, double steps, int threads,
                                tr_error *error);
