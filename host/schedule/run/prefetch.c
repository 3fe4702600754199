#include "host/schedule/run/prefetch.h"

#include "host/core/numbers.h"
#include "host/device/launch.h"

struct tr_prefetch {
    tr_node *source, *receiver;
    int64_t next_row, turn;
    tr_context sending; // the receiver's, but with costs of its own
    double sending_seconds, waiting_seconds;

    bool has_thread;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool must_stop, is_ready;
    tr_status status;
    tr_batch_list ready; // one batch, or none at the end
};

static tr_status send_ahead(tr_prefetch *prefetch, const tr_batch *batch) {
    const double start = tr_machine_now();
    const bool all = !prefetch->receiver->stage.needs.reads_only_position;
    for (int i = 0; i < (all ? batch->layout->column_count : 1); i++)
        TR_TRY(tr_buffer_upload(&prefetch->sending, batch->columns[i]));
    prefetch->sending_seconds += tr_machine_now() - start;
    return TR_OK;
}

// Leaves the batch, if there is one, in the source's list of emitted batches.
static tr_status read_batch(tr_prefetch *prefetch) {
    tr_node *source = prefetch->source;
    tr_stage *stage = &source->stage;
    if (source->hooks.choose_rows)
        TR_TRY(source->hooks.choose_rows(source, prefetch->turn++, &prefetch->next_row));
    const bool is_one_batch = stage->output.kind != TR_POINTS;
    if (is_one_batch
            ? prefetch->next_row > 0
            : stage->output.rows_are_exact && prefetch->next_row >= stage->output.most_rows)
        return TR_OK;

    const double start = tr_machine_now();
    TR_TRY(stage->behaviour->read(stage, prefetch->next_row));
    TR_TRY(tr_device_finish(&stage->context));
    source->wall_seconds += tr_machine_now() - start;
    tr_node_trace(source, tr_node_role(source) == TR_SOURCE ? TR_LANE_READS : TR_LANE_STAGES,
                  start);
    if (source->emitted.count > 0 && source->emitted.items[0]->rows == 0)
        tr_batch_list_clear(&source->emitted);
    if (source->emitted.count == 0)
        return TR_OK;
    tr_batch *batch = source->emitted.items[0];
    batch->first_row = prefetch->next_row;
    prefetch->next_row += batch->rows;
    return prefetch->receiver ? send_ahead(prefetch, batch) : TR_OK;
}

static void *read_ahead(void *closure) {
    tr_prefetch *prefetch = closure;
    for (bool goes_on = true; goes_on;) {
        const tr_status status = read_batch(prefetch);
        pthread_mutex_lock(&prefetch->lock);
        while (prefetch->is_ready && !prefetch->must_stop)
            pthread_cond_wait(&prefetch->changed, &prefetch->lock);
        goes_on = !prefetch->must_stop && status == TR_OK && prefetch->source->emitted.count > 0;
        if (!prefetch->must_stop) {
            prefetch->status = status;
            prefetch->ready = prefetch->source->emitted;
            prefetch->source->emitted = (tr_batch_list){0};
            prefetch->is_ready = true;
            pthread_cond_signal(&prefetch->changed);
        }
        pthread_mutex_unlock(&prefetch->lock);
    }
    return NULL;
}

static void close_prefetch(void *object) {
    tr_prefetch *prefetch = object;
    if (prefetch->has_thread) {
        pthread_mutex_lock(&prefetch->lock);
        prefetch->must_stop = true;
        pthread_cond_signal(&prefetch->changed);
        pthread_mutex_unlock(&prefetch->lock);
        pthread_join(prefetch->thread, NULL);
    }
    if (prefetch->receiver) {
        prefetch->receiver->stage.context.costs.bytes_to_device +=
            prefetch->sending.costs.bytes_to_device;
        // Uploads count as its time only as far as they held it up.
        prefetch->receiver->wall_seconds +=
            TR_MIN(prefetch->sending_seconds, prefetch->waiting_seconds);
    }
    tr_batch_list_clear(&prefetch->ready);
    tr_batch_list_clear(&prefetch->source->emitted);
}

tr_status tr_prefetch_open(tr_arena *arena, tr_node *source, bool reads_ahead, tr_node *receiver,
                           tr_prefetch **prefetch) {
    tr_prefetch *opened;
    TR_TRY(TR_ALLOCATE(arena, opened, 1, &source->error));
    *opened = (tr_prefetch){
        .source = source,
        .receiver = reads_ahead ? receiver : NULL,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
    };
    if (opened->receiver)
        opened->sending = (tr_context){receiver->stage.context.device, receiver->stage.context.host,
                                       .error = &source->error};
    // Pinning pays when a block serves several batches.
    const tr_layout *layout = &source->stage.output;
    if (layout->kind == TR_POINTS &&
        (layout->most_rows == TR_UNKNOWN_ROWS || layout->most_rows / 4 > source->stage.batch_rows))
        source->stage.context.pins_for = opened->sending.device;
    TR_TRY(tr_arena_adopt(arena, opened, close_prefetch, &source->error));
    // Without a thread, it reads on demand.
    opened->has_thread =
        reads_ahead && pthread_create(&opened->thread, NULL, read_ahead, opened) == 0;
    *prefetch = opened;
    return TR_OK;
}

tr_status tr_prefetch_next(tr_prefetch *prefetch, tr_arena *arena, tr_batch **batch) {
    tr_batch_list *from = &prefetch->ready;
    tr_status status;
    pthread_mutex_lock(&prefetch->lock);
    if (prefetch->has_thread) {
        const double start = tr_machine_now();
        while (!prefetch->is_ready)
            pthread_cond_wait(&prefetch->changed, &prefetch->lock);
        prefetch->waiting_seconds += tr_machine_now() - start;
        status = prefetch->status;
    } else {
        status = read_batch(prefetch);
        from = &prefetch->source->emitted;
    }
    *batch = status == TR_OK && from->count > 0 ? from->items[0] : NULL;
    *arena = from->arena;
    *from = (tr_batch_list){0};
    prefetch->is_ready = false;
    pthread_cond_signal(&prefetch->changed);
    pthread_mutex_unlock(&prefetch->lock);
    return status;
}
