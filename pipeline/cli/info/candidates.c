// The list that describers add to.
#include "pipeline/cli/info/info.h"

tr_status tr_info_add_candidate(tr_info *info, tr_candidate candidate) {
    if (info->candidate_count == info->candidate_capacity) {
        info->candidate_capacity = 2 * info->candidate_capacity + 8;
        TR_TRY(TR_RESIZE(info->arena, info->candidates, info->candidate_capacity, info->error));
    }
    info->candidates[info->candidate_count++] = candidate;
    return TR_OK;
}
