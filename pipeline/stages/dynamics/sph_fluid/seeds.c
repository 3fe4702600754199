#include "pipeline/stages/dynamics/sph_fluid/seeds.h"

#include "host/core/numbers.h"
#include "pipeline/spatial/neighbors.h"
#include "pipeline/stages/dynamics/sph_fluid/solid.h"

enum { SAMPLES = 31, NEAREST = 24, POLL_ROWS = 1 << 16 };

// Coordinates that differ by less than this share of a step are the same, but for rounding.
#define ROUNDING 0.01

static void locate_row(const tr_seeds *seeds, int64_t row, double position[3]) {
    tr_position_load(seeds->table.columns[TR_POSITION],
                     seeds->batch->layout->columns[TR_POSITION].type == TR_FLOAT32,
                     seeds->dimensions, row, position);
}

void tr_seeds_locate(const tr_seeds *seeds, int64_t index, double position[3]) {
    locate_row(seeds, seeds->rows[index], position);
}

tr_double3 tr_seeds_velocity(const tr_seeds *seeds, int64_t index) {
    const tr_layout *layout = seeds->batch->layout;
    const int column = tr_layout_find(layout, "velocity");
    double velocity[3] = {0};
    for (int axis = 0; axis < seeds->dimensions && column >= 0; axis++)
        velocity[axis] = tr_type_load(layout->columns[column].type, seeds->table.columns[column],
                                      seeds->rows[index] * seeds->dimensions + axis);
    return tr_double3_from(velocity);
}

double tr_seeds_value(const tr_seeds *seeds, const char *name, int64_t index) {
    const tr_layout *layout = seeds->batch->layout;
    const int column = tr_layout_find(layout, name);
    if (column < 0 || layout->columns[column].width != 1)
        return NAN;
    return tr_type_load(layout->columns[column].type, seeds->table.columns[column],
                        seeds->rows[index]);
}

double tr_seeds_mean(const tr_seeds *seeds, const char *name) {
    const double first = tr_seeds_value(seeds, name, 0);
    double sum = 0;
    for (int64_t i = 0; i < seeds->count && !isnan(sum); i++)
        sum += tr_seeds_value(seeds, name, i) - first;
    return first + sum / (double)seeds->count;
}

static void keep(tr_seeds *seeds, int64_t row, const double p[3]) {
    seeds->rows[seeds->count++] = row;
    tr_bounds_join(&seeds->bounds, (tr_bounds){{p[0], p[1], p[2]}, {p[0], p[1], p[2]}});
}

// Returns how many there were. Their rows stay in place until they are kept again.
static int64_t forget_all(tr_seeds *seeds) {
    const int64_t count = seeds->count;
    seeds->count = 0;
    seeds->bounds = tr_bounds_empty();
    return count;
}

tr_status tr_seeds_load(tr_stage *stage, tr_arena *arena, const tr_input *input, double spacing,
                        tr_seeds *seeds) {
    *seeds = (tr_seeds){input->name, .dimensions = tr_layout_dimensions(input->layout),
                        .bounds = tr_bounds_empty()};
    const int64_t frame = input->layout->series.count > 0 ? stage->frame : 0;
    TR_TRY(tr_stage_fetch(stage, input, frame, arena, &seeds->batch));
    if (seeds->batch->rows == 0)
        return TR_FAIL(stage->error, TR_FAILED, "'%s' has no points; give it some", input->name);
    if (input->layout->kind == TR_MESH) {
        TR_TRY(tr_solid_fill(stage, arena, input->name, spacing, &seeds->batch, seeds->cell));
        seeds->spacing = cbrt(seeds->cell[0] * seeds->cell[1] * seeds->cell[2]);
        seeds->is_grid = true;
    }
    TR_TRY(tr_batch_view(&stage->context, seeds->batch, &seeds->table));
    TR_TRY(TR_ALLOCATE(arena, seeds->rows, seeds->batch->rows, stage->error));
    for (int64_t row = 0; row < seeds->batch->rows; row++) {
        double position[3];
        locate_row(seeds, row, position);
        keep(seeds, row, position);
        if (!isfinite(tr_double3_length(tr_double3_from(position)) +
                      tr_double3_length(tr_seeds_velocity(seeds, row))))
            return TR_FAIL(stage->error, TR_FAILED,
                           "row %lld of '%s' has a position or velocity that is not finite; "
                           "drop it with 'select'",
                           (long long)row, input->name);
    }
    return TR_OK;
}

// Keeps the `count` least values in ascending order.
static void insert(double *least, int count, double value) {
    if (!(value < least[count - 1]))
        return;
    int place = count - 1;
    for (; place > 0 && least[place - 1] > value; place--)
        least[place] = least[place - 1];
    least[place] = value;
}

