#include "pipeline/stages/dynamics/pbd/solver.h"

extern const tr_source tr_constraints_source;

// The particles of a bundle about fill a core's first cache.
enum { BUNDLE_MEMBERS = 1024 };

// Rest values come from the solver's own arithmetic, so a mesh at rest feels no force at all.
static void measure_patch(tr_partition *partition, tr_constraint_kind kind, const tr_patch *patch,
                          const tr_particle *particles) {
    const uint32_t *slots = partition->members + patch->first_member;
    const uint32_t *starts = partition->color_starts + patch->first_color;
    for (uint32_t i = starts[0]; i < starts[patch->color_count]; i++) {
        tr_patch_constraint *constraint = &partition->constraints[i];
        tr_float3 edges[3] = {0};
        for (int k = 1; k < tr_constraint_corners(kind); k++)
            edges[k - 1] = tr_particle_edge(particles[slots[constraint->corners[0]]],
                                            particles[slots[constraint->corners[k]]]);
        constraint->rest = tr_constraint_evaluate(kind, edges, 0).value;
    }
}

static tr_status send_patches(tr_context *context, tr_arena *arena, const tr_partition *partition,
                              tr_pbd_solver *solver) {
#define SEND(array, count)                                                                         \
    tr_buffer_create_from(context, arena, partition->array,                                        \
                          (count) * (int64_t)sizeof *partition->array, &solver->array)
    TR_TRY(SEND(patches, partition->patch_count));
    TR_TRY(SEND(members, partition->member_count));
    TR_TRY(SEND(color_starts, partition->color_count + 1));
    TR_TRY(SEND(constraints, partition->constraint_count));
    TR_TRY(TR_ALLOCATE(arena, solver->phases, solver->phase_count, context->error));
    memcpy(solver->phases, partition->phases, (size_t)solver->phase_count * sizeof(tr_phase));
    TR_TRY(tr_buffer_create(context, arena, partition->constraint_count * 4, &solver->multipliers));
    TR_TRY(tr_buffer_fill(context, solver->multipliers, 0, partition->constraint_count * 4, 0));
    return tr_program_get(context, &tr_constraints_source, &solver->program, TR_NO_OPTIONS);
}

// Writes blocks, or with no `block` only counts them.
typedef struct {
    const tr_partition *partition;
    int lanes, corners, lane;
    int64_t block_count;
    uint32_t *block;
} packer;

static void pack_constraint(packer *pack, const tr_patch *patch, uint32_t index) {
    const tr_patch_constraint *constraint = &pack->partition->constraints[index];
    if (pack->block) {
        uint32_t *column = pack->block + pack->lane;
        memcpy(&column[TR_BLOCK_RESTS * pack->lanes], &constraint->rest, sizeof *column);
        column[TR_BLOCK_MULTIPLIERS * pack->lanes] = 0;
        for (int k = 0; k < pack->corners; k++)
            column[(TR_BLOCK_CORNERS + k) * pack->lanes] =
                TR_SLOT_SCALE *
                pack->partition->members[patch->first_member + constraint->corners[k]];
    }
    if (++pack->lane < pack->lanes)
        return;
    pack->lane = 0;
    pack->block_count++;
    if (pack->block)
        pack->block += (TR_BLOCK_CORNERS + pack->corners) * pack->lanes;
}

// Packs colour after colour of the patches from range[0] up to range[1]. Returns the blocks.
static int64_t pack_bundle(packer pack, const int64_t range[2]) {
    const tr_partition *partition = pack.partition;
    for (uint32_t color = 0;; color++) {
        const tr_patch *last = NULL;
        const uint32_t *starts = NULL;
        for (int64_t p = range[0]; p < range[1]; p++) {
            if (color >= partition->patches[p].color_count)
                continue;
            last = &partition->patches[p];
            starts = partition->color_starts + last->first_color + color;
            for (uint32_t i = starts[0]; i < starts[1]; i++)
                pack_constraint(&pack, last, i);
        }
        if (!last)
            return pack.block_count;
        while (pack.lane > 0)
            pack_constraint(&pack, last, starts[1] - 1);
    }
}

// Splits a phase into bundles of even work, the same number for each thread. Returns how many.
static int64_t split_phase(const tr_partition *partition, const tr_phase *phase, int threads,
                           int64_t (*ranges)[2]) {
    const int64_t rounds = tr_divide_up(phase->member_count, (int64_t)threads * BUNDLE_MEMBERS);
    const int64_t count = TR_MIN(threads * rounds, phase->patch_count);
    const int64_t end = phase->first_patch + phase->patch_count;
    const int64_t before = tr_patch_start(partition, phase->first_patch);
    for (int64_t i = 0, patch = phase->first_patch; i < count; i++) {
        const int64_t share = before + phase->constraint_count * (i + 1) / count;
        ranges[i][0] = patch;
        while (patch < end && tr_patch_start(partition, patch) < share)
            patch++;
        ranges[i][1] = patch;
    }
    return count;
}

