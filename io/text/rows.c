#include "io/text/rows.h"

#include <math.h>

#include "host/core/text.h"
#include "io/text/decimal.h"
#include "io/text/entry.h"

// A chunk and its records stay in a core's cache.
enum { CHUNK_BYTES = 256 << 10 };

static const char *skip_plain_entry(const char *at, char separator) {
    const char *const start = at;
    while (*at != separator && *at != '"' && *at != '#' && (unsigned char)*at >= ' ')
        at++;
    return at > start && *start != '%' && *start != '/' ? at : NULL;
}

// Most rows are bare numbers between separators. Returns the next row, or NULL for any other kind.
static const char *parse_plain_row(const tr_row_parser *parser, const char *at, tr_scalar *record) {
    const char separator = parser->dialect->separator, mark = parser->dialect->mark;
    const char also_blank = separator == ' ' ? '\t' : ' ';
    const int count = parser->dialect->count;
    const uint8_t *const treatments = parser->treatments;
    for (int i = 0;; at++) {
        while (*at == ' ' || *at == also_blank)
            at++;
        if (treatments[i] == TR_AS_FLOAT) {
            at = tr_decimal_scan(at, mark, &record[i].float64);
        } else if (treatments[i] == TR_SKIP) {
            at = skip_plain_entry(at, separator);
        } else {
            const bool is_negative = *at == '-';
            at = tr_decimal_scan_integer(at, &record[i].int64);
            if (treatments[i] == TR_PROBE)
                record[i].int64 = is_negative ? TR_SAW_NEGATIVE : 0;
            else if (treatments[i] == TR_AS_UNSIGNED && is_negative)
                return NULL;
        }
        if (!at)
            return NULL;
        if (++i == count)
            break;
        if (*at != separator && (*at != '\t' || separator != ' '))
            return NULL;
    }
    while (*at == ' ' || *at == separator)
        at++;
    return *at == '\n' ? at + 1 : *at != '\r' ? NULL : at[1] == '\n' ? at + 2 : NULL;
}

static int64_t traits_of(tr_entry entry) {
    if (entry.kind != TR_ENTRY_WHOLE)
        return TR_SAW_FRACTION;
    return (entry.is_negative ? TR_SAW_NEGATIVE : 0) |
           (entry.magnitude > (uint64_t)INT64_MAX + entry.is_negative ? TR_SAW_HUGE : 0);
}

static tr_status store_entry(const tr_row_parser *parser, int column, tr_span text, tr_entry entry,
                             tr_scalar *value, tr_error *error) {
    const tr_schema_slot *slot = &parser->schema->slots[column];
    const tr_treatment treatment = parser->treatments[column];
    const int64_t traits = traits_of(entry);
    if (treatment == TR_PROBE || treatment == TR_SKIP) {
        value->int64 = traits;
        return TR_OK;
    }
    if (entry.kind == TR_ENTRY_TEXT)
        return TR_FAIL(error, TR_FAILED, "'%.*s' in column '%s' is not a number; mend it%s",
                       TR_SPAN_TEXT(text), slot->name,
                       slot->column == TR_POSITION ? ", or start the line with #"
                                                   : ", or list only other 'columns'");
    if (entry.may_be_grouped && entry.mark != parser->dialect->mark && parser->doubts_groups)
        return TR_FAIL(error, TR_FAILED,
                       "the %s in '%.*s' could mark decimals or thousands; set 'decimal' to point "
                       "or comma",
                       entry.mark == ',' ? "comma" : "point", TR_SPAN_TEXT(text));
    if (entry.may_be_grouped && entry.mark != parser->dialect->mark)
        entry.value = round(entry.value * 1000);
    if (treatment == TR_AS_FLOAT)
        value->float64 = entry.value;
    else if (traits & ~(treatment == TR_AS_SIGNED ? TR_SAW_NEGATIVE : TR_SAW_HUGE))
        return TR_FAIL(error, TR_FAILED,
                       "column '%s' starts as %s, which '%.*s' is not; list it in 'columns', and "
                       "the whole file will settle its type",
                       slot->name, tr_type_name(slot->type), TR_SPAN_TEXT(text));
    else
        value->uint64 = entry.is_negative ? -entry.magnitude : entry.magnitude;
    return TR_OK;
}

