// The key `crs` of a stage that may move points.
#pragma once

#include "pipeline/op.h"

#define TR_CRS_PARAMETER(settings_type)                                                            \
    {                                                                                              \
        TR_KEY(settings_type, crs), TR_TAKES_TEXT,                                                 \
            "The output's coordinate system. If it is left out, setting `position` drops the "     \
            "input's, with a warning.",                                                            \
            .form = "`keep`, `none`, `EPSG:N` or WKT"                                              \
    }

// For `plan`. `crs` is the key's text, or NULL.
tr_status tr_stage_set_crs(tr_stage *stage, const char *crs, bool sets_position);
