#include "kernels/pbd/contacts_cpu.h"

#include <omp.h>

#include "kernels/common/simd.h"

enum {
    GROUP = 32,  // particles in a row are neighbours, and share one walk of the tree
    SHARE = 256, // particles for a thread to take at a time
};

static void find_centers(const tr_particle_view *view, const tr_contact_view *contacts,
                         tr_float3 *centers) {
#pragma omp parallel for num_threads(view->threads)
    for (int64_t i = 0; i < contacts->face_count; i++)
        centers[i] = tr_face_center(contacts->faces[i], view->particles);
}

static void fill_leaves(const tr_contact_view *contacts, const tr_tree_view *tree) {
    const uint32_t count = tree->space.count;
    for (uint32_t slot = 0; slot < tr_leaves_for(count) * TR_LEAF; slot++)
        tr_leaf_set_face(&contacts->face_leaves[slot / TR_LEAF], (int)(slot % TR_LEAF),
                         contacts->faces[tree->rows[slot < count ? slot : count - 1]],
                         contacts->rest_vertices);
}

static void refit_leaves(const tr_particle_view *view, const tr_contact_view *contacts,
                         const tr_tree_view *tree, tr_bounds *boxes) {
#pragma omp parallel for num_threads(view->threads)
    for (uint32_t leaf = 0; leaf < tr_leaves_for(tree->space.count); leaf++)
        boxes[tr_node_index(leaf, 1)] =
            tr_refit_leaf(&contacts->face_leaves[leaf], view->particles);
}

// The first two loops each become straight vector code, unless they are unrolled first.
TR_INLINE int test_leaf(tr_contact_lists lists, int64_t i, int found, const tr_vertex_query *query,
                        const tr_face_leaf *leaf) {
    static const unsigned bits[TR_LEAF] = {1, 2, 4, 8, 16, 32, 64, 128};
    unsigned met = 0, reached = 0;
#pragma GCC unroll 1
    for (int lane = 0; lane < TR_LEAF; lane++)
        met |= bits[lane] & -(unsigned)tr_query_overlaps(*query, leaf, lane);
    if (!met)
        return found;

    tr_leaf_vectors barycentric, toward;
    float distances[TR_LEAF];
#pragma GCC unroll 1
    for (int lane = 0; lane < TR_LEAF; lane++) {
        const tr_closest_point closest = tr_query_closest_point(*query, leaf, lane);
        tr_lane_set(&barycentric, lane, closest.barycentric);
        tr_lane_set(&toward, lane, closest.toward);
        distances[lane] = closest.distance;
        reached |= bits[lane] & -(unsigned)tr_query_reaches(*query, leaf, lane, closest.distance);
    }
    for (met &= reached; met; met &= met - 1) {
        const int lane = __builtin_ctz(met);
        const tr_closest_point closest = {tr_lane_get(&barycentric, lane),
                                          tr_lane_get(&toward, lane), distances[lane]};
        found = tr_contacts_insert(lists, i, found, *query, closest, leaf, lane);
    }
    return found;
}

// The paths of a group, to test side by side against the box of a leaf.
typedef struct {
    float low[3][GROUP], high[3][GROUP];
} group_paths;

TR_INLINE unsigned paths_meeting(const group_paths *paths, const tr_bounds *box) {
    unsigned met = 0;
#pragma GCC unroll 1
    for (int m = 0; m < GROUP; m++) {
        unsigned meets = 1;
        for (int axis = 0; axis < 3; axis++)
            meets &= (paths->low[axis][m] <= (float)box->high[axis]) &
                     (paths->high[axis][m] >= (float)box->low[axis]);
        met |= meets << m;
    }
    return met;
}

static void find_for_group(const tr_particle_view *view, const tr_contact_view *contacts,
                           const tr_tree_view *tree, float growth, int64_t first, int count) {
    tr_vertex_query queries[GROUP];
    group_paths paths = {0};
    int found[GROUP] = {0};
    unsigned live = 0;
    for (int m = 0; m < count; m++) {
        queries[m] = tr_query_of(view->particles[first + m], contacts->rest_vertices[first + m],
                                 contacts->material);
        const tr_bounds path = tr_aabb_bounds(queries[m].path);
        for (int axis = 0; axis < 3; axis++) {
            paths.low[axis][m] = (float)path.low[axis];
            paths.high[axis][m] = (float)path.high[axis];
        }
        live |= (unsigned)tr_query_is_live(queries[m]) << m;
    }
    for (tr_walk walk = tr_walk_all(tree); walk.leaf < walk.end;) {
        unsigned met =
            live & paths_meeting(&paths, &tree->boxes[tr_node_index(walk.leaf, walk.size)]);
        if (met && walk.size > 1) {
            walk.size /= 2;
            continue;
        }
        for (; met; met &= met - 1) {
            const int m = __builtin_ctz(met);
            found[m] = test_leaf(contacts->lists, first + m, found[m], &queries[m],
                                 &contacts->face_leaves[walk.leaf]);
        }
        tr_walk_skip(&walk);
    }
    for (int m = 0; m < count; m++)
        tr_contacts_finish(contacts->lists, first + m, found[m], contacts->material, growth,
                           &contacts->margins[first + m]);
}

static void find_contacts(const tr_particle_view *view, const tr_contact_view *contacts,
                          const tr_tree_view *tree, float growth) {
#pragma omp parallel for num_threads(view->threads) schedule(dynamic, SHARE / GROUP)
    for (int64_t first = 0; first < view->count; first += GROUP)
        find_for_group(view, contacts, tree, growth, first,
                       view->count - first < GROUP ? (int)(view->count - first) : GROUP);
}

static float find_top_square(const tr_particle_view *view) {
    float top = 0;
#pragma omp parallel for num_threads(view->threads) reduction(max : top)
    for (int64_t i = 0; i < view->count; i++)
        top = tr_real_max(tr_float3_dot(view->motions[i].velocity, view->motions[i].velocity), top);
    return top;
}

static void solve(const tr_particle_view *view, const tr_contact_view *contacts) {
    const tr_contact_lists lists = contacts->lists;
    const tr_contact_material material = contacts->material;
    tr_particle *particles = view->particles;
#pragma omp parallel num_threads(contacts->correction_sets)
    {
        tr_correction *mine = contacts->corrections + omp_get_thread_num() * lists.count;
#pragma omp for schedule(dynamic, SHARE)
        for (int64_t i = 0; i < lists.count; i++)
            for (int k = 0; k < lists.counts[i]; k++)
                tr_contact_project(lists.items[k * lists.count + i], i, material, particles,
                                   lists.loads, mine);
#pragma omp for
        for (int64_t i = 0; i < lists.count; i++) {
            tr_correction total = {0};
            for (int set = 0; set < contacts->correction_sets; set++) {
                tr_correction *correction = &contacts->corrections[set * lists.count + i];
                if ((correction->x | correction->y | correction->z) == 0)
                    continue; // and leave its cache line where it is
                TR_ADD_CORRECTION(&total.x, correction->x);
                TR_ADD_CORRECTION(&total.y, correction->y);
                TR_ADD_CORRECTION(&total.z, correction->z);
                *correction = (tr_correction){0};
            }
            particles[i].offset = tr_correction_apply(particles[i].offset, total, material);
        }
    }
}

const tr_contact_kernels TR_SIMD_NAME(tr_contact_kernels) = {
    find_centers, fill_leaves, refit_leaves, find_contacts, find_top_square, solve};
