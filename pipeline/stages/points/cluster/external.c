#include "pipeline/stages/points/cluster/external.h"

#include "pipeline/spill/sorter.h"
#include "pipeline/stages/points/cluster/densities.h"
#include "pipeline/stages/points/cluster/nearest.h"
#include "pipeline/stages/points/cluster/result.h"
#include "pipeline/stages/points/cluster/voxel_grid.h"

enum { KEY_WORDS = 3, MOST_BLOCK_BYTES = 1 << 20 };

// A record is the key of a cell, and then each column of the input that is used, in whole words.
typedef struct {
    int words;
    int starts[TR_MOST_COLUMNS]; // 0 for a column that is not there
} row_form;

static row_form form_of(const tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    const tr_cluster *cluster = stage->state;
    row_form form = {.words = KEY_WORDS};
    for (int i = 0; i < cluster->input->column_count; i++) {
        bool is_used = i == TR_POSITION || settings->keep == TR_KEEP_NEAREST;
        for (int k = 0; k < cluster->summand_count; k++)
            is_used |= cluster->summand_columns[k] == i;
        form.starts[i] = is_used ? form.words : 0;
        form.words +=
            is_used ? (int)tr_divide_up(tr_column_bytes(&cluster->input->columns[i]), 8) : 0;
    }
    return form;
}

static int64_t block_rows(const tr_stage *stage, int64_t row_bytes) {
    return TR_MIN(stage->host_allowance / 16, MOST_BLOCK_BYTES) / row_bytes + 1;
}

static void set_key(uint64_t *record, const double cell[3]) {
    for (int axis = 0; axis < 3; axis++)
        record[2 - axis] = tr_key_of_signed((int64_t)cell[axis]);
}

static void get_key(const uint64_t *record, int64_t index[3]) {
    for (int axis = 0; axis < 3; axis++)
        index[axis] = tr_signed_of_key(record[2 - axis]);
}

static tr_status open_sorter(tr_stage *stage, const row_form *form) {
    tr_cluster *cluster = stage->state;
    tr_external_rows *rows = &cluster->external;
    TR_TRY(tr_arena_nest(cluster->pass_arena, &rows->arena, stage->error));
    return tr_sorter_open(stage, rows->arena, (tr_record_form){form->words, KEY_WORDS, NULL, NULL},
                          stage->host_allowance / 2, &rows->sorter);
}

tr_status tr_external_add(tr_stage *stage, const tr_batch *batch) {
    tr_cluster *cluster = stage->state;
    const row_form form = form_of(stage);
    const void *columns[TR_MOST_COLUMNS] = {0};
    if (!cluster->external.sorter)
        TR_TRY(open_sorter(stage, &form));
    TR_TRY(tr_buffer_map(&stage->context, batch->columns[TR_POSITION], TR_READ,
                         &columns[TR_POSITION]));
    for (int i = 1; i < cluster->input->column_count; i++)
        if (form.starts[i])
            TR_TRY(tr_buffer_map(&stage->context, batch->columns[i], TR_READ, &columns[i]));
    for (int64_t row = 0; row < batch->rows;) {
        int64_t room = batch->rows - row, count = 0;
        uint64_t *records;
        TR_TRY(tr_sorter_reserve(cluster->external.sorter, &room, &records));
        for (const int64_t end = row + room; row < end; row++) {
            double cell[3];
            if (!tr_cell_of_row(&cluster->voxels, columns[TR_POSITION], row, (double[3]){0},
                                (double[3]){0}, cell))
                continue;
            uint64_t *record = records + count++ * form.words;
            set_key(record, cell);
            for (int i = 0; i < cluster->input->column_count; i++) {
                const int64_t bytes = tr_column_bytes(&cluster->input->columns[i]);
                if (columns[i])
                    memcpy(record + form.starts[i], (const char *)columns[i] + row * bytes,
                           (size_t)bytes);
            }
        }
        tr_sorter_commit(cluster->external.sorter, count);
    }
    return TR_OK;
}

