// Lines and triangles.
#include "pipeline/render/rasterize.h"

// Beyond 40° from its face's normal, a vertex's is taken to belong to a crease.
#define CREASE_COSINE 0.766

typedef struct {
    tr_double3 place; // in view space
    tr_color color;
    double value; // that it is coloured by, when that is to be interpolated
} vertex;

// Values are interpolated before they are looked up, so that every colour is one of the scale's.
static bool interpolates_values(const tr_layer *layer) {
    return layer->scale && layer->scale->colormap != TR_LABELS && !tr_layer_has(layer, TR_BLUE);
}

static void color_vertices(const tr_drawing *drawing, const int64_t *rows, int count,
                           vertex *vertices) {
    const tr_layer *layer = drawing->layer;
    for (int k = 0; k < count; k++) {
        vertices[k].color = tr_drawing_color(drawing, rows[k]);
        vertices[k].value = interpolates_values(layer)
                                ? tr_layer_load(layer, drawing->piece, TR_SHADE, rows[k])
                                : 0;
    }
}

// The colour at a + s (b - a) + t (c - a).
static inline tr_color color_between(const tr_layer *layer, const vertex *a, const vertex *b,
                                     const vertex *c, double s, double t) {
    tr_color color = a->color + (b->color - a->color) * (float)s + (c->color - a->color) * (float)t;
    for (int i = 0; i < 4; i++) // rounding can overshoot
        color[i] = color[i] > 0 ? color[i] : 0;
    if (!interpolates_values(layer))
        return color;
    tr_color shade = tr_scale_color(layer->scale, a->value + (b->value - a->value) * s +
                                                      (c->value - a->value) * t);
    shade[TR_OPACITY] = color[TR_OPACITY];
    return shade;
}

// Moves `end` along the line to the near plane, if it is on the wrong side.
static void clip_end(const tr_drawing *drawing, vertex *end, const vertex *other) {
    const double near = drawing->canvas->view.near;
    if (end->place.z >= near)
        return;
    const double share = (near - end->place.z) / (other->place.z - end->place.z);
    end->place = tr_double3_step(end->place, tr_double3_minus(other->place, end->place), share);
    end->color = tr_color_mix(end->color, other->color, (float)share);
    end->value += share * (other->value - end->value);
}

// Round ends join opaque lines smoothly, but would double the opacity of translucent ones.
static void paint_line(const tr_drawing *drawing, const vertex ends[2]) {
    const tr_canvas *canvas = drawing->canvas;
    const tr_view *view = &canvas->view;
    const tr_double3 a = tr_view_project(view, ends[0].place),
                     b = tr_view_project(view, ends[1].place);
    const double radius = drawing->radius, run = b.x - a.x, rise = b.y - a.y;
    const double length_squared = run * run + rise * rise;
    const tr_pixel_span rows =
        tr_span_of(fmin(a.y, b.y) - radius, fmax(a.y, b.y) + radius, canvas->height);
    for (int y = rows.first; y < rows.end; y++) {
        const double down = y + 0.5 - a.y;
        const double enters = rise == 0 ? 0 : tr_clamp((down - radius) / rise, 0, 1) * run;
        const double leaves = rise == 0 ? run : tr_clamp((down + radius) / rise, 0, 1) * run;
        const tr_pixel_span columns =
            tr_span_of(a.x + fmin(enters, leaves) - radius, a.x + fmax(enters, leaves) + radius,
                       canvas->width);
        for (int x = columns.first; x < columns.end; x++) {
            const double across = x + 0.5 - a.x,
                         along = (across * run + down * rise) / length_squared;
            double share = tr_clamp(along, 0, 1);
            const double off_x = across - share * run, off_y = down - share * rise;
            if (off_x * off_x + off_y * off_y > radius * radius ||
                (drawing->layer->is_translucent && share != along))
                continue;
            if (!view->is_flat)
                share = share * a.z / (share * a.z + (1 - share) * b.z);
            double depth = a.z + share * (b.z - a.z);
            depth -= 3 * radius * tr_view_pixel(view, depth); // clear of a surface it is on
            const int64_t sample = (int64_t)y * canvas->width + x;
            if (tr_canvas_is_visible(canvas, sample, depth))
                tr_drawing_paint(
                    drawing, sample, depth,
                    color_between(drawing->layer, &ends[0], &ends[1], &ends[0], share, 0));
        }
    }
}

