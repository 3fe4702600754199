// Point formats 6 to 8, in version 3 of LASzip's items. Attributes have a coder each, called a
// layer. All rest on the first layer and on no other, so any other may be left undecoded.
#include "io/laz/scheme.h"

// The stored point, but for two bytes of padding before `time`.
typedef struct {
    uint32_t xyz[3];
    uint16_t intensity;
    uint8_t returns; // the return's number, then their count
    uint8_t flags;   // four of class, two of channel, the scan's direction and its edge
    uint8_t classification, user_data;
    uint16_t scan_angle, source;
    uint64_t time;
} core;

enum { XY, Z, CLASSIFICATION, FLAGS, INTENSITY, SCAN_ANGLE, USER_DATA, SOURCE, TIME, TAIL };

// The first layer also has the returns and the channel.
static const tr_laz_layer layers[] = {
    [XY] = {0, 8},         [Z] = {8, 4},          [CLASSIFICATION] = {16, 1},
    [FLAGS] = {15, 1},     [INTENSITY] = {12, 2}, [SCAN_ANGLE] = {18, 2},
    [USER_DATA] = {17, 1}, [SOURCE] = {20, 2},    [TIME] = {22, 8},
};

// The low two bits of a point's changes say how the return's number moves.
enum { SAME_RETURN, NEXT_RETURN, PREVIOUS_RETURN, OTHER_RETURN };
enum { NEW_COUNT = 4, NEW_SCAN_ANGLE = 8, NEW_TIME = 16, NEW_SOURCE = 32, NEW_CHANNEL = 64 };

enum { CHANNEL_BITS = 0x30 };

typedef struct {
    bool is_used, had_new_time;
    core last;
    uint16_t intensities[8];
    tr_laz_model *changes[8], *channel, *count[16], *number[16], *number_step;
    tr_laz_model *classification[64], *flags[64], *user_data[64];
    tr_laz_integer_model intensity, scan_angle, source;
    tr_laz_position position;
    tr_laz_time time;
} channel;

typedef struct {
    channel channels[TR_LAZ_CHANNELS];
    uint32_t current, current_tail;
    bool tail_is_used[TR_LAZ_CHANNELS];
} layered_state;

TR_MATH core load_core(const uint8_t *point) {
    core loaded = {0};
    memcpy(&loaded, point, (size_t)layers[TIME].offset);
    memcpy(&loaded.time, point + layers[TIME].offset, sizeof loaded.time);
    return loaded;
}

static uint32_t channel_of(const core *point) {
    return (point->flags & CHANNEL_BITS) >> 4;
}

static void start_channel(layered_state *state, uint32_t index, const core *before) {
    channel *fresh = &state->channels[index];
    fresh->is_used = true;
    fresh->last = *before;
    fresh->last.flags = (uint8_t)((before->flags & ~(uint32_t)CHANNEL_BITS) | index << 4);
    for (int i = 0; i < 8; i++) {
        fresh->intensities[i] = before->intensity;
        fresh->position.heights[i] = before->xyz[2];
    }
    fresh->time.lines[0].time = before->time;
}

// Bit 0 for a pulse's first return, and bit 1 for its last.
static int place_in_pulse(uint8_t returns) {
    return ((returns & 15) == 1) | ((returns & 15) >= returns >> 4) << 1;
}

static int kind_of_return(uint8_t returns) {
    static const char kinds[16][17] = {
        "0123453445555555", "1013333333333333", "2124444444433333", "3345444444444444",
        "4344544444444444", "5344454444444444", "3344445444444444", "4344444544444444",
        "4344444454444444", "5344444445444444", "5344444444544444", "5334444444455444",
        "5334444444455544", "5334444444445554", "5334444444444555", "5334444444444455",
    };
    return kinds[returns >> 4][returns & 15] - '0';
}

