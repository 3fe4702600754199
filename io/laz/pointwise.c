// Point formats 0 to 3, in version 2 of LASzip's items (Isenburg 2013). One coder takes all of a
// point in turn.
#include "io/laz/scheme.h"

typedef struct {
    uint32_t xyz[3];
    uint16_t intensity;
    uint8_t returns; // the return's number, their count, the scan's direction and its edge
    uint8_t classification, scan_angle, user_data;
    uint16_t source;
} core;

_Static_assert(sizeof(core) == 20, "as in the standard");

enum {
    SOURCE = 1,
    USER_DATA = 2,
    SCAN_ANGLE = 4,
    CLASSIFICATION = 8,
    INTENSITY = 16,
    RETURNS = 32
};

typedef struct {
    core last;
    uint16_t intensities[16]; // the latest of each kind of return
    tr_laz_model *changes, *scan_angle[2];
    tr_laz_model *returns[256], *classification[256], *user_data[256]; // by the value before
    tr_laz_integer_model intensity, source;
    tr_laz_position position;
    tr_laz_time time;
} pointwise_state;

static int kind_of_return(uint8_t returns) {
    static const uint8_t kinds[8][8] = {
        {15, 14, 13, 12, 11, 10, 9, 8},  {14, 0, 1, 3, 6, 10, 10, 9},
        {13, 1, 2, 4, 7, 11, 11, 10},    {12, 3, 4, 5, 8, 12, 12, 11},
        {11, 6, 7, 8, 9, 13, 13, 12},    {10, 10, 11, 12, 13, 14, 14, 13},
        {9, 10, 11, 12, 13, 14, 15, 14}, {8, 9, 10, 11, 12, 13, 14, 15},
    };
    return kinds[returns >> 3 & 7][returns & 7];
}

static uint32_t find_changes(const pointwise_state *state, const core *point) {
    const core *last = &state->last;
    return (point->returns != last->returns ? RETURNS : 0) |
           (point->intensity != state->intensities[kind_of_return(point->returns)] ? INTENSITY
                                                                                   : 0) |
           (point->classification != last->classification ? CLASSIFICATION : 0) |
           (point->scan_angle != last->scan_angle ? SCAN_ANGLE : 0) |
           (point->user_data != last->user_data ? USER_DATA : 0) |
           (point->source != last->source ? SOURCE : 0);
}

TR_MATH void code_after(bool encodes, tr_laz_coder *coder, tr_laz_model **models, uint8_t *last,
                        uint8_t given) {
    *last = (uint8_t)tr_laz_code_symbol(encodes, coder, &models[*last], 256, given);
}

TR_MATH void code_core(bool encodes, tr_laz_coder *coder, pointwise_state *state,
                       const core *given) {
    core *last = &state->last;
    const uint32_t changes = tr_laz_code_symbol(encodes, coder, &state->changes, 64,
                                                encodes ? find_changes(state, given) : 0);
    if (changes & RETURNS)
        code_after(encodes, coder, state->returns, &last->returns, given->returns);
    const int kind = kind_of_return(last->returns), returns = last->returns >> 3 & 7;
    if (changes & INTENSITY)
        state->intensities[kind] =
            (uint16_t)tr_laz_code_integer(encodes, coder, &state->intensity, 16, TR_MIN(kind, 3),
                                          state->intensities[kind], given->intensity);
    last->intensity = state->intensities[kind];
    if (changes & CLASSIFICATION)
        code_after(encodes, coder, state->classification, &last->classification,
                   given->classification);
    if (changes & SCAN_ANGLE)
        last->scan_angle +=
            (uint8_t)tr_laz_code_symbol(encodes, coder, &state->scan_angle[last->returns >> 6 & 1],
                                        256, (uint8_t)(given->scan_angle - last->scan_angle));
    if (changes & USER_DATA)
        code_after(encodes, coder, state->user_data, &last->user_data, given->user_data);
    if (changes & SOURCE)
        last->source = (uint16_t)tr_laz_code_integer(encodes, coder, &state->source, 16, 0,
                                                     last->source, given->source);
    tr_laz_code_xy(encodes, coder, &state->position, kind, returns == 1, last->xyz, given->xyz);
    last->xyz[2] =
        tr_laz_code_z(encodes, coder, &state->position, returns, last->returns & 7, given->xyz[2]);
}

static bool has_time(const tr_laz_stream *stream) {
    return stream->tail_offset > (int)sizeof(core);
}

TR_MATH void code_points(bool encodes, tr_laz_stream *stream, uint8_t *point, int64_t count) {
    pointwise_state *state = stream->state;
    const size_t tail_bytes = tr_laz_tail_bytes(stream);
    for (; count > 0; count--, point += stream->point_bytes) {
        core given = {0};
        uint64_t time = 0;
        if (encodes)
            memcpy(&given, point, sizeof given);
        code_core(encodes, stream->coders, state, &given);
        if (has_time(stream)) {
            if (encodes)
                memcpy(&time, point + sizeof(core), sizeof time);
            time = tr_laz_code_time(encodes, stream->coders, &state->time, true, time);
            memcpy(point + sizeof(core), &time, sizeof time);
        }
        if (tail_bytes > 0)
            tr_laz_code_tail(encodes, stream->coders, &stream->tail, stream->tails,
                             stream->tails->last, point + stream->tail_offset, tail_bytes);
        memcpy(point, &state->last, sizeof(core));
    }
}

static void start(tr_laz_stream *stream, const uint8_t *first_point) {
    pointwise_state *state = stream->state;
    memcpy(&state->last, first_point, sizeof(core));
    if (has_time(stream))
        memcpy(&state->time.lines[0].time, first_point + sizeof(core), sizeof(uint64_t));
    memcpy(stream->tails->last, first_point + stream->tail_offset, tr_laz_tail_bytes(stream));
}

static void decode(tr_laz_stream *stream, uint8_t *points, int64_t count) {
    code_points(false, stream, points, count);
}

static void encode(tr_laz_stream *stream, uint8_t *points, int64_t count) {
    code_points(true, stream, points, count);
}

const tr_laz_scheme tr_laz_pointwise = {sizeof(pointwise_state), .start = start, .decode = decode,
                                        .encode = encode};
