// A layer is one input of a picture, and how it is to be drawn.
#pragma once

#include "host/schedule/stage.h"
#include "pipeline/config/parameter.h"
#include "pipeline/config/quantity.h"
#include "pipeline/render/scale.h"

// What is less opaque than this is neither drawn nor framed. Stretched smoke is mostly such
// triangles, by area.
#define TR_FAINTEST 1e-4

// The keys that each layer can have its own value of. None has a default in the table, so what was
// left out can be told.
typedef struct {
    const tr_value *color, *slice;
    int colormap, scale;
    tr_numbers range;
    double opacity, point_size, line_width;
} tr_style;

typedef enum { TR_DOTS, TR_BALLS, TR_STROKES, TR_SURFACE, TR_SLICE } tr_look;

// What a layer may take from each row. Under `color: rgb`, TR_SHADE is the red.
typedef enum {
    TR_SHADE,
    TR_GREEN,
    TR_BLUE,
    TR_RADIUS,
    TR_ALPHA,
    TR_NORMAL,
    TR_CHANNELS
} tr_channel;

typedef struct {
    const tr_input *input;
    int rank; // its place in `data`
    tr_look look;
    tr_quantity channels[TR_CHANNELS]; // a width of 0 for those that it lacks
    tr_scale *scale;                   // NULL for a plain colour
    tr_color color;
    double full_scale; // of the channels under `color: rgb`
    bool is_translucent;
    double opacity;
    double size; // of a point or a line, in pixels; NaN while it waits for the number of points

    // The plane through a field.
    int slice_axis;
    double slice_position; // NaN for the middle
} tr_layer;

typedef struct {
    int count, scale_count;
    tr_layer *layers;
    tr_scale *scales;
    tr_color background;
} tr_scene;

// Makes a layer of each of the stage's inputs. `overrides` maps stages to keys of `style_table`,
// and may be NULL.
tr_status tr_scene_plan(tr_stage *stage, const tr_style *common, const tr_value *overrides,
                        const tr_parameter *style_table, tr_scene *scene);

static inline bool tr_layer_has(const tr_layer *layer, tr_channel channel) {
    return layer->channels[channel].width > 0;
}

static inline bool tr_layer_is_smoke(const tr_layer *layer) {
    return layer->look == TR_SURFACE && tr_layer_has(layer, TR_ALPHA);
}

static inline double tr_layer_load(const tr_layer *layer, const tr_table *table, tr_channel channel,
                                   int64_t row) {
    const tr_quantity quantity = layer->channels[channel];
    return tr_quantity_load(quantity, table->columns[quantity.column], row);
}

// False if the position is not finite, or too large to measure distances from.
static inline bool tr_layer_position(const tr_layer *layer, const tr_table *table, int64_t row,
                                     tr_double3 *position) {
    const tr_column *column = &layer->input->layout->columns[TR_POSITION];
    const int64_t first = row * column->width;
    const void *values = table->columns[TR_POSITION];
    const tr_type type = column->type == TR_FLOAT32 ? TR_FLOAT32 : TR_FLOAT64; // spares a switch
    *position = (tr_double3){{tr_type_load(type, values, first),
                              column->width > 1 ? tr_type_load(type, values, first + 1) : 0,
                              column->width > 2 ? tr_type_load(type, values, first + 2) : 0}};
    return tr_double3_dot(*position, *position) < TR_LARGEST_VALUE;
}

// The axes of a slice that run across it and up it.
static inline int tr_slice_axis(const tr_layer *layer, int which) {
    return which + (which >= layer->slice_axis);
}

// The axis of space that an axis of the field lies along, which differs for a vertical 2-D grid.
static inline int tr_slice_space_axis(const tr_layer *layer, int axis) {
    return tr_grid_space_axis(&layer->input->layout->grid, axis);
}

static inline double tr_slice_position(const tr_layer *layer) {
    if (!isnan(layer->slice_position))
        return layer->slice_position;
    const tr_grid *grid = &layer->input->layout->grid;
    const double *nodes = grid->axes[layer->slice_axis];
    return (nodes[0] + nodes[grid->nodes[layer->slice_axis] - 1]) / 2;
}
