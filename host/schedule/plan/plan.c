#include "host/schedule/plan/plan.h"

#include "host/core/meaning.h"
#include "host/schedule/plan/budget.h"
#include "host/schedule/plan/fallback.h"
#include "host/schedule/plan/files.h"
#include "host/schedule/plan/place.h"

static tr_status check_kind(tr_stage *stage, const tr_input *input) {
    const tr_port *port = input->port;
    if (input->layout->kind & port->kinds & TR_FIELD && input->layout->grid.cells &&
        !(port->kinds & TR_ANY_GRID))
        return TR_REJECT(stage->error, port->name,
                         "'%s' takes a field on a rectilinear grid, but that of '%s' is "
                         "curvilinear or unstructured; name another stage",
                         port->name, input->name);
    if (input->layout->kind & port->kinds)
        return TR_OK;
    tr_error_set(stage->error, port->name, "'%s' takes", port->name);
    const char *separator = "";
    for (unsigned kind = TR_POINTS; kind <= TR_FIELD; kind <<= 1) {
        if (port->kinds & kind) {
            tr_error_append(stage->error, "%s %s", separator, tr_kind_name((tr_kind)kind));
            separator = " or";
        }
    }
    tr_error_append(stage->error, ", but stage '%s' gives %s; name another stage", input->name,
                    tr_kind_name(input->layout->kind));
    return TR_INVALID;
}

static tr_status plan_stage(tr_node *node) {
    tr_stage *stage = &node->stage;
    for (int i = 0; i < stage->input_count; i++) {
        tr_input *input = &stage->inputs[i];
        input->comes_in_pieces = input->edge->from->stage.needs.spills;
        TR_TRY(check_kind(stage, input));
    }
    TR_TRY(stage->behaviour->plan(stage));

    const bool sets_own_frames = node->root == node && stage->output.series.count > 0;
    if (stage->input_count > 0 && !sets_own_frames &&
        tr_edge_access(stage->inputs[0].edge) != TR_SAMPLED)
        stage->output.series = stage->inputs[0].layout->series;

    if (stage->input_count > 0)
        tr_inherit_meaning(&stage->output, stage->inputs[0].layout);

    tr_edge *drain;
    if (!node->outputs && tr_node_role(node) != TR_SINK)
        TR_TRY(tr_node_add_edge(node, NULL, &drain, stage->error));
    return TR_OK;
}

// A source need not read columns that nothing below it will look at or pass on.
static void drop_unused_columns(tr_node *node) {
    if (tr_node_role(node) != TR_SOURCE || node->stage.output.kind != TR_POINTS)
        return;
    for (const tr_edge *edge = node->outputs; edge; edge = edge->sibling)
        if (!tr_edge_leads_to(edge, TR_REDUCER) || !edge->to->stage.needs.reads_only_position)
            return;
    node->stage.output.column_count = 1;
}

tr_status tr_plan_stages(tr_graph *graph) {
    for (int i = 0; i < graph->count; i++)
        TR_TRY(tr_node_blame(graph->nodes[i], plan_stage(graph->nodes[i])));
    for (int i = 0; i < graph->count; i++)
        drop_unused_columns(graph->nodes[i]);
    return tr_graph_check_files(graph);
}

tr_status tr_plan_resources(tr_graph *graph, int turn) {
    tr_graph_apply_fallback(graph);
    for (int i = 0; i < graph->count; i++)
        TR_TRY(tr_node_blame(graph->nodes[i], tr_node_place(graph->nodes[i], turn)));
    return tr_graph_divide_budget(graph);
}
