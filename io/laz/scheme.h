// The two ways in which LAZ codes the points of a chunk after its first: pointwise.c for formats 0
// to 3, and layered.c for formats 6 to 8.
#pragma once

#include "io/laz/attributes.h"

// A scanner with several channels has its points predicted from others of the same channel.
enum { TR_LAZ_CHANNELS = 4 };

// What a scheme works on.
typedef struct {
    int point_bytes, tail_offset;
    tr_laz_tail_shape tail;
    tr_laz_coder *coders;
    tr_laz_tail tails[TR_LAZ_CHANNELS]; // with no models yet
    void *state;                        // the scheme's own, zeroed
} tr_laz_stream;

// The bytes of a point that one coder is for.
typedef struct {
    int offset, bytes;
} tr_laz_layer;

typedef struct {
    size_t state_size;
    const tr_laz_layer *layers; // before those of the tail; NULL if one coder has everything
    int layer_count;
    void (*start)(tr_laz_stream *stream, const uint8_t *first_point);
    void (*decode)(tr_laz_stream *stream, uint8_t *points, int64_t count);
    void (*encode)(tr_laz_stream *stream, uint8_t *points, int64_t count);
} tr_laz_scheme;

extern const tr_laz_scheme tr_laz_pointwise, tr_laz_layered;

TR_MATH size_t tr_laz_tail_bytes(const tr_laz_stream *stream) {
    return (size_t)(stream->point_bytes - stream->tail_offset);
}
