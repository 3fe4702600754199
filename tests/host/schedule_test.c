// The scheduler, with stages made for the purpose. Row r of frame f has the value 1000 f + r.
#include "host/schedule/graph.h"
#include "tests/harness/harness.h"

enum { MOST_FRAMES = 8 };
static const double times[MOST_FRAMES] = {0, 1, 2, 3, 4, 5, 6, 7};

typedef struct {
    int64_t rows, frames, failing_row;
    int passes;
    bool is_field, is_backward;
} toy_settings;

typedef struct {
    double sum, sums[2][MOST_FRAMES];
    int64_t rows_seen, reads, begins, commits;
} toy;

static double sum_of_frame(int64_t rows, int64_t frame) {
    return (double)(rows * 1000 * frame) + (double)(rows * (rows - 1)) / 2;
}

static tr_status add_up(tr_stage *stage, const tr_batch *batch) {
    toy *state = stage->state;
    tr_table table;
    TR_TRY(tr_batch_view(&stage->context, batch, &table));
    for (int64_t i = 0; i < table.rows; i++)
        state->sum += ((const double *)table.columns[0])[i];
    return TR_OK;
}

static tr_status emit_sum(tr_stage *stage) {
    tr_batch *batch;
    TR_TRY(tr_stage_emit(stage, 1, &batch));
    return tr_buffer_write(&stage->context, batch->columns[0], 0, 8, &((toy *)stage->state)->sum);
}

static tr_status plan(tr_stage *stage) {
    const toy_settings *settings = stage->settings;
    stage->output = tr_layout_of_points(TR_FLOAT64, 1);
    stage->output.kind = settings->is_field ? TR_FIELD : TR_POINTS;
    stage->output.most_rows = stage->input_count == 0 ? settings->rows : 1;
    stage->output.rows_are_exact = true;
    stage->output.series = (tr_series){settings->frames, .times = times};
    stage->needs.passes = TR_MAX(settings->passes, 1);
    stage->needs.is_sequential = stage->behaviour->role == TR_WHOLE && settings->frames > 0;
    stage->needs.samples_backward = settings->is_backward;
    return TR_OK;
}

static tr_status read_rows(tr_stage *stage, int64_t first_row) {
    const toy_settings *settings = stage->settings;
    const int64_t left = settings->rows - first_row;
    ((toy *)stage->state)->reads += first_row == 0;
    if (settings->failing_row > 0 && first_row >= settings->failing_row)
        return TR_FAIL(stage->error, TR_FAILED, "the disk is on fire");
    tr_batch *batch;
    double *values;
    TR_TRY(
        tr_stage_emit(stage, settings->is_field ? left : TR_MIN(left, stage->batch_rows), &batch));
    TR_TRY(tr_buffer_map(&stage->context, batch->columns[0], TR_WRITE, &values));
    for (int64_t i = 0; i < batch->rows; i++)
        values[i] = (double)(1000 * stage->frame + first_row + i);
    return TR_OK;
}

static tr_status begin(tr_stage *stage) {
    toy *state = stage->state;
    state->sum = 0;
    state->begins++;
    return TR_OK;
}

static tr_status accumulate(tr_stage *stage, const tr_batch *batch) {
    toy *state = stage->state;
    if (batch->first_row != state->rows_seen)
        return TR_FAIL(stage->error, TR_FAILED, "a batch is out of order");
    state->rows_seen += batch->rows;
    TR_TRY(tr_buffer_upload(&stage->context, batch->columns[0]));
    return add_up(stage, batch);
}

static tr_status finish(tr_stage *stage, bool *again) {
    ((toy *)stage->state)->rows_seen = 0;
    *again = stage->pass + 1 < stage->needs.passes;
    return *again ? TR_OK : emit_sum(stage);
}

// Adds up one frame of every input; a sequential stage keeps its total from frame to frame.
static tr_status advance(tr_stage *stage, bool *again) {
    const toy_settings *settings = stage->settings;
    *again = false;
    for (const tr_input *input = stage->inputs; input < stage->inputs + stage->input_count;
         input++) {
        TR_SCOPED tr_arena scratch = {0};
        const int64_t last = tr_layout_frames(input->layout) - 1;
        const int64_t frame =
            settings->is_backward ? last - stage->frame : TR_MIN(stage->frame, last);
        const tr_batch *batch;
        if (input->port->access == TR_STREAMED) {
            TR_TRY(tr_stage_scan(stage, input, frame, add_up));
            continue;
        }
        TR_TRY(tr_stage_fetch(stage, input, frame, &scratch, &batch));
        TR_TRY(add_up(stage, batch));
    }
    return emit_sum(stage);
}

static tr_status write_rows(tr_stage *stage, int input, const tr_batch *batch) {
    toy *state = stage->state;
    state->sum = 0;
    TR_TRY(add_up(stage, batch));
    state->sums[input][batch->frame] += state->sum;
    return TR_OK;
}