static uint32_t find_changes(const layered_state *state, const core *point) {
    const channel *own = &state->channels[channel_of(point)];
    const core *last = own->is_used ? &own->last : &state->channels[state->current].last;
    const int step = (point->returns - last->returns) & 15;
    return (step <= 1    ? (uint32_t)step
            : step == 15 ? PREVIOUS_RETURN
                         : OTHER_RETURN) |
           (point->returns >> 4 != last->returns >> 4 ? NEW_COUNT : 0) |
           (point->scan_angle != last->scan_angle ? NEW_SCAN_ANGLE : 0) |
           (point->time != last->time ? NEW_TIME : 0) |
           (point->source != last->source ? NEW_SOURCE : 0) |
           (channel_of(point) != state->current ? NEW_CHANNEL : 0);
}

// Codes which attributes change, and moves to the point's channel.
TR_MATH uint32_t code_changes(bool encodes, tr_laz_coder *coder, layered_state *state,
                              const core *given) {
    channel *before = &state->channels[state->current];
    const int context = place_in_pulse(before->last.returns) | before->had_new_time << 2;
    const uint32_t changes = tr_laz_code_symbol(encodes, coder, &before->changes[context], 128,
                                                encodes ? find_changes(state, given) : 0);
    if (changes & NEW_CHANNEL) {
        const uint32_t skipped =
            tr_laz_code_symbol(encodes, coder, &before->channel, TR_LAZ_CHANNELS - 1,
                               (channel_of(given) - state->current - 1) % TR_LAZ_CHANNELS);
        state->current = (state->current + skipped + 1) % TR_LAZ_CHANNELS;
        if (!state->channels[state->current].is_used)
            start_channel(state, state->current, &before->last);
    }
    state->channels[state->current].had_new_time = changes & NEW_TIME;
    return changes;
}

TR_MATH void code_returns(bool encodes, tr_laz_coder *coder, channel *own, uint32_t changes,
                          uint32_t given) {
    uint32_t count = own->last.returns >> 4, number = own->last.returns & 15;
    if (changes & NEW_COUNT)
        count = tr_laz_code_symbol(encodes, coder, &own->count[count], 16, given >> 4);
    if ((changes & 3) != OTHER_RETURN)
        number += (changes & NEXT_RETURN) - (changes & PREVIOUS_RETURN) / 2;
    else if (changes & NEW_TIME)
        number = tr_laz_code_symbol(encodes, coder, &own->number[number], 16, given & 15);
    else
        number += 2 + tr_laz_code_symbol(encodes, coder, &own->number_step, 13,
                                         (given - number - 2) & 15);
    own->last.returns = (uint8_t)(count << 4 | (number & 15));
}

static uint32_t without_channel(uint8_t flags) {
    return (flags & 15u) | (flags >> 2 & CHANNEL_BITS);
}

TR_MATH void code_attributes(bool encodes, tr_laz_coder *coders, channel *own, uint32_t changes,
                             const core *given) {
    core *last = &own->last;
    const int place = place_in_pulse(last->returns);
    const bool has_new_time = changes & NEW_TIME;
    if (coders[CLASSIFICATION].at)
        last->classification = (uint8_t)tr_laz_code_symbol(
            encodes, &coders[CLASSIFICATION],
            &own->classification[(last->classification & 31) << 1 | (place == 3)], 256,
            given->classification);
    if (coders[FLAGS].at) {
        const uint32_t flags =
            tr_laz_code_symbol(encodes, &coders[FLAGS], &own->flags[without_channel(last->flags)],
                               64, without_channel(given->flags));
        last->flags = (uint8_t)((flags & 15) | (last->flags & CHANNEL_BITS) | flags >> 4 << 6);
    }
    if (coders[INTENSITY].at) {
        uint16_t *alike = &own->intensities[place << 1 | has_new_time];
        last->intensity = *alike = (uint16_t)tr_laz_code_integer(
            encodes, &coders[INTENSITY], &own->intensity, 16, place, *alike, given->intensity);
    }
    if (coders[SCAN_ANGLE].at && changes & NEW_SCAN_ANGLE)
        last->scan_angle =
            (uint16_t)tr_laz_code_integer(encodes, &coders[SCAN_ANGLE], &own->scan_angle, 16,
                                          has_new_time, last->scan_angle, given->scan_angle);
    if (coders[USER_DATA].at)
        last->user_data = (uint8_t)tr_laz_code_symbol(encodes, &coders[USER_DATA],
                                                      &own->user_data[last->user_data / 4], 256,
                                                      given->user_data);
    if (coders[SOURCE].at && changes & NEW_SOURCE)
        last->source = (uint16_t)tr_laz_code_integer(encodes, &coders[SOURCE], &own->source, 16, 0,
                                                     last->source, given->source);
    if (coders[TIME].at && has_new_time)
        last->time = tr_laz_code_time(encodes, &coders[TIME], &own->time, false, given->time);
}

