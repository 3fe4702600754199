// CSV as in RFC 4180, with LF line ends. Numbers read back exactly.
#include <errno.h>
#include <omp.h>
#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/core/text.h"
#include "io/output/writer.h"
#include "io/text/decimal_print.h"

enum { NUMBERS_PER_BLOCK = 16384 };

typedef struct {
    FILE *stream;
    int64_t block_rows, block_bytes;
    char *blocks; // one for each thread
    tr_powers_of_ten powers;
} csv_file;

static tr_status check(const tr_output *output) {
    if (output->items[0].layout->kind == TR_MESH)
        tr_say(output->warnings, "CSV holds the points of '%s' but not how they connect",
               output->items[0].name);
    return TR_OK;
}

// A name that a spreadsheet would take for a formula gets an apostrophe.
static void print_name(FILE *stream, const char *name, const char *suffix) {
    const bool is_formula = name[0] && strchr("=+-@\t\r", name[0]);
    const char *quote = is_formula || strpbrk(name, ",\"\r\n;") ? "\"" : "";
    fprintf(stream, "%s%s", quote, is_formula ? "'" : "");
    for (; *name; name++) {
        if (*name == '"')
            fputc('"', stream);
        fputc(*name, stream);
    }
    fprintf(stream, "%s%s", suffix, quote);
}

static void print_header(FILE *stream, const tr_layout *layout) {
    if (layout->series.count > 0)
        fputs(tr_layout_find(layout, "time") < 0 ? "time," : "frame_time,", stream);
    for (int axis = 0; layout->kind == TR_FIELD && axis < layout->grid.dimensions; axis++)
        fprintf(stream, "%c,", "xyz"[axis]);
    for (int i = 0; i < layout->column_count; i++) {
        const tr_column *column = &layout->columns[i];
        const bool is_position = layout->kind != TR_FIELD && i == TR_POSITION && column->width <= 3;
        for (int k = 0; k < column->width; k++) {
            const char *suffix = TR_COMPONENT_SUFFIX(column, k);
            print_name(stream, is_position ? suffix + 1 : column->name, is_position ? "" : suffix);
            fputc(i + 1 == layout->column_count && k + 1 == column->width ? '\n' : ',', stream);
        }
    }
}

static tr_status open_file(tr_output *output, void *state) {
    csv_file *csv = state;
    const tr_layout *layout = output->items[0].layout;
    int64_t numbers = 4; // a time and a field's coordinates
    for (int i = 0; i < layout->column_count; i++)
        numbers += layout->columns[i].width;
    csv->block_rows = tr_divide_up(NUMBERS_PER_BLOCK, numbers);
    csv->block_bytes = csv->block_rows * numbers * TR_NUMBER_LENGTH + TR_DECIMAL_ROOM;
    tr_powers_of_ten_fill(&csv->powers);
    TR_TRY(TR_ALLOCATE(output->outputs.arena, csv->blocks, csv->block_bytes * output->threads,
                       output->error));

    TR_TRY(tr_atomic_files_open(&output->outputs, output->target, &csv->stream, output->error));
    print_header(csv->stream, layout);
    return TR_OK;
}

// Prints a value and a comma, and returns the end. Readers take text as float64, so a float32 needs
// that many digits to come back the same.
static char *print_value(const csv_file *csv, char *to, tr_type type, const void *values,
                         int64_t index) {
    if (tr_type_is_float(type))
        to = tr_decimal_print(to, tr_type_load(type, values, index), &csv->powers);
    else if (type == TR_UINT64)
        to = tr_decimal_print_whole(to, ((const uint64_t *)values)[index]);
    else if (type == TR_INT64)
        to = tr_decimal_print_integer(to, ((const int64_t *)values)[index]);
    else
        to = tr_decimal_print_integer(to, (int64_t)tr_type_load(type, values, index));
    *to = ',';
    return to + 1;
}

static char *print_row(const csv_file *csv, char *to, const tr_layout *layout,
                       const tr_table *table, int64_t row) {
    if (layout->series.count > 0)
        to = print_value(csv, to, TR_FLOAT64, layout->series.times, table->frame);
    const tr_grid *grid = &layout->grid;
    int64_t node = row;
    for (int axis = 0; layout->kind == TR_FIELD && axis < grid->dimensions; axis++) {
        to = print_value(csv, to, TR_FLOAT64, grid->axes[axis], node % grid->nodes[axis]);
        node /= grid->nodes[axis];
    }
    for (int i = 0; i < layout->column_count; i++) {
        const tr_column *column = &layout->columns[i];
        for (int k = 0; k < column->width; k++)
            to = print_value(csv, to, column->type, table->columns[i], row * column->width + k);
    }
    to[-1] = '\n';
    return to;
}

// Threads take turns to write, so that one writes its block while the others print theirs.
static tr_status append(tr_output *output, void *state, int item, const tr_table *table) {
    const csv_file *csv = state;
    int failure = 0;
#pragma omp parallel for ordered schedule(static, 1)                                               \
    num_threads(output->threads) if (table->rows > csv->block_rows)
    for (int64_t first = 0; first < table->rows; first += csv->block_rows) {
        char *const block = csv->blocks + omp_get_thread_num() * csv->block_bytes, *end = block;
        for (int64_t row = first; row < TR_MIN(first + csv->block_rows, table->rows); row++)
            end = print_row(csv, end, output->items[item].layout, table, row);
#pragma omp ordered
        if (!failure && !tr_atomic_file_append(csv->stream, block, end - block))
            failure = errno;
    }
    errno = failure;
    return failure ? tr_atomic_file_failure(output->target, output->error) : TR_OK;
}

static tr_status close_file(tr_output *output, void *state) {
    const csv_file *csv = state;
    return tr_atomic_files_close(&output->outputs, output->target, csv->stream, output->error);
}

const tr_writer tr_csv_writer = {sizeof(csv_file), .check = check,      .open = open_file,
                                 .append = append, .close = close_file, .holds_one_item = true};
