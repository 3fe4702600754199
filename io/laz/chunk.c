#include "io/laz/chunk.h"

// A symbol takes under two bytes, and no byte of a point takes more than 1.5 symbols.
enum { MOST_GROWTH = 3, CODER_SLACK = 16 };

tr_laz_codec tr_laz_codec_for(int format, int point_bytes) {
    const bool is_layered = format >= 6;
    const int tail_offset = is_layered ? 30 : format % 2 ? 28 : 20;
    tr_laz_tail_shape tail = {.color_bytes = format >= (is_layered ? 7 : 2) ? 6 : 0,
                              .infrared_bytes = format == 8 ? 2 : 0,
                              .layer_step = is_layered};
    tail.extra_bytes = point_bytes - tail_offset - tail.color_bytes - tail.infrared_bytes;
    const int tail_layers = (tail.color_bytes > 0) + (tail.infrared_bytes > 0) + tail.extra_bytes;
    return (tr_laz_codec){is_layered ? &tr_laz_layered : &tr_laz_pointwise,
                          {point_bytes, tail_offset, .tail = tail},
                          .coder_count = is_layered ? tr_laz_layered.layer_count + tail_layers : 1};
}

// Every model has a pointer in the state or in a tail. What else the state holds makes up for the
// one model that has more than 256 symbols.
static int64_t pool_bytes(const tr_laz_codec *codec) {
    const size_t models = codec->scheme->state_size / sizeof(tr_laz_model *) +
                          TR_LAZ_CHANNELS * (tr_laz_tail_bytes(&codec->stream) + 2);
    return (int64_t)(models * TR_LAZ_MODEL_BYTES(256));
}

int64_t tr_laz_codec_bytes(const tr_laz_codec *codec) {
    return pool_bytes(codec) + (int64_t)codec->scheme->state_size +
           codec->coder_count * (int64_t)sizeof(tr_laz_coder);
}

tr_status tr_laz_codec_allocate(tr_arena *arena, tr_laz_codec *codec, tr_error *error) {
    tr_laz_stream *stream = &codec->stream;
    const int64_t tail_bytes = (int64_t)tr_laz_tail_bytes(stream);
    char *state;
    TR_TRY(TR_ALLOCATE(arena, codec->pool, pool_bytes(codec), error));
    TR_TRY(TR_ALLOCATE(arena, state, (int64_t)codec->scheme->state_size, error));
    TR_TRY(TR_ALLOCATE(arena, stream->coders, codec->coder_count, error));
    stream->state = state;
    for (int i = 0; i < TR_LAZ_CHANNELS; i++) {
        TR_TRY(TR_ALLOCATE(arena, stream->tails[i].bytes, tail_bytes, error));
        TR_TRY(TR_ALLOCATE(arena, stream->tails[i].last, tail_bytes, error));
    }
    return TR_OK;
}

static void restart(tr_laz_codec *codec, const uint8_t *first_point) {
    tr_laz_stream *stream = &codec->stream;
    codec->pool_next = codec->pool;
    memset(stream->state, 0, codec->scheme->state_size);
    for (tr_laz_tail *tail = stream->tails; tail < stream->tails + TR_LAZ_CHANNELS; tail++) {
        tail->color_changes = tail->infrared_changes = NULL;
        memset(tail->bytes, 0, tr_laz_tail_bytes(stream) * sizeof *tail->bytes);
    }
    codec->scheme->start(stream, first_point);
}

static tr_laz_layer layer_of(const tr_laz_codec *codec, int coder) {
    const tr_laz_stream *stream = &codec->stream;
    const int from_end = codec->coder_count - coder, in_tail = coder - codec->scheme->layer_count;
    if (!codec->scheme->layers)
        return (tr_laz_layer){0, stream->point_bytes};
    if (in_tail < 0)
        return codec->scheme->layers[coder];
    if (from_end <= stream->tail.extra_bytes)
        return (tr_laz_layer){stream->point_bytes - from_end, 1};
    return (tr_laz_layer){stream->tail_offset + in_tail * stream->tail.color_bytes,
                          in_tail == 0 ? stream->tail.color_bytes : stream->tail.infrared_bytes};
}

static int64_t head_bytes(const tr_laz_codec *codec) {
    return codec->stream.point_bytes +
           (codec->scheme->layers ? (1 + codec->coder_count) * (int64_t)sizeof(uint32_t) : 0);
}

// Word 0 of the head is the count, and the sizes follow.
static uint8_t *head_word(const tr_laz_codec *codec, uint8_t *chunk, int index) {
    return chunk + codec->stream.point_bytes + index * (int64_t)sizeof(uint32_t);
}

