// tr_stage_fetch and tr_stage_scan: a whole-data stage pulls a frame by stepping the root above it.
#include <math.h>

#include "host/device/launch.h"
#include "host/schedule/run/frame_cache.h"
#include "host/schedule/run/step.h"

typedef struct {
    tr_edge *edge;
    int64_t frame;
} request;

static tr_status wait_for_frame(void *closure) {
    const request *wanted = closure;
    tr_node *from = wanted->edge->from;
    const bool is_scan = wanted->edge->visit != NULL;
    while (is_scan ? wanted->edge->visit != NULL : !tr_cache_find(&from->cache, wanted->frame))
        TR_TRY(tr_node_step(from->root, wanted->frame));
    return TR_OK;
}

static tr_status pull(tr_stage *stage, const tr_input *input, int64_t frame) {
    const tr_layout *layout = input->layout;
    if (frame < 0 || frame >= tr_layout_frames(layout))
        return TR_FAIL(stage->error, TR_FAILED, "internal error: '%s' has no frame %lld",
                       input->name, (long long)frame);
    const double start = tr_machine_now();
    double busy_seconds;
    TR_TRY(tr_device_overlap(&stage->context, wait_for_frame, &(request){input->edge, frame},
                             &busy_seconds));
    stage->node->waiting_seconds += tr_machine_now() - start - busy_seconds;
    if (layout->series.count > 0) {
        const double time = layout->series.times[frame] - layout->series.times[0];
        stage->node->urgency = stage->needs.samples_backward ? -fabs(time) : fabs(time);
    }
    return TR_OK;
}

tr_status tr_stage_scan(tr_stage *stage, const tr_input *input, int64_t frame, tr_visitor *visit) {
    input->edge->visit = visit;
    input->edge->next_frame = frame;
    return pull(stage, input, frame);
}

tr_status tr_stage_fetch(tr_stage *stage, const tr_input *input, int64_t frame, tr_arena *arena,
                         const tr_batch **batch) {
    tr_edge *edge = input->edge;
    tr_frame_cache *cache = &edge->from->cache;
    cache->requested_frame = frame;
    TR_TRY(pull(stage, input, frame));
    cache->requested_frame = TR_NO_FRAME;
    edge->next_frame = frame + 1;

    tr_batch *found = tr_cache_find(cache, frame);
    if (edge->counted_frame != frame)
        stage->node->record.rows_in += found->rows;
    edge->counted_frame = frame;
    TR_TRY(tr_batch_share(&stage->context, arena, found));
    *batch = found;
    if (input->port->access == TR_SAMPLED)
        for (int i = 0; i < found->layout->column_count; i++)
            TR_TRY(tr_buffer_upload(&stage->context, found->columns[i]));
    return TR_OK;
}
