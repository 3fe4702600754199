// Handing a command line's options and pipeline to the library.
#include "pipeline/cli/command.h"

int tr_is_interrupted(void *stop, const tailrace_progress *progress) {
    (void)progress;
    return stop && atomic_load((const atomic_bool *)stop);
}

tr_status tr_handle_run(const tr_invocation *call, tailrace_engine *handle, tr_error *error) {
    void *stop = (void *)call->terminal.stop;
    if (tr_is_interrupted(stop, NULL)) // a short run may never ask
        return TR_FAIL(error, TR_CANCELLED, "interrupted");
    return tr_handle_check(handle, tailrace_run(handle, tr_is_interrupted, stop), error);
}

static void destroy(void *handle) {
    tailrace_destroy(handle);
}

tr_status tr_handle_open(tr_arena *arena, tailrace_engine **handle, tr_error *error) {
    *handle = tailrace_create();
    if (!*handle)
        return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
    return tr_arena_adopt(arena, *handle, destroy, error);
}

static tr_status open_handle(const tr_invocation *call, tailrace_engine **opened, tr_error *error) {
    TR_TRY(tr_handle_open(call->arena, opened, error));
    tailrace_engine *handle = *opened;
    handle->job.ranks = call->ranks;
    const char *const options[][2] = {
        {"device", call->device},
        {"threads", call->threads},
        {"memory", call->memory},
        {"trace", call->trace},
        {"scratch", call->scratch},
        {"checkpoint", call->checkpoint},
        {"checkpoint-every", call->checkpoint_every},
        {"fallback", call->no_fallback ? "false" : NULL},
    };
    for (int i = 0; i < TR_COUNT(options); i++)
        TR_TRY(tr_handle_check(handle, tailrace_configure(handle, options[i][0], options[i][1]),
                               error));
    TR_TRY(tr_handle_check(handle, tailrace_load_file(handle, call->operand), error));
    for (int i = 0; i < call->overrides.count; i++)
        TR_TRY(tr_handle_check(handle, tailrace_set(handle, call->overrides.values[i]), error));
    return TR_OK;
}

tr_status tr_invocation_open(const tr_invocation *call, tailrace_engine **handle, tr_error *error) {
    return tr_ranks_agree(call->ranks, open_handle(call, handle, error), error);
}
