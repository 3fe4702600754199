#include "pipeline/spill/row_values.h"

#include <string.h>

tr_status tr_row_values_open(tr_stage *stage, tr_arena *arena, int words, int64_t bytes,
                             tr_row_values *values) {
    *values = (tr_row_values){.words = words};
    return tr_sorter_open(stage, arena, (tr_record_form){.words = 1 + words, .key_words = 1}, bytes,
                          &values->sorter);
}

tr_status tr_row_values_put(tr_row_values *values, int64_t row, const void *value) {
    uint64_t *record;
    TR_TRY(tr_sorter_reserve(values->sorter, &(int64_t){1}, &record));
    record[0] = (uint64_t)row;
    memcpy(record + 1, value, (size_t)values->words * sizeof *record);
    tr_sorter_commit(values->sorter, 1);
    return TR_OK;
}

tr_status tr_row_values_read(tr_row_values *values, int64_t first_row, int64_t rows, void *to) {
    const size_t bytes = (size_t)values->words * sizeof(uint64_t);
    if (first_row == 0) {
        values->block_count = 0;
        TR_TRY(tr_sorter_rewind(values->sorter));
    }
    memset(to, 0, (size_t)rows * bytes);
    for (;;) {
        if (values->block_count == 0)
            TR_TRY(tr_sorter_next(values->sorter, INT64_MAX, &values->block, &values->block_count));
        if (values->block_count == 0 || (int64_t)values->block[0] >= first_row + rows)
            return TR_OK;
        memcpy((char *)to + (values->block[0] - (uint64_t)first_row) * bytes, values->block + 1,
               bytes);
        values->block += 1 + values->words;
        values->block_count--;
    }
}