// Entries may be left off the end of a row, or run on there, only where the table has text.
static tr_status check_length(const tr_dialect *dialect, int entries, int filled, tr_error *error) {
    const int count = dialect->count;
    bool fits = filled <= count ||
                (dialect->separator == ' ' && tr_heading_is_text(&dialect->headings[count - 1]));
    for (int i = entries; i < count; i++)
        fits &= tr_heading_is_text(&dialect->headings[i]);
    if (fits)
        return TR_OK;
    const int found = filled > count ? filled : entries;
    return TR_FAIL(error, TR_FAILED, "this row has %d value%s between %s, but %s %d; %s", found,
                   tr_plural(found), tr_separator_name(dialect->separator),
                   dialect->header ? "the header has" : "most have", count,
                   found > count && dialect->separator == ','
                       ? "if its numbers have decimal commas, save it with semicolons between them"
                       : "mend it, or start the line with #");
}

static bool repeats_header(const tr_dialect *dialect, const tr_row *row) {
    if (!dialect->header || !tr_span_starts(row->rest, dialect->header))
        return false;
    const char *after = row->rest.at + strlen(dialect->header);
    return after == row->rest.end || tr_is_blank(*after);
}

// Parses a row of any kind, and counts it unless it has no values.
static tr_status parse_any_row(const tr_row_parser *parser, tr_row *row, tr_scalar *record,
                               tr_text_chunk *chunk) {
    const tr_dialect *dialect = parser->dialect;
    if (tr_row_take_comment_marker(row) || repeats_header(dialect, row)) {
        tr_row_skip_line(row);
        return TR_OK;
    }
    int entries = 0, filled = 0;
    bool has_gap = false;
    tr_entry first = {0};
    tr_status status = TR_OK;
    for (tr_span text; tr_row_take(row, &text); entries++) {
        const tr_entry entry = tr_entry_read(text);
        filled = entry.kind == TR_ENTRY_EMPTY ? filled : entries + 1;
        first = entries == 0 ? entry : first;
        if (entries >= dialect->count || status != TR_OK)
            continue;
        status = store_entry(parser, entries, text, entry, &record[entries], &chunk->error);
        has_gap |=
            entry.kind <= TR_ENTRY_MISSING && parser->schema->slots[entries].column == TR_POSITION;
    }
    if (row->has_open_quote)
        return TR_FAIL(&chunk->error, TR_FAILED, "a quote opens here and is not closed; close it");
    if (filled == 0)
        return TR_OK;
    if (entries == 1 && dialect->stated_rows != TR_UNKNOWN_ROWS && tr_entry_is_count(first)) {
        chunk->stated_rows = tr_size_plus(chunk->stated_rows, (int64_t)first.magnitude);
        return TR_OK;
    }
    TR_TRY(check_length(dialect, entries, filled, &chunk->error));
    TR_TRY(status);
    if (has_gap && chunk->line_with_gap == 0)
        chunk->line_with_gap = chunk->lines + 1;
    chunk->count++;
    return TR_OK;
}

// A row that starts in the chunk may run on, within quotes, as far as `limit`.
static void parse_chunk(const tr_row_parser *parser, const char *limit, tr_text_chunk *chunk) {
    const tr_dialect *dialect = parser->dialect;

    const bool may_be_plain = dialect->separator != dialect->mark;
    tr_span *text = &chunk->text;
    while (text->at < text->end && chunk->count < parser->capacity) {
        tr_scalar *record = (tr_scalar *)chunk->records + chunk->count * dialect->count;
        const char *next = may_be_plain ? parse_plain_row(parser, text->at, record) : NULL;
        tr_row row = {{next, limit}, dialect->separator, .lines = 1};
        if (next) {
            chunk->count++;
        } else {
            row = (tr_row){{text->at, limit}, .separator = dialect->separator};
            chunk->status = parse_any_row(parser, &row, record, chunk);
            chunk->wants_more_text = row.has_open_quote && row.rest.at == limit;
            if (chunk->status != TR_OK)
                return;
        }
        text->at = row.rest.at;
        chunk->lines += row.lines;
    }
}

