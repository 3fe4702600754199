// Giving each stage a device.
#pragma once

#include "host/schedule/node.h"

// The devices that the stage or the run asks for.
tr_status tr_node_choose_devices(tr_node *node, tr_device *chosen[TR_MOST_DEVICES], int *count);

// Takes number `turn` of those, counting round, if it suits the stage.
tr_status tr_node_place(tr_node *node, int turn);

// A line for each OpenCL device that has a stage: "opencl:0 (MODEL, DRIVER)".
tr_status tr_graph_describe_devices(const tr_graph *graph, tr_arena *arena, const char **lines,
                                    tr_error *error);

// Adds such lines to the graph's `device_list`.
tr_status tr_graph_list_devices(tr_graph *graph, const char *lines, tr_error *error);