static tr_status pack_bundles(tr_stage *stage, tr_arena *arena, const tr_partition *partition,
                              int threads, tr_pbd_solver *solver) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context *context = &stage->context;
    const int lanes = TR_SIMD_PICK(tr_constraint_kernels, context->simd)->lanes;
    int64_t(*ranges)[2], count = 0, word_count = 0;
    TR_TRY(TR_ALLOCATE(&scratch, ranges, partition->patch_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, solver->phase_starts, solver->phase_count + 1, stage->error));
    TR_TRY(TR_ALLOCATE(arena, solver->bundles, partition->patch_count, stage->error));
    tr_bundle *bundles = solver->bundles;
    for (int i = 0; i < solver->phase_count; i++) {
        const tr_phase *phase = &partition->phases[i];
        const packer counter = {partition, lanes, .corners = tr_constraint_corners(phase->kind)};
        solver->phase_starts[i + 1] =
            count + split_phase(partition, phase, threads, ranges + count);
        for (; count < solver->phase_starts[i + 1]; count++) {
            bundles[count] =
                (tr_bundle){(int)phase->kind, word_count, pack_bundle(counter, ranges[count])};
            word_count += bundles[count].block_count * (TR_BLOCK_CORNERS + counter.corners) * lanes;
        }
    }
    uint32_t *words;
    TR_TRY(tr_buffer_create(context, arena, word_count * 4, &solver->words));
    TR_TRY(tr_buffer_map(context, solver->words, TR_WRITE, &words));
#pragma omp parallel for num_threads(threads) schedule(dynamic, 16)
    for (int64_t i = 0; i < count; i++) {
        const int corners = tr_constraint_corners((tr_constraint_kind)bundles[i].kind);
        pack_bundle((packer){partition, lanes, corners, .block = words + bundles[i].first_word},
                    ranges[i]);
    }
    return TR_OK;
}

tr_status tr_pbd_solver_create(tr_stage *stage, tr_arena *arena, tr_partition *partition,
                               const tr_pbd_particles *particles, tr_pbd_solver *solver) {
    tr_context *context = &stage->context;
    *solver = (tr_pbd_solver){.phase_count = partition->phase_count};
    if (solver->phase_count == 0)
        return TR_OK;
    const tr_particle *at_rest;
    TR_TRY(tr_buffer_map(context, particles->places, TR_READ, &at_rest));
    for (int i = 0; i < solver->phase_count; i++) {
        const tr_phase phase = partition->phases[i];
#pragma omp parallel for num_threads(particles->threads)
        for (int64_t p = phase.first_patch; p < phase.first_patch + phase.patch_count; p++)
            measure_patch(partition, phase.kind, &partition->patches[p], at_rest);
        TR_TRY(tr_stage_poll(stage));
    }
    return tr_on_opencl(context)
               ? send_patches(context, arena, partition, solver)
               : pack_bundles(stage, arena, partition, particles->threads, solver);
}

static tr_status iterate_on_opencl(tr_context *context, const tr_pbd_solver *solver,
                                   tr_iteration iteration, const tr_pbd_particles *particles) {
    static const char *const kernels[] = {"solve_stretch", "solve_bend", "solve_volume"};
    const int group = tr_program_group_size(solver->program);
    for (const tr_phase *phase = solver->phases; phase < solver->phases + solver->phase_count;
         phase++)
        TR_TRY(TR_LAUNCH(context, solver->program, kernels[phase->kind], phase->patch_count * group,
                         TR_IN(solver->patches), TR_VALUE((uint32_t)phase->first_patch),
                         TR_IN(solver->members), TR_IN(solver->color_starts),
                         TR_IN(solver->constraints), TR_VALUE(iteration),
                         TR_INOUT(solver->multipliers), TR_INOUT(particles->places)));
    return TR_OK;
}

tr_status tr_pbd_solver_iterate(tr_context *context, const tr_pbd_solver *solver,
                                tr_iteration iteration, const tr_pbd_particles *particles) {
    if (solver->phase_count == 0)
        return TR_OK;
    if (tr_on_opencl(context))
        return iterate_on_opencl(context, solver, iteration, particles);
    tr_bundles bundles = {solver->phase_count, solver->phase_starts, .bundles = solver->bundles};
    tr_particle *places;
    TR_TRY(tr_buffer_map(context, solver->words, TR_READ_WRITE, &bundles.words));
    TR_TRY(tr_buffer_map(context, particles->places, TR_READ_WRITE, &places));
    TR_SIMD_PICK(tr_constraint_kernels, context->simd)
        ->solve(&bundles, iteration, places, particles->threads);
    return TR_OK;
}
