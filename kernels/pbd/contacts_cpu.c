#include "kernels/pbd/contacts_cpu.h"

#include <omp.h>

#include "kernels/common/simd.h"

enum {
    GROUP = 32,  // particles or edges in a row are neighbours, and share one walk of the tree
    SHARE = 256, // particles for a thread to take at a time
};

static const unsigned bits[TR_LEAF] = {1, 2, 4, 8, 16, 32, 64, 128};

// The first two loops each become straight vector code, unless they are unrolled first.
TR_INLINE int test_leaf(const tr_contact_scene *scene, uint32_t i, int found,
                        const tr_vertex_query *query, const tr_face_leaf *leaf) {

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
        const tr_closest_point closest = tr_face_closest_point(leaf, lane, query->anchor);
        tr_lane_set(&barycentric, lane, closest.barycentric);
        tr_lane_set(&toward, lane, closest.toward);
        distances[lane] = closest.distance;
        reached |= bits[lane] & -(unsigned)tr_query_reaches(*query, leaf, lane, closest.distance);
    }
    for (met &= reached; met; met &= met - 1) {
        const int lane = __builtin_ctz(met);
        const tr_closest_point closest = {tr_lane_get(&barycentric, lane),
                                          tr_lane_get(&toward, lane), distances[lane]};
        found = tr_add_vertex_contact(scene, i, found, query->range, closest, leaf, lane);
    }
    return found;
}

TR_INLINE int test_leaf_for_edge(const tr_contact_scene *scene, int64_t list, int found,
                                 const tr_edge_query *query, const tr_face_leaf *leaf) {
    unsigned met = 0;
#pragma GCC unroll 1
    for (int lane = 0; lane < TR_LEAF; lane++)
        met |= bits[lane] & -(unsigned)tr_edge_query_overlaps(*query, leaf, lane);
    for (; met; met &= met - 1)
        found = tr_add_edge_contacts(scene, list, found, *query, leaf, __builtin_ctz(met));
    return found;
}

// The paths of a group, to test side by side against the box of a leaf.
typedef struct {
    float low[3][GROUP], high[3][GROUP];
} group_paths;

TR_INLINE unsigned paths_meeting(const group_paths *paths, tr_aabb box) {
    const float low[3] = {box.low.x, box.low.y, box.low.z},
                high[3] = {box.high.x, box.high.y, box.high.z};
    unsigned met = 0;
#pragma GCC unroll 1
    for (int m = 0; m < GROUP; m++) {
        unsigned meets = 1;
        for (int axis = 0; axis < 3; axis++)
            meets &= (paths->low[axis][m] <= high[axis]) & (paths->high[axis][m] >= low[axis]);
        met |= meets << m;
    }
    return met;
}

TR_INLINE void set_path(group_paths *paths, int m, tr_aabb path) {
    paths->low[0][m] = path.low.x, paths->low[1][m] = path.low.y, paths->low[2][m] = path.low.z;
    paths->high[0][m] = path.high.x, paths->high[1][m] = path.high.y,
    paths->high[2][m] = path.high.z;
}

// Moves on to a leaf that some of the `live` paths meet, and returns those; or 0 at the end.
TR_INLINE unsigned seek_for_group(tr_walk *walk, tr_face_tree_view tree, const group_paths *paths,
                                  unsigned live) {
    while (walk->leaf < walk->end) {
        const unsigned met =
            live & paths_meeting(paths, tree.boxes[tr_node_index(walk->leaf, walk->size)]);
        if (!met)
            tr_walk_skip(walk);
        else if (walk->size > 1)
            walk->size /= 2;
        else
            return met;
    }
    return 0;
}

