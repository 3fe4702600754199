#include "host/core/numbers.h"
#include "io/output/writer.h"
#include "pipeline/op.h"

typedef struct {
    const char *file;
} write_settings;

typedef struct {
    const tr_writer *writer;
    tr_output output;
    char *file; // the writer's own state
} write_state;

static tr_status claim_files(tr_stage *stage, const tr_writer *writer, const char *target) {
    const int64_t frames = writer->holds_one_frame ? stage->inputs[0].layout->series.count : 0;
    for (int64_t frame = 0; frame < TR_MAX(frames, 1); frame++) {
        TR_SCOPED tr_arena scratch = {0};
        const char *path = target;
        if (frames > 0)
            TR_TRY(tr_frame_path(&scratch, target, frame, &path, stage->error));
        TR_TRY(tr_blame(stage->error, "file", tr_atomic_file_check(path, stage->error)));
        TR_TRY(tr_stage_writes_file(stage, "file", path));
    }
    return TR_OK;
}

static tr_status plan(tr_stage *stage) {
    const write_settings *settings = stage->settings;
    write_state *state = stage->state;
    tr_item *items;
    TR_TRY(TR_ALLOCATE(&stage->arena, items, stage->input_count, stage->error));
    for (int i = 0; i < stage->input_count; i++)
        items[i] = (tr_item){stage->inputs[i].name, stage->inputs[i].layout,
                             stage->inputs[i].comes_in_pieces};
    state->output = (tr_output){
        .target = settings->file,
        .items = items,
        .item_count = stage->input_count,
        .pipeline = stage->pipeline_text,
        .threads = stage->context.threads,
        .warnings = stage->warnings,
        .outputs = {.arena = &stage->arena},
        .error = stage->error,
    };
    TR_TRY(tr_blame(stage->error, "file",
                    tr_writer_find(settings->file, &state->writer, stage->error)));
    stage->needs.takes_pieces = state->writer->takes_pieces;
    if (state->writer->holds_one_item && stage->input_count > 1)
        return TR_REJECT(stage->error, "data",
                         "%s can hold the output of one stage, not %d; write each to a file of its "
                         "own, or all to .h5 or .vtkhdf",
                         settings->file, stage->input_count);
    TR_TRY(claim_files(stage, state->writer, settings->file));
    return state->writer->check ? state->writer->check(&state->output) : TR_OK;
}

static tr_status prepare(tr_stage *stage) {
    write_state *state = stage->state;
    state->output.devices = tr_stage_list_devices(stage);
    TR_TRY(
        TR_ALLOCATE(&stage->arena, state->file, (int64_t)state->writer->state_size, stage->error));
    return state->writer->open(&state->output, state->file);
}

static tr_status write_batch(tr_stage *stage, int input, const tr_batch *batch) {
    write_state *state = stage->state;
    tr_table table;
    TR_TRY(tr_batch_view(&stage->context, batch, &table));
    return state->writer->append(&state->output, state->file, input, &table);
}

static tr_status end_frame(tr_stage *stage, int input, int64_t frame) {
    write_state *state = stage->state;
    if (!state->writer->end_frame)
        return TR_OK;
    return state->writer->end_frame(&state->output, state->file, input, frame);
}

static tr_status close_file(tr_stage *stage) {
    write_state *state = stage->state;
    if (state->writer->close)
        TR_TRY(state->writer->close(&state->output, state->file));
    return tr_atomic_files_sync(&state->output.outputs, stage->error);
}

static tr_status commit(tr_stage *stage) {
    write_state *state = stage->state;
    return tr_atomic_files_commit(&state->output.outputs, stage->error);
}

static const tr_port ports[] = {
    {"data", TR_POINTS | TR_MESH | TR_FIELD, .takes_several = true, .help = "What to write."},
    {0},
};

static const tr_parameter parameters[] = {
    {TR_KEY(write_settings, file), TR_TAKES_PATH,
     "The result; its extension picks the format: `.h5`, `.vtkhdf`, `.nc`, `.ply`, `.las`, `.laz` "
     "or "
     "`.csv`.",
     .is_required = true},
    {0},
};

const tr_op tr_write_op = {
    .name = "write",
    .summary = "Writes the output of other stages to a file.",
    .output = "none.",
    .details = "The file appears only when the whole run has succeeded. [Result files](results.md) "
               "describes the formats.",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(write_settings),
    .behaviour = {TR_SINK, .state_size = sizeof(write_state), .plan = plan, .prepare = prepare,
                  .write = write_batch, .end_frame = end_frame, .close = close_file,
                  .commit = commit},
};
