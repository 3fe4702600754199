#include "io/laz/attributes.h"

// What can happen to the time. Under REPEAT, it moves by about a multiple of the line's usual step:
// 0 to 500 times, then -1 to -10 times. After NEW_LINE come the three other lines.
enum { MOST_STEPS = 500, LEAST_STEPS = -10, REPEAT = 511, NEW_LINE, TIME_EVENTS = NEW_LINE + 4 };

static bool is_within_reach(uint64_t time, const struct tr_laz_time_line *line) {
    return (int64_t)(time - line->time) == (int32_t)(time - line->time);
}

static uint32_t choose_time_event(const tr_laz_time *model, bool may_repeat, uint64_t time) {
    const struct tr_laz_time_line *line = &model->lines[model->current];
    if (may_repeat && time == line->time)
        return REPEAT;
    if (!is_within_reach(time, line)) {
        for (uint32_t i = 1; i < 4; i++)
            if (is_within_reach(time, &model->lines[(model->current + i) % 4]))
                return NEW_LINE + i;
        return NEW_LINE;
    }
    const float ratio = line->step ? (float)(int32_t)(time - line->time) / (float)line->step : 0;
    const float bounded = TR_MIN(TR_MAX(ratio, LEAST_STEPS), MOST_STEPS);
    const int steps = (int)(bounded + copysignf(0.5f, bounded));
    return (uint32_t)(steps < 0 ? MOST_STEPS - steps : steps);
}

// The alphabets leave out what cannot happen: REPEAT in the newer formats, and multiples while the
// line has no step. Without a step, REPEAT comes before the event 0.
TR_MATH uint32_t code_time_event(bool encodes, tr_laz_coder *coder, tr_laz_time *model,
                                 bool may_repeat, uint32_t event) {
    uint32_t symbol;
    if (model->lines[model->current].step != 0) {
        symbol = event - (!may_repeat && event > REPEAT);
        symbol = tr_laz_code_symbol(encodes, coder, &model->with_step, TIME_EVENTS - !may_repeat,
                                    symbol);
        return symbol + (!may_repeat && symbol >= REPEAT);
    }
    symbol = event == REPEAT ? 0 : may_repeat + (event == 0 ? 0 : event - REPEAT);
    symbol = tr_laz_code_symbol(encodes, coder, &model->without_step, 5u + may_repeat, symbol);
    return symbol < may_repeat ? REPEAT : symbol == may_repeat ? 0 : REPEAT + symbol - may_repeat;
}

TR_MATH void code_time_step(bool encodes, tr_laz_coder *coder, tr_laz_time *model, uint32_t event,
                            uint64_t time) {
    struct tr_laz_time_line *line = &model->lines[model->current];
    const int steps = event > MOST_STEPS ? MOST_STEPS - (int)event : (int)event;
    const int context = line->step == 0 ? 0
                        : steps > 0     ? 1 + (steps > 1) + (steps >= 10) + (steps == MOST_STEPS)
                        : steps < 0     ? 5 + (steps == LEAST_STEPS)
                                        : 7;
    const int32_t step = (int32_t)tr_laz_code_integer(encodes, coder, &model->integers, 32, context,
                                                      (uint32_t)steps * (uint32_t)line->step,
                                                      (uint32_t)(time - line->time));
    line->time += (uint64_t)step;
    const bool is_miss = steps == 0 || steps == MOST_STEPS || steps == LEAST_STEPS;
    line->misses = steps == 1 ? 0 : line->misses + is_miss;
    if (line->step == 0 || line->misses > 3) {
        line->step = step;
        line->misses = 0;
    }
}

TR_MATH uint64_t code_time(bool encodes, tr_laz_coder *coder, tr_laz_time *model, bool may_repeat,
                           uint64_t time) {
    // A sound file changes line at most once a point.
    for (int changes = 0; changes < TR_COUNT(model->lines); changes++) {
        const uint32_t event =
            code_time_event(encodes, coder, model, may_repeat,
                            encodes ? choose_time_event(model, may_repeat, time) : 0);
        if (event < REPEAT) {
            code_time_step(encodes, coder, model, event, time);
        } else if (event == NEW_LINE) {
            const uint64_t high = tr_laz_code_integer(
                encodes, coder, &model->integers, 32, 8,
                (uint32_t)(model->lines[model->current].time >> 32), (uint32_t)(time >> 32));
            const uint32_t low = tr_laz_code_bits(encodes, coder, 32, (uint32_t)time);
            model->current = model->newest = (model->newest + 1) % 4;
            model->lines[model->current] = (struct tr_laz_time_line){.time = high << 32 | low};
        }
        if (event <= NEW_LINE)
            break;
        model->current = (model->current + event - NEW_LINE) % 4;
    }
    return model->lines[model->current].time;
}

