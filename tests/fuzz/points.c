#include "host/core/numbers.h"
#include "tests/fuzz/fuzz.h"

enum { FEW_ROWS = 3 };

// Returns the number of rows, or -1 if the file is refused.
static int64_t read_all(const tr_reader *reader, tr_cloud_file *file, void *state, int64_t most,
                        int64_t step, char **columns) {
    const tr_layout *layout = &file->layout;
    for (int i = 0; i < layout->column_count; i++)
        ENSURE(TR_ALLOCATE(file->arena, columns[i], most * tr_column_bytes(&layout->columns[i]),
                           file->error) == TR_OK);
    for (int64_t row = 0; row < most; row += step) {
        const int64_t wanted = TR_MIN(step, most - row);
        tr_cloud_rows rows = {.first_row = row, .count = wanted};
        for (int i = 0; i < layout->column_count; i++)
            rows.columns[i] = columns[i] + row * tr_column_bytes(&layout->columns[i]);
        if (reader->read(file, state, &rows) != TR_OK)
            return -1;
        if (rows.count < wanted)
            return row + rows.count;
    }
    return most;
}

// The input's length picks one of a snapshot's types.
static bool choose_part(const tr_reader *reader, tr_cloud_file *file, size_t size) {
    const tr_cloud_choice *choices;
    int count;
    if (!reader->has_particle_types)
        return true;
    if (reader->list_choices(file, &choices, &count) != TR_OK || count == 0)
        return false;
    file->part.particle_type = *choices[size / 4 % (size_t)count].names.values;
    return true;
}

void fuzz_points(const tr_reader *reader, const uint8_t *data, size_t size) {
    TR_SCOPED tr_arena arena = {0};
    tr_error error;
    tr_cloud_file file = {{.path = fuzz_file(&arena, "points", data, size)},
                          &(tr_cloud_request){.wants_all_columns = true},
                          .threads = 1,
                          .arena = &arena,
                          .error = &error};
    char *state, *whole[TR_MOST_COLUMNS] = {0}, *pieces[TR_MOST_COLUMNS] = {0};
    ENSURE(TR_ALLOCATE(&arena, state, (int64_t)reader->state_size, &error) == TR_OK);
    bool is_recognised =
        reader->recognises &&
        reader->recognises(file.part.path, data, (int64_t)TR_MIN(size, TR_HEAD_BYTES));
    if ((reader->examine && reader->examine(file.part.path, &is_recognised, &error) != TR_OK) ||
        !is_recognised || !choose_part(reader, &file, size) ||
        reader->open(&file, state) != TR_OK || file.absence)
        return;
    const tr_layout *layout = &file.layout;
    const bool is_compressed = file.fixed_bytes > 0; // or else it would need no working memory
    ENSURE((is_compressed || layout->most_rows <= (int64_t)size) &&
           tr_layout_dimensions(layout) > 0);
    const int64_t most = TR_MIN((int64_t)size, layout->rows_are_exact ? layout->most_rows : 200);
    const int64_t rows = read_all(reader, &file, state, most, most, whole);
    ENSURE(read_all(reader, &file, state, most, FEW_ROWS, pieces) == rows);
    for (int i = 0; rows > 0 && i < layout->column_count; i++)
        ENSURE(whole[i] && pieces[i] &&
               memcmp(whole[i], pieces[i], (size_t)(rows * tr_column_bytes(&layout->columns[i]))) ==
                   0);
}
