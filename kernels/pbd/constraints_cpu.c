// Each half of a particle is four floats, so a block is loaded with one instruction a half and
// transposed in registers, which is several times faster than a gather.
#include "kernels/pbd/constraints_cpu.h"

#define TR_WIDE_FLOAT3
#include "kernels/common/quads.h"
#include "kernels/pbd/constraint_math.h"
#include "kernels/pbd/elastic_math.h"

enum { LANES = TR_FLOAT_LANES };
enum { ANCHOR, OFFSET }; // the halves of a tr_particle; its weight ends the first

typedef float stored_lanes __attribute__((vector_size(TR_VECTOR_BYTES), aligned(4), may_alias));

#define UNROLLED _Pragma("GCC unroll 4")

TR_INLINE tr_quad *half_at(const tr_quad *halves, uint32_t slot) {
    return (tr_quad *)((const uint64_t *)halves + slot);
}

// The quads at slots[0], slots[4] and so on.
TR_INLINE tr_floats load_row(const tr_quad *halves, const uint32_t *slots) {
    const tr_quad *quads[TR_QUADS];
    UNROLLED
    for (int q = 0; q < TR_QUADS; q++)
        quads[q] = half_at(halves, slots[4 * q]);
    return tr_quads_join(quads);
}

TR_INLINE void store_row(tr_quad *halves, const uint32_t *slots, tr_floats row) {
    UNROLLED
    for (int q = 0; q < TR_QUADS; q++)
        *half_at(halves, slots[4 * q]) = tr_quad_of(row, q);
}

TR_INLINE void move_corner(tr_quad *particles, const uint32_t *slots, tr_square offsets,
                           tr_float3 move) {
    const tr_square moves =
        tr_square_transposed((tr_square){{move.x, move.y, move.z, TR_REAL(0.0f)}});
    UNROLLED
    for (int r = 0; r < 4; r++)
        store_row(particles + OFFSET, slots + r, offsets.rows[r] + moves.rows[r]);
}

TR_INLINE void project(tr_constraint_kind kind, float alpha_tilde, bool is_first, uint32_t *block,
                       tr_quad *particles) {
    const int corners = tr_constraint_corners(kind);
    const uint32_t *slots = block + TR_BLOCK_CORNERS * LANES;
    tr_square anchors[4], offsets[4];
    tr_float3 edges[3];
    tr_floats weights[4];
    UNROLLED
    for (int i = 0; i < corners; i++) {
        tr_square edge;
        UNROLLED
        for (int r = 0; r < 4; r++) {
            anchors[i].rows[r] = load_row(particles + ANCHOR, slots + i * LANES + r);
            offsets[i].rows[r] = load_row(particles + OFFSET, slots + i * LANES + r);
            edge.rows[r] =
                anchors[i].rows[r] - anchors[0].rows[r] + (offsets[i].rows[r] - offsets[0].rows[r]);
        }
        weights[i] = tr_square_transposed(anchors[i]).rows[3];
        edge = tr_square_transposed(edge);
        if (i > 0)
            edges[i - 1] = (tr_float3){edge.rows[0], edge.rows[1], edge.rows[2]};
    }

    stored_lanes *values = (stored_lanes *)block;
    tr_floats before = {0};
    if (alpha_tilde > 0 && !is_first)
        before = values[TR_BLOCK_MULTIPLIERS];
    const tr_constraint_value violation =
        tr_constraint_evaluate(kind, edges, values[TR_BLOCK_RESTS]);
    const tr_floats step = tr_delta_lambda(kind, &violation, weights, alpha_tilde, before);
    if (alpha_tilde > 0)
        values[TR_BLOCK_MULTIPLIERS] = before + step;

    UNROLLED
    for (int i = 0; i < corners; i++)
        move_corner(particles, slots + i * LANES, offsets[i],
                    tr_float3_times(violation.gradients[i], weights[i] * step));
}

TR_INLINE tr_square load_square(const tr_quad *halves, const uint32_t *slots) {
    tr_square square;
    UNROLLED
    for (int r = 0; r < 4; r++)
        square.rows[r] = load_row(halves, slots + r);
    return square;
}