// For the lists from `first` on, up to a group of them or `end`.
TR_INLINE void find_for_group(const tr_contact_scene *scene, bool are_edges, int64_t first,
                              int64_t end) {
    const int count = end - first < GROUP ? (int)(end - first) : GROUP;
    tr_vertex_query vertices[GROUP];
    tr_edge_query edges[GROUP];
    group_paths paths = {0};
    int found[GROUP] = {0};
    unsigned live[2] = {0};
    for (int m = 0; m < count; m++) {
        const uint32_t vertex = tr_list_vertex(scene->edges, scene->search.particles, first + m);
        if (are_edges)
            edges[m] = tr_edge_query_of(scene, first + m);
        else
            vertices[m] = tr_query_of(scene, vertex);
        set_path(&paths, m, are_edges ? edges[m].path : vertices[m].path);
        const bool is_live =
            are_edges ? tr_edge_query_is_live(edges[m]) : tr_query_is_live(vertices[m]);
        for (int which = TR_MESH_TREE; which <= TR_OBSTACLE_TREE; which++)
            live[which] |= (unsigned)(is_live && tr_looks_in_tree(scene->search, vertex, which))
                           << m;
    }
    for (int which = TR_MESH_TREE; which <= TR_OBSTACLE_TREE; which++) {
        const tr_face_tree_view tree = tr_scene_tree(scene, which);
        tr_walk walk = tr_walk_over(0, tree.leaf_count);
        for (unsigned met; (met = seek_for_group(&walk, tree, &paths, live[which]));
             tr_walk_skip(&walk)) {
            for (const tr_face_leaf *leaf = &tree.leaves[walk.leaf]; met; met &= met - 1) {
                const int m = __builtin_ctz(met);
                found[m] =
                    are_edges
                        ? test_leaf_for_edge(scene, first + m, found[m], &edges[m], leaf)
                        : test_leaf(scene, (uint32_t)(first + m), found[m], &vertices[m], leaf);
            }
        }
    }
    for (int m = 0; m < count; m++)
        tr_contacts_finish(scene, first + m,
                           tr_list_vertex(scene->edges, scene->search.particles, first + m),
                           found[m]);
}

static void find(const tr_contact_scene *scene, int threads) {
    const int64_t particles = scene->search.particles;
#pragma omp parallel num_threads(threads)
    {
#pragma omp for schedule(dynamic, SHARE / GROUP) nowait
        for (int64_t first = 0; first < particles; first += GROUP)
            find_for_group(scene, false, first, particles);
#pragma omp for schedule(dynamic, SHARE / GROUP) nowait
        for (int64_t first = particles; first < scene->lists.count; first += GROUP)
            find_for_group(scene, true, first, scene->lists.count);
    }
}

static void solve(const tr_contact_scene *scene, tr_correction *corrections, tr_particle *particles,
                  int threads) {
    const tr_contact_lists lists = scene->lists;
    const tr_contact_search search = scene->search;
    const int64_t count = search.particles;
#pragma omp parallel num_threads(threads)
    {
        tr_correction *mine = corrections + omp_get_thread_num() * count;
#pragma omp for schedule(dynamic, SHARE)
        for (int64_t list = 0; list < lists.count; list++)
            for (int k = 0; k < lists.counts[list]; k++)
                tr_contact_project(lists.items[k * lists.count + list],
                                   tr_list_vertex(scene->edges, search.particles, list),
                                   search.material, particles, lists.loads, mine);
#pragma omp for
        for (int64_t i = 0; i < search.mesh_particles; i++) {
            tr_correction total = {0};
            for (int set = 0; set < threads; set++) {
                tr_correction *correction = &corrections[set * count + i];
                if ((correction->x | correction->y | correction->z) == 0)
                    continue; // and leave its cache line where it is
                TR_ADD_CORRECTION(&total.x, correction->x);
                TR_ADD_CORRECTION(&total.y, correction->y);
                TR_ADD_CORRECTION(&total.z, correction->z);
                *correction = (tr_correction){0};
            }
            particles[i].offset = tr_correction_apply(particles[i].offset, total, search.material);
        }
    }
}

const tr_contact_kernels TR_SIMD_NAME(tr_contact_kernels) = {find, solve};
