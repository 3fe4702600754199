#include "host/schedule/run/pass.h"

#include "host/core/numbers.h"
#include "host/schedule/run/deliver.h"
#include "host/schedule/run/frame_cache.h"
#include "host/schedule/run/prefetch.h"
#include "host/schedule/run/replay.h"
#include "host/schedule/store.h"

static bool wants_frame(const tr_edge *edge, int64_t frame) {
    const tr_node *to = edge->to;
    switch (to ? tr_node_role(to) : TR_SINK) {
    case TR_MAP:
        return to->is_wanted;
    case TR_REDUCER:
        return to->is_wanted && to->held_frame != frame;
    case TR_WHOLE:
        return edge->visit && edge->next_frame == frame;
    default:
        return edge->next_frame == frame;
    }
}

static void open_edges(tr_node *node, int64_t frame) {
    for (tr_edge *edge = node->outputs; edge; edge = edge->sibling)
        edge->is_open = !edge->is_remote && wants_frame(edge, frame);
    tr_cache_open(node, frame);
    node->is_wanted = tr_node_is_open(node);
}

// Who takes part in a pass.
typedef struct {
    tr_node *on_opencl; // the first stage that does not run on the host
    bool has_sink, needs_whole;
    bool may_return, may_return_to_host; // for another pass
} consumers;

// Filling fresh memory with a large cloud takes longer than reading it again would.
static bool is_worth_keeping_for(const tr_node *node, const tr_stage *to) {
    const tr_layout *layout = &node->producer->stage.output;
    return !to->needs.seldom_returns || to->pass > 0 || tr_on_opencl(&to->context) ||
           !node->producer->stage.needs.splits ||
           tr_size_times(layout->most_rows, tr_layout_row_bytes(layout)) < 64 * TR_MIB;
}

static void find_consumers(const tr_node *node, consumers *found) {
    found->needs_whole |= node->cache.is_gathering;
    for (const tr_edge *edge = node->outputs; edge; edge = edge->sibling) {
        if (!edge->is_open || !edge->to)
            continue;
        const tr_stage *to = &edge->to->stage;
        const int passes_left =
            to->needs.passes - (tr_edge_leads_to(edge, TR_REDUCER) ? to->pass : 0);
        if (tr_on_opencl(&to->context) && !found->on_opencl)
            found->on_opencl = edge->to;
        found->needs_whole |= !to->needs.takes_pieces;
        found->has_sink |= tr_edge_leads_to(edge, TR_SINK);
        if (to->needs.passes == TR_MANY_PASSES ? is_worth_keeping_for(node, to) : passes_left > 1) {
            found->may_return = true;
            found->may_return_to_host |= !tr_on_opencl(&to->context);
        }
        if (tr_edge_leads_to(edge, TR_MAP))
            find_consumers(edge->to, found);
    }
}

static tr_status report_progress(tr_pass *pass) {
    const tr_node *producer = pass->producer;
    const tr_layout *layout = &producer->stage.output;
    const int64_t frames = tr_layout_frames(layout);
    const double part =
        layout->most_rows > 0 ? (double)producer->next_row / (double)layout->most_rows : 0;
    const bool is_measurable = frames > 1 || layout->rows_are_exact;
    producer->graph->progress =
        (tr_progress){producer->stage.name, pass->number, pass->frame, frames,
                      is_measurable ? ((double)pass->frame + part) / (double)frames : -1};
    return tr_graph_poll(producer->graph, &pass->error);
}

static tr_status deliver(tr_pass *pass, tr_batch *batch) {
    tr_node *producer = pass->producer;
    TR_TRY(producer->hooks.deliver ? producer->hooks.deliver(pass, batch)
                                   : tr_node_deliver(producer, batch));
    return report_progress(pass);
}

// A result can be larger than the stages below it have room for.
static tr_status deliver_in_pieces(tr_pass *pass, tr_batch *batch) {
    tr_node *producer = pass->producer;
    if (batch->layout->kind != TR_POINTS || batch->rows <= producer->most_batch_rows)
        return deliver(pass, batch);
    for (int64_t first = 0; first < batch->rows; first += producer->most_batch_rows) {
        TR_SCOPED tr_arena scratch = {0};
        tr_batch *piece;
        const int64_t rows = TR_MIN(producer->most_batch_rows, batch->rows - first);
        TR_TRY(tr_batch_create(&pass->context, &scratch, batch->layout, rows, true, &piece));
        TR_TRY(tr_batch_copy(&pass->context, piece, 0, batch, first, rows));
        piece->frame = batch->frame;
        TR_TRY(deliver(pass, piece));
    }
    return TR_OK;
}

static tr_status visit_held(tr_pass *pass, tr_batch_consumer *consume) {
    const tr_node *producer = pass->producer;
    TR_TRY(tr_store_replay(pass, &producer->held, consume));
    return producer->hooks.gather ? producer->hooks.gather(pass, consume) : TR_OK;
}

