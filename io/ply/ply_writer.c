// Binary PLY, in the host's byte order. It has no 64-bit integers, no tetrahedra and no time.
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/core/text.h"
#include "io/output/color.h"
#include "io/points/text_header.h"

enum { BLOCK_BYTES = 1 << 18, COUNT_DIGITS = 19 };

typedef struct {
    const char *properties; // the header's lines for a vertex
    int64_t row_bytes, block_rows;
    char *block;
    tr_color_encoder color;
    bool has_color;

    const char *target; // of the frame being written
    FILE *stream;
    int64_t counts[3]; // vertices, edges and faces
} ply_file;

static tr_status check(const tr_output *output) {
    const tr_item *item = &output->items[0];
    if (item->layout->kind == TR_FIELD || tr_layout_dimensions(item->layout) > 3)
        return TR_REJECT(output->error, "data",
                         "PLY holds points and meshes in up to 3-D, which '%s' is not; write it to "
                         ".h5%s",
                         item->name, item->layout->kind == TR_FIELD ? " or .vtkhdf" : "");
    if (item->layout->has_elements[TR_TETS])
        tr_say(output->warnings,
               "PLY cannot hold the tetrahedra of '%s'; write to .vtkhdf or .h5 to keep them",
               item->name);
    return TR_OK;
}

static int stored_width(const tr_layout *layout, int column) {
    return column == TR_POSITION ? 3 : layout->columns[column].width;
}

// Other programs know positions, normals and colours by these names.
static const char *usual_name(const ply_file *ply, const tr_layout *layout, int index,
                              int component) {
    static const char *const normals[] = {"nx", "ny", "nz"}, *const colors[] = {"red", "green",
                                                                                "blue"};
    const int channel = tr_color_channel(&ply->color, index, component);
    tr_component normal[3];
    if (index == TR_POSITION)
        return tr_axis_name(component);
    for (int k = 0; k < 3 && tr_find_normal(layout, normal); k++)
        if (normal[k].column == index && normal[k].component == component)
            return normals[k];
    return channel >= 0 ? colors[channel] : NULL;
}

static tr_status add_property(tr_output *output, ply_file *ply, tr_type type, const char *name,
                              const char *suffix) {
    static const char *const types[] = {
        [TR_INT8] = "int8",      [TR_UINT8] = "uchar",   [TR_INT16] = "int16",
        [TR_UINT16] = "uint16",  [TR_INT32] = "int",     [TR_UINT32] = "uint",
        [TR_INT64] = "double",   [TR_UINT64] = "double", [TR_FLOAT32] = "float",
        [TR_FLOAT64] = "double",
    };
    tr_arena *arena = output->outputs.arena;
    const char *ending, *earlier = ply->properties;
    TR_TRY(tr_arena_format(arena, &ending, output->error, " %s%s\n", name, suffix));
    if (strstr(earlier, ending))
        return TR_REJECT(output->error, "data",
                         "two columns would be named '%s%s' in PLY; leave one out, or write to .h5",
                         name, suffix);
    TR_TRY(tr_arena_format(arena, &ply->properties, output->error, "%sproperty %s%s", earlier,
                           types[type], ending));
    tr_arena_drop(arena, ending);
    tr_arena_drop(arena, earlier);
    ply->row_bytes += tr_type_size(type);
    return TR_OK;
}

static tr_status open_output(tr_output *output, void *state) {
    ply_file *ply = state;
    const tr_layout *layout = output->items[0].layout;
    TR_TRY(tr_arena_format(output->outputs.arena, &ply->properties, output->error, "%s", ""));
    ply->has_color = tr_color_encoder_start(layout, TR_UINT8, &ply->color);
    for (int i = 0; i < layout->column_count; i++) {
        const tr_column *column = &layout->columns[i];
        const char *name;
        TR_TRY(tr_output_rename(output, column->name, " \t\n\v\f\r", &name));
        for (int k = 0; k < stored_width(layout, i); k++) {
            const char *usual = usual_name(ply, layout, i, k);
            const int channel = tr_color_channel(&ply->color, i, k);
            if (channel >= 0)
                ply->color.offsets[channel] = (int)ply->row_bytes;
            TR_TRY(add_property(output, ply, channel >= 0 ? TR_UINT8 : column->type,
                                usual ? usual : name, usual ? "" : TR_COMPONENT_SUFFIX(column, k)));
        }
    }
    ply->block_rows = tr_divide_up(BLOCK_BYTES, ply->row_bytes);
    return TR_ALLOCATE(output->outputs.arena, ply->block, ply->block_rows * ply->row_bytes,
                       output->error);
}

// The header is written again once the counts are known. Padding keeps its length the same.
static void put_header(const ply_file *ply, const tr_layout *layout, int64_t frame) {
    FILE *stream = ply->stream;
    fprintf(stream, "ply\nformat binary_%s_endian 1.0\n",
            __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? "little" : "big");
    tr_comments_print(stream, "comment", layout, frame);

    const bool has[] = {true, layout->has_elements[TR_LINES], layout->has_elements[TR_TRIANGLES]};
    int padding = 0;
    for (int i = 0; i < TR_COUNT(has); i++)
        padding += has[i] ? COUNT_DIGITS - snprintf(NULL, 0, "%" PRId64, ply->counts[i]) : 0;
    fprintf(stream, "comment Tailrace " TR_VERSION "%*s\n", padding, "");
    fprintf(stream, "element vertex %" PRId64 "\n%s", ply->counts[0], ply->properties);
    if (has[2])
        fprintf(stream, "element face %" PRId64 "\nproperty list uchar int vertex_indices\n",
                ply->counts[2]);
    if (has[1])
        fprintf(stream, "element edge %" PRId64 "\nproperty int vertex1\nproperty int vertex2\n",
                ply->counts[1]);
    fputs("end_header\n", stream);
}

