// A picture cannot be framed until all of its data has been seen, nor a series until all of its
// frames have. So this stage pulls its inputs: once to measure them, keeping what fits in memory,
// and a second time only for what did not.
#include "host/core/meaning.h"
#include "io/output/png.h"
#include "pipeline/op.h"
#include "pipeline/render/draw.h"
#include "pipeline/render/frame_sequence.h"
#include "pipeline/render/legend.h"
#include "pipeline/render/piece.h"
#include "pipeline/stages/flow/field_mesh.h"

enum { FIT_BULK, FIT_ALL };

typedef struct {
    tr_style style; // first, so that its part of the table can fill one on its own
    const char *file, *title;
    tr_integers size;
    tr_records camera;
    double azimuth, elevation, zoom;
    const tr_value *background, *frames, *overrides;
    int64_t antialias;
    int fit;
    bool legend;
} render_settings;

typedef struct {
    tr_piece_cache cache;
    int64_t measured_frame;
    int64_t rows, most_rows; // of that frame, and of any
    tr_measures measures;
} input_state;

typedef struct {
    tr_scene scene;
    input_state *inputs;
    tr_field_mesh *meshes;
    const char **files; // for each frame, or NULL if it is not to be drawn
    bool is_measured;   // or will be
    bool has_blend;
    tr_view_request request;
    tr_view_extent extent;
    tr_view view;
    tr_canvas canvas;
    tr_atomic_files outputs;
    const tr_layer *scanned;
    int64_t room; // for the caches
} render_state;

static const tr_parameter *style_table(void);

static tr_status plan_request(tr_stage *stage) {
    const render_settings *settings = stage->settings;
    render_state *state = stage->state;
    const int64_t *size = settings->size.values;
    state->request = (tr_view_request){settings->camera.count > 0 ? settings->camera.values : NULL,
                                       settings->azimuth,
                                       settings->elevation,
                                       settings->zoom,
                                       .width = (int)size[0],
                                       .height = (int)size[settings->size.count - 1]};
    tr_legend_make_room(&state->scene, settings->legend,
                        settings->title || stage->output.series.count > 0, &state->request);
    return tr_view_aim(&state->view, &state->request, &state->extent, stage->error);
}

static tr_status plan(tr_stage *stage) {
    const render_settings *settings = stage->settings;
    render_state *state = stage->state;
    tr_scene *scene = &state->scene;
    if (stage->input_count > TR_MOST_RANKS)
        return TR_REJECT(stage->error, "data", "a picture shows at most %d stages; leave some out",
                         TR_MOST_RANKS);
    if (!tr_color_read(settings->background, &scene->background))
        return TR_REJECT(stage->error, "background",
                         "%s is not a colour; give one such as white, \"#ff8000\" or [1, 0.5, 0]",
                         TR_VALUE_TEXT(settings->background));
    TR_TRY(tr_field_meshes_plan(stage, &state->meshes));
    TR_TRY(tr_scene_plan(stage, &settings->style, settings->overrides, style_table(), scene));
    TR_TRY(tr_frame_sequence_plan(stage, settings->file, settings->frames, &state->files));
    TR_TRY(plan_request(stage));

    state->is_measured = tr_view_request_needs_extent(&state->request);
    for (const tr_layer *layer = scene->layers; layer < scene->layers + scene->count; layer++) {
        const tr_scale *scale = layer->scale;
        state->is_measured |= tr_layer_has(layer, TR_BLUE) ||
                              (scale && scale->colormap != TR_LABELS && isnan(scale->low));
        state->has_blend |= layer->is_translucent;
    }
    stage->needs.is_sequential = true;
    stage->needs.cpu.wants_allowance = state->is_measured;
    stage->needs.cpu.fixed_bytes = tr_canvas_bytes(state->request.width, state->request.height,
                                                   (int)settings->antialias, state->has_blend);
    return TR_OK;
}

