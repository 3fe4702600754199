#include "host/schedule/store.h"

#include "host/schedule/serialize.h"

bool tr_store_charge(tr_graph *graph, tr_batch_store *store, const tr_device *device,
                     int64_t bytes) {
    if (bytes > graph->free_bytes[device->index])
        return false;
    graph->free_bytes[device->index] -= bytes;
    store->charged_bytes[device->index] += bytes;
    return true;
}

static void clear(tr_graph *graph, tr_batch_store *store) {
    tr_batch_list_clear(&store->batches);
    for (int i = 0; i < TR_MOST_DEVICES; i++)
        graph->free_bytes[i] += store->charged_bytes[i];
    *store = (tr_batch_store){0};
}

tr_status tr_store_add(tr_node *node, tr_batch_store *store, tr_batch *batch) {
    tr_context *context = &node->stage.context;
    if (!store->file && tr_store_charge(node->graph, store, context->host,
                                        tr_batch_bytes(batch) + (int64_t)sizeof *batch))
        return tr_batch_list_add(context, &store->batches, batch);
    if (!store->file)
        TR_TRY(tr_scratch_open(&store->batches.arena, &node->graph->scratch, &store->file,
                               context->error));
    tr_scratch_archive file = tr_scratch_as_archive(store->file, false, context->error);
    store->spilled_count++;
    return tr_batch_save(&file.archive, context, batch);
}

tr_status tr_store_replay(tr_pass *pass, const tr_batch_store *store, tr_batch_consumer *consume) {
    for (int64_t i = 0; i < store->batches.count; i++)
        TR_TRY(consume(pass, store->batches.items[i]));
    tr_scratch_archive file = tr_scratch_as_archive(store->file, true, &pass->error);
    for (int64_t i = 0; i < store->spilled_count; i++) {
        TR_SCOPED tr_arena scratch = {0};
        tr_batch *batch;
        TR_TRY(tr_batch_load(&file.archive, &pass->context, &scratch, &pass->producer->stage.output,
                             &batch));
        TR_TRY(consume(pass, batch));
    }
    return TR_OK;
}

tr_status tr_node_store_emitted(tr_node *node) {
    if (node->emitted.count > 0)
        TR_TRY(tr_store_add(node, &node->result, node->emitted.items[0]));
    tr_batch_list_clear(&node->emitted);
    return TR_OK;
}

// The plan has room for one batch of every result.
tr_status tr_node_hold_result(tr_node *node) {
    if (node->emitted.count > 0 && !node->result.file) {
        TR_TRY(
            tr_batch_list_add(&node->stage.context, &node->result.batches, node->emitted.items[0]));
        tr_batch_list_clear(&node->emitted);
    }
    TR_TRY(tr_node_store_emitted(node));
    tr_node_drop_held(node);
    node->held = node->result;
    node->result = (tr_batch_store){0};
    node->held_frame = node->stage.frame;
    return TR_OK;
}

void tr_node_drop_result(tr_node *node) {
    tr_batch_list_clear(&node->emitted);
    clear(node->graph, &node->result);
}

void tr_node_drop_held(tr_node *node) {
    clear(node->graph, &node->held);
    node->held_frame = TR_NO_FRAME;
}
