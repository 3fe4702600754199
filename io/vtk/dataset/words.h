// Words and lines from any offset of a file, in which text and binary data may alternate.
#pragma once

#include "io/input/file.h"
#include "io/text/span.h"

typedef struct {
    const tr_file *file;
    tr_error *error;
    char *window;
    int64_t start, length; // of the window
    int64_t offset;        // of what comes next; the caller may move it
} tr_vtk_words;

tr_status tr_vtk_words_open(tr_arena *arena, const tr_file *file, int64_t offset,
                            tr_vtk_words *words, tr_error *error);

// A span is good until the next call. A word is empty at the end of the file, and at XML's '<'.
tr_status tr_vtk_next_word(tr_vtk_words *words, tr_span *word);

// The rest of the current line, trimmed. A very long one is cut short.
tr_status tr_vtk_rest_of_line(tr_vtk_words *words, tr_span *line);