void tr_rasterize_lines(const tr_drawing *drawing, int64_t first, int64_t end) {
    for (int64_t i = first; i < end; i++) {
        const int64_t *rows = drawing->piece->elements[TR_LINES] + 2 * i;
        vertex ends[2];
        if (!tr_drawing_place(drawing, rows[0], &ends[0].place) ||
            !tr_drawing_place(drawing, rows[1], &ends[1].place) ||
            fmax(ends[0].place.z, ends[1].place.z) <= drawing->canvas->view.near)
            continue;
        color_vertices(drawing, rows, 2, ends);
        clip_end(drawing, &ends[0], &ends[1]);
        clip_end(drawing, &ends[1], &ends[0]);
        paint_line(drawing, ends);
    }
}

// Triangles are tested in homogeneous coordinates (Olano and Greer 1997), so one that reaches
// behind the eye needs no clipping, and the weights are right in perspective as they come.
typedef struct {
    vertex corners[3];
    tr_double3 normals[3]; // in view space, on the side that is seen
    tr_double3 edges[3]; // corner k's weight at a sample is in proportion to edges[k] · (x, y, 1)
    tr_pixel_span columns, rows;
} triangle;

// False if it covers no sample.
static bool bound_triangle(const tr_canvas *canvas, triangle *face) {
    tr_bounds box = tr_bounds_empty();
    int behind = 0;
    for (int k = 0; k < 3; k++) {
        const tr_double3 p = tr_view_project(&canvas->view, face->corners[k].place);
        tr_bounds_join(&box, (tr_bounds){{p.x, p.y, 0}, {p.x, p.y, 0}});
        behind += p.z < canvas->view.near;
    }
    const double margin = behind > 0 ? INFINITY : 1e-6;
    face->columns = tr_span_of(box.low[0] - margin, box.high[0] + margin, canvas->width);
    face->rows = tr_span_of(box.low[1] - margin, box.high[1] + margin, canvas->height);
    return behind < 3 && face->columns.first < face->columns.end &&
           face->rows.first < face->rows.end;
}

// False if it is seen edge on. Two triangles get exactly opposite functions for the edge that they
// share, which is what leaves neither gaps nor overlaps.
static bool find_edges(const tr_view *view, triangle *face) {
    tr_double3 points[3];
    for (int k = 0; k < 3; k++) {
        const tr_double3 place = face->corners[k].place;
        points[k] = (tr_double3){
            {place.x * view->focal, -place.y * view->focal, view->is_flat ? 1 : place.z}};
    }
    const double volume =
        tr_double3_dot(points[0], tr_double3_cross(tr_double3_minus(points[1], points[0]),
                                                   tr_double3_minus(points[2], points[0])));
    for (int k = 0; k < 3; k++)
        face->edges[k] = tr_double3_times(
            tr_double3_cross(points[(k + 1) % 3], points[(k + 2) % 3]), volume < 0 ? -1 : 1);
    return volume != 0;
}

static tr_double3 stored_normal(const tr_drawing *drawing, int64_t row) {
    if (drawing->surface.normals)
        return drawing->surface.normals[row];
    tr_quantity normal = drawing->layer->channels[TR_NORMAL];
    double parts[3];
    for (normal.component = 0; normal.component < 3; normal.component++)
        parts[normal.component] =
            tr_quantity_load(normal, drawing->piece->columns[normal.column], row);
    return tr_double3_from(parts);
}

static void find_normals(const tr_drawing *drawing, const int64_t rows[3], triangle *face) {
    const tr_view *view = &drawing->canvas->view;
    const tr_double3 first = face->corners[0].place;
    const double crease = tr_layer_is_smoke(drawing->layer) ? 0 : CREASE_COSINE;
    tr_double3 flat =
        tr_double3_unit(tr_double3_cross(tr_double3_minus(face->corners[1].place, first),
                                         tr_double3_minus(face->corners[2].place, first)));
    if (tr_double3_dot(flat, first) > 0)
        flat = tr_double3_times(flat, -1);
    for (int k = 0; k < 3; k++) {
        const tr_double3 smooth =
            tr_double3_unit(tr_view_turn(view, stored_normal(drawing, rows[k])));
        const double cosine = tr_double3_dot(smooth, flat);
        face->normals[k] =
            fabs(cosine) > crease ? tr_double3_times(smooth, copysign(1, cosine)) : flat;
    }
}

