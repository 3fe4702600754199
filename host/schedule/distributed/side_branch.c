#include "host/schedule/distributed/side_branch.h"

#include "host/schedule/distributed/batch_message.h"
#include "host/schedule/run/deliver.h"
#include "host/schedule/run/run.h"

typedef struct {
    enum { BATCH, END_OF_FRAME, END_OF_BRANCHES } kind;
    int sink, input;
    int64_t frame;
} envelope;

static tr_status announce(tr_graph *graph, envelope sent, tr_error *error) {
    TR_TRY(tr_team_receive_into(graph->team, TR_LEADER, NULL, 0, error));
    return tr_team_send(graph->team, TR_LEADER, (tr_part){&sent, sizeof sent}, error);
}

static tr_status send_batch(tr_stage *sink, int input, const tr_batch *batch) {
    tr_graph *graph = sink->node->graph;
    TR_TRY(announce(graph, (envelope){BATCH, sink->node->index, input, 0}, sink->error));
    return tr_batch_send_to_leader(&sink->context, graph->team, batch);
}

static tr_status send_end_of_frame(tr_stage *sink, int input, int64_t frame) {
    return announce(sink->node->graph, (envelope){END_OF_FRAME, sink->node->index, input, frame},
                    sink->error);
}

const tr_behaviour tr_remote_sink = {TR_SINK, .write = send_batch, .end_frame = send_end_of_frame};

static tr_status take(tr_graph *graph, int member, envelope sent, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    TR_TRY(tr_team_send(graph->team, member, (tr_part){0}, error));
    tr_node *sink = graph->nodes[sent.sink];
    tr_stage *stage = &sink->stage;
    if (sent.kind == END_OF_FRAME)
        return TR_CALL(sink, end_frame, stage, sent.input, sent.frame);
    tr_batch *batch;
    TR_TRY(tr_node_blame(sink, tr_batch_receive(&stage->context, graph->team, member, &scratch,
                                                stage->inputs[sent.input].layout, &batch)));
    return tr_edge_hand_over(stage->inputs[sent.input].edge, batch);
}

// Takes one delivery from each member that has one ready.
static tr_status serve(tr_graph *graph, bool *has_ended, bool *took_any, int *at_work,
                       tr_error *error) {
    tr_team *team = graph->team;
    *took_any = false;
    for (int member = 1; member < team->members; member++) {
        TR_SCOPED tr_arena scratch = {0};
        tr_part message = {0};
        if (!has_ended[member])
            TR_TRY(team->transport->try_receive(team, member, &scratch, &message, error));
        const envelope *sent = message.data;
        if (!sent)
            continue;
        *took_any = true;
        has_ended[member] = sent->kind == END_OF_BRANCHES;
        *at_work -= has_ended[member];
        if (!has_ended[member])
            TR_TRY(take(graph, member, *sent, error));
    }
    return TR_OK;
}

static tr_status lead(tr_graph *graph, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    int at_work = graph->team->members - 1;
    bool *has_ended, is_done = false, took_any = false;
    TR_TRY(TR_ALLOCATE(&scratch, has_ended, graph->team->members, error));
    TR_TRY(tr_team_send(graph->team, TR_EVERYONE_ELSE, (tr_part){0}, error));
    for (int64_t idle_turns = 0; !is_done || at_work > 0;) {
        if (!is_done && !took_any)
            TR_TRY(tr_run_step(graph, true, &is_done));
        TR_TRY(serve(graph, has_ended, &took_any, &at_work, error));
        idle_turns = took_any || !is_done ? 0 : idle_turns + 1;
        if (idle_turns > 0)
            TR_TRY(tr_team_pause(graph->team, idle_turns, error));
    }
    return TR_OK;
}

tr_status tr_side_branches_run(tr_graph *graph, tr_error *error) {
    if (graph->team->member == TR_LEADER)
        return lead(graph, error);
    for (bool is_done = false; !is_done;)
        TR_TRY(tr_run_step(graph, true, &is_done));
    return announce(graph, (envelope){.kind = END_OF_BRANCHES}, error);
}
