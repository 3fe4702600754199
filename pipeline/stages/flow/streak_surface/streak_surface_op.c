#include "pipeline/render/camera.h"
#include "pipeline/stages/flow/integrator.h"
#include "pipeline/stages/flow/streak_surface/column_buffer.h"
#include "pipeline/stages/flow/streak_surface/seed_curves.h"

// The density term of new smoke, when no k is given.
#define FIRST_DENSITY 0.5

typedef struct {
    double k, s, b;
    bool fade;
} opacity_settings;

typedef struct {
    tr_integrator_settings integrator;
    double release;
    int64_t length, split;
    const tr_value *view, *opacity;
} streak_settings;

typedef struct {
    tr_integrator integrator;
    tr_surface surface; // as planned
    double k;
    tr_column_buffer columns;
} streak_state;

#define OPACITY_KEY(member) TR_KEY(opacity_settings, member)

static const tr_parameter opacity_members[] = {
    {OPACITY_KEY(k), TR_TAKES_NUMBER, .range = TR_POSITIVE},
    {OPACITY_KEY(s), TR_TAKES_NUMBER, .fallback = "0.5", .range = TR_AT_LEAST(0)},
    {OPACITY_KEY(b), TR_TAKES_NUMBER, .fallback = "2", .range = TR_AT_LEAST(0)},
    {OPACITY_KEY(fade), TR_TAKES_FLAG, .fallback = "true"},
    {0},
};

static tr_status plan_opacity(tr_stage *stage, const tr_value *value) {
    streak_state *state = stage->state;
    tr_surface *surface = &state->surface;
    opacity_settings opacity = {0};
    bool is_smoke = true;
    const bool is_map = value && value->kind == TR_VALUE_MAP;
    TR_TRY(tr_parameters_read(&stage->arena, opacity_members, NULL, "opacity",
                              is_map ? value : &(tr_value){.kind = TR_VALUE_MAP}, &opacity,
                              stage->error));
    if (value && !is_map &&
        !(tr_value_to_number(value, &opacity.k) ? opacity.k > 0 && isfinite(opacity.k)
                                                : tr_value_to_flag(value, &is_smoke)))
        return TR_REJECT(stage->error, "opacity",
                         "'opacity' takes a k above 0, {k, s, b, fade} or false, not %s",
                         TR_VALUE_TEXT(value));
    if (!is_smoke)
        opacity = (opacity_settings){.k = INFINITY};
    state->k = opacity.k;
    surface->shape = (float)fmin(opacity.s, 1e30);
    surface->curvature = (float)fmin(opacity.b, 1e30);
    if (!opacity.fade)
        surface->per_lifetime = 0;
    return TR_OK;
}

static tr_status plan_view(tr_stage *stage, const tr_value *value, tr_surface *surface) {
    static const tr_parameter direction = {"view", 0, TR_TAKES_NUMBERS, .fewest = 3, .most = 3};
    tr_camera camera = {0};
    surface->view_kind = value->kind == TR_VALUE_MAP ? TR_VIEW_FROM_EYE : TR_VIEW_DIRECTION;
    TR_TRY(value->kind == TR_VALUE_MAP ? tr_parameters_read(&stage->arena, tr_camera_members, NULL,
                                                            "view", value, &camera, stage->error)
                                       : tr_parameter_read(&stage->arena, &direction, value,
                                                           &camera.position, stage->error));
    const double *at = camera.position.values;
    const double length = !at                           ? 0
                          : value->kind == TR_VALUE_MAP ? 1
                                                        : hypot(hypot(at[0], at[1]), at[2]);
    if (!at || length == 0)
        return TR_REJECT(stage->error, "view",
                         "'view' needs a direction that is not zero, or a camera's 'position'");
    for (int axis = 0; axis < 3; axis++)
        surface->view[axis] = at[axis] / length;
    return TR_OK;
}

