// A list of remarks for the user: warnings, or what a plan assumed. Any thread may add to it.
#pragma once

#include <pthread.h>

#include "host/core/error.h"

enum { TR_MOST_NOTES = 100 };

typedef struct {
    pthread_mutex_t lock;
    char *lines[TR_MOST_NOTES];
    int count;
} tr_notes;

// A list and the name that goes in front of what is added to it. With no list, notes are dropped.
typedef struct {
    tr_notes *notes;
    const char *name;
} tr_logger;

void tr_notes_init(tr_notes *notes);
void tr_notes_free(tr_notes *notes);

// Adds a line, unless the list has it already.
void tr_say(tr_logger logger, const char *format, ...) TR_PRINTF(2);