static void move_row(const tr_voxel_grid *voxels, const tr_cell_entry *entry, uint64_t *record) {
    double u[3], cell[3], fractions[3], limits[3];
    tr_cell_of_row(voxels, record + KEY_WORDS, 0, (double[3]){0}, u, cell);
    for (int axis = 0; axis < 3; axis++) {
        fractions[axis] = u[axis] - cell[axis];
        limits[axis] = entry->limits[axis][tr_nearer_face(fractions[axis])];
    }
    const double move = tr_choose_move(fractions, limits);
    for (int axis = 0; axis < 3; axis++)
        cell[axis] = tr_cell_after(move, axis, u[axis], cell[axis]);
    set_key(record, cell);
}

// Sorts the rows again, by the cells that they move to.
static tr_status move_rows(tr_stage *stage, const row_form *form) {
    TR_SCOPED tr_arena scratch = {0};
    tr_cluster *cluster = stage->state;
    const tr_external_rows unmoved = cluster->external;
    const int64_t most = block_rows(stage, 8L * form->words);
    tr_cell_entry entry = {.index = {INT64_MAX}};
    tr_density_walk *walk;
    uint64_t *moved;
    TR_TRY(tr_density_walk_open(stage, &scratch, &walk));
    TR_TRY(TR_ALLOCATE(&scratch, moved, most * form->words, stage->error));
    TR_TRY(open_sorter(stage, form));
    TR_TRY(tr_sorter_rewind(unmoved.sorter));
    for (int64_t count = 1; count > 0;) {
        const uint64_t *records;
        TR_TRY(tr_sorter_next(unmoved.sorter, most, &records, &count));
        for (int64_t i = 0; i < count; i++) {
            uint64_t *record = memcpy(moved + i * form->words, records + i * form->words,
                                      (size_t)form->words * sizeof *record);
            int64_t index[3];
            get_key(record, index);
            if (memcmp(index, entry.index, sizeof index) != 0) {
                memcpy(entry.index, index, sizeof index);
                TR_TRY(tr_density_walk_limits(walk, &entry));
            }
            move_row(&cluster->voxels, &entry, record);
        }
        TR_TRY(tr_sorter_add(cluster->external.sorter, moved, count));
        TR_TRY(tr_stage_poll(stage));
    }
    tr_arena_clear(unmoved.arena);
    return TR_OK;
}

// From the corner of the cell that the row is in now.
static void find_offsets(const tr_voxel_grid *voxels, const uint64_t *record, int64_t index[3],
                         int32_t offsets[3]) {
    double position[3], u[3];
    get_key(record, index);
    tr_cell_of_row(voxels, record + KEY_WORDS, 0, position, u, (double[3]){0});
    for (int axis = 0; axis < 3; axis++)
        offsets[axis] = voxels->is_projected ? tr_offset_in_box(voxels, axis, position[axis])
                                             : tr_offset_of(u[axis], (double)index[axis]);
}

static void add_to_cell(const tr_cluster *cluster, const row_form *form, const uint64_t *record,
                        tr_cell *cell) {
    int32_t offsets[3];
    find_offsets(&cluster->voxels, record, cell->index, offsets);
    tr_tally_add(&cell->tally, &(tr_tally){{offsets[0], offsets[1], offsets[2]}, 1});
    for (int i = 0; i < cluster->summand_count; i++)
        tr_sum_add(&TR_SUMS_OF(&cell->tally)[i],
                   tr_summand_load(cluster->summands[i],
                                   record + form->starts[cluster->summand_columns[i]], 0));
}

static tr_status tally_rows(tr_stage *stage, const row_form *form) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_cluster *cluster = stage->state;
    const int64_t cell_bytes = cluster->table.cell_bytes, most = block_rows(stage, cell_bytes);
    char *cells;
    TR_TRY(TR_ALLOCATE(&scratch, cells, most * cell_bytes, stage->error));
    TR_TRY(tr_sorter_rewind(cluster->external.sorter));
    for (int64_t count = 1; count > 0;) {
        const uint64_t *records;
        int64_t cell_count = 0;
        TR_TRY(tr_sorter_next(cluster->external.sorter, most, &records, &count));
        memset(cells, 0, (size_t)(count * cell_bytes));
        for (int64_t i = 0; i < count; i++) {
            const uint64_t *record = records + i * form->words;
            cell_count +=
                i == 0 || memcmp(record, record - form->words, KEY_WORDS * sizeof *record) != 0;
            add_to_cell(cluster, form, record, (tr_cell *)(cells + (cell_count - 1) * cell_bytes));
        }
        TR_TRY(tr_cells_spill(stage, cells, cell_count));
        TR_TRY(tr_stage_poll(stage));
    }
    return TR_OK;
}

