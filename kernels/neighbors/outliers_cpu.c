#include "kernels/neighbors/outliers_cpu.h"

#include "kernels/neighbors/outliers_math.h"
#include "kernels/neighbors/search.h"

static double mean_distance(tr_search *search, double kth_square, int k) {
    tr_distance_sum sum = tr_distance_sum_start(kth_square);
    do {
        const int padded = (search->count + TR_DOUBLE_LANES - 1) & -TR_DOUBLE_LANES;
        for (int i = 0; i < padded; i++)
            tr_distance_sum_add(&sum, search->squares[i]);
    } while (tr_search_more(search));
    return tr_distance_sum_mean(&sum, k);
}

static void find_mean_distances(const tr_query_view *queries) {
    double *results = queries->results;
#pragma omp parallel num_threads(queries->threads)
    {
        tr_search search;
        tr_search_open(&search, &queries->tree);
#pragma omp for schedule(dynamic, TR_SEARCH_SHARE)
        for (uint32_t slot = queries->first; slot < queries->end; slot++) {
            if (!queries->is_active[slot])
                continue;
            queries->squares[slot] = tr_search_nearest(&search, slot, queries->nearest);
            if (!isinf(queries->squares[slot]))
                results[slot] = mean_distance(&search, queries->squares[slot], queries->nearest);
        }
    }
}

static void flag_enough(const tr_query_view *queries, double square, uint32_t enough) {
    double *results = queries->results;
#pragma omp parallel num_threads(queries->threads)
    {
        tr_search search;
        tr_search_open(&search, &queries->tree);
#pragma omp for schedule(dynamic, TR_SEARCH_SHARE)
        for (uint32_t slot = queries->first; slot < queries->end; slot++)
            if (queries->is_active[slot])
                results[slot] = tr_search_count(&search, slot, square, enough) >= enough;
    }
}

const tr_outlier_kernels TR_SIMD_NAME(tr_outlier_kernels) = {find_mean_distances, flag_enough};
