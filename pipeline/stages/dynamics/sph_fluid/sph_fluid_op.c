#include "host/core/numbers.h"
#include "pipeline/op.h"
#include "pipeline/stages/dynamics/sph_fluid/fluid.h"
#include "pipeline/stages/dynamics/steps.h"

enum {
    MOST_STEPS = 1000000000,
    USUAL_NEIGHBORS = 100, // that the lists have room for, once an even grid has been stirred
};

static tr_status check_input(tr_stage *stage, const tr_input *input, int dimensions) {
    const tr_fluid_settings *settings = stage->settings;
    const tr_layout *layout = input->layout;
    const char *key = input->port->name;
    const int velocity = tr_layout_find(layout, "velocity");
    if (tr_layout_dimensions(layout) != dimensions)
        return TR_REJECT(stage->error, key, "'%s' is %d-D and the fluid %d-D; make them the same",
                         input->name, tr_layout_dimensions(layout), dimensions);
    if (layout->kind == TR_MESH && dimensions != 3)
        return TR_REJECT(stage->error, key,
                         "'%s' is a mesh; in 2-D, give points that fill the body", input->name);
    if (layout->kind == TR_MESH && layout->column_count > 1)
        tr_say(stage->remarks, "the mesh '%s' gives only its shape, and starts at rest",
               input->name);
    if (velocity >= 0 && layout->columns[velocity].width != dimensions)
        return TR_REJECT(stage->error, key,
                         "the velocity of '%s' is not %d-D; leave that column out", input->name,
                         dimensions);
    if (layout->series.count > 0 && input != stage->inputs)
        return TR_REJECT(stage->error, key, "the body '%s' is a series; give it one frame",
                         input->name);
    if (layout->series.count > 0 && settings->every > 0)
        return TR_REJECT(stage->error, "every",
                         "'%s' is a series, and sph_fluid runs once for each frame; remove 'every'",
                         input->name);
    if (tr_space_of(layout->period).is_periodic)
        tr_say(stage->remarks, "the periodic box of '%s' is ignored: the fluid has walls",
               input->name);
    return TR_OK;
}

static tr_status check_settings(tr_stage *stage, int dimensions) {
    const tr_fluid_settings *settings = stage->settings;
    const int bodies = tr_count_inputs(stage, "bodies"), densities = settings->body_density.count;
    if (dimensions != 2 && dimensions != 3)
        return TR_REJECT(stage->error, "points", "'%s' is %d-D; a fluid takes 2-D or 3-D points",
                         stage->inputs[0].name, dimensions);
    if (settings->box.dimensions > 0 && settings->box.dimensions != dimensions)
        return TR_REJECT(stage->error, "box",
                         "the box is %d-D and the fluid %d-D; make them the same",
                         settings->box.dimensions, dimensions);
    if (settings->gravity.count > 0 && settings->gravity.count != dimensions)
        return TR_REJECT(stage->error, "gravity", "the fluid is %d-D; give 'gravity' %d numbers",
                         dimensions, dimensions);
    if (dimensions == 2 && tr_stage_input(stage, "obstacles"))
        return TR_REJECT(stage->error, "obstacles",
                         "'obstacles' need a fluid in 3-D; give it a few layers of points");
    if (densities > 0 && bodies == 0 && tr_layout_find(stage->inputs[0].layout, "body") < 0)
        return TR_REJECT(stage->error, "body_density", "'body_density' needs 'bodies'; add them");
    if (densities > 1 && densities != bodies)
        return TR_REJECT(
            stage->error, "body_density",
            "'body_density' has %d numbers and 'bodies' names %d; give one, or one each", densities,
            bodies);
    if (densities == 0 && bodies > 0)
        tr_say(stage->remarks, "without 'body_density', a body is half as dense as the fluid");
    return TR_OK;
}

static void plan_memory(tr_stage *stage) {
    int64_t rows = 0;
    bool is_known = true;
    for (int i = 0; i <= tr_count_inputs(stage, "bodies"); i++) {
        const tr_layout *layout = stage->inputs[i].layout;
        is_known &= layout->most_rows != TR_UNKNOWN_ROWS && layout->kind == TR_POINTS;
        rows = tr_size_plus(rows, TR_MAX(layout->most_rows, 0));
    }
    const int neighbors = USUAL_NEIGHBORS / (tr_layout_dimensions(&stage->output) == 2 ? 3 : 1);
    const int64_t row_bytes =
        (int64_t)(2 * sizeof(tr_fluid_particle) + sizeof(tr_fluid_state)) + TR_TREE_ROW_BYTES +
        (int64_t)sizeof(uint32_t) * (neighbors + 1) +
        (tr_stage_input(stage, "obstacles") ? TR_MOST_PLANES * (int64_t)sizeof(tr_tangent_plane)
                                            : 0);
    // The seeds, and the columns that never change.
    stage->needs.resident_bytes =
        tr_size_times(rows, tr_layout_row_bytes(stage->inputs[0].layout) +
                                (int64_t)sizeof(int64_t) + tr_layout_row_bytes(&stage->output));
    stage->output.most_rows = is_known ? rows : TR_UNKNOWN_ROWS;
    stage->needs.cpu.fixed_bytes = tr_size_times(rows, row_bytes);
    stage->needs.opencl.fixed_bytes = tr_size_times(rows, row_bytes + TR_TREE_SCRATCH_ROW_BYTES);
}