static void fill_with_infinity(double *values, int count) {
    for (int i = 0; i < count; i++)
        values[i] = INFINITY;
}

typedef struct {
    double steps[3];         // to the next point along each axis; infinite if there is none
    double squares[NEAREST]; // of the distances to the nearest points
} surroundings;

static surroundings look_around(const tr_seeds *seeds, int64_t index) {
    surroundings found;
    double center[3], other[3];
    fill_with_infinity(found.steps, 3);
    fill_with_infinity(found.squares, NEAREST);
    tr_seeds_locate(seeds, index, center);
    for (int64_t i = 0; i < seeds->count; i++) {
        tr_seeds_locate(seeds, i, other);
        const tr_double3 offset = tr_double3_minus(tr_double3_from(other), tr_double3_from(center));
        const double square = tr_double3_dot(offset, offset);
        if (square == 0)
            continue;
        insert(found.squares, NEAREST, square);
        for (int axis = 0; axis < 3; axis++) {
            const double step = fabs(other[axis] - center[axis]);
            if (square - step * step < ROUNDING * ROUNDING * square)
                insert(&found.steps[axis], 1, step);
        }
    }
    return found;
}

// A few points are enough, and each is compared with all. They are on a grid if their nearest
// neighbours are along an axis and they agree about the steps. Otherwise the spacing comes from the
// size of the ball that holds the nearest; or, more exactly, of their box if they seem to fill it.
tr_status tr_seeds_measure(tr_stage *stage, tr_seeds *seeds, double fallback) {
    const int nearest = (int)TR_MAX(TR_MIN(seeds->count - 1, NEAREST), 1);
    double steps[3][SAMPLES], radii[SAMPLES];
    int aligned = 0;
    fill_with_infinity(radii, SAMPLES);
    for (int axis = 0; axis < 3; axis++)
        fill_with_infinity(steps[axis], SAMPLES);
    for (int sample = 0; sample < SAMPLES; sample++) {
        TR_TRY(tr_stage_poll(stage));
        const double share = fmod(sample * (sqrt(5) - 1) / 2, 1);
        const surroundings near = look_around(seeds, (int64_t)(share * (double)seeds->count));
        const double shortest = fmin(near.steps[0], fmin(near.steps[1], near.steps[2]));
        aligned += shortest <= (1 + ROUNDING) * sqrt(near.squares[0]);
        insert(radii, SAMPLES, sqrt(near.squares[nearest - 1]));
        for (int axis = 0; axis < 3; axis++)
            insert(steps[axis], SAMPLES, near.steps[axis]);
    }

    bool is_spanned[3], is_grid = aligned > SAMPLES / 2;
    int spanned = 0;
    double volume = 1, box_share = 1 / (double)seeds->count;
    for (int axis = 0; axis < 3; axis++) {
        is_spanned[axis] = seeds->bounds.high[axis] > seeds->bounds.low[axis];
        if (!is_spanned[axis])
            continue;
        spanned++;
        box_share *= seeds->bounds.high[axis] - seeds->bounds.low[axis];
        volume *= steps[axis][SAMPLES / 2];
        is_grid &= steps[axis][SAMPLES / 2] < (1 + ROUNDING) * steps[axis][SAMPLES / 4];
    }
    const double unit_balls[] = {0, 2, M_PI, 4 * M_PI / 3};
    if (!is_grid) {
        volume = unit_balls[spanned] * pow(radii[SAMPLES / 4], spanned) / nearest;
        volume = box_share < 1.4 * volume ? box_share : volume;
    }
    const double mean = spanned > 0 ? pow(volume, 1.0 / spanned) : fallback;
    if (!isfinite(mean))
        return TR_REJECT(stage->error, "spacing",
                         "'%s' has too few distinct points to tell their spacing; give 'spacing'",
                         seeds->name);
    seeds->is_grid = is_grid || spanned == 0;
    seeds->spacing = 1;
    for (int axis = 0; axis < seeds->dimensions; axis++) {
        seeds->cell[axis] = is_spanned[axis] ? (is_grid ? steps[axis][SAMPLES / 2] : mean)
                                             : (isnan(fallback) ? mean : fallback);
        seeds->spacing *= pow(seeds->cell[axis], 1.0 / seeds->dimensions);
    }
    return TR_OK;
}

void tr_seeds_set_spacing(tr_seeds *seeds, double spacing) {
    seeds->spacing = spacing;
    for (int axis = 0; axis < seeds->dimensions; axis++)
        seeds->cell[axis] = spacing;
}

void tr_seeds_scale(tr_seeds *seeds, double spacing) {
    for (int axis = 0; axis < seeds->dimensions; axis++)
        seeds->cell[axis] *= spacing / seeds->spacing;
    seeds->spacing = spacing;
}