// Some sorted rows as candidates for `cells`. `*cell` is that of the last row so far.
static tr_status consider(tr_stage *stage, const row_form *form, const tr_cell_list *cells,
                          const uint64_t *records, int64_t count, uint32_t *cell) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_cluster *cluster = stage->state;
    tr_table rows = {.rows = count};
    uint32_t *numbers;
    double *distances;
    TR_TRY(TR_ALLOCATE(&scratch, numbers, count, stage->error));
    TR_TRY(TR_ALLOCATE(&scratch, distances, count, stage->error));
    for (int i = 0; i < cluster->input->column_count; i++) {
        const int64_t bytes = tr_column_bytes(&cluster->input->columns[i]);
        char *column;
        TR_TRY(TR_ALLOCATE(&scratch, column, count * bytes, stage->error));
        for (int64_t row = 0; row < count; row++)
            memcpy(column + row * bytes, records + row * form->words + form->starts[i],
                   (size_t)bytes);
        rows.columns[i] = column;
    }
    for (int64_t row = 0; row < count; row++) {
        int64_t index[3];
        int32_t offsets[3];
        double mean[3];
        find_offsets(&cluster->voxels, records + row * form->words, index, offsets);
        *cell += memcmp(TR_CELL_AT(cells, *cell)->index, index, sizeof index) != 0;
        for (int axis = 0; axis < 3; axis++)
            mean[axis] = tr_cell_mean_offset(TR_CELL_AT(cells, *cell), axis);
        numbers[row] = *cell;
        distances[row] = tr_squared_distance(offsets, mean, cluster->voxels.metric);
    }
    return tr_nearest_consider(stage, (tr_candidates){&rows, numbers, 0, distances});
}

// The rows of these cells are the next that the sorter has.
static tr_status choose_for(tr_stage *stage, const row_form *form, const tr_cell_list *cells) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_cluster *cluster = stage->state;
    int64_t left = 0;
    uint32_t cell = 0;
    for (int64_t i = 0; i < cells->count; i++)
        left += TR_CELL_AT(cells, i)->tally.count;
    TR_TRY(tr_nearest_begin(stage, &scratch, cells));
    for (int64_t count; left > 0; left -= count) {
        const uint64_t *records;
        TR_TRY(tr_sorter_next(cluster->external.sorter,
                              TR_MIN(left, block_rows(stage, 8L * form->words)), &records, &count));
        TR_TRY(consider(stage, form, cells, records, count, &cell));
    }
    return tr_nearest_emit(stage);
}

tr_status tr_external_finish(tr_stage *stage) {
    const tr_cluster_settings *settings = stage->settings;
    const tr_cluster *cluster = stage->state;
    const row_form form = form_of(stage);
    tr_cell_stream *stream;
    if (!cluster->external.sorter)
        TR_TRY(open_sorter(stage, &form));
    if (settings->adapt)
        TR_TRY(move_rows(stage, &form));
    TR_TRY(tr_sorter_exchange(cluster->external.sorter, KEY_WORDS));
    TR_TRY(tally_rows(stage, &form));
    TR_TRY(tr_cell_stream_open(stage, false, &stream));
    if (settings->keep != TR_KEEP_NEAREST)
        return tr_cluster_emit_stream(stage, stream);
    TR_TRY(tr_sorter_rewind(cluster->external.sorter));
    for (;;) {
        tr_cell_list cells;
        TR_TRY(tr_cell_stream_next(stream, &cells));
        if (cells.count == 0)
            return TR_OK;
        TR_TRY(choose_for(stage, &form, &cells));
    }
}
