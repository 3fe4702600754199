#include "kernels/flow/integrate_cpu.h"

#include "kernels/flow/integrate_math.h"

static tr_move_report integrate(const tr_move *move, int threads) {
    int32_t is_unfinished = 0;
    float longest = 0;
#pragma omp parallel for num_threads(threads) schedule(dynamic, move->count / (16 * threads) + 1)  \
    reduction(|                                                                                    \
              : is_unfinished) reduction(max                                                       \
                                         : longest) if (move->count > 1)
    for (int64_t turn = 0; turn < move->count; turn++) {
        const int64_t row = move->first + (move->order ? move->order[turn] : turn);
        if (!tr_needs_integrating(&move->interval, &move->particles, row))
            continue;
        const tr_move_report report =
            tr_integrate(&move->grid, move->slices, &move->interval, &move->particles, row);
        is_unfinished |= report.is_unfinished;
        longest = fmaxf(longest, report.longest_step);
    }
    return (tr_move_report){is_unfinished, longest};
}

const tr_integrate_kernels TR_SIMD_NAME(tr_integrate_kernels) = {integrate};
