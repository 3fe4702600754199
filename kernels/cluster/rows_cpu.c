// Adds up rows that have been sorted by cell: a segmented reduction. Then turns cells into output.
#include <stddef.h>

#include "kernels/cluster/cluster_cpu.h"

enum { FEWEST_PARALLEL_ROWS = 4096, ROWS_AHEAD = 64 };

typedef int64_t int64x4 __attribute__((vector_size(32)));
typedef int32_t int32x4 __attribute__((vector_size(16)));
typedef double float64x4 __attribute__((vector_size(32)));

static int64_t count_cells(const uint64_t *rows, int words, int64_t first, int64_t end) {
    int64_t count = first < end;
    for (int64_t i = first + 1; i < end; i++) {
        __builtin_prefetch(rows + (i + ROWS_AHEAD) * words);
        count += rows[i * words] != rows[(i - 1) * words];
    }
    return count;
}

static void reduce_share(const tr_key_box *box, const uint64_t *rows, int64_t count, int summands,
                         char *cells) {
    const int words = tr_keyed_row_words(summands);
    const size_t sums_bytes = (size_t)summands * sizeof(tr_sum);
    const int64x4 low = {(int64_t)box->low[0], (int64_t)box->low[1], (int64_t)box->low[2], 0};
    const int64x4 shifts = {0, box->bits[0], box->bits[0] + box->bits[1], 0};
    const int64x4 masks = {(1L << box->bits[0]) - 1, (1L << box->bits[1]) - 1,
                           (1L << box->bits[2]) - 1, 0};
    int64_t number = -1;
    uint64_t last_key = UINT64_MAX;
    int64x4 tally = {0};
    for (int64_t i = 0; i < count; i++) {
        const tr_keyed_row *row = (const tr_keyed_row *)(rows + i * words);
        int32x4 terms;
        memcpy(&terms, (const char *)row + offsetof(tr_keyed_row, offsets), sizeof terms);
        // Without a branch, which cells of one or two rows would mispredict.
        const int64_t is_new = row->key != last_key;
        last_key = row->key;
        number += is_new;
        tally = (tally & (is_new - 1)) + __builtin_convertvector(terms, int64x4);
        const int64x4 index =
            low + (((int64x4){0} + (int64_t)row->key) >> shifts & masks); // and no carries
        tr_cell *cell = (tr_cell *)(cells + number * (int64_t)(sizeof(tr_cell) + sums_bytes));
        memcpy(cell, &index, sizeof index);
        memcpy(&cell->tally, &tally, sizeof tally);
        if (summands > 0 && is_new)
            memset(TR_SUMS_OF(&cell->tally), 0, sums_bytes);
        for (int k = 0; k < summands; k++)
            tr_sum_add(&TR_SUMS_OF(&cell->tally)[k], row->values[k]);
    }
}

static int64_t reduce(const tr_key_box *box, const uint64_t *rows, int64_t count, int summands,
                      tr_cell *cells, int threads) {
    const int words = tr_keyed_row_words(summands),
              shares = count < FEWEST_PARALLEL_ROWS ? 1 : threads;
    const int64_t cell_bytes = (int64_t)(sizeof(tr_cell) + (size_t)summands * sizeof(tr_sum));
    int64_t starts[shares + 1], counts[shares], total = 0;
    starts[0] = 0;
    for (int share = 1; share <= shares; share++) {
        int64_t start = count * share / shares;
        start = start > starts[share - 1] ? start : starts[share - 1];
        while (start > 0 && start < count && rows[start * words] == rows[(start - 1) * words])
            start++;
        starts[share] = start;
    }
#pragma omp parallel num_threads(shares) reduction(+ : total)
    {
#pragma omp for schedule(static)
        for (int share = 0; share < shares; share++)
            total += counts[share] = count_cells(rows, words, starts[share], starts[share + 1]);
#pragma omp for schedule(static) nowait
        for (int share = 0; share < shares; share++) {
            int64_t before = 0;
            for (int earlier = 0; earlier < share; earlier++)
                before += counts[earlier];
            reduce_share(box, rows + starts[share] * words, starts[share + 1] - starts[share],
                         summands, (char *)cells + before * cell_bytes);
        }
    }
    return total;
}

static int64_t describe(const tr_voxel_grid *voxels, const tr_cell *cells, int64_t count,
                        tr_cell_columns to) {
    const float64x4 origin = {voxels->origin[0], voxels->origin[1], voxels->origin[2], 0};
    const float64x4 size = {voxels->size[0], voxels->size[1], voxels->size[2], 0};
    int64_t fullest = 0;
    for (int64_t i = 0; i < count; i++) {
        const int64_t rows = cells[i].tally.count;
        int64x4 index, tally;
        memcpy(&index, &cells[i], sizeof index);
        memcpy(&tally, &cells[i].tally, sizeof tally);
        const float64x4 fraction =
            __builtin_convertvector(tally, float64x4) / (double)rows / TR_OFFSET_UNIT;
        const float64x4 centroid =
            origin + (__builtin_convertvector(index, float64x4) + fraction) * size;
        memcpy(to.positions + 3 * i, &centroid, 3 * sizeof *to.positions);
        memcpy(to.indices + 3 * i, &index, 3 * sizeof *to.indices);
        to.counts[i] = rows;
        fullest = rows > fullest ? rows : fullest;
    }
    return fullest;
}

const tr_row_kernels TR_SIMD_NAME(tr_row_kernels) = {reduce, describe};
