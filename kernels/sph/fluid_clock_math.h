// The length of each substep, and when the host must step in. A device keeps the clock itself, so
// that the host can queue many substeps and wait once: those after a halt do nothing.
#pragma once

#include "kernels/common/float3_math.h"

typedef struct {
    // A substep is stable at `base_rate` + `rate_per_speed` × speed a second. Both are 0 if the
    // user has chosen `substeps`.
    float base_rate, rate_per_speed;
    float sound_speed, skin;

    float dt, last_dt;       // of the coming substep, and of the one before
    uint32_t substeps_left;  // in this step
    uint32_t substeps_taken; // since the host last counted them
    uint32_t speed_bits;     // of the greatest squared speed in the momentum pass
    float speed;

    // Since the last search: the farthest that anything can have gone, and the time. The obstacles
    // keep their velocities until `lifetime`.
    float displacement_bound, age, lifetime, obstacle_speed;
    uint32_t is_halted;
} tr_fluid_clock;

// Verlet lists (Verlet 1967) are good until two particles could have crossed the skin between them.
TR_MATH bool tr_clock_needs_search(const tr_fluid_clock *clock) {
    return 2 * clock->displacement_bound >= clock->skin || clock->age >= clock->lifetime;
}

// Divides what is left of the step afresh.
TR_MATH void tr_clock_divide(tr_fluid_clock *clock) {
    const float time_left = (float)clock->substeps_left * clock->dt;
    const uint32_t parts =
        (uint32_t)(time_left * (clock->base_rate + clock->rate_per_speed * clock->speed)) + 1;
    if (clock->base_rate == 0 || parts == clock->substeps_left)
        return;
    clock->substeps_left = parts;
    clock->dt = time_left / (float)parts;
}

// After the momentum pass. Nothing in a weakly compressible fluid comes near the speed of sound.
TR_MATH void tr_clock_tick(tr_fluid_clock *clock) {
    const union {
        uint32_t bits;
        float square;
    } fastest = {clock->speed_bits};
    clock->speed = tr_real_max(clock->obstacle_speed, tr_real_sqrt(fastest.square));
    clock->speed_bits = 0;
    clock->last_dt = clock->dt;
    clock->displacement_bound += clock->speed * clock->dt;
    clock->age += clock->dt;
    clock->substeps_taken++;
    clock->substeps_left--;
    const bool goes_on = clock->substeps_left > 0 && clock->speed < clock->sound_speed;
    if (goes_on)
        tr_clock_divide(clock);
    clock->is_halted = !goes_on || tr_clock_needs_search(clock);
}
