#include "pipeline/render/draw.h"

#include <omp.h>

#include "host/core/numbers.h"
#include "pipeline/render/rasterize.h"

// Deals out `count` items in runs of up to `longest_run`, which is short enough to poll between.
static tr_status apply(tr_stage *stage, tr_rasterizer *rasterize, const tr_drawing *drawing,
                       int64_t count, int64_t longest_run) {
    const int threads = drawing->canvas->threads;
    const int64_t run = TR_MIN(count / (16 * threads) + 1, longest_run);
    _Atomic int64_t next = 0;
    tr_status status = TR_OK;
#pragma omp parallel num_threads(threads)
    for (int64_t first; (first = atomic_fetch_add(&next, run)) < count;) {
        rasterize(drawing, first, TR_MIN(first + run, count));
        if (omp_get_thread_num() == 0 && (status = tr_stage_poll(stage)) != TR_OK)
            next = count;
    }
    return status;
}

tr_status tr_draw_piece(tr_stage *stage, const tr_canvas *canvas, const tr_layer *layer,
                        const tr_table *piece) {
    TR_SCOPED tr_arena scratch = {0};
    const bool is_unlit = layer->look == TR_DOTS || layer->look == TR_STROKES;
    tr_drawing drawing = {canvas, layer, piece, .tag = tr_canvas_tag(layer->rank, is_unlit),
                          .radius = fmax(layer->size * canvas->samples, 1) / 2};
    switch (layer->look) {
    case TR_DOTS:
        return apply(stage, tr_rasterize_dots, &drawing, piece->rows, TR_LONGEST_DOT_RUN);
    case TR_BALLS:
        return apply(stage, tr_rasterize_balls, &drawing, piece->rows, 8);
    case TR_STROKES:
        return apply(stage, tr_rasterize_lines, &drawing, piece->element_counts[TR_LINES], 256);
    case TR_SURFACE:
        TR_TRY(tr_shaded_mesh_build(stage, &scratch, layer, piece, &drawing.surface));
        return apply(stage, tr_rasterize_triangles, &drawing, drawing.surface.count, 128);
    default:
        return apply(stage, tr_rasterize_slice, &drawing, canvas->height, 16);
    }
}
