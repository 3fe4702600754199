#include "pipeline/stages/io/io_callbacks.h"

static tr_status poll_stage(void *stage) {
    return tr_stage_poll(stage);
}

static tr_status declare_file(void *closure, const char *path) {
    tr_stage *stage = closure;
    const bool is_planning = stage->output.kind == TR_NOTHING;
    TR_TRY(tr_stage_poll(stage));
    return is_planning ? tr_stage_reads_file(stage, path) : TR_OK;
}

tr_io_callbacks tr_stage_io_callbacks(tr_stage *stage) {
    return (tr_io_callbacks){declare_file, stage, poll_stage};
}
