#include "pipeline/render/layer.h"

#include "host/core/meaning.h"
#include "host/core/numbers.h"

typedef struct {
    tr_stage *stage;
    tr_scene *scene;
    const tr_value *common_color; // which only some of the layers need be able to show
    bool shows_common_color;
    int plain_colors; // handed out so far
} planner;

static void take_column(tr_layer *layer, tr_channel channel, const char *name, int width) {
    const tr_layout *layout = layer->input->layout;
    const int column = tr_layout_find(layout, name);
    if (column >= 0 && layout->columns[column].width == width)
        layer->channels[channel] = tr_quantity_of_column(layout, column);
}

static void choose_look(tr_layer *layer) {
    const tr_layout *layout = layer->input->layout;
    if (layout->kind == TR_FIELD) {
        layer->look = TR_SLICE;
        return;
    }
    take_column(layer, TR_ALPHA, "alpha", 1);
    // A scan's 8-bit alpha belongs to its colours, and is no opacity from 0 to 1.
    if (!tr_type_is_float((tr_type)layer->channels[TR_ALPHA].type))
        layer->channels[TR_ALPHA].width = 0;
    if (layout->has_elements[TR_TRIANGLES] || layout->has_elements[TR_TETS]) {
        layer->look = TR_SURFACE;
        take_column(layer, TR_NORMAL, "normal", 3);
    } else if (layout->has_elements[TR_LINES]) {
        layer->look = TR_STROKES;
    } else {
        take_column(layer, TR_RADIUS, "radius", 1);
        layer->look = tr_layer_has(layer, TR_RADIUS) ? TR_BALLS : TR_DOTS;
    }
}

// Unless told, through the middle of the shortest side.
static tr_status plan_slice(tr_layer *layer, const tr_value *slice, tr_error *error) {
    const tr_grid *grid = &layer->input->layout->grid;
    layer->slice_axis = 2;
    if (grid->dimensions == 2)
        return TR_OK;
    double low[3], high[3];
    for (int axis = 2; axis >= 0; axis--) {
        low[axis] = grid->axes[axis][0];
        high[axis] = grid->axes[axis][grid->nodes[axis] - 1];
        const bool is_shorter =
            high[axis] - low[axis] < high[layer->slice_axis] - low[layer->slice_axis];
        if (is_shorter && !grid->is_geographic)
            layer->slice_axis = axis;
    }
    const bool is_placed = slice && slice->kind == TR_VALUE_MAP && slice->count == 1;
    if (slice) {
        const tr_value *name = is_placed ? slice->keys[0] : slice;
        if (name->kind != TR_VALUE_SCALAR || strlen(name->text) != 1 ||
            !strchr("xyz", name->text[0]))
            return TR_REJECT_AT(error, slice->place,
                                "'slice' takes an axis, or one and a place on it as in {z: 0.5}");
        layer->slice_axis = name->text[0] - 'x';
    }
    const int axis = layer->slice_axis;
    double *position = &layer->slice_position;
    *position = NAN;
    if (is_placed && grid->is_placed_late)
        return TR_REJECT_AT(
            error, slice->place,
            "the extent of '%s' must be known to place a slice; give that stage a 'box'",
            layer->input->name);
    if (is_placed && !(tr_value_to_number(slice->items[0], position) && *position >= low[axis] &&
                       *position <= high[axis]))
        return TR_REJECT_AT(error, slice->items[0]->place,
                            "'%s' has %s from %g to %g; put the slice in that range",
                            layer->input->name, tr_axis_name(axis), low[axis], high[axis]);
    return TR_OK;
}

static bool find_rgb(tr_layer *layer) {
    const tr_layout *layout = layer->input->layout;
    tr_component channels[3];
    if (layer->look == TR_SLICE || !tr_find_color(layout, channels))
        return false;
    for (int i = 0; i < 3; i++) {
        layer->channels[TR_SHADE + i] = tr_quantity_of_column(layout, channels[i].column);
        layer->channels[TR_SHADE + i].component = channels[i].component;
    }
    return true;
}

// What to colour a layer by when nothing is said, or NULL. The first to have a scale keeps the eye.
static const char *usual_quantity(const planner *plan, const tr_layer *layer) {
    static const char *const for_dots[] = {"group", "density", "z", NULL};
    static const char *const for_strokes[] = {"speed", NULL};
    const tr_layout *layout = layer->input->layout;
    if (layer->look == TR_SLICE)
        return tr_quantity_of_field(layout);
    if (layout->grid.cells && layout->column_count > 1) // a field that has become a mesh
        return tr_layout_find(layout, "density") >= 0 ? "density" : layout->columns[1].name;
    bool has_field = false;
    for (int i = 0; i < plan->scene->count; i++)
        has_field |= plan->stage->inputs[i].layout->kind == TR_FIELD;
    if (has_field || plan->scene->scale_count > 0 || layer->look == TR_SURFACE ||
        layer->look == TR_BALLS)
        return NULL;
    const char *const *name = layer->look == TR_DOTS ? for_dots : for_strokes;
    tr_quantity quantity;
    while (*name && !tr_quantity_find(layout, *name, &quantity))
        name++;
    return *name;
}

