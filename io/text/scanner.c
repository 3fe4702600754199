#include "io/text/scanner.h"

#include <inttypes.h>
#include <math.h>

#include "host/core/text.h"
#include "io/text/decimal.h"
#include "io/text/encoding.h"

enum { FIRST_WINDOW = 64 << 10, LONGEST_CHARACTER = 4 };

static void close_converter(void *converter) {
    iconv_close(converter);
}

static tr_status open_converter(tr_scanner *in, const char *encoding) {
    in->converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)in->converter == -1)
        return TR_FAIL(in->error, TR_FAILED, "this system cannot convert %s; save %s as UTF-8",
                       encoding, in->file->path);
    return tr_arena_adopt(in->arena, in->converter, close_converter, in->error);
}

static tr_status detect_encoding(tr_scanner *in) {
    char start[4];
    const int64_t length = TR_MIN(in->file->size, (int64_t)sizeof start);
    TR_TRY(tr_file_read(in->file, 0, length, start, in->error));
    const tr_encoding encoding = tr_encoding_detect((tr_span){start, start + length});
    in->text_offset = encoding.mark_bytes;
    in->unit_bytes = encoding.unit_bytes;
    return encoding.unit_bytes > 1 ? open_converter(in, encoding.name) : TR_OK;
}

tr_status tr_scanner_open(tr_arena *arena, const tr_file *file, tr_scanner **in, tr_error *error) {
    TR_TRY(TR_ALLOCATE(arena, *in, 1, error));
    tr_scanner *opened = *in;
    *opened = (tr_scanner){file, error, .arena = arena};
    TR_TRY(detect_encoding(opened));
    tr_scanner_rewind(opened);
    TR_TRY(tr_scanner_fill(opened, 1));
    const char *first_end = opened->ahead.at + strcspn(opened->ahead.at, "\r\n");
    opened->newline =
        *first_end == '\r' && first_end[strspn(first_end, "\r")] != '\n' ? '\r' : '\n';
    return TR_OK;
}

tr_status tr_scanner_test(const char *path, bool (*test)(tr_scanner *in), bool *passes,
                          tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_file *file;
    tr_scanner *in;
    TR_TRY(tr_file_open(&scratch, path, &file, error));
    TR_TRY(tr_scanner_open(&scratch, file, &in, error));
    *passes = test(in);
    return TR_OK;
}

void tr_scanner_rewind(tr_scanner *in) {
    static const char nothing[] = "";
    in->ahead = in->words = (tr_span){nothing, nothing};
    in->next_offset = in->text_offset;
    in->line = 0;
    in->is_drained = in->has_binary = false;
}

// Adds to the `*used` bytes in the window until it is full or the file ends.
static tr_status convert(tr_scanner *in, int64_t *used) {
    char raw[16 << 10], *to = in->window + *used;
    size_t room = (size_t)(in->capacity - *used);
    while (in->next_offset < in->file->size && room >= LONGEST_CHARACTER) {
        const int64_t bytes = TR_MIN(in->file->size - in->next_offset, (int64_t)sizeof raw);
        TR_TRY(tr_file_read(in->file, in->next_offset, bytes, raw, in->error));
        char *from = raw;
        size_t left = (size_t)bytes;
        iconv(in->converter, &from, &left, &to, &room);
        if (from == raw)
            return TR_FAIL(in->error, TR_FAILED,
                           "%s starts as UTF-%d text but is not at byte %" PRId64
                           "; save it again as UTF-8",
                           in->file->path, 8 * in->unit_bytes, in->next_offset);
        in->next_offset += from - raw;
    }
    *used = to - in->window;
    return TR_OK;
}

tr_status tr_scanner_fill(tr_scanner *in, int64_t bytes) {
    int64_t used = in->ahead.end - in->ahead.at;
    if (used >= bytes || in->is_drained)
        return TR_OK;
    if (in->callbacks.poll)
        TR_TRY(in->callbacks.poll(in->callbacks.closure));
    if (used > 0)
        memmove(in->window, in->ahead.at, (size_t)used);
    const int64_t most_text = 2 * in->file->size + LONGEST_CHARACTER;
    const int64_t capacity = TR_MIN(bytes + FIRST_WINDOW, most_text);
    if (!in->window || in->capacity < TR_MIN(bytes + LONGEST_CHARACTER, capacity)) {
        TR_TRY(TR_RESIZE(in->arena, in->window, capacity + 1, in->error));
        in->capacity = capacity;
    }
    if (in->unit_bytes > 1) {
        TR_TRY(convert(in, &used));
    } else {
        const int64_t more = TR_MIN(in->capacity - used, in->file->size - in->next_offset);
        TR_TRY(tr_file_read(in->file, in->next_offset, more, in->window + used, in->error));
        in->next_offset += more;
        used += more;
    }
    in->window[used] = '\0';
    in->ahead = (tr_span){in->window, in->window + used};
    in->is_drained = in->next_offset == in->file->size;
    return TR_OK;
}

