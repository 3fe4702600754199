// DBSCAN (Ester and others 1996). Core points have enough neighbours, and are linked among
// themselves as friends-of-friends. Any other point joins the nearest core within reach, so that
// unlike in the paper no label depends on the order of the rows.
#pragma once

#include "kernels/neighbors/query_math.h"

// A slot's *anchor* is itself for a core, the core that it joins for a border point, and TR_NO_SLOT
// for noise. Until the cores are known, a point that has neighbours but too few has this:
#define TR_UNDECIDED_SLOT 0xfffffffeU

// `cores` gets the positions of the core points, and NaN for the others, which a tree leaves out.
TR_MATH void tr_classify_slot(const tr_tree_view *tree, uint32_t slot, uint32_t count,
                              uint32_t enough, TR_GLOBAL uint32_t *anchors,
                              TR_GLOBAL double *cores) {
    anchors[slot] = count >= enough ? slot : count > 1 ? TR_UNDECIDED_SLOT : TR_NO_SLOT;
    TR_FOR_AXES (axis)
        cores[3 * (int64_t)slot + axis] =
            count >= enough ? tr_tree_coordinate(tree, slot, axis) : NAN;
}

typedef struct {
    uint32_t slot;
    double square;
} tr_nearest_core;

// Of cores that are as near, the one with the lowest (z, y, x) wins.
TR_MATH void tr_offer_core(tr_nearest_core *best, const tr_tree_view *tree,
                           const TR_GLOBAL double *cores, uint32_t slot, double square) {
    if (square > best->square || isnan(cores[3 * (int64_t)slot]))
        return;
    bool wins = false;
    if (square == best->square) {
        TR_FOR_AXES (axis) {
            const double mine = tr_tree_coordinate(tree, slot, axis);
            const double theirs = tr_tree_coordinate(tree, best->slot, axis);
            wins = mine == theirs ? wins : mine < theirs;
        }
    }
    if (wins || square < best->square)
        *best = (tr_nearest_core){slot, square};
}
