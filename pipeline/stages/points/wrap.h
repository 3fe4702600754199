// The `wrap` key: whether a stage reaches across the edges of a periodic box.
#pragma once

#include "host/core/meaning.h"
#include "pipeline/op.h"

// Leaves `*wraps` as it is if the key was left out.
static inline tr_status tr_wrap_read(tr_stage *stage, const tr_value *value, bool *wraps) {
    if (!value)
        return TR_OK;
    TR_TRY(tr_stage_read_as(stage, "wrap", TR_TAKES_FLAG, value, wraps));
    if (*wraps && !tr_is_periodic(stage->inputs[0].layout))
        return TR_REJECT(stage->error, "wrap",
                         "'%s' has no periodic box to wrap in; give its reader 'periodic:' with "
                         "the lengths, or remove 'wrap'",
                         stage->inputs[0].name);
    return TR_OK;
}
