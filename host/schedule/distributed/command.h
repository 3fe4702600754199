// The commands by which the leader has the other members work with it.
#pragma once

#include "host/schedule/node.h"

typedef enum { TR_MAKE_PASS, TR_MAKE_FRAME, TR_SEND_RESULT, TR_END_RUN } tr_task;

typedef struct {
    tr_task task;
    int node;
    int64_t pass, frame;
} tr_team_command;

// Does nothing on another member. A pass also tells which of the distributed stages take part.
tr_status tr_team_command_send(tr_graph *graph, int to, tr_team_command command, tr_error *error);

// Waits for the next. For a pass, opens the edges that the leader has open.
tr_status tr_team_command_receive(tr_graph *graph, tr_team_command *command, tr_error *error);