int64_t tr_seeds_remove_flagged(tr_seeds *seeds, const uint8_t *flags) {
    const int64_t before = forget_all(seeds);
    for (int64_t i = 0; i < before; i++) {
        double position[3];
        tr_seeds_locate(seeds, i, position);
        if (!flags[i])
            keep(seeds, seeds->rows[i], position);
    }
    return before - seeds->count;
}

tr_status tr_seeds_split_bodies(tr_stage *stage, tr_arena *arena, tr_seeds *seeds, tr_seeds *bodies,
                                int *count) {
    TR_SCOPED tr_arena scratch = {0};
    int64_t sizes[TR_MOST_LABELS + 1] = {0};
    int places[TR_MOST_LABELS + 1] = {0};
    uint8_t *is_body;
    *count = 0;
    if (isnan(tr_seeds_value(seeds, "body", 0)))
        return TR_OK;
    for (int64_t i = 0; i < seeds->count; i++) {
        const double label = tr_seeds_value(seeds, "body", i);
        if (!(label >= 0 && label <= TR_MOST_LABELS && label == floor(label)))
            return TR_REJECT(stage->error, "points",
                             "row %lld of '%s' has a 'body' of %g; give 0 for fluid and 1 to %d "
                             "for bodies, or leave that column out",
                             (long long)i, seeds->name, label, TR_MOST_LABELS);
        sizes[(int)label]++;
    }
    if (sizes[0] == 0)
        return TR_REJECT(
            stage->error, "points",
            "no row of '%s' has a 'body' of 0, so none is fluid; leave that column out",
            seeds->name);
    for (int label = 1; label <= TR_MOST_LABELS; label++) {
        places[label] = *count;
        if (sizes[label] == 0)
            continue;
        tr_seeds *body = &bodies[(*count)++];
        *body = *seeds;
        body->label = label;
        forget_all(body);
        TR_TRY(TR_ALLOCATE(arena, body->rows, sizes[label], stage->error));
    }
    TR_TRY(TR_ALLOCATE(&scratch, is_body, seeds->count, stage->error));
    for (int64_t i = 0; i < seeds->count; i++) {
        const int label = (int)tr_seeds_value(seeds, "body", i);
        double position[3];
        tr_seeds_locate(seeds, i, position);
        is_body[i] = label > 0;
        if (is_body[i])
            keep(&bodies[places[label]], seeds->rows[i], position);
    }
    tr_seeds_remove_flagged(seeds, is_body);
    return TR_OK;
}

int64_t tr_seeds_remove_outside(tr_seeds *seeds, const tr_bounds *box) {
    const int64_t before = forget_all(seeds);
    const double slack = ROUNDING * seeds->spacing;
    for (int64_t i = 0; i < before; i++) {
        double p[3];
        bool is_inside = true;
        tr_seeds_locate(seeds, i, p);
        for (int axis = 0; axis < 3; axis++)
            is_inside &= p[axis] >= box->low[axis] - slack && p[axis] <= box->high[axis] + slack;
        if (is_inside)
            keep(seeds, seeds->rows[i], p);
    }
    return before - seeds->count;
}

static bool is_covered(const tr_tree_view *tree, const double p[3], const double reach[3]) {
    const tr_double3 corner = tr_double3_from(reach);
    for (tr_visit visit = tr_visit_near(tree, p[0], p[1], p[2], tr_double3_dot(corner, corner));
         tr_visit_next(&visit, tree);)
        if (fabs(visit.offset[0]) <= reach[0] && fabs(visit.offset[1]) <= reach[1] &&
            fabs(visit.offset[2]) <= reach[2])
            return true;
    return false;
}

// A point goes if a cell of the solid reaches a fifth of the way, or more, into its own.
tr_status tr_seeds_remove_within(tr_stage *stage, tr_seeds *seeds, const tr_seeds *solid,
                                 int64_t *removed) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context host = tr_context_on_host(&stage->context);
    tr_positions positions = tr_positions_of(solid->batch, solid->batch->rows);
    memset(positions.period, 0, sizeof positions.period);
    tr_tree tree = {0};
    tr_tree_view view;
    TR_TRY(tr_tree_build(&host, &scratch, &positions, &tree));
    TR_TRY(tr_tree_map(&host, &tree, &view));
    double reach[3];
    for (int axis = 0; axis < 3; axis++)
        reach[axis] = 0.5 * solid->cell[axis] + 0.3 * seeds->cell[axis];

    const int64_t before = forget_all(seeds);
    for (int64_t i = 0; i < before; i++) {
        double position[3];
        if (i % POLL_ROWS == 0)
            TR_TRY(tr_stage_poll(stage));
        tr_seeds_locate(seeds, i, position);
        if (!is_covered(&view, position, reach))
            keep(seeds, seeds->rows[i], position);
    }
    *removed = before - seeds->count;
    return TR_OK;
}
