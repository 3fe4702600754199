// Every shape is cut from a lattice of nodes in the unit cube: a row of it, a layer, all of it, or
// its surface. A sphere or a cylinder is that cube, rounded.
#include <string.h>

#include "pipeline/op.h"

#define MOST_VERTICES 1e12

enum { CLOTH, BLOCK, SPHERE, CYLINDER, ROPE };

typedef struct {
    int shape, plane;
    tr_integers resolution;
    tr_numbers size, origin, center, rotate;
    bool solid;
} make_mesh_settings;

typedef struct {
    int64_t nodes[3];
    bool is_hollow;
    int axes[3]; // of space, along which the lattice's axes lie
    double size[3], low[3];
    int64_t element_counts[TR_ELEMENT_KINDS];
} node_grid;

static const char *const shape_names[] = {"cloth", "block", "sphere", "cylinder", "rope", NULL};

// Nodes are numbered with x varying fastest. A hollow lattice skips those inside.
static int64_t row_of(const node_grid *grid, const int64_t node[3]) {
    const int64_t *nodes = grid->nodes, row = (node[2] * nodes[1] + node[1]) * nodes[0] + node[0];
    if (!grid->is_hollow || node[2] == 0)
        return row;
    int64_t lines_inside = (node[2] - 1) * (nodes[1] - 2);
    if (node[2] < nodes[2] - 1 && node[1] > 0)
        lines_inside += node[1] - 1 + (node[1] < nodes[1] - 1 && node[0] > 0);
    return row - lines_inside * (nodes[0] - 2);
}

static bool is_round(const make_mesh_settings *settings) {
    return settings->shape == SPHERE || settings->shape == CYLINDER;
}

// Takes the unit square or cube to the disc or ball inside it, with cells of nearly even size.
static void round_off(double point[3], int dimensions) {
    double squares[3] = {0};
    for (int axis = 0; axis < dimensions; axis++)
        squares[axis] = (2 * point[axis] - 1) * (2 * point[axis] - 1);
    for (int axis = 0; axis < dimensions; axis++) {
        const double a = squares[(axis + 1) % 3], b = squares[(axis + 2) % 3];
        point[axis] = 0.5 + (point[axis] - 0.5) * sqrt(1 - a / 2 - b / 2 + a * b / 3);
    }
}

static void place_node(const make_mesh_settings *settings, const node_grid *grid,
                       const int64_t node[3], double position[3]) {
    double unit[3];
    for (int axis = 0; axis < 3; axis++)
        unit[axis] = (double)node[axis] / (double)TR_MAX(grid->nodes[axis] - 1, 1);
    if (is_round(settings))
        round_off(unit, settings->shape == SPHERE ? 3 : 2);
    for (int axis = 0; axis < 3; axis++)
        position[grid->axes[axis]] = unit[axis] * grid->size[grid->axes[axis]];
    for (int axis = 0; axis < settings->rotate.count; axis++) {
        const int next = (axis + 1) % 3, last = (axis + 2) % 3;
        const double angle = settings->rotate.values[axis] * M_PI / 180;
        const double u = position[next] - grid->size[next] / 2;
        const double v = position[last] - grid->size[last] / 2;
        position[next] = grid->size[next] / 2 + u * cos(angle) - v * sin(angle);
        position[last] = grid->size[last] / 2 + u * sin(angle) + v * cos(angle);
    }
    for (int axis = 0; axis < 3; axis++)
        position[axis] += grid->low[axis];
}

static tr_status place_nodes(tr_stage *stage, double *positions) {
    const node_grid *grid = stage->state;
    const int64_t *nodes = grid->nodes;
    for (int64_t line = 0; line < nodes[1] * nodes[2]; line++) {
        const int64_t y = line % nodes[1], z = line / nodes[1];
        const bool is_inside = y > 0 && y < nodes[1] - 1 && z > 0 && z < nodes[2] - 1;
        const int64_t stride = grid->is_hollow && is_inside ? nodes[0] - 1 : 1;
        for (int64_t x = 0; x < nodes[0]; x += stride, positions += 3)
            place_node(stage->settings, grid, (int64_t[]){x, y, z}, positions);
        TR_TRY(tr_stage_poll(stage));
    }
    return TR_OK;
}

// Writes the simplex that a walk across a cell visits, one step along each of `axes` in turn
// (Kuhn's subdivision). Mirroring whole layers of cells keeps faces matched. A cloth mirrors every
// other one, so that it has no bias; a solid mirrors its upper halves, so that every tetrahedron
// has a corner towards the centre. Returns the end of what it wrote.
static int64_t *write_simplex(const node_grid *grid, const int64_t cell[3], const int *axes,
                              int steps, bool is_reversed, int64_t *corners) {
    int64_t node[3] = {cell[0], cell[1], cell[2]};
    bool is_mirrored[3];
    for (int i = 0; i < steps; i++) {
        const int axis = axes[i];
        is_mirrored[i] = grid->nodes[2] == 1 ? cell[axis] % 2 : cell[axis] >= grid->nodes[axis] / 2;
        node[axis] += is_mirrored[i];
        is_reversed ^= is_mirrored[i];
    }
    corners[is_reversed] = row_of(grid, node);
    for (int i = 0; i < steps; i++) {
        node[axes[i]] += is_mirrored[i] ? -1 : 1;
        corners[i == 0 ? !is_reversed : i + 1] = row_of(grid, node);
    }
    return corners + steps + 1;
}

