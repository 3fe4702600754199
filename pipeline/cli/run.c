// tailrace run: the progress bar and the summary, from what the library tells any caller.
#include <inttypes.h>
#include <unistd.h>

#include "pipeline/cli/command.h"
#include "pipeline/cli/table.h"
#include "pipeline/json.h"

enum {
    BAR_WIDTH = 24,
    CHECKPOINT_SECONDS = 300, // that a run may take to save itself once it is told to stop
};
#define REDRAW_SECONDS 0.1

typedef struct {
    tr_terminal terminal;
    const tr_job *job; // until its files are watched
    bool is_wanted, is_showing;
    double drawn_at;
} progress_bar;

static void draw_bar(progress_bar *bar, const tailrace_progress *progress) {
    FILE *err = bar->terminal.err;
    const double now = tr_machine_now();
    if (now - bar->drawn_at < REDRAW_SECONDS)
        return;
    bar->drawn_at = now;
    bar->is_showing = true;
    fprintf(err, "\r\033[K%.20s ", progress->stage);
    if (progress->fraction >= 0) {
        const double fraction = fmin(progress->fraction, 1);
        fprintf(err, "[%-*.*s] %3.0f%% ", BAR_WIDTH, (int)(fraction * BAR_WIDTH),
                "########################", 100 * fraction);
    }
    if (progress->frames > 1)
        fprintf(err, "frame %" PRId64 " of %" PRId64, progress->frame + 1, progress->frames);
    else
        fprintf(err, "pass %" PRId64, progress->pass + 1);
    fflush(err);
}

static int on_progress(void *closure, const tailrace_progress *progress) {
    progress_bar *bar = closure;
    if (bar->job && bar->terminal.deadline && progress->stage[0]) {
        tr_deadline_watch(bar->terminal.deadline, bar->job->members[TR_LEADER]->pipeline.graph);
        bar->job = NULL;
    }
    if (bar->is_wanted && progress->stage[0])
        draw_bar(bar, progress);
    return bar->terminal.stop && atomic_load(bar->terminal.stop);
}

static tr_status print_table(const tr_invocation *call, const cJSON *summary, tr_error *error) {
    tr_text_table table = {call->arena, .alignment = "lllrrrrl"};
    TR_TRY(
        tr_text_table_add(&table, error, "stage\top\tdevice\trows in\trows out\tpasses\tseconds"));
    const cJSON *stages = cJSON_GetObjectItemCaseSensitive(summary, "stages");
    if (!stages->child) // there was no memory for the summary
        return TR_OK;
    for (const cJSON *stage = stages->child; stage; stage = stage->next) {
        // A stage's own figures follow those that all have.
        const char *figures = "";
        for (const cJSON *figure =
                 cJSON_GetObjectItemCaseSensitive(stage, "bytes_from_device")->next;
             figure; figure = figure->next)
            TR_TRY(tr_arena_format(call->arena, &figures, error, "%s%s%s %.10g", figures,
                                   figures[0] ? ", " : "", figure->string,
                                   cJSON_GetNumberValue(figure)));
        TR_TRY(tr_text_table_add(&table, error, "%s\t%s\t%s\t%.0f\t%.0f\t%.0f\t%.3f\t%s",
                                 stage->string, tr_json_text(stage, "op"),
                                 tr_json_text(stage, "device"), tr_json_value(stage, "rows_in"),
                                 tr_json_value(stage, "rows_out"), tr_json_value(stage, "passes"),
                                 tr_json_value(stage, "seconds"), figures));
    }
    tr_text_table_print(&table, call->terminal.out);
    FILE *out = call->terminal.out;
    fprintf(out, "%.3f s in all, with %s resident and %s of working memory",
            tr_json_value(summary, "seconds"),
            TR_SIZE_TEXT((int64_t)tr_json_value(summary, "peak_host_bytes")),
            TR_SIZE_TEXT((int64_t)tr_json_value(summary, "peak_device_bytes")));
    if (tr_json_value(summary, "spilled_bytes") > 0)
        fprintf(out, "; spilled %s",
                TR_SIZE_TEXT((int64_t)tr_json_value(summary, "spilled_bytes")));
    if (cJSON_HasObjectItem(summary, "resumed_from"))
        fprintf(out, "; resumed from %.0f", tr_json_value(summary, "resumed_from"));
    fputc('\n', out);
    return TR_OK;
}

tr_status tr_command_run(const tr_invocation *call, tr_error *error) {
    const tr_terminal terminal = call->terminal;
    progress_bar bar = {terminal, .is_wanted = !call->quiet && isatty(fileno(terminal.err)),
                        .drawn_at = tr_machine_now()};
    tailrace_engine *handle;
    TR_TRY(tr_invocation_open(call, &handle, error));
    bar.job = &handle->job;
    if (call->checkpoint && terminal.deadline)
        atomic_store(&terminal.deadline->extra_seconds, CHECKPOINT_SECONDS);
    const tailrace_status status = tailrace_run(handle, on_progress, &bar);
    if (bar.is_showing)
        fputs("\r\033[K", terminal.err);
    for (int i = 0; tailrace_warning(handle, i); i++)
        fprintf(terminal.err, "warning: %s\n", tailrace_warning(handle, i));
    TR_TRY(tr_handle_check(handle, status, error));
    if (call->json)
        fprintf(terminal.out, "%s\n", tailrace_summary(handle));
    if (call->json || call->quiet || (call->ranks && call->ranks->member != TR_LEADER))
        return TR_OK;
    cJSON *summary = cJSON_Parse(tailrace_summary(handle));
    if (!summary)
        return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
    TR_TRY(tr_json_adopt(call->arena, summary, error));
    return print_table(call, summary, error);
}
