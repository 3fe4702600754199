#include "pipeline/config/normalize.h"

#include <string.h>

#include "io/text/encoding.h"

static const char no_break_space[] = "\xc2\xa0";

// Copies a line towards the start of its own text, and returns the end of the copy.
static char *normalize_line(tr_span line, bool is_utf8, char *to) {
    const tr_span words = tr_span_trim(line);
    const bool says_nothing = tr_span_is_empty(words) || *words.at == '#';
    const bool is_fence = tr_span_starts(line, "```");
    bool is_comment = false;
    char before = ' ', quote = 0;
    for (; line.at < line.end; line.at++, before = *to++) {
        char c = *line.at;
        if (!quote && strchr(" \t:,-[{?", before) && tr_span_starts(line, no_break_space)) {
            line.at++;
            c = ' ';
        }
        is_comment |= c == '#' && !quote && tr_is_blank(before);
        if ((c == '"' || c == '\'') && (quote ? c == quote : strchr(" \t[{,", before) != NULL))
            quote = (char)(quote ? 0 : c);
        const bool is_foreign = is_comment && !is_utf8 && (unsigned char)c >= 0x80;
        const bool is_backtick = is_fence && c == '`';
        *to = (char)(is_backtick ? '#' : is_foreign || (says_nothing && c == '\t') ? ' ' : c);
    }
    return to;
}

tr_status tr_normalize_text(tr_arena *arena, tr_span typed, tr_span *normalized, tr_error *error) {
    const tr_encoding encoding = tr_encoding_detect(typed);
    char *text;
    typed.at += encoding.mark_bytes;
    TR_TRY(TR_ALLOCATE(arena, text, 3 * (typed.end - typed.at) + 1, error));
    const char *end = tr_encoding_convert(encoding.name, typed, text);
    const bool is_utf8 = end != NULL;
    if (!is_utf8)
        end = mempcpy(text, typed.at, (size_t)(typed.end - typed.at));

    char *to = text;
    for (tr_span line = {text, text}; line.at < end; line.at = line.end) {
        while (line.end < end && (line.end == line.at || !strchr("\r\n", line.end[-1])))
            line.end++;
        to = normalize_line(line, is_utf8, to);
    }
    *to = '\0';
    *normalized = (tr_span){text, to};
    return TR_OK;
}
