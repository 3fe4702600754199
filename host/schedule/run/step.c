#include "host/schedule/run/step.h"

#include "host/core/numbers.h"
#include "host/schedule/run/checkpoint.h"
#include "host/schedule/run/pass.h"
#include "host/schedule/store.h"

tr_status tr_node_advance(tr_node *root, int64_t frame) {
    tr_stage *stage = &root->stage;
    const int64_t frames = tr_layout_frames(&stage->output);
    root->graph->progress = (tr_progress){stage->name, 0, frame, frames,
                                          frames > 1 ? (double)frame / (double)frames : -1};
    if (root->hooks.begin_frame)
        TR_TRY(tr_node_blame(root, root->hooks.begin_frame(root, frame)));
    if (!root->is_advancing || stage->frame != frame) {
        tr_node_drop_held(root);
        tr_node_drop_result(root);
        root->reached_frame = TR_NO_FRAME;
        stage->frame = frame;
        if (stage->behaviour->begin && (frame == 0 || !stage->needs.is_sequential))
            TR_TRY(TR_CALL(root, begin, stage));
    }
    do { // a team keeps to one stage until its frame is done
        root->is_advancing = false;
        TR_TRY(TR_CALL(root, advance, stage, &root->is_advancing));
        TR_TRY(tr_node_blame(root, tr_stage_poll(stage)));
    } while (root->is_advancing && stage->members > 1);
    if (root->is_advancing)
        return TR_OK;

    root->reached_frame = frame;
    root->record.passes = TR_MAX(root->record.passes, 1);
    return stage->behaviour->read ? TR_OK : tr_node_blame(root, tr_node_hold_result(root));
}

// A sequential stage goes through every frame on the way, and starts over to go back.
static int64_t next_frame_towards(const tr_node *root, int64_t frame) {
    if (!root->stage.needs.is_sequential)
        return frame;
    const int64_t next = root->is_advancing ? root->stage.frame : root->reached_frame + 1;
    return next <= frame ? next : 0;
}

tr_status tr_node_step(tr_node *root, int64_t frame) {
    bool is_recalled;
    TR_TRY(tr_checkpoint_offer(root));
    TR_TRY(tr_checkpoint_recall(root, frame, &is_recalled));
    if (is_recalled || tr_node_role(root) == TR_SOURCE || root->reached_frame == frame)
        return tr_node_traverse(root, frame);
    TR_TRY(tr_node_advance(root, next_frame_towards(root, frame)));
    return root->is_advancing ? TR_OK : tr_node_traverse(root, root->reached_frame);
}
