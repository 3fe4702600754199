// Triangulation by ear clipping (Meisters 1975), in the coordinate plane that the polygon faces
// most nearly.
#include "io/mesh/mesh.h"

enum { CORNERS_ON_STACK = 16 };

typedef struct {
    double x, y;
    int before, after;
} corner;

// Positive if a, b and c turn anticlockwise.
static double turn(const corner *a, const corner *b, const corner *c) {
    return (b->x - a->x) * (c->y - a->y) - (b->y - a->y) * (c->x - a->x);
}

// Lays the polygon flat so that it runs anticlockwise. The normal is the sum of a fan's.
static void project(const tr_mesh *mesh, const int64_t *rows, int count, corner *ring) {
    double origin[3], a[3] = {0}, b[3], normal[3] = {0};
    tr_mesh_position(mesh, rows[0], origin);
    for (int i = 1; i < count; i++) {
        tr_mesh_position(mesh, rows[i], b);
        for (int axis = 0; axis < 3; axis++)
            b[axis] -= origin[axis];
        for (int axis = 0; axis < 3; axis++)
            normal[axis] +=
                a[(axis + 1) % 3] * b[(axis + 2) % 3] - a[(axis + 2) % 3] * b[(axis + 1) % 3];
        memcpy(a, b, sizeof a);
    }
    int facing = 2;
    for (int axis = 0; axis < 2; axis++)
        if (fabs(normal[axis]) > fabs(normal[facing]))
            facing = axis;
    for (int i = 0; i < count; i++) {
        tr_mesh_position(mesh, rows[i], a);
        ring[i] = (corner){a[(facing + 1) % 3], copysign(1, normal[facing]) * a[(facing + 2) % 3],
                           (i + count - 1) % count, (i + 1) % count};
    }
}

static bool coincide(const corner *a, const corner *b) {
    return a->x == b->x && a->y == b->y;
}

// A corner on the cut counts as inside, but not one on the ear's own corners, which is how a bridge
// to a hole looks.
static bool is_ear(const corner *ring, int tip) {
    const corner *b = &ring[tip], *a = &ring[b->before], *c = &ring[b->after];
    if (!(turn(a, b, c) > 0))
        return false;
    for (const corner *other = &ring[c->after]; other != a; other = &ring[other->after])
        if (turn(c, a, other) >= 0 && turn(a, b, other) >= 0 && turn(b, c, other) >= 0 &&
            !coincide(other, a) && !coincide(other, b) && !coincide(other, c))
            return false;
    return true;
}

tr_status tr_polygon_triangulate(tr_mesh *mesh, const int64_t *corners, int count,
                                 bool *is_simple) {
    if (count == 3)
        return tr_mesh_add_indices(mesh, &mesh->elements[TR_TRIANGLES], corners, count);
    TR_SCOPED tr_arena scratch = {0};
    corner few[CORNERS_ON_STACK] = {0}, *ring = few;
    if (count > CORNERS_ON_STACK)
        TR_TRY(TR_ALLOCATE(&scratch, ring, count, mesh->file.error));
    project(mesh, corners, count, ring);

    // Starting at corner 1 gives a convex polygon the usual fan from corner 0.
    bool has_ears = true;
    for (int tip = 1, misses = 0; count >= 3; tip = ring[tip].after) {
        if (has_ears && !is_ear(ring, tip)) {
            has_ears = ++misses < count;
            continue;
        }
        const int before = ring[tip].before, after = ring[tip].after;
        const int64_t triangle[] = {corners[before], corners[tip], corners[after]};
        TR_TRY(tr_mesh_add_indices(mesh, &mesh->elements[TR_TRIANGLES], triangle, 3));
        if (turn(&ring[before], &ring[tip], &ring[after]) < 0)
            *is_simple = false;
        ring[before].after = after;
        ring[after].before = before;
        misses = 0;
        count--;
    }
    return TR_OK;
}
