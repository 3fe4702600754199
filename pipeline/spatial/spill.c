#include "pipeline/spatial/spill.h"

#include "host/core/numbers.h"
#include "kernels/common/random_math.h"
#include "kernels/neighbors/tree_build_math.h"
#include "pipeline/spatial/kd_partition.h"
#include "pipeline/spatial/neighbors.h"
#include "pipeline/spill/sorter.h"

// Pages grow rather than multiply, so that their index stays at a few megabytes.
enum { LEAST_PAGE_RECORDS = 128, MOST_PAGE_BITS = 16, SAMPLES_PER_PAGE = 4 };
enum { ROWS_PER_READ = 1 << 15, ROWS_FOR_THREADS = 4096 };

tr_status tr_spill_open(tr_spill *spill) {
    tr_stage *stage = spill->stage;
    spill->layout = stage->inputs[0].layout;
    spill->tree.space = tr_space_of(spill->layout->period);
    TR_TRY(tr_scratch_open(spill->arena, stage->scratch, &spill->rows_file, stage->error));
    return tr_scratch_open(spill->arena, stage->scratch, &spill->records_file, stage->error);
}

// A segment holds one column after another.
static int64_t place_of(const tr_spill *spill, int column, int64_t row) {
    const tr_layout *layout = spill->layout;
    const int64_t within = row % spill->segment_rows;
    int64_t offset = (row - within) * tr_layout_row_bytes(layout);
    for (int i = 0; i < column; i++)
        offset += spill->segment_rows * tr_column_bytes(&layout->columns[i]);
    return offset + within * tr_column_bytes(&layout->columns[column]);
}

tr_status tr_spill_add(tr_spill *spill, const tr_batch *batch, int64_t rows) {
    tr_table table;
    TR_TRY(tr_batch_view(&spill->stage->context, batch, &table));
    for (int i = 0; i < spill->layout->column_count; i++)
        TR_TRY(tr_scratch_write(spill->rows_file, place_of(spill, i, spill->rows), table.columns[i],
                                rows * tr_column_bytes(&spill->layout->columns[i]),
                                spill->stage->error));
    spill->rows += rows;
    return TR_OK;
}

tr_status tr_spill_read_column(const tr_spill *spill, int column, int64_t first_row, int64_t rows,
                               void *to) {
    const int64_t bytes = tr_column_bytes(&spill->layout->columns[column]);
    for (int64_t done = 0, piece; done < rows; done += piece) {
        const int64_t row = first_row + done;
        piece = TR_MIN(rows - done, spill->segment_rows - row % spill->segment_rows);
        TR_TRY(tr_scratch_read(spill->rows_file, place_of(spill, column, row),
                               (char *)to + done * bytes, piece * bytes, spill->stage->error));
    }
    return TR_OK;
}

// Some rows of the columns that records are made from.
typedef struct {
    int64_t first, rows;
    tr_row_format format;
    double *positions, *extras[TR_MOST_EXTRAS]; // with room for values of any type
} row_block;

static void wrap(const tr_space *space, const double position[3], double wrapped[3]) {
    for (int axis = 0; axis < 3; axis++)
        wrapped[axis] = tr_wrap_coordinate(position[axis], space->period[axis]);
}

// One row, drawn at random, from each stretch; a fixed stride could follow a lattice.
static tr_status partition_space(const tr_spill *spill, tr_arena *arena, const row_block *block,
                                 tr_kd_partition *partition) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t stride = 1 + spill->rows / TR_MAX(spill->pages, 1) / SAMPLES_PER_PAGE;
    tr_double3 *sample;
    int64_t count = 0, first = 0, end = 0; // the rows in the block
    TR_TRY(TR_ALLOCATE(&scratch, sample, spill->rows / stride, spill->stage->error));
    for (int64_t i = 0; i < spill->rows / stride; i++) {
        const int64_t row =
            i * stride + (int64_t)(tr_random_bits(0, (uint64_t)i) % (uint64_t)stride);
        if (row >= end) {
            first = row;
            end = TR_MIN(first + ROWS_PER_READ, spill->rows);
            TR_TRY(tr_spill_read_column(spill, TR_POSITION, first, end - first, block->positions));
        }
        count += tr_row_position(block->positions, block->format, &spill->tree.space, row - first,
                                 sample[count].at);
    }
    return tr_kd_partition_build(arena, sample, count, spill->pages, partition,
                                 spill->stage->error);
}

