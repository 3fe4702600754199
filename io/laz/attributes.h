// How LAZ predicts what both generations of point formats have: position, time, colour and extra
// bytes (Isenburg 2013). See coder.h for `encodes`. All state starts as zeros.
#pragma once

#include "io/laz/coder.h"

// Five recent steps in order, whose middle predicts the next. A new one replaces the highest until
// one comes in the upper half, then the lowest until one comes in the lower half.
typedef struct {
    int32_t sorted[5];
    bool drops_lowest;
} tr_laz_median;

typedef struct {
    tr_laz_median steps[16][2];
    uint32_t heights[8]; // the latest z, by the number of returns still to come
    tr_laz_integer_model axes[3];
} tr_laz_position;

TR_MATH uint32_t tr_laz_code_step(bool encodes, tr_laz_coder *coder, tr_laz_integer_model *model,
                                  int context, tr_laz_median *median, uint32_t given) {
    const int32_t middle = median->sorted[2], *kept = median->sorted + median->drops_lowest;
    const int32_t a = kept[0], b = kept[1], c = kept[2], d = kept[3];
    const int32_t step =
        (int32_t)tr_laz_code_integer(encodes, coder, model, 32, context, (uint32_t)middle, given);
    const int32_t under_b = TR_MIN(b, step), under_c = TR_MIN(c, step), under_d = TR_MIN(d, step);
    *median = (tr_laz_median){{TR_MIN(a, step), TR_MAX(a, under_b), TR_MAX(b, under_c),
                               TR_MAX(c, under_d), TR_MAX(d, step)},
                              (int64_t)step >= (int64_t)middle + median->drops_lowest};
    return (uint32_t)step;
}

// `last` holds the x and y of the point before, and then this one's.
TR_MATH void tr_laz_code_xy(bool encodes, tr_laz_coder *coder, tr_laz_position *position, int kind,
                            bool is_single, uint32_t *last, const uint32_t *given) {
    tr_laz_integer_model *axes = position->axes;
    tr_laz_median *steps = position->steps[kind];
    last[0] += tr_laz_code_step(encodes, coder, &axes[0], is_single, &steps[0], given[0] - last[0]);
    const int context = is_single + (TR_MIN(axes[0].length, 20) & ~1);
    last[1] += tr_laz_code_step(encodes, coder, &axes[1], context, &steps[1], given[1] - last[1]);
}

TR_MATH uint32_t tr_laz_code_z(bool encodes, tr_laz_coder *coder, tr_laz_position *position,
                               int returns, int number, uint32_t z) {
    tr_laz_integer_model *axes = position->axes;
    const int length = (axes[0].length + axes[1].length) / 2;
    uint32_t *height = &position->heights[TR_MIN(__builtin_abs(returns - number), 7)];
    return *height = tr_laz_code_integer(encodes, coder, &axes[2], 32,
                                         (returns == 1) + (TR_MIN(length, 18) & ~1), *height, z);
}

// GPS times are taken as the integers that their bits spell. Up to four interleaved flight lines
// are followed, each with its usual step.
typedef struct {
    struct tr_laz_time_line {
        uint64_t time;
        int32_t step, misses;
    } lines[4];
    uint32_t current, newest;
    tr_laz_model *without_step, *with_step;
    tr_laz_integer_model integers;
} tr_laz_time;

// Only the older formats can say here that the time `may_repeat`.
uint64_t tr_laz_decode_time(tr_laz_coder *coder, tr_laz_time *model, bool may_repeat);
void tr_laz_encode_time(tr_laz_coder *coder, tr_laz_time *model, bool may_repeat, uint64_t time);

TR_MATH uint64_t tr_laz_code_time(bool encodes, tr_laz_coder *coder, tr_laz_time *model,
                                  bool may_repeat, uint64_t time) {
    if (!encodes)
        return tr_laz_decode_time(coder, model, may_repeat);
    tr_laz_encode_time(coder, model, may_repeat, time);
    return time;
}

// What follows a point's core and time: colour, near infrared and extra bytes, coded byte by byte.
typedef struct {
    tr_laz_model *color_changes, *infrared_changes;
    tr_laz_model **bytes;
    uint8_t *last;
} tr_laz_tail;

typedef struct {
    int color_bytes, infrared_bytes, extra_bytes;
    int layer_step; // 1 if colour, infrared and each extra byte have a coder each, else 0
} tr_laz_tail_shape;

// Each takes `last` from the point before to this one, which is `given` to the encoder.
void tr_laz_decode_tail(tr_laz_coder *coders, const tr_laz_tail_shape *shape, tr_laz_tail *model,
                        uint8_t *last);
void tr_laz_encode_tail(tr_laz_coder *coders, const tr_laz_tail_shape *shape, tr_laz_tail *model,
                        uint8_t *last, const uint8_t *given);

TR_MATH void tr_laz_code_tail(bool encodes, tr_laz_coder *coders, const tr_laz_tail_shape *shape,
                              tr_laz_tail *model, uint8_t *last, uint8_t *tail, size_t bytes) {
    if (encodes) {
        tr_laz_encode_tail(coders, shape, model, last, tail);
    } else {
        tr_laz_decode_tail(coders, shape, model, last);
        memcpy(tail, last, bytes);
    }
}
