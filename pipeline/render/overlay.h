// Anti-aliased strokes and text on a finished picture. Lengths are in pixels.
#pragma once

#include "pipeline/render/color.h"

typedef struct {
    uint8_t *pixels; // see io/output/png.h
    int width, height;
    tr_color color;
    double text_height; // of a capital
} tr_overlay;

// Mixes `color` into one pixel, if that is in the picture.
void tr_overlay_blend(const tr_overlay *overlay, int x, int y, tr_color color, double share);

// A line one pixel wide, moved onto the nearest row or column. It is level or upright.
void tr_overlay_line(const tr_overlay *overlay, double x0, double y0, double x1, double y1);

double tr_overlay_measure(const tr_overlay *overlay, const char *text);

// `y` is the middle of a capital. `anchor` is the part of the text's width that lies left of `x`.
void tr_overlay_write(const tr_overlay *overlay, double x, double y, double anchor,
                      const char *text);
