#include "host/core/notes.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char lost_note[] = "a note was lost for lack of memory";

void tr_notes_init(tr_notes *notes) {
    notes->count = 0;
    pthread_mutex_init(&notes->lock, NULL);
}

void tr_notes_free(tr_notes *notes) {
    while (notes->count > 0)
        if (notes->lines[--notes->count] != lost_note)
            free(notes->lines[notes->count]);
    pthread_mutex_destroy(&notes->lock);
}

static void add(tr_notes *notes, const char *line) {
    if (notes->count == TR_MOST_NOTES)
        return;
    for (int i = 0; i < notes->count; i++)
        if (strcmp(notes->lines[i], line) == 0)
            return;
    const bool last = notes->count == TR_MOST_NOTES - 1;
    char *copy = strdup(last ? "there is more of the same, left out here" : line);
    notes->lines[notes->count++] = copy ? copy : lost_note;
}

void tr_say(tr_logger logger, const char *format, ...) {
    if (!logger.notes)
        return;
    char line[1024];
    const int used = logger.name ? snprintf(line, sizeof line, "%.200s: ", logger.name) : 0;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + used, sizeof line - (size_t)used, format, arguments);
    va_end(arguments);

    pthread_mutex_lock(&logger.notes->lock);
    add(logger.notes, line);
    pthread_mutex_unlock(&logger.notes->lock);
}