static tr_status measure_batch(tr_stage *stage, const tr_batch *batch) {
    TR_SCOPED tr_arena scratch = {0};
    render_state *state = stage->state;
    const tr_layer *layer = state->scanned;
    input_state *input = &state->inputs[layer->rank];
    tr_table piece;
    TR_TRY(tr_field_mesh_convert(stage, &state->meshes[layer->rank], &scratch, &batch));
    TR_TRY(tr_piece_take(&stage->context, &scratch, layer, batch, &piece));
    input->rows += piece.rows;
    tr_piece_measure(&stage->context, layer, &piece, &input->measures);
    return tr_piece_cache_add(&stage->context, &input->cache, layer, &piece, &state->room);
}

static void join_measures(tr_stage *stage) {
    const render_settings *settings = stage->settings;
    render_state *state = stage->state;
    tr_view_extent whole = state->extent;
    const char *narrowed = NULL;
    for (int i = 0; i < stage->input_count; i++) {
        tr_measures *measures = &state->inputs[i].measures;
        const char *name = stage->inputs[i].name;
        if (measures->lost_rows > 0)
            tr_say(stage->warnings, "left out %lld row%s of '%s' with NaN or infinity",
                   (long long)measures->lost_rows, tr_plural(measures->lost_rows), name);
        if (state->inputs[i].most_rows == 0)
            tr_say(stage->warnings, "'%s' has nothing to draw", name);
        tr_extent_join(&whole, &measures->extent);
        if (settings->fit == FIT_BULK &&
            tr_robust_bounds_narrow(&measures->robust, &measures->extent))
            narrowed = name;
        tr_extent_join(&state->extent, &measures->extent);
    }
    // Another layer, such as a ball around the cloud, may reach as far as its outliers do.
    if (2 * tr_bounds_diagonal(&state->extent.box) > tr_bounds_diagonal(&whole.box))
        state->extent = whole;
    else if (narrowed && tr_view_request_needs_extent(&state->request))
        tr_say(stage->warnings,
               "a few far points of '%s' are out of view; set 'fit: all' to see them", narrowed);
}

static tr_status measure(tr_stage *stage) {
    render_state *state = stage->state;
    const tr_scene *scene = &state->scene;
    state->room = stage->allowance;
    for (int64_t frame = 0; frame < tr_layout_frames(&stage->output); frame++) {
        for (int i = 0; i < scene->count && state->files[frame]; i++) {
            input_state *input = &state->inputs[i];
            const int64_t own = tr_frame_sequence_match(stage, &stage->inputs[i], frame);
            if (own == input->measured_frame)
                continue;
            input->measured_frame = own;
            input->rows = 0;
            state->scanned = &scene->layers[i];
            TR_TRY(tr_stage_scan(stage, &stage->inputs[i], own, measure_batch));
            input->most_rows = TR_MAX(input->most_rows, input->rows);
        }
    }
    join_measures(stage);
    return TR_OK;
}

// Points are about large enough to close up into a surface.
static double size_of(const render_state *state, const tr_layer *layer) {
    const double side = sqrt((double)state->request.width * state->request.height),
                 unit = fmax(side / 1000, 1);
    const int64_t rows =
        state->is_measured ? state->inputs[layer->rank].most_rows : layer->input->layout->most_rows;
    double size = layer->size;
    if (isnan(size) && layer->look == TR_DOTS)
        size = rows < 0 ? 2 * unit : fmin(1 + 0.6 * side / sqrt((double)rows), 7 * unit);
    else if (isnan(size))
        size = 1.5 * unit;
    return size;
}

static tr_status begin(tr_stage *stage) {
    render_state *state = stage->state;
    tr_scene *scene = &state->scene;
    state->outputs.arena = &stage->arena;
    TR_TRY(TR_ALLOCATE(&stage->arena, state->inputs, scene->count, stage->error));
    for (int i = 0; i < scene->count; i++) {
        state->inputs[i].measured_frame = -1;
        state->inputs[i].measures.extent = state->extent;
        state->inputs[i].cache.has_overflowed = !state->is_measured;
        TR_TRY(tr_arena_nest(&stage->arena, &state->inputs[i].cache.arena, stage->error));
    }
    if (state->is_measured)
        TR_TRY(measure(stage));
    TR_TRY(tr_view_fit(&state->view, &state->request, &state->extent, stage->error));

    for (int i = 0; i < scene->scale_count; i++)
        tr_scale_finish(&scene->scales[i]);
    for (tr_layer *layer = scene->layers; layer < scene->layers + scene->count; layer++) {
        layer->size = size_of(state, layer);
        if (tr_layer_has(layer, TR_BLUE))
            layer->full_scale = tr_color_full_scale((tr_type)layer->channels[TR_BLUE].type,
                                                    layer->scale->histogram.greatest);
    }
    return TR_OK;
}

