// Messages between the ranks of an MPI job. Only the thread that joined the team calls MPI, and an
// error inside MPI ends the job, as is its default.
#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/team/team.h"

// What Open MPI's mpirun, MPICH's mpiexec and Slurm's srun tell each process. A batch script itself
// has none of them.
static bool was_launched(void) {
    static const char *const sizes[] = {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"};
    for (int i = 0; i < TR_COUNT(sizes); i++) {
        const char *size = getenv(sizes[i]);
        if (size)
            return strtol(size, NULL, 10) > 1;
    }
    return false;
}

#ifndef TR_HAS_MPI

tr_status tr_team_of_ranks(tr_arena *arena, tr_team **team, tr_error *error) {
    (void)arena;
    *team = NULL;
    return was_launched() ? TR_FAIL(error, TR_INVALID,
                                    "this tailrace was built without MPI; add --no-mpi for each "
                                    "task to run on its own, or build it with -DTAILRACE_MPI=ON")
                          : TR_OK;
}

#else

#include <mpi.h>
#include <sched.h>

#include "host/core/machine.h"

// A message is its size, and then pieces.
enum { MESSAGE_TAG, ABORT_TAG, PIECE_BYTES = 1 << 22 };

// A copy of a message, kept until MPI has sent it.
typedef struct send_buffer {
    struct send_buffer *older;
    int64_t bytes;
    char *contents;
    int request_count;
    MPI_Request requests[];
} send_buffer;

typedef struct {
    tr_team team;
    send_buffer *sending;
    int64_t *sent, *received, *owed; // messages, for each rank
    MPI_Request *abort_requests;
    char *discarded; // for pieces that are no longer wanted
    bool is_aborted, has_aborted;
} rank_team;

static void free_sent_buffers(rank_team *ranks, bool waits) {
    for (send_buffer **link = &ranks->sending; *link;) {
        send_buffer *each = *link;
        int is_sent = true;
        if (waits)
            MPI_Waitall(each->request_count, each->requests, MPI_STATUSES_IGNORE);
        else
            MPI_Testall(each->request_count, each->requests, &is_sent, MPI_STATUSES_IGNORE);
        if (!is_sent) {
            link = &each->older;
            continue;
        }
        *link = each->older;
        free(each);
    }
}

static void send_piece(rank_team *ranks, send_buffer *whole, int to, const void *piece,
                       int64_t bytes) {
    MPI_Isend(piece, (int)TR_MIN(bytes, PIECE_BYTES), MPI_BYTE, to, MESSAGE_TAG, MPI_COMM_WORLD,
              &whole->requests[whole->request_count++]);
    ranks->sent[to]++;
}

static tr_status send(tr_team *team, int to, tr_part message, tr_error *error) {
    rank_team *ranks = (rank_team *)team;
    const int64_t requests = (1 + tr_divide_up(message.bytes, PIECE_BYTES)) * team->members;
    free_sent_buffers(ranks, false);
    send_buffer *copy =
        malloc(sizeof *copy + (size_t)requests * sizeof(MPI_Request) + (size_t)message.bytes);
    if (!copy)
        return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
    *copy = (send_buffer){ranks->sending, message.bytes, (char *)&copy->requests[requests], 0};
    ranks->sending = copy;
    if (message.bytes > 0)
        memcpy(copy->contents, message.data, (size_t)message.bytes);
    for (int i = 0; i < team->members; i++) {
        if (to == TR_EVERYONE_ELSE ? i == team->member : i != to)
            continue;
        send_piece(ranks, copy, i, &copy->bytes, sizeof copy->bytes);
        for (int64_t done = 0; done < message.bytes; done += PIECE_BYTES)
            send_piece(ranks, copy, i, copy->contents + done, message.bytes - done);
    }
    return TR_OK;
}

static void receive_piece(rank_team *ranks, int from, int tag, void *piece, int64_t bytes) {
    MPI_Recv(piece, (int)TR_MIN(bytes, PIECE_BYTES), MPI_BYTE, from, tag, MPI_COMM_WORLD,
             MPI_STATUS_IGNORE);
    ranks->received[from]++;
}

static tr_status try_receive(tr_team *team, int from, tr_arena *arena, tr_part *message,
                             tr_error *error) {
    rank_team *ranks = (rank_team *)team;
    int has_come;
    char *contents;
    *message = (tr_part){0};
    MPI_Iprobe(from, MESSAGE_TAG, MPI_COMM_WORLD, &has_come, MPI_STATUS_IGNORE);
    if (!has_come)
        return TR_OK;
    receive_piece(ranks, from, MESSAGE_TAG, &message->bytes, sizeof message->bytes);
    TR_TRY(TR_ALLOCATE(arena, contents, message->bytes, error));
    for (int64_t done = 0; done < message->bytes; done += PIECE_BYTES)
        receive_piece(ranks, from, MESSAGE_TAG, contents + done, message->bytes - done);
    message->data = contents;
    return TR_OK;
}

static bool is_aborted(tr_team *team) {
    rank_team *ranks = (rank_team *)team;
    int has_come;
    MPI_Iprobe(MPI_ANY_SOURCE, ABORT_TAG, MPI_COMM_WORLD, &has_come, MPI_STATUS_IGNORE);
    ranks->is_aborted |= has_come;
    return ranks->is_aborted;
}

static void abort_team(tr_team *team) {
    rank_team *ranks = (rank_team *)team;
    if (is_aborted(team))
        return;
    ranks->is_aborted = ranks->has_aborted = true;
    for (int i = 0; i < team->members; i++) {
        MPI_Isend(NULL, 0, MPI_BYTE, i, ABORT_TAG, MPI_COMM_WORLD, &ranks->abort_requests[i]);
        ranks->sent[i]++;
    }
}

static void agree(tr_team *team, tr_team_outcome *outcome) {
    rank_team *ranks = (rank_team *)team;
    MPI_Alltoall(ranks->sent, 1, MPI_INT64_T, ranks->owed, 1, MPI_INT64_T, MPI_COMM_WORLD);
    for (int from = 0; from < team->members; from++)
        while (ranks->received[from] < ranks->owed[from])
            receive_piece(ranks, from, MPI_ANY_TAG, ranks->discarded, PIECE_BYTES);
    free_sent_buffers(ranks, true);
    if (ranks->has_aborted)
        MPI_Waitall(team->members, ranks->abort_requests, MPI_STATUSES_IGNORE);
    ranks->is_aborted = ranks->has_aborted = false;

    int worst[2] = {(int)outcome->severity, team->member};
    MPI_Allreduce(MPI_IN_PLACE, worst, 1, MPI_2INT, MPI_MAXLOC, MPI_COMM_WORLD);
    MPI_Bcast(outcome, sizeof *outcome, MPI_BYTE, worst[1], MPI_COMM_WORLD);
}

// Each core is divided among the ranks that may run on it, and so is a quota that is below them.
static int share_cores(MPI_Comm machine) {
    cpu_set_t mine;
    int users[CPU_SETSIZE];
    double share = 0;
    if (sched_getaffinity(0, sizeof mine, &mine) != 0)
        CPU_ZERO(&mine);
    for (size_t core = 0; core < CPU_SETSIZE; core++)
        users[core] = CPU_ISSET(core, &mine) != 0;
    MPI_Allreduce(MPI_IN_PLACE, users, CPU_SETSIZE, MPI_INT, MPI_SUM, machine);
    for (size_t core = 0; core < CPU_SETSIZE; core++)
        share += CPU_ISSET(core, &mine) ? 1.0 / users[core] : 0;
    const double fraction = share > 0 ? share / CPU_COUNT(&mine) : 1;
    return TR_MAX((int)(fraction * tr_machine_cores() + 1e-6), 1);
}

static tr_status not_joined(tr_error *error) {
    return TR_FAIL(error, TR_INVALID,
                   "the launcher started several tasks, but MPI does not join them; with srun, add "
                   "--mpi=pmix, or give tailrace --no-mpi for each task to run on its own");
}

static void leave(void *object) {
    (void)object;
    MPI_Finalize();
}

tr_status tr_team_of_ranks(tr_arena *arena, tr_team **team, tr_error *error) {
    static const tr_transport transport = {send, try_receive, abort_team, is_aborted, agree};
    *team = NULL;
    if (!was_launched())
        return TR_OK;
#ifdef OPEN_MPI // which would abort
    if (!getenv("OMPI_COMM_WORLD_SIZE") && !getenv("PMIX_RANK") && !getenv("PMI_RANK"))
        return not_joined(error);
#endif
    rank_team *ranks;
    int provided;
    MPI_Comm machine;
    TR_TRY(TR_ALLOCATE(arena, ranks, 1, error));
    tr_team *joined = &ranks->team;
    joined->transport = &transport;
    joined->kind = TR_TEAM_OF_RANKS;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &joined->member);
    MPI_Comm_size(MPI_COMM_WORLD, &joined->members);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_rank(machine, &joined->local_member);
    MPI_Comm_size(machine, &joined->local_members);
    joined->cores = share_cores(machine);
    MPI_Comm_free(&machine);

    // A rank that fails here exits without finalising, and the launcher ends the others.
    if (joined->members == 1)
        return not_joined(error);
    TR_TRY(TR_ALLOCATE(arena, ranks->sent, joined->members, error));
    TR_TRY(TR_ALLOCATE(arena, ranks->received, joined->members, error));
    TR_TRY(TR_ALLOCATE(arena, ranks->owed, joined->members, error));
    TR_TRY(TR_ALLOCATE(arena, ranks->abort_requests, joined->members, error));
    TR_TRY(TR_ALLOCATE(arena, ranks->discarded, PIECE_BYTES, error));
    *team = joined;
    return tr_arena_adopt(arena, ranks, leave, error);
}

#endif