// To be sorted, a record starts with its page, and has no number yet.
static void make_record(const tr_spill *spill, const tr_kd_partition *partition,
                        const row_block *block, int64_t i, uint64_t *keyed) {
    double values[TR_RECORD_EXTRAS + TR_MOST_EXTRAS] = {0}, wrapped[3];
    const bool is_usable =
        tr_row_position(block->positions, block->format, &(tr_space){0}, i, values);
    wrap(&spill->tree.space, values, wrapped);
    values[TR_RECORD_ROW] = (double)(block->first + i);
    for (int k = 0; k < TR_MOST_EXTRAS; k++)
        if (spill->extras[k] >= 0)
            values[TR_RECORD_NUMBER + k] =
                tr_type_load(spill->layout->columns[spill->extras[k]].type, block->extras[k], i);
    keyed[0] = is_usable ? tr_kd_partition_cell(partition, wrapped) : spill->pages;
    memcpy(keyed + 1, values, (size_t)(spill->record_width - 1) * sizeof *values);
}

static tr_status add_records(const tr_spill *spill, tr_sorter *sorter) {
    TR_SCOPED tr_arena scratch = {0};
    tr_stage *stage = spill->stage;
    const tr_column *position = &spill->layout->columns[TR_POSITION];
    row_block block = {.format = {position->type == TR_FLOAT32, position->width, position->width}};
    tr_kd_partition partition;
    TR_TRY(TR_ALLOCATE(&scratch, block.positions, 3 * ROWS_PER_READ, stage->error));
    for (int k = 0; k < TR_MOST_EXTRAS; k++)
        TR_TRY(TR_ALLOCATE(&scratch, block.extras[k], ROWS_PER_READ, stage->error));
    TR_TRY(partition_space(spill, &scratch, &block, &partition));
    for (; block.first < spill->rows; block.first += block.rows) {
        uint64_t *records;
        block.rows = TR_MIN(spill->rows - block.first, ROWS_PER_READ);
        TR_TRY(tr_sorter_reserve(sorter, &block.rows, &records));
        TR_TRY(tr_spill_read_column(spill, TR_POSITION, block.first, block.rows, block.positions));
        for (int k = 0; k < TR_MOST_EXTRAS; k++)
            if (spill->extras[k] >= 0)
                TR_TRY(tr_spill_read_column(spill, spill->extras[k], block.first, block.rows,
                                            block.extras[k]));
#pragma omp parallel for num_threads(stage->context.threads) if (block.rows > ROWS_FOR_THREADS)
        for (int64_t i = 0; i < block.rows; i++)
            make_record(spill, &partition, &block, i, records + i * spill->record_width);
        tr_sorter_commit(sorter, block.rows);
        TR_TRY(tr_stage_poll(stage));
    }
    return TR_OK;
}

// Leaves the size of each page after its place in `starts`, and its box in `boxes`.
static tr_status write_pages(tr_spill *spill, tr_sorter *sorter, tr_bounds *boxes) {
    TR_SCOPED tr_arena scratch = {0};
    const int width = spill->record_width;
    double *records;
    TR_TRY(TR_ALLOCATE(&scratch, records, ROWS_PER_READ * width, spill->stage->error));
    TR_TRY(tr_sorter_rewind(sorter));
    for (int64_t count = 1; count > 0;) {
        const uint64_t *keyed;
        double *record = records, wrapped[3];
        TR_TRY(tr_sorter_next(sorter, ROWS_PER_READ, &keyed, &count));
        for (int64_t i = 0; i < count && keyed[0] < spill->pages;
             i++, keyed += width, record += width) {
            memcpy(record, keyed + 1, TR_RECORD_NUMBER * sizeof *record);
            record[TR_RECORD_NUMBER] = (double)spill->records++;
            for (int k = TR_RECORD_EXTRAS; k < width; k++)
                record[k] = tr_double_from_bits(keyed[k]);
            wrap(&spill->tree.space, record, wrapped);
            tr_bounds_join(&boxes[tr_node_index((uint32_t)keyed[0], 1)], tr_record_point(wrapped));
            spill->starts[keyed[0] + 1]++;
        }
        TR_TRY(tr_scratch_append(spill->records_file, records,
                                 (record - records) * (int64_t)sizeof *record,
                                 spill->stage->error));
        TR_TRY(tr_stage_poll(spill->stage));
    }
    return TR_OK;
}

