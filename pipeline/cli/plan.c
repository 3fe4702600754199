// tailrace plan: what a run would do, as a table or as a Graphviz graph.
#include <inttypes.h>

#include "pipeline/cli/command.h"
#include "pipeline/cli/table.h"

static tr_status describe_output(tr_arena *arena, const tr_layout *layout, const char **text,
                                 tr_error *error) {
    *text = "";
    if (layout->kind == TR_NOTHING)
        return TR_OK;
    TR_TRY(tr_arena_format(arena, text, error, "%s in %d-D", tr_kind_name(layout->kind),
                           tr_layout_dimensions(layout)));
    if (layout->rows_are_exact)
        TR_TRY(tr_arena_format(arena, text, error, "%s, %" PRId64 " row%s", *text,
                               layout->most_rows, tr_plural(layout->most_rows)));
    if (layout->series.count > 0)
        TR_TRY(tr_arena_format(arena, text, error, "%s, %" PRId64 " frame%s", *text,
                               layout->series.count, tr_plural(layout->series.count)));
    for (int i = 0; i < layout->column_count; i++)
        TR_TRY(tr_arena_format(arena, text, error, "%s%s %s", *text, i == 0 ? ":" : ",",
                               layout->columns[i].name));
    return TR_OK;
}

static void print_sharing(FILE *out, const tr_pipeline *pipeline) {
    static const char *const headings[] = {
        [TR_ALONE] = "run on one rank or device",
        [TR_DISTRIBUTED] = "take a share of the batches",
        [TR_PARTITIONED] = "make a share of the output",
        [TR_REPLICATED] = "run whole on each",
    };
    for (int sharing = TR_COUNT(headings) - 1; sharing >= 0; sharing--) {
        int listed = 0;
        for (const tr_step *step = pipeline->steps; step < pipeline->steps + pipeline->count;
             step++) {
            if ((int)tr_stage_sharing(step->stage) != sharing)
                continue;
            if (listed++ == 0)
                fprintf(out, "with several ranks or devices, these %s:", headings[sharing]);
            fprintf(out, "%s %s", listed > 1 ? "," : "", step->stage->name);
        }
        if (listed > 0)
            fputc('\n', out);
    }
}

static tr_status print_table(const tr_invocation *call, const tr_pipeline *pipeline,
                             const tr_devices *devices, tr_error *error) {
    FILE *out = call->terminal.out;
    tr_text_table table = {call->arena, .alignment = "lllrrl"};
    TR_TRY(tr_text_table_add(&table, error, "stage\top\tdevice\tpasses\tbatch rows\toutput"));
    for (const tr_step *step = pipeline->steps; step < pipeline->steps + pipeline->count; step++) {
        const tr_stage *stage = step->stage;
        const char *output;
        TR_TRY(describe_output(call->arena, &stage->output, &output, error));
        TR_TRY(tr_text_table_add(
            &table, error, "%s\t%s\t%s\t%s\t%s\t%s", stage->name, step->op->name,
            tr_stage_record(stage)->devices,
            stage->needs.passes == TR_MANY_PASSES ? "several" : TR_NUMBER_TEXT(stage->needs.passes),
            stage->batch_rows > 0 ? TR_NUMBER_TEXT((double)stage->batch_rows) : "", output));
    }
    tr_text_table_print(&table, out);

    fputc('\n', out);
    for (const tr_device *device = devices->all; device < devices->all + devices->count; device++) {
        const int64_t bytes = tr_graph_planned_bytes(pipeline->graph, device);
        if (bytes > 0)
            fprintf(out,
                    "memory on %s: up to %s of a budget of %s; the rest can hold rows for later "
                    "passes\n",
                    device->name, TR_SIZE_TEXT(bytes), TR_SIZE_TEXT(device->budget));
    }
    print_sharing(out, pipeline);
    const tr_notes *remarks = tr_graph_remarks(pipeline->graph);
    for (int i = 0; i < remarks->count; i++)
        fprintf(out, "%s\n", remarks->lines[i]);
    return TR_OK;
}

static void print_escaped(FILE *out, const char *text) {
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            fputc('\\', out);
        fputc(*text, out);
        if (*text == '&') // Graphviz would take what follows for an entity
            fputs("amp;", out);
    }
}

static void print_dot(FILE *out, const tr_pipeline *pipeline) {
    fputs("digraph pipeline {\n  node [shape=box];\n", out);
    for (const tr_step *step = pipeline->steps; step < pipeline->steps + pipeline->count; step++) {
        const tr_stage *stage = step->stage;
        fputs("  \"", out);
        print_escaped(out, stage->name);
        fputs("\" [label=\"", out);
        print_escaped(out, stage->name);
        fprintf(out, "\\n%s on %s\"];\n", step->op->name, tr_stage_record(stage)->devices);
        for (int i = 0; i < stage->input_count; i++) {
            fputs("  \"", out);
            print_escaped(out, stage->inputs[i].name);
            fputs("\" -> \"", out);
            print_escaped(out, stage->name);
            fprintf(out, "\" [label=\"%s\"];\n", stage->inputs[i].port->name);
        }
    }
    fputs("}\n", out);
}

tr_status tr_command_plan(const tr_invocation *call, tr_error *error) {
    tailrace_engine *handle;
    TR_TRY(tr_invocation_open(call, &handle, error));
    TR_TRY(tr_handle_check(handle, tr_handle_plan(handle), error));
    const tr_member *leader = handle->job.members[TR_LEADER];
    for (int i = 0; tailrace_warning(handle, i); i++)
        fprintf(call->terminal.err, "warning: %s\n", tailrace_warning(handle, i));
    if (!call->dot)
        return print_table(call, &leader->pipeline, leader->devices, error);
    print_dot(call->terminal.out, &leader->pipeline);
    return TR_OK;
}
