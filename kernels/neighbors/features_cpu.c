// Moments are vectorised over one point's neighbours, and rotations over a group of points.
#include "kernels/neighbors/features_cpu.h"

#include "kernels/neighbors/search.h"

enum { GROUP = TR_SEARCH_GROUP };

typedef struct {
    double along[3][GROUP], across[3][GROUP], axes[3][3][GROUP];
} covariance_group;

TR_INLINE tr_covariance load_covariance(const covariance_group *group, int member) {
    tr_covariance covariance;
    for (int i = 0; i < 3; i++) {
        covariance.along[i] = group->along[i][member];
        covariance.across[i] = group->across[i][member];
        for (int j = 0; j < 3; j++)
            covariance.axes[i][j] = group->axes[i][j][member];
    }
    return covariance;
}

TR_INLINE void store_covariance(covariance_group *group, int member, tr_covariance covariance) {
    for (int i = 0; i < 3; i++) {
        group->along[i][member] = covariance.along[i];
        group->across[i][member] = covariance.across[i];
        for (int j = 0; j < 3; j++)
            group->axes[i][j][member] = covariance.axes[i][j];
    }
}

// Adds the points that were found, as far as they are within a squared distance.
TR_INLINE void add_found(const tr_search *search, double square, bool wraps, tr_moments *moments) {
    tr_tree_view tree = search->tree;
    tree.space.is_periodic = wraps;
    const tr_bounds center = search->center;
    uint32_t kept[TR_SEARCH_ROOM];
    double offsets[3][TR_SEARCH_ROOM];
    tr_doubles farthest = {0};
    int count = 0;
    for (int i = 0; i < search->count; i += TR_DOUBLE_LANES) {
        const tr_doubles squares = tr_doubles_load(search->squares + i);
        count += tr_keep_lanes(squares, square, (uint32_t)i, kept + count, NULL);
        farthest = tr_doubles_max((tr_doubles)((tr_longs)squares & (squares <= square)), farthest);
    }
    for (int i = 0; i < count; i++) {
        double offset[3];
        tr_tree_offset(&tree, center.low, search->slots[kept[i]], offset);
        for (int axis = 0; axis < 3; axis++)
            offsets[axis][i] = offset[axis];
    }
    for (int axis = 0; axis < 3; axis++) // these add nothing, and spare the loop a remainder
        memset(offsets[axis] + count, 0, sizeof(tr_doubles));

    tr_moments sums = *moments;
    for (int i = 0; i < ((count + TR_DOUBLE_LANES - 1) & -TR_DOUBLE_LANES); i++)
        tr_moments_add(&sums, (double[]){offsets[0][i], offsets[1][i], offsets[2][i]});
    sums.count += (uint32_t)count;
    for (int lane = 0; lane < TR_DOUBLE_LANES; lane++)
        sums.farthest_square = tr_greater(farthest[lane], sums.farthest_square);
    *moments = sums;
}

static void add_chunk(const tr_search *search, double square, tr_moments *moments) {
    if (search->wraps)
        add_found(search, square, true, moments);
    else
        add_found(search, square, false, moments);
}

// False if the ball turns out to be dense.
static bool add_few(tr_search *search, double square, tr_moments *moments) {
    do
        add_chunk(search, square, moments);
    while (moments->count <= TR_DENSE_POINTS && tr_search_more(search));
    return moments->count <= TR_DENSE_POINTS;
}

static void add_dense(tr_search *search, const tr_node_moments *nodes, uint32_t slot, double square,
                      tr_moments *moments) {
    const tr_tree_view *tree = &search->tree;
    tr_search_set_ball(search, slot, square);
    for (tr_walk walk = tr_walk_all(tree); walk.leaf < walk.end;) {
        uint32_t leaves[TR_SHORTLIST];
        int count = 0;
        for (; count <= TR_SHORTLIST - TR_SUBTREE &&
               tr_dense_seek(&walk, tree, nodes, &search->center, square, moments);
             tr_walk_skip(&walk))
            count += tr_list_subtree(tree, walk, &search->center, square, leaves + count);
        tr_search_leaves(search, leaves, count);
        add_chunk(search, square, moments);
    }
}

static tr_covariance find_covariance(const tr_query_view *queries, const tr_node_moments *nodes,
                                     tr_search *search, uint32_t slot) {
    if (queries->nearest > 0)
        queries->squares[slot] = tr_search_nearest(search, slot, queries->nearest);
    const double square = queries->squares[slot];
    if (isinf(square))
        return (tr_covariance){0};
    const bool is_dense = tr_is_surely_dense(&search->tree, slot, square);
    if (queries->nearest == 0 && !is_dense)
        tr_search_within(search, slot, square);

    tr_moments moments = tr_moments_start(square, 0);
    if (!is_dense && add_few(search, square, &moments)) {
        if (tr_moments_restart(&moments, square)) {
            tr_search_within(search, slot, square);
            add_few(search, square, &moments);
        }
    } else {
        moments = tr_moments_start(square, search->tree.space.count);
        add_dense(search, nodes, slot, square, &moments);
        if (tr_moments_restart(&moments, square))
            add_dense(search, nodes, slot, square, &moments);
    }
    return tr_moments_covariance(&moments);
}

static void query_group(const tr_query_view *queries, const tr_node_moments *nodes,
                        tr_search *search, uint32_t first) {
    covariance_group group;
    uint32_t slots[GROUP];
    int count = 0;
    for (uint32_t slot = first; slot < first + GROUP && slot < queries->end; slot++) {
        if (queries->is_active[slot]) {
            store_covariance(&group, count, find_covariance(queries, nodes, search, slot));
            slots[count++] = slot;
        }
    }
    for (int turn = 0; turn < 3 * TR_JACOBI_CYCLES; turn++)
        for (int i = 0; i < count; i++)
            store_covariance(&group, i, tr_jacobi_rotate(load_covariance(&group, i)));
    for (int i = 0; i < count; i++) {
        const tr_covariance covariance = load_covariance(&group, i);
        ((tr_features *)queries->results)[slots[i]] = tr_covariance_features(&covariance);
    }
}

static void measure_nodes(const tr_tree_view *tree, tr_node_moments *nodes, int threads) {
    const uint32_t leaves = tr_leaves_for(tree->space.count);
    for (uint32_t size = TR_SUBTREE; size <= leaves; size *= 2) {
#pragma omp parallel for num_threads(threads) if (size == TR_SUBTREE)
        for (uint32_t node = 0; node < leaves / size; node++)
            tr_measure_node(tree, node * size, size, nodes);
    }
}

static void find(const tr_query_view *queries, const tr_node_moments *nodes) {
#pragma omp parallel num_threads(queries->threads)
    {
        tr_search search;
        tr_search_open(&search, &queries->tree);
#pragma omp for schedule(dynamic, TR_SEARCH_SHARE / GROUP)
        for (uint32_t first = queries->first; first < queries->end; first += GROUP)
            query_group(queries, nodes, &search, first);
    }
}

static void orient(const tr_orientation *rule, const void *const values[3], int64_t rows,
                   float *normals, int threads) {
#pragma omp parallel for num_threads(threads) if (rows > 4096)
    for (int64_t row = 0; row < rows; row++)
        tr_orient_normal(rule, values[0], values[1], values[2], (uint32_t)row, normals);
}

const tr_feature_kernels TR_SIMD_NAME(tr_feature_kernels) = {measure_nodes, find, orient};
