#include "pipeline/render/surface.h"

#include <stdlib.h>

#include "host/core/numbers.h"

enum { POLL_EVERY = 1 << 16 };

// A face of a tetrahedron, filed under the lowest of its corners.
typedef struct {
    int64_t middle, highest, opposite;
} face;

static tr_double3 position_of(const tr_layer *layer, const tr_table *piece, int64_t row) {
    tr_double3 position;
    tr_layer_position(layer, piece, row, &position);
    return position;
}

// Twice the triangle's area long.
static tr_double3 normal_of(const tr_layer *layer, const tr_table *piece,
                            const int64_t corners[3]) {
    const tr_double3 first = position_of(layer, piece, corners[0]);
    return tr_double3_cross(tr_double3_minus(position_of(layer, piece, corners[1]), first),
                            tr_double3_minus(position_of(layer, piece, corners[2]), first));
}

// Face `index % 4` of tetrahedron `index / 4`. Returns its lowest corner.
static int64_t face_of(const int64_t *tets, int64_t index, face *found) {
    const int64_t *tet = tets + index / 4 * 4;
    const int64_t a = tet[(index + 1) % 4], b = tet[(index + 2) % 4], c = tet[(index + 3) % 4];
    const int64_t lowest = TR_MIN(a, TR_MIN(b, c)), highest = TR_MAX(a, TR_MAX(b, c));
    *found = (face){a + b + c - lowest - highest, highest, tets[index]};
    return lowest;
}

static int compare_faces(const void *first, const void *second) {
    const face *a = first, *b = second;
    if (a->middle != b->middle)
        return a->middle < b->middle ? -1 : 1;
    return (a->highest > b->highest) - (a->highest < b->highest);
}

// A counting sort. Afterwards ends[v] is where the faces of vertex v end.
static void bucket_faces(const tr_table *piece, int64_t *ends, face *faces) {
    const int64_t count = 4 * piece->element_counts[TR_TETS];
    face each;
    for (int64_t i = 0; i < count; i++)
        ends[face_of(piece->elements[TR_TETS], i, &each) + 1]++;
    for (int64_t vertex = 0; vertex < piece->rows; vertex++)
        ends[vertex + 1] += ends[vertex];
    for (int64_t i = 0; i < count; i++) {
        const int64_t lowest = face_of(piece->elements[TR_TETS], i, &each);
        faces[ends[lowest]++] = each;
    }
}

static void wind_outward(const tr_layer *layer, const tr_table *piece, int64_t lowest, face outer,
                         int64_t corners[3]) {
    const tr_double3 inward = tr_double3_minus(position_of(layer, piece, outer.opposite),
                                               position_of(layer, piece, lowest));
    const tr_double3 normal =
        normal_of(layer, piece, (int64_t[]){lowest, outer.middle, outer.highest});
    const bool is_reversed = tr_double3_dot(normal, inward) > 0;
    corners[0] = lowest;
    corners[1] = is_reversed ? outer.highest : outer.middle;
    corners[2] = is_reversed ? outer.middle : outer.highest;
}

// The boundary is the faces that only one tetrahedron has.
static tr_status find_boundary(tr_stage *stage, tr_arena *arena, const tr_layer *layer,
                               const tr_table *piece, tr_shaded_mesh *surface) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t count = 4 * piece->element_counts[TR_TETS];
    int64_t *ends, *triangles;
    face *faces;
    TR_TRY(TR_ALLOCATE(&scratch, ends, piece->rows + 1, stage->error));
    TR_TRY(TR_ALLOCATE(&scratch, faces, count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, triangles, 3 * count, stage->error));
    bucket_faces(piece, ends, faces);
    *surface = (tr_shaded_mesh){.triangles = triangles};
    for (int64_t vertex = 0, first = 0; vertex < piece->rows; first = ends[vertex++]) {
        const int64_t end = ends[vertex];
        qsort(faces + first, (size_t)(end - first), sizeof *faces, compare_faces);
        for (int64_t i = first; i < end; i++)
            if ((i == first || compare_faces(&faces[i], &faces[i - 1]) != 0) &&
                (i + 1 == end || compare_faces(&faces[i], &faces[i + 1]) != 0))
                wind_outward(layer, piece, vertex, faces[i], triangles + 3 * surface->count++);
        if (vertex % POLL_EVERY == 0)
            TR_TRY(tr_stage_poll(stage));
    }
    return TR_OK;
}

tr_status tr_shaded_mesh_build(tr_stage *stage, tr_arena *arena, const tr_layer *layer,
                               const tr_table *piece, tr_shaded_mesh *surface) {
    *surface = (tr_shaded_mesh){piece->element_counts[TR_TRIANGLES],
                                .triangles = piece->elements[TR_TRIANGLES]};
    if (piece->element_counts[TR_TETS] > 0)
        TR_TRY(find_boundary(stage, arena, layer, piece, surface));
    if (tr_layer_has(layer, TR_NORMAL))
        return TR_OK;

    tr_double3 *normals;
    TR_TRY(TR_ALLOCATE(arena, normals, piece->rows, stage->error));
    for (int64_t i = 0; i < surface->count; i++) {
        const int64_t *corners = surface->triangles + 3 * i;
        const tr_double3 normal = normal_of(layer, piece, corners);
        for (int k = 0; k < 3; k++)
            normals[corners[k]] = tr_double3_step(normals[corners[k]], normal, 1);
        if (i % POLL_EVERY == 0)
            TR_TRY(tr_stage_poll(stage));
    }
    surface->normals = normals;
    return TR_OK;
}