tr_status tr_spill_sort(tr_spill *spill, int64_t bytes) {
    TR_SCOPED tr_arena scratch = {0};
    tr_stage *stage = spill->stage;
    const int bits = tr_bit_length((uint64_t)spill->rows / LEAST_PAGE_RECORDS / 2);
    const uint32_t pages = spill->pages = 1U << TR_MIN(bits, MOST_PAGE_BITS);
    tr_sorter *sorter;
    tr_bounds *boxes;
    TR_TRY(TR_ALLOCATE(spill->arena, spill->starts, pages + 1, stage->error));
    TR_TRY(TR_ALLOCATE(spill->arena, boxes, 2 * pages, stage->error));
    for (uint32_t page = 0; page < pages; page++)
        boxes[tr_node_index(page, 1)] = tr_bounds_empty();
    TR_TRY(tr_sorter_open(stage, &scratch, (tr_record_form){spill->record_width, .key_words = 1},
                          bytes, &sorter));
    TR_TRY(add_records(spill, sorter));
    TR_TRY(write_pages(spill, sorter, boxes));
    for (uint32_t page = 0; page < pages; page++)
        spill->starts[page + 1] += spill->starts[page];
    tr_bound_nodes(boxes, 0, pages, 1, pages);
    spill->tree.boxes = boxes;
    return TR_OK;
}

tr_status tr_spill_read_records(const tr_spill *spill, int64_t first, int64_t count, double *to) {
    const int64_t bytes = spill->record_width * (int64_t)sizeof *to;
    return tr_scratch_read(spill->records_file, first * bytes, to, count * bytes,
                           spill->stage->error);
}

// Reads on in this page, or in the next that is near. Leaves `count` 0 if there is none.
static tr_status read_more(tr_spill_cursor *cursor) {
    const tr_spill *spill = cursor->spill;
    cursor->next = cursor->count = 0;
    while (cursor->unread == cursor->page_end) {
        tr_walk walk = tr_walk_over(cursor->next_page, spill->pages);
        if (!tr_walk_seek(&walk, &spill->tree, &cursor->box, cursor->square, 1))
            return TR_OK;
        cursor->next_page = walk.leaf + 1;
        cursor->unread = spill->starts[walk.leaf];
        cursor->page_end = spill->starts[walk.leaf + 1];
    }
    cursor->count = (int)TR_MIN(cursor->page_end - cursor->unread, TR_RECORDS_PER_READ);
    TR_TRY(tr_spill_read_records(spill, cursor->unread, cursor->count, cursor->records));
    cursor->unread += cursor->count;
    for (int i = 0; i < cursor->count && spill->tree.space.is_periodic; i++) {
        double *record = cursor->records + i * spill->record_width;
        wrap(&spill->tree.space, record, record);
    }
    return TR_OK;
}

tr_status tr_spill_next(tr_spill_cursor *cursor, const double **record) {
    const tr_spill *spill = cursor->spill;
    do {
        while (cursor->next < cursor->count) {
            *record = cursor->records + cursor->next++ * spill->record_width;
            if (tr_gap_square(&spill->tree.space, &cursor->box, tr_record_point(*record)) <=
                cursor->square)
                return TR_OK;
        }
        TR_TRY(read_more(cursor));
    } while (cursor->count > 0);
    *record = NULL;
    return TR_OK;
}
