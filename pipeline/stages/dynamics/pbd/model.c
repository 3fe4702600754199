#include "pipeline/stages/dynamics/pbd/model.h"

#include <stdlib.h>
#include <string.h>

// A cell this much thinner than it is long is flat but for rounding.
#define FLATNESS 1e-10

// Beyond these, the fourth power of an edge leaves the range of float32.
#define LEAST_SPACING 1e-6
#define MOST_SPACING 1e7

enum { POLL_INTERVAL = 1 << 16 };

double tr_link_measure(tr_link link, const double *positions) {
    const int corners = tr_link_corners(link);
    double edges[3][3] = {0};
    for (int k = 1; k < corners; k++)
        for (int axis = 0; axis < 3; axis++)
            edges[k - 1][axis] = positions[3 * (int64_t)link.corners[k] + axis] -
                                 positions[3 * (int64_t)link.corners[0] + axis];
    const double *a = edges[0], *b = edges[1], *c = edges[2];
    if (corners == 2)
        return sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2]);
    const double x = a[1] * b[2] - a[2] * b[1], y = a[2] * b[0] - a[0] * b[2];
    const double z = a[0] * b[1] - a[1] * b[0];
    return corners == 3 ? sqrt(x * x + y * y + z * z) / 2 : (x * c[0] + y * c[1] + z * c[2]) / 6;
}

// The distinct corners in ascending order, so that winding can change nothing.
static tr_link link_of(const int64_t *rows, int corners) {
    tr_link link = tr_link_edge(TR_NO_CORNER, TR_NO_CORNER);
    for (int i = 0; i < corners; i++) {
        uint32_t held = (uint32_t)rows[i];
        for (int k = 0; k < 4 && held != link.corners[k]; k++) {
            const uint32_t larger = TR_MAX(held, link.corners[k]);
            link.corners[k] = TR_MIN(held, link.corners[k]);
            held = larger;
        }
    }
    return link;
}

static bool has_collapsed(tr_link link, int corners, double measure, const double *positions) {
    if (link.corners[corners - 1] == TR_NO_CORNER)
        return true;
    double longest = 0, least = FLATNESS;
    for (int k = 1; k < corners; k++)
        longest = TR_MAX(
            longest, tr_link_measure(tr_link_edge(link.corners[0], link.corners[k]), positions));
    for (int k = 1; k < corners; k++)
        least *= longest;
    return measure <= least;
}

// `ranks` holds the most corners of any cell at each particle. Collapsed cells are listed apart.
static tr_status add_cells(tr_stage *stage, const tr_table *mesh, tr_element kind, uint8_t *ranks,
                           tr_links *collapsed, tr_model *model) {
    static const char *const measures[] = {"length", "area", "volume"};
    const int corners = tr_element_corners(kind);
    int64_t faults = 0;
    for (int64_t i = 0; i < mesh->element_counts[kind]; i++) {
        if (i % POLL_INTERVAL == 0)
            TR_TRY(tr_stage_poll(stage));
        const int64_t *rows = mesh->elements[kind] + i * corners;
        bool is_marker = true;
        for (int k = 0; k < corners; k++)
            is_marker &= ranks[rows[k]] > corners;
        const tr_link link = link_of(rows, corners);
        const bool is_point = link.corners[1] == TR_NO_CORNER;
        const double measure = is_point ? 0 : fabs(tr_link_measure(link, model->positions));
        const bool is_faulty = has_collapsed(link, corners, measure, model->positions);
        faults += is_faulty;
        if (is_faulty || is_marker) {
            if (!is_point && (is_faulty || kind == TR_LINES))
                collapsed->items[collapsed->count++] = link;
            continue;
        }
        model->cells.items[model->cells.count++] = link;
        for (int k = 0; k < corners; k++) {
            model->shares[rows[k]] += measure / corners;
            ranks[rows[k]] = (uint8_t)TR_MAX(ranks[rows[k]], corners);
        }
    }
    if (faults > 0)
        tr_say(stage->warnings, "%lld of the %s %s zero %s; only %s edges are kept, with no mass",
               (long long)faults, tr_element_name(kind), faults == 1 ? "has" : "have",
               measures[kind], faults == 1 ? "its" : "their");
    return TR_OK;
}

