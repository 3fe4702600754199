// The rasterisers, and what they have in common. Sample (x, y) lies at (x + 0.5, y + 0.5).
#pragma once

#include "pipeline/render/canvas.h"
#include "pipeline/render/surface.h"

enum { TR_LONGEST_DOT_RUN = 256 };

typedef struct {
    const tr_canvas *canvas;
    const tr_layer *layer;
    const tr_table *piece;
    tr_shaded_mesh surface;
    uint32_t tag;
    double radius; // of a point or a line, in samples; never so small as to miss them all
} tr_drawing;

// Paints the items from `first` up to `end`: rows, elements, or for a slice the canvas's rows.
typedef void tr_rasterizer(const tr_drawing *drawing, int64_t first, int64_t end);

tr_rasterizer tr_rasterize_dots, tr_rasterize_balls, tr_rasterize_lines, tr_rasterize_triangles,
    tr_rasterize_slice;

// The samples from `first` up to `end`.
typedef struct {
    int first, end;
} tr_pixel_span;

// Those of `limit` samples that lie in (low, high].
static inline tr_pixel_span tr_span_of(double low, double high, int limit) {
    return (tr_pixel_span){(int)tr_clamp(low + 0.5, 0, limit), (int)tr_clamp(high + 0.5, 0, limit)};
}

// A row's position in view space. False if it is not finite.
static inline bool tr_drawing_place(const tr_drawing *drawing, int64_t row, tr_double3 *place) {
    const bool is_finite = tr_layer_position(drawing->layer, drawing->piece, row, place);
    *place = tr_view_place(&drawing->canvas->view, *place);
    return is_finite;
}

// A row's colour and opacity.
static inline tr_color tr_drawing_color(const tr_drawing *drawing, int64_t row) {
    const tr_layer *layer = drawing->layer;
    tr_color color = layer->color;
    if (tr_layer_has(layer, TR_BLUE)) {
        const double white = layer->full_scale;
        for (tr_channel i = TR_SHADE; i <= TR_BLUE; i++)
            color[i] = (float)tr_clamp(tr_layer_load(layer, drawing->piece, i, row) / white, 0, 1);
    } else if (layer->scale) {
        color = tr_scale_color(layer->scale, tr_layer_load(layer, drawing->piece, TR_SHADE, row));
    }
    const double alpha =
        tr_layer_has(layer, TR_ALPHA) ? tr_layer_load(layer, drawing->piece, TR_ALPHA, row) : 1;
    color[TR_OPACITY] = (float)tr_clamp(alpha * layer->opacity, 0, 1);
    return color;
}

// Paints a sample that tr_canvas_is_visible.
static inline void tr_drawing_paint(const tr_drawing *drawing, int64_t sample, double depth,
                                    tr_color color) {
    if (drawing->layer->is_translucent)
        tr_canvas_blend(drawing->canvas, sample, color, tr_thickness_of(color[TR_OPACITY]));
    else
        tr_canvas_write_depth(drawing->canvas, sample,
                              tr_canvas_key_of(depth, drawing->tag, color));
}

// Blinn-Phong shading (Blinn 1977) of a surface whose unit normal, in view space, is on the side
// that is seen. One light is at the eye, and one above its left shoulder.
static inline tr_color tr_color_lit(tr_color color, tr_double3 normal) {
    const tr_double3 light = {{-0.48, 0.64, -0.6}}, halfway = {{-0.268, 0.358, -0.894}};
    const double diffuse =
        0.24 + 0.26 * fabs(normal.z) + 0.58 * tr_clamp(tr_double3_dot(normal, light), 0, 1);
    double gloss = tr_clamp(tr_double3_dot(normal, halfway), 0, 1);
    for (int i = 0; i < 6; i++)
        gloss *= gloss;
    tr_color lit = tr_color_mix(color * (float)tr_clamp(diffuse, 0, 1), (tr_color){1, 1, 1, 1},
                                (float)(0.3 * gloss));
    lit[TR_OPACITY] = color[TR_OPACITY];
    return lit;
}
