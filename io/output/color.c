#include "io/output/color.h"

#include <math.h>
#include <string.h>

#include "host/core/numbers.h"

enum { ROWS_AT_ONCE = 4096 };

bool tr_color_encoder_start(const tr_layout *layout, tr_type type, tr_color_encoder *encoder) {
    *encoder = (tr_color_encoder){.type = type};
    if (!tr_find_color(layout, encoder->channels) ||
        layout->columns[encoder->channels->column].width > 3)
        return false;
    encoder->full_scale = tr_color_full_scale(layout->columns[encoder->channels->column].type, 0);
    return true;
}

int tr_color_channel(const tr_color_encoder *encoder, int column, int component) {
    for (int k = 0; encoder->full_scale > 0 && k < 3; k++)
        if (encoder->channels[k].column == column && encoder->channels[k].component == component)
            return k;
    return -1;
}

// Sixteen bits become eight by their high byte, which undoes a product with 256 and with 257 alike.
static uint16_t quantize(const tr_color_encoder *encoder, double value, bool *is_exact) {
    const double top = encoder->type == TR_UINT8 ? UINT8_MAX : UINT16_MAX,
                 full = encoder->full_scale;
    const double within = value > 0 ? TR_MIN(value, full) : 0, scaled = within * (top / full);
    const bool takes_high_byte = full > top;
    const uint16_t stored = (uint16_t)(takes_high_byte ? within / 256 : scaled + 0.5);
    *is_exact &=
        within == value && (takes_high_byte ? value == 256 * stored || value == 257 * stored
                                            : fabs(scaled - stored) < top / 25500);
    return stored;
}

static void put(const tr_color_encoder *encoder, char *at, uint16_t value) {
    if (encoder->type == TR_UINT8)
        *at = (char)value;
    else
        memcpy(at, &value, sizeof value);
}

// `encoder` has the new scale.
static void dim(const tr_color_encoder *encoder, double old_scale, char *records, int64_t count,
                int64_t bytes, bool *is_exact) {
    const double top = encoder->type == TR_UINT8 ? UINT8_MAX : UINT16_MAX;
    for (int64_t i = 0; i < 3 * count; i++) {
        char *at = records + i / 3 * bytes + encoder->offsets[i % 3];
        uint16_t stored = 0;
        memcpy(&stored, at, (size_t)tr_type_size(encoder->type));
        put(encoder, at, quantize(encoder, stored * old_scale / top, is_exact));
    }
}

static tr_status dim_written(tr_output *output, const tr_color_encoder *encoder, double old_scale,
                             tr_record_stream records, bool *is_exact) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t bytes = records.bytes_each,
                  start = ftello(records.stream) - records.written * bytes;
    char *block;
    TR_TRY(
        TR_ALLOCATE(&scratch, block, TR_MIN(records.written, ROWS_AT_ONCE) * bytes, output->error));
    for (int64_t first = 0; first < records.written; first += ROWS_AT_ONCE) {
        const int64_t count = TR_MIN(records.written - first, ROWS_AT_ONCE);
        if (fseeko(records.stream, start + first * bytes, SEEK_SET) != 0 ||
            fread(block, (size_t)bytes, (size_t)count, records.stream) != (size_t)count ||
            fseeko(records.stream, start + first * bytes, SEEK_SET) != 0)
            return tr_atomic_file_failure(records.target, output->error);
        dim(encoder, old_scale, block, count, bytes, is_exact);
        fwrite(block, (size_t)bytes, (size_t)count, records.stream);
    }
    return TR_OK;
}

tr_status tr_color_encode(tr_output *output, tr_color_encoder *encoder, const tr_table *table,
                          int64_t first, int64_t rows, tr_record_stream records) {
    const tr_column *columns = output->items[0].layout->columns;
    bool is_exact = true;
    for (int64_t row = 0; row < rows; row++) {
        double values[3], greatest = 0;
        for (int k = 0; k < 3; k++) {
            const tr_component from = encoder->channels[k];
            const tr_column *column = &columns[from.column];
            values[k] = tr_type_load(column->type, table->columns[from.column],
                                     (first + row) * column->width + from.component);
            greatest = values[k] > greatest && values[k] <= UINT16_MAX ? values[k] : greatest;
        }
        const double old_scale = encoder->full_scale;
        if (greatest > old_scale)
            encoder->full_scale =
                tr_color_full_scale(columns[encoder->channels->column].type, greatest);
        if (encoder->full_scale > old_scale) {
            dim(encoder, old_scale, records.block, row, records.bytes_each, &is_exact);
            TR_TRY(dim_written(output, encoder, old_scale, records, &is_exact));
        }
        for (int k = 0; k < 3; k++)
            put(encoder, records.block + row * records.bytes_each + encoder->offsets[k],
                quantize(encoder, values[k], &is_exact));
    }
    if (!is_exact)
        tr_say(output->warnings,
               "colours were rounded or clipped to the %d bits that %s has for them; write to .h5 "
               "to keep them whole",
               8 * tr_type_size(encoder->type), output->target);
    return TR_OK;
}
