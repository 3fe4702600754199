// A colour scale: the range of a quantity over all frames, and the colour of each value in it.
#pragma once

#include <math.h>

#include "kernels/common/double3_math.h"
#include "pipeline/render/color.h"

// Beyond this, the difference of two values could overflow.
#define TR_LARGEST_VALUE 1e300

enum { TR_SHADES = 256, TR_OCTAVES = 2048 };

typedef enum { TR_SPACING_AUTO, TR_SPACING_LINEAR, TR_SPACING_LOG } tr_spacing;

// What the finite values were. It holds only counts and extremes, so their order does not matter.
typedef struct {
    double least, greatest, least_positive;
    int64_t octaves[TR_OCTAVES]; // how many of the positive values have each binary exponent
} tr_histogram;

typedef struct {
    const char *title;
    tr_colormap colormap;
    double darkest; // the level of the map that the scale starts at
    tr_spacing spacing;
    double low, high; // NaN until they are known
    tr_histogram histogram;

    // Set by tr_scale_finish.
    double start, slope;
    tr_color shades[TR_SHADES];
} tr_scale;

void tr_histogram_clear(tr_histogram *histogram);
void tr_histogram_add(tr_histogram *histogram, double value);
void tr_histogram_join(tr_histogram *histogram, const tr_histogram *other);

// Takes whatever was left open from the histogram.
void tr_scale_finish(tr_scale *scale);

// Where a value lies: 0 at `low` and 1 at `high`. Only NaN gives NaN.
static inline double tr_scale_level(const tr_scale *scale, double value) {
    if (scale->spacing == TR_SPACING_LOG)
        value = value <= 0 ? scale->start : log(value);
    return (value - scale->start) * scale->slope;
}

// NaN and negative labels are grey.
static inline tr_color tr_scale_color(const tr_scale *scale, double value) {
    if (isnan(value) || (scale->colormap == TR_LABELS && value < 0))
        return tr_color_unpack(0x60646c);
    if (scale->colormap == TR_LABELS)
        return scale->shades[(int64_t)tr_clamp(value, 0, 0x1p62) % TR_SHADES];
    return scale
        ->shades[(int)(tr_clamp(tr_scale_level(scale, value), 0, 1) * (TR_SHADES - 1) + 0.5)];
}
