// Points as discs, and balls by casting rays.
#include "pipeline/render/rasterize.h"

#include "host/core/numbers.h"

enum { MOST_PREFETCHED_ROWS = 4 };

// The same square of samples is tried for every dot, so that the loops over it are predictable.
typedef struct {
    int width, height;
    float limit; // on the square of a sample's distance from the centre
} stamp;

typedef struct {
    int64_t row;
    int64_t corner;     // the stamp's first sample, which keeps it on the canvas
    float across, down; // from the centre to that sample
    float depth;
} dot;

static void paint_dot(const tr_drawing *drawing, stamp shape, dot each) {
    const tr_canvas *canvas = drawing->canvas;
    const uint64_t nearest = tr_canvas_key(each.depth, 0);
    tr_color color = {0};
    bool has_color = false; // most points of a large cloud are hidden, and never need one
    for (int y = 0; y < shape.height; y++) {
        const float down = each.down + (float)y, limit = shape.limit - down * down;
        const int64_t first = each.corner + (int64_t)y * canvas->width;
        for (int x = 0; x < shape.width; x++) {
            const float across = each.across + (float)x;
            const uint64_t is_inside = -(uint64_t)(across * across <= limit);
            if (nearest >= (tr_canvas_held(canvas, first + x) & is_inside))
                continue;
            if (!has_color)
                color = tr_drawing_color(drawing, each.row);
            has_color = true;
            tr_drawing_paint(drawing, first + x, each.depth, color);
        }
    }
}

// Points come in any order, so all of a run's samples are asked for before any is used.
void tr_rasterize_dots(const tr_drawing *drawing, int64_t first, int64_t end) {
    const tr_canvas *canvas = drawing->canvas;
    const tr_view view = canvas->view;
    const double radius = drawing->radius;
    const int side = (int)ceil(2 * radius);
    // A disc narrower than a sample's diagonal could fall between them.
    const stamp shape = {TR_MIN(side, canvas->width), TR_MIN(side, canvas->height),
                         (float)fmax(radius * radius, 0.5)};
    const double lift = radius / view.focal; // clear of a surface that it is on
    dot dots[TR_LONGEST_DOT_RUN];
    int count = 0;
    for (int64_t row = first; row < end; row++) {
        tr_double3 position;
        tr_layer_position(drawing->layer, drawing->piece, row, &position);
        const tr_double3 center = tr_view_project(&view, tr_view_place(&view, position));
        const double depth = center.z - (view.is_flat ? lift : lift * center.z);
        if (!(depth >= view.near && depth <= view.far &&
              fabs(center.x - canvas->width / 2.0) < canvas->width / 2.0 + radius &&
              fabs(center.y - canvas->height / 2.0) < canvas->height / 2.0 + radius))
            continue;
        const int x = (int)tr_clamp(center.x - radius + 0.5, 0, canvas->width - shape.width);
        const int y = (int)tr_clamp(center.y - radius + 0.5, 0, canvas->height - shape.height);
        const int64_t corner = (int64_t)y * canvas->width + x;
        dots[count++] = (dot){row, corner, (float)(x + 0.5 - center.x), (float)(y + 0.5 - center.y),
                              (float)depth};
        for (int i = 0; i < TR_MIN(shape.height, MOST_PREFETCHED_ROWS); i++) {
            __builtin_prefetch(&canvas->keys[corner + (int64_t)i * canvas->width]);
            __builtin_prefetch(
                &canvas->keys[corner + (int64_t)i * canvas->width + shape.width - 1]);
        }
    }
    for (int i = 0; i < count; i++)
        paint_dot(drawing, shape, dots[i]);
}

typedef struct {
    tr_double3 center; // in view space
    double radius;
    double outline; // rays that pass the centre by more than this are on it
    tr_color color;
} ball;

// A translucent ball is a thin shell, which thickens towards its rim as a bubble does.
static void paint_ball_sample(const tr_drawing *drawing, const ball *each, int x, int y) {
    const tr_canvas *canvas = drawing->canvas;
    const tr_ray ray = tr_view_ray(&canvas->view, x + 0.5, y + 0.5);
    const tr_double3 offset = tr_double3_minus(ray.origin, each->center);
    const double stretch = tr_double3_dot(ray.direction, ray.direction);
    const double middle = -tr_double3_dot(offset, ray.direction) / stretch;
    const double miss = tr_double3_length(tr_double3_step(offset, ray.direction, middle));
    if (!(miss <= each->radius))
        return;
    const double cosine = sqrt(1 - (miss / each->radius) * (miss / each->radius));
    const double half_chord = each->radius * cosine / sqrt(stretch);
    const int64_t sample = (int64_t)y * canvas->width + x;
    for (int side = -1; side <= 1; side += 2) {
        const double depth = middle + side * half_chord;
        if (!tr_canvas_is_visible(canvas, sample, depth))
            continue;
        if (drawing->layer->is_translucent) {
            const float shell = tr_thickness_aslant(each->color[TR_OPACITY], cosine);
            tr_canvas_blend(canvas, sample, each->color,
                            miss > each->outline ? fmaxf(shell, 0.35f) : shell);
        } else {
            const tr_double3 outward = tr_double3_step(offset, ray.direction, depth);
            tr_drawing_paint(
                drawing, sample, depth,
                tr_color_lit(each->color, tr_double3_times(outward, -side / each->radius)));
        }
    }
}

// The samples inside the image of the ball's bounding box.
static void bound_ball(const tr_canvas *canvas, const ball *each, tr_pixel_span *columns,
                       tr_pixel_span *rows) {
    const tr_double3 center = each->center;
    const double radius = each->radius;
    tr_rectangle box = {-INFINITY, -INFINITY, INFINITY, INFINITY};
    if (center.z > radius) {
        box = (tr_rectangle){INFINITY, INFINITY, -INFINITY, -INFINITY};
        for (int side = -1; side <= 1; side += 2) {
            const double depth = center.z + side * radius;
            const tr_double3 low = tr_view_project(
                &canvas->view, (tr_double3){{center.x - radius, center.y + radius, depth}});
            const tr_double3 high = tr_view_project(
                &canvas->view, (tr_double3){{center.x + radius, center.y - radius, depth}});
            box = (tr_rectangle){fmin(box.left, low.x), fmin(box.top, low.y),
                                 fmax(box.right, high.x), fmax(box.bottom, high.y)};
        }
    }
    *columns = tr_span_of(box.left, box.right, canvas->width);
    *rows = tr_span_of(box.top, box.bottom, canvas->height);
}

void tr_rasterize_balls(const tr_drawing *drawing, int64_t first, int64_t end) {
    const tr_canvas *canvas = drawing->canvas;
    for (int64_t row = first; row < end; row++) {
        ball each = {.radius = tr_layer_load(drawing->layer, drawing->piece, TR_RADIUS, row),
                     .color = tr_drawing_color(drawing, row)};
        if (!tr_drawing_place(drawing, row, &each.center) || !isfinite(each.radius))
            continue;
        const double line = 2 * drawing->radius * tr_view_pixel(&canvas->view, fabs(each.center.z));
        each.radius = fmax(each.radius, line);
        each.outline = each.radius - line;
        if (each.center.z + each.radius <= canvas->view.near)
            continue;
        tr_pixel_span columns, rows;
        bound_ball(canvas, &each, &columns, &rows);
        for (int y = rows.first; y < rows.end; y++)
            for (int x = columns.first; x < columns.end; x++)
                paint_ball_sample(drawing, &each, x, y);
    }
}
