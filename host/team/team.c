#include "host/team/team.h"

#include <sched.h>
#include <string.h>
#include <time.h>

#include "host/core/machine.h"
#include "host/core/numbers.h"

enum { EAGER_TURNS = 200, LONGEST_PAUSE_NANOSECONDS = 1000000 };

// On a busy machine a thread that yields loses a whole time slice, and one that sleeps does not.
#define SLOW_YIELD_SECONDS 0.001
#define CROWDED_SECONDS 0.5

tr_status tr_team_check(tr_team *team, tr_error *error) {
    return team->transport->is_aborted(team) ? TR_FAIL(error, TR_CANCELLED, "interrupted") : TR_OK;
}

// Waiting is by polling, since MPI makes progress only while it is called.
tr_status tr_team_pause(tr_team *team, int64_t idle_turns, tr_error *error) {
    const double start = tr_machine_now();
    const int64_t eager = start < team->crowded_until ? -1 : EAGER_TURNS;
    const int64_t pause = TR_MIN(2000 * (idle_turns - eager), LONGEST_PAUSE_NANOSECONDS);
    if (pause <= 0)
        sched_yield();
    else
        nanosleep(&(struct timespec){.tv_nsec = pause}, NULL);
    if (pause <= 0 && tr_machine_now() - start > SLOW_YIELD_SECONDS)
        team->crowded_until = start + CROWDED_SECONDS;
    TR_TRY(tr_team_check(team, error));
    return team->on_wait ? team->on_wait(team->closure, error) : TR_OK;
}

tr_status tr_team_receive(tr_team *team, int from, tr_arena *arena, tr_part *message,
                          tr_error *error) {
    for (int64_t idle_turns = 0;; idle_turns++) {
        TR_TRY(team->transport->try_receive(team, from, arena, message, error));
        if (message->data)
            return TR_OK;
        TR_TRY(tr_team_pause(team, idle_turns, error));
    }
}

tr_status tr_team_receive_into(tr_team *team, int from, void *to, int64_t bytes, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    tr_part message;
    TR_TRY(tr_team_receive(team, from, &scratch, &message, error));
    if (message.bytes != bytes)
        return TR_FAIL(error, TR_FAILED,
                       "members %d and %d of the run are out of step; give every rank the same "
                       "program, pipeline and files",
                       from, team->member);
    if (bytes > 0)
        memcpy(to, message.data, (size_t)bytes);
    return TR_OK;
}

static tr_status receive_from_all(tr_team *team, tr_arena *arena, tr_part own, tr_parts *all,
                                  tr_error *error) {
    tr_part *parts;
    TR_TRY(TR_ALLOCATE(arena, parts, team->members, error));
    parts[team->member] = own;
    for (int from = 0; from < team->members; from++)
        if (from != team->member)
            TR_TRY(tr_team_receive(team, from, arena, &parts[from], error));
    *all = (tr_parts){team->members, parts};
    return TR_OK;
}

tr_status tr_team_allgather(tr_team *team, tr_arena *arena, tr_part mine, tr_parts *all,
                            tr_error *error) {
    TR_TRY(tr_team_send(team, TR_EVERYONE_ELSE, mine, error));
    return receive_from_all(team, arena, mine, all, error);
}

tr_status tr_team_alltoall(tr_team *team, tr_arena *arena, const tr_part *mine, tr_parts *all,
                           tr_error *error) {
    for (int step = 1; step < team->members; step++) {
        const int to = (team->member + step) % team->members;
        TR_TRY(tr_team_send(team, to, mine[to], error));
    }
    return receive_from_all(team, arena, mine[team->member], all, error);
}

// Up a binomial tree to the leader, and then out to everyone.
tr_status tr_team_allreduce_sum(tr_team *team, int64_t *values, int64_t count, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    const int me = team->member;
    const tr_part mine = {values, count * (int64_t)sizeof *values};
    uint64_t *theirs;
    int reach = 1;
    TR_TRY(TR_ALLOCATE(&scratch, theirs, count, error));
    for (; reach < team->members && !(me & reach); reach *= 2) {
        if (me + reach >= team->members)
            continue;
        TR_TRY(tr_team_receive_into(team, me + reach, theirs, mine.bytes, error));
        for (int64_t i = 0; i < count; i++)
            values[i] = (int64_t)((uint64_t)values[i] + theirs[i]);
    }
    if (me == TR_LEADER)
        return tr_team_send(team, TR_EVERYONE_ELSE, mine, error);
    TR_TRY(tr_team_send(team, me - reach, mine, error));
    return tr_team_receive_into(team, TR_LEADER, values, mine.bytes, error);
}