// The triangles of the lattice's upper or lower face across `axis`, facing outwards.
static int64_t *cut_face(const node_grid *grid, int axis, bool is_upper, int64_t *corners) {
    const int u = (axis + 1) % 3, v = (axis + 2) % 3;
    int64_t cell[3];
    cell[axis] = is_upper ? grid->nodes[axis] - 1 : 0;
    for (cell[v] = 0; cell[v] < grid->nodes[v] - 1; cell[v]++) {
        for (cell[u] = 0; cell[u] < grid->nodes[u] - 1; cell[u]++) {
            corners = write_simplex(grid, cell, (int[]){u, v}, 2, !is_upper, corners);
            corners = write_simplex(grid, cell, (int[]){v, u}, 2, is_upper, corners);
        }
    }
    return corners;
}

static tr_status cut_tets(tr_stage *stage, int64_t *corners) {
    static const int walks[6][3] = {{0, 1, 2}, {0, 2, 1}, {1, 2, 0},
                                    {1, 0, 2}, {2, 0, 1}, {2, 1, 0}}; // even and odd in turn
    const node_grid *grid = stage->state;
    for (int64_t z = 0; z < grid->nodes[2] - 1; z++) {
        for (int64_t y = 0; y < grid->nodes[1] - 1; y++)
            for (int64_t x = 0; x < grid->nodes[0] - 1; x++)
                for (int i = 0; i < 6; i++)
                    corners =
                        write_simplex(grid, (int64_t[]){x, y, z}, walks[i], 3, i % 2, corners);
        TR_TRY(tr_stage_poll(stage));
    }
    return TR_OK;
}

static tr_status cut_elements(tr_stage *stage, tr_element kind, int64_t *corners) {
    const node_grid *grid = stage->state;
    if (kind == TR_TETS)
        return cut_tets(stage, corners);
    if (kind == TR_LINES)
        for (int64_t i = 0; i < 2 * grid->element_counts[kind]; i++)
            corners[i] = (i + 1) / 2;
    else if (grid->nodes[2] == 1)
        cut_face(grid, 2, true, corners);
    else
        for (int face = 0; face < 6; face++)
            corners = cut_face(grid, face / 2, face % 2, corners);
    return TR_OK;
}

static tr_status make(tr_stage *stage, int64_t first_row) {
    const node_grid *grid = stage->state;
    tr_context *context = &stage->context;
    if (first_row > 0)
        return TR_OK;
    tr_batch *batch;
    double *positions;
    TR_TRY(tr_stage_emit(stage, stage->output.most_rows, &batch));
    TR_TRY(tr_buffer_map(context, batch->columns[TR_POSITION], TR_WRITE, &positions));
    TR_TRY(place_nodes(stage, positions));
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++) {
        if (!stage->output.has_elements[kind])
            continue;
        int64_t *corners;
        TR_TRY(tr_batch_add_elements(context, batch, kind, grid->element_counts[kind]));
        TR_TRY(tr_buffer_map(context, batch->elements[kind], TR_WRITE, &corners));
        TR_TRY(cut_elements(stage, kind, corners));
    }
    return TR_OK;
}

static tr_status check_keys(const make_mesh_settings *settings, int dimensions, tr_error *error) {
    const char *shape = shape_names[settings->shape];
    const char *uneven = settings->resolution.count > 1 && settings->resolution.count != dimensions
                             ? "resolution"
                         : settings->size.count > 1 && settings->size.count != dimensions ? "size"
                                                                                          : NULL;
    if (uneven)
        return TR_REJECT(error, uneven, "a %s is %d-D; give '%s' one number, or one for each axis",
                         shape, dimensions, uneven);
    if (settings->plane >= 0 && settings->shape != CLOTH)
        return TR_REJECT(error, "plane", "only a cloth lies in a plane; use 'rotate' for a %s",
                         shape);
    if (settings->solid && dimensions < 3)
        return TR_REJECT(error, "solid", "a %s cannot be solid; use a thin block", shape);
    if (settings->origin.count > 0 && settings->center.count > 0)
        return TR_REJECT(error, "center", "'origin' and 'center' both place the mesh; keep one");
    return TR_OK;
}