uint64_t tr_laz_decode_time(tr_laz_coder *coder, tr_laz_time *model, bool may_repeat) {
    return may_repeat ? code_time(false, coder, model, true, 0)
                      : code_time(false, coder, model, false, 0);
}

void tr_laz_encode_time(tr_laz_coder *coder, tr_laz_time *model, bool may_repeat, uint64_t time) {
    code_time(true, coder, model, may_repeat, time);
}

// Bytes of one point, with their models.
typedef struct {
    tr_laz_model **models;
    uint8_t *last;
    const uint8_t *given;
} byte_run;

// Codes a byte that is expected to move by `drift`, and returns how far it did move.
TR_MATH int code_byte(bool encodes, tr_laz_coder *coder, byte_run run, int i, int drift) {
    const int before = run.last[i], drifted = TR_MAX(before + drift, 0);
    const uint32_t predicted = (uint32_t)TR_MIN(drifted, UINT8_MAX);
    const uint8_t error = encodes ? (uint8_t)(run.given[i] - predicted) : 0;
    const uint8_t after =
        (uint8_t)(predicted + tr_laz_code_symbol(encodes, coder, &run.models[i], 256, error));
    run.last[i] = after;
    return after - before;
}

static uint32_t changed_bytes(byte_run run, int first, int count) {
    uint32_t changes = 0;
    for (int i = 0; i < count; i++)
        changes |= (uint32_t)(run.given[first + i] != run.last[first + i]) << i;
    return changes;
}

// Low and high bytes go separately. Green is expected to move as red did, and blue as both did.
TR_MATH void code_color(bool encodes, tr_laz_coder *coder, tr_laz_tail *model, byte_run run) {
    enum { RED = 0, GREEN = 2, BLUE = 4, IS_NOT_GREY = 1 << 6 };
    uint32_t changes = 0;
    if (encodes)
        changes = changed_bytes(run, RED, 6) |
                  (memcmp(run.given + RED, run.given + GREEN, 4) != 0 ? IS_NOT_GREY : 0);
    changes = tr_laz_code_symbol(encodes, coder, &model->color_changes, 128, changes);
    int red[2];
    for (int half = 0; half < 2; half++)
        red[half] = changes >> half & 1 ? code_byte(encodes, coder, run, RED + half, 0) : 0;
    for (int half = 0; half < 2; half++) {
        if (!(changes & IS_NOT_GREY)) {
            run.last[GREEN + half] = run.last[BLUE + half] = run.last[RED + half];
            continue;
        }
        const int green = changes >> (GREEN + half) & 1
                              ? code_byte(encodes, coder, run, GREEN + half, red[half])
                              : 0;
        if (changes >> (BLUE + half) & 1)
            code_byte(encodes, coder, run, BLUE + half, (red[half] + green) / 2);
    }
}

TR_MATH void code_tail(bool encodes, tr_laz_coder *coder, const tr_laz_tail_shape *shape,
                       tr_laz_tail *model, byte_run run) {
    const int infrared = shape->color_bytes, extras = infrared + shape->infrared_bytes;
    if (shape->color_bytes && coder->at)
        code_color(encodes, coder, model, run);
    coder += shape->color_bytes ? shape->layer_step : 0;
    if (shape->infrared_bytes && coder->at) {
        const uint32_t changes = tr_laz_code_symbol(encodes, coder, &model->infrared_changes, 4,
                                                    encodes ? changed_bytes(run, infrared, 2) : 0);
        for (int half = 0; half < 2; half++)
            if (changes >> half & 1)
                code_byte(encodes, coder, run, infrared + half, 0);
    }
    coder += shape->infrared_bytes ? shape->layer_step : 0;
    for (int i = 0; i < shape->extra_bytes; i++, coder += shape->layer_step)
        if (coder->at)
            code_byte(encodes, coder, run, extras + i, 0);
}

void tr_laz_decode_tail(tr_laz_coder *coders, const tr_laz_tail_shape *shape, tr_laz_tail *model,
                        uint8_t *last) {
    code_tail(false, coders, shape, model, (byte_run){model->bytes, last, NULL});
}

void tr_laz_encode_tail(tr_laz_coder *coders, const tr_laz_tail_shape *shape, tr_laz_tail *model,
                        uint8_t *last, const uint8_t *given) {
    code_tail(true, coders, shape, model, (byte_run){model->bytes, last, given});
}
