#include "pipeline/stages/dynamics/pbd/colliders.h"

#include <float.h>

#include "pipeline/stages/dynamics/pbd/settings.h"

static const char *const shape_names[] = {"plane", "sphere", "capsule", "box", NULL};

#define KEY(member) TR_KEY(tr_collider_settings, member)
#define IN_SPACE .range = TR_BETWEEN(-1e18, 1e18), .fewest = 3, .most = 3

const tr_parameter tr_collider_members[] = {
    {KEY(shape), TR_TAKES_CHOICE, "What it is.", .is_required = true, .choices = shape_names},
    {KEY(point), TR_TAKES_NUMBERS, "On a plane, or a sphere's `center`; the origin if left out.",
     IN_SPACE},
    {KEY(normal), TR_TAKES_NUMBERS, "The free side of a plane; z if left out.", IN_SPACE},
    {KEY(center), TR_TAKES_NUMBERS, "Of a sphere or a box; the origin if left out.", IN_SPACE},
    {KEY(radius), TR_TAKES_NUMBER, "Of a sphere or a capsule.", .range = {0, 1e18, true}},
    {KEY(from), TR_TAKES_NUMBERS, "One end of a capsule's axis.", IN_SPACE},
    {KEY(to), TR_TAKES_NUMBERS, "The other.", IN_SPACE},
    {KEY(box), TR_TAKES_BOX, "The corners of a box.", .range = TR_BETWEEN(-1e18, 1e18)},
    {KEY(size), TR_TAKES_NUMBERS, "The sides of a box around `center`, one number or three.",
     .range = {0, 1e18, true}, .most = 3},
    {KEY(friction), TR_TAKES_NUMBER, "Coulomb's coefficient.", .fallback = "0.3",
     .range = TR_BETWEEN(0, 1e6)},
    {KEY(margin), TR_TAKES_NUMBER, "How far off vertices are kept.", .fallback = "0",
     .range = TR_BETWEEN(0, 1e18)},
    {0},
};

static tr_status check(const tr_collider_settings *given, tr_error *error) {
    enum { PLANE = 1, SPHERE = 2, CAPSULE = 4, BOX = 8 };
    const bool has_corners = given->box.dimensions > 0;
    const struct {
        const char *key;
        bool is_given;
        unsigned taken_by, needed_by;
    } keys[] = {
        {"point", given->point.count > 0, PLANE | (given->center.count > 0 ? 0 : SPHERE), 0},
        {"normal", given->normal.count > 0, PLANE, 0},
        {"center", given->center.count > 0, SPHERE | (has_corners ? 0 : BOX), 0},
        {"radius", !isnan(given->radius), SPHERE | CAPSULE, SPHERE | CAPSULE},
        {"from", given->from.count > 0, CAPSULE, CAPSULE},
        {"to", given->to.count > 0, CAPSULE, CAPSULE},
        {"box", has_corners, BOX, given->size.count > 0 ? 0 : BOX},
        {"size", given->size.count > 0, has_corners ? 0 : BOX, 0},
    };
    const unsigned shape = 1U << given->shape;
    for (int i = 0; i < TR_COUNT(keys); i++)
        if (keys[i].is_given && !(keys[i].taken_by & shape))
            return TR_REJECT(error, "colliders", "'%s' has no meaning for this %s; remove it",
                             keys[i].key, shape_names[given->shape]);
    for (int i = 0; i < TR_COUNT(keys); i++)
        if (!keys[i].is_given && keys[i].needed_by & shape)
            return TR_REJECT(error, "colliders", "a %s needs '%s'; add it",
                             shape_names[given->shape], keys[i].key);
    const double *normal = given->normal.values;
    if (normal && hypot(hypot(normal[0], normal[1]), normal[2]) == 0)
        return TR_REJECT(error, "colliders", "'normal' is zero; point it at the plane's free side");
    if (given->size.count == 2 || (has_corners && given->box.dimensions < 3))
        return TR_REJECT(error, "colliders", "a box is 3-D; give it three numbers each way");
    return TR_OK;
}

tr_status tr_colliders_plan(tr_stage *stage) {
    const tr_records *list = &((const tr_pbd_settings *)stage->settings)->colliders;
    for (int i = 0; i < list->count; i++)
        TR_TRY(check((const tr_collider_settings *)list->values + i, stage->error));
    return TR_OK;
}

static double component(tr_numbers numbers, int axis) {
    return numbers.count > 0 ? numbers.values[axis % numbers.count] : 0;
}

// A plane is held by its point nearest the origin, where float32 is finest.
static void normalise_plane(double point[3], double normal[3]) {
    const double length = hypot(hypot(normal[0], normal[1]), normal[2]);
    double height = 0;
    for (int axis = 0; axis < 3; axis++) {
        normal[axis] = length > 0 ? normal[axis] / length : axis == 2;
        height += point[axis] * normal[axis];
    }
    for (int axis = 0; axis < 3; axis++)
        point[axis] = height * normal[axis];
}

static tr_collider collider_of(const tr_collider_settings *given, const tr_model *model) {
    double point[3], span[3];
    for (int axis = 0; axis < 3; axis++) { // the keys that a shape does not take count as 0
        const double low = given->box.low[axis], high = given->box.high[axis];
        point[axis] = component(given->point, axis) + component(given->center, axis) +
                      component(given->from, axis) + (low + high) / 2 - model->origin.at[axis];
        span[axis] = component(given->normal, axis) + component(given->to, axis) -
                     component(given->from, axis) + (component(given->size, axis) + high - low) / 2;
    }
    if (given->shape == TR_COLLIDER_PLANE)
        normalise_plane(point, span);
    tr_collider collider = {
        .point = {(float)point[0], (float)point[1], (float)point[2]},
        .span = {(float)span[0], (float)span[1], (float)span[2]},
        .shape = given->shape,
        .radius = (float)fmax(given->radius, 0),
        .friction = (float)given->friction,
    };
    // A margin as deep as rounding can go keeps what rests on a collider outside it.
    const float size = given->shape == TR_COLLIDER_PLANE ? 0 : tr_float3_length(collider.span);
    const double scale = model->extent + tr_float3_length(collider.point) + size + collider.radius;
    collider.margin = (float)(given->margin + 2 * FLT_EPSILON * scale);
    return collider;
}

tr_status tr_colliders_create(tr_stage *stage, tr_arena *arena, const tr_model *model,
                              tr_buffer **buffer) {
    const tr_records *list = &((const tr_pbd_settings *)stage->settings)->colliders;
    tr_collider *colliders;
    TR_TRY(
        tr_buffer_create(&stage->context, arena, list->count * (int64_t)sizeof *colliders, buffer));
    TR_TRY(tr_buffer_map(&stage->context, *buffer, TR_WRITE, &colliders));
    for (int i = 0; i < list->count; i++)
        colliders[i] = collider_of((const tr_collider_settings *)list->values + i, model);
    return TR_OK;
}

void tr_colliders_check_start(tr_stage *stage, const tr_particle_view *view, double spacing) {
    for (int i = 0; i < view->collider_count; i++) {
        const tr_collider collider = view->colliders[i];
        int64_t inside = 0;
        for (const tr_particle *p = view->particles; p < view->particles + view->count; p++) {
            const tr_signed_distance gap =
                tr_distance_to(collider, tr_float3_minus(p->anchor, collider.point), 0);
            inside += p->weight > 0 && gap.distance < -0.1 * spacing;
        }
        if (inside > 0)
            tr_say(stage->warnings,
                   "%lld of the vertices start inside collider %d, a %s, which throws them out",
                   (long long)inside, i + 1, shape_names[collider.shape]);
    }
}
