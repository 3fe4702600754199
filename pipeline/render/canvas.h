// The samples of a picture, several to a pixel, which any number of threads may paint at once.
//
// What is opaque goes through a z-buffer of 64-bit keys. What is translucent is summed in integers:
// weighted-average order-independent transparency (Bavoil and Myers 2008). Neither depends on
// order, so the picture is the same however the work is shared.
#pragma once

#include <stdatomic.h>

#include "host/device/buffer.h"
#include "pipeline/render/color.h"
#include "pipeline/render/view.h"

// A key is the depth's float32 bits, then these. A higher rank wins a tie in depth.
enum {
    TR_MOST_RANKS = 128,
    TR_KEY_RANK_SHIFT = 25,
    TR_KEY_IS_UNLIT = 1 << 24, // a point or a line, which has no normal to shade it by
    TR_KEY_COLOR = 0xffffff,
};

// Sums over the translucent layers at a sample, in fixed point, two to a word: the optical
// thickness, and its products with the squares of red, green and blue.
typedef struct {
    _Atomic uint64_t thickness_and_red, green_and_blue;
} tr_blend_sums;

// How often each half of those words has wrapped. That takes some 2,000 solid layers, so nearly all
// of this memory is never touched.
typedef struct {
    _Atomic uint32_t low[2], high[2];
} tr_blend_carries;

enum { TR_BLEND_UNIT = 1 << 18 };

typedef struct {
    int samples;       // along each side of a pixel
    int width, height; // in samples
    int threads;
    tr_view view; // in samples too
    _Atomic uint64_t *keys;
    tr_blend_sums *blend; // NULL if nothing is translucent
    tr_blend_carries *carries;
    atomic_bool *has_carries;
    uint8_t *pixels; // see io/output/png.h
} tr_canvas;

int64_t tr_canvas_bytes(int width, int height, int samples, bool has_blend);

// It starts empty.
tr_status tr_canvas_create(tr_context *context, tr_arena *arena, const tr_view *view, int width,
                           int height, int samples, bool has_blend, tr_canvas *canvas);

// Turns the samples into `pixels`. `dot_size` is that of the largest points, in pixels.
void tr_canvas_resolve(const tr_canvas *canvas, tr_color background, double dot_size);

static inline uint64_t tr_canvas_key(double depth, uint32_t rest) {
    const float single = (float)depth;
    uint32_t bits;
    memcpy(&bits, &single, sizeof bits);
    return (uint64_t)bits << 32 | rest;
}

static inline uint64_t tr_canvas_held(const tr_canvas *canvas, int64_t sample) {
    return atomic_load_explicit(&canvas->keys[sample], memory_order_relaxed);
}

static inline bool tr_canvas_is_visible(const tr_canvas *canvas, int64_t sample, double depth) {
    return depth >= canvas->view.near && depth <= canvas->view.far &&
           tr_canvas_key(depth, 0) <= tr_canvas_held(canvas, sample);
}

// The low half of a key, less the colour.
static inline uint32_t tr_canvas_tag(int rank, bool is_unlit) {
    return (uint32_t)(TR_MOST_RANKS - 1 - rank) << TR_KEY_RANK_SHIFT |
           (is_unlit ? TR_KEY_IS_UNLIT : 0);
}

// The colour is inverted, so that the brighter wins the last tie.
static inline uint64_t tr_canvas_key_of(double depth, uint32_t tag, tr_color color) {
    return tr_canvas_key(depth, tag | (tr_color_pack(color) ^ TR_KEY_COLOR));
}

static inline void tr_canvas_write_depth(const tr_canvas *canvas, int64_t sample, uint64_t key) {
    uint64_t held = tr_canvas_held(canvas, sample);
    while (key < held && !atomic_compare_exchange_weak(&canvas->keys[sample], &held, key))
        continue;
}

// The optical thickness of a layer with this opacity; finite even for a solid one.
static inline float tr_thickness_of(float opacity) {
    return -logf(1 - (opacity < 0.9999f ? opacity : 0.9999f));
}

// The same, for a ray at an angle to the layer's normal. This is what outlines a bubble, and the
// folds in a sheet of smoke.
static inline float tr_thickness_aslant(float opacity, double cosine) {
    return tr_thickness_of(opacity) / (float)tr_clamp(fabs(cosine), 0.08, 1);
}

static inline void tr_canvas_add_pair(const tr_canvas *canvas, int64_t sample, int index,
                                      _Atomic uint64_t *word, uint32_t high, uint32_t low) {
    const uint64_t pair = (uint64_t)high << 32 | low;
    const uint64_t sum = atomic_fetch_add_explicit(word, pair, memory_order_relaxed) + pair;
    if ((uint32_t)sum >= low && sum >= pair)
        return;
    canvas->carries[sample].low[index] += (uint32_t)sum < low;
    canvas->carries[sample].high[index] += sum < pair;
    *canvas->has_carries = true;
}

// Only once all that is opaque has been painted.
static inline void tr_canvas_blend(const tr_canvas *canvas, int64_t sample, tr_color color,
                                   float thickness) {
    tr_blend_sums *blend = &canvas->blend[sample];
    color[TR_OPACITY] = 1;
    const tr_color parts = color * color * (thickness * TR_BLEND_UNIT) + 0.5f;
    tr_canvas_add_pair(canvas, sample, 0, &blend->thickness_and_red, (uint32_t)parts[TR_OPACITY],
                       (uint32_t)parts[0]);
    tr_canvas_add_pair(canvas, sample, 1, &blend->green_and_blue, (uint32_t)parts[1],
                       (uint32_t)parts[2]);
}
