#include "kernels/neighbors/dbscan_cpu.h"

#include "kernels/neighbors/search.h"

static void classify(const tr_dbscan_range *range) {
#pragma omp parallel num_threads(range->threads)
    {
        tr_search search;
        tr_search_open(&search, &range->tree);
#pragma omp for schedule(dynamic, TR_SEARCH_SHARE)
        for (uint32_t slot = range->first; slot < range->end; slot++)
            tr_classify_slot(&search.tree, slot,
                             tr_search_count(&search, slot, range->square, range->enough),
                             range->enough, range->anchors, range->cores);
    }
}

static void anchor_borders(const tr_dbscan_range *range) {
#pragma omp parallel num_threads(range->threads)
    {
        tr_search search;
        tr_search_open(&search, &range->tree);
#pragma omp for schedule(dynamic, TR_SEARCH_SHARE)
        for (uint32_t slot = range->first; slot < range->end; slot++) {
            if (range->anchors[slot] != TR_UNDECIDED_SLOT)
                continue;
            tr_nearest_core best = {TR_NO_SLOT, INFINITY};
            tr_search_within(&search, slot, range->square);
            do {
                for (int i = 0; i < search.count; i++)
                    tr_offer_core(&best, &search.tree, range->cores, search.slots[i],
                                  search.squares[i]);
            } while (tr_search_more(&search));
            range->anchors[slot] = best.slot;
        }
    }
}

const tr_dbscan_kernels TR_SIMD_NAME(tr_dbscan_kernels) = {classify, anchor_borders};
