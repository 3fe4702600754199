// Painting a piece of a layer on the canvas.
#pragma once

#include "pipeline/render/canvas.h"
#include "pipeline/render/layer.h"

tr_status tr_draw_piece(tr_stage *stage, const tr_canvas *canvas, const tr_layer *layer,
                        const tr_table *piece);