static tr_status check_size(tr_stage *stage, int64_t seeds, double columns) {
    if ((double)TR_MAX(seeds, 1) * columns > TR_MOST_SURFACE_VERTICES)
        return TR_REJECT(stage->error, "length",
                         "%g columns of %lld seeds are more than 2^28 vertices; lower 'length'",
                         columns, (long long)seeds);
    return TR_OK;
}

// Finds the most seeds that there can be, and the input whose frames the output has.
static tr_status plan_seeds(tr_stage *stage, int64_t *count, bool *is_exact,
                            const tr_input **lead) {
    *count = 0;
    *is_exact = true;
    *lead = &stage->inputs[1];
    for (const tr_input *seeds = *lead; seeds < stage->inputs + stage->input_count; seeds++) {
        const int64_t frames = tr_layout_frames(seeds->layout),
                      so_far = tr_layout_frames((*lead)->layout);
        TR_TRY(tr_integrator_plan_seeds(stage->state, seeds));
        if (frames > 1 && so_far > 1 && frames != so_far)
            return TR_REJECT(stage->error, "seeds",
                             "'%s' and '%s' have different numbers of frames; make them alike",
                             (*lead)->name, seeds->name);
        if (frames > so_far)
            *lead = seeds;
        *is_exact &= seeds->layout->rows_are_exact && !seeds->layout->has_elements[TR_LINES];
        if (seeds->layout->rows_are_exact)
            *count = tr_size_plus(*count, seeds->layout->most_rows);
    }
    return TR_OK;
}

static tr_layout lay_mesh(int width) {
    tr_layout mesh = tr_layout_of_points(TR_FLOAT64, width);
    mesh.kind = TR_MESH;
    mesh.has_elements[TR_TRIANGLES] = true;
    mesh.columns[TR_SURFACE_AGE] = (tr_column){"age", TR_FLOAT64, .width = 1};
    mesh.columns[TR_SURFACE_SEED] = (tr_column){"seed", TR_INT64, .width = 1};
    mesh.columns[TR_SURFACE_NORMAL] = (tr_column){"normal", TR_FLOAT32, .width = 3};
    mesh.columns[TR_SURFACE_ALPHA] = (tr_column){"alpha", TR_FLOAT32, .width = 1};
    mesh.columns[TR_SURFACE_STATUS] = (tr_column){"status", TR_UINT8, .width = 1};
    mesh.column_count = TR_SURFACE_STATUS + 1;
    return mesh;
}

static tr_status plan(tr_stage *stage) {
    const streak_settings *settings = stage->settings;
    streak_state *state = stage->state;
    tr_integrator *integrator = &state->integrator;
    const tr_input *lead;
    int64_t seeds;
    bool is_exact;
    TR_TRY(tr_integrator_plan(stage));
    TR_TRY(plan_seeds(stage, &seeds, &is_exact, &lead));
    integrator->rules.releases_at_cuts = true;

    const double release = isnan(settings->release) ? integrator->rules.dt : settings->release;
    TR_TRY(tr_integrator_plan_cuts(integrator, release, "release"));
    const double releases =
        1 + floor((integrator->rules.duration + integrator->rules.slack) / release);
    const double length = settings->length > 0 ? (double)settings->length : releases;
    TR_TRY(check_size(stage, seeds, fmin(length, releases)));
    state->surface = (tr_surface){.release = release,
                                  .per_lifetime = 1 / (length * release),
                                  .width = integrator->form.width,
                                  .slots = (int32_t)fmin(length, releases)};
    TR_TRY(plan_opacity(stage, settings->opacity));
    if (settings->view)
        TR_TRY(plan_view(stage, settings->view, &state->surface));

    const int64_t slots = state->surface.slots;
    stage->output = lay_mesh(integrator->form.width);
    if (is_exact)
        stage->output.most_rows = seeds * slots;
    TR_TRY(tr_integrator_plan_frames(integrator, settings->integrator.every, lead));
    const int64_t particle_bytes = seeds * slots * tr_particle_set_row_bytes(integrator->form);
    stage->needs.cpu.fixed_bytes +=
        particle_bytes + tr_column_buffer_bytes(&stage->output, seeds, slots, false);
    stage->needs.opencl =
        (tr_footprint){.fixed_bytes = stage->needs.opencl.fixed_bytes + particle_bytes +
                                      tr_column_buffer_bytes(&stage->output, seeds, slots, true)};
    return TR_OK;
}