TR_INLINE tr_float3 vector_of(tr_square square) {
    return (tr_float3){square.rows[0], square.rows[1], square.rows[2]};
}

TR_INLINE tr_float3 rest_edge(const uint32_t *block, int edge) {
    const stored_lanes *rows = (const stored_lanes *)block + TR_BLOCK_REST_EDGES + 3 * edge;
    return (tr_float3){rows[0], rows[1], rows[2]};
}

static void relax(tr_iteration iteration, const uint32_t *block, tr_quad *particles) {
    const uint32_t *slots = block + TR_BLOCK_CORNERS * LANES;
    tr_square stored[4];
    tr_float3 anchors[4], offsets[4];
    tr_floats weights[4];
    UNROLLED
    for (int i = 0; i < 4; i++) {
        const tr_square anchor =
            tr_square_transposed(load_square(particles + ANCHOR, slots + i * LANES));
        stored[i] = load_square(particles + OFFSET, slots + i * LANES);
        anchors[i] = vector_of(anchor);
        offsets[i] = vector_of(tr_square_transposed(stored[i]));
        weights[i] = anchor.rows[3];
    }
    tr_float3x3 rest, changes;
    UNROLLED
    for (int k = 0; k < 3; k++) {
        rest.columns[k] = rest_edge(block, k);
        changes.columns[k] = tr_float3_plus(
            tr_float3_minus(tr_float3_minus(anchors[k + 1], anchors[0]), rest.columns[k]),
            tr_float3_minus(tr_float3_minus(offsets[k + 1], offsets[0]), rest_edge(block, k + 3)));
    }
    const tr_float3x3 forces =
        tr_elastic_forces(rest, changes, weights, iteration.mu, iteration.lambda);
    move_corner(particles, slots, stored[0], tr_float3_times(tr_float3x3_sum(forces), -weights[0]));
    UNROLLED
    for (int i = 1; i < 4; i++)
        move_corner(particles, slots + i * LANES, stored[i],
                    tr_float3_times(forces.columns[i - 1], weights[i]));
}

TR_INLINE void project_all(tr_constraint_kind kind, int64_t count, tr_iteration iteration,
                           uint32_t *block, tr_quad *particles) {
    const int words = (TR_BLOCK_CORNERS + tr_constraint_corners(kind)) * LANES;
    const float alpha_tilde = iteration.alpha_tilde;
    if (alpha_tilde == 0) // a loop of its own, with no multipliers
        for (; count > 0; count--, block += words)
            project(kind, 0, true, block, particles);
    for (; count > 0; count--, block += words)
        project(kind, alpha_tilde, iteration.is_first, block, particles);
}

static void solve_bundle(const tr_bundle *bundle, tr_iteration iteration, uint32_t *words,
                         tr_quad *particles) {
    uint32_t *first = words + bundle->first_word;
    if (bundle->kind == TR_STRETCH)
        project_all(TR_STRETCH, bundle->block_count, iteration, first, particles);
    else if (bundle->kind == TR_BEND)
        project_all(TR_BEND, bundle->block_count, iteration, first, particles);
    else if (bundle->kind == TR_VOLUME)
        project_all(TR_VOLUME, bundle->block_count, iteration, first, particles);
    else
        for (int64_t i = 0; i < bundle->block_count; i++)
            relax(iteration, first + i * TR_ELASTIC_BLOCK_ROWS * LANES, particles);
}

static void solve(const tr_bundles *bundles, const tr_iteration *iterations, void *particles,
                  int threads) {
    const int64_t *starts = bundles->phase_starts;
#pragma omp parallel num_threads(threads) if (threads > 1)
    for (int phase = bundles->first_phase; phase < bundles->phase_count; phase++) {
        // A static schedule leaves each particle in the cache of the core that will want it next.
#pragma omp for schedule(static)
        for (int64_t i = starts[phase]; i < starts[phase + 1]; i++)
            solve_bundle(&bundles->bundles[i], iterations[phase], bundles->words, particles);
    }
}

const tr_constraint_kernels TR_SIMD_NAME(tr_constraint_kernels) = {LANES, solve};
