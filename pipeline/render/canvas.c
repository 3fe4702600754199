#include "pipeline/render/canvas.h"

#include "host/core/numbers.h"

#define EMPTY UINT64_MAX

int64_t tr_canvas_bytes(int width, int height, int samples, bool has_blend) {
    const int64_t sample_bytes =
        (int64_t)(sizeof(uint64_t) + (has_blend ? sizeof(tr_blend_sums) : 0));
    return (int64_t)width * height * (samples * samples * sample_bytes + 3);
}

static tr_status take(tr_context *context, tr_arena *arena, int64_t count, size_t size,
                      void *address_of_pointer) {
    tr_buffer *buffer;
    TR_TRY(tr_buffer_create(context, arena, count * (int64_t)size, &buffer));
    return tr_buffer_map(context, buffer, TR_WRITE, address_of_pointer);
}

static void clear(const tr_canvas *canvas) {
    const size_t width = (size_t)canvas->width;
#pragma omp parallel for num_threads(canvas->threads)
    for (size_t y = 0; y < (size_t)canvas->height; y++) {
        memset(canvas->keys + y * width, 0xff, width * sizeof *canvas->keys);
        if (canvas->blend)
            memset(canvas->blend + y * width, 0, width * sizeof *canvas->blend);
    }
}

tr_status tr_canvas_create(tr_context *context, tr_arena *arena, const tr_view *view, int width,
                           int height, int samples, bool has_blend, tr_canvas *canvas) {
    *canvas =
        (tr_canvas){samples, width * samples, height * samples, context->threads, .view = *view};
    canvas->view.focal *= samples;
    canvas->view.center[0] *= samples;
    canvas->view.center[1] *= samples;
    const int64_t count = (int64_t)canvas->width * canvas->height;
    TR_TRY(take(context, arena, count, sizeof *canvas->keys, &canvas->keys));
    if (has_blend) {
        TR_TRY(take(context, arena, count, sizeof *canvas->blend, &canvas->blend));
        TR_TRY(TR_ALLOCATE(arena, canvas->carries, count, context->error));
        TR_TRY(TR_ALLOCATE(arena, canvas->has_carries, 1, context->error));
    }
    TR_TRY(take(context, arena, (int64_t)width * height, 3, &canvas->pixels));
    clear(canvas);
    return TR_OK;
}

static uint64_t key_at(const tr_canvas *canvas, int x, int y) {
    return tr_canvas_held(canvas, (int64_t)y * canvas->width + x);
}

// NaN for an empty sample.
static float depth_of(uint64_t key) {
    const uint32_t bits = (uint32_t)(key >> 32);
    float depth;
    memcpy(&depth, &bits, sizeof depth);
    return depth;
}

// Eye-dome lighting (Boucheny 2009) for points and lines: a sample darkens as those around it stand
// in front of it.
static float eye_dome_shade(const tr_canvas *canvas, int x, int y, int reach) {
    static const int steps[][2] = {{3, 0},  {2, 2},   {0, 3},  {-2, 2},
                                   {-3, 0}, {-2, -2}, {0, -3}, {2, -2}};
    const float depth = depth_of(key_at(canvas, x, y));
    const float half_shade = (float)(6 * reach * tr_view_pixel(&canvas->view, depth));
    float shade = 0;
    for (int i = 0; i < TR_COUNT(steps); i++) {
        const int column = x + steps[i][0] * reach / 3, row = y + steps[i][1] * reach / 3;
        if (column < 0 || column >= canvas->width || row < 0 || row >= canvas->height)
            continue;
        const float rise = depth - depth_of(key_at(canvas, column, row));
        shade += rise > 0 ? rise / (rise + half_shade) : 0;
    }
    return 1 - 0.85f * shade / TR_COUNT(steps);
}

// The two sums in a word, whole. Each carry out of the low half went into the high one.
static void unpack_sums(const tr_canvas *canvas, int64_t sample, int index, uint64_t word,
                        float *high, float *low) {
    const uint64_t low_carries = *canvas->has_carries ? canvas->carries[sample].low[index] : 0;
    const uint64_t high_carries = *canvas->has_carries ? canvas->carries[sample].high[index] : 0;
    *low = (float)(int64_t)(low_carries << 32 | (uint32_t)word);
    *high = (float)(int64_t)((high_carries << 32 | word >> 32) - low_carries);
}

// The layers let exp(-thickness) of what is behind them through, which is exact in any order. Their
// own colour is their mean, weighted by thickness. It is light that mixes, taken as the square of
// a stored value: thin smoke would otherwise be far too dim.
static tr_color through(const tr_canvas *canvas, int64_t sample, tr_color behind) {
    float thickness, red, green, blue;
    unpack_sums(canvas, sample, 0, canvas->blend[sample].thickness_and_red, &thickness, &red);
    if (thickness == 0)
        return behind;
    unpack_sums(canvas, sample, 1, canvas->blend[sample].green_and_blue, &green, &blue);
    const tr_color sums = {red, green, blue};
    const tr_color light =
        tr_color_mix(sums / thickness, behind * behind, expf(-thickness / TR_BLEND_UNIT));
    return (tr_color){sqrtf(light[0]), sqrtf(light[1]), sqrtf(light[2])};
}

static tr_color color_at(const tr_canvas *canvas, int x, int y, tr_color background, int reach) {
    const uint64_t key = key_at(canvas, x, y);
    tr_color color = background;
    if (key != EMPTY) {
        color = tr_color_unpack(~(uint32_t)key);
        if ((key & TR_KEY_IS_UNLIT) && !canvas->view.is_flat)
            color *= eye_dome_shade(canvas, x, y, reach);
    }
    return canvas->blend ? through(canvas, (int64_t)y * canvas->width + x, color) : color;
}

void tr_canvas_resolve(const tr_canvas *canvas, tr_color background, double dot_size) {
    const int samples = canvas->samples;
    const int width = canvas->width / samples, height = canvas->height / samples;
    const int reach = (int)lround(tr_clamp(0.6 * dot_size, 1.5, 3) * samples);
#pragma omp parallel for num_threads(canvas->threads) schedule(dynamic, 8)
    for (int y = 0; y < height; y++) {
        uint8_t *pixel = canvas->pixels + (int64_t)y * width * 3;
        for (int x = 0; x < width; x++, pixel += 3) {
            tr_color sum = {0};
            for (int row = y * samples; row < (y + 1) * samples; row++)
                for (int column = x * samples; column < (x + 1) * samples; column++)
                    sum += color_at(canvas, column, row, background, reach);
            const uint32_t rgb = tr_color_pack(sum / (float)(samples * samples));
            for (int i = 0; i < 3; i++)
                pixel[i] = (uint8_t)(rgb >> (16 - 8 * i));
        }
    }
}
