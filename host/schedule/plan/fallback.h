// Working around a device that fails. A device that has failed may have lost what it held, so the
// run starts again: with less of the device's memory if that was short, then with the stage that
// failed on the CPU, and then without the device.
#pragma once

#include "host/schedule/node.h"

// Gives the warning and the smaller budgets that earlier attempts call for.
void tr_graph_apply_fallback(tr_graph *graph);

bool tr_node_must_avoid(const tr_node *node, const tr_device *device);
