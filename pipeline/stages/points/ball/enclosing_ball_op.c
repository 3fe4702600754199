#include "kernels/ball/ball_math.h"
#include "pipeline/op.h"
#include "pipeline/stages/points/ball/ball.h"
#include "pipeline/stages/points/ball/row_gather.h"
#include "pipeline/stages/points/wrap.h"

enum { MOST_DIMENSIONS = 10000 };

// Below this, reading a row's cached distance costs about as much as measuring the row.
enum { LEAST_FILTERED_DIMENSIONS = 16 };

// For the filter's counters and its limits.
enum { SMALL_BUFFER_BYTES = 4096 };

typedef struct {
    double epsilon;
    int filter;
    const char *per;
    const tr_value *wrap;
} enclosing_ball_settings;

static void plan_one_ball(tr_stage *stage) {
    tr_ball *ball = stage->state;
    const bool is_wide = ball->dimensions >= LEAST_FILTERED_DIMENSIONS;
    if (ball->filter == TR_FILTER_AUTO)
        ball->filter = is_wide ? TR_FILTER_TRIANGLE : TR_FILTER_NONE;
    const bool is_filtered = ball->filter != TR_FILTER_NONE;
    const int64_t fixed_bytes = tr_ball_position_bytes(ball) + SMALL_BUFFER_BYTES;
    stage->needs.features = ball->is_single ? 0 : TR_FEATURE_FLOAT64;
    stage->needs.reads_only_position = true;
    stage->needs.seldom_returns = ball->dimensions <= 3;
    stage->needs.cpu = (tr_footprint){fixed_bytes, sizeof(tr_candidate), is_filtered};
    stage->needs.opencl =
        (tr_footprint){// CLBlast has a product for each row, and needs cached distances
                       fixed_bytes,
                       (int64_t)(sizeof(tr_candidate) + sizeof(double)) +
                           tr_row_gather_row_bytes(tr_ball_position_bytes(ball)),
                       is_filtered || is_wide};
}

static tr_status plan_label(tr_stage *stage, const char *per) {
    const tr_layout *input = stage->inputs[0].layout;
    tr_ball *ball = stage->state;
    TR_TRY(tr_layout_require(input, per, "per", &ball->label_column, stage->error));
    const tr_column *label = &input->columns[ball->label_column];
    if (label->width > 1)
        return TR_REJECT(stage->error, "per",
                         "'%s' has %d values a row; 'per' needs a column of labels", per,
                         label->width);
    if (tr_layout_find(&stage->output, label->name) >= 0)
        return TR_REJECT(
            stage->error, "per",
            "a ball has a '%s' of its own, so its label cannot be; name another column",
            label->name);
    stage->output.most_rows = input->most_rows;
    const tr_type type = label->type == TR_UINT64 ? TR_UINT64 : TR_INT64;
    return tr_layout_put(&stage->output, (tr_column){label->name, type, .width = 1}, stage->error);
}

static void plan_groups(tr_stage *stage, bool wraps) {
    const tr_layout *input = stage->inputs[0].layout;
    tr_ball *ball = stage->state;
    ball->is_grouped = true;
    stage->needs.spills = stage->needs.emits_its_part = true;
    if (wraps)
        memcpy(ball->period, input->period, sizeof ball->period);
    memcpy(stage->output.period, input->period, sizeof ball->period);
    const int64_t gathered_bytes = tr_row_gather_row_bytes(tr_ball_position_bytes(ball)) +
                                   tr_row_gather_row_bytes(sizeof(uint64_t));
    stage->needs.features = TR_FEATURE_FLOAT64;
    stage->needs.cpu = (tr_footprint){SMALL_BUFFER_BYTES, sizeof(uint32_t), true};
    stage->needs.opencl =
        (tr_footprint){SMALL_BUFFER_BYTES, (int64_t)sizeof(uint32_t) + gathered_bytes, true};
}

static tr_status plan(tr_stage *stage) {
    const enclosing_ball_settings *settings = stage->settings;
    const tr_layout *input = stage->inputs[0].layout;
    const tr_column *position = &input->columns[TR_POSITION];
    tr_ball *ball = stage->state;
    *ball = (tr_ball){position->width, position->type == TR_FLOAT32, settings->epsilon,
                      (tr_filter_kind)settings->filter, .label_column = -1};
    if (ball->dimensions > MOST_DIMENSIONS)
        return TR_REJECT(stage->error, "points",
                         "the points have %d dimensions, and the limit is %d; is the dataset "
                         "stored as d x N?",
                         ball->dimensions, MOST_DIMENSIONS);

    stage->output = tr_layout_of_points(TR_FLOAT64, ball->dimensions);
    const tr_column columns[] = {
        {"radius", TR_FLOAT64, .width = 1},
        {"lower_radius", TR_FLOAT64, .width = 1},
        {"count", TR_INT64, .width = 1},
        {"support", TR_INT64, ball->dimensions + 1, .is_vector = true},
    };
    for (int i = 0; i < TR_COUNT(columns); i++)
        TR_TRY(tr_layout_put(&stage->output, columns[i], stage->error));

    stage->needs.passes = TR_MANY_PASSES;
    stage->needs.splits = true;
    stage->output.most_rows = 1;
    tr_check_distances(input, stage->warnings);
    bool wraps = settings->per != NULL;
    TR_TRY(tr_wrap_read(stage, settings->wrap, &wraps));
    ball->may_straddle = !settings->per && !settings->wrap && tr_is_periodic(input);
    if (settings->per || wraps)
        plan_groups(stage, wraps);
    else
        plan_one_ball(stage);
    return settings->per ? plan_label(stage, settings->per) : TR_OK;
}