static tr_color usual_color(planner *plan, const tr_layer *layer) {
    static const uint32_t colors[] = {0xf0a35e, 0x74b3e8, 0xe87a90, 0x8fd19e, 0xc3a0ea, 0xe8d96b};

    const bool is_overlay =
        layer->look == TR_STROKES || (layer->look == TR_BALLS && layer->is_translucent);
    if (tr_layer_is_smoke(layer) || is_overlay)
        return tr_color_unpack(tr_color_is_dark(plan->scene->background) ? 0xf2f5fa : 0x202428);
    return tr_color_unpack(colors[plan->plain_colors++ % TR_COUNT(colors)]);
}

static tr_colormap usual_colormap(const char *name) {
    static const char *const labels[] = {"group", "seed", "status", "classification", "label"};
    for (int i = 0; i < TR_COUNT(labels); i++)
        if (strcmp(name, labels[i]) == 0)
            return TR_LABELS;
    return TR_VIRIDIS;
}

// Layers that show the same quantity in the same way share a scale.
static tr_status attach_scale(planner *plan, tr_layer *layer, const tr_style *style,
                              const char *name) {
    const tr_quantity value = layer->channels[TR_SHADE];
    const bool has_range = style->range.count > 0;
    tr_scale wanted = {
        .title = name,
        .colormap = style->colormap >= 0 ? (tr_colormap)style->colormap : usual_colormap(name),
        .spacing = style->scale >= 0 ? (tr_spacing)style->scale : TR_SPACING_AUTO,
        .low = has_range ? style->range.values[0] : NAN,
        .high = has_range ? style->range.values[1] : NAN,
    };
    // Against a dark background, thin things in the darkest colours would be lost.
    if (style->colormap < 0 && layer->look != TR_SLICE && tr_color_is_dark(plan->scene->background))
        wanted.darkest = 0.2;
    tr_error *error = plan->stage->error;
    if (wanted.low >= wanted.high)
        return TR_REJECT(error, "range", "the range of '%s' must rise; put the lower end first",
                         name);
    if (wanted.spacing == TR_SPACING_LOG && wanted.low <= 0)
        return TR_REJECT(error, "range", "a log scale cannot start at %g; start above 0",
                         wanted.low);
    if (wanted.spacing == TR_SPACING_AUTO && layer->look != TR_SLICE && value.column == TR_POSITION)
        wanted.spacing = TR_SPACING_LINEAR;
    if (value.component == TR_MAGNITUDE && strcmp(name, "speed") != 0)
        TR_TRY(tr_arena_format(&plan->stage->arena, &wanted.title, error, "|%s|", name));
    tr_histogram_clear(&wanted.histogram);

    tr_scene *scene = plan->scene;
    for (layer->scale = scene->scales; layer->scale < scene->scales + scene->scale_count;
         layer->scale++) {
        const tr_scale *other = layer->scale;
        if (strcmp(other->title, wanted.title) == 0 && other->colormap == wanted.colormap &&
            other->spacing == wanted.spacing &&
            (has_range ? other->low == wanted.low && other->high == wanted.high
                       : isnan(other->low)))
            return TR_OK;
    }
    scene->scales[scene->scale_count++] = wanted;
    return TR_OK;
}

static tr_status reject_color(const tr_layer *layer, const tr_value *color, tr_error *error) {
    const tr_layout *layout = layer->input->layout;
    const char *names[TR_MOST_COLUMNS];
    for (int i = 0; i < layout->column_count; i++)
        names[i] = layout->columns[i].name;
    const tr_status status = TR_REJECT_AT(
        error, color->place,
        "%s is neither a column of '%s' nor a colour such as red, \"#ff8000\" or [1, 0.5, 0]",
        TR_VALUE_TEXT(color), layer->input->name);
    if (color->kind == TR_VALUE_SCALAR)
        tr_error_suggest(error, color->text, names, layout->column_count);
    return status;
}

static tr_status plan_color(planner *plan, tr_layer *layer, const tr_style *style) {
    const tr_layout *layout = layer->input->layout;
    const tr_value *color = style->color;
    const char *name = color && color->kind == TR_VALUE_SCALAR ? color->text : "";
    tr_quantity found;
    const bool is_quantity = tr_quantity_find(layout, name, &found);
    const bool is_rgb = !is_quantity && strcmp(name, "rgb") == 0 && find_rgb(layer);
    const bool is_plain = !is_quantity && color && tr_color_read(color, &layer->color);
    const bool is_auto = !color || color->kind == TR_VALUE_NULL || strcmp(name, "auto") == 0;
    if (is_quantity || is_rgb || is_plain || is_auto)
        plan->shows_common_color |= color == plan->common_color;
    else if (color != plan->common_color)
        return reject_color(layer, color, plan->stage->error);

    if (is_plain && layer->look != TR_SLICE)
        return TR_OK;
    if (!is_quantity && !is_rgb) {
        name = is_auto || layer->look == TR_SLICE ? usual_quantity(plan, layer) : NULL;
        if (!name || !tr_quantity_find(layout, name, &found)) {
            layer->color = usual_color(plan, layer);
            return TR_OK;
        }
    }
    if (!is_rgb)
        layer->channels[TR_SHADE] = found;
    return attach_scale(plan, layer, style, name);
}

