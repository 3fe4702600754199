// The collective operations of stage.h, which serve a stage that works alone too.
#include "host/core/numbers.h"
#include "host/schedule/node.h"

tr_status tr_stage_allgather(tr_stage *stage, tr_arena *arena, tr_part mine, tr_parts *all) {
    if (stage->members > 1)
        return tr_team_allgather(stage->node->graph->team, arena, mine, all, stage->error);
    tr_part *only;
    TR_TRY(TR_ALLOCATE(arena, only, 1, stage->error));
    *only = mine;
    *all = (tr_parts){1, only};
    return TR_OK;
}

tr_status tr_stage_alltoall(tr_stage *stage, tr_arena *arena, const tr_part *mine, tr_parts *all) {
    *all = (tr_parts){1, mine};
    return stage->members > 1
               ? tr_team_alltoall(stage->node->graph->team, arena, mine, all, stage->error)
               : TR_OK;
}

tr_status tr_stage_allreduce_sum(tr_stage *stage, int64_t *values, int64_t count) {
    return stage->members > 1
               ? tr_team_allreduce_sum(stage->node->graph->team, values, count, stage->error)
               : TR_OK;
}

void tr_stage_block_partition(const tr_stage *stage, int64_t total, int64_t *first, int64_t *end) {
    const int64_t least = total / stage->members, longer = total % stage->members;
    *first = least * stage->member + TR_MIN(stage->member, longer);
    *end = *first + least + (stage->member < longer);
}
