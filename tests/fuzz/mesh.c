#include "tests/fuzz/fuzz.h"

void fuzz_corners(const tr_mesh *mesh) {
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++) {
        const tr_indices *list = &mesh->elements[kind];
        ENSURE(list->count % tr_element_corners(kind) == 0);
        for (int64_t i = 0; i < list->count; i++)
            ENSURE(list->values[i] >= 0 && list->values[i] < mesh->rows);
    }
}

void fuzz_mesh(tr_arena *arena, const char *path) {
    tr_error error;
    tr_mesh mesh = {
        .file = {
            {.path = path}, &(tr_cloud_request){0}, .threads = 1, .arena = arena, .error = &error}};
    if (tr_mesh_parse(&mesh) != TR_OK || !mesh.file.format)
        return;
    fuzz_corners(&mesh);
    ENSURE(tr_mesh_check_seams(&mesh) == TR_OK && tr_mesh_weld(&mesh, 0.25) == TR_OK);
    fuzz_corners(&mesh);
}
