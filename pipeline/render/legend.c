#include "pipeline/render/legend.h"

#include <stdio.h>

#include "host/core/text.h"
#include "pipeline/render/overlay.h"

// Lengths in this file are in heights of a capital.
enum { BAR_ROOM = 10, MOST_TICKS = 16 };

typedef struct {
    int count;
    double values[MOST_TICKS];
    double step; // that their labels must resolve; 0 on a log scale
} ticks;

static double text_height(const tr_view_request *request) {
    return fmax(round(fmin(request->width / 100.0, request->height / 50.0)), 7);
}

static bool has_bar(const tr_scale *scale) {
    const bool is_level =
        strcmp(scale->title, "z") == 0 && scale->histogram.least == scale->histogram.greatest;
    return scale->colormap != TR_LABELS && strcmp(scale->title, "rgb") != 0 && !is_level;
}

static int count_bars(const tr_scene *scene) {
    int count = 0;
    for (int i = 0; i < scene->scale_count; i++)
        count += has_bar(&scene->scales[i]);
    return count;
}

// A thumbnail is all picture.
static bool fits_legend(const tr_view_request *request) {
    return request->width >= 240 && request->height >= 120;
}

void tr_legend_make_room(const tr_scene *scene, bool has_legend, bool has_caption,
                         tr_view_request *request) {
    const double margin = 0.04 * fmin(request->width, request->height), unit = text_height(request);
    request->flat_room = request->room =
        (tr_rectangle){margin, margin, request->width - margin, request->height - margin};
    if (!has_legend || !fits_legend(request))
        return;
    if (has_caption)
        request->room.top = fmax(margin, 3.5 * unit);
    if (count_bars(scene) > 0)
        request->room.right = request->width - BAR_ROOM * unit;
    request->flat_room = (tr_rectangle){8 * unit, fmax(request->room.top, 3 * unit),
                                        request->room.right, request->height - 5 * unit};
}

// Round numbers, about `wanted` of them at most.
static ticks linear_ticks(double low, double high, double wanted) {
    const double least_step = (high - low) / tr_clamp(wanted, 2.5, 9);
    if (!isnormal(least_step / 100))
        return (ticks){0};
    const double decade = pow(10, floor(log10(least_step))), ratio = least_step / decade;
    ticks found = {.step = decade * (ratio <= 1 ? 1 : ratio <= 2 ? 2 : ratio <= 5 ? 5 : 10)};
    const double first = ceil(low / found.step - 1e-6);
    while (found.count < MOST_TICKS && first + found.count <= high / found.step + 1e-6) {
        found.values[found.count] = (first + found.count) * found.step + 0.0;
        found.count++;
    }
    return found;
}

static ticks log_ticks(double low, double high, double wanted) {
    const double decades = log10(high) - log10(low);
    if (decades < 1)
        return linear_ticks(low, high, wanted / 2);
    const int stride = (int)ceil(decades / tr_clamp(wanted, 2, 9));
    const int multiples = decades < 2.5 && 3 * decades <= wanted ? 3 : 1;
    ticks found = {0};
    for (int power = (int)floor(log10(low) / stride) * stride; power <= log10(high) + 1e-9;
         power += stride) {
        for (int i = 0; i < multiples; i++) {
            const double value = pow(10, power) * (const double[]){1, 2, 5}[i];
            if (value >= low * (1 - 1e-9) && value <= high * (1 + 1e-9))
                found.values[found.count++] = value;
        }
    }
    return found;
}

// As "0.25", "4500000" or "2.5e-7".
static const char *label_of(const ticks *all, int index, char text[64]) {
    const double value = all->values[index];
    if (value == 0)
        return "0";
    const double largest =
        all->step > 0 ? fmax(fabs(all->values[0]), fabs(all->values[all->count - 1])) : value;
    const int power = (int)floor(log10(fabs(value)) + 1e-9);
    const int last_digit = all->step > 0 ? (int)floor(log10(all->step) + 1e-9) : power;
    char digits[TR_NUMBER_LENGTH];
    if (largest >= 1e-3 && largest < 1e15 && last_digit < 5) {
        const double scale = pow(10, -fmin(last_digit, 0));
        return tr_number_print(text, round(value * scale) / scale);
    }
    const double scale = pow(10, power - last_digit);
    snprintf(text, 64, "%se%d", tr_number_print(digits, round(value / pow(10, last_digit)) / scale),
             power);
    return text;
}

#define LABEL(all, index) label_of(all, index, (char[64]){0})

