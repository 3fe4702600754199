#include "host/schedule/distributed/team_run.h"

#include "host/core/numbers.h"
#include "host/schedule/distributed/block_partition.h"
#include "host/schedule/distributed/command.h"
#include "host/schedule/distributed/distribute_batches.h"
#include "host/schedule/distributed/handshake.h"
#include "host/schedule/distributed/share.h"
#include "host/schedule/distributed/side_branch.h"
#include "host/schedule/distributed/stats.h"
#include "host/schedule/plan/plan.h"
#include "host/schedule/run/checkpoint.h"
#include "host/schedule/run/pass.h"
#include "host/schedule/run/run.h"
#include "host/schedule/run/step.h"

static tr_status poll_while_waiting(void *graph, tr_error *error) {
    return tr_graph_poll(graph, error);
}

static void take_part_in(tr_node *node, const tr_team *team) {
    const tr_sharing sharing = node->share->sharing;
    tr_stage *stage = &node->stage;
    node->is_remote = sharing == TR_ALONE && node->share->owner != team->member;
    node->is_distributed = sharing == TR_DISTRIBUTED;
    if (sharing == TR_DISTRIBUTED || sharing == TR_PARTITIONED) {
        stage->member = team->member;
        stage->members = team->members;
    }
    if (node->is_distributed && tr_node_role(node) == TR_SOURCE)
        node->hooks = tr_distributed_source_hooks;
    if (sharing == TR_PARTITIONED || (node->is_distributed && stage->needs.emits_its_part))
        node->hooks = tr_partitioned_result_hooks;
    if (node->is_remote && tr_node_role(node) == TR_SINK)
        stage->behaviour = &tr_remote_sink;
}

// A stage's owner feeds its sinks, wherever they are.
static void mark_remote_edges(const tr_node *node, const tr_team *team) {
    for (tr_edge *edge = node->outputs; edge; edge = edge->sibling) {
        const bool is_an_end = !edge->to || tr_edge_leads_to(edge, TR_SINK);
        edge->is_remote = is_an_end ? node->share->owner != team->member : edge->to->is_remote;
    }
}

// Ranks are there in any case, and must be told to end.
static bool others_have_work(const tr_graph *graph, const tr_team *team) {
    bool have = team->kind == TR_TEAM_OF_RANKS;
    for (int i = 0; i < graph->count; i++) {
        const tr_share *share = graph->nodes[i]->share;
        have |= share->sharing != TR_ALONE || share->owner != TR_LEADER;
    }
    return have;
}

tr_status tr_team_plan(tr_graph *graph, tr_team *team) {
    if (!others_have_work(graph, team))
        return tr_plan_resources(graph, 0);
    const bool are_threads = team->kind == TR_TEAM_OF_THREADS;
    graph->team = team;
    team->on_wait = poll_while_waiting;
    team->closure = graph;
    // --memory caps each rank, but threads have one host between them.
    if (are_threads || graph->devices->budget == 0)
        graph->devices->all[0].budget /= team->local_members;
    for (int i = 0; i < graph->count; i++)
        take_part_in(graph->nodes[i], team);
    for (int i = 0; i < graph->count; i++)
        mark_remote_edges(graph->nodes[i], team);
    TR_TRY(tr_plan_resources(graph, team->local_member));

    // Threads that only feed their devices leave the cores to each other.
    for (int i = 0; i < graph->count && are_threads; i++) {
        tr_context *context = &graph->nodes[i]->stage.context;
        if (graph->nodes[i]->share->sharing != TR_ALONE && tr_on_opencl(context))
            context->threads = TR_MAX(context->threads / team->members, 1);
    }
    return TR_OK;
}

bool tr_graph_needs_team(const tr_graph *graph) {
    return graph->team != NULL;
}

static tr_status lead(tr_graph *graph, tr_error *error) {
    TR_TRY(tr_checkpoint_resume(graph, error));
    for (bool is_done = false; !is_done;)
        TR_TRY(tr_run_step(graph, false, &is_done));
    return tr_team_command_send(graph, TR_EVERYONE_ELSE, (tr_team_command){.task = TR_END_RUN},
                                error);
}

static tr_status follow(tr_graph *graph, tr_error *error) {
    for (;;) {
        tr_team_command command;
        TR_TRY(tr_team_command_receive(graph, &command, error));
        tr_node *node = graph->nodes[command.node];
        switch (command.task) {
        case TR_MAKE_PASS:
            TR_TRY(tr_node_make_pass(node, command.frame, (int)command.pass));
            break;
        case TR_MAKE_FRAME:
            TR_TRY(tr_node_advance(node, command.frame));
            break;
        case TR_SEND_RESULT:
            TR_TRY(tr_node_with_pass(node, command.frame, (int)command.pass, tr_partition_send));
            break;
        case TR_END_RUN:
            return TR_OK;
        }
    }
}

// Nothing is committed until every member has reported that its part has succeeded.
tr_status tr_team_run(tr_graph *graph, tr_error *error) {
    const bool leads = graph->team->member == TR_LEADER;
    TR_TRY(tr_team_agree_on_plan(graph, error));
    TR_TRY(tr_run_prepare(graph, error));
    TR_TRY(tr_side_branches_run(graph, error));
    TR_TRY(leads ? lead(graph, error) : follow(graph, error));
    TR_TRY(tr_run_close(graph, false));
    tr_run_measure(graph);
    TR_TRY(tr_team_merge_stats(graph, error));
    TR_TRY(tr_run_close(graph, true));
    return leads ? tr_run_commit(graph, error) : TR_OK;
}
