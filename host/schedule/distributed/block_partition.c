#include "host/schedule/distributed/block_partition.h"

#include "host/schedule/distributed/batch_message.h"
#include "host/schedule/distributed/command.h"
#include "host/schedule/store.h"

static tr_status begin_frame(tr_node *root, int64_t frame) {
    const tr_team_command command = {TR_MAKE_FRAME, root->index, 0, frame};
    return tr_team_command_send(root->graph, TR_EVERYONE_ELSE, command, &root->error);
}

// Waits until the leader has taken the batch, so that none pile up.
static tr_status send_batch(tr_pass *pass, tr_batch *batch) {
    tr_team *team = pass->producer->graph->team;
    TR_TRY(tr_batch_send_to_leader(&pass->context, team, batch));
    return tr_team_receive_into(team, TR_LEADER, NULL, 0, &pass->error);
}

tr_status tr_partition_send(tr_pass *pass) {
    TR_TRY(tr_store_replay(pass, &pass->producer->held, send_batch));
    return send_batch(pass, NULL);
}

static tr_status gather_from(tr_pass *pass, int member, tr_batch_consumer *consume) {
    const tr_node *producer = pass->producer;
    tr_team *team = producer->graph->team;
    const tr_team_command command = {TR_SEND_RESULT, producer->index, pass->number, pass->frame};
    TR_TRY(tr_team_command_send(producer->graph, member, command, &pass->error));
    for (;;) {
        TR_SCOPED tr_arena scratch = {0};
        tr_batch *batch;
        TR_TRY(tr_batch_receive(&pass->context, team, member, &scratch, &producer->stage.output,
                                &batch));
        TR_TRY(tr_team_send(team, member, (tr_part){0}, &pass->error));
        if (!batch)
            return TR_OK;
        TR_TRY(consume(pass, batch));
    }
}

static tr_status gather(tr_pass *pass, tr_batch_consumer *consume) {
    for (int member = 1; member < pass->producer->graph->team->members; member++)
        TR_TRY(gather_from(pass, member, consume));
    return TR_OK;
}

const tr_node_hooks tr_partitioned_result_hooks = {.begin_frame = begin_frame, .gather = gather};
