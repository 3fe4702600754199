#include "host/schedule/run/replay.h"

#include "host/core/numbers.h"
#include "host/schedule/store.h"

bool tr_replay_may_fit(const tr_node *source) {
    const tr_graph *graph = source->graph;
    const tr_layout *layout = &source->stage.output;
    int64_t room = 0;
    for (int i = 0; i < graph->devices->count; i++)
        if (graph->planned_bytes[i] > 0)
            room += TR_MAX(graph->free_bytes[i], 0);
    return !layout->rows_are_exact ||
           tr_size_times(layout->most_rows, tr_layout_row_bytes(layout)) <= room;
}

// A column stays on the devices that have used it while they have room, and else on the host.
static tr_status keep_column(tr_context *context, tr_node *source, tr_buffer *column,
                             bool host_reads_it, bool *fits) {
    tr_devices *devices = source->graph->devices;
    const int64_t bytes = tr_buffer_bytes(column);
    bool stays[TR_MOST_DEVICES] = {false}, is_on_a_device = false;
    for (int i = 1; i < devices->count; i++) {
        stays[i] = tr_buffer_is_current(column, &devices->all[i]) &&
                   tr_store_charge(source->graph, &source->held, &devices->all[i], bytes);
        is_on_a_device |= stays[i];
    }
    stays[0] = (!is_on_a_device || host_reads_it) &&
               tr_store_charge(source->graph, &source->held, context->host, bytes);
    *fits = is_on_a_device || stays[0];
    for (int i = devices->count - 1; i >= 0 && *fits; i--)
        if (!stays[i])
            TR_TRY(tr_buffer_evict(context, column, &devices->all[i]));
    return TR_OK;
}

tr_status tr_replay_keep(tr_context *context, tr_node *source, tr_batch *batch, bool host_reads_it,
                         bool *fits) {
    *fits = true;
    for (int i = 0; i < batch->layout->column_count && *fits; i++)
        TR_TRY(keep_column(context, source, batch->columns[i], host_reads_it, fits));
    if (!*fits) {
        tr_node_drop_held(source);
        return TR_OK;
    }
    return tr_batch_list_add(context, &source->held.batches, batch);
}
