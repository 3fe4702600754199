#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/flow/fields_math.h"

typedef struct {
    void (*make)(const tr_analytic_field *recipe, void *values, int threads);
} tr_fields_kernels;

TR_SIMD_DECLARE(tr_fields_kernels);
