#include "host/schedule/distributed/distribute_batches.h"

#include "host/core/numbers.h"
#include "host/schedule/distributed/batch_message.h"
#include "host/schedule/distributed/command.h"
#include "host/schedule/distributed/share.h"
#include "host/schedule/run/deliver.h"

static bool is_self_scheduled(const tr_node *source) {
    return source->graph->team->kind == TR_TEAM_OF_THREADS && !source->share->is_in_step;
}

static tr_status begin_pass(tr_pass *pass) {
    tr_node *source = pass->producer;
    tr_team *team = source->graph->team;
    tr_assigned_batches *assigned = &source->share->assigned;
    if (assigned->frame != pass->frame) {
        assigned->frame = pass->frame;
        assigned->count = 0;
        // Nobody is taking one: the last such pass ended with a reducer that heard from everyone.
        if (team->member == TR_LEADER && is_self_scheduled(source))
            atomic_store(team->next_batch, team->members);
    }
    const tr_team_command command = {TR_MAKE_PASS, source->index, pass->number, pass->frame};
    return tr_team_command_send(source->graph, TR_EVERYONE_ELSE, command, &pass->error);
}

static tr_status choose_rows(tr_node *source, int64_t turn, int64_t *first_row) {
    const tr_team *team = source->graph->team;
    tr_assigned_batches *assigned = &source->share->assigned;
    int64_t number = team->member + turn * team->members;
    if (is_self_scheduled(source) && turn == assigned->count) {
        TR_TRY(TR_RESERVE(&source->stage.arena, assigned->numbers, assigned->capacity, turn + 1,
                          &source->error));
        assigned->numbers[assigned->count++] =
            turn == 0 ? number : atomic_fetch_add(team->next_batch, 1);
    }
    if (is_self_scheduled(source))
        number = assigned->numbers[turn];
    *first_row = tr_size_times(number, source->stage.batch_rows);
    return TR_OK;
}

static int64_t rows_of(const tr_parts *counts, int member) {
    return *(const int64_t *)counts->values[member].data;
}

static tr_status forward(tr_context *context, tr_node *node, tr_batch *batch,
                         const tr_parts *counts) {
    tr_team *team = node->graph->team;
    if (team->member != TR_LEADER)
        return batch ? tr_batch_send_to_leader(context, team, batch) : TR_OK;
    if (batch)
        TR_TRY(tr_node_deliver(node, batch));
    for (int member = 1; member < counts->count; member++) {
        TR_SCOPED tr_arena scratch = {0};
        if (rows_of(counts, member) == 0)
            continue;
        TR_TRY(tr_batch_receive(context, team, member, &scratch, &node->stage.output, &batch));
        TR_TRY(tr_node_deliver(node, batch));
    }
    return TR_OK;
}

// Numbers this member's rows after those of the members before it.
static tr_status count_round(tr_context *context, tr_arena *arena, tr_node *node, tr_batch *batch,
                             const int64_t *rows, tr_parts *counts) {
    tr_team *team = node->graph->team;
    TR_TRY(tr_team_allgather(team, arena, (tr_part){rows, sizeof *rows}, counts, context->error));
    for (int member = 0; member < counts->count; member++) {
        if (batch && member == team->member)
            batch->first_row = node->next_row;
        node->next_row += rows_of(counts, member);
    }
    return TR_OK;
}

// `batch` is NULL in a round in which this member has no rows.
static tr_status pass_on(tr_context *context, tr_node *node, tr_batch *batch) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t rows = batch ? batch->rows : 0, first_of_round = node->next_row;
    tr_parts counts = {0};
    if (node->root->share->is_in_step)
        TR_TRY(count_round(context, &scratch, node, batch, &rows, &counts));
    else if (batch)
        node->next_row = batch->first_row + rows;
    if (node->root->share->is_in_step && node->next_row == first_of_round)
        return TR_OK;
    node->rows_sent += rows;

    for (tr_edge *edge = node->outputs; edge; edge = edge->sibling) {
        tr_node *to = edge->to;
        if (!edge->is_open || !to || !to->is_distributed)
            continue;
        if (batch)
            TR_TRY(tr_edge_hand_over(edge, batch));
        if (tr_node_role(to) != TR_MAP)
            continue;
        tr_batch *mapped = to->emitted.count > 0 ? to->emitted.items[0] : NULL;
        if (mapped && batch)
            mapped->first_row = batch->first_row;
        TR_TRY(pass_on(context, to, mapped && mapped->rows > 0 ? mapped : NULL));
        tr_batch_list_clear(&to->emitted);
    }
    return node->share->forwards ? forward(context, node, batch, &counts) : TR_OK;
}

static tr_status deliver(tr_pass *pass, tr_batch *batch) {
    return pass_on(&pass->context, pass->producer, batch);
}

// A member that has run out takes part in the rounds until one brings no rows.
static tr_status end_pass(tr_pass *pass) {
    tr_node *source = pass->producer;
    for (int64_t before = -1; source->share->is_in_step && source->next_row > before;) {
        before = source->next_row;
        TR_TRY(deliver(pass, NULL));
    }
    return TR_OK;
}

const tr_node_hooks tr_distributed_source_hooks = {
    .begin_pass = begin_pass, .choose_rows = choose_rows, .deliver = deliver, .end_pass = end_pass};
