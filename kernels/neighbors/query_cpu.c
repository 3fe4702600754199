#include "kernels/neighbors/query_cpu.h"

enum { LOOK_AHEAD = 32, BLOCK = 256 };

static void init_queries(const tr_query_view *queries, const tr_row_inputs *inputs,
                         uint32_t *places) {
#pragma omp parallel num_threads(queries->threads)
    {
        const tr_query_view mine = *queries;
        const tr_row_inputs given = *inputs;
#pragma omp for
        for (uint32_t slot = mine.first; slot < mine.end; slot++) {
            if (slot + LOOK_AHEAD < mine.end)
                __builtin_prefetch(places + mine.tree.rows[slot + LOOK_AHEAD], 1);
            tr_init_query(&mine.tree, &given, slot, mine.is_active, mine.squares, mine.masses,
                          places);
        }
    }
}

static void unpack_block(const tr_unpacking *unpacking, int64_t first, int count) {
    static const tr_bits32 zeros[4 * TR_MOST_RESULT_COLUMNS];
    const tr_bits32 *results[BLOCK];
    for (int i = 0; i < count; i++) {
        const int64_t place = unpacking->places ? unpacking->places[first + i] : first + i;
        results[i] = unpacking->places && place == TR_NO_SLOT
                         ? zeros
                         : unpacking->results + place * unpacking->result_words;
        __builtin_prefetch(results[i]);
        __builtin_prefetch(results[i] + unpacking->result_words - 1);
    }
    for (int column = 0, offset = 0; column < unpacking->count; column++) {
        const int words = unpacking->words[column];
        tr_bits32 *to = unpacking->columns[column] + first * words;
        for (int word = 0; word < words; word++, offset++)
            for (int i = 0; i < count; i++)
                to[i * words + word] = results[i][offset];
    }
}

static void unpack(const tr_unpacking *unpacking, int threads) {
    const int64_t rows = unpacking->rows;
#pragma omp parallel for num_threads(threads) if (rows > 16 * BLOCK)
    for (int64_t first = 0; first < rows; first += BLOCK)
        unpack_block(unpacking, first, rows - first < BLOCK ? (int)(rows - first) : BLOCK);
}

const tr_query_kernels TR_SIMD_NAME(tr_query_kernels) = {init_queries, unpack};