// Each edge is found from its lower end, which marks the other.
static tr_status find_edges(tr_stage *stage, tr_arena *arena, tr_links cells, tr_model *model) {
    TR_SCOPED tr_arena scratch = {0};
    tr_incidence at;
    uint32_t *marks;
    int64_t room = 0;
    TR_TRY(tr_incidence_build(&scratch, cells, model->particle_count, &at, stage->error));
    TR_TRY(TR_ALLOCATE(&scratch, marks, model->particle_count, stage->error));
    for (uint32_t p = 0; p < model->particle_count; p++) {
        const int64_t most = model->edges.count + 3 * (int64_t)(at.starts[p + 1] - at.starts[p]);
        if (most > room) {
            room = TR_MAX(most + most / 2, 3 * model->particle_count);
            TR_TRY(TR_RESIZE(arena, model->edges.items, room, stage->error));
            TR_TRY(TR_RESIZE(arena, model->is_edge_of_tet, room, stage->error));
        }
        for (uint32_t i = at.starts[p]; i < at.starts[p + 1]; i++) {
            const tr_link cell = cells.items[at.links[i]];
            for (int k = tr_link_corners(cell) - 1; cell.corners[k] > p; k--) {
                if (marks[cell.corners[k]] == p + 1)
                    continue;
                model->is_edge_of_tet[model->edges.count] = at.links[i] < model->tet_count;
                model->edges.items[model->edges.count++] = tr_link_edge(p, cell.corners[k]);
                marks[cell.corners[k]] = p + 1;
            }
        }
    }
    return tr_stage_poll(stage);
}

// Each triangle on an edge is hinged to the one before it.
static tr_status find_hinges(tr_stage *stage, tr_arena *arena, tr_model *model) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_links sheets = {model->sheet_count, model->cells.items + model->tet_count};
    tr_incidence at;
    struct {
        uint32_t mark, faces, tip;
    } * ends;
    int64_t crowded = 0;
    TR_TRY(tr_incidence_build(&scratch, sheets, model->particle_count, &at, stage->error));
    TR_TRY(TR_ALLOCATE(&scratch, ends, model->particle_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, model->hinges.items, 3 * sheets.count, stage->error));
    for (uint32_t p = 0; p < model->particle_count; p++) {
        for (uint32_t i = at.starts[p]; i < at.starts[p + 1]; i++) {
            const uint32_t *corners = sheets.items[at.links[i]].corners;
            for (int k = 2; corners[k] > p; k--) {
                const uint32_t end = corners[k],
                               tip = corners[0] ^ corners[1] ^ corners[2] ^ p ^ end;
                ends[end].faces = ends[end].mark == p + 1 ? ends[end].faces + 1 : 1;
                crowded += ends[end].faces == 3;
                if (ends[end].faces > 1 && ends[end].tip != tip)
                    model->hinges.items[model->hinges.count++] =
                        (tr_link){{p, end, ends[end].tip, tip}};
                ends[end].mark = p + 1;
                ends[end].tip = tip;
            }
        }
    }
    if (crowded > 0)
        tr_say(stage->warnings,
               "%lld edge%s more than two triangles; each bends against the one listed before it",
               (long long)crowded, crowded == 1 ? " has" : "s have");
    return tr_stage_poll(stage);
}

static tr_status find_scale(tr_stage *stage, tr_model *model) {
    double longest = 0;
    for (int axis = 0; axis < 3; axis++) {
        double low = INFINITY, high = -INFINITY;
        for (int64_t p = 0; p < model->particle_count; p++) {
            low = TR_MIN(low, model->positions[3 * p + axis]);
            high = TR_MAX(high, model->positions[3 * p + axis]);
        }
        model->origin.at[axis] = low / 2 + high / 2;
        model->longest_axis = high - low > longest ? axis : model->longest_axis;
        longest = TR_MAX(longest, high - low);
        model->extent = hypot(model->extent, high - low);
    }
    double sum = 0;
    for (int64_t i = 0; i < model->edges.count; i++)
        sum += tr_link_measure(model->edges.items[i], model->positions);
    model->spacing = sum == 0 ? 1 : sum / (double)model->edges.count;
    if (!(model->spacing >= LEAST_SPACING && model->spacing <= MOST_SPACING))
        return TR_FAIL(stage->error, TR_FAILED,
                       "the mean edge is %g long, outside %g to %g; give the mesh in other units",
                       model->spacing, LEAST_SPACING, MOST_SPACING);
    return TR_OK;
}

