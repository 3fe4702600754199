#include "host/schedule/distributed/batch_message.h"

#include "host/schedule/serialize.h"

typedef struct {
    tr_archive archive;
    tr_team *team;
    int peer;
} channel;

static tr_status transfer(tr_archive *archive, void *data, int64_t bytes) {
    const channel *own = (const channel *)archive;
    return archive->is_loading
               ? tr_team_receive_into(own->team, own->peer, data, bytes, archive->error)
               : tr_team_send(own->team, own->peer, (tr_part){data, bytes}, archive->error);
}

tr_status tr_batch_send_to_leader(tr_context *context, tr_team *team, const tr_batch *batch) {
    channel out = {{false, transfer, context->error}, team, TR_LEADER};
    return tr_batch_save(&out.archive, context, batch);
}

tr_status tr_batch_receive(tr_context *context, tr_team *team, int from, tr_arena *arena,
                           const tr_layout *layout, tr_batch **batch) {
    channel in = {{true, transfer, context->error}, team, from};
    return tr_batch_load(&in.archive, context, arena, layout, batch);
}
