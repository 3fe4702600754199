// PCD 0.7. Points are first written as binary records. For the other two encodings, those are then
// read back, encoded behind themselves, and replaced by the result.
#include <inttypes.h>
#include <lzf.h>
#include <unistd.h>

#include "host/core/numbers.h"
#include "io/output/color.h"
#include "io/pcd/header.h"
#include "io/points/convert.h"

enum { BLOCK_BYTES = 256 << 10, COUNT_DIGITS = 19, LONGEST_LITERAL = 32, SIZES_BYTES = 8 };

typedef struct {
    tr_pcd_header header;
    tr_component *sources; // of each field: its column, and the first component; -1 for none
    tr_color_encoder color;
    bool has_color;
    int64_t block_rows;
    char *block;

    const char *target; // of the frame being written
    FILE *stream;
    int64_t start, end; // of the records; and of what has been encoded behind them
} pcd_file;

static tr_status check(const tr_output *output) {
    return tr_output_require_points(output, "PCD");
}

static tr_status add_field(tr_output *output, pcd_file *pcd, tr_pcd_field field,
                           tr_component source) {
    tr_pcd_header *header = &pcd->header;
    for (int i = 0; i < header->field_count; i++)
        if (strcmp(header->fields[i].name, field.name) == 0)
            return TR_REJECT(
                output->error, "data",
                "two columns would be named '%s' in PCD; leave one out, or write to .h5",
                field.name);
    field.offset = header->record_bytes;
    header->record_bytes += tr_pcd_field_bytes(&field);
    pcd->sources[header->field_count] = source;
    header->fields[header->field_count++] = field;
    return TR_OK;
}

// PCL finds positions, normals and colours by these names.
static tr_status add_column(tr_output *output, pcd_file *pcd, int index) {
    static const char *const normals[] = {"normal_x", "normal_y", "normal_z"};
    const tr_layout *layout = output->items[0].layout;
    const tr_column *column = &layout->columns[index];
    const int before = pcd->header.field_count, channel = tr_color_channel(&pcd->color, index, 0);
    tr_component normal[3];
    const bool has_normal = tr_find_normal(layout, normal);
    for (int k = 0; k < 3; k++) {
        if (index == TR_POSITION)
            TR_TRY(add_field(output, pcd, (tr_pcd_field){tr_axis_name(k), column->type, .count = 1},
                             (tr_component){k < column->width ? index : -1, k}));
        if (has_normal && normal[k].column == index)
            TR_TRY(add_field(output, pcd, (tr_pcd_field){normals[k], column->type, .count = 1},
                             normal[k]));
        if (channel == 0)
            pcd->color.offsets[k] = pcd->header.record_bytes + 2 - k;
    }
    if (channel == 0) // as a float in text, a colour would lose digits
        return add_field(
            output, pcd,
            (tr_pcd_field){"rgb", pcd->header.encoding == TR_PCD_ASCII ? TR_UINT32 : TR_FLOAT32,
                           .count = 1},
            (tr_component){-1, 0});
    if (channel > 0 || pcd->header.field_count > before)
        return TR_OK;
    const char *name;
    TR_TRY(tr_output_rename(output, column->name, " \t\n\v\f\r", &name));
    return add_field(output, pcd, (tr_pcd_field){name, column->type, .count = column->width},
                     (tr_component){index, 0});
}

static tr_status open_output(tr_output *output, void *state) {
    pcd_file *pcd = state;
    const tr_layout *layout = output->items[0].layout;
    tr_arena *arena = output->outputs.arena;
    pcd->header.encoding = (tr_pcd_encoding)output->encoding;
    pcd->has_color = tr_color_encoder_start(layout, TR_UINT8, &pcd->color);
    TR_TRY(TR_ALLOCATE(arena, pcd->header.fields, 3 * layout->column_count, output->error));
    TR_TRY(TR_ALLOCATE(arena, pcd->sources, 3 * layout->column_count, output->error));
    for (int i = 0; i < layout->column_count; i++)
        TR_TRY(add_column(output, pcd, i));
    pcd->block_rows = tr_divide_up(BLOCK_BYTES, pcd->header.record_bytes);
    return TR_ALLOCATE(arena, pcd->block, pcd->block_rows * pcd->header.record_bytes,
                       output->error);
}

