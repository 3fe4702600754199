#include "kernels/neighbors/query_math.h"

TR_KERNEL void init_queries(TR_TREE_PARAMETERS, const __global uchar *is_wanted,
                            const __global uchar *row_masses, tr_value_format mass_format,
                            const __global uchar *radii, tr_value_format radius_format,
                            double radius, __global uchar *is_active, __global double *squares,
                            __global double *masses, __global uint *places) {
    const tr_tree_view tree = TR_TREE_VIEW;
    const tr_row_inputs inputs = {is_wanted, row_masses, radii, mass_format, radius_format, radius};
    if (get_global_id(0) < space.count)
        tr_init_query(&tree, &inputs, get_global_id(0), is_active, squares, masses, places);
}

// Copies the words from `offset` on of each row's result, a work-item to a word.
TR_KERNEL void unpack_column(const __global uint *results, int result_words,
                             const __global uint *places, long first_row, long rows, int offset,
                             int words, __global uint *column) {
    const uint word = get_global_id(0), row = word / words;
    if (row >= rows)
        return;
    const uint place = places[first_row + row];
    column[word] =
        place == TR_NO_SLOT ? 0 : results[(long)place * result_words + offset + word % words];
}