// How far the seeds go between two releases, judging by one short step.
static tr_status measure_column_spacing(tr_stage *stage, const tr_curves *curves, double *stride) {
    streak_state *state = stage->state;
    tr_integrator *integrator = &state->integrator;
    TR_SCOPED tr_arena scratch = {0};
    const tr_particle_set_form form = integrator->form;
    const double release = state->surface.release;
    tr_particle_set probes;
    tr_interval interval;
    const double *moved;
    TR_TRY(tr_particle_set_create(stage, &scratch, form, curves->count, 0, &probes));
    tr_buffer *positions = probes.arrays[TR_PARTICLE_POSITIONS];
    TR_TRY(tr_buffer_write(&stage->context, positions, 0, tr_buffer_bytes(positions),
                           curves->positions));
    TR_TRY(tr_integrator_next_interval(
        integrator, fmin(fmin(release, integrator->rules.dt), integrator->rules.duration),
        &interval, &(bool){false}));
    TR_TRY(tr_particle_set_move(&probes, &integrator->sampler, interval));
    TR_TRY(tr_buffer_map(&stage->context, positions, TR_READ, &moved));
    *stride = interval.to > 0
                  ? tr_curves_distance(curves, moved, TR_NEIGHBORS_ALONG) * release / interval.to
                  : 0;
    return TR_OK;
}

static tr_status scale_opacity(tr_stage *stage, const tr_curves *curves, tr_surface *surface) {
    const streak_state *state = stage->state;
    double spacing =
        tr_curves_distance(curves, curves->positions + surface->width, TR_NEIGHBORS_TO_NEXT);
    double k = state->k;
    if (spacing == 0) {
        tr_say(stage->warnings, "no two different seeds are joined, so the surface has no area");
        spacing = 1;
    }
    if (isnan(k)) {
        double stride;
        TR_TRY(measure_column_spacing(stage, curves, &stride));
        k = FIRST_DENSITY * spacing * (stride > 0 ? stride : spacing) / 2;
    }
    if (isfinite(k))
        tr_stage_report(stage, "k", k);
    surface->per_spacing = fmin(1 / spacing, 1e30);
    surface->density = (float)fmin(k * surface->per_spacing * surface->per_spacing, 1e30);
    return TR_OK;
}

static tr_status begin(tr_stage *stage) {
    const streak_settings *settings = stage->settings;
    streak_state *state = stage->state;
    tr_integrator *integrator = &state->integrator;
    tr_context *context = &stage->context;
    tr_column_buffer *columns = &state->columns;
    TR_SCOPED tr_arena scratch = {0};
    tr_curves curves = {&scratch, state->surface.width, .split = settings->split};
    tr_integrator_restart(integrator);
    for (const tr_input *seeds = &stage->inputs[1]; seeds < stage->inputs + stage->input_count;
         seeds++) {
        const tr_batch *batch;
        TR_TRY(tr_stage_fetch(stage, seeds, tr_integrator_seed_frame(integrator, seeds), &scratch,
                              &batch));
        TR_TRY(tr_curves_add(context, &curves, batch));
    }
    TR_TRY(check_size(stage, curves.count, state->surface.slots));
    *columns = (tr_column_buffer){state->surface, &integrator->set, .arena = integrator->arena};
    columns->surface.seeds = (int32_t)curves.count;
    const int64_t rows = curves.count * columns->surface.slots;
    TR_TRY(tr_particle_set_create(stage, integrator->arena, integrator->form, rows, 0,
                                  &integrator->set));
    if (rows == 0) {
        tr_say(stage->warnings, "there are no seeds, so the surface is empty");
        return TR_OK;
    }
    // Columns that are not released yet must not move.
    TR_TRY(tr_buffer_fill(context, integrator->set.arrays[TR_PARTICLE_STATUS], 0, rows,
                          TR_LEFT_DOMAIN));
    TR_TRY(tr_buffer_create_from(context, integrator->arena, curves.positions,
                                 (int64_t)sizeof(double) * curves.count * columns->surface.width,
                                 &columns->seeds));
    TR_TRY(tr_buffer_create_from(context, integrator->arena, curves.connected, curves.count,
                                 &columns->connected));
    return scale_opacity(stage, &curves, &columns->surface);
}

