// Colours and colour maps. Colours are sRGB values, as they are stored in the file.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "pipeline/config/value.h"

// Red, green, blue and opacity, each from 0 to 1.
typedef float tr_color __attribute__((vector_size(16)));

enum { TR_OPACITY = 3 };

typedef enum {
    TR_VIRIDIS,
    TR_MAGMA,
    TR_INFERNO,
    TR_PLASMA,
    TR_COOLWARM,
    TR_GRAY,
    TR_LABELS, // not a range of colours: see tr_color_of_label
} tr_colormap;

// From 0xRRGGBB.
static inline tr_color tr_color_unpack(uint32_t rgb) {
    return (tr_color){(float)(rgb >> 16 & 255), (float)(rgb >> 8 & 255), (float)(rgb & 255), 255} /
           255;
}

static inline uint32_t tr_color_pack(tr_color color) {
    const tr_color bytes = color * 255 + 0.5f;
    return (uint32_t)bytes[0] << 16 | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2];
}

static inline tr_color tr_color_mix(tr_color from, tr_color to, float share) {
    return from + (to - from) * share;
}

static inline bool tr_color_is_dark(tr_color color) {
    return 0.3f * color[0] + 0.6f * color[1] + 0.1f * color[2] < 0.5f;
}

// A name, "#rrggbb", or [red, green, blue] from 0 to 1. False if it is none of them.
bool tr_color_read(const tr_value *value, tr_color *color);

// `level` is from 0 to 1.
tr_color tr_color_of_level(tr_colormap colormap, double level);

// Successive labels get colours that are far apart.
tr_color tr_color_of_label(int label);