static tr_status end_frame(tr_stage *stage, int input, int64_t frame) {
    (void)stage, (void)input, (void)frame;
    return TR_OK;
}

static tr_status commit(tr_stage *stage) {
    ((toy *)stage->state)->commits++;
    return TR_OK;
}

#define TOY .state_size = sizeof(toy), .plan = plan
static const tr_behaviour source = {TR_SOURCE, TOY, .read = read_rows};
static const tr_behaviour reducer = {
    TR_REDUCER, true, TOY, .begin = begin, .accumulate = accumulate, .finish = finish};
static const tr_behaviour whole = {TR_WHOLE, true, TOY, .begin = begin, .advance = advance};
static const tr_behaviour sink = {TR_SINK, TOY, .write = write_rows, .end_frame = end_frame,
                                  .commit = commit};

static const tr_port streamed = {"streamed", TR_POINTS | TR_FIELD, .access = TR_STREAMED};
static const tr_port gathered = {"gathered", TR_POINTS, .access = TR_GATHERED};
static const tr_port sampled = {"sampled", TR_FIELD, .access = TR_SAMPLED};

static tr_devices *devices;
static tr_graph *graph;
static atomic_bool stop;

static bool goes_on(void *caller, const tr_progress *progress) {
    (void)caller, (void)progress;
    return !atomic_load(&stop);
}

static void start(int64_t budget) {
    const tr_graph_options options = {test_device, 2, .on_progress = goes_on};
    atomic_store(&stop, false);
    REQUIRE_OK(tr_devices_create(&test_arena, budget, &devices, &test_error));
    REQUIRE_OK(tr_graph_create(&test_arena, devices, &options, &graph, &test_error));
}

static tr_stage *add(const tr_behaviour *behaviour, toy_settings settings, tr_stage *from,
                     const tr_port *port) {
    toy_settings *kept = allocate(1, sizeof *kept);
    tr_stage *stage;
    *kept = settings;
    REQUIRE_OK(tr_graph_add(graph, "toy", behaviour, kept, NULL, &stage, &test_error));
    if (from)
        REQUIRE_OK(tr_graph_connect(from, stage, port, &test_error));
    return stage;
}

static const toy *add_sink(tr_stage *first, tr_stage *second) {
    tr_stage *stage = add(&sink, (toy_settings){0}, first, &streamed);
    if (second)
        REQUIRE_OK(tr_graph_connect(second, stage, &streamed, &test_error));
    return stage->state;
}

static void go(void) {
    REQUIRE_OK(tr_graph_plan(graph, NULL, &test_error));
    REQUIRE_OK(tr_graph_run(graph, &test_error));
}

static const toy *state_of(const tr_stage *stage) {
    return stage->state;
}

TEST_ON_DEVICES(later_passes_replay_from_memory_when_the_rows_fit_and_else_from_the_source) {
    for (int fits = 0; fits < 2; fits++) {
        const int64_t rows = 30000, budget = fits ? 2 * TR_MIB : 64 * TR_KIB;
        start(budget);
        tr_stage *points = add(&source, (toy_settings){.rows = rows}, NULL, NULL);
        tr_stage *once = add(&reducer, (toy_settings){0}, points, &streamed);
        tr_stage *thrice = add(&reducer, (toy_settings){.passes = 3}, points, &streamed);
        const toy *out = add_sink(once, thrice);
        go();
        REQUIRE_EQUAL(out->sums[0][0], sum_of_frame(rows, 0));
        REQUIRE_EQUAL(out->sums[1][0], 3 * sum_of_frame(rows, 0));
        REQUIRE_EQUAL(state_of(points)->reads, fits ? 1 : 3);
        REQUIRE_EQUAL(tr_stage_record(thrice)->passes, 3);
        REQUIRE_EQUAL(tr_stage_record(thrice)->rows_in, rows);
        REQUIRE_EQUAL(tr_stage_record(points)->rows_out, rows);
        const tr_device *device = once->context.device;
        REQUIRE(tr_device_peak_bytes(device) <= budget);
        const int64_t sent =
            once->context.costs.bytes_to_device + thrice->context.costs.bytes_to_device;
        REQUIRE_EQUAL(sent, device->is_opencl ? 8 * (rows * (fits ? 1 : 3) + 2) : 0);
    }
}

TEST_ON_DEVICES(a_stream_can_meet_its_own_reduction) {
    for (int scans = 0; scans < 2; scans++) {
        start(200 * TR_KIB);
        tr_stage *points = add(&source, (toy_settings){.rows = 9000}, NULL, NULL);
        tr_stage *total = add(&reducer, (toy_settings){.passes = 2}, points, &streamed);
        tr_stage *both = add(&whole, (toy_settings){0}, total, &gathered);
        REQUIRE_OK(tr_graph_connect(points, both, scans ? &streamed : &gathered, &test_error));
        const toy *out = add_sink(both, points);
        go();
        REQUIRE_EQUAL(out->sums[0][0], 3 * sum_of_frame(9000, 0));
        REQUIRE_EQUAL(out->sums[1][0], sum_of_frame(9000, 0));
    }
}

