#include "host/device/primitives.h"

#include "host/core/numbers.h"

extern const tr_source tr_scan_source, tr_gather_source, tr_sort_source;

enum { SCAN_RUN = 8, SORT_RUN = 16, DIGIT_BITS = 4, VALUE_BYTES = sizeof(uint32_t) };

static tr_status scan_program(tr_context *context, tr_program **program) {
    return tr_program_get(context, &tr_scan_source, program, "-DTR_RUN=%d", SCAN_RUN);
}

tr_status tr_device_scan(tr_context *context, tr_buffer *values, int64_t count) {
    TR_SCOPED tr_arena scratch = {0};
    tr_program *program;
    TR_TRY(scan_program(context, &program));
    const int64_t runs = tr_divide_up(count, SCAN_RUN);
    const int64_t tiles = tr_divide_up(runs, tr_program_group_size(program));
    tr_buffer *starts = NULL;
    if (tiles > 1) {
        TR_TRY(tr_buffer_create(context, &scratch, tiles * VALUE_BYTES, &starts));
        TR_TRY(TR_LAUNCH(context, program, "total_tiles", runs, TR_IN(values), TR_VALUE(count),
                         TR_OUT(starts)));
        TR_TRY(tr_device_scan(context, starts, tiles));
    }
    return TR_LAUNCH(context, program, "scan_tiles", runs, TR_INOUT(values), TR_VALUE(count),
                     TR_IN(starts));
}

tr_status tr_device_compact(tr_context *context, tr_buffer *flags, int64_t count, tr_buffer *rows,
                            int64_t *kept) {
    tr_program *program;
    uint32_t total;
    TR_TRY(scan_program(context, &program));
    TR_TRY(tr_buffer_fill(context, flags, count * VALUE_BYTES, VALUE_BYTES, 0));
    TR_TRY(tr_device_scan(context, flags, count + 1));
    TR_TRY(TR_LAUNCH(context, program, "list_flagged", count, TR_IN(flags), TR_VALUE(count),
                     TR_OUT(rows)));
    TR_TRY(tr_buffer_read(context, flags, count * VALUE_BYTES, VALUE_BYTES, &total));
    *kept = total;
    return TR_OK;
}

tr_status tr_device_gather(tr_context *context, tr_buffer *from, int64_t row_bytes, tr_buffer *rows,
                           int64_t count, tr_buffer *to) {
    const bool in_words = row_bytes % VALUE_BYTES == 0;
    const uint32_t pieces = (uint32_t)(in_words ? row_bytes / VALUE_BYTES : row_bytes);
    tr_program *program;
    TR_TRY(tr_program_get(context, &tr_gather_source, &program, "-DTR_PIECE=%s",
                          in_words ? "uint" : "uchar"));
    return TR_LAUNCH(context, program, "gather_rows", count * pieces, TR_IN(from), TR_IN(rows),
                     TR_VALUE(count), TR_VALUE(pieces), TR_OUT(to));
}

tr_status tr_device_sort(tr_context *context, tr_buffer *keys, tr_buffer *values, int64_t count,
                         int bits) {
    if (count < 2 || bits == 0)
        return TR_OK;
    TR_SCOPED tr_arena scratch = {0};
    tr_program *program;
    TR_TRY(tr_program_get(context, &tr_sort_source, &program, "-DTR_RUN=%d -DTR_DIGIT_BITS=%d",
                          SORT_RUN, DIGIT_BITS));
    const int64_t runs = tr_divide_up(count, SORT_RUN), bytes = count * VALUE_BYTES;
    const int64_t histogram_size = tr_divide_up(runs, tr_program_group_size(program)) << DIGIT_BITS;
    tr_buffer *key_sides[2] = {keys}, *value_sides[2] = {values}, *histogram;
    TR_TRY(tr_buffer_create(context, &scratch, bytes, &key_sides[1]));
    TR_TRY(tr_buffer_create(context, &scratch, bytes, &value_sides[1]));
    TR_TRY(tr_buffer_create(context, &scratch, histogram_size * VALUE_BYTES, &histogram));

    int side = 0;
    for (int shift = 0; shift < bits; shift += DIGIT_BITS, side = !side) {
        TR_TRY(TR_LAUNCH(context, program, "count_digits", runs, TR_IN(key_sides[side]),
                         TR_VALUE(count), TR_VALUE(shift), TR_OUT(histogram)));
        TR_TRY(tr_device_scan(context, histogram, histogram_size));
        TR_TRY(TR_LAUNCH(context, program, "scatter_pairs", runs, TR_IN(key_sides[side]),
                         TR_IN(value_sides[side]), TR_VALUE(count), TR_VALUE(shift),
                         TR_IN(histogram), TR_OUT(key_sides[!side]), TR_OUT(value_sides[!side])));
    }
    if (side == 0)
        return TR_OK;
    TR_TRY(tr_buffer_copy(context, keys, 0, key_sides[1], 0, bytes));
    return tr_buffer_copy(context, values, 0, value_sides[1], 0, bytes);
}