static tr_status collect_piece(tr_pass *pass, tr_batch *batch) {
    return tr_batch_list_add(&pass->context, &pass->pieces, batch);
}

static tr_status replay(tr_pass *pass) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_node *producer = pass->producer;
    consumers found = {.needs_whole = !producer->stage.needs.spills};
    find_consumers(producer, &found);
    const bool is_in_pieces = tr_store_count(&producer->held) > 1 || producer->hooks.gather;
    if (producer->stage.output.kind == TR_POINTS || !is_in_pieces || !found.needs_whole)
        return visit_held(pass, deliver_in_pieces);

    tr_batch *whole;
    TR_TRY(visit_held(pass, collect_piece));
    if (pass->pieces.count == 0)
        return TR_OK;
    TR_TRY(tr_batch_list_join(&pass->context, &scratch, &pass->pieces, &whole));
    tr_batch_list_clear(&pass->pieces);
    return deliver(pass, whole);
}

// Reading ahead pays when the stream waits for a device or a disk. When it keeps every core busy
// instead, a second thread would only take turns with it; the readers then overlap the disk with
// the work by telling the kernel what they will read next.
static tr_status read_through(tr_pass *pass) {
    TR_SCOPED tr_arena arena = {0};
    tr_node *source = pass->producer;
    tr_stage *stage = &source->stage;
    consumers found = {0};
    find_consumers(source, &found);
    const bool is_long =
        stage->output.kind == TR_POINTS &&
        (stage->output.most_rows == TR_UNKNOWN_ROWS || stage->output.most_rows > stage->batch_rows);
    const bool reads_ahead = is_long && tr_node_role(source) == TR_SOURCE &&
                             !tr_on_opencl(&stage->context) && (found.on_opencl || found.has_sink);

    tr_node_drop_held(source);
    bool keeps = found.may_return && tr_replay_may_fit(source);
    if (tr_node_role(source) == TR_SOURCE) {
        stage->pass = source->counted_frame == pass->frame ? stage->pass + 1 : 0;
        stage->frame = pass->frame;
        source->record.passes = TR_MAX(source->record.passes, stage->pass + 1);
    }
    tr_prefetch *prefetch;
    TR_TRY(tr_node_blame(
        source, tr_prefetch_open(&arena, source, reads_ahead, found.on_opencl, &prefetch)));
    for (;;) {
        TR_SCOPED tr_arena owner = {0};
        tr_batch *batch;
        TR_TRY(tr_node_blame(source, tr_prefetch_next(prefetch, &owner, &batch)));
        if (!batch)
            break;
        TR_TRY(deliver(pass, batch));
        if (keeps)
            TR_TRY(tr_replay_keep(&pass->context, source, batch, found.may_return_to_host, &keeps));
    }
    if (keeps)
        source->held_frame = pass->frame;
    return TR_OK;
}

static tr_status make_pass(tr_pass *pass) {
    tr_node *producer = pass->producer;
    if (producer->hooks.begin_pass)
        TR_TRY(producer->hooks.begin_pass(pass));
    TR_TRY(tr_node_begin_pass(producer, pass->frame, pass->number == 0));
    TR_TRY(producer->held_frame == pass->frame ? replay(pass) : read_through(pass));
    if (producer->hooks.end_pass)
        TR_TRY(producer->hooks.end_pass(pass));
    TR_TRY(tr_node_end_pass(producer, pass->frame));
    return report_progress(pass);
}

tr_status tr_node_with_pass(tr_node *producer, int64_t frame, int number,
                            tr_status (*work)(tr_pass *pass)) {
    tr_context *own = &producer->stage.context;
    tr_pass pass = {.producer = producer, .frame = frame, .number = number};
    pass.context = (tr_context){own->host, own->host, .error = &pass.error};
    const tr_status status = work(&pass);
    tr_batch_list_clear(&pass.pieces);
    own->costs.bytes_from_device += pass.context.costs.bytes_from_device;
    if (status != TR_OK && !producer->graph->culprit)
        producer->error = pass.error;
    return tr_node_blame(producer, status);
}

tr_status tr_node_make_pass(tr_node *producer, int64_t frame, int number) {
    return tr_node_with_pass(producer, frame, number, make_pass);
}

tr_status tr_node_traverse(tr_node *root, int64_t frame) {
    const tr_graph *graph = root->graph;
    for (int i = graph->count - 1; i >= 0; i--)
        if (graph->nodes[i]->root == root)
            open_edges(graph->nodes[i], frame);
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        const bool streams = node->root == root && node->producer == node;
        for (int number = 0; streams && tr_node_is_open(node); number++)
            TR_TRY(tr_node_make_pass(node, frame, number));
    }
    return TR_OK;
}
