// A lane to each neighbour. There are eight lanes whatever the instruction set, so sums are always
// made in the same order.
#include "kernels/sph/fluid_cpu.h"

#include "kernels/common/simd.h"

enum { LANES = 8, MEMBERS = 8, SHARE = 256 };

_Static_assert(sizeof(tr_fluid_particle) == TR_FLUID_RECORD_BYTES &&
                   sizeof(tr_fluid_state) == TR_FLUID_RECORD_BYTES,
               "both are gathered as records");

// Turns eight particles into a row of lanes for each member.
TR_INLINE void transpose(const tr_fluid_particle *particles, const uint32_t slots[LANES],
                         float rows[MEMBERS][LANES]) {
#ifdef __AVX2__
    for (int half = 0; half < MEMBERS; half += 4) {
        __m256 pairs[4];
        for (int i = 0; i < 4; i++)
            pairs[i] = _mm256_loadu2_m128((const float *)&particles[slots[i + 4]] + half,
                                          (const float *)&particles[slots[i]] + half);
        const __m256 a = _mm256_unpacklo_ps(pairs[0], pairs[1]);
        const __m256 b = _mm256_unpacklo_ps(pairs[2], pairs[3]);
        const __m256 c = _mm256_unpackhi_ps(pairs[0], pairs[1]);
        const __m256 d = _mm256_unpackhi_ps(pairs[2], pairs[3]);
        _mm256_storeu_ps(rows[half], _mm256_shuffle_ps(a, b, 0x44));
        _mm256_storeu_ps(rows[half + 1], _mm256_shuffle_ps(a, b, 0xee));
        _mm256_storeu_ps(rows[half + 2], _mm256_shuffle_ps(c, d, 0x44));
        _mm256_storeu_ps(rows[half + 3], _mm256_shuffle_ps(c, d, 0xee));
    }
#else
    for (int lane = 0; lane < LANES; lane++) {
        float members[MEMBERS];
        memcpy(members, &particles[slots[lane]], sizeof members);
        for (int member = 0; member < MEMBERS; member++)
            rows[member][lane] = members[member];
    }
#endif
}

// Adds the terms of the first `used` of eight neighbours, or of their images if there is a mirror.
TR_INLINE void add_block(const tr_fluid_model *model, tr_fluid_pass pass,
                         const tr_fluid_mirror *mirror, tr_fluid_particle own,
                         const tr_fluid_particle *particles, const uint32_t slots[LANES], int used,
                         float sums[3][LANES]) {
    float rows[MEMBERS][LANES];
    transpose(particles, slots, rows);
#pragma GCC unroll 1 // or it is unrolled before it can be vectorised
    for (int lane = 0; lane < LANES; lane++) {
        const float weight = rows[7][lane];
        tr_fluid_particle other = {{rows[0][lane], rows[1][lane], rows[2][lane]},
                                   rows[3][lane],
                                   {rows[4][lane], rows[5][lane], rows[6][lane]},
                                   lane < used ? weight : 0};
        if (mirror)
            other = tr_fluid_reflect(model, *mirror, other);
        const tr_float3 term = tr_fluid_pair(model, pass, own, other);
        sums[0][lane] += term.x;
        sums[1][lane] += term.y;
        sums[2][lane] += term.z;
    }
}

TR_INLINE float total(const float lanes[LANES]) {
    return ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) +
           ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]));
}

TR_INLINE tr_float3 sum_neighbors(const tr_fluid_model *model, const tr_fluid_view *view,
                                  tr_fluid_pass pass, uint32_t slot) {
    const tr_fluid_particle own = view->particles[slot];
    const uint32_t *list = view->items + tr_list_index(view->shape, slot, 0);
    const uint32_t rest = view->counts[slot] % LANES, whole = view->counts[slot] - rest;
    uint32_t last[LANES]; // ends with the particle itself
    for (uint32_t lane = 0; lane < LANES; lane++)
        last[lane] = lane < rest ? list[whole + lane] : slot;

    float sums[3][LANES] = {0};
    for (uint32_t i = 0; i < whole; i += LANES)
        add_block(model, pass, NULL, own, view->particles, list + i, LANES, sums);
    add_block(model, pass, NULL, own, view->particles, last, (int)rest + 1, sums);
    const uint32_t near = tr_fluid_walls_near(model, own.place);
    for (uint32_t walls = tr_fluid_next_walls(0, near); walls;
         walls = tr_fluid_next_walls(walls, near)) {
        const tr_fluid_mirror mirror = tr_fluid_mirror_of(model, walls, pass);
        for (uint32_t i = 0; i < whole; i += LANES)
            add_block(model, pass, &mirror, own, view->particles, list + i, LANES, sums);
        add_block(model, pass, &mirror, own, view->particles, last, (int)rest + 1, sums);
    }
    return (tr_float3){total(sums[0]), total(sums[1]), total(sums[2])};
}

static uint32_t take_pass(const tr_fluid_model *shared_model, const tr_fluid_view *shared_view,
                          tr_fluid_pass pass, int threads) {
    uint32_t fastest = 0;
#pragma omp parallel num_threads(threads) reduction(max : fastest)
    {
        const tr_fluid_model model = *shared_model; // which no store can then change
        const tr_fluid_view copy = *shared_view, *view = &copy;
#pragma omp for schedule(dynamic, SHARE) nowait
        for (uint32_t slot = 0; slot < shared_model->count; slot++) {
            const tr_float3 sum = pass == TR_FLUID_MOMENTUM
                                      ? sum_neighbors(&model, view, TR_FLUID_MOMENTUM, slot)
                                      : sum_neighbors(&model, view, TR_FLUID_CONTINUITY, slot);
            tr_fluid_particle own = view->particles[slot];
            const uint32_t speed_bits = tr_fluid_finish(&model, view, pass, slot, &own, sum);
            view->next[slot] = own;
            fastest = speed_bits > fastest ? speed_bits : fastest;
        }
    }
    return fastest;
}

static void find_planes(tr_face_tree_view tree, const tr_particle *vertices, float horizon,
                        float reach, uint32_t count, const tr_fluid_particle *particles,
                        tr_fluid_state *states, tr_tangent_plane *planes, int threads) {
#pragma omp parallel for num_threads(threads) schedule(dynamic, SHARE)
    for (uint32_t slot = 0; slot < count; slot++)
        states[slot].plane_count = tr_find_planes(tree, vertices, horizon, particles[slot].place,
                                                  reach, planes + slot, count);
}

static void gather(const char *from, const uint32_t *rows, uint32_t count, char *to, int threads) {
    const size_t bytes = TR_FLUID_RECORD_BYTES;
#pragma omp parallel for num_threads(threads)
    for (uint32_t i = 0; i < count; i++)
        memcpy(to + i * bytes, from + rows[i] * bytes, bytes);
}

const tr_fluid_kernels TR_SIMD_NAME(tr_fluid_kernels) = {take_pass, find_planes, gather};
