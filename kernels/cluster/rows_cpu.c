// Adds up rows that have been sorted by cell: a segmented reduction.
#include "kernels/cluster/cluster_cpu.h"

enum { FEWEST_PARALLEL_ROWS = 4096 };

static int64_t count_cells(const uint64_t *rows, int words, int64_t first, int64_t end) {
    int64_t count = first < end;
    for (int64_t i = first + 1; i < end; i++)
        count += rows[i * words] != rows[(i - 1) * words];
    return count;
}

static void reduce_share(const tr_key_box *box, const uint64_t *rows, int64_t count, int summands,
                         char *cells) {
    const int words = tr_keyed_row_words(summands);
    const size_t sums_bytes = (size_t)summands * sizeof(tr_sum);
    const int64_t low[3] = {(int64_t)box->low[0], (int64_t)box->low[1], (int64_t)box->low[2]};
    const int x_bits = box->bits[0], y_bits = box->bits[1];
    int64_t number = -1;
    tr_tally tally = {.count = 0};
    for (int64_t i = 0; i < count; i++) {
        const tr_keyed_row *row = (const tr_keyed_row *)(rows + i * words);
        // Without a branch, which cells of one or two rows would mispredict.
        const bool is_new = i == 0 || row->key != rows[(i - 1) * words];
        const int64_t kept = is_new - 1;
        number += is_new;
        for (int axis = 0; axis < 3; axis++)
            tally.offsets[axis] = (tally.offsets[axis] & kept) + row->offsets[axis];
        tally.count = (tally.count & kept) + 1;
        tr_cell *cell = (tr_cell *)(cells + number * (int64_t)(sizeof(tr_cell) + sums_bytes));
        *cell = (tr_cell){{low[0] + (int64_t)(row->key & ((1UL << x_bits) - 1)),
                           low[1] + (int64_t)(row->key >> x_bits & ((1UL << y_bits) - 1)),
                           low[2] + (int64_t)(row->key >> x_bits >> y_bits)},
                          .tally = tally};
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

const tr_row_kernels TR_SIMD_NAME(tr_row_kernels) = {reduce};
