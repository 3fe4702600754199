// A chunk is a run of points that is compressed with no reference to any other. It starts with its
// first point as it is. In formats 6 to 8, the count and the size of each layer come next.
#pragma once

#include "host/core/arena.h"
#include "io/laz/scheme.h"

enum { TR_LAZ_MOST_EXTRA_BYTES = 4096 };

// For one thread, and one chunk at a time.
typedef struct {
    const tr_laz_scheme *scheme;
    tr_laz_stream stream;
    int coder_count;
    char *pool, *pool_next;
    const uint8_t *first_point; // until it has been handed out
    int64_t points_left;
} tr_laz_codec;

// Whether there is a codec for this point format.
static inline bool tr_laz_has_format(int format) {
    return format <= 3 || (format >= 6 && format <= 8);
}

// A codec that has no memory yet. `point_bytes` must be enough for the format.
tr_laz_codec tr_laz_codec_for(int format, int point_bytes);

int64_t tr_laz_codec_bytes(const tr_laz_codec *codec);
tr_status tr_laz_codec_allocate(tr_arena *arena, tr_laz_codec *codec, tr_error *error);

// Starts on a chunk of `count` points, which TR_LAZ_PADDING bytes follow. Only the bytes of a point
// where `wanted` is not 0 are sure to be decoded. This and the next are false for a damaged chunk.
bool tr_laz_open_chunk(tr_laz_codec *codec, uint8_t *chunk, int64_t bytes, int64_t count,
                       const uint8_t *wanted);
bool tr_laz_decode(tr_laz_codec *codec, uint8_t *points, int64_t count);

// The room that encoding `count` points needs.
int64_t tr_laz_chunk_bound(const tr_laz_codec *codec, int64_t count);

// Encodes at least one point, and returns the size of the chunk.
int64_t tr_laz_encode_chunk(tr_laz_codec *codec, uint8_t *points, int64_t count, uint8_t *chunk);
