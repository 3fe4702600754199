#include "pipeline/stages/dynamics/pbd/layers.h"

#include "pipeline/stages/dynamics/pbd/settings.h"

enum { POLL_FACES = 1 << 8 };

tr_status tr_layers_plan(tr_stage *stage) {
    const tr_pbd_settings *settings = stage->settings;
    if (settings->layer.count == 0)
        return TR_OK;
    if (!settings->self_collision)
        return TR_REJECT(stage->error, "layer", "'layer' needs 'self_collision: true'; add that");
    if (settings->colliders.count == 0 && !tr_stage_input(stage, "obstacles"))
        return TR_REJECT(
            stage->error, "layer",
            "'layer' needs a body to tell inside from outside; add 'obstacles' or 'colliders'");
    return TR_OK;
}

// From the nearest point of any body. The search starts within `reach`, and widens.
static tr_signed_distance find_outward(const tr_particle_view *view, tr_face_tree_view tree,
                                       tr_float3 point, float reach) {
    tr_signed_distance nearest = {.distance = INFINITY};
    for (const tr_collider *collider = view->colliders;
         view->collider_count > 0 && collider < view->colliders + view->collider_count;
         collider++) {
        const tr_signed_distance gap =
            tr_distance_to(*collider, tr_float3_minus(point, collider->point), 0);
        nearest = gap.distance < nearest.distance ? gap : nearest;
    }
    for (bool is_sure = false; !is_sure;) {
        const tr_aabb box = tr_aabb_of_path(point, (tr_float3){0}, reach);
        for (tr_walk walk = tr_walk_over(0, tree.leaf_count); tr_face_walk_seek(&walk, tree, box);
             tr_walk_skip(&walk)) {
            for (int lane = 0; lane < TR_LEAF; lane++) {
                const tr_closest_point closest =
                    tr_face_closest_point(&tree.leaves[walk.leaf], lane, point);
                if (closest.distance < nearest.distance)
                    nearest =
                        (tr_signed_distance){tr_float3_negated(closest.toward), closest.distance};
            }
        }
        is_sure = nearest.distance <= reach || isinf(reach);
        reach *= 2;
    }
    return nearest;
}

tr_status tr_layers_describe(tr_stage *stage, const tr_meshes *joined, const tr_model *model,
                             const tr_pbd_particles *particles, const tr_face_tree *obstacles,
                             tr_face *faces, tr_garment_vertex *garment) {
    const tr_integers layers = ((const tr_pbd_settings *)stage->settings)->layer;
    tr_particle_view view;
    tr_face_tree_view tree;
    TR_TRY(tr_pbd_particles_map(&stage->context, particles, TR_READ, &view));
    TR_TRY(tr_face_tree_map(&stage->context, obstacles, &tree));
    for (int64_t i = 0; i < model->sheet_count; i++) {
        if (i % POLL_FACES == 0)
            TR_TRY(tr_stage_poll(stage));
        uint32_t *corners = faces[i].corners;
        const tr_particle first = view.particles[corners[0]];
        const tr_float3 normal =
            tr_float3_cross(tr_particle_edge(first, view.particles[corners[1]]),
                            tr_particle_edge(first, view.particles[corners[2]]));
        const tr_float3 outward =
            find_outward(&view, tree, tr_face_center(faces[i], view.particles),
                         (float)model->spacing)
                .normal;
        if (tr_float3_dot(normal, outward) < 0)
            faces[i] = (tr_face){.corners = {corners[0], corners[2], corners[1]}};
        const int mesh = tr_mesh_of_row(joined, model->faces.items[i].corners[0]);
        for (int k = 0; k < 3; k++) {
            tr_garment_vertex *vertex = &garment[corners[k]];
            vertex->layer = (int32_t)layers.values[mesh % layers.count];
            vertex->others[0] = corners[(k + 1) % 3];
            vertex->others[1] = corners[(k + 2) % 3];
        }
    }
    return TR_OK;
}