static int64_t load_word(const uint8_t *at) {
    uint32_t word;
    memcpy(&word, at, sizeof word);
    return word;
}

static bool is_wanted(tr_laz_layer layer, const uint8_t *wanted) {
    bool found = false;
    for (int i = 0; i < layer.bytes; i++)
        found |= wanted[layer.offset + i] != 0;
    return found;
}

bool tr_laz_open_chunk(tr_laz_codec *codec, uint8_t *chunk, int64_t bytes, int64_t count,
                       const uint8_t *wanted) {
    const bool is_layered = codec->scheme->layers;
    int64_t offset = head_bytes(codec);
    if (offset > bytes || (is_layered && load_word(head_word(codec, chunk, 0)) != count))
        return false;
    for (int i = 0; i < codec->coder_count; i++) {
        const int64_t size =
            is_layered ? load_word(head_word(codec, chunk, 1 + i)) : bytes - offset;
        if (size > bytes - offset)
            return false;
        // An empty layer is for an attribute that never changes.
        codec->stream.coders[i] =
            i == 0 || (size > 0 && is_wanted(layer_of(codec, i), wanted))
                ? tr_laz_start_decoding(chunk + offset, size, &codec->pool_next)
                : (tr_laz_coder){0};
        offset += size;
    }
    restart(codec, chunk);
    codec->first_point = chunk;
    codec->points_left = count;
    return true;
}

bool tr_laz_decode(tr_laz_codec *codec, uint8_t *points, int64_t count) {
    codec->points_left -= count;
    if (codec->first_point) {
        points = mempcpy(points, codec->first_point, (size_t)codec->stream.point_bytes);
        codec->first_point = NULL;
        if (--count == 0)
            return true;
    }
    codec->scheme->decode(&codec->stream, points, count);

    // LAZ has no checksum, but a decoder that has gone astray seldom ends where the encoder did.
    for (int i = 0; i < codec->coder_count; i++) {
        const tr_laz_coder *coder = &codec->stream.coders[i];
        if (coder->at &&
            (codec->points_left > 0 ? coder->at > coder->end : coder->at != coder->end))
            return false;
    }
    return true;
}

static int64_t layer_bound(const tr_laz_codec *codec, int coder, int64_t count) {
    return count * layer_of(codec, coder).bytes * MOST_GROWTH + CODER_SLACK;
}

int64_t tr_laz_chunk_bound(const tr_laz_codec *codec, int64_t count) {
    return head_bytes(codec) + count * codec->stream.point_bytes * MOST_GROWTH +
           codec->coder_count * CODER_SLACK;
}

static bool varies(tr_laz_layer layer, const uint8_t *points, int64_t count, int point_bytes) {
    const uint8_t *first = points + layer.offset;
    for (int64_t row = 1; row < count; row++)
        for (int i = 0; i < layer.bytes; i++)
            if (first[row * point_bytes + i] != first[i])
                return true;
    return false;
}

int64_t tr_laz_encode_chunk(tr_laz_codec *codec, uint8_t *points, int64_t count, uint8_t *chunk) {
    tr_laz_stream *stream = &codec->stream;
    uint8_t *room = chunk + head_bytes(codec), *end = room;
    // Readers count on the layers of x, y and z being there.
    for (int i = 0; i < codec->coder_count; room += layer_bound(codec, i++, count))
        stream->coders[i] = i < 2 || varies(layer_of(codec, i), points, count, stream->point_bytes)
                                ? tr_laz_start_encoding(room, &codec->pool_next)
                                : (tr_laz_coder){0};
    restart(codec, memcpy(chunk, points, (size_t)stream->point_bytes));
    codec->scheme->encode(stream, points + stream->point_bytes, count - 1);

    room = end;
    for (int i = 0; i < codec->coder_count; room += layer_bound(codec, i++, count)) {
        tr_laz_coder *coder = &stream->coders[i];
        if (coder->at)
            tr_laz_finish_encoding(coder);
        const uint32_t size = coder->at ? (uint32_t)(coder->at - room) : 0;
        end = (uint8_t *)memmove(end, room, size) + size;
        if (codec->scheme->layers)
            memcpy(head_word(codec, chunk, 1 + i), &size, sizeof size);
    }
    if (codec->scheme->layers)
        memcpy(head_word(codec, chunk, 0), &(uint32_t){(uint32_t)count}, sizeof(uint32_t));
    return end - chunk;
}