static void draw_bar(const tr_overlay *overlay, const tr_scale *scale, double left, double top,
                     double bottom) {
    const double unit = overlay->text_height, right = left + round(1.4 * unit),
                 height = bottom - top;
    for (int y = (int)top; y <= (int)bottom; y++)
        for (int x = (int)left; x < (int)right; x++)
            tr_overlay_blend(overlay, x, y,
                             scale->shades[lround((bottom - y) / height * (TR_SHADES - 1))], 1);
    const double spare = overlay->width - unit / 2 - tr_overlay_measure(overlay, scale->title);
    tr_overlay_write(overlay, fmin(left, spare), top - 1.6 * unit, 0, scale->title);

    const ticks marks = (scale->spacing == TR_SPACING_LOG ? log_ticks : linear_ticks)(
        scale->low, scale->high, height / (3 * unit));
    for (int i = 0; i < marks.count; i++) {
        const double y =
            round(bottom - tr_clamp(tr_scale_level(scale, marks.values[i]), 0, 1) * height);
        tr_overlay_line(overlay, right, y, right + 0.3 * unit, y);
        tr_overlay_write(overlay, right + 0.8 * unit, y, 0, LABEL(&marks, i));
    }
}

static void draw_bars(const tr_overlay *overlay, const tr_scene *scene, const tr_view *view,
                      tr_rectangle frame) {
    const double unit = overlay->text_height, gap = 4 * unit;
    const int bars = count_bars(scene);
    const double natural = view->is_flat ? frame.bottom - frame.top : 0.6 * overlay->height;
    const double height = fmin(fmax(natural, 14 * unit * bars - gap), overlay->height - 6 * unit);
    const double pitch = (height + gap) / bars;
    double top = fmax((frame.top + frame.bottom - height) / 2, 3 * unit);
    for (int i = 0; i < scene->scale_count && pitch > gap + 2 * unit; i++) {
        if (!has_bar(&scene->scales[i]))
            continue;
        draw_bar(overlay, &scene->scales[i], round(frame.right + 2 * unit), round(top),
                 round(top + pitch - gap));
        top += pitch;
    }
}

// They stand a little off the data, so as not to hide its edge.
static void draw_axes(const tr_overlay *overlay, const tr_view *view, tr_rectangle frame) {
    const double unit = overlay->text_height, step = tr_view_pixel(view, 0);
    const double left = frame.left - 0.6 * unit, bottom = frame.bottom + 0.6 * unit;
    const double width = frame.right - frame.left, height = frame.bottom - frame.top;
    const double x = tr_double3_dot(view->eye, view->right),
                 y = tr_double3_dot(view->eye, view->up);
    if (width >= 2 * unit) {
        const ticks marks =
            linear_ticks(x - width / 2 * step, x + width / 2 * step, width / (9 * unit));
        tr_overlay_line(overlay, frame.left, bottom, frame.right, bottom);
        for (int i = 0; i < marks.count; i++) {
            const double at =
                tr_clamp(view->center[0] + (marks.values[i] - x) / step, frame.left, frame.right);
            tr_overlay_line(overlay, at, bottom + 1, at, bottom + 0.4 * unit);
            tr_overlay_write(overlay, at, bottom + 1.4 * unit, 0.5, LABEL(&marks, i));
        }
        tr_overlay_write(overlay, view->center[0], bottom + 3 * unit, 0.5,
                         tr_axis_name(view->flat_axes[0]));
    }
    if (height >= 2 * unit) {
        const ticks marks =
            linear_ticks(y - height / 2 * step, y + height / 2 * step, height / (4 * unit));
        tr_overlay_line(overlay, left, frame.top, left, frame.bottom);
        for (int i = 0; i < marks.count; i++) {
            const double at =
                tr_clamp(view->center[1] - (marks.values[i] - y) / step, frame.top, frame.bottom);
            tr_overlay_line(overlay, left - 0.4 * unit, at, left - 1, at);
            tr_overlay_write(overlay, left - 0.8 * unit, at, 1, LABEL(&marks, i));
        }
        tr_overlay_write(overlay, left, frame.top - 1.6 * unit, 0.5,
                         tr_axis_name(view->flat_axes[1]));
    }
}

void tr_legend_draw(const tr_scene *scene, const tr_view_request *request, const tr_view *view,
                    const char *caption, uint8_t *pixels) {
    if (!fits_legend(request))
        return;
    const tr_color color =
        tr_color_unpack(tr_color_is_dark(scene->background) ? 0xd8dce4 : 0x202428);
    const tr_overlay overlay = {pixels, request->width, request->height, color,
                                text_height(request)};
    if (view->is_flat)
        draw_axes(&overlay, view, view->frame);
    draw_bars(&overlay, scene, view, view->frame);
    tr_overlay_write(&overlay, request->width / 2.0, 1.6 * overlay.text_height, 0.5, caption);
}
