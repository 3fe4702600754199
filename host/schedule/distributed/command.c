#include "host/schedule/distributed/command.h"

#include <string.h>

#include "host/schedule/distributed/share.h"

// In a message, a command is followed by a byte of these for each node.
enum { IS_FED = 1, FORWARDS = 2 };

static int64_t message_bytes(const tr_graph *graph) {
    return (int64_t)sizeof(tr_team_command) + graph->count;
}

static bool takes_part(const tr_node *node, tr_team_command command) {
    return command.task == TR_MAKE_PASS && node->root->index == command.node &&
           node->is_distributed;
}

static uint8_t flags_of(tr_node *node) {
    bool forwards = node->cache.is_gathering;
    for (const tr_edge *edge = node->outputs; edge; edge = edge->sibling)
        forwards |= edge->is_open && edge->to && !edge->to->is_distributed;
    node->share->forwards = forwards;
    const bool is_fed = node->stage.input_count > 0 && node->stage.inputs[0].edge->is_open;
    return (uint8_t)(is_fed * IS_FED | forwards * FORWARDS);
}

tr_status tr_team_command_send(tr_graph *graph, int to, tr_team_command command, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    uint8_t *bytes;
    if (graph->team->member != TR_LEADER)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(&scratch, bytes, message_bytes(graph), error));
    uint8_t *flags = mempcpy(bytes, &command, sizeof command);
    for (int i = 0; i < graph->count; i++)
        flags[i] = takes_part(graph->nodes[i], command) ? flags_of(graph->nodes[i]) : 0;
    return tr_team_send(graph->team, to, (tr_part){bytes, message_bytes(graph)}, error);
}

tr_status tr_team_command_receive(tr_graph *graph, tr_team_command *command, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    uint8_t *bytes;
    TR_TRY(TR_ALLOCATE(&scratch, bytes, message_bytes(graph), error));
    TR_TRY(tr_team_receive_into(graph->team, TR_LEADER, bytes, message_bytes(graph), error));
    memcpy(command, bytes, sizeof *command);
    const uint8_t *flags = bytes + sizeof *command;
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        if (!takes_part(node, *command))
            continue;
        node->share->forwards = flags[i] & FORWARDS;
        if (node->index != command->node)
            node->stage.inputs[0].edge->is_open = flags[i] & IS_FED;
    }
    return TR_OK;
}
