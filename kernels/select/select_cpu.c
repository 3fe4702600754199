#include "kernels/select/select_cpu.h"

#include "kernels/common/simd.h"

static int64_t blocks_of(const tr_selection *selection) {
    return (selection->rows + TR_SELECT_BLOCK - 1) / TR_SELECT_BLOCK;
}

TR_INLINE void test_as(tr_condition condition, tr_type type, int width, const void *values,
                       int64_t first, int rows, uint8_t *restrict flags) {
    condition.width = width;
    for (int i = 0; i < rows; i++)
        flags[i] &= tr_condition_holds(condition, type, values, first + i);
}

// The common columns get loops of their own, with constants that let them vectorise.
static void test(tr_condition condition, const void *values, int64_t first, int rows,
                 uint8_t *flags) {
    const tr_type type = (tr_type)condition.type;
    if (type == TR_FLOAT32 && condition.width == 3)
        test_as(condition, TR_FLOAT32, 3, values, first, rows, flags);
    else if (type == TR_FLOAT64 && condition.width == 3)
        test_as(condition, TR_FLOAT64, 3, values, first, rows, flags);
    else if (type == TR_FLOAT32 && condition.width == 1)
        test_as(condition, TR_FLOAT32, 1, values, first, rows, flags);
    else if (type == TR_FLOAT64 && condition.width == 1)
        test_as(condition, TR_FLOAT64, 1, values, first, rows, flags);
    else
        test_as(condition, type, condition.width, values, first, rows, flags);
}

static void test_region(tr_region region, const void *positions, int64_t first, int rows,
                        uint8_t *restrict flags) {
    for (int i = 0; i < rows; i++)
        flags[i] &= tr_region_holds(region, positions, first + i);
}

static void choose(const tr_condition *conditions, const void *const *columns, int count,
                   tr_selection *selection) {
    const int64_t blocks = blocks_of(selection);
#pragma omp parallel for num_threads(selection->threads) if (blocks > 1)
    for (int64_t block = 0; block < blocks; block++) {
        const int64_t first = block * TR_SELECT_BLOCK, left = selection->rows - first;
        const int rows = left < TR_SELECT_BLOCK ? (int)left : TR_SELECT_BLOCK;
        uint8_t flags[TR_SELECT_BLOCK];
        memset(flags, 1, sizeof flags);
        for (int i = 0; i < count; i++)
            test(conditions[i], columns[i], first, rows, flags);
        for (int i = 0; i < selection->region_count; i++)
            test_region(selection->regions[i], selection->positions, first, rows, flags);

        int kept = 0;
        for (int i = 0; i < rows; i++) { // without a branch to mispredict
            selection->offsets[first + kept] = (uint16_t)i;
            kept += flags[i];
        }
        selection->starts[block + 1] = kept;
    }
    selection->starts[0] = 0;
    for (int64_t block = 0; block < blocks; block++)
        selection->starts[block + 1] += selection->starts[block];
}

TR_INLINE void copy_rows(const char *from, const uint16_t *offsets, int64_t count, size_t row_bytes,
                         char *to) {
    for (int64_t i = 0; i < count; i++, to += row_bytes)
        memcpy(to, from + offsets[i] * row_bytes, row_bytes);
}

static void gather(const tr_selection *selection, const void *from, int64_t row_bytes, void *to) {
    const int64_t blocks = blocks_of(selection);
#pragma omp parallel for num_threads(selection->threads) if (blocks > 1)
    for (int64_t block = 0; block < blocks; block++) {
        const int64_t start = selection->starts[block],
                      count = selection->starts[block + 1] - start;
        const char *source = (const char *)from + block * TR_SELECT_BLOCK * row_bytes;
        const uint16_t *offsets = selection->offsets + block * TR_SELECT_BLOCK;
        char *target = (char *)to + start * row_bytes;
        switch (row_bytes) {
        case 4:
            copy_rows(source, offsets, count, 4, target);
            break;
        case 8:
            copy_rows(source, offsets, count, 8, target);
            break;
        case 12:
            copy_rows(source, offsets, count, 12, target);
            break;
        case 24:
            copy_rows(source, offsets, count, 24, target);
            break;
        default:
            copy_rows(source, offsets, count, (size_t)row_bytes, target);
        }
    }
}

const tr_select_kernels TR_SIMD_NAME(tr_select_kernels) = {choose, gather};
