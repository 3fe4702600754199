// A team is the threads of one process, one to each device, or the ranks of an MPI job. Its members
// share nothing, and talk in messages, which arrive in the order that they were sent. Member 0
// leads.
//
// No member can be left waiting: one that fails aborts the team, which ends every wait.
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "host/core/arena.h"

typedef struct {
    const void *data; // aligned for any scalar
    int64_t bytes;
} tr_part;

typedef struct {
    int count;
    const tr_part *values; // in the order of the members
} tr_parts;

enum { TR_LEADER = 0, TR_EVERYONE_ELSE = -1 };

// How a member's attempt at a run ended. The worst is the team's.
typedef struct {
    enum { TR_SUCCEEDED, TR_STOPPED, TR_MAY_RETRY, TR_GAVE_UP } severity;
    tr_status status;
    tr_error error; // its pointers mean nothing to another member
} tr_team_outcome;

typedef struct tr_team tr_team;

// None of these waits for another member, but for `agree`.
typedef struct {
    tr_status (*send)(tr_team *team, int to, tr_part message, tr_error *error); // copies it
    // Leaves `message->data` NULL if none has come.
    tr_status (*try_receive)(tr_team *team, int from, tr_arena *arena, tr_part *message,
                             tr_error *error);
    void (*abort)(tr_team *team);
    bool (*is_aborted)(tr_team *team);
    // Between ranks: replaces the outcome with the team's, and makes the team whole again.
    void (*agree)(tr_team *team, tr_team_outcome *outcome);
} tr_transport;

struct tr_team {
    const tr_transport *transport;
    enum { TR_TEAM_OF_THREADS, TR_TEAM_OF_RANKS } kind;
    int member, members;
    int local_member, local_members; // the same, among those on this machine
    int cores;                       // of a rank: its share of those that it may run on
    atomic_llong *next_batch;        // a counter that threads share

    // Called while waiting, which ends if it fails. May be NULL.
    tr_status (*on_wait)(void *closure, tr_error *error);
    void *closure;

    double crowded_until; // when to try yielding again
};

// Fills `members` handles, one for each thread.
tr_status tr_team_of_threads(tr_arena *arena, int members, tr_team *handles[], tr_error *error);

// Sets `*team` to NULL, without starting MPI, unless a launcher started several of this program.
// Clearing the arena ends MPI.
tr_status tr_team_of_ranks(tr_arena *arena, tr_team **team, tr_error *error);

static inline tr_status tr_team_send(tr_team *team, int to, tr_part message, tr_error *error) {
    return team->transport->send(team, to, message, error);
}

// TR_CANCELLED once another member has failed.
tr_status tr_team_check(tr_team *team, tr_error *error);

// Waits a little, and longer the more idle turns there have been.
tr_status tr_team_pause(tr_team *team, int64_t idle_turns, tr_error *error);

tr_status tr_team_receive(tr_team *team, int from, tr_arena *arena, tr_part *message,
                          tr_error *error);

// The same for a message of a known size.
tr_status tr_team_receive_into(tr_team *team, int from, void *to, int64_t bytes, tr_error *error);

// Every member calls these three, as for the collective operations of a stage.
tr_status tr_team_allgather(tr_team *team, tr_arena *arena, tr_part mine, tr_parts *all,
                            tr_error *error);
tr_status tr_team_alltoall(tr_team *team, tr_arena *arena, const tr_part *mine, tr_parts *all,
                           tr_error *error);
tr_status tr_team_allreduce_sum(tr_team *team, int64_t *values, int64_t count, tr_error *error);
