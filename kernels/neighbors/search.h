// The CPU's way to search the tree, for one thread that asks about slots in order. Neighbouring
// slots share one walk, which makes a *shortlist* of the leaves near any of them. Each then tests
// that list's boxes, and the points of the leaves that pass, a vector at a time.
//
//     tr_search_within(&search, slot, square);
//     do { ... search.slots[i] and search.squares[i], for i below search.count ...
//     } while (tr_search_more(&search));
//
// It finds the same points as tr_visit, in the same order.
#pragma once

#include "kernels/common/simd.h"
#include "kernels/neighbors/nearest_math.h"

enum {
    TR_SEARCH_GROUP = 4 * TR_LEAF, // slots that share a shortlist
    TR_SEARCH_SHARE = 512,         // slots for a thread to take at a time
    TR_SHORTLIST = 512,
    TR_SEARCH_ROOM = (TR_SHORTLIST + 2) * TR_LEAF, // with slack for whole vectors

};

typedef struct {
    int count;
    uint32_t slots[TR_SEARCH_ROOM];
    double squares[TR_SEARCH_ROOM]; // followed by a vector of infinities

    tr_tree_view tree;
    tr_bounds center;
    double square;
    bool wraps;   // the ball crosses a periodic edge
    tr_walk walk; // over what is left of a search that has no shortlist
    double guess; // of the next k-th square

    uint32_t group;
    double listed_square, overflow_square; // what the shortlist serves, and what overflowed it
    int listed;
    uint32_t leaves[TR_SHORTLIST + 2 * TR_LEAF];
    double low[3][TR_SHORTLIST + 2 * TR_LEAF], high[3][TR_SHORTLIST + 2 * TR_LEAF];
} tr_search;

static inline void tr_search_open(tr_search *search, const tr_tree_view *tree) {
    search->tree = *tree;
    search->group = UINT32_MAX;
    search->guess = 0;
}