static tr_status plan_layer(planner *plan, tr_layer *layer, const tr_style *style) {
    tr_error *error = plan->stage->error;
    const int dimensions = tr_layout_dimensions(layer->input->layout);
    if (dimensions > 3)
        tr_say(plan->stage->warnings, "'%s' has %d dimensions, of which the first 3 are drawn",
               layer->input->name, dimensions);
    choose_look(layer);
    if (layer->look == TR_SLICE)
        TR_TRY(plan_slice(layer, style->slice, error));
    else if (style->slice && layer->input->layout->grid.cells && dimensions == 3)
        return TR_REJECT_AT(error, style->slice->place,
                            "'%s' is not on a rectilinear grid, so it has no 'slice'; draw an "
                            "isosurface of it with 'of: z', and a 'level' for the place",
                            layer->input->name);

    const bool is_glass = layer->look == TR_BALLS && plan->scene->count > 1;
    layer->opacity = !isnan(style->opacity) ? style->opacity : is_glass ? 0.004 : 1;
    layer->is_translucent = layer->opacity < 1 || tr_layer_has(layer, TR_ALPHA);
    layer->size = layer->look == TR_DOTS ? style->point_size : style->line_width;
    return plan_color(plan, layer, style);
}

static tr_style overridden(tr_style style, const tr_style *own) {
    style.color = own->color ? own->color : style.color;
    style.slice = own->slice ? own->slice : style.slice;
    style.colormap = own->colormap >= 0 ? own->colormap : style.colormap;
    style.scale = own->scale >= 0 ? own->scale : style.scale;
    style.range = own->range.count > 0 ? own->range : style.range;
    style.opacity = isnan(own->opacity) ? style.opacity : own->opacity;
    style.point_size = isnan(own->point_size) ? style.point_size : own->point_size;
    style.line_width = isnan(own->line_width) ? style.line_width : own->line_width;
    return style;
}

static tr_status check_overrides(const tr_stage *stage, const tr_value *overrides) {
    if (overrides->kind != TR_VALUE_MAP)
        return TR_REJECT(stage->error, "style",
                         "'style' takes keys by stage, as in {ball: {color: red}}, not %s",
                         TR_VALUE_TEXT(overrides));
    for (int i = 0; i < overrides->count; i++) {
        const tr_value *name = overrides->keys[i];
        int input = 0;
        while (input < stage->input_count && strcmp(stage->inputs[input].name, name->text) != 0)
            input++;
        if (input == stage->input_count)
            return TR_REJECT_AT(stage->error, name->place,
                                "'%s' has a style but is not drawn; add it to 'data'", name->text);
    }
    return TR_OK;
}

tr_status tr_scene_plan(tr_stage *stage, const tr_style *common, const tr_value *overrides,
                        const tr_parameter *style_table, tr_scene *scene) {
    tr_error *error = stage->error;
    scene->count = stage->input_count;
    TR_TRY(TR_ALLOCATE(&stage->arena, scene->layers, scene->count, error));
    TR_TRY(TR_ALLOCATE(&stage->arena, scene->scales, scene->count, error));
    if (overrides)
        TR_TRY(check_overrides(stage, overrides));

    const tr_value *color = common->color;
    const bool has_color_for_each = color && color->kind == TR_VALUE_LIST &&
                                    color->count == scene->count &&
                                    !tr_color_read(color, &(tr_color){0});
    planner plan = {stage, scene, .common_color = has_color_for_each ? NULL : color};
    for (int i = 0; i < scene->count; i++) {
        tr_style style = *common, own = {0};
        if (has_color_for_each)
            style.color = color->items[i];
        const tr_value *keys = overrides ? tr_value_find(overrides, stage->inputs[i].name) : NULL;
        if (keys) {
            TR_TRY(
                tr_parameters_read(&stage->arena, style_table, NULL, "a style", keys, &own, error));
            style = overridden(style, &own);
        }
        scene->layers[i] = (tr_layer){.input = &stage->inputs[i], .rank = i};
        TR_TRY(plan_layer(&plan, &scene->layers[i], &style));
    }
    return plan.common_color && !plan.shows_common_color
               ? reject_color(&scene->layers[0], color, error)
               : TR_OK;
}
