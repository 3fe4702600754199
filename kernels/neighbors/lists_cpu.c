#include "kernels/neighbors/lists_cpu.h"

#include "kernels/neighbors/search.h"

// False if the list is cut short.
static bool fill_list(tr_search *search, uint32_t slot, tr_list_shape shape, uint32_t *count,
                      uint32_t *restrict list) {
    uint32_t listed = 0;
    do {
        for (int i = 0; i < search->count; i++) {
            const uint32_t other = search->slots[i];
            if (listed == shape.most && other != slot) {
                *count = listed;
                return false;
            }
            if (listed < shape.most)
                list[listed] = tr_list_name(shape, &search->tree, other);
            listed += other != slot;
        }
    } while (tr_search_more(search));
    *count = listed;
    return true;
}

static int64_t list_neighbors(const tr_tree_view *tree, double square, const double *squares,
                              tr_list_shape shape, uint32_t *counts, uint32_t *items, int threads) {
    int64_t overflows = 0;
#pragma omp parallel num_threads(threads) reduction(+ : overflows)
    {
        tr_search search;
        tr_search_open(&search, tree);
#pragma omp for schedule(dynamic, TR_SEARCH_SHARE)
        for (uint32_t slot = 0; slot < tree->space.count; slot++) {
            const uint32_t point = tr_list_name(shape, tree, slot);
            if (squares)
                tr_search_varying(&search, slot, squares[slot]);
            else
                tr_search_within(&search, slot, square);
            overflows += !fill_list(&search, slot, shape, counts + point,
                                    items + tr_list_index(shape, point, 0));
        }
    }
    return overflows;
}

static void find_kth_squares(const tr_tree_view *tree, uint32_t first, uint32_t end, int k,
                             const uint8_t *is_active, double *squares, int threads) {
#pragma omp parallel num_threads(threads)
    {
        tr_search search;
        tr_search_open(&search, tree);
#pragma omp for schedule(dynamic, TR_SEARCH_SHARE)
        for (uint32_t slot = first; slot < end; slot++)
            if (!is_active || is_active[slot])
                squares[slot] = tr_search_nearest(&search, slot, k);
    }
}

const tr_list_kernels TR_SIMD_NAME(tr_list_kernels) = {list_neighbors, find_kth_squares};
