#include "pipeline/stages/flow/spatial_order.h"

#include "host/core/numbers.h"

enum { BLOCK_BITS = 12, BLOCKS = 1 << BLOCK_BITS, FEWEST_STEPS = 4, CACHED_VALUES = 1 << 16 };

// Which of the domain's equal blocks a particle is in.
static int block_of(const tr_move *move, int64_t row) {
    const int bits = BLOCK_BITS / move->grid.dimensions;
    const tr_double3 position = tr_particle_load(&move->interval, move->particles.positions, row);
    int block = 0;
    for (int axis = move->grid.dimensions - 1; axis >= 0; axis--) {
        const tr_axis *along = &move->grid.axes[axis];
        const double part = (tr_axis_fold(along, position.at[axis]) - along->low) *
                            ((1 << bits) / (along->high - along->low));
        block = block << bits | (part > 0 && part < 1 << bits ? (int)part : 0);
    }
    return block;
}

// The particles of a streak surface take RK4 steps best in the order of their release.
static bool is_worth_sorting(const tr_move *move, double steps) {
    return steps >= FEWEST_STEPS && move->count >= BLOCKS && move->count <= UINT32_MAX &&
           tr_field_values(&move->grid) > CACHED_VALUES &&
           (move->interval.method == TR_RK45 || !move->interval.releases_at_cuts);
}

// A counting sort, in which each thread has a share of the rows. It runs before every interval,
// where tr_sort_pairs, with its 32 bytes a row, would make a whole advection about a tenth slower.
tr_status tr_spatial_order_plan(tr_arena *arena, tr_move *move, double steps, int threads,
                                tr_error *error) {
    const int64_t count = move->count, shares = TR_MIN(threads, count / BLOCKS);
    uint32_t *order, (*places)[BLOCKS];
    uint16_t *blocks;
    move->order = NULL;
    if (!is_worth_sorting(move, steps))
        return TR_OK;
    TR_TRY(TR_ALLOCATE(arena, order, count, error));
    TR_TRY(TR_ALLOCATE(arena, blocks, count, error));
    TR_TRY(TR_ALLOCATE(arena, places, shares, error));
#pragma omp parallel for num_threads(threads)
    for (int64_t share = 0; share < shares; share++) {
        for (int64_t i = count * share / shares; i < count * (share + 1) / shares; i++) {
            blocks[i] = (uint16_t)block_of(move, move->first + i);
            places[share][blocks[i]]++;
        }
    }
    for (uint32_t block = 0, before = 0; block < BLOCKS; block++) {
        for (int64_t share = 0; share < shares; share++) {
            const uint32_t members = places[share][block];
            places[share][block] = before;
            before += members;
        }
    }
#pragma omp parallel for num_threads(threads)
    for (int64_t share = 0; share < shares; share++)
        for (int64_t i = count * share / shares; i < count * (share + 1) / shares; i++)
            order[places[share][blocks[i]]++] = (uint32_t)i;
    move->order = order;
    return TR_OK;
}
