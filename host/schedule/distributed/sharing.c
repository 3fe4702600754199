#include "host/schedule/distributed/sharing.h"

#include <string.h>

#include "host/core/numbers.h"
#include "host/schedule/distributed/share.h"
#include "host/schedule/plan/place.h"

static tr_node *feeder(const tr_node *node, int input) {
    return node->stage.inputs[input].edge->from;
}

// Ranks each have their own devices. Threads can share a stage only if it names one for each.
static tr_status has_a_device_each(tr_node *node, const tr_team *team, bool *has) {
    tr_device *chosen[TR_MOST_DEVICES];
    int count;
    TR_TRY(tr_node_choose_devices(node, chosen, &count));
    *has = !team || team->kind == TR_TEAM_OF_RANKS || !node->stage.behaviour->has_opencl ||
           count == team->members;
    return TR_OK;
}

// Whether it is reasonable for every member to make all of this stage's output for itself.
static void find_replicable(const tr_graph *graph, const bool *is_free, bool *is_replicable) {
    for (int i = 0; i < graph->count; i++) {
        const tr_node *node = graph->nodes[i];
        const tr_needs *needs = &node->stage.needs;
        is_replicable[i] =
            is_free[i] && tr_node_role(node) != TR_REDUCER &&
            (tr_node_role(node) != TR_WHOLE || !(needs->splits || needs->is_sequential));
        for (int input = 0; input < node->stage.input_count; input++)
            is_replicable[i] &= is_replicable[feeder(node, input)->index];
    }
}

static void partition(const tr_graph *graph, const bool *is_free, const bool *is_replicable) {
    for (int i = graph->count - 1; i >= 0; i--) {
        tr_node *node = graph->nodes[i];
        const tr_stage *stage = &node->stage;
        bool can = is_free[i] && tr_node_role(node) == TR_WHOLE && stage->needs.splits &&
                   !stage->behaviour->read;
        for (int input = 0; input < stage->input_count; input++)
            can &= is_replicable[feeder(node, input)->index];
        if (can)
            node->share->sharing = TR_PARTITIONED;
        for (int input = 0; node->share->sharing != TR_ALONE && input < stage->input_count; input++)
            feeder(node, input)->share->sharing = TR_REPLICATED;
    }
}

// The members must keep in step when rows go to the leader in order, or when a map drops some and
// the rest need their numbers.
static void distribute_below(tr_node *node, const bool *is_free) {
    for (const tr_edge *edge = node->outputs; edge; edge = edge->sibling) {
        tr_node *to = edge->to;
        const bool is_map = tr_edge_leads_to(edge, TR_MAP);
        const bool merges = tr_edge_leads_to(edge, TR_REDUCER) && to->stage.needs.splits;
        if (!(is_map || merges) || !is_free[to->index]) {
            node->root->share->is_in_step = true;
            continue;
        }
        to->share->sharing = node->root->share->sharing = TR_DISTRIBUTED;
        if (is_map) {
            node->root->share->is_in_step |= !to->stage.output.rows_are_exact;
            distribute_below(to, is_free);
        }
    }
}

// A branch is known by the first of its stages. Sinks join no branches.
static void find_branches(const tr_graph *graph, int *branches) {
    for (int i = 0; i < graph->count; i++) {
        const tr_node *node = graph->nodes[i];
        branches[i] = i;
        for (int input = 0; tr_node_role(node) != TR_SINK && input < node->stage.input_count;
             input++) {
            const int theirs = branches[feeder(node, input)->index], mine = branches[i];
            for (int k = 0; k <= i; k++)
                if (branches[k] == TR_MAX(theirs, mine))
                    branches[k] = TR_MIN(theirs, mine);
        }
    }
}

static bool can_be_side_branch(const tr_node *node, const bool *is_free) {
    return node->share->sharing == TR_ALONE && is_free[node->index] &&
           !node->stage.behaviour->commit && tr_node_role(node) != TR_SINK &&
           !node->stage.output.grid.is_placed_late;
}

static void assign_branches(const tr_graph *graph, int members, const bool *is_free,
                            const int *branches) {
    for (int branch = 0, assigned = 0; branch < graph->count; branch++) {
        bool is_side_branch = branches[branch] == branch, has_work = false;
        for (int i = branch; i < graph->count; i++) {
            is_side_branch &= branches[i] != branch || can_be_side_branch(graph->nodes[i], is_free);
            has_work |= branches[i] == branch && tr_node_role(graph->nodes[i]) != TR_SOURCE;
        }
        if (!is_side_branch || !has_work)
            continue;
        for (int i = branch; i < graph->count; i++) {
            if (branches[i] == branch) {
                graph->nodes[i]->is_side_branch = true;
                graph->nodes[i]->share->owner = assigned % members;
            }
        }
        assigned++;
    }
}

tr_status tr_graph_share_out(tr_graph *graph, const tr_team *team, tr_error *error) {
    bool is_free[graph->count], is_replicable[graph->count];
    int branches[graph->count];
    memset(is_free, 0, sizeof is_free);
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        TR_TRY(TR_ALLOCATE(&graph->arena, node->share, 1, error));
        node->share->assigned.frame = TR_NO_FRAME;
        TR_TRY(tr_node_blame(node, has_a_device_each(node, team, &is_free[i])));
    }
    // A checkpoint is the leader's alone, so no other member may keep state between frames.
    const bool saves = graph->options.checkpoint != NULL;
    find_replicable(graph, is_free, is_replicable);
    if (!saves)
        partition(graph, is_free, is_replicable);
    for (int i = 0; i < graph->count; i++) {
        tr_node *node = graph->nodes[i];
        if (tr_node_role(node) == TR_SOURCE && node->stage.needs.splits && is_free[i] &&
            node->share->sharing == TR_ALONE && node->stage.output.kind == TR_POINTS)
            distribute_below(node, is_free);
    }
    if (team && !saves) {
        find_branches(graph, branches);
        assign_branches(graph, team->members, is_free, branches);
    }
    return TR_OK;
}

tr_sharing tr_stage_sharing(const tr_stage *stage) {
    return stage->node->share->sharing;
}