static tr_status plan(tr_stage *stage) {
    const tr_fluid_settings *settings = stage->settings;
    tr_fluid *fluid = stage->state;
    const int dimensions = tr_layout_dimensions(stage->inputs[0].layout);
    TR_TRY(check_settings(stage, dimensions));
    for (int i = 0; i <= tr_count_inputs(stage, "bodies"); i++)
        TR_TRY(check_input(stage, &stage->inputs[i], dimensions));
    TR_TRY(tr_fluid_plan_columns(stage));
    if (settings->every > 0)
        TR_TRY(tr_steps_plan_frames(stage, settings->steps, settings->every, settings->dt));
    plan_memory(stage);
    TR_TRY(tr_obstacles_plan(stage, (double)settings->steps * settings->dt, sizeof(tr_particle)));

    double gravity[3] = {0};
    gravity[dimensions - 1] = -9.81;
    for (int axis = 0; axis < settings->gravity.count; axis++)
        gravity[axis] = settings->gravity.values[axis];
    fluid->world.gravity = tr_double3_from(gravity);
    return tr_arena_nest(&stage->arena, &fluid->arena, stage->error);
}

static tr_status begin(tr_stage *stage) {
    return tr_fluid_set_up(stage, stage->state);
}

static tr_status advance(tr_stage *stage, bool *again) {
    const tr_fluid_settings *settings = stage->settings;
    tr_fluid *fluid = stage->state;
    TR_TRY(tr_fluid_advance(
        stage, fluid, tr_step_of_frame(settings->steps, settings->every, stage->frame), again));
    if (*again)
        return TR_OK;
    tr_stage_report(stage, "spacing", fluid->seeds->spacing);
    tr_stage_report(stage, "sound_speed", fluid->sound_speed);
    tr_stage_report(stage, "substeps", (double)fluid->substeps);
    tr_stage_report(stage, "searches", (double)fluid->searches);
    return tr_fluid_emit(stage, fluid);
}

static tr_status checkpoint(tr_stage *stage, tr_archive *archive) {
    return tr_fluid_archive(stage, stage->state, archive);
}

static const tr_port ports[] = {
    {"points", TR_POINTS, TR_GATHERED,
     .help = "The fluid in 2-D or 3-D, best on an even grid; a `velocity` column sets it going, "
             "and an earlier result goes on."},
    {"bodies", TR_POINTS | TR_MESH, TR_GATHERED, .is_optional = true, .takes_several = true,
     .help = "Rigid bodies: points that fill them, tetrahedra, or closed surfaces."},
    TR_OBSTACLES_PORT,
    {0},
};

#define KEY(member) TR_KEY(tr_fluid_settings, member)
#define WITHIN_FLOAT32 TR_BETWEEN(1e-15, 1e15)

static const tr_parameter parameters[] = {
    {KEY(dt), TR_TAKES_NUMBER, "The length of a step.", .fallback = "0.01", .range = WITHIN_FLOAT32,
     .unit = "s"},
    {KEY(steps), TR_TAKES_INTEGER, "How many to take.", .fallback = "100",
     .range = TR_BETWEEN(0, MOST_STEPS)},
    {KEY(substeps), TR_TAKES_INTEGER, "Parts of a step; if left out, as many as keep it stable.",
     .range = TR_BETWEEN(1, 1e6)},
    {KEY(every), TR_TAKES_INTEGER,
     "Steps between frames, which include the first and the last; if left out, only the last.",
     .range = TR_AT_LEAST(1)},
    {KEY(box), TR_TAKES_BOX,
     "The closed tank; if left out, one with no lid that just fits the fluid and the bodies.",
     .is_required = false},
    {KEY(viscosity), TR_TAKES_NUMBER, "The kinematic viscosity; honey's is about 0.01.",
     .fallback = "1e-6", .range = TR_BETWEEN(0, 1e15), .unit = "m²/s"},
    {KEY(artificial_viscosity), TR_TAKES_NUMBER, "Monaghan's α, which damps the particles' jitter.",
     .fallback = "0.05", .range = TR_BETWEEN(0, 10)},
    {KEY(density), TR_TAKES_NUMBER, "Of the fluid at rest.", .fallback = "1000",
     .range = WITHIN_FLOAT32, .unit = "kg/m³"},
    {KEY(body_density), TR_TAKES_NUMBERS,
     "One number, or one for each body; if left out, half of `density`.", .range = WITHIN_FLOAT32,
     .unit = "kg/m³"},
    {KEY(gravity), TR_TAKES_NUMBERS, "If left out, `[0, 0, -9.81]`, or `[0, -9.81]` in 2-D.",
     .range = TR_BETWEEN(-1e15, 1e15), .unit = "m/s²", .fewest = 2, .most = 3},
    {KEY(spacing), TR_TAKES_NUMBER,
     "The side of the cube of fluid that a point stands for; if left out, it is measured.",
     .range = WITHIN_FLOAT32, .unit = "m"},
    {KEY(sound_speed), TR_TAKES_NUMBER,
     "If left out, ten times the speed of a fall from the highest point to the floor.",
     .range = WITHIN_FLOAT32, .unit = "m/s"},
    {0},
};

const tr_op tr_sph_fluid_op = {
    .name = "sph_fluid",
    .summary = "Simulates a liquid in a tank, with floating bodies, by weakly compressible SPH.",
    .output = "the fluid's points in their order and then each body's, with float64 `position`, "
              "`velocity`, `density`, `pressure`, `mass`, `smoothing_length`, `body` (0 for the "
              "fluid, and bodies from 1) and the fluid's other columns.",
    .details = "Fluid that is seeded in a body, in an obstacle or outside the box is removed, with "
               "a warning. The "
               "result has the same bits for any number of threads. See [fluid](fluid.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(tr_fluid_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(tr_fluid), .plan = plan,
                  .begin = begin, .advance = advance, .checkpoint = checkpoint},
};
