// A run that is told to stop cleans up after itself at its next poll. Some work cannot poll, such
// as a driver's compiler, so if that takes too long a thread deletes the outputs and ends the
// process.
#pragma once

#include <pthread.h>
#include <semaphore.h>

#include "host/schedule/graph.h"

typedef struct {
    sem_t started;
    pthread_mutex_t lock;
    tr_arena arena;
    tr_texts targets;
    int exit_status;
    atomic_int extra_seconds; // for saving a checkpoint
} tr_deadline;

// `deadline` must last as long as the process. Without a thread, there is just no deadline.
void tr_deadline_init(tr_deadline *deadline, int exit_status);

// Safe in a signal handler.
void tr_deadline_start(tr_deadline *deadline);

// Notes which files the graph writes.
void tr_deadline_watch(tr_deadline *deadline, const tr_graph *graph);
