// A ray goes up through each column of cells, and is inside after an odd number of faces. The faces
// between tetrahedra come twice, and so cancel.
#include "pipeline/stages/dynamics/sph_fluid/solid.h"

#include "host/core/numbers.h"
#include "kernels/bounds/bounds_math.h"

// Rays are this far off the middle of their cells, so that none runs along an edge of an even mesh.
static const double ray_offsets[2] = {0.5 + M_SQRT2 * 1e-6, 0.5 + M_PI * 1e-6};

enum { MOST_CELLS = 1 << 28, POLL_ELEMENTS = 1 << 12 };

typedef struct {
    tr_table mesh;
    bool is_single;
    tr_bounds box;
    double cell[3];
    int64_t counts[3];
    uint8_t *flips; // for each column, whether its ray changes side below each cell, and above all
} filling;

static tr_status lay_grid(tr_stage *stage, const char *name, double spacing, filling *solid) {
    double cells = 1;
    solid->box = tr_bounds_empty();
    for (int64_t row = 0; row < solid->mesh.rows; row++) {
        double p[3];
        if (!tr_position_load(solid->mesh.columns[TR_POSITION], solid->is_single, 3, row, p))
            return TR_FAIL(stage->error, TR_FAILED,
                           "vertex %lld of '%s' is not finite; mend the mesh", (long long)row,
                           name);
        tr_bounds_add_row(&solid->box, p, false, 3, 0);
    }
    for (int axis = 0; axis < 3; axis++) {
        const double side = solid->box.high[axis] - solid->box.low[axis];
        const double count = fmax(round(side / spacing), 1);
        if (!(side > 0))
            return TR_REJECT(stage->error, "bodies", "'%s' is flat; a body needs a volume", name);
        if ((cells *= count) > MOST_CELLS)
            return TR_REJECT(
                stage->error, "bodies",
                "'%s' is too large to fill with points %g apart; is it in the fluid's units?", name,
                spacing);
        solid->counts[axis] = (int64_t)count;
        solid->cell[axis] = side / count;
    }
    return TR_OK;
}

// In cells from the corner, with x and y counted from the first ray.
static void locate(const filling *solid, int64_t row, double at[3]) {
    tr_position_load(solid->mesh.columns[TR_POSITION], solid->is_single, 3, row, at);
    for (int axis = 0; axis < 3; axis++)
        at[axis] = (at[axis] - solid->box.low[axis]) / solid->cell[axis] -
                   (axis < 2 ? ray_offsets[axis] : 0.5);
}

// The corners are taken in order of their rows, so a face gives the same bits however it is listed.
static void cross_face(filling *solid, int64_t i, int64_t j, int64_t k) {
    const int64_t first = TR_MIN(i, TR_MIN(j, k)), last = TR_MAX(i, TR_MAX(j, k));
    double a[3], b[3], c[3];
    int64_t low[2], high[2];
    locate(solid, first, a);
    locate(solid, i + j + k - first - last, b);
    locate(solid, last, c);
    for (int axis = 0; axis < 2; axis++) {
        low[axis] = (int64_t)ceil(fmin(a[axis], fmin(b[axis], c[axis])));
        high[axis] = (int64_t)floor(fmax(a[axis], fmax(b[axis], c[axis])));
    }
    for (int64_t y = low[1]; y <= high[1]; y++) {
        for (int64_t x = low[0]; x <= high[0]; x++) {
            const double ax = a[0] - (double)x, bx = b[0] - (double)x, cx = c[0] - (double)x;
            const double ay = a[1] - (double)y, by = b[1] - (double)y, cy = c[1] - (double)y;
            const double u = bx * cy - by * cx, v = cx * ay - cy * ax, w = ax * by - ay * bx;
            if (!(u > 0 && v > 0 && w > 0) && !(u < 0 && v < 0 && w < 0))
                continue;
            const int64_t z = (int64_t)ceil((u * a[2] + v * b[2] + w * c[2]) / (u + v + w));
            solid->flips[(y * solid->counts[0] + x) * (solid->counts[2] + 1) + z] ^= 1;
        }
    }
}

static tr_status cross_faces(tr_stage *stage, filling *solid) {
    const tr_element kind = solid->mesh.element_counts[TR_TETS] > 0 ? TR_TETS : TR_TRIANGLES;
    const int corners = tr_element_corners(kind);
    for (int64_t i = 0; i < solid->mesh.element_counts[kind]; i++) {
        const int64_t *rows = solid->mesh.elements[kind] + i * corners;
        for (int face = 0; face < (kind == TR_TETS ? 4 : 1); face++)
            cross_face(solid, rows[face], rows[(face + 1) % corners], rows[(face + 2) % corners]);
        if (i % POLL_ELEMENTS == 0)
            TR_TRY(tr_stage_poll(stage));
    }
    return TR_OK;
}

// Returns how many cells are inside, or -1 if a ray never comes out. `centres` may be NULL.
static int64_t list_inside(const filling *solid, double *centres) {
    const int64_t *counts = solid->counts;
    int64_t found = 0;
    for (int64_t column = 0; column < counts[0] * counts[1]; column++) {
        const uint8_t *flips = solid->flips + column * (counts[2] + 1);
        bool is_inside = flips[0];
        for (int64_t z = 0; z < counts[2]; is_inside ^= flips[++z]) {
            const int64_t index[3] = {column % counts[0], column / counts[0], z};
            for (int axis = 0; centres && is_inside && axis < 3; axis++)
                centres[3 * found + axis] =
                    solid->box.low[axis] + ((double)index[axis] + 0.5) * solid->cell[axis];
            found += is_inside;
        }
        if (is_inside)
            return -1;
    }
    return found;
}

tr_status tr_solid_fill(tr_stage *stage, tr_arena *arena, const char *name, double spacing,
                        const tr_batch **mesh, double cell[3]) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context *context = &stage->context;
    filling solid = {.is_single = (*mesh)->layout->columns[TR_POSITION].type == TR_FLOAT32};
    TR_TRY(tr_batch_view(context, *mesh, &solid.mesh));
    TR_TRY(lay_grid(stage, name, spacing, &solid));
    TR_TRY(TR_ALLOCATE(&scratch, solid.flips,
                       solid.counts[0] * solid.counts[1] * (solid.counts[2] + 1), stage->error));
    TR_TRY(cross_faces(stage, &solid));
    const int64_t rows = list_inside(&solid, NULL);
    if (rows < 0)
        return TR_REJECT(stage->error, "bodies",
                         "the surface '%s' is not closed; a body needs an inside", name);
    if (rows == 0)
        return TR_REJECT(
            stage->error, "bodies",
            "'%s' has no room inside for points %g apart; give it a volume, or use a finer fluid",
            name, spacing);

    tr_layout *layout;
    tr_batch *points;
    double *centres;
    TR_TRY(TR_ALLOCATE(arena, layout, 1, stage->error));
    *layout = tr_layout_of_points(TR_FLOAT64, 3);
    TR_TRY(tr_batch_create(context, arena, layout, rows, true, &points));
    TR_TRY(tr_buffer_map(context, points->columns[TR_POSITION], TR_WRITE, &centres));
    list_inside(&solid, centres);
    memcpy(cell, solid.cell, sizeof solid.cell);
    *mesh = points;
    return TR_OK;
}