int64_t tr_scanner_offset(const tr_scanner *in) {
    return TR_MAX(in->next_offset - (in->ahead.end - in->ahead.at) * in->unit_bytes, 0);
}

void tr_scanner_locate(const tr_scanner *in) {
    if (in->has_binary)
        tr_error_prepend(in->error, "%s: ", in->file->path);
    else
        tr_error_prepend(in->error, "%s:%" PRId64 ": ", in->file->path, TR_MAX(in->line, 1));
}

tr_status tr_scanner_refuse_line(const tr_scanner *in) {
    return TR_SCANNER_FAIL(in, "a line is limited to %s; is this a text file?",
                           TR_SIZE_TEXT(TR_LONGEST_LINE));
}

tr_status tr_scanner_line(tr_scanner *in) {
    const char *end;
    int64_t length;
    for (;;) {
        length = in->ahead.end - in->ahead.at;
        end = memchr(in->ahead.at, in->newline, (size_t)length);
        if (end || in->is_drained || length > TR_LONGEST_LINE)
            break;
        TR_TRY(tr_scanner_fill(in, 2 * length + 1));
    }
    if (length == 0) {
        in->words = (tr_span){0};
        return TR_OK;
    }
    in->line++;
    in->words = (tr_span){in->ahead.at, end ? end : in->ahead.end};
    in->ahead.at = end ? end + 1 : in->ahead.end;
    return in->words.end - in->words.at > TR_LONGEST_LINE ? tr_scanner_refuse_line(in) : TR_OK;
}

tr_status tr_scanner_next(tr_scanner *in) {
    do {
        TR_TRY(tr_scanner_line(in));
        if (!in->words.at)
            return TR_OK;
        const size_t length = (size_t)(in->words.end - in->words.at);
        const char *comment = in->comment ? memchr(in->words.at, in->comment, length) : NULL;
        in->words = tr_span_trim((tr_span){in->words.at, comment ? comment : in->words.end});
    } while (tr_span_is_empty(in->words));
    return TR_OK;
}

tr_status tr_scanner_word(tr_scanner *in, tr_span *word) {
    if (in->wraps && tr_span_is_empty(in->words))
        TR_TRY(tr_scanner_next(in));
    *word = tr_span_word(&in->words);
    return TR_OK;
}

static tr_status refuse(const tr_scanner *in, tr_span word, const char *wanted) {
    double number;
    if (!word.at)
        return TR_SCANNER_FAIL(in, "the file ends early; copy it again");
    if (tr_span_is_empty(word))
        return TR_SCANNER_FAIL(in,
                               "the line ends where %s should be; mend it, or export the file "
                               "again",
                               wanted);
    const bool has_comma = memchr(word.at, ',', (size_t)(word.end - word.at)) &&
                           tr_decimal_scan(word.at, ',', &number) == word.end;
    return TR_SCANNER_FAIL(in, "'%.*s' is not %s; %s", TR_SPAN_TEXT(word), wanted,
                           has_comma ? "this format has decimal points, not decimal commas"
                                     : "mend the line, or the count that leads up to it");
}

tr_status tr_scanner_number(tr_scanner *in, double *value) {
    tr_span word;
    TR_TRY(tr_scanner_word(in, &word));
    if (tr_span_is_empty(word) || tr_decimal_scan(word.at, '.', value) != word.end)
        return refuse(in, word, "a number");
    return TR_OK;
}

tr_status tr_scanner_integer(tr_scanner *in, int64_t *value) {
    tr_span word;
    double number;
    TR_TRY(tr_scanner_word(in, &word));
    if (!tr_span_is_empty(word) && tr_decimal_scan_integer(word.at, value) == word.end)
        return TR_OK;
    // Some programs print every number as a float.
    if (tr_span_is_empty(word) || tr_decimal_scan(word.at, '.', &number) != word.end ||
        !(fabs(number) < 0x1p53) || number != floor(number))
        return refuse(in, word, "a whole number");
    *value = (int64_t)number;
    return TR_OK;
}

tr_status tr_scanner_count(tr_scanner *in, int64_t bytes_each, const char *things, int64_t *count) {
    TR_TRY(tr_scanner_integer(in, count));
    return tr_file_check_claim(in->file, 0, *count, bytes_each, things, in->error);
}

tr_status tr_scanner_binary(tr_scanner *in, int bytes, bool is_big_endian, void *value) {
    if (in->ahead.end - in->ahead.at < bytes)
        TR_TRY(tr_scanner_fill(in, bytes));
    if (in->ahead.end - in->ahead.at < bytes)
        return TR_FAIL(in->error, TR_FAILED, "%s is cut short; copy it again", in->file->path);
    for (int i = 0; i < bytes; i++)
        ((char *)value)[i] = in->ahead.at[is_big_endian ? bytes - 1 - i : i];
    in->ahead.at += bytes;
    in->has_binary = true;
    return TR_OK;
}