tr_status tr_model_build(tr_stage *stage, tr_arena *arena, const tr_table *mesh, tr_model *model) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t *counts = mesh->element_counts;
    const int64_t most_cells = counts[TR_LINES] + counts[TR_TRIANGLES] + counts[TR_TETS];
    *model = (tr_model){mesh->rows, .positions = mesh->columns[TR_POSITION]};
    uint8_t *ranks;
    tr_links collapsed = {0};
    TR_TRY(TR_ALLOCATE(&scratch, ranks, mesh->rows, stage->error));
    TR_TRY(TR_ALLOCATE(&scratch, collapsed.items, most_cells, stage->error));
    TR_TRY(TR_ALLOCATE(arena, model->cells.items, most_cells, stage->error));
    TR_TRY(TR_ALLOCATE(arena, model->shares, mesh->rows, stage->error));

    TR_TRY(add_cells(stage, mesh, TR_TETS, ranks, &collapsed, model));
    model->tet_count = model->cells.count;
    TR_TRY(add_cells(stage, mesh, TR_TRIANGLES, ranks, &collapsed, model));
    model->sheet_count = model->cells.count - model->tet_count;
    TR_TRY(add_cells(stage, mesh, TR_LINES, ranks, &collapsed, model));

    const tr_links edged = {model->cells.count + collapsed.count, model->cells.items};
    memcpy(edged.items + model->cells.count, collapsed.items,
           (size_t)collapsed.count * sizeof(tr_link));
    TR_TRY(find_edges(stage, arena, edged, model));
    TR_TRY(find_hinges(stage, arena, model));
    return find_scale(stage, model);
}

// A face of a tetrahedron, from its lowest corner.
typedef struct {
    uint32_t middle, highest, behind;
} side;

static int compare_sides(const void *a, const void *b) {
    const side *left = a, *right = b;
    if (left->middle != right->middle)
        return left->middle < right->middle ? -1 : 1;
    return (left->highest > right->highest) - (left->highest < right->highest);
}

// The sides whose lowest corner is `p`, sorted.
static int64_t list_sides(tr_links tets, tr_incidence at, uint32_t p, side *sides) {
    int64_t count = 0;
    for (uint32_t i = at.starts[p]; i < at.starts[p + 1]; i++) {
        const uint32_t *corners = tets.items[at.links[i]].corners;
        if (corners[1] >= p)
            sides[count++] = (side){corners[2], corners[3], corners[corners[0] == p]};
        if (corners[0] == p) {
            sides[count++] = (side){corners[1], corners[2], corners[3]};
            sides[count++] = (side){corners[1], corners[3], corners[2]};
        }
    }
    qsort(sides, (size_t)count, sizeof *sides, compare_sides);
    return count;
}

static tr_link outward_face(uint32_t p, side of, const double *positions) {
    return tr_link_measure((tr_link){{p, of.middle, of.highest, of.behind}}, positions) < 0
               ? (tr_link){{p, of.middle, of.highest, TR_NO_CORNER}}
               : (tr_link){{p, of.highest, of.middle, TR_NO_CORNER}};
}

tr_status tr_model_find_faces(tr_stage *stage, tr_arena *arena, tr_model *model) {
    TR_SCOPED tr_arena scratch = {0};
    tr_links *faces = &model->faces;
    const tr_links tets = {model->tet_count, model->cells.items};
    tr_incidence at;
    side *sides;
    TR_TRY(tr_incidence_build(&scratch, tets, model->particle_count, &at, stage->error));
    TR_TRY(TR_ALLOCATE(&scratch, sides, 3 * tets.count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, faces->items, model->sheet_count + 4 * tets.count, stage->error));
    faces->count = model->sheet_count;
    memcpy(faces->items, tets.items + tets.count, (size_t)faces->count * sizeof(tr_link));
    for (uint32_t p = 0; p < model->particle_count; p++) {
        if (p % POLL_INTERVAL == 0)
            TR_TRY(tr_stage_poll(stage));
        const int64_t count = list_sides(tets, at, p, sides);
        for (const side *one = sides; one < sides + count; one++)
            if ((one == sides || compare_sides(one, one - 1) != 0) &&
                (one + 1 == sides + count || compare_sides(one, one + 1) != 0))
                faces->items[faces->count++] = outward_face(p, *one, model->positions);
    }
    return TR_OK;
}