static tr_status prepare(tr_stage *stage) {
    tr_ball *ball = stage->state;
    return tr_arena_nest(&stage->arena, &ball->arena, stage->error);
}

static tr_status begin(tr_stage *stage) {
    tr_ball *ball = stage->state;
    tr_arena_clear(ball->arena);
    ball->not_finite = 0;
    ball->occupancy = (tr_occupancy){0};
    return ball->is_grouped ? tr_many_balls_begin(stage) : tr_one_ball_begin(stage);
}

static tr_status accumulate(tr_stage *stage, const tr_batch *batch) {
    tr_ball *ball = stage->state;
    if (ball->may_straddle && stage->pass == 0)
        TR_TRY(tr_occupancy_extend(&stage->context, batch, &ball->occupancy));
    return ball->is_grouped ? tr_many_balls_accumulate(stage, batch)
                            : tr_one_ball_accumulate(stage, batch);
}

static tr_status finish(tr_stage *stage, bool *again) {
    tr_ball *ball = stage->state;
    TR_TRY(ball->is_grouped ? tr_many_balls_finish(stage, again)
                            : tr_one_ball_finish(stage, again));
    if (*again)
        return TR_OK;
    tr_arena_clear(ball->arena);

    int64_t totals[] = {ball->not_finite, ball->distances, ball->core_distances,
                        ball->blas_distances};
    TR_TRY(tr_stage_allreduce_sum(stage, totals, TR_COUNT(totals)));
    if (totals[0] > 0)
        tr_say(stage->warnings, "dropped %lld row%s with a NaN or infinite position",
               (long long)totals[0], tr_plural(totals[0]));
    if (ball->ball_count == 0)
        tr_say(stage->warnings, "there are no points to enclose, so the result is empty");
    if (ball->may_straddle)
        TR_TRY(tr_occupancy_merge(stage, &ball->occupancy));
    if (tr_occupancy_straddles(&ball->occupancy))
        tr_say(stage->warnings,
               "the points lie closer together across the edges of the periodic box; set 'wrap: "
               "true' for the ball that reaches across them, or 'wrap: false'");
    if (!ball->is_grouped)
        tr_stage_report(stage, "distances", (double)totals[1]);
    tr_stage_report(stage, "core_distances", (double)totals[2]);
    if (totals[3] > 0)
        tr_stage_report(stage, "clblast_distances", (double)totals[3]);
    return TR_OK;
}

static const tr_port ports[] = {
    {"points", TR_POINTS | TR_MESH, .help = "What to enclose, in 1 to 10,000 dimensions."},
    {0},
};

#define KEY(member) TR_KEY(enclosing_ball_settings, member)

static const tr_parameter parameters[] = {
    {KEY(epsilon), TR_TAKES_NUMBER,
     "Stop once `radius` is at most 1 + `epsilon` times `lower_radius`; 0 is exact to rounding.",
     .fallback = "0", .range = TR_AT_LEAST(0)},
    {KEY(filter), TR_TAKES_CHOICE,
     "How to skip rows that cannot be among the farthest; it changes the time, never the result.",
     .fallback = "auto", TR_CHOICES("auto", "none", "triangle", "accumulated", "norm")},
    {KEY(per), TR_TAKES_TEXT,
     .help = "A column of labels, to get an exact ball for each, in their order; a negative label "
             "means no group."},
    {KEY(wrap), TR_TAKES_ANY,
     "Whether a ball reaches across the edges of a periodic box; if left out, only those `per` "
     "label do.",
     .form = "`true` or `false`"},
    {0},
};

const tr_op tr_enclosing_ball_op = {
    .name = "enclosing_ball",
    .summary = "Finds the smallest ball that holds all the points, or one for each label.",
    .output = "points, a row to each ball: `position` (the centre), `radius`, `lower_radius`, "
              "`count` and `support` (the d + 1 or fewer input rows that fix it, padded with −1); "
              "with `per`, the label too.",
    .details = "Every point is within `radius` of the centre, and no ball smaller than "
               "`lower_radius` can hold them. Rows that are not finite are dropped with a warning. "
               "See [balls.md](balls.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(enclosing_ball_settings),
    .behaviour = {TR_REDUCER, .has_opencl = true, .state_size = sizeof(tr_ball), .plan = plan,
                  .prepare = prepare, .begin = begin, .accumulate = accumulate, .finish = finish},
};