static tr_status begin_frame(tr_output *output, ply_file *ply, int64_t frame) {
    const tr_layout *layout = output->items[0].layout;
    TR_TRY(tr_output_open_frame(output, frame, &ply->target, &ply->stream));
    memset(ply->counts, 0, sizeof ply->counts);
    put_header(ply, layout, frame);
    return TR_OK;
}

// Stores 64-bit integers as float64. False if one of them had to be rounded.
static bool widen_integers(const tr_column *column, const void *from, int64_t rows, char *to,
                           int64_t stride) {
    bool is_exact = true;
    for (int64_t i = 0; i < rows * column->width; i++) {
        const double value = tr_type_load(column->type, from, i);
        is_exact &= (long double)value == (column->type == TR_INT64
                                               ? (long double)((const int64_t *)from)[i]
                                               : (long double)((const uint64_t *)from)[i]);
        memcpy(to + i / column->width * stride + i % column->width * 8, &value, sizeof value);
    }
    return is_exact;
}

static tr_status put_vertices(tr_output *output, ply_file *ply, const tr_table *table,
                              int64_t first, int64_t rows) {
    const tr_layout *layout = output->items[0].layout;
    char *to = ply->block;
    if (tr_layout_dimensions(layout) < 3)
        memset(to, 0, (size_t)(rows * ply->row_bytes));
    for (int i = 0; i < layout->column_count; i++) {
        const tr_column *column = &layout->columns[i];
        const int64_t bytes = tr_column_bytes(column);
        const char *from = (const char *)table->columns[i] + first * bytes;
        if (tr_color_channel(&ply->color, i, 0) >= 0) {
            to += column->width;
            continue;
        }
        if (column->type != TR_INT64 && column->type != TR_UINT64)
            for (int64_t row = 0; row < rows; row++)
                memcpy(to + row * ply->row_bytes, from + row * bytes, (size_t)bytes);
        else if (!widen_integers(column, from, rows, to, ply->row_bytes))
            tr_say(output->warnings,
                   "PLY has no 64-bit integers, so values of '%s' beyond 2^53 were rounded; write "
                   "to .h5 or .vtkhdf to keep them",
                   column->name);
        to += stored_width(layout, i) * tr_type_size(column->type);
    }
    if (ply->has_color)
        TR_TRY(tr_color_encode(output, &ply->color, table, first, rows,
                               (tr_record_stream){ply->stream, ply->target, ply->counts[0] + first,
                                                  ply->row_bytes, ply->block}));
    fwrite(ply->block, (size_t)ply->row_bytes, (size_t)rows, ply->stream);
    return TR_OK;
}

static void put_elements(ply_file *ply, const tr_table *table, tr_element kind) {
    const int corners = tr_element_corners(kind);
    ply->counts[1 + kind] = table->element_counts[kind];
    for (int64_t i = 0; i < table->element_counts[kind]; i++) {
        int32_t rows[3];
        for (int k = 0; k < corners; k++)
            rows[k] = (int32_t)table->elements[kind][i * corners + k];
        if (kind == TR_TRIANGLES)
            fputc_unlocked(corners, ply->stream);
        fwrite_unlocked(rows, sizeof *rows, (size_t)corners, ply->stream);
    }
}

static tr_status append(tr_output *output, void *state, int item, const tr_table *table) {
    ply_file *ply = state;
    if (output->items[item].layout->kind == TR_MESH && table->rows > INT32_MAX)
        return TR_FAIL(output->error, TR_FAILED,
                       "PLY cannot number the %" PRId64 " vertices of '%s'; write it to .vtkhdf",
                       table->rows, output->items[item].name);
    if (!ply->stream)
        TR_TRY(begin_frame(output, ply, table->frame));
    for (int64_t first = 0; first < table->rows; first += ply->block_rows)
        TR_TRY(
            put_vertices(output, ply, table, first, TR_MIN(ply->block_rows, table->rows - first)));
    ply->counts[0] += table->rows;
    put_elements(ply, table, TR_TRIANGLES);
    put_elements(ply, table, TR_LINES);
    return ferror(ply->stream) ? tr_atomic_file_failure(ply->target, output->error) : TR_OK;
}

static tr_status end_frame(tr_output *output, void *state, int item, int64_t frame) {
    ply_file *ply = state;
    if (!ply->stream)
        TR_TRY(begin_frame(output, ply, frame));
    if (fseek(ply->stream, 0, SEEK_SET) != 0)
        return tr_atomic_file_failure(ply->target, output->error);
    put_header(ply, output->items[item].layout, frame);
    FILE *finished = ply->stream;
    ply->stream = NULL;
    return tr_atomic_files_close(&output->outputs, ply->target, finished, output->error);
}

const tr_writer tr_ply_writer = {
    sizeof(ply_file),       .check = check,         .open = open_output,    .append = append,
    .end_frame = end_frame, .holds_one_item = true, .holds_one_frame = true};
