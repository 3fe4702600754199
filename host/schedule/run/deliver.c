#include "host/schedule/run/deliver.h"

#include "host/core/numbers.h"
#include "host/device/launch.h"
#include "host/schedule/run/frame_cache.h"
#include "host/schedule/store.h"

bool tr_node_is_open(const tr_node *node) {
    bool any = node->cache.is_gathering;
    for (const tr_edge *edge = node->outputs; edge; edge = edge->sibling)
        any |= edge->is_open;
    return any;
}

tr_status tr_node_begin_pass(tr_node *node, int64_t frame, bool is_first) {
    node->rows_sent = node->next_row = 0;
    for (tr_edge *edge = node->outputs; edge; edge = edge->sibling) {
        tr_node *to = edge->to;
        if (edge->is_open && tr_edge_leads_to(edge, TR_MAP)) {
            to->stage.pass = to->counted_frame == frame ? to->stage.pass + 1 : 0;
            to->stage.frame = frame;
            TR_TRY(tr_node_begin_pass(to, frame, is_first));
        } else if (edge->is_open && tr_edge_leads_to(edge, TR_REDUCER) && is_first) {
            to->stage.pass = 0;
            to->stage.frame = frame;
            tr_node_drop_held(to);
            if (to->stage.behaviour->begin)
                TR_TRY(TR_CALL(to, begin, &to->stage));
        }
    }
    return TR_OK;
}

static tr_status write_batch(const tr_edge *edge, const tr_batch *batch) {
    return TR_CALL(edge->to, write, &edge->to->stage, edge->input, batch);
}

static tr_status write_delayed(tr_edge *edge) {
    if (edge->delayed.count > 0)
        TR_TRY(write_batch(edge, edge->delayed.items[0]));
    tr_batch_list_clear(&edge->delayed);
    return TR_OK;
}

// A batch on a device is written one turn late. Its download then runs beside the writing of the
// batch before it and the kernels of the batch after.
static tr_status write_in_turn(tr_edge *edge, tr_batch *batch) {
    tr_context *context = &edge->to->stage.context;
    bool is_on_host = true;
    for (int i = 0; i < batch->layout->column_count; i++) {
        is_on_host &= tr_buffer_is_current(batch->columns[i], context->host);
        TR_TRY(tr_node_blame(edge->to, tr_buffer_start_download(context, batch->columns[i])));
    }
    TR_TRY(write_delayed(edge));
    return is_on_host ? write_batch(edge, batch)
                      : tr_node_blame(edge->to, tr_batch_list_add(context, &edge->delayed, batch));
}

// The visitor runs inside the time that its stage is otherwise waiting.
static tr_status visit(const tr_edge *edge, const tr_batch *batch) {
    tr_node *to = edge->to;
    const double start = tr_machine_now();
    tr_status status = edge->visit(&to->stage, batch);
    if (status == TR_OK)
        status = tr_device_finish(&to->stage.context);
    to->waiting_seconds -= tr_machine_now() - start;
    return tr_node_blame(to, status);
}

tr_status tr_edge_hand_over(tr_edge *edge, tr_batch *batch) {
    tr_node *to = edge->to;
    const tr_role role = tr_node_role(to);
    if (role == TR_WHOLE ? edge->counted_frame != batch->frame : to->stage.pass == 0)
        to->record.rows_in += batch->rows;
    switch (role) {
    case TR_MAP:
        return TR_CALL(to, map, &to->stage, batch);
    case TR_REDUCER:
        return TR_CALL(to, accumulate, &to->stage, batch);
    case TR_WHOLE:
        return visit(edge, batch);
    default:
        return write_in_turn(edge, batch);
    }
}

tr_status tr_node_deliver(tr_node *node, tr_batch *batch) {
    if (batch->rows == 0)
        return TR_OK;
    if (!node->is_distributed || tr_node_role(node) == TR_REDUCER) {
        batch->first_row = node->next_row;
        node->next_row += batch->rows;
        node->rows_sent += batch->rows;
    }
    if (node->cache.is_gathering)
        TR_TRY(tr_cache_gather(node, batch));
    for (tr_edge *edge = node->outputs; edge; edge = edge->sibling) {
        tr_node *to = edge->to;
        if (!edge->is_open || !to || to->is_distributed)
            continue;
        TR_TRY(tr_edge_hand_over(edge, batch));
        if (tr_node_role(to) == TR_MAP) {
            if (to->emitted.count > 0)
                TR_TRY(tr_node_deliver(to, to->emitted.items[0]));
            tr_batch_list_clear(&to->emitted);
        }
    }
    return TR_OK;
}

static tr_status finish_reducer(tr_edge *edge) {
    tr_node *to = edge->to;
    edge->is_open = false;
    TR_TRY(TR_CALL(to, finish, &to->stage, &edge->is_open));
    to->stage.pass++;
    to->record.passes = TR_MAX(to->record.passes, to->stage.pass);
    return edge->is_open ? TR_OK : tr_node_blame(to, tr_node_hold_result(to));
}

tr_status tr_node_end_pass(tr_node *node, int64_t frame) {
    if (node->counted_frame != frame)
        node->record.rows_out += node->rows_sent;
    node->counted_frame = frame;
    if (node->cache.is_gathering)
        TR_TRY(tr_cache_close(node, frame));

    for (tr_edge *edge = node->outputs; edge; edge = edge->sibling) {
        tr_node *to = edge->to;
        if (!edge->is_open)
            continue;
        if (tr_edge_leads_to(edge, TR_REDUCER)) {
            TR_TRY(finish_reducer(edge));
            continue;
        }
        if (to)
            to->record.passes = TR_MAX(to->record.passes, to->stage.pass + 1);
        if (tr_edge_leads_to(edge, TR_MAP)) {
            TR_TRY(tr_node_end_pass(to, frame));
            edge->is_open = tr_node_is_open(to);
            continue;
        }
        if (to && tr_node_role(to) == TR_SINK) {
            TR_TRY(write_delayed(edge));
            TR_TRY(TR_CALL(to, end_frame, &to->stage, edge->input, frame));
        }
        edge->is_open = false;
        edge->visit = NULL;
        edge->counted_frame = frame;
        edge->next_frame = frame + 1;
    }
    return TR_OK;
}