TEST_ON_DEVICES(a_stage_fed_a_series_runs_once_a_frame) {
    start(64 * TR_KIB);
    tr_stage *points = add(&source, (toy_settings){.rows = 3000, .frames = 5}, NULL, NULL);
    tr_stage *total = add(&reducer, (toy_settings){0}, points, &streamed);
    const toy *out = add_sink(total, add(&whole, (toy_settings){0}, points, &gathered));
    go();
    for (int frame = 0; frame < 5; frame++) {
        REQUIRE_EQUAL(out->sums[0][frame], sum_of_frame(3000, frame));
        REQUIRE_EQUAL(out->sums[1][frame], sum_of_frame(3000, frame));
    }
    REQUIRE_EQUAL(state_of(points)->reads, 5);
}

TEST_ON_DEVICES(stages_that_sample_a_field_in_step_share_its_frames) {
    start(0);
    tr_stage *field =
        add(&source, (toy_settings){.rows = 100, .frames = 8, .is_field = true}, NULL, NULL);
    tr_stage *first = add(&whole, (toy_settings){.frames = 8}, field, &sampled);
    tr_stage *second = add(&whole, (toy_settings){.frames = 8}, field, &sampled);
    const toy *out = add_sink(first, second);
    go();
    double total = 0;
    for (int frame = 0; frame < 8; frame++) {
        total += sum_of_frame(100, frame);
        REQUIRE(out->sums[0][frame] == total && out->sums[1][frame] == total);
    }
    REQUIRE_EQUAL(state_of(field)->reads, 8);
}

TEST(a_sequential_stage_is_run_once_for_all_who_follow_it_and_again_to_go_back) {
    for (int backward = 0; backward < 2; backward++) {
        start(0);
        tr_stage *points = add(&source, (toy_settings){.rows = 3}, NULL, NULL);
        tr_stage *simulation = add(&whole, (toy_settings){.frames = 4}, points, &gathered);
        const toy *out = add_sink(simulation, add(&whole, (toy_settings){.is_backward = backward},
                                                  simulation, &gathered));
        const toy *other = add_sink(add(&whole, (toy_settings){0}, simulation, &gathered), NULL);
        go();
        for (int frame = 0; frame < 4; frame++) {
            REQUIRE_EQUAL(out->sums[0][frame], 3 * (frame + 1));
            REQUIRE_EQUAL(out->sums[1][frame], 3 * (backward ? 4 - frame : frame + 1));
            REQUIRE_EQUAL(other->sums[0][frame], 3 * (frame + 1));
        }
        REQUIRE(backward ? state_of(simulation)->begins > 1 : state_of(simulation)->begins == 1);
    }
}

TEST_ON_DEVICES(a_failing_source_ends_the_run_and_nothing_is_committed) {
    start(64 * TR_KIB);
    tr_stage *points =
        add(&source, (toy_settings){.rows = 30000, .failing_row = 20000}, NULL, NULL);
    const toy *out = add_sink(add(&reducer, (toy_settings){0}, points, &streamed), points);
    REQUIRE_OK(tr_graph_plan(graph, NULL, &test_error));
    REQUIRE_EQUAL(tr_graph_run(graph, &test_error), TR_FAILED);
    REQUIRE_TEXT(test_error.message, "on fire");
    REQUIRE(tr_graph_culprit(graph) == points && out->commits == 0);
}

TEST_ON_DEVICES(a_run_that_is_told_to_stop_commits_nothing) {
    start(64 * TR_KIB);
    const toy *out = add_sink(add(&source, (toy_settings){.rows = 30000}, NULL, NULL), NULL);
    REQUIRE_OK(tr_graph_plan(graph, NULL, &test_error));
    atomic_store(&stop, true);
    REQUIRE_EQUAL(tr_graph_run(graph, &test_error), TR_CANCELLED);
    REQUIRE(out->commits == 0 && out->sums[0][0] < sum_of_frame(30000, 0));
}

TEST(frames_beyond_the_budget_are_refused_by_the_plan_with_the_size_needed) {
    start(TR_MIB);
    tr_stage *field =
        add(&source, (toy_settings){.rows = 1 << 17, .frames = 8, .is_field = true}, NULL, NULL);
    add(&whole, (toy_settings){.frames = 8}, field, &sampled);
    REQUIRE_EQUAL(tr_graph_plan(graph, NULL, &test_error), TR_NO_MEMORY);
    REQUIRE_TEXT(test_error.message, "needs 3.38 MiB on cpu");
}
