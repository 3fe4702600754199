#include "io/points/text_header.h"

#include <inttypes.h>

#include "io/text/decimal.h"

// Other readers limit a line's length, so WKT goes in pieces that end at commas.
enum { PIECE_BYTES = 200, LONGEST_CRS = 16 << 10 };

tr_status tr_scalar_scan(tr_scanner *in, tr_type type, tr_scalar *value) {
    if (tr_type_is_float(type)) {
        double number;
        TR_TRY(tr_scanner_number(in, &number));
        *value = type == TR_FLOAT32 ? (tr_scalar){.float32 = (float)number}
                                    : (tr_scalar){.float64 = number};
        if (type == TR_FLOAT32 && isinf(value->float32) && !isinf(number))
            return TR_SCANNER_FAIL(in, "%s does not fit a float; declare it as double",
                                   TR_NUMBER_TEXT(number));
        return TR_OK;
    }
    if (type == TR_UINT64) {
        const tr_span word = tr_span_word(&in->words);
        bool is_negative;
        if (tr_span_is_empty(word) ||
            tr_decimal_scan_whole(word.at, &value->uint64, &is_negative) != word.end || is_negative)
            return TR_SCANNER_FAIL(in, "'%.*s' is not a uint64; mend the line", TR_SPAN_TEXT(word));
        return TR_OK;
    }
    int64_t integer;
    TR_TRY(tr_scanner_integer(in, &integer));
    *value = tr_scalar_at(type, &integer);
    if (tr_type_load_integer(type, value, 0) != integer)
        return TR_SCANNER_FAIL(in,
                               "%" PRId64 " does not fit %s; declare a wider type in the header",
                               integer, tr_type_name(type));
    return TR_OK;
}

tr_status tr_comment_scan(tr_scanner *in, const char **crs, double *time) {
    const tr_span key = tr_span_word(&in->words), value = tr_span_trim(in->words);
    if (tr_span_is_empty(value))
        return TR_OK;
    if (tr_span_is(key, "time") && tr_decimal_scan(value.at, '.', time) != value.end)
        *time = NAN;
    if (!tr_span_is(key, "crs"))
        return TR_OK;
    const char *earlier = *crs;
    TR_TRY(tr_span_copy(in->arena, value, crs, in->error));
    const size_t length = earlier ? strlen(earlier) : 0;
    if (length == 0 || length > LONGEST_CRS || earlier[length - 1] != ',')
        return TR_OK;
    return tr_arena_format(in->arena, crs, in->error, "%s%s", earlier, *crs);
}

void tr_comments_print(FILE *stream, const char *marker, const tr_layout *layout, int64_t frame) {
    if (layout->series.count > 0)
        fprintf(stream, "%s time %s\n", marker, TR_NUMBER_TEXT(layout->series.times[frame]));
    for (const char *at = layout->crs; at && *at; fputc('\n', stream)) {
        fprintf(stream, "%s crs ", marker);
        for (int used = 0; *at && (used < PIECE_BYTES || at[-1] != ',' || *at == ' '); used++, at++)
            fputc(*at == '\n' || *at == '\r' ? ' ' : *at, stream);
    }
}
