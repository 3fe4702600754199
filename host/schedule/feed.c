#include "host/schedule/feed.h"

#include "host/core/numbers.h"
#include "host/device/launch.h"
#include "host/schedule/teamwork.h"

struct tr_feed {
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

static tr_status send_ahead(tr_feed *feed, const tr_batch *batch) {
    const double start = tr_machine_now();
    const bool all = !feed->receiver->stage.needs.reads_only_position;
    for (int i = 0; i < (all ? batch->layout->column_count : 1); i++)
        TR_TRY(tr_buffer_upload(&feed->sending, batch->columns[i]));
    feed->sending_seconds += tr_machine_now() - start;
    return TR_OK;
}

// Leaves the batch, if there is one, in the source's list of emitted batches.
static tr_status read_batch(tr_feed *feed) {
    tr_node *source = feed->source;
    tr_stage *stage = &source->stage;
    if (tr_node_is(source, TR_DEALT))
        TR_TRY(tr_deal_next(source, feed->turn++, &feed->next_row));
    const bool is_one_batch = stage->output.kind != TR_POINTS;
    if (is_one_batch ? feed->next_row > 0
                     : stage->output.rows_are_exact && feed->next_row >= stage->output.most_rows)
        return TR_OK;

    const double start = tr_machine_now();
    TR_TRY(stage->behaviour->read(stage, feed->next_row));
    TR_TRY(tr_device_finish(&stage->context));
    source->wall_seconds += tr_machine_now() - start;
    tr_node_trace(source, tr_node_role(source) == TR_SOURCE ? TR_LANE_READS : TR_LANE_STAGES,
                  start);
    if (source->emitted.count > 0 && source->emitted.items[0]->rows == 0)
        tr_batch_list_clear(&source->emitted);
    if (source->emitted.count == 0)
        return TR_OK;
    tr_batch *batch = source->emitted.items[0];
    batch->first_row = feed->next_row;
    feed->next_row += batch->rows;
    return feed->receiver ? send_ahead(feed, batch) : TR_OK;
}

static void *read_ahead(void *closure) {
    tr_feed *feed = closure;
    for (bool goes_on = true; goes_on;) {
        const tr_status status = read_batch(feed);
        pthread_mutex_lock(&feed->lock);
        while (feed->is_ready && !feed->must_stop)
            pthread_cond_wait(&feed->changed, &feed->lock);
        goes_on = !feed->must_stop && status == TR_OK && feed->source->emitted.count > 0;
        if (!feed->must_stop) {
            feed->status = status;
            feed->ready = feed->source->emitted;
            feed->source->emitted = (tr_batch_list){0};
            feed->is_ready = true;
            pthread_cond_signal(&feed->changed);
        }
        pthread_mutex_unlock(&feed->lock);
    }
    return NULL;
}

static void close_feed(void *object) {
    tr_feed *feed = object;
    if (feed->has_thread) {
        pthread_mutex_lock(&feed->lock);
        feed->must_stop = true;
        pthread_cond_signal(&feed->changed);
        pthread_mutex_unlock(&feed->lock);
        pthread_join(feed->thread, NULL);
    }
    if (feed->receiver) {
        feed->receiver->stage.context.costs.bytes_to_device += feed->sending.costs.bytes_to_device;
        // Uploads count as its time only as far as they held it up.
        feed->receiver->wall_seconds += TR_MIN(feed->sending_seconds, feed->waiting_seconds);
    }
    tr_batch_list_clear(&feed->ready);
    tr_batch_list_clear(&feed->source->emitted);
}

tr_status tr_feed_open(tr_arena *arena, tr_node *source, bool reads_ahead, tr_node *receiver,
                       tr_feed **feed) {
    tr_feed *opened;
    TR_TRY(TR_ALLOCATE(arena, opened, 1, &source->error));
    *opened = (tr_feed){
        .source = source,
        .receiver = reads_ahead ? receiver : NULL,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
    };
    if (opened->receiver)
        opened->sending = (tr_context){receiver->stage.context.device, receiver->stage.context.host,
                                       .error = &source->error};
    TR_TRY(tr_arena_adopt(arena, opened, close_feed, &source->error));
    // Without a thread, the feed reads on demand.
    opened->has_thread =
        reads_ahead && pthread_create(&opened->thread, NULL, read_ahead, opened) == 0;
    *feed = opened;
    return TR_OK;
}

tr_status tr_feed_next(tr_feed *feed, tr_arena *arena, tr_batch **batch) {
    tr_batch_list *from = &feed->ready;
    tr_status status;
    pthread_mutex_lock(&feed->lock);
    if (feed->has_thread) {
        const double start = tr_machine_now();
        while (!feed->is_ready)
            pthread_cond_wait(&feed->changed, &feed->lock);
        feed->waiting_seconds += tr_machine_now() - start;
        status = feed->status;
    } else {
        status = read_batch(feed);
        from = &feed->source->emitted;
    }
    *batch = status == TR_OK && from->count > 0 ? from->items[0] : NULL;
    *arena = from->arena;
    *from = (tr_batch_list){0};
    feed->is_ready = false;
    pthread_cond_signal(&feed->changed);
    pthread_mutex_unlock(&feed->lock);
    return status;
}