static tr_status draw_batch(tr_stage *stage, const tr_batch *batch) {
    TR_SCOPED tr_arena scratch = {0};
    const render_state *state = stage->state;
    tr_table piece;
    TR_TRY(tr_field_mesh_convert(stage, &state->meshes[state->scanned->rank], &scratch, &batch));
    TR_TRY(tr_piece_take(&stage->context, &scratch, state->scanned, batch, &piece));
    return tr_draw_piece(stage, &state->canvas, state->scanned, &piece);
}

static tr_status draw_layer(tr_stage *stage, const tr_layer *layer) {
    render_state *state = stage->state;
    const tr_piece_cache *cache = &state->inputs[layer->rank].cache;
    const int64_t frame = tr_frame_sequence_match(stage, layer->input, stage->frame);
    state->scanned = layer;
    if (cache->has_overflowed)
        return tr_stage_scan(stage, layer->input, frame, draw_batch);
    for (int64_t i = 0; i < cache->count; i++)
        if (cache->pieces[i].frame == frame)
            TR_TRY(tr_draw_piece(stage, &state->canvas, layer, &cache->pieces[i]));
    return TR_OK;
}

static tr_status advance(tr_stage *stage, bool *again) {
    (void)again;
    const render_settings *settings = stage->settings;
    render_state *state = stage->state;
    const tr_scene *scene = &state->scene;
    if (!state->files[stage->frame])
        return TR_OK;
    TR_SCOPED tr_arena scratch = {0};
    TR_TRY(tr_canvas_create(&stage->context, &scratch, &state->view, state->request.width,
                            state->request.height, (int)settings->antialias, state->has_blend,
                            &state->canvas));
    double dot_size = 0;
    for (int is_translucent = 0; is_translucent <= 1; is_translucent++) {
        for (const tr_layer *layer = scene->layers; layer < scene->layers + scene->count; layer++) {
            if (layer->is_translucent == is_translucent)
                TR_TRY(draw_layer(stage, layer));
            dot_size = fmax(dot_size, layer->size);
        }
    }
    tr_canvas_resolve(&state->canvas, scene->background, dot_size);
    char caption[256];
    tr_frame_sequence_caption(stage, settings->title, caption, sizeof caption);
    if (settings->legend)
        tr_legend_draw(scene, &state->request, &state->view, caption, state->canvas.pixels);
    return tr_png_write(&state->outputs, state->files[stage->frame], state->canvas.pixels,
                        state->request.width, state->request.height, stage->error);
}

static tr_status close_files(tr_stage *stage) {
    return tr_atomic_files_sync(&((render_state *)stage->state)->outputs, stage->error);
}

static tr_status commit(tr_stage *stage) {
    return tr_atomic_files_commit(&((render_state *)stage->state)->outputs, stage->error);
}

static const tr_port ports[] = {
    {"data", TR_POINTS | TR_MESH | TR_FIELD | TR_ANY_GRID, .takes_several = true,
     .help = "What to draw."},
    {0},
};

#define KEY(member) TR_KEY(render_settings, member)
#define STYLE_KEY(member) TR_KEY(tr_style, member)

