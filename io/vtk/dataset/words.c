#include "io/vtk/dataset/words.h"

#include <string.h>

#include "host/core/numbers.h"

enum { WINDOW_BYTES = 64 << 10, LONGEST_WORD = 4 << 10 };

tr_status tr_vtk_words_open(tr_arena *arena, const tr_file *file, int64_t offset,
                            tr_vtk_words *words, tr_error *error) {
    *words = (tr_vtk_words){file, error, .offset = offset};
    return TR_ALLOCATE(arena, words->window, WINDOW_BYTES + 1, error);
}

// What lies ahead: LONGEST_WORD bytes or more, or all that are left.
static tr_status look_ahead(tr_vtk_words *words, tr_span *ahead) {
    const int64_t size = words->file->size;
    words->offset = TR_MIN(words->offset, size);
    if (words->offset < words->start ||
        TR_MIN(words->offset + LONGEST_WORD, size) > words->start + words->length) {
        words->start = words->offset;
        words->length = TR_MIN(WINDOW_BYTES, size - words->start);
        words->window[words->length] = '\0';
        TR_TRY(tr_file_read(words->file, words->start, words->length, words->window, words->error));
    }
    *ahead =
        (tr_span){words->window + (words->offset - words->start), words->window + words->length};
    return TR_OK;
}

tr_status tr_vtk_next_word(tr_vtk_words *words, tr_span *word) {
    tr_span ahead;
    for (bool has_blanks = true; has_blanks;) {
        TR_TRY(look_ahead(words, &ahead));
        const char *at = ahead.at;
        while (tr_is_blank(*at))
            at++;
        words->offset += at - ahead.at;
        has_blanks = at > ahead.at && ahead.end - at < LONGEST_WORD;
        ahead.at = at;
    }
    *word = (tr_span){ahead.at, ahead.at};
    while ((uint8_t)*word->end > ' ' && *word->end != '<')
        word->end++;
    words->offset += word->end - word->at;
    return TR_OK;
}

tr_status tr_vtk_rest_of_line(tr_vtk_words *words, tr_span *line) {
    for (const char *end = NULL; !end;) {
        TR_TRY(look_ahead(words, line));
        end = memchr(line->at, '\n', (size_t)(line->end - line->at));
        words->offset += end ? end + 1 - line->at : line->end - line->at;
        line->end = end = end ? end : words->offset == words->file->size ? line->end : NULL;
    }
    *line = tr_span_trim(*line);
    return TR_OK;
}
