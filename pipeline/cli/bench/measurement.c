// What a timed run says of itself: where its time went, and how much it handled.
#include <string.h>

#include "pipeline/cli/bench/benchmark.h"

static int64_t rows_from(const tr_pipeline *pipeline, const tr_input *input) {
    return tr_stage_record(tr_pipeline_find(pipeline, input->name)->stage)->rows_out;
}

// Those that come in; but a stage that samples a field is judged by what it makes, as a source is.
static int64_t rows_handled(const tr_pipeline *pipeline, const tr_stage *stage) {
    bool is_maker = stage->input_count == 0;
    int64_t rows = 0;
    for (int i = 0; i < stage->input_count; i++) {
        is_maker |= stage->inputs[i].port->access == TR_SAMPLED;
        rows += rows_from(pipeline, &stage->inputs[i]);
    }
    return is_maker ? tr_stage_record(stage)->rows_out : rows;
}

// The input once for each pass, and the output once.
static int64_t bytes_handled(const tr_pipeline *pipeline, const tr_stage *stage) {
    const tr_record *record = tr_stage_record(stage);
    int64_t bytes = record->rows_out * tr_layout_row_bytes(&stage->output);
    for (int i = 0; i < stage->input_count; i++) {
        const tr_layout *layout = stage->inputs[i].layout;
        const int64_t row_bytes = stage->needs.reads_only_position
                                      ? tr_column_bytes(&layout->columns[TR_POSITION])
                                      : tr_layout_row_bytes(layout);
        bytes += rows_from(pipeline, &stage->inputs[i]) * row_bytes * TR_MAX(record->passes, 1);
    }
    return bytes;
}

static tr_status add_figure(tr_arena *arena, tr_measurement *measurement, const tr_stage *stage,
                            const char *name, double value, tr_error *error) {
    TR_TRY(TR_RESIZE(arena, measurement->figures, measurement->figure_count + 1, error));
    tr_named_figure *figure = &measurement->figures[measurement->figure_count++];
    figure->value = value;
    return tr_arena_format(arena, &figure->name, error, "%s.%s", stage->name, name);
}

static tr_status add_figures(tr_arena *arena, tr_measurement *measurement, const tr_stage *stage,
                             tr_error *error) {
    const tr_record *record = tr_stage_record(stage);
    if (record->passes > 1 && stage->input_count > 0)
        TR_TRY(add_figure(arena, measurement, stage, "passes", record->passes, error));
    for (int i = 0; i < record->figure_count; i++)
        TR_TRY(add_figure(arena, measurement, stage, record->figures[i].name,
                          record->figures[i].value, error));
    return TR_OK;
}

// The trace has what OpenCL's queues did. Kernels on the CPU are the stages' own time.
static void split_time(const tr_member *leader, double activities[TR_ACTIVITIES]) {
    const double *lanes = leader->trace.seconds;
    activities[TR_READING] = lanes[TR_LANE_READS];
    activities[TR_COPYING] = lanes[TR_LANE_UPLOADS] + lanes[TR_LANE_DOWNLOADS];
    activities[TR_KERNELS] = lanes[TR_LANE_KERNELS];
    for (int i = 0; i < leader->pipeline.count; i++) {
        const tr_stage *stage = leader->pipeline.steps[i].stage;
        const tr_record *record = tr_stage_record(stage);
        if (stage->behaviour->role != TR_SOURCE && strstr(record->devices, "cpu"))
            activities[stage->output.kind == TR_NOTHING ? TR_WRITING : TR_KERNELS] +=
                record->seconds;
    }
}

tr_status tr_measurement_take(tr_arena *arena, const tailrace_engine *engine, const char *measured,
                              tr_measurement *measurement, tr_error *error) {
    const tr_member *leader = engine->job.members[TR_LEADER];
    const tr_pipeline *pipeline = &leader->pipeline;
    *measurement =
        (tr_measurement){.seconds = engine->job.seconds,
                         .peak_bytes = tr_graph_usage(pipeline->graph)->peak_device_bytes};
    split_time(leader, measurement->activities);
    for (int i = 0; i < pipeline->count; i++) {
        const tr_stage *stage = pipeline->steps[i].stage;
        if (measured && strcmp(stage->name, measured) != 0)
            continue;
        if (measured)
            measurement->seconds = tr_stage_record(stage)->seconds;
        if (measured || stage->input_count == 0)
            measurement->rows += rows_handled(pipeline, stage);
        measurement->bytes += bytes_handled(pipeline, stage);
        TR_TRY(add_figures(arena, measurement, stage, error));
    }
    return tr_arena_format(arena, &measurement->summary, error, "%s", tailrace_summary(engine));
}