static const tr_parameter parameters[] = {
    {KEY(file), TR_TAKES_PATH,
     "The picture, a `.png`; the frames of a series go to `NAME_000000.png` and on.",
     .is_required = true},
    {KEY(size), TR_TAKES_INTEGERS, "Width and height; one number gives a square.",
     .fallback = "[1200, 800]", .range = TR_BETWEEN(1, 16384), .most = 2, .unit = "pixels"},
    {KEY(frames), TR_TAKES_ANY,
     "Which frames of a series to draw, from 0, or from -1 at the end; one alone is not numbered.",
     .fallback = "all", .form = "`all`, `last`, a frame or a list of them"},
    {KEY(camera), TR_TAKES_RECORDS, "The view; whatever is left out is chosen to fit the data.",
     .most = 1, TR_MEMBERS(tr_camera, tr_camera_members)},
    {KEY(azimuth), TR_TAKES_NUMBER,
     "How far round the data to stand, anticlockwise from where x runs to the right; 25 if left "
     "out.",
     .unit = "degrees"},
    {KEY(elevation), TR_TAKES_NUMBER, "How far above the data to stand; 30 if left out.",
     .range = TR_BETWEEN(-90, 90), .unit = "degrees"},
    {KEY(zoom), TR_TAKES_NUMBER, "Magnifies the middle of the view.", .fallback = "1",
     .range = TR_BETWEEN(1e-3, 1e6)},
    {KEY(fit), TR_TAKES_CHOICE,
     "Whether the view may leave out a few points that are far from the rest.", .fallback = "bulk",
     TR_CHOICES("bulk", "all")},
    {KEY(background), TR_TAKES_ANY, "What is behind the data.", .fallback = "'#14171c'",
     .form = "a colour"},
    {KEY(title), TR_TAKES_TEXT, .help = "A caption, in ASCII."},
    {KEY(legend), TR_TAKES_FLAG, "Whether to draw colour bars, axes and the caption.",
     .fallback = "true"},
    {KEY(antialias), TR_TAKES_INTEGER, "Samples along each side of a pixel.", .fallback = "2",
     .range = TR_BETWEEN(1, 4)},
    {"style", offsetof(render_settings, overrides), TR_TAKES_ANY,
     "Gives a stage in `data` its own values of the keys below.",
     .form = "`{STAGE: {KEY: VALUE, ...}, ...}`"},
    {STYLE_KEY(color), TR_TAKES_ANY,
     "What to colour by: a column, `COLUMN.x`, `x`, `y`, `z`, `speed` or `rgb`; or a plain colour "
     "such as `red`, `\"#ff8000\"` or `[1, 0.5, 0]`.",
     .form = "a quantity or a colour, or a list with one for each stage"},
    {STYLE_KEY(colormap), TR_TAKES_CHOICE,
     "If left out, `labels` for columns such as `group`, and else `viridis`.",
     TR_CHOICES("viridis", "magma", "inferno", "plasma", "coolwarm", "gray", "labels")},
    {STYLE_KEY(range), TR_TAKES_NUMBERS,
     "The values at the ends of the colour bar; if left out, those of the data.",
     .range = TR_BETWEEN(-TR_LARGEST_VALUE, TR_LARGEST_VALUE), .fewest = 2, .most = 2},
    {STYLE_KEY(scale), TR_TAKES_CHOICE,
     "Of the colour bar; `auto`, as if left out, takes `log` when most values are tiny beside the "
     "greatest.",
     TR_CHOICES("auto", "linear", "log")},
    {STYLE_KEY(opacity), TR_TAKES_NUMBER,
     "1 is solid; it multiplies an `alpha` column, so more than 1 thickens smoke.",
     .range = TR_AT_LEAST(0)},
    {STYLE_KEY(point_size), TR_TAKES_NUMBER,
     "A point's diameter; if left out, to suit their number.", .range = {0, 256, true},
     .unit = "pixels"},
    {STYLE_KEY(line_width), TR_TAKES_NUMBER, "Of lines and the outlines of balls; 1.5 if left out.",
     .range = {0, 256, true}, .unit = "pixels"},
    {STYLE_KEY(slice), TR_TAKES_ANY,
     "The plane to show of a 3-D field; if left out, the middle of its shortest side.",
     .form = "an axis, or `{AXIS: position}`"},
    {0},
};

static const tr_parameter *style_table(void) {
    const tr_parameter *first = parameters;
    while (strcmp(first->name, "color") != 0)
        first++;
    return first;
}

const tr_op tr_render_op = {
    .name = "render",
    .summary = "Draws points, balls, lines, meshes, smoke and fields as a PNG, or one a frame.",
    .output = "none.",
    .details = "It runs on the CPU and needs no display. The files appear only when the whole run "
               "has succeeded. [Pictures](pictures.md) says how each kind of data is drawn.",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(render_settings),
    .behaviour = {TR_WHOLE, .state_size = sizeof(render_state), .plan = plan, .begin = begin,
                  .advance = advance, .close = close_files, .commit = commit},
};
