#include "host/schedule/node.h"

#include "host/core/numbers.h"
#include "host/device/launch.h"

#define POLL_SECONDS 0.02

// How long a run that is told to stop may look for a point at which to save a checkpoint. Slurm
// allows 30 s between SIGTERM and SIGKILL.
#define CHECKPOINT_GRACE_SECONDS 10

void tr_node_enter(tr_node *node) {
    node->is_in_call = true;
    node->entered = tr_machine_now();
}

tr_status tr_node_leave(tr_node *node, tr_status status) {
    if (status == TR_OK)
        status = tr_device_finish(&node->stage.context);
    node->is_in_call = false;
    node->wall_seconds += tr_machine_now() - node->entered;
    tr_node_trace(node, TR_LANE_STAGES, node->entered);
    return tr_node_blame(node, status);
}

void tr_node_trace(const tr_node *node, tr_lane lane, double start) {
    tr_trace *trace = node->graph->devices->trace;
    if (!trace)
        return;
    tr_timespan span = tr_timespan_named(lane, 0, node->stage.name);
    span.start = start;
    span.end = tr_machine_now();
    tr_trace_add(trace, span);
}

void tr_node_complete_record(tr_node *node) {
    tr_record *record = &node->record;
    record->costs = node->stage.context.costs;
    const double not_its_own = node->waiting_seconds + record->costs.compile_seconds;
    record->seconds = TR_MAX(node->wall_seconds - not_its_own, 0);
}

tr_status tr_node_add_edge(tr_node *from, tr_node *to, tr_edge **edge, tr_error *error) {
    tr_edge **last = &from->outputs;
    while (*last)
        last = &(*last)->sibling;
    TR_TRY(TR_ALLOCATE(&from->graph->arena, *last, 1, error));
    **last =
        (tr_edge){from, to, .input = to ? to->stage.input_count : 0, .counted_frame = TR_NO_FRAME};
    *edge = *last;
    return TR_OK;
}

tr_status tr_graph_explain(tr_graph *graph, tr_status status, tr_error *error) {
    if (status != TR_OK && graph->culprit)
        *error = graph->culprit->error;
    return status;
}

static bool must_stop(tr_graph *graph, double now) {
    const tr_graph_options *options = &graph->options;
    if (graph->team && graph->team->transport->is_aborted(graph->team))
        return true;
    if (graph->stop_deadline == 0 && options->on_progress &&
        !options->on_progress(options->caller, &graph->progress))
        graph->stop_deadline = now + (graph->saves_before_stopping ? CHECKPOINT_GRACE_SECONDS : 0);
    return graph->stop_deadline > 0 && now >= graph->stop_deadline;
}

// Only the graph's own thread may ask its caller or its team. The others go by what it last found.
tr_status tr_graph_poll(tr_graph *graph, tr_error *error) {
    if (pthread_equal(pthread_self(), graph->thread) &&
        tr_machine_now() - graph->polled_at >= POLL_SECONDS) {
        graph->polled_at = tr_machine_now();
        if (must_stop(graph, graph->polled_at))
            atomic_store(&graph->is_stopped, true);
    }
    return atomic_load(&graph->is_stopped) ? TR_FAIL(error, TR_CANCELLED, "interrupted") : TR_OK;
}
