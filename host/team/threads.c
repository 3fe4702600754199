// Messages between the threads of one process.
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "host/team/team.h"

typedef struct message {
    struct message *next;
    int64_t bytes;
    _Alignas(max_align_t) char contents[];
} message;

typedef struct {
    message *first, *last;
} message_queue;

typedef struct {
    pthread_mutex_t lock;
    int members;
    message_queue *queues; // for each receiver, and each sender
    atomic_bool is_aborted;
    atomic_llong next_batch;
} shared_state;

typedef struct {
    tr_team team;
    shared_state *shared;
} thread_team;

static shared_state *shared_of(tr_team *team) {
    return ((thread_team *)team)->shared;
}

static tr_status send(tr_team *team, int to, tr_part part, tr_error *error) {
    shared_state *shared = shared_of(team);
    for (int i = 0; i < team->members; i++) {
        if (to == TR_EVERYONE_ELSE ? i == team->member : i != to)
            continue;
        message *copy = malloc(sizeof *copy + (size_t)part.bytes);
        if (!copy)
            return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
        *copy = (message){NULL, part.bytes};
        if (part.bytes > 0)
            memcpy(copy->contents, part.data, (size_t)part.bytes);
        message_queue *queue = &shared->queues[i * team->members + team->member];
        pthread_mutex_lock(&shared->lock);
        *(queue->first ? &queue->last->next : &queue->first) = copy;
        queue->last = copy;
        pthread_mutex_unlock(&shared->lock);
    }
    return TR_OK;
}

static tr_status try_receive(tr_team *team, int from, tr_arena *arena, tr_part *part,
                             tr_error *error) {
    shared_state *shared = shared_of(team);
    message_queue *queue = &shared->queues[team->member * team->members + from];
    pthread_mutex_lock(&shared->lock);
    message *first = queue->first;
    if (first)
        queue->first = first->next;
    pthread_mutex_unlock(&shared->lock);
    *part = first ? (tr_part){first->contents, first->bytes} : (tr_part){0};
    return first ? tr_arena_adopt(arena, first, free, error) : TR_OK;
}

static void abort_team(tr_team *team) {
    atomic_store(&shared_of(team)->is_aborted, true);
}

static bool is_aborted(tr_team *team) {
    return atomic_load(&shared_of(team)->is_aborted);
}

static void discard_messages(void *object) {
    shared_state *shared = object;
    for (int i = 0; i < shared->members * shared->members; i++) {
        for (message *first = shared->queues[i].first, *next; first; first = next) {
            next = first->next;
            free(first);
        }
    }
}

tr_status tr_team_of_threads(tr_arena *arena, int members, tr_team *handles[], tr_error *error) {
    static const tr_transport transport = {send, try_receive, abort_team, is_aborted, NULL};
    shared_state *shared;
    thread_team *teams;
    TR_TRY(TR_ALLOCATE(arena, shared, 1, error));
    *shared = (shared_state){PTHREAD_MUTEX_INITIALIZER, .members = members};
    TR_TRY(TR_ALLOCATE(arena, shared->queues, members * members, error));
    TR_TRY(TR_ALLOCATE(arena, teams, members, error));
    for (int i = 0; i < members; i++) {
        teams[i] = (thread_team){{&transport, TR_TEAM_OF_THREADS, i, members, i, members,
                                  .next_batch = &shared->next_batch},
                                 shared};
        handles[i] = &teams[i].team;
    }
    return tr_arena_adopt(arena, shared, discard_messages, error);
}
