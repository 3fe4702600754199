// Taking batches on one kind of device.
#pragma once

#include "pipeline/stages/points/cluster/cluster.h"

typedef struct {
    tr_footprint (*footprint)(const tr_cluster *cluster);
    tr_status (*tally)(tr_stage *stage, const tr_batch *batch);
    tr_status (*flush)(tr_stage *stage); // moves all tallies to the host's table
    tr_status (*choose)(tr_stage *stage, const tr_batch *batch);
    // Makes the result where the cells are, if it can, and then sets `*count`. May be NULL.
    tr_status (*emit)(tr_stage *stage, int64_t *count);
} tr_cluster_method;

extern const tr_cluster_method tr_cluster_cpu_method, tr_cluster_opencl_method;
