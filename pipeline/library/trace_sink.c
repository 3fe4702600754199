// --trace, as a stage, so that its file is checked and committed as any result is.
#include <inttypes.h>

#include "io/output/trace_writer.h"
#include "pipeline/library/handle.h"

static tr_status plan(tr_stage *stage) {
    tr_atomic_files *outputs = stage->state;
    outputs->arena = &stage->arena;
    TR_TRY(tr_atomic_file_check(stage->settings, stage->error));
    return tr_stage_writes_file(stage, NULL, stage->settings);
}

static tr_status write_trace(tr_stage *stage) {
    const tr_trace *trace = stage->context.host->trace;
    if (trace->dropped > 0)
        tr_say(stage->warnings, "the trace is full, and leaves out the last %" PRId64 " events",
               trace->dropped);
    TR_TRY(tr_trace_write(trace, stage->state, stage->settings, stage->error));
    return tr_atomic_files_sync(stage->state, stage->error);
}

static tr_status commit(tr_stage *stage) {
    return tr_atomic_files_commit(stage->state, stage->error);
}

tr_status tr_trace_sink_add(tr_graph *graph, const char *path, tr_error *error) {
    static const tr_behaviour behaviour = {TR_SINK, .state_size = sizeof(tr_atomic_files),
                                           .plan = plan, .close = write_trace, .commit = commit};
    tr_stage *added;
    return tr_graph_add(graph, "--trace", &behaviour, path, NULL, &added, error);
}