static void paint_triangle_sample(const tr_drawing *drawing, const triangle *face, int x, int y,
                                  double s, double t) {
    const tr_canvas *canvas = drawing->canvas;
    const vertex *a = &face->corners[0], *b = a + 1, *c = a + 2;
    const double depth = a->place.z + s * (b->place.z - a->place.z) + t * (c->place.z - a->place.z);
    const int64_t sample = (int64_t)y * canvas->width + x;
    if (!tr_canvas_is_visible(canvas, sample, depth))
        return;
    tr_color color = color_between(drawing->layer, a, b, c, s, t);
    if (canvas->view.is_flat) {
        tr_drawing_paint(drawing, sample, depth, color);
        return;
    }
    tr_double3 normal = tr_double3_times(face->normals[0], 1 - s - t);
    normal = tr_double3_step(tr_double3_step(normal, face->normals[1], s), face->normals[2], t);
    normal = tr_double3_unit(normal);
    if (!tr_layer_is_smoke(drawing->layer)) {
        tr_drawing_paint(drawing, sample, depth, tr_color_lit(color, normal));
        return;
    }
    const tr_double3 sight =
        tr_double3_unit(tr_view_ray(&canvas->view, x + 0.5, y + 0.5).direction);
    tr_canvas_blend(canvas, sample, color,
                    tr_thickness_aslant(color[TR_OPACITY], tr_double3_dot(normal, sight)));
}

// A sample on an edge goes to the triangle on its right, or failing that to the one below.
static bool is_inside(tr_double3 edge, double weight) {
    return weight > 0 || (weight == 0 && (edge.x > 0 || (edge.x == 0 && edge.y > 0)));
}

static void paint_triangle_row(const tr_drawing *drawing, const triangle *face, int y) {
    const tr_view *view = &drawing->canvas->view;
    const tr_double3 *edges = face->edges;
    double offsets[3], left = face->columns.first, right = face->columns.end;
    for (int k = 0; k < 3; k++) {
        offsets[k] = edges[k].y * (y + 0.5 - view->center[1]) + edges[k].z;
        const double crossing = view->center[0] - offsets[k] / edges[k].x;
        if (edges[k].x > 0 && crossing > left)
            left = crossing;
        if (edges[k].x < 0 && crossing < right)
            right = crossing;
    }
    const tr_pixel_span columns = tr_span_of(left - 1e-6, right + 1e-6, drawing->canvas->width);
    for (int x = columns.first; x < columns.end; x++) {
        double weights[3];
        bool is_covered = true;
        for (int k = 0; k < 3; k++) {
            weights[k] = edges[k].x * (x + 0.5 - view->center[0]) + offsets[k];
            is_covered &= is_inside(edges[k], weights[k]);
        }
        const double share = 1 / (weights[0] + weights[1] + weights[2]);
        if (is_covered)
            paint_triangle_sample(drawing, face, x, y, weights[1] * share, weights[2] * share);
    }
}

void tr_rasterize_triangles(const tr_drawing *drawing, int64_t first, int64_t end) {
    for (int64_t i = first; i < end; i++) {
        const int64_t *rows = drawing->surface.triangles + 3 * i;
        triangle face;
        bool is_finite = true;
        for (int k = 0; k < 3; k++)
            is_finite &= tr_drawing_place(drawing, rows[k], &face.corners[k].place);
        if (!is_finite || !bound_triangle(drawing->canvas, &face) ||
            !find_edges(&drawing->canvas->view, &face))
            continue;
        color_vertices(drawing, rows, 3, face.corners);
        bool is_visible = false;
        for (int k = 0; k < 3; k++)
            is_visible |= face.corners[k].color[TR_OPACITY] >= TR_FAINTEST;
        if (!is_visible)
            continue;
        find_normals(drawing, rows, &face);
        for (int y = face.rows.first; y < face.rows.end; y++)
            paint_triangle_row(drawing, &face, y);
    }
}
