#include "host/schedule/run/run.h"

#include <math.h>

#include "host/core/numbers.h"
#include "host/device/launch.h"
#include "host/schedule/plan/place.h"
#include "host/schedule/run/checkpoint.h"
#include "host/schedule/run/frame_cache.h"
#include "host/schedule/run/step.h"
#include "host/schedule/store.h"

static bool is_due(const tr_edge *edge) {
    return (!edge->to || tr_edge_leads_to(edge, TR_SINK)) && !edge->is_remote &&
           edge->next_frame < tr_layout_frames(&edge->from->stage.output);
}

// Marks the nodes that are alive, and lets go of the frames of the others.
static void release_unwanted_frames(const tr_graph *graph) {
    for (int i = graph->count - 1; i >= 0; i--) {
        tr_node *node = graph->nodes[i];
        node->is_alive = false;
        for (const tr_edge *edge = node->outputs; edge; edge = edge->sibling)
            node->is_alive |= is_due(edge) || (edge->to && edge->to->is_alive);
        if (!node->is_alive) {
            tr_node_drop_held(node);
            tr_cache_clear(node);
        }
    }
}

// The first frame that a family still owes to a sink. A family that a whole-data stage still pulls
// from is left to be driven by it, so that no frame is made twice.
static int64_t frame_owed(const tr_node *root) {
    const tr_graph *graph = root->graph;
    int64_t first = TR_NO_FRAME;
    for (int i = 0; i < graph->count; i++) {
        if (graph->nodes[i]->root != root)
            continue;
        for (const tr_edge *edge = graph->nodes[i]->outputs; edge; edge = edge->sibling) {
            if (tr_edge_leads_to(edge, TR_WHOLE) && edge->to->is_alive)
                return TR_NO_FRAME;
            if (is_due(edge) && (first == TR_NO_FRAME || edge->next_frame < first))
                first = edge->next_frame;
        }
    }
    return first;
}

tr_status tr_run_step(tr_graph *graph, bool of_side_branches, bool *is_done) {
    release_unwanted_frames(graph);
    tr_node *chosen = NULL;
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        if (node->root == node && node->is_side_branch == of_side_branches &&
            (!chosen || node->urgency < chosen->urgency) && frame_owed(node) != TR_NO_FRAME)
            chosen = node;
    }
    *is_done = !chosen;
    return chosen ? tr_node_step(chosen, frame_owed(chosen)) : TR_OK;
}

static tr_status poll_now(tr_graph *graph, tr_error *error) {
    graph->polled_at = 0;
    return tr_graph_poll(graph, error);
}

tr_status tr_run_prepare(tr_graph *graph, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const char *devices;
    graph->progress.stage = graph->nodes[0]->stage.name;
    TR_TRY(poll_now(graph, error));
    TR_TRY(tr_graph_describe_devices(graph, &scratch, &devices, error));
    TR_TRY(tr_graph_list_devices(graph, devices, error));
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        node->urgency = -INFINITY; // a stage that has not started holds the others back
        if (node->is_remote)
            continue;
        TR_TRY(tr_node_blame(node, tr_device_open(node->stage.context.device, &node->error)));
        if (node->stage.behaviour->prepare)
            TR_TRY(TR_CALL(node, prepare, &node->stage));
    }
    return TR_OK;
}

tr_status tr_run_close(tr_graph *graph, bool sinks) {
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        if (node->is_remote || (tr_node_role(node) == TR_SINK) != sinks)
            continue;
        if (node->stage.behaviour->close)
            TR_TRY(TR_CALL(node, close, &node->stage));
        tr_node_complete_record(node);
    }
    return TR_OK;
}

void tr_run_measure(tr_graph *graph) {
    tr_usage *usage = &graph->usage;
    for (int i = 0; i < graph->devices->count; i++) {
        tr_device *device = &graph->devices->all[i];
        if (device->is_opencl)
            tr_device_complete_trace(device);
        usage->peak_device_bytes = TR_MAX(usage->peak_device_bytes, tr_device_peak_bytes(device));
    }
    usage->spilled_bytes = atomic_load(&graph->scratch.spilled_bytes);
}

tr_status tr_run_commit(tr_graph *graph, tr_error *error) {
    TR_TRY(poll_now(graph, error));
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        if (node->stage.behaviour->commit)
            TR_TRY(TR_CALL(node, commit, &node->stage));
    }
    tr_checkpoint_remove(graph);
    graph->usage.peak_host_bytes = TR_MAX(graph->usage.peak_host_bytes, tr_machine_peak_resident());
    return TR_OK;
}

tr_status tr_run_alone(tr_graph *graph, tr_error *error) {
    TR_TRY(tr_run_prepare(graph, error));
    TR_TRY(tr_checkpoint_resume(graph, error));
    for (bool is_done = false; !is_done;)
        TR_TRY(tr_run_step(graph, false, &is_done));
    TR_TRY(tr_run_close(graph, false));
    tr_run_measure(graph);
    TR_TRY(tr_run_close(graph, true));
    return tr_run_commit(graph, error);
}