// The header is written again once the count is known. Padding keeps its length the same.
static void put_header(const pcd_file *pcd, const tr_layout *layout, int64_t frame) {
    static const char *const encodings[] = {TR_PCD_ENCODING_NAMES};
    const tr_pcd_header *header = &pcd->header;
    const tr_pcd_field *const end = header->fields + header->field_count;
    FILE *stream = pcd->stream;
    fprintf(stream, "# .PCD v0.7 - Tailrace " TR_VERSION "%*s\n",
            2 * (COUNT_DIGITS - snprintf(NULL, 0, "%" PRId64, header->points)), "");
    tr_comments_print(stream, "#", layout, frame);
    fputs("VERSION 0.7\nFIELDS", stream);
    for (const tr_pcd_field *field = header->fields; field < end; field++)
        fprintf(stream, " %s", field->name);
    fputs("\nSIZE", stream);
    for (const tr_pcd_field *field = header->fields; field < end; field++)
        fprintf(stream, " %d", tr_type_size(field->type));
    fputs("\nTYPE", stream);
    for (const tr_pcd_field *field = header->fields; field < end; field++)
        fprintf(stream, " %c", tr_pcd_type_letter(field->type));
    fputs("\nCOUNT", stream);
    for (const tr_pcd_field *field = header->fields; field < end; field++)
        fprintf(stream, " %d", field->count);
    fprintf(stream,
            "\nWIDTH %" PRId64 "\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS %" PRId64 "\nDATA %s\n",
            header->points, header->points, encodings[header->encoding]);
}

static tr_status begin_frame(tr_output *output, pcd_file *pcd, int64_t frame) {
    TR_TRY(tr_output_open_frame(output, frame, &pcd->target, &pcd->stream));
    pcd->header.points = 0;
    put_header(pcd, output->items[0].layout, frame);
    pcd->start = ftello(pcd->stream);
    return TR_OK;
}

static tr_status append(tr_output *output, void *state, int item, const tr_table *table) {
    pcd_file *pcd = state;
    tr_pcd_header *header = &pcd->header;
    if (!pcd->stream)
        TR_TRY(begin_frame(output, pcd, table->frame));
    for (int64_t first = 0; first < table->rows; first += pcd->block_rows) {
        const int64_t rows = TR_MIN(pcd->block_rows, table->rows - first);
        memset(pcd->block, 0, (size_t)(rows * header->record_bytes));
        for (int i = 0; i < header->field_count; i++) {
            const tr_pcd_field *field = &header->fields[i];
            const tr_component source = pcd->sources[i];
            if (source.column < 0)
                continue;
            const int64_t step =
                tr_column_bytes(&output->items[item].layout->columns[source.column]);
            const char *from = (const char *)table->columns[source.column] + first * step +
                               (int64_t)source.component * tr_type_size(field->type);
            tr_convert(
                &(tr_conversion){{field->type, pcd->block + field->offset, header->record_bytes},
                                 {field->type, (void *)from, step},
                                 rows,
                                 field->count,
                                 .scale = 1},
                1);
        }
        if (pcd->has_color)
            TR_TRY(tr_color_encode(output, &pcd->color, table, first, rows,
                                   (tr_record_stream){pcd->stream, pcd->target, header->points,
                                                      header->record_bytes, pcd->block}));
        fwrite(pcd->block, (size_t)header->record_bytes, (size_t)rows, pcd->stream);
        header->points += rows;
    }
    return ferror(pcd->stream) ? tr_atomic_file_failure(pcd->target, output->error) : TR_OK;
}

// Reads `bytes` bytes at `from` into the block, and moves to `to` to write.
static tr_status load_block(tr_output *output, const pcd_file *pcd, int64_t from, int64_t bytes,
                            int64_t to) {
    if (ferror(pcd->stream) || fseeko(pcd->stream, from, SEEK_SET) != 0 ||
        fread(pcd->block, 1, (size_t)bytes, pcd->stream) != (size_t)bytes ||
        fseeko(pcd->stream, to, SEEK_SET) != 0)
        return tr_atomic_file_failure(pcd->target, output->error);
    return TR_OK;
}

static tr_status load_records(tr_output *output, const pcd_file *pcd, int64_t first,
                              int64_t *rows) {
    const int64_t bytes = pcd->header.record_bytes;
    *rows = TR_MIN(pcd->block_rows, pcd->header.points - first);
    return load_block(output, pcd, pcd->start + first * bytes, *rows * bytes, pcd->end);
}

static void print_value(FILE *stream, tr_type type, const char *bytes) {
    const tr_scalar value = tr_scalar_at(type, bytes);
    char text[TR_NUMBER_LENGTH];
    if (tr_type_is_float(type))
        fputs_unlocked(type == TR_FLOAT32 ? tr_float_print(text, value.float32)
                                          : tr_number_print(text, value.float64),
                       stream);
    else if (type == TR_UINT64)
        fprintf(stream, "%" PRIu64, value.uint64);
    else
        fprintf(stream, "%" PRId64, (int64_t)tr_type_load_integer(type, &value, 0));
}

