#include <inttypes.h>

#include "host/core/numbers.h"
#include "io/mesh/mesh.h"
#include "kernels/common/random_math.h"

// A spatial hash of the vertices kept so far, chained by cell. Cells are twice `distance` wide, so
// a vertex's neighbours lie in at most two along each axis. With no distance, a cell is a place.
typedef struct {
    const tr_mesh *mesh;
    double distance;
    uint64_t mask;
    int64_t *heads, *links; // a row + 1, or 0 at the end of a chain
} vertex_table;

static double cell_of(const vertex_table *table, double coordinate) {
    // Adding zero turns -0 into 0.
    return (table->distance > 0 ? floor(coordinate / (2 * table->distance)) : coordinate) + 0.0;
}

static int64_t *head_of(const vertex_table *table, const double position[3], const double step[3]) {
    uint64_t hash = 0;
    for (int axis = 0; axis < 3; axis++)
        hash = tr_random_bits(hash, tr_double_bits(cell_of(table, position[axis]) + step[axis]));
    return &table->heads[hash & table->mask];
}

// The first kept vertex near `row`, or else `row` itself.
static int64_t find_near(const vertex_table *table, int64_t row, const double position[3]) {
    int64_t first = row;
    for (int corner = 0; corner < (table->distance > 0 ? 8 : 1); corner++) {
        double step[3] = {0}, other[3];
        for (int axis = 0; axis < 3; axis++) {
            const double at = position[axis];
            if (corner >> axis & 1)
                step[axis] = cell_of(table, at - table->distance) < cell_of(table, at) ? -1 : 1;
        }
        for (int64_t link = *head_of(table, position, step); link; link = table->links[link - 1]) {
            tr_mesh_position(table->mesh, link - 1, other);
            const double gap = hypot(hypot(other[0] - position[0], other[1] - position[1]),
                                     other[2] - position[2]);
            if (gap <= table->distance)
                first = TR_MIN(first, link - 1);
        }
    }
    return first;
}

static tr_status find_targets(tr_arena *arena, const tr_mesh *mesh, double distance,
                              int64_t **targets) {
    tr_error *error = mesh->file.error;
    const int64_t buckets = (int64_t)1 << tr_bit_length((uint64_t)mesh->rows);
    vertex_table table = {mesh, distance, .mask = (uint64_t)buckets - 1};
    TR_TRY(TR_ALLOCATE(arena, table.heads, buckets, error));
    TR_TRY(TR_ALLOCATE(arena, table.links, mesh->rows, error));
    TR_TRY(TR_ALLOCATE(arena, *targets, mesh->rows, error));
    for (int64_t row = 0; row < mesh->rows; row++) {
        double position[3];
        tr_mesh_position(mesh, row, position);
        const bool is_finite = isfinite(position[0] + position[1] + position[2]);
        (*targets)[row] = is_finite ? find_near(&table, row, position) : row;
        if (is_finite && (*targets)[row] == row) {
            int64_t *head = head_of(&table, position, (double[3]){0});
            table.links[row] = *head;
            *head = row + 1;
        }
    }
    return TR_OK;
}

static void drop_collapsed(tr_mesh *mesh, tr_element kind) {
    tr_indices *list = &mesh->elements[kind];
    const int corners = tr_element_corners(kind);
    int64_t kept = 0;
    for (int64_t at = 0; at < list->count; at += corners) {
        bool is_collapsed = false;
        for (int i = 0; i < corners; i++)
            for (int k = 0; k < i; k++)
                is_collapsed |= list->values[at + i] == list->values[at + k];
        for (int i = 0; !is_collapsed && i < corners; i++)
            list->values[kept++] = list->values[at + i];
    }
    if (kept < list->count)
        tr_say(mesh->file.warnings, "welding collapsed %" PRId64 " of the %s, which are left out",
               (list->count - kept) / corners, tr_element_name(kind));
    list->count = kept;
}

tr_status tr_mesh_weld(tr_mesh *mesh, double distance) {
    TR_SCOPED tr_arena scratch = {0};
    int64_t *targets;
    TR_TRY(find_targets(&scratch, mesh, distance, &targets));
    tr_mesh_merge_vertices(mesh, targets);
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        drop_collapsed(mesh, kind);
    return TR_OK;
}

// Union-find over the vertices. A parent is a row + 1, and 0 marks a vertex that no element uses.
static int64_t root_of(int64_t *parents, int64_t row) {
    if (parents[row] == 0)
        parents[row] = row + 1;
    while (parents[row] != row + 1) {
        parents[row] = parents[parents[row] - 1];
        row = parents[row] - 1;
    }
    return row;
}

static bool unite(int64_t *parents, int64_t a, int64_t b) {
    a = root_of(parents, a);
    b = root_of(parents, b);
    parents[TR_MAX(a, b)] = TR_MIN(a, b) + 1;
    return a != b;
}

tr_status tr_mesh_check_seams(const tr_mesh *mesh) {
    TR_SCOPED tr_arena scratch = {0};
    int64_t *parents, *targets, pieces = 0, joins = 0;
    TR_TRY(TR_ALLOCATE(&scratch, parents, mesh->rows, mesh->file.error));
    for (tr_element kind = TR_TRIANGLES; kind < TR_ELEMENT_KINDS; kind++) {
        const tr_indices *list = &mesh->elements[kind];
        for (int64_t at = 0; at < list->count; at += tr_element_corners(kind))
            for (int i = 1; i < tr_element_corners(kind); i++)
                unite(parents, list->values[at], list->values[at + i]);
    }
    for (int64_t row = 0; row < mesh->rows; row++)
        pieces += parents[row] == row + 1;
    if (pieces < 2)
        return TR_OK;
    TR_TRY(find_targets(&scratch, mesh, 0, &targets));
    for (int64_t row = 0; row < mesh->rows; row++)
        if (parents[row] && parents[targets[row]])
            joins += unite(parents, row, targets[row]);
    if (joins > 0)
        tr_say(mesh->file.warnings,
               "%s is in %" PRId64 " loose pieces that touch but share no vertex; 'weld: true' "
               "would join them into %" PRId64,
               mesh->file.part.path, pieces, pieces - joins);
    return TR_OK;
}