static tr_status advance(tr_stage *stage, bool *again) {
    streak_state *state = stage->state;
    tr_integrator *integrator = &state->integrator;
    tr_column_buffer *columns = &state->columns;
    TR_TRY(tr_column_buffer_release(columns, tr_integrator_target(integrator),
                                    integrator->rules.slack));
    // What came before the oldest column leaves no trace in the frame.
    const double oldest =
        (double)(columns->released - columns->surface.columns) * columns->surface.release;
    integrator->elapsed = fmax(integrator->elapsed, fmin(oldest, tr_integrator_target(integrator)));
    TR_TRY(tr_integrator_advance(integrator, again));
    if (*again)
        return TR_OK;
    TR_TRY(tr_column_buffer_emit(columns));
    return tr_integrator_close(integrator, 0, integrator->set.rows);
}

static tr_status checkpoint(tr_stage *stage, tr_archive *archive) {
    streak_state *state = stage->state;
    TR_TRY(TR_ARCHIVE(archive, state->columns.released));
    return tr_integrator_archive(&state->integrator, true, archive);
}

static const tr_port ports[] = {
    TR_INTEGRATOR_PORT,
    {"seeds", TR_POINTS | TR_MESH, TR_GATHERED, .takes_several = true,
     .help = "The curves that release smoke: the lines of a stage that has any, and else its rows "
             "in their order."},
    {0},
};

#define KEY(member) TR_KEY(streak_settings, member)

static const tr_parameter parameters[] = {
    TR_INTEGRATOR_PARAMETERS,
    {KEY(release), TR_TAKES_NUMBER, "The time between columns; `dt` if left out.",
     .range = TR_POSITIVE},
    {KEY(length), TR_TAKES_INTEGER, "The columns that are kept; all if left out.",
     .range = TR_AT_LEAST(2)},
    {KEY(split), TR_TAKES_INTEGER, "Breaks each curve after every so many seeds.",
     .range = TR_AT_LEAST(2)},
    {KEY(view), TR_TAKES_ANY, "Makes smoke denser where it is seen edge on.",
     .form = "a direction `[x, y, z]`, or a camera with `position`"},
    {KEY(opacity), TR_TAKES_ANY,
     "The constants of the density, shape and curvature terms, and whether smoke fades. By default "
     "`k` makes new smoke half opaque, `s` is 0.5 and `b` is 2.",
     .form = "`{k, s, b, fade}`, a number for `k`, or `false` for a solid sheet"},
    TR_INTEGRATOR_FRAMES,
    {0},
};

const tr_op tr_streak_surface_op = {
    .name = "streak_surface",
    .summary = "Releases a sheet of smoke from seed curves into a flow.",
    .output = "triangles with `position`, `age`, `seed`, `normal`, `alpha` and `status`, a column "
              "at a time from the youngest to the oldest.",
    .details = "Vertices that have stopped keep their rows, but have no triangles. See "
               "[flow.md](flow.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(streak_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(streak_state), .plan = plan,
                  .begin = begin, .advance = advance, .checkpoint = checkpoint},
};