static void lay_out(const make_mesh_settings *settings, int dimensions, node_grid *grid) {
    static const int planes[][3] = {{0, 1, 2}, {0, 2, 1}, {1, 2, 0}};
    const tr_integers resolution = settings->resolution;
    const tr_numbers size = settings->size, center = settings->center;
    memcpy(grid->axes, planes[TR_MAX(settings->plane, 0)], sizeof grid->axes);
    grid->is_hollow = is_round(settings) && !settings->solid;
    for (int axis = 0; axis < 3; axis++) {
        grid->nodes[axis] = axis >= dimensions     ? 1
                            : resolution.count > 0 ? resolution.values[axis % resolution.count]
                            : dimensions == 3      ? 9
                                                   : 32;
        grid->size[grid->axes[axis]] = axis < dimensions ? size.values[axis % size.count] : 0;
    }
    for (int axis = 0; axis < 3; axis++)
        grid->low[axis] = settings->origin.count > 0 ? settings->origin.values[axis]
                          : center.count > 0         ? center.values[axis] - grid->size[axis] / 2
                          : is_round(settings)       ? -grid->size[axis] / 2
                                                     : 0;
}

static tr_status plan(tr_stage *stage) {
    const make_mesh_settings *settings = stage->settings;
    node_grid *grid = stage->state;
    const int dimensions = settings->shape == ROPE ? 1 : settings->shape == CLOTH ? 2 : 3;
    TR_TRY(check_keys(settings, dimensions, stage->error));
    lay_out(settings, dimensions, grid);
    const int64_t x = grid->nodes[0] - 1, y = grid->nodes[1] - 1, z = grid->nodes[2] - 1;
    if ((double)(x + 1) * (double)(y + 1) * (double)(z + 1) > MOST_VERTICES)
        return TR_REJECT(stage->error, "resolution",
                         "that is more than %g vertices; lower 'resolution'", MOST_VERTICES);
    grid->element_counts[TR_LINES] = dimensions == 1 ? x : 0;
    grid->element_counts[TR_TRIANGLES] = dimensions == 3 ? 4 * (x * y + y * z + z * x) : 2 * x * y;
    grid->element_counts[TR_TETS] = grid->is_hollow ? 0 : 6 * x * y * z;

    stage->output = tr_layout_of_points(TR_FLOAT64, 3);
    stage->output.kind = TR_MESH;
    stage->output.most_rows = row_of(grid, (int64_t[]){x, y, z}) + 1;
    stage->output.rows_are_exact = stage->output.elements_are_fixed = true;
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++) {
        stage->output.has_elements[kind] = grid->element_counts[kind] > 0;
        stage->needs.cpu.fixed_bytes += grid->element_counts[kind] * tr_element_corners(kind) * 8;
    }
    return TR_OK;
}

#define KEY(member) TR_KEY(make_mesh_settings, member)

static const tr_parameter parameters[] = {
    {KEY(shape), TR_TAKES_CHOICE, "What to generate.", .is_required = true, .choices = shape_names},
    {KEY(resolution), TR_TAKES_INTEGERS,
     "Vertices along each side, one number or one for each axis; if left out, 32 for a cloth or a "
     "rope and 9 for the others.",
     .range = TR_AT_LEAST(2), .most = 3},
    {KEY(size), TR_TAKES_NUMBERS,
     "The length of each side, or the diameter; one number or one for each axis.", .fallback = "1",
     .range = TR_POSITIVE, .most = 3},
    {KEY(origin), TR_TAKES_NUMBERS, "The lowest corner of the bounding box, before `rotate`.",
     .fewest = 3, .most = 3},
    {KEY(center), TR_TAKES_NUMBERS, "The centre, in place of `origin`.", .fewest = 3, .most = 3},
    {KEY(plane), TR_TAKES_CHOICE, "The axes that a cloth spans; `xy` if left out.",
     TR_CHOICES("xy", "xz", "yz")},
    {KEY(rotate), TR_TAKES_NUMBERS, "Turns about x, then y, then z, through the centre.",
     .unit = "degrees", .fewest = 3, .most = 3},
    {KEY(solid), TR_TAKES_FLAG, .help = "Fills a sphere or a cylinder with tetrahedra."},
    {0},
};

const tr_op tr_make_mesh_op = {
    .name = "make_mesh",
    .summary = "Generates a cloth, a block, a sphere, a cylinder or a rope.",
    .output = "a mesh with `position`: `lines` for a rope, `tets` with their outer `triangles` for "
              "a block or whatever is `solid`, and else `triangles`.",
    .details = "Unless placed, a sphere or a cylinder (whose axis is z) is centred on the origin, "
               "and the others run from it along the positive axes, a rope along x. Rows run along "
               "x first, so the corners of an n × n cloth are rows 0, n − 1, n² − n and n² − 1. A "
               "sphere or a cylinder is a rounded cube.",
    .parameters = parameters,
    .settings_size = sizeof(make_mesh_settings),
    .behaviour = {TR_SOURCE, .state_size = sizeof(node_grid), .plan = plan, .read = make},
};