tr_status tr_row_parser_start(tr_row_parser *parser) {
    tr_scanner *in = parser->in;
    if (!parser->chunks) {
        parser->threads = (int)TR_MIN(parser->threads, in->file->size / CHUNK_BYTES + 1);
        const int bytes = parser->schema->record_bytes;
        parser->capacity = tr_divide_up(4 * TR_MIN(in->file->size, CHUNK_BYTES), bytes);
        TR_TRY(TR_ALLOCATE(in->arena, parser->chunks, parser->threads, in->error));
        for (int i = 0; i < parser->threads; i++)
            TR_TRY(TR_ALLOCATE(in->arena, parser->chunks[i].records, parser->capacity * bytes,
                               in->error));
    }
    tr_scanner_rewind(in);
    TR_TRY(tr_scanner_fill(in, parser->dialect->skipped_bytes + 1));
    in->ahead.at += TR_MIN(parser->dialect->skipped_bytes, in->ahead.end - in->ahead.at);
    in->line = parser->dialect->skipped_lines;
    parser->rows = 0;
    parser->stated_rows = parser->dialect->stated_rows;
    parser->chunk_count = 0;
    return TR_OK;
}

// Each thread starts at a line, on the guess that a row starts there too.
static int split_into_chunks(tr_row_parser *parser, tr_span text) {
    const int64_t share = TR_MIN(tr_divide_up(text.end - text.at, parser->threads), CHUNK_BYTES);
    int count = 0;
    for (; count < parser->threads && text.at < text.end; count++) {
        tr_row row = {.rest = {text.at + TR_MIN(share, text.end - text.at), text.end}};
        tr_row_skip_line(&row);
        tr_text_chunk *chunk = &parser->chunks[count];
        *chunk = (tr_text_chunk){{text.at, row.rest.at}, .records = chunk->records};
        text.at = row.rest.at;
    }
    return count;
}

// Keeps chunks for as long as each ended just where the next began.
static tr_status accept_chunks(tr_row_parser *parser, int count, bool may_grow) {
    tr_scanner *in = parser->in;
    for (const tr_text_chunk *each = parser->chunks; each < parser->chunks + count; each++) {
        if (each->line_with_gap > 0 && parser->line_with_gap == 0)
            parser->line_with_gap = in->line + each->line_with_gap;
        in->line += each->lines;
        parser->rows += each->count;
        parser->stated_rows = tr_size_plus(parser->stated_rows, each->stated_rows);
        in->ahead.at = each->text.at;
        parser->chunk_count++;
        if (each->status != TR_OK && !(each->wants_more_text && may_grow)) {
            in->line++;
            return TR_SCANNER_FAIL(in, "%s", each->error.message);
        }
        if (each->text.at != each->text.end)
            break;
    }
    return TR_OK;
}

tr_status tr_row_parser_advance(tr_row_parser *parser) {
    tr_scanner *in = parser->in;
    for (int64_t bytes = parser->threads * (int64_t)CHUNK_BYTES;; bytes *= 2) {
        TR_TRY(tr_scanner_fill(in, bytes));
        const tr_span text = tr_scanner_whole_lines(in);
        const int count = split_into_chunks(parser, text);
#pragma omp parallel for num_threads(parser->threads) if (count > 1)
        for (int i = 0; i < count; i++)
            parse_chunk(parser, text.end, &parser->chunks[i]);
        parser->chunk_count = 0;
        TR_TRY(accept_chunks(parser, count, !in->is_drained && bytes <= TR_LONGEST_LINE));
        if (in->ahead.at > text.at || in->is_drained)
            return TR_OK;
        if (bytes > TR_LONGEST_LINE) {
            in->line++;
            return tr_scanner_refuse_line(in);
        }
    }
}