// Two slips of LASzip are part of version 3. The tail goes by a point's channel only where that
// has just changed, and by channel 0 elsewhere. And on coming back to a channel, it takes that
// channel's models, but the latest values of the one that it leaves. Returns those values.
static uint8_t *switch_tail(tr_laz_stream *stream, layered_state *state, uint32_t changes) {
    uint8_t *last = stream->tails[state->current_tail].last;
    state->current_tail = changes & NEW_CHANNEL ? state->current : 0;
    if (state->tail_is_used[state->current_tail])
        return last;
    state->tail_is_used[state->current_tail] = true;
    return memcpy(stream->tails[state->current_tail].last, last, tr_laz_tail_bytes(stream));
}

TR_MATH void code_points(bool encodes, tr_laz_stream *stream, uint8_t *point, int64_t count) {
    layered_state *state = stream->state;
    tr_laz_coder *coders = stream->coders;
    const size_t tail_bytes = tr_laz_tail_bytes(stream);
    for (; count > 0; count--, point += stream->point_bytes) {
        const core given = encodes ? load_core(point) : (core){0};
        const uint32_t changes = code_changes(encodes, &coders[XY], state, &given);
        channel *own = &state->channels[state->current];
        core *last = &own->last;
        code_returns(encodes, &coders[XY], own, changes, given.returns);
        const int returns = last->returns >> 4;
        const int kind = kind_of_return(last->returns) << 1 | own->had_new_time;
        tr_laz_code_xy(encodes, &coders[XY], &own->position, kind, returns == 1, last->xyz,
                       given.xyz);
        if (coders[Z].at)
            last->xyz[2] = tr_laz_code_z(encodes, &coders[Z], &own->position, returns,
                                         last->returns & 15, given.xyz[2]);
        code_attributes(encodes, coders, own, changes, &given);
        if (tail_bytes > 0) {
            uint8_t *before = switch_tail(stream, state, changes);
            tr_laz_code_tail(encodes, &coders[TAIL], &stream->tail,
                             &stream->tails[state->current_tail], before,
                             point + stream->tail_offset, tail_bytes);
        }
        if (!encodes)
            memcpy(mempcpy(point, last, (size_t)layers[TIME].offset), &last->time,
                   sizeof last->time);
    }
}

static void start(tr_laz_stream *stream, const uint8_t *first_point) {
    layered_state *state = stream->state;
    const core first = load_core(first_point);
    state->current = state->current_tail = channel_of(&first);
    start_channel(state, state->current, &first);
    state->tail_is_used[state->current] = true;
    memcpy(stream->tails[state->current].last, first_point + stream->tail_offset,
           tr_laz_tail_bytes(stream));
}

static void decode(tr_laz_stream *stream, uint8_t *points, int64_t count) {
    code_points(false, stream, points, count);
}

static void encode(tr_laz_stream *stream, uint8_t *points, int64_t count) {
    code_points(true, stream, points, count);
}

const tr_laz_scheme tr_laz_layered = {sizeof(layered_state), layers, TAIL, start, decode, encode};
