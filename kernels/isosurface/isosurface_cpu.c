#include "kernels/isosurface/isosurface_cpu.h"

#include <float.h>

#include "kernels/common/simd.h"

enum { ROWS_PER_TASK = 256, ROWS_AHEAD = 4 };

TR_INLINE tr_node_bits classify_word(tr_quantity quantity, const void *values, int64_t first,
                                     int count, double level) {
    uint32_t above = 0, known = 0;
#pragma omp simd reduction(| : above, known)
    for (int i = 0; i < count; i++) {
        const double value = tr_node_value(quantity, values, first + i);
        above |= (uint32_t)(value >= level) << i;
        known |= (uint32_t)(fabs(value) <= DBL_MAX) << i;
    }
    return (tr_node_bits){above, known};
}

TR_INLINE void classify_row_as(tr_quantity quantity, const tr_march *march, tr_word_place at) {
    const int64_t *nodes = march->lattice.nodes, first = tr_word_first_node(march->lattice, at);
    const double level = tr_word_level(march->lattice, march->axes, at);
    for (; at.x + TR_WORD_NODES <= nodes[0]; at.x += TR_WORD_NODES)
        march->nodes[at.word++] =
            classify_word(quantity, march->values, first + at.x, TR_WORD_NODES, level);
    if (at.x < nodes[0])
        march->nodes[at.word] =
            classify_word(quantity, march->values, first + at.x, (int)(nodes[0] - at.x), level);
}

// The common columns get loops of their own, with constants that let them vectorise.
static void classify_row(const tr_march *march, tr_word_place at) {
    const tr_quantity quantity = march->lattice.quantity;
    if (quantity.type == TR_FLOAT32 && quantity.width == 1)
        classify_row_as((tr_quantity){0, TR_FLOAT32, 1, 0}, march, at);
    else if (quantity.width == 1)
        classify_row_as((tr_quantity){0, TR_FLOAT64, 1, 0}, march, at);
    else if (quantity.type == TR_FLOAT32 && quantity.width == 3 &&
             quantity.component == TR_MAGNITUDE)
        classify_row_as((tr_quantity){0, TR_FLOAT32, 3, TR_MAGNITUDE}, march, at);
    else
        classify_row_as(quantity, march, at);
}

static tr_word_place start_of_row(const tr_march *march, int64_t row) {
    return tr_word_locate(march->lattice, row * march->lattice.row_words);
}

static void classify(const tr_march *march, int64_t first, int64_t end) {
#pragma omp parallel for num_threads(march->threads) schedule(dynamic, ROWS_PER_TASK)
    for (int64_t row = first; row < end; row++)
        classify_row(march, start_of_row(march, row));
}

static void count(const tr_march *march, int64_t first, int64_t end) {
    const tr_node_lattice lattice = march->lattice;
#pragma omp parallel for num_threads(march->threads) schedule(dynamic, ROWS_PER_TASK)              \
    firstprivate(lattice)
    for (int64_t row = first; row < end; row++)
        for (tr_word_place at = start_of_row(march, row); at.x < lattice.nodes[0];
             at.x += TR_WORD_NODES, at.word++)
            tr_word_count(lattice, march->nodes, march->cases, at, march->cuts,
                          march->vertex_starts, march->element_starts);
}

// The surface will be near the same x a few rows on, where the gradient reads from four planes.
TR_INLINE void prefetch_rows(const tr_node_lattice *lattice, const void *values, tr_word_place at,
                             int bit) {
    const int64_t row_bytes =
        lattice->quantity.width * (lattice->quantity.type == TR_FLOAT64 ? 8 : 4);
    const int64_t node = tr_word_first_node(*lattice, at) + bit + ROWS_AHEAD * lattice->nodes[0];
    if (at.y + ROWS_AHEAD >= lattice->nodes[1])
        return;
    for (int z = at.z > 0 ? -1 : 0; z <= 2 && at.z + z < lattice->nodes[2]; z++)
        __builtin_prefetch((const char *)values +
                           (node + z * lattice->nodes[0] * lattice->nodes[1]) * row_bytes);
}

static void make_vertices(const tr_march *march, tr_word_place at) {
    const tr_node_lattice lattice = march->lattice;
    const tr_cut_bits cut = march->cuts[at.word];
    prefetch_rows(&lattice, march->values, at,
                  tr_lowest_bit(cut.x_edges | cut.y_edges | cut.z_edges));
    int64_t vertex = march->vertex_starts[at.word];
    for (int axis = 0; axis < 3; axis++)
        for (uint32_t edges = tr_cut_edges(cut, axis); edges; edges &= edges - 1)
            tr_vertex_make(lattice, march->values, march->axes, at, tr_lowest_bit(edges), axis,
                           vertex++, march->positions, march->normals, march->levels,
                           march->crossings);
}

static void make_elements(const tr_march *march, tr_word_place at) {
    const tr_node_lattice lattice = march->lattice;
    const tr_corner_rows rows = tr_corner_rows_of(lattice, march->nodes, at);
    int64_t *corner =
        march->elements + (int64_t)march->element_starts[at.word] * lattice.dimensions;
    for (uint32_t cells = march->cuts[at.word].cells; cells; cells &= cells - 1) {
        const int bit = tr_lowest_bit(cells);
        const tr_cube_case *cell = &march->cases[tr_case_of(rows, bit)];
        for (int i = 0; i < cell->count * lattice.dimensions; i++)
            *corner++ = tr_vertex_on(lattice, march->cuts, march->vertex_starts, at.word, bit,
                                     cell->edges[i]);
    }
}

static void make(const tr_march *march, int64_t first, int64_t end) {
#pragma omp parallel for num_threads(march->threads) schedule(dynamic, ROWS_PER_TASK)
    for (int64_t row = first; row < end; row++) {
        for (tr_word_place at = start_of_row(march, row); at.x < march->lattice.nodes[0];
             at.x += TR_WORD_NODES, at.word++) {
            if (march->vertex_starts[at.word + 1] > march->vertex_starts[at.word])
                make_vertices(march, at);
            if (march->cuts[at.word].cells)
                make_elements(march, at);
        }
    }
}

static void carry(const tr_march *march, int64_t vertices, tr_quantity column, const void *values,
                  void *carried) {
#pragma omp parallel for num_threads(march->threads) firstprivate(column)
    for (int64_t vertex = 0; vertex < vertices; vertex++)
        for (column.component = 0; column.component < column.width; column.component++)
            tr_crossing_carry(march->crossings[vertex], column, values,
                              vertex * column.width + column.component, carried);
}

const tr_isosurface_kernels TR_SIMD_NAME(tr_isosurface_kernels) = {classify, count, make, carry};
