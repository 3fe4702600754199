// What is written around the data: colour bars, the axes of a flat picture, and a caption.
#pragma once

#include "pipeline/render/layer.h"
#include "pipeline/render/view.h"

// Sets the request's rooms, leaving space for a legend if there is to be one.
void tr_legend_make_room(const tr_scene *scene, bool has_legend, bool has_caption,
                         tr_view_request *request);

// On pixels as in io/output/png.h.
void tr_legend_draw(const tr_scene *scene, const tr_view_request *request, const tr_view *view,
                    const char *caption, uint8_t *pixels);