// Appends to `slots`, and to `squares` unless it is NULL, the lanes whose value is at most `limit`.
// The lanes are numbered from `first`. It may write a whole vector, and returns the number kept.
TR_INLINE int tr_keep_lanes(tr_doubles values, double limit, uint32_t first, uint32_t *slots,
                            double *squares) {
#if defined(TR_AVX512)
    const __mmask8 mask = _mm512_cmp_pd_mask(values, _mm512_set1_pd(limit), _CMP_LE_OQ);
    const __m256i numbers =
        _mm256_add_epi32(_mm256_set1_epi32((int)first), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    _mm256_storeu_si256((__m256i *)slots, _mm256_maskz_compress_epi32(mask, numbers));
    if (squares)
        _mm512_storeu_pd(squares, _mm512_maskz_compress_pd(mask, values));
    return __builtin_popcount(mask);
#elif defined(TR_AVX2)
#define TR_FOR_MASKS(f)                                                                            \
    f(0, 0, 0, 0), f(0, 0, 0, 0), f(1, 0, 0, 0), f(0, 1, 0, 0), f(2, 0, 0, 0), f(0, 2, 0, 0),      \
        f(1, 2, 0, 0), f(0, 1, 2, 0), f(3, 0, 0, 0), f(0, 3, 0, 0), f(1, 3, 0, 0), f(0, 1, 3, 0),  \
        f(2, 3, 0, 0), f(0, 2, 3, 0), f(1, 2, 3, 0), f(0, 1, 2, 3)
#define TR_HALVES_OF(lane) 2 * (lane), 2 * (lane) + 1
#define TR_LANES(a, b, c, d) a, b, c, d
#define TR_HALVES(a, b, c, d) TR_HALVES_OF(a), TR_HALVES_OF(b), TR_HALVES_OF(c), TR_HALVES_OF(d)
    static const _Alignas(64) int32_t lanes[] = {TR_FOR_MASKS(TR_LANES)},
                                      halves[] = {TR_FOR_MASKS(TR_HALVES)};
    const unsigned mask = (unsigned)_mm256_movemask_pd((__m256d)(values <= limit));
    _mm_storeu_si128((__m128i *)slots,
                     _mm_add_epi32(_mm_set1_epi32((int)first), ((const __m128i *)lanes)[mask]));
    if (squares)
        _mm256_storeu_ps((float *)squares,
                         _mm256_permutevar8x32_ps((__m256)values, ((const __m256i *)halves)[mask]));
    return __builtin_popcount(mask);
#else
    int kept = 0;
    for (int i = 0; i < TR_DOUBLE_LANES; i++) {
        slots[kept] = first + (uint32_t)i;
        if (squares)
            squares[kept] = values[i];
        kept += values[i] <= limit;
    }
    return kept;
#endif
}

// The squared distances from `center` to a vector of a leaf's points, as in tr_tree_square.
TR_INLINE tr_doubles tr_leaf_squares(const tr_leaf *leaf, int first, const double center[3],
                                     const double period[3], bool wraps) {
    tr_doubles offsets[3];
    for (int axis = 0; axis < 3; axis++) {
        offsets[axis] = tr_doubles_load(leaf->axes[axis] + first) - center[axis];
        if (wraps) {
            const tr_doubles length = (tr_doubles)((tr_longs)offsets[axis] & INT64_MAX);
            offsets[axis] = tr_doubles_min(period[axis] - length, length);
        }
    }
    return offsets[0] * offsets[0] + offsets[1] * offsets[1] + offsets[2] * offsets[2];
}

// Whether the points within a squared distance of a box may lie across a periodic edge.
static inline bool tr_reaches_edge(const tr_space *space, const tr_bounds *box, double square) {
    bool reaches = false;
    for (int axis = 0; axis < 3 && space->is_periodic; axis++) {
        const double period = space->period[axis], rounding = 1e-14 * period;
        const double room = tr_lesser(box->low[axis], period - box->high[axis]) - rounding;
        reaches |= !isinf(period) && room * fabs(room) <= square;
    }
    return reaches;
}

// Adds the leaves of the walk's node that are near a box.
TR_INLINE int tr_list_subtree(const tr_tree_view *tree, tr_walk walk, const tr_bounds *box,
                              double square, uint32_t *leaves) {
    int count = 0;
    for (uint32_t leaf = walk.leaf; leaf < walk.leaf + walk.size; leaf++) {
        leaves[count] = leaf;
        count += tr_node_gap_square(tree, box, leaf, 1) <= square;
    }
    return count;
}

// Lists leaves near a box from where the walk is, until it ends or the list is full.
static inline int tr_list_leaves(const tr_tree_view *tree, tr_walk *walk, const tr_bounds *box,
                                 double square, uint32_t *leaves) {
    int count = 0;
    for (; count <= TR_SHORTLIST - TR_SUBTREE && tr_walk_seek(walk, tree, box, square, TR_SUBTREE);
         tr_walk_skip(walk))
        count += tr_list_subtree(tree, *walk, box, square, leaves + count);
    return count;
}

static inline void tr_search_make_shortlist(tr_search *search, double square) {
    const tr_tree_view tree = search->tree;
    tr_walk walk = tr_walk_all(&tree);
    tr_bounds box = tr_bounds_empty();
    const uint32_t leaves = TR_SEARCH_GROUP / TR_LEAF, first = search->group * leaves;
    for (uint32_t leaf = first; leaf < first + leaves && leaf < walk.end; leaf++)
        tr_bounds_join(&box, tree.boxes[tr_node_index(leaf, 1)]);

    search->listed = tr_list_leaves(&tree, &walk, &box, square, search->leaves);
    const bool is_whole = walk.leaf >= walk.end;
    search->listed_square = is_whole ? square : -1;
    if (!is_whole)
        search->overflow_square = square / 4;
    for (int i = 0; is_whole && i < search->listed + TR_DOUBLE_LANES; i++) {
        const tr_bounds *listed =
            &tree.boxes[tr_node_index(i < search->listed ? search->leaves[i] : 0, 1)];
        for (int axis = 0; axis < 3; axis++) {
            search->low[axis][i] = listed->low[axis];
            search->high[axis][i] = listed->high[axis];
        }
    }
}

// The leaves of the shortlist that the ball touches, by the formula of tr_gap_square.
TR_INLINE int tr_search_cull(const tr_search *search, bool wraps, uint32_t *restrict leaves) {
    int count = 0;
    for (int i = 0; i < search->listed; i += TR_DOUBLE_LANES) {
        tr_doubles gaps[3];
        for (int axis = 0; axis < 3; axis++) {
            const double center = search->center.low[axis];
            const tr_doubles above = tr_doubles_load(search->low[axis] + i) - center;
            const tr_doubles below = center - tr_doubles_load(search->high[axis] + i);
            tr_doubles gap = tr_doubles_max(above, below);
            if (wraps)
                gap = tr_doubles_min(gap, search->tree.space.period[axis] +
                                              tr_doubles_min(above, below));
            gaps[axis] = tr_doubles_max(gap, (tr_doubles){0});
        }
        count += tr_keep_lanes(gaps[0] * gaps[0] + gaps[1] * gaps[1] + gaps[2] * gaps[2],
                               search->square, (uint32_t)i, leaves + count, NULL);
    }
    while (count > 0 && leaves[count - 1] >= (uint32_t)search->listed)
        count--;
    return count;
}

// Tests the leaves in `chosen`, which are places in `leaves` unless that is NULL.
TR_INLINE void tr_search_scan(tr_search *search, const uint32_t *chosen, int chosen_count,
                              const uint32_t *leaves, bool wraps) {
    const tr_bounds center = search->center;
    const tr_tree_view tree = search->tree;
    const double square = search->square;
    int count = 0;
    for (int i = 0; i < chosen_count; i++) {
        const uint32_t leaf = leaves ? leaves[chosen[i]] : chosen[i];
        for (int lane = 0; lane < TR_LEAF; lane += TR_DOUBLE_LANES)
            count += tr_keep_lanes(
                tr_leaf_squares(tree.leaves + leaf, lane, center.low, tree.space.period, wraps),
                square, leaf * TR_LEAF + (uint32_t)lane, search->slots + count,
                search->squares + count);
    }
    search->count = count;
    memcpy(search->squares + count, (tr_doubles[]){(tr_doubles){0} + INFINITY}, sizeof(tr_doubles));
}

static inline bool tr_search_is_done(const tr_search *search) {
    return search->walk.leaf >= search->walk.end;
}

// Sets the ball that tr_search_leaves tests.
static inline void tr_search_set_ball(tr_search *search, uint32_t slot, double square) {
    search->center = tr_tree_point(&search->tree, slot);
    search->square = square;
    search->wraps = tr_reaches_edge(&search->tree.space, &search->center, square);
}

// Replaces the points found with those of up to TR_SHORTLIST leaves.
static inline void tr_search_leaves(tr_search *search, const uint32_t *leaves, int count) {
    if (search->wraps)
        tr_search_scan(search, leaves, count, NULL, true);
    else
        tr_search_scan(search, leaves, count, NULL, false);
}

// Replaces the points found with the next chunk. False when there are no more.
static inline bool tr_search_more(tr_search *search) {
    if (tr_search_is_done(search))
        return false;
    uint32_t leaves[TR_SHORTLIST];
    const int count =
        tr_list_leaves(&search->tree, &search->walk, &search->center, search->square, leaves);
    tr_search_leaves(search, leaves, count);
    return true;
}

// When the radius varies, a shortlist made for `slack` times the square serves more slots.
static inline void tr_search_with_slack(tr_search *search, uint32_t slot, double square,
                                        double slack) {
    tr_search_set_ball(search, slot, square);
    if (search->group != slot / TR_SEARCH_GROUP) {
        search->group = slot / TR_SEARCH_GROUP;
        search->listed_square = -1;
        search->overflow_square = INFINITY;
    }
    if (square > search->listed_square && square * slack < search->overflow_square)
        tr_search_make_shortlist(search, square * slack);
    if (square > search->listed_square) {
        search->walk = tr_walk_all(&search->tree);
        tr_search_more(search);
        return;
    }
    uint32_t chosen[TR_SHORTLIST + TR_LEAF];
    search->walk = (tr_walk){0};
    if (search->wraps)
        tr_search_scan(search, chosen, tr_search_cull(search, true, chosen), search->leaves, true);
    else
        tr_search_scan(search, chosen, tr_search_cull(search, false, chosen), search->leaves,
                       false);
}

static inline void tr_search_within(tr_search *search, uint32_t slot, double square) {
    tr_search_with_slack(search, slot, square, 1);
}

static inline void tr_search_varying(tr_search *search, uint32_t slot, double square) {
    tr_search_with_slack(search, slot, square, 1.6);
}

// The points within a squared distance, the slot's own included; counting may stop at `enough`. In
// a clump, the leaves on either side along the curve nearly always have that many.
static inline uint32_t tr_search_count(tr_search *search, uint32_t slot, double square,
                                       uint32_t enough) {
    const tr_tree_view *tree = &search->tree;
    const tr_bounds center = tr_tree_point(tree, slot);
    const uint32_t own = slot / TR_LEAF, reach = enough / TR_LEAF + 1;
    const uint32_t leaves = tr_leaves_for(tree->space.count);
    tr_longs counts = {0};
    for (uint32_t leaf = own > reach ? own - reach : 0; leaf <= own + reach && leaf < leaves;
         leaf++)
        for (int lane = 0; lane < TR_LEAF; lane += TR_DOUBLE_LANES)
            counts -= tr_leaf_squares(tree->leaves + leaf, lane, center.low, NULL, false) <= square;
    uint32_t count = 0;
    for (int lane = 0; lane < TR_DOUBLE_LANES; lane++)
        count += (uint32_t)counts[lane];
    if (count >= enough)
        return count;

    count = 0;
    tr_search_within(search, slot, square);
    do
        count += (uint32_t)search->count;
    while (count < enough && tr_search_more(search));
    return count;
}

// The k-th least of the squares found, by interpolating between counts.
static inline double tr_search_kth(const tr_search *search, int k) {
    const tr_doubles none = (tr_doubles){0} + INFINITY;
    double low = 0, high = search->square;
    for (int below = 0, within = search->count + 1; low < high;) {
        double trial = low + (high - low) * (k - below) / (within - below);
        trial = trial < high ? trial : low;
        tr_longs counts = {0};
        tr_doubles greatest_in = {0}, least_out = none;
        for (int i = 0; i < search->count; i += TR_DOUBLE_LANES) {
            const tr_doubles squares = tr_doubles_load(search->squares + i);
            const tr_longs is_in = (tr_longs)(squares <= trial);
            counts -= is_in;
            greatest_in = tr_doubles_max((tr_doubles)((tr_longs)squares & is_in), greatest_in);
            least_out = tr_doubles_min((tr_doubles)((tr_longs)squares | is_in), least_out);
        }
        int count = 0;
        double in = 0, out = INFINITY;
        for (int lane = 0; lane < TR_DOUBLE_LANES; lane++) {
            count += (int)counts[lane];
            in = tr_greater(greatest_in[lane], in);
            out = tr_lesser(least_out[lane], out);
        }
        if (count == k)
            return in;
        low = count < k ? out : low;
        below = count < k ? count : below;
        high = count < k ? high : in;
        within = count < k ? within : count;
    }
    return high;
}

// Returns the k-th square. Unless that is infinite, the search is then under way for the points
// within `search->square`, which is at least as large. Density changes slowly along the curve, so a
// ball a little larger than the last one nearly always holds enough.
static inline double tr_search_nearest(tr_search *search, uint32_t slot, int k) {
    const double slack = 1 + 2 / sqrt(k);
    double square = search->guess * slack;
    for (int attempt = 0; attempt < 3 && square > 0; attempt++, square *= slack * slack) {
        tr_search_varying(search, slot, square);
        if (!tr_search_is_done(search))
            break;
        if (search->count >= k) {
            const double kth = tr_search_kth(search, k);
            search->guess = (search->guess + kth) / 2;
            return kth;
        }
    }
    const double kth = tr_tree_kth_square(&search->tree, slot, (uint32_t)k, search->squares, 1);
    search->guess = isinf(kth) ? 0 : kth;
    if (!isinf(kth))
        tr_search_varying(search, slot, kth);
    return kth;
}
