#include "pipeline/stages/points/submesh.h"

static bool is_kept(const int64_t *element, int corners, const int64_t *numbers) {
    bool all = true;
    for (int k = 0; k < corners; k++)
        all &= numbers[element[k]] > 0;
    return all;
}

static tr_status keep_kind(tr_context *context, const tr_batch *mesh, tr_element kind,
                           const int64_t *numbers, tr_batch *part) {
    const int corners = tr_element_corners(kind);
    const int64_t *from = NULL;
    int64_t count = 0, *to;
    if (mesh->element_counts[kind] > 0)
        TR_TRY(tr_buffer_map(context, mesh->elements[kind], TR_READ, &from));
    for (int64_t i = 0; from && i < mesh->element_counts[kind]; i++)
        count += is_kept(from + i * corners, corners, numbers);
    TR_TRY(tr_batch_add_elements(context, part, kind, count));
    tr_buffer_exempt(part->elements[kind]); // the plan cannot know how many there will be
    TR_TRY(tr_buffer_map(context, part->elements[kind], TR_WRITE, &to));
    for (; from && count > 0; from += corners) {
        if (!is_kept(from, corners, numbers))
            continue;
        for (int k = 0; k < corners; k++)
            *to++ = numbers[from[k]] - 1;
        count--;
    }
    return TR_OK;
}

tr_status tr_submesh_keep_elements(tr_context *context, const tr_batch *mesh,
                                   const int64_t *numbers, tr_batch *part) {
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        if (mesh->layout->has_elements[kind])
            TR_TRY(keep_kind(context, mesh, kind, numbers, part));
    return TR_OK;
}
