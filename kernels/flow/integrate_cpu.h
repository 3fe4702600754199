#pragma once

#include "kernels/flow/move_cpu.h"

typedef struct {
    tr_move_step *integrate;
} tr_integrate_kernels;

TR_SIMD_DECLARE(tr_integrate_kernels);
