#include "pipeline/stages/points/find_groups/labels.h"

#include <stdlib.h>

#include "host/core/numbers.h"
#include "host/core/sort.h"
#include "kernels/neighbors/tree_build_math.h"
#include "kernels/select/select_math.h"

enum { POSITION_KEY_BITS = 36, LOOK_AHEAD = 32 };

typedef struct tr_group {
    int64_t size;
    double lowest[3];
} tr_group;

static int64_t root_of(const int64_t *entries, int64_t row) {
    while (entries[row] > 0)
        row = entries[row] - 1;
    return row;
}

// The smaller group goes under the larger, which keeps paths short.
void tr_labels_join(tr_labels *labels, int64_t a, int64_t b) {
    int64_t *entries = labels->entries;
    a = root_of(entries, a);
    b = root_of(entries, b);
    if (a == b)
        return;
    const int64_t smaller = entries[a] >= entries[b] ? a : b, larger = a + b - smaller;
    entries[larger] += entries[smaller] - 1;
    entries[smaller] = larger + 1;
}

tr_status tr_labels_choose(tr_arena *arena, tr_labels *labels, int64_t least_size,
                           tr_error *error) {
    int64_t *entries = labels->entries, count = 0;
    for (int64_t row = 0; row < labels->rows; row++)
        count += 1 - entries[row] >= least_size;
    TR_TRY(TR_ALLOCATE(arena, labels->groups, count, error));
    for (int64_t row = 0; row < labels->rows; row++) {
        const int64_t size = 1 - entries[row];
        entries[row] = TR_MAX(entries[row], 0);
        if (size >= least_size) {
            labels->groups[labels->count] = (tr_group){size, {INFINITY, INFINITY, INFINITY}};
            entries[row] = -1 - labels->count++;
        }
    }
    return TR_OK;
}

// The index of a row's group, or -1. It looks ahead for a caller that goes through the rows in
// order.
static int64_t group_of(const tr_labels *labels, int64_t row) {
    const int64_t *entries = labels->entries;
    if (row + LOOK_AHEAD < labels->rows)
        __builtin_prefetch(entries + TR_MAX(entries[row + LOOK_AHEAD] - 1, 0));
    return -1 - entries[root_of(entries, row)];
}

static int compare_positions(const double a[3], const double b[3]) {
    const int axis = a[2] != b[2] ? 2 : a[1] != b[1] ? 1 : 0;
    return (a[axis] > b[axis]) - (a[axis] < b[axis]);
}

void tr_labels_locate(tr_labels *labels, const tr_column *position, const void *values,
                      int64_t first_row, int64_t rows) {
    const tr_row_format format = {position->type == TR_FLOAT32, position->width, position->width};
    for (int64_t i = 0; i < rows; i++) {
        const int64_t index = group_of(labels, first_row + i);
        if (index < 0)
            continue;
        tr_group *group = &labels->groups[index];
        double place[3];
        if (!tr_row_position(values, format, &(tr_space){0}, i, place))
            group->size = 0;
        else if (compare_positions(place, group->lowest) < 0)
            memcpy(group->lowest, place, sizeof place);
    }
}

static int compare_groups(const void *a, const void *b) {
    const tr_group *first = ((const tr_pair *)a)->pointer, *second = ((const tr_pair *)b)->pointer;
    return compare_positions(first->lowest, second->lowest);
}

// A radix sort on the size and the leading bits of the position leaves few ties to compare.
tr_status tr_labels_number(tr_arena *arena, tr_labels *labels, int dimensions, int threads,
                           int64_t *largest, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_pair *pairs, *spare;
    TR_TRY(TR_ALLOCATE(&scratch, pairs, labels->count, error));
    TR_TRY(TR_ALLOCATE(&scratch, spare, labels->count, error));
    TR_TRY(TR_ALLOCATE(arena, labels->numbers, labels->count, error));
    *largest = 0;
    for (int64_t i = 0; i < labels->count; i++)
        *largest = TR_MAX(*largest, labels->groups[i].size);
    const int size_bits = tr_bit_length((uint64_t)*largest);
    const int position_bits = TR_MIN(POSITION_KEY_BITS, 64 - size_bits);

    int64_t count = 0;
    for (int64_t i = 0; i < labels->count; i++) {
        tr_group *group = &labels->groups[i];
        const uint64_t rank = tr_rank_of(TR_FLOAT64, group->lowest, dimensions - 1);
        labels->numbers[i] = -1;
        if (group->size > 0)
            pairs[count++] = (tr_pair){(uint64_t)(*largest - group->size) << position_bits |
                                           rank >> (64 - position_bits),
                                       .pointer = group};
    }
    TR_TRY(tr_sort_pairs(&pairs, &spare, count, size_bits + position_bits, threads, error));
    for (int64_t first = 0, end = 0; first < count; first = end) {
        while (end < count && pairs[end].key == pairs[first].key)
            end++;
        if (end - first > 1)
            qsort(pairs + first, (size_t)(end - first), sizeof *pairs, compare_groups);
    }
#pragma omp parallel for num_threads(threads)
    for (int64_t i = 0; i < count; i++)
        labels->numbers[(tr_group *)pairs[i].pointer - labels->groups] = i;
    tr_arena_drop(arena, labels->groups);
    labels->count = count;
    return TR_OK;
}

void tr_labels_read(const tr_labels *labels, int64_t first_row, int64_t rows, int threads,
                    int64_t *numbers) {
#pragma omp parallel for num_threads(threads)
    for (int64_t i = 0; i < rows; i++) {
        const int64_t index = group_of(labels, first_row + i);
        numbers[i] = index < 0 ? -1 : labels->numbers[index];
    }
}