static tr_status encode_text(tr_output *output, pcd_file *pcd) {
    const tr_pcd_header *header = &pcd->header;
    for (int64_t first = 0, rows; first < header->points; first += rows) {
        TR_TRY(load_records(output, pcd, first, &rows));
        for (const char *at = pcd->block; at < pcd->block + rows * header->record_bytes;) {
            for (int i = 0; i < header->field_count; i++) {
                const tr_pcd_field *field = &header->fields[i];
                for (int k = 0; k < field->count; k++, at += tr_type_size(field->type)) {
                    print_value(pcd->stream, field->type, at);
                    fputc_unlocked(i + 1 == header->field_count && k + 1 == field->count ? '\n'
                                                                                         : ' ',
                                   pcd->stream);
                }
            }
        }
        pcd->end = ftello(pcd->stream);
    }
    return TR_OK;
}

// LZF has no frame, so blocks that are compressed apart make one stream when they are joined.
static tr_status encode_compressed(tr_output *output, pcd_file *pcd) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_pcd_header *header = &pcd->header;
    const int64_t block_bytes = pcd->block_rows * header->record_bytes,
                  room = block_bytes + block_bytes / LONGEST_LITERAL + LONGEST_LITERAL;
    const int64_t total = header->points * header->record_bytes, sizes_at = pcd->end;
    char *values, *packed;
    if (total + total / (LONGEST_LITERAL - 1) > UINT32_MAX)
        return TR_FAIL(output->error, TR_FAILED,
                       "compressed PCD holds less than 4 GiB of points; set 'encoding: binary'");
    TR_TRY(TR_ALLOCATE(&scratch, values, block_bytes, output->error));
    TR_TRY(TR_ALLOCATE(&scratch, packed, room, output->error));
    pcd->end += SIZES_BYTES;
    for (const tr_pcd_field *field = header->fields; field < header->fields + header->field_count;
         field++) {
        const int bytes = tr_pcd_field_bytes(field);
        for (int64_t first = 0, rows; first < header->points; first += rows) {
            TR_TRY(load_records(output, pcd, first, &rows));
            tr_convert(
                &(tr_conversion){{field->type, values, bytes},
                                 {field->type, pcd->block + field->offset, header->record_bytes},
                                 rows,
                                 field->count,
                                 .scale = 1},
                1);
            const unsigned length =
                lzf_compress(values, (unsigned)(rows * bytes), packed, (unsigned)room);
            if (length == 0 || fwrite(packed, 1, length, pcd->stream) != length)
                return tr_atomic_file_failure(pcd->target, output->error);
            pcd->end += length;
        }
    }
    const uint32_t sizes[] = {(uint32_t)(pcd->end - sizes_at - SIZES_BYTES), (uint32_t)total};
    TR_TRY(load_block(output, pcd, 0, 0, sizes_at));
    fwrite(sizes, sizeof sizes, 1, pcd->stream);
    return TR_OK;
}

static tr_status encode(tr_output *output, pcd_file *pcd) {
    const int64_t step = pcd->block_rows * pcd->header.record_bytes;
    const int64_t gap = pcd->header.points * pcd->header.record_bytes;
    pcd->end = pcd->start + gap;
    TR_TRY(pcd->header.encoding == TR_PCD_ASCII ? encode_text(output, pcd)
                                                : encode_compressed(output, pcd));
    for (int64_t from = pcd->start + gap; from < pcd->end; from += step) {
        const int64_t bytes = TR_MIN(step, pcd->end - from);
        TR_TRY(load_block(output, pcd, from, bytes, from - gap));
        fwrite(pcd->block, 1, (size_t)bytes, pcd->stream);
    }
    if (fflush(pcd->stream) != 0 || ftruncate(fileno(pcd->stream), pcd->end - gap) != 0)
        return tr_atomic_file_failure(pcd->target, output->error);
    return TR_OK;
}

static tr_status end_frame(tr_output *output, void *state, int item, int64_t frame) {
    pcd_file *pcd = state;
    if (!pcd->stream)
        TR_TRY(begin_frame(output, pcd, frame));
    if (pcd->header.encoding != TR_PCD_BINARY)
        TR_TRY(encode(output, pcd));
    TR_TRY(load_block(output, pcd, 0, 0, 0));
    put_header(pcd, output->items[item].layout, frame);
    FILE *finished = pcd->stream;
    pcd->stream = NULL;
    return tr_atomic_files_close(&output->outputs, pcd->target, finished, output->error);
}

const tr_writer tr_pcd_writer = {
    sizeof(pcd_file),       .check = check,         .open = open_output,     .append = append,
    .end_frame = end_frame, .holds_one_item = true, .holds_one_frame = true, .has_encodings = true};
