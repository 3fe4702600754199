#include "pipeline/cli/deadline.h"

#include <time.h>
#include <unistd.h>

#include "io/output/atomic_file.h"

enum { GRACE_NANOSECONDS = 700000000 };

static void *enforce(void *closure) {
    static const char message[] = "tailrace: interrupted\n";
    tr_deadline *deadline = closure;
    while (sem_wait(&deadline->started) != 0)
        continue;
    for (struct timespec left = {atomic_load(&deadline->extra_seconds), GRACE_NANOSECONDS};
         nanosleep(&left, &left) != 0;)
        continue;
    pthread_mutex_lock(&deadline->lock);
    for (int i = 0; i < deadline->targets.count; i++)
        tr_atomic_files_abandon(deadline->targets.values[i], getpid());
    const ssize_t written = write(STDERR_FILENO, message, sizeof message - 1);
    (void)written; // there is nowhere else to say it
    _exit(deadline->exit_status);
}

void tr_deadline_init(tr_deadline *deadline, int exit_status) {
    pthread_t thread;
    *deadline = (tr_deadline){.lock = PTHREAD_MUTEX_INITIALIZER, .exit_status = exit_status};
    sem_init(&deadline->started, 0, 0);
    if (pthread_create(&thread, NULL, enforce, deadline) == 0)
        pthread_detach(thread);
}

void tr_deadline_start(tr_deadline *deadline) {
    sem_post(&deadline->started);
}

void tr_deadline_watch(tr_deadline *deadline, const tr_graph *graph) {
    tr_error ignored; // at worst a temporary file is left behind
    pthread_mutex_lock(&deadline->lock);
    tr_arena_clear(&deadline->arena);
    if (tr_graph_list_targets(graph, &deadline->arena, &deadline->targets, &ignored) != TR_OK)
        deadline->targets = (tr_texts){0};
    pthread_mutex_unlock(&deadline->lock);
}
