// On each face, one segment cuts off each run of corners that are above the level. That depends on
// the face alone, so the two cells that share it agree, and the surface has no holes. A cell's
// segments join into loops, and each loop is filled with triangles.
#include "pipeline/stages/flow/isosurface/cases.h"

enum { EDGE_NUMBERS = 24, MOST_LOOP = 12, NO_EDGE = -1 };

typedef struct {
    int length;
    int edges[MOST_LOOP];
} loop;

static int edge_between(int a, int b) {
    return 8 * __builtin_ctz((unsigned)(a ^ b)) + (a & b);
}

// Links each edge where a segment starts to the one where it ends. Seen from outside the cell, the
// corners that it cuts off are on its right.
static void link_face(int number, int axis, int side, int next[EDGE_NUMBERS]) {
    const int u = 1 << (axis + 2 - side) % 3, v = 1 << (axis + 1 + side) % 3, base = side << axis;
    const int polygon[] = {base, base | u, base | u | v, base | v}; // anticlockwise
    for (int i = 0; i < 4; i++) {
        if ((number >> polygon[i] & 1) || !(number >> polygon[(i + 1) % 4] & 1))
            continue;
        int last = i + 1;
        while (number >> polygon[(last + 1) % 4] & 1)
            last++;
        next[edge_between(polygon[i], polygon[(i + 1) % 4])] =
            edge_between(polygon[last % 4], polygon[(last + 1) % 4]);
    }
}

// A chord that lay in a face could be chosen by the cell beyond it too, and would then have four
// triangles. Any other costs the square of its length, between the middles of its edges.
static double chord_cost(int a, int b) {
    double cost = 0;
    for (int axis = 0; axis < 3; axis++) {
        const double from = a >> 3 == axis ? 0.5 : a >> axis & 1,
                     to = b >> 3 == axis ? 0.5 : b >> axis & 1;
        if (from == to && from != 0.5)
            return INFINITY;
        cost += (from - to) * (from - to);
    }
    return cost;
}

// The cost of the cheapest triangles between a loop's corners `first` and `last`, and the apex of
// the one that stands on those two.
static double cheapest_fill(const loop *polygon, int first, int last, int *apex) {
    if (last - first < 2)
        return 0;
    double least = INFINITY;
    for (int i = first + 1; i < last; i++) {
        const double cost = cheapest_fill(polygon, first, i, &(int){0}) +
                            cheapest_fill(polygon, i, last, &(int){0});
        if (i == first + 1 || cost < least) {
            least = cost;
            *apex = i;
        }
    }
    const bool is_chord = last - first < polygon->length - 1;
    return least + (is_chord ? chord_cost(polygon->edges[first], polygon->edges[last]) : 0);
}

static void fill(const loop *polygon, int first, int last, tr_cube_case *cell) {
    if (last - first < 2)
        return;
    int apex = 0;
    cheapest_fill(polygon, first, last, &apex);
    uint8_t *corners = &cell->edges[3 * cell->count++];
    corners[0] = (uint8_t)polygon->edges[first];
    corners[1] = (uint8_t)polygon->edges[apex];
    corners[2] = (uint8_t)polygon->edges[last];
    fill(polygon, first, apex, cell);
    fill(polygon, apex, last, cell);
}

static void add_triangles(int number, int next[EDGE_NUMBERS], tr_cube_case *cell) {
    for (int face = 0; face < 6; face++)
        link_face(number, face / 2, face % 2, next);
    for (int start = 0; start < EDGE_NUMBERS; start++) {
        loop polygon = {0};
        for (int edge = start; next[edge] != NO_EDGE;) {
            const int following = next[edge];
            polygon.edges[polygon.length++] = edge;
            next[edge] = NO_EDGE;
            edge = following;
        }
        fill(&polygon, 0, polygon.length - 1, cell);
    }
}

// A 2-D cell is the bottom face, whose outside is underneath.
static void add_lines(int number, int next[EDGE_NUMBERS], tr_cube_case *cell) {
    link_face(number, 2, 0, next);
    for (int edge = 0; edge < EDGE_NUMBERS; edge++) {
        if (next[edge] == NO_EDGE)
            continue;
        uint8_t *ends = &cell->edges[2 * cell->count++];
        ends[0] = (uint8_t)edge;
        ends[1] = (uint8_t)next[edge];
    }
}

void tr_cube_cases_build(int dimensions, tr_cube_case cases[TR_CUBE_CASES]) {
    for (int number = 0; number < TR_CUBE_CASES; number++) {
        int next[EDGE_NUMBERS];
        for (int edge = 0; edge < EDGE_NUMBERS; edge++)
            next[edge] = NO_EDGE;
        cases[number] = (tr_cube_case){0};
        (dimensions == 2 ? add_lines : add_triangles)(number, next, &cases[number]);
    }
}
